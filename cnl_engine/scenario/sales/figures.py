"""Sums of money as accountants write them: (12,500), 12.500- EUR, 1.8M, or n/a."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from cnl_engine.errors import InputError
from cnl_engine.model.utility import Floats
from cnl_engine.scenario.amounts import FORMS, as_floats, undecorated
from cnl_engine.scenario.layer import cell_texts
from cnl_engine.scenario.sales.headers import SalesColumn
from cnl_engine.scenario.sales.multiples import CURRENCIES

_NO_FIGURE = re.compile(
    r"\W*(n\W*([adcv]|v\W*t)|k\W*a|s\W*[do]|b\W*d|nan|null|nil|none|x|tb[acd]"
    r"|unknown|missing|no data|not available|nv)?\W*"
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


@dataclass(frozen=True, eq=False)
class Books:
    """The stores' table, to read sales from."""

    table: pd.DataFrame
    stores: Sequence[str] = ()  # what to call the rows

    def figures(self, columns: Sequence[SalesColumn], is_checked: np.ndarray | None = None) -> Floats:
        """A row for each store, with NaN for no figure. All the columns together decide their decimal mark.

        A cell that is no number is refused in the rows that are checked.
        """
        cells = self.table[[column.name for column in columns]]
        tidy, factors = tidied(pd.Series(cells.to_numpy(dtype=object).ravel(), dtype=object), len(columns) > 1)
        is_text = np.array([isinstance(cell, str) for cell in tidy], dtype=bool)
        numbers = pd.to_numeric(tidy.mask(is_text), errors="coerce").to_numpy(float, na_value=np.nan, copy=True)
        texts = undecorated(tidy[is_text].astype(str))
        fits = {mark: texts.str.fullmatch(form) for mark, form in FORMS.items()}
        best, other = sorted(fits, key=lambda mark: -fits[mark].sum())
        read = as_floats(texts[fits[best]], best)
        numbers[read.index] = read
        if is_checked is not None:
            refuse = partial(self._refuse, cells, is_checked)
            refuse(~fits[best], "It must be a number, written like the others. Or leave that store out.")
            if fits[best].equals(fits[other]):
                is_unclear = read != as_floats(texts[fits[other]], other)
                refuse(is_unclear, "That may have decimals or thousands. Load the file with its decimal mark.")
            refuse(pd.Series(np.isinf(numbers)), "It must be a finite number.")
        # A cell's own k or M takes the place of its header's.
        scales = np.where(factors == 1, np.tile([column.scale for column in columns], len(cells)), factors)
        return np.where(np.isinf(numbers), np.nan, numbers * scales).reshape(cells.shape)

    def _refuse(self, cells: pd.DataFrame, is_checked: np.ndarray, is_wrong: pd.Series, cause: str) -> None:
        """`is_wrong` numbers the cells row by row."""
        for row, column in (divmod(int(place), cells.shape[1]) for place in is_wrong.index[is_wrong]):
            if is_checked[row]:
                cell = cell_texts(cells.iloc[row : row + 1, column])[0]
                raise InputError(
                    f"The own stores, column '{cells.columns[column]}': the sales figure of '{self.stores[row]}' is "
                    f"'{cell[:60]}'. {cause}"
                )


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
