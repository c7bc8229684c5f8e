"""Customers' postcodes among those of the demand, or of a lookup table."""

import numpy as np
import pandas as pd

from cnl_engine.io.reading.postcode_spelling import is_postcode_header, postcode_keys
from cnl_engine.model.utility import Ints
from cnl_engine.scenario.layer import cell_texts
from cnl_engine.scenario.units import header_words

_CENSUS_PREFIX = r"^(ZCTA5?|\d{3}[0-9A-Z]{2,4}US)0*"


def names_a_postcode(header: str) -> bool:
    """Also beside other words, as in "PLZ Kunde"."""
    return any(map(is_postcode_header, [header, *header_words(header)]))


def keys_of(cells: pd.Series) -> pd.Series:
    keys = postcode_keys(cells).str.replace(_CENSUS_PREFIX, "", regex=True)
    return keys.mask(cells.astype(str) == "0", "0")  # a card's number may be the key


def found_among(cells: pd.Series, known: pd.Index, are_postcodes: bool) -> Ints:
    """Each cell's place among the distinct `known` keys, or -1.

    Only if they `are_postcodes` for sure is a ZIP+4 recognised without its hyphen.
    """
    codes, distinct = pd.factorize(cells if cells.dtype != object else cells.astype(str), use_na_sentinel=False)
    texts = pd.Series(cell_texts(pd.Series(distinct, dtype=object)), dtype=str)
    keys = keys_of(texts)
    found = np.where(keys == "", -1, known.get_indexer(keys))
    if are_postcodes:
        parts = texts.str.extract(r"^(\d{4,5})[ +]?\d{4}(?:\.0)?$")[0]
        is_zip4 = parts.notna().to_numpy() & (found < 0)
        found[is_zip4] = known.get_indexer(keys_of(parts[is_zip4]))
    return found[codes]
