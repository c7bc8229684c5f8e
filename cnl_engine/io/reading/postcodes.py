"""Postcodes as a till, a spreadsheet and a post office each spell them."""

import re

import numpy as np
import pandas as pd

from cnl_engine.io.reading.headers import folded
from cnl_engine.model.utility import Ints
from cnl_engine.scenario.layer import cell_texts
from cnl_engine.scenario.units import header_words

_HEADER = re.compile(
    r"\w*(post(al)?code|zip(code)?5?|zcta\w*|plz|postleitzahl|cod(e|igo)postal|postn(r|ummer)|kodpocztowy)"
    r"|cap|cep|cp|pc[46]?|pcds?|npa|postal|pin(code)?|psc|eircode|outcode|postinumero|индекс|郵便番号"
)
_CENSUS_PREFIX = r"^(ZCTA5?|\d{3}[0-9A-Z]{2,4}US)"


def is_postcode_header(header: str) -> bool:
    return bool(_HEADER.fullmatch(folded(header)))


def postcode_keys(cells: pd.Series) -> pd.Series:
    """Without case, spaces, a prefix, the ending of a ZIP+4, or the zeros that a spreadsheet drops."""
    texts = (
        pd.Series(cell_texts(cells), cells.index, dtype=str)
        .str.upper()
        .str.replace(_CENSUS_PREFIX, "", regex=True)
        .str.strip()
    )
    texts = texts.str.replace(r"^(\d{5})-\d{4}$|^(\d+)\.0+$", r"\1\2", regex=True)
    return (
        texts.str.replace(r"^[A-Z]{1,2}-(\d{4,5})$", r"\1", regex=True)
        .str.replace(r"[\s〒-]", "", regex=True)
        .str.lstrip("0")
    )


def names_a_postcode(header: str) -> bool:
    """Also beside other words, as in "PLZ Kunde"."""
    return any(map(is_postcode_header, [header, *header_words(header)]))


def found_among(cells: pd.Series, known: pd.Index, are_postcodes: bool) -> Ints:
    """Each cell's place among the distinct `known` keys, or -1.

    Only if they `are_postcodes` for sure is a ZIP+4 recognised without its hyphen.
    """
    codes, distinct = pd.factorize(cells if cells.dtype != object else cells.astype(str), use_na_sentinel=False)
    texts = pd.Series(cell_texts(pd.Series(distinct, dtype=object)), dtype=str)
    keys = postcode_keys(texts)
    found = np.where(keys == "", -1, known.get_indexer(keys))
    if are_postcodes:
        parts = texts.str.extract(r"^(\d{4,5})[ +]?\d{4}(?:\.0)?$")[0]
        is_zip4 = parts.notna().to_numpy() & (found < 0)
        found[is_zip4] = known.get_indexer(postcode_keys(parts[is_zip4]))
    return found[codes]
