"""A layer's demand, sizes and costs, and the codes that stand for a missing one."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from cnl_engine.io.reading.bad_rows import BadRows
from cnl_engine.io.reading.interpreting.choices import Answer
from cnl_engine.io.reading.numbers import NumberReader
from cnl_engine.io.reading.options import ReadOptions
from cnl_engine.io.reading.source import Table
from cnl_engine.scenario.layer import cell_texts, counted, listed

# How statistical offices mark a cell that is secret, empty or does not apply.
_USUAL_CODE = re.compile(r"(?i)-(1|9\d?|(\d)\2{2,}\d?)(\.0*)?|\W+|\W*([xncdsz]|k\W*a|n\W*[ad]|suppressed|unknown)\W*")
_ALL_NINES = re.compile(r"9{4,}(\.9*)?")
_FAR_ABOVE_THE_REST = 20
_MOST_CODES = 5


def coded_cells(cells: pd.Series, values: pd.Series, codes: tuple[str, ...]) -> np.ndarray:
    """Which cells are one of the codes, as text or as a number."""
    if not codes:
        return np.zeros(len(cells), dtype=bool)
    as_numbers = pd.to_numeric(pd.Series(codes), errors="coerce").dropna()
    is_coded, is_text = values.isin(as_numbers).to_numpy(copy=True), (values.isna() & cells.notna()).to_numpy()
    is_coded[is_text] = pd.Series(cell_texts(cells[is_text]), dtype=str).isin(codes)
    return is_coded


def read_amounts(
    table: Table, numbers: NumberReader, meaning: str, column: str, options: ReadOptions
) -> tuple[pd.Series, Callable[[BadRows, np.ndarray], None]]:
    """NaN for a blank or a code, and a function that reports the wrong cells among some rows."""
    cells, (values, unreadable) = table.cells[column], numbers.lenient(column)
    is_wrong = cells.index.isin(unreadable.index) | (values < 0).to_numpy() | np.isinf(values.to_numpy())
    codes = options.missing_codes
    if codes is None:
        wrong = dict.fromkeys(cell_texts(cells[is_wrong])) if options.missing is not None else {}
        codes = tuple(filter(_USUAL_CODE.fullmatch, wrong))
    is_coded = coded_cells(cells, values, codes)
    is_wrong &= ~is_coded
    if is_coded.any():
        found = listed(dict.fromkeys(cell_texts(cells[is_coded])))
        table.notes.append(f"In '{column}', {found} was read as a missing value, in {counted(is_coded.sum(), 'row')}.")
    is_nines = _are_nines(values.mask(is_coded)) if options.missing_codes is None else np.zeros(len(cells), dtype=bool)

    def as_missing(rows: np.ndarray) -> tuple[Answer, ...]:
        texts = tuple(dict.fromkeys(cell_texts(cells[rows])))
        if len(texts) > _MOST_CODES or rows.all():
            return ()
        changes = {"missing_codes": (*codes, *texts)} | ({"missing": 0} if needs_a_value else {})
        effect = f"{options.missing or 0:g}" if meaning == "demand" else "unknown"
        return (Answer(f"Count {listed(texts)} as {effect}", f"{rows.sum():,} of {len(rows):,} rows", changes),)

    def cause(first: int) -> str:
        why = unreadable.get(cells.index[first])
        return f"{why}." if why else f"the {meaning} is {values.iloc[first]:g}. Write 0 or more."

    def report(bad: BadRows, among: np.ndarray) -> None:
        if (wrong := is_wrong & among).any():
            bad.add(wrong, cause, column, as_missing(wrong))
        if (is_nines & among).any():
            real = Answer("It is a real value", "nothing changes", {"missing_codes": codes})
            why = f"{values[is_nines].iloc[0]:,.10g} is far above the rest, and looks like a code for a missing value."
            bad.add(is_nines & among, why, column, (*as_missing(is_nines), real))
        if needs_a_value and (blank := usable.isna().to_numpy() & ~is_wrong & ~is_nines).any():
            as_zero = Answer("Count a blank as 0", f"{blank.sum():,} of {len(blank):,} rows", {"missing": 0})
            bad.add(blank, "the demand is blank. Fill it in, or give a value for blanks.", column, (as_zero,))

    needs_a_value = meaning == "demand" and options.missing is None
    usable = values.mask(is_coded | is_wrong | is_nines)
    return usable, report


def filled(
    table: Table, meaning: str, column: str, values: pd.Series, missing: float | None, usual: Callable[[], float]
) -> pd.Series | None:
    """With a value for each blank demand or size; None if no row has a size."""
    blank = values.isna()
    if meaning == "cost" or not blank.any():
        return values
    if missing is None and blank.all():
        return None
    value, reason = (usual(), ", the median of the others (option: missing)") if missing is None else (missing, "")
    where = table.where(values.index[blank], column).removeprefix(f"{table.name}, ")
    table.notes.append(f"A blank {meaning} counts as {value:,.10g}{reason}. There are {blank.sum():,}: {where}.")
    return values.fillna(value)


def _are_nines(values: pd.Series) -> np.ndarray:
    largest = values.max()
    is_largest = (values == largest).to_numpy()
    is_code = _ALL_NINES.fullmatch(f"{largest:.12g}") and largest > _FAR_ABOVE_THE_REST * values[~is_largest].max() > 0
    return is_largest & bool(is_code)
