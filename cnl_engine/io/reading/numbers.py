"""Numbers as people write them: 1234.5, 1,234.5, 1.234,5 or 1 234,5.

A whole column decides its decimal mark. Where it cannot (1,234), the other columns of the file do, or the user.
"""

import re
from functools import cached_property
from numbers import Number

import numpy as np
import pandas as pd

from cnl_engine.errors import InputError
from cnl_engine.io.reading.interpreting.choices import Answer, Question
from cnl_engine.io.reading.source import Table
from cnl_engine.scenario.amounts import FORMS, as_floats, undecorated

_EMPTY = ("", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—", r"\n")
_PLAIN = r"-?(0|[1-9]\d{0,14})([.,]\d+)?"
_WITH_POINT = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_SAMPLE = 2000
_FEW_CELLS = 500  # pandas takes longer to start a search than Python takes for these
_MOST_KEPT_COLUMNS = 200


class NumberReader:
    def __init__(self, table: Table, decimal: str | None = None) -> None:
        if decimal not in (None, ".", ","):
            raise InputError(f"The decimal mark must be '.' or ',', not {decimal!r}.")
        self.table, self._decimal = table, decimal
        self._columns: dict[tuple[str, bool], tuple[pd.Series, pd.Series]] = {}

    def on(self, table: Table) -> "NumberReader":
        """For some rows of the table. They decide their decimal mark anew."""
        return self if table is self.table else NumberReader(table, self._decimal)

    def lenient(self, column: str, degrees: bool = False, guess: bool = False) -> tuple[pd.Series, pd.Series]:
        """Floats, with NaN for a cell that is empty or no number; and, by row, why each of the latter is none.

        In `degrees` a lone mark is always the decimal one. With `guess` an unclear mark raises no question.
        """
        if (column, degrees) not in self._columns:
            try:
                found = self._of_joined(column, degrees) or self._parsed(column, self.table.cells[column], degrees)
            except Question:
                if not guess:
                    raise
                return self._parsed(column, self.table.cells[column], degrees, guess)
            if len(self.table.cells.columns) > _MOST_KEPT_COLUMNS:  # a wide matrix would be held twice
                return found
            self._columns[column, degrees] = found
        return self._columns[column, degrees]

    def sample(self, column: str, degrees: bool = False) -> pd.Series:
        """The first cells, to judge a column by."""
        values = self._parsed(column, self.table.cells[column].head(_SAMPLE), degrees, guess=True)[0]
        return values.where(np.isfinite(values))

    def holds_numbers(self, column: str) -> bool:
        """Whether a good part of the first filled cells are numbers."""
        cells = self.table.cells[column].dropna().head(200)
        numbers, texts = _split(cells)
        fits = np.any([_fit(texts, form).to_numpy(dtype=bool) for form in FORMS.values()], axis=0)
        count = int(numbers.notna().sum() + fits.sum())
        return count > 0 and 10 * count >= len(texts)

    def typed(self, column: str) -> pd.Series:
        """One of the user's other columns: as numbers if nothing is lost by that, else as it is."""
        cells, filled = self.table.cells[column], self.table.cells[column].dropna()
        is_text = self._home(column).is_text
        if cells.dtype == object and filled.map(type).nunique() == 1:
            cells, filled = cells.convert_dtypes(), filled.convert_dtypes()
        if not is_text or not isinstance(cells.dtype, pd.StringDtype) or filled.empty:
            return cells
        if not _fit(filled, _PLAIN).all():
            return cells
        try:
            numbers, unreadable = self.lenient(column)
        except InputError:
            return cells
        return whole_if_possible(numbers) if unreadable.empty and numbers.nunique() == filled.nunique() else cells

    def _home(self, column: str) -> Table:
        joined = self.table.joined
        return joined.table if joined and column in joined.columns else self.table

    def _of_joined(self, column: str, degrees: bool) -> tuple[pd.Series, pd.Series] | None:
        """A joined column has the decimal mark of its own file."""
        if not (joined := self.table.joined) or column not in joined.columns:
            return None
        rows = joined.rows[self.table.cells.index]
        values, unreadable = NumberReader(joined.table, self._decimal).lenient(joined.columns[column], degrees)
        return values.reindex(rows).set_axis(rows.index), unreadable.reindex(rows).set_axis(rows.index).dropna()

    def _parsed(self, column: str, cells: pd.Series, degrees: bool, guess: bool = False) -> tuple[pd.Series, pd.Series]:
        if (plain := _plain_numbers(cells)) is not None:
            return plain, pd.Series([], dtype=object)
        numbers, texts = _split(cells)
        if texts.empty:
            return numbers, pd.Series([], dtype=object)
        fits = {mark: _fit(texts, form) for mark, form in FORMS.items()}
        counts = {mark: int(fit.sum()) for mark, fit in fits.items()}
        mark = max(counts, key=counts.__getitem__)
        if counts["."] == counts[","]:
            both = texts[fits["."] & fits[","]]
            marked = both[both.str.contains("[.,]")]
            if not marked.empty and len(both) == counts["."]:
                mark = _mark_in(marked.iloc[0]) if degrees else "." if guess else self._settle(column, both, marked)
        plain = as_floats(texts[fits[mark]], mark)
        numbers.loc[plain.index] = plain
        wrong = texts.index[~fits[mark]]
        is_mixed = (fits["."] | fits[","])[wrong]
        causes = is_mixed.map(
            {True: "has another decimal mark than the rest. Use one", False: "is not a number. Correct it"}
        )
        return numbers, "'" + cells[wrong].astype(str).str[:60] + "' " + causes.astype(str)

    def _settle(self, column: str, texts: pd.Series, marked: pd.Series) -> str:
        if self._decimal:
            return self._decimal
        mark, elsewhere = _mark_in(marked.iloc[0]), self._mark_elsewhere
        # Nobody writes 850 beside 1.230 and means decimals, and few write it beside 1.234 and 5.678 with semicolons.
        is_unlikely = marked.str.endswith("0").any() or (len(marked) > 1 and self.table.delimiter == ";")
        looks_grouped = len(marked) < len(texts) and is_unlikely
        if elsewhere is None and mark == "." and self.table.delimiter == ",":
            elsewhere = "."
        if elsewhere is not None and not (elsewhere == mark and looks_grouped):
            return elsewhere
        other = "," if mark == "." else "."
        raise Question(
            f"{self.table.where(marked.index[:1], column)}: in '{marked.iloc[0]}' the '{mark}' may mark decimals or "
            "thousands.",
            "decimal mark",
            (
                Answer("Thousands", f"it is {marked.iloc[0].replace(mark, '')}", {"decimal": other}),
                Answer("Decimals", f"it is about {float(marked.iloc[0].replace(',', '.')):.0f}", {"decimal": mark}),
            ),
        )

    @cached_property
    def _mark_elsewhere(self) -> str | None:
        votes = set()
        for column in (name for name in self.table.cells.columns[:100] if self._home(name) is self.table):
            texts = _split(self.table.cells[column].head(_SAMPLE))[1]
            marks = [mark for mark, form in FORMS.items() if _fit(texts, form).all()]
            if len(marks) == 1:
                votes.add(marks[0])
        return votes.pop() if len(votes) == 1 else None


def _fit(texts: pd.Series, form: str) -> pd.Series:
    if len(texts) > _FEW_CELLS:
        return texts.str.fullmatch(form)
    fits = re.compile(form, re.ASCII).fullmatch
    return pd.Series([bool(fits(text)) for text in texts.tolist()], texts.index, dtype=bool)


def _plain_numbers(cells: pd.Series) -> pd.Series | None:
    """Of a short column of texts whose points, if any, cannot be between thousands."""
    if len(cells) > _FEW_CELLS or not isinstance(cells.dtype, pd.StringDtype):
        return None
    texts = cells.tolist()
    if not all(isinstance(text, str) and _WITH_POINT.fullmatch(text) for text in texts):
        return None
    marked = [text for text in texts if "." in text]
    if marked and all(re.fullmatch(FORMS[","], text) for text in marked):
        return None
    return pd.Series(list(map(float, texts)), cells.index, dtype=float)


def _mark_in(text: str) -> str:
    """Of a number that either mark fits, and so has just one."""
    return "." if "." in text else ","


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
    odd = ~_fit(texts, r"-?\d[\d.,]*")
    if odd.any():
        texts = texts.mask(odd, undecorated(texts[odd]))
        texts = texts[~texts.isin(_EMPTY)]
    return numbers, texts
