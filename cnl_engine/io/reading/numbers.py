"""Numbers as people write them: 1234.5, 1,234.5, 1.234,5 or 1 234,5.

A whole column decides its decimal mark. Where it cannot (1,234), the other columns of the file do, or the user.
"""

from functools import cached_property
from numbers import Number

import numpy as np
import pandas as pd

from cnl_engine.errors import InputError
from cnl_engine.io.reading.source import Table

_EMPTY = ("", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—", r"\n")
_DECORATION = r"^[$€£¥]\s*|\s*[$€£¥°]$|^['+]"
_GROUPING = r"(\d)[ '’_](\d{3})"
_FORMS = {
    ".": r"-?((\d+|[1-9]\d{0,2}(,\d{2,3})*,\d{3})(\.\d*)?|\.\d+)(e[+-]?\d+)?|-?inf",
    ",": r"-?((\d+|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?|,\d+)(e[+-]?\d+)?|-?inf",
}
_PLAIN = r"-?(0|[1-9]\d{0,14})([.,]\d+)?"


class NumberReader:
    def __init__(self, table: Table, decimal: str | None = None) -> None:
        if decimal not in (None, ".", ","):
            raise InputError(f"The decimal mark must be '.' or ',', not {decimal!r}.")
        self._table, self._decimal = table, decimal

    def read(self, column: str, degrees: bool = False) -> pd.Series:
        """Floats, with NaN for an empty cell. In `degrees` a lone mark is always the decimal one."""
        numbers, texts = _split(self._table.cells[column])
        if texts.empty:
            return numbers
        fits = {mark: texts.str.fullmatch(form) for mark, form in _FORMS.items()}
        marks = [mark for mark, fit in fits.items() if fit.all()]
        if not marks:
            raise self._not_a_number(column, fits)
        marked = texts[texts.str.contains("[.,]")]
        if len(marks) == 2 and not marked.empty:
            marks = [marked.iloc[0][-4] if degrees else self._settle(column, texts, marked)]
        plain = texts.str.replace("," if marks[0] == "." else ".", "").str.replace(",", ".")
        numbers.loc[plain.index] = plain.astype(float)
        return numbers

    def holds_numbers(self, column: str) -> bool:
        """Whether any of the first cells is a number."""
        numbers, texts = _split(self._table.cells[column].dropna().head(200))
        return bool(numbers.notna().any() or any(texts.str.fullmatch(form).any() for form in _FORMS.values()))

    def typed(self, column: str) -> pd.Series:
        """One of the user's other columns: as numbers if nothing is lost by that, else as it is."""
        cells = self._table.cells[column]
        if cells.dtype == object:
            return cells.convert_dtypes() if cells.dropna().map(type).nunique() == 1 else cells
        filled = cells.dropna()
        if self._table.delimiter is None or filled.empty or not filled.str.fullmatch(_PLAIN).all():
            return cells
        try:
            numbers = self.read(column)
        except InputError:
            return cells
        return whole_if_possible(numbers) if numbers.nunique() == filled.nunique() else cells

    def _settle(self, column: str, texts: pd.Series, marked: pd.Series) -> str:
        if self._decimal:
            return self._decimal
        mark, elsewhere = marked.iloc[0][-4], self._mark_elsewhere
        # Nobody writes 850 beside 1.230 and means decimals.
        looks_grouped = len(marked) < len(texts) and marked.str.endswith("0").any()
        if elsewhere is None and mark == "." and self._table.delimiter == ",":
            elsewhere = "."
        if elsewhere is not None and not (elsewhere == mark and looks_grouped):
            return elsewhere
        raise InputError(
            f"{self._table.name}, row {marked.index[0]}, column '{column}': in '{marked.iloc[0]}' the '{mark}' may "
            "mark decimals or thousands. Remove thousands separators, or name the decimal mark (option: decimal)."
        )

    @cached_property
    def _mark_elsewhere(self) -> str | None:
        votes = set()
        for column in self._table.cells.columns[:100]:
            texts = _split(self._table.cells[column].head(2000))[1]
            marks = [mark for mark, form in _FORMS.items() if texts.str.fullmatch(form).all()]
            if len(marks) == 1:
                votes.add(marks[0])
        return votes.pop() if len(votes) == 1 else None

    def _not_a_number(self, column: str, fits: dict[str, pd.Series]) -> InputError:
        neither = ~(fits["."] | fits[","])
        row = (neither if neither.any() else ~max(fits.values(), key=pd.Series.sum)).idxmax()
        cause = "is not a number. Correct it" if neither.any() else "has another decimal mark than the rest. Use one"
        found = str(self._table.cells.loc[row, column])[:60]
        return InputError(f"{self._table.name}, row {row}, column '{column}': '{found}' {cause}.")


def whole_if_possible(numbers: pd.Series) -> pd.Series:
    filled = numbers.dropna()
    return numbers.astype("Int64") if ((filled % 1 == 0) & (filled.abs() < 2**53)).all() else numbers


def _split(cells: pd.Series) -> tuple[pd.Series, pd.Series]:
    """The cells that are numbers already, and the tidied text of the other filled ones."""
    if cells.dtype.kind in "iuf":
        return cells.astype(float), pd.Series([], dtype=str)
    numbers = pd.Series(np.nan, index=cells.index)
    cells = cells.dropna()
    if cells.dtype == object:
        is_number = np.array([isinstance(cell, Number) and not isinstance(cell, bool) for cell in cells], dtype=bool)
        numbers.loc[cells.index[is_number]] = cells[is_number].astype(float)
        cells = cells[~is_number]
    texts = cells.astype(str)
    odd = ~texts.str.fullmatch(r"-?\d[\d.,]*")
    if odd.any():
        tidy = texts[odd].str.normalize("NFKC").str.strip().str.lower().str.replace("−", "-")
        tidy = tidy.str.replace(_DECORATION, "", regex=True)
        for _ in range(2):  # neighbouring groups share a digit, so one pass takes every other separator
            tidy = tidy.str.replace(_GROUPING, r"\1\2", regex=True)
        texts = texts.mask(odd, tidy)
        texts = texts[~texts.isin(_EMPTY)]
    return numbers, texts
