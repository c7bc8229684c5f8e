"""Numbers in a column that was read as text, because no meaning was known for it then."""

import numpy as np
import pandas as pd

from cnl_engine.errors import InputError
from cnl_engine.model.utility import Floats
from cnl_engine.scenario.layer import Layer

_DECORATION = r"^[$€£¥]\s*|\s*[$€£¥°]$|^['+]"
# By decimal mark.
FORMS = {
    ".": r"-?((\d+|[1-9]\d{0,2}(,\d{2,3})*,\d{3})(\.\d*)?|\.\d+)(e[+-]?\d+)?|-?inf",
    ",": r"-?((\d+|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?|,\d+)(e[+-]?\d+)?|-?inf",
}


def undecorated(texts: pd.Series) -> pd.Series:
    """Without currency signs, and without spaces or apostrophes between thousands."""
    tidy = texts.str.normalize("NFKC").str.strip().str.lower().str.replace("−", "-")
    tidy = tidy.str.replace(_DECORATION, "", regex=True)
    for _ in range(2):  # neighbouring groups share a digit, so one pass takes every other separator
        tidy = tidy.str.replace(r"(\d)[ '’_](\d{3})", r"\1\2", regex=True)
    return tidy


def as_floats(texts: pd.Series, mark: str) -> pd.Series:
    """Of texts in `FORMS[mark]`."""
    return texts.str.replace("," if mark == "." else ".", "").str.replace(",", ".").astype(float)


def column_amounts(layer: Layer, column: str, what: str) -> Floats:
    """Numbers from 0, and NaN where a cell is empty."""
    texts, where = layer.texts(column), f"{layer.source or 'The table'}, column '{column}'"

    def refuse(row: int, cause: str) -> InputError:
        return InputError(f"{where}: the {what} of '{layer.ids[row]}' is '{texts[row][:60]}'. {cause}")

    cells = layer.table[column]
    if pd.api.types.infer_dtype(cells) in ("integer", "floating", "mixed-integer-float", "decimal", "empty"):
        amounts = pd.to_numeric(cells).to_numpy(dtype=float, na_value=np.nan)
    else:
        filled = undecorated(pd.Series(texts, dtype=str)).loc[lambda tidy: tidy != ""]
        fits = {mark: filled.str.fullmatch(form) for mark, form in FORMS.items()}
        readings = [as_floats(filled, mark) for mark in FORMS if fits[mark].all()]
        if not readings:
            raise refuse(max(fits.values(), key=sum).idxmin(), "It must be a number, written like the others.")
        if (differs := readings[0] != readings[-1]).any():
            raise refuse(differs.idxmax(), "That may have decimals or thousands. Write it without a separator.")
        amounts = readings[0].reindex(range(len(layer))).to_numpy()
    if (is_bad := (amounts < 0) | np.isinf(amounts)).any():
        raise refuse(int(is_bad.argmax()), "It must be a number of 0 or more.")
    return amounts
