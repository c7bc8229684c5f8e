"""Postcodes as a till, a spreadsheet and a post office each spell them."""

import re

import pandas as pd

from cnl_engine.io.reading.headers import folded
from cnl_engine.scenario.layer import cell_texts

_HEADER = re.compile(
    r"\w*(post(al)?code|zip(code)?5?|zcta\w*|plz|postleitzahl|cod(e|igo)postal|postn(r|ummer)|kodpocztowy)"
    r"|cap|cep|cp|pc[46]?|pcds?|npa|postal|pincode"
)


def is_postcode_header(header: str) -> bool:
    return bool(_HEADER.fullmatch(folded(header)))


def postcode_keys(cells: pd.Series) -> pd.Series:
    """Without case, spaces, a country's letter, ZIP+4's ending, or the zeros that a spreadsheet drops."""
    texts = pd.Series(cell_texts(cells), cells.index, dtype=str).str.upper()
    texts = texts.str.replace(r"^(\d{3,5})(?:-\d{4}|\.0+)$", r"\1", regex=True)
    return (
        texts.str.replace(r"^[A-Z]{1,2}-(\d{4,5})$", r"\1", regex=True)
        .str.replace(r"[\s-]", "", regex=True)
        .str.lstrip("0")
    )
