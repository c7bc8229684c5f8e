"""Sums of money as accountants write them: (12,500), 12.500- EUR, 1.8M, or n/a."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from cnl_engine.errors import InputError
from cnl_engine.model.utility import Floats
from cnl_engine.scenario.amounts import FORMS, as_floats, undecorated
from cnl_engine.scenario.layer import cell_texts
from cnl_engine.scenario.sales.headers import CURRENCIES

_NO_FIGURE = re.compile(
    r"\W*(n\W*[adcv]|k\W*a|s\W*[do]|b\W*d|nan|null|nil|none|x|tb[acd]|unknown|missing|no data|not available|nv)?\W*"
    r"|#(div/0!|value!|ref!|wert!)|\\n"
)
_CURRENCY = re.compile(rf"(?:us|r|[acs])?[$€£¥₹]|(?<![^\W\d])(?:{CURRENCIES})\b\.?")
_NEGATIVE = re.compile(r"\((.*\d.*)\)|(.*[\d ])-|[-–] *(.*\d.*)")
_SUFFIX = re.compile(r"(.*\d) ?(k|tsd|m|mm|mn|mio|million)\.?")
_PLAIN = r"\d[\d.,]*"


def tidied(cells: pd.Series, is_a_period: bool) -> tuple[pd.Series, Floats]:
    """Cells that hold at most a sign and separators, and the factor that a cell's own k or M stands for.

    For one period of a history, any word means that the store sold nothing: "closed", "refit".
    """
    factors = np.ones(len(cells))
    if cells.dtype.kind in "iuf":
        return cells, factors
    is_text = (
        np.array([isinstance(cell, str) for cell in cells], dtype=bool) if cells.dtype == object else cells.notna()
    )
    is_odd = np.asarray(is_text & ~cells.astype(str).str.fullmatch(_PLAIN), dtype=bool)
    if not is_odd.any():
        return cells, factors
    found = {text: _tidied(str(text), is_a_period) for text in cells[is_odd].unique()}
    texts, factors[is_odd] = zip(*map(found.__getitem__, cells[is_odd]), strict=True)
    cells = cells.astype(object)
    cells[is_odd] = texts
    return cells, factors


def figures_in(table: pd.DataFrame, stores: Sequence[str], is_needed: np.ndarray, is_a_period: bool) -> Floats:
    """A row for each store, with NaN for no figure. All the columns together decide their decimal mark."""
    cells = pd.Series(table.to_numpy(dtype=object).ravel(), dtype=object)
    tidy, factors = tidied(cells, is_a_period)
    is_text = np.array([isinstance(cell, str) for cell in tidy], dtype=bool)
    figures = pd.to_numeric(tidy.mask(is_text), errors="coerce").to_numpy(dtype=float, na_value=np.nan, copy=True)
    texts = undecorated(tidy[is_text].astype(str))
    fits = {mark: texts.str.fullmatch(form) for mark, form in FORMS.items()}
    matters = pd.Series(np.repeat(is_needed, table.shape[1]))

    def refuse(is_wrong: pd.Series, cause: str) -> None:
        if (is_wrong := is_wrong & matters[is_wrong.index]).any():
            row, column = divmod(int(is_wrong.idxmax()), table.shape[1])
            cell = cell_texts(table.iloc[row : row + 1, column])[0]
            raise InputError(
                f"The own stores, column '{table.columns[column]}': the sales figure of '{stores[row]}' is "
                f"'{cell[:60]}'. {cause}"
            )

    best, other = sorted(fits, key=lambda mark: -fits[mark].sum())
    refuse(~fits[best], "It must be a number, written like the others. Or leave that store out.")
    read = as_floats(texts[fits[best]], best)
    if fits[best].equals(fits[other]):
        refuse(
            read != as_floats(texts[fits[other]], other),
            "That may have decimals or thousands. Write it without a separator, or give the decimal mark with the file.",
        )
    figures[read.index] = read
    refuse(pd.Series(np.isinf(figures)), "It must be a finite number.")
    return np.where(np.isinf(figures), np.nan, figures * factors).reshape(table.shape)


def _tidied(cell: str, is_a_period: bool) -> tuple[str | None, float]:
    text = _CURRENCY.sub("", cell.strip().casefold()).replace("−", "-").strip()
    text = re.sub(r"(?<=\d)[.,][-–]+$", "", text)  # 1.200,- has no cents
    if _NO_FIGURE.fullmatch(text) or (is_a_period and not re.search(r"\d", text)):
        return None, 1
    sign, factor = "", 1.0
    if negative := _NEGATIVE.fullmatch(text):
        sign, text = "-", next(filter(None, negative.groups())).strip()
    if suffix := _SUFFIX.fullmatch(text):
        text, factor = suffix[1], 1e3 if suffix[2] in ("k", "tsd") else 1e6
    return (sign + text, factor) if re.fullmatch(r"[\d\s.,'’_+e]+", text) else (cell, 1)
