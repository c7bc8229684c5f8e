"""The values of a table of pairs, and those that cannot be used."""

import numpy as np
import pandas as pd

from cnl_engine.errors import InputError
from cnl_engine.io.reading.amounts import coded_cells
from cnl_engine.io.reading.interpreting.choices import Answer, Question
from cnl_engine.io.reading.numbers import NumberReader
from cnl_engine.io.reading.options import ReadOptions
from cnl_engine.io.reading.source import rows_text
from cnl_engine.scenario.layer import counted

_ROUNDING = 0.05  # of a typical trip: routers give so much below 0 for two places on one road


def converted(values: pd.Series, factor: float) -> pd.Series:
    """Dividing by 1,000 or 60 is exact where multiplying by the inverse is not."""
    return values / round(1 / factor) if factor < 1 and np.isclose(1 / factor, round(1 / factor)) else values * factor


def values_of(numbers: NumberReader, columns: list[str], options: ReadOptions) -> tuple[np.ndarray, np.ndarray]:
    """Row after row, with NaN for a blank or a code; and which cells are no number."""
    cells = numbers.table.cells
    values, faults = np.empty((len(cells), len(columns))), np.zeros((len(cells), len(columns)), dtype=bool)
    for place, column in enumerate(columns):
        found, unreadable = numbers.lenient(column)
        is_coded = coded_cells(cells[column], found, options.missing_codes or ())
        values[:, place] = np.where(is_coded, np.nan, found)
        if len(unreadable):
            faults[:, place] = cells.index.isin(unreadable.index) & ~is_coded
    return values.ravel(), faults.ravel()


def usable(
    numbers: NumberReader, pairs: pd.DataFrame, kind: str, column: str | None, options: ReadOptions
) -> pd.DataFrame:
    table, values, is_text = numbers.table, pairs["value"], pairs.pop("fault")
    if kind == "travel" and (values < 0).any():
        is_rounding = (values < 0) & (values > max(-1, -_ROUNDING * values.median()))
        if is_rounding.any():
            trips, rows = counted(is_rounding.sum(), "trip"), rows_text(pairs.index[is_rounding].unique())
            table.notes.append(f"Counted as 0: {trips} just below 0, down to {values[is_rounding].min():g}; {rows}.")
            pairs["value"] = values = values.mask(is_rounding, 0.0)
    is_bad = is_text | ((values < 0) & (kind != "utilities"))
    if not is_bad.any():
        return pairs
    amount = f"{is_bad.sum():,} of {len(pairs):,} {'rows' if kind == 'visits' else 'trips'}"
    effect = "are not counted" if kind == "visits" else "count as unreachable"
    if options.skip_bad_rows and not is_bad.all():
        table.notes.append(f"{amount} have no usable value and {effect}: {rows_text(pairs.index[is_bad].unique())}.")
        return pairs[~is_bad] if kind == "visits" else pairs.assign(value=values.mask(is_bad))
    if is_text.any():
        whys = ((name, numbers.lenient(name)[1]) for name in ([column] if column else table.cells.columns[1:]))
        column, why = next(
            ((name, found.iloc[0]) for name, found in whys if len(found)), (column, "a cell is no number")
        )
        problem = f"{table.where(pairs.index[is_text].unique(), column)}: {why}."
    else:
        problem = (
            f"{table.where(pairs.index[is_bad].unique())}: the value {values[is_bad].iloc[0]:g} is negative. "
            "Correct it, or leave the cell empty."
        )
    if is_bad.all():
        raise InputError(problem)
    raise Question(
        problem, "bad rows", (Answer("Leave them out", f"{amount}, which {effect}", {"skip_bad_rows": True}),)
    )
