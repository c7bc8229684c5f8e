"""A table of small areas, added up to the larger ones whose id theirs begins with: blocks to tracts."""

import re
from dataclasses import replace

import pandas as pd

from cnl_engine.errors import InputError
from cnl_engine.io.reading.amounts import coded_cells
from cnl_engine.io.reading.headers import chosen_column
from cnl_engine.io.reading.interpreting import evidence
from cnl_engine.io.reading.interpreting.choices import Answer, Question
from cnl_engine.io.reading.interpreting.join_keys import Link, key_columns
from cnl_engine.io.reading.matching import Ids, id_key, sample_of
from cnl_engine.io.reading.numbers import NumberReader, whole_if_possible
from cnl_engine.io.reading.options import ReadOptions
from cnl_engine.io.reading.source import Table
from cnl_engine.scenario.layer import cell_texts, listed

_SHORTEST = 4  # characters: shorter ids begin others by chance
_MOST_KEYS = 6
_NO_AMOUNT = re.compile(r"(?i)date$|year$|geocode|^(geo|sum)lev")


def summed_to(places: Table, table: Table, options: ReadOptions) -> tuple[Table, ReadOptions] | None:
    """The table with a row for each place, and the options that join it; None if its ids do not begin with theirs."""
    key, table_key = (
        chosen_column(one, options.columns.get(name)) for one, name in ((places, "key"), (table, "table_key"))
    )
    keys = [key] if key else key_columns(places)[:_MOST_KEYS]
    found = {
        name: nesting
        for name in ([table_key] if table_key else key_columns(table)[:_MOST_KEYS])
        if (nesting := _nesting(places, keys, table.cells[name]))
    }
    if not found:
        return None
    if len(found) > 1:
        answers = tuple(
            Answer.column("table_key", name, f"such as {sample_of(table.cells[name])[0]}") for name in found
        )
        raise Question(f"{table.name}: several columns hold areas within those of {places.name}.", "join", answers)
    ((table_key, (key, cut)),) = found.items()
    ids = pd.Series(cell_texts(table.cells[table_key]), table.cells.index)
    is_pairs = sum(bool(_nesting(places, [key], table.cells[name])) for name in key_columns(table)[:_MOST_KEYS]) > 1
    if not is_pairs and (repeats := ids.duplicated() & (ids != "")).any():
        raise InputError(
            f"{table.where(ids.index[ids == ids[repeats].iloc[0]], table_key)}: the id '{ids[repeats].iloc[0]}' is "
            "repeated, so adding up would count it twice. Keep one row for each area, such as one year's."
        )
    return _summed(table, ids, ids.str[:-cut], (key, table_key), options)


def summed_by(table: Table, link: Link, options: ReadOptions) -> tuple[Table, ReadOptions] | None:
    """As `summed_to`, for a table that has the larger area's id beside that of each small one."""
    larger = pd.Series(cell_texts(table.cells[link.table_key]), table.cells.index)
    for name in key_columns(table)[:_MOST_KEYS]:
        ids = pd.Series(cell_texts(table.cells[name]), table.cells.index)
        # Codes of areas are long and alike. A row's number or a group's name is neither.
        if ids.is_unique and ids.str.fullmatch(r"[A-Za-z]{0,2}\d{8,}").all():
            return _summed(
                replace(table, cells=table.cells.drop(columns=name)), ids, larger, (link.key, link.table_key), options
            )
    return None


def _summed(
    table: Table, ids: pd.Series, larger: pd.Series, keys: tuple[str, str], options: ReadOptions
) -> tuple[Table, ReadOptions]:
    (key, table_key), numbers = keys, NumberReader(table, options.decimal)
    names = [name for name in table.cells.columns if name != table_key and numbers.holds_numbers(name)]
    amounts = [name for name in names if _adds_up(table, name)]
    first_rows = larger.drop_duplicates()
    sums = {
        name: _sums(numbers, name, larger, options).reindex(first_rows).set_axis(first_rows.index) for name in amounts
    }
    note = (
        f"Its {len(ids):,} rows were added up to {len(first_rows):,} larger areas. For example, "
        f"'{ids.iloc[0]}' is in '{larger.iloc[0]}'."
    )
    if passed := [name for name in names if name not in amounts]:
        note += f" Left out, as they cannot be added up: {listed(passed, 3)}."
    cells = pd.DataFrame({table_key: first_rows.astype(str), **sums})
    summed = replace(table, cells=cells, shapes=None, notes=[*table.notes, note])
    return summed, replace(options, columns={**options.columns, "key": key, "table_key": table_key})


def _nesting(places: Table, keys: list[str], cells: pd.Series) -> tuple[str, int] | None:
    """The places' column, and how many characters the cells add to its ids. That survives lost leading zeros."""
    texts = pd.Series(cell_texts(cells.iloc[:: len(cells) // 50_000 + 1]), dtype=str)
    for key in keys:
        ids = [text for text in set(cell_texts(places.cells[key])) if len(id_key(text)) >= _SHORTEST]
        known = Ids.of(ids)
        for cut in range(1, int(texts.str.len().max()) - _SHORTEST + 1 if ids else 0):
            starts = list(set(texts.str[:-cut]))
            if 2 * sum(map(bool, known.find(starts))) >= min(len(ids), len(starts)):
                return key, cut
    return None


def _adds_up(table: Table, name: str) -> bool:
    return not _NO_AMOUNT.search(name) and not evidence.doubt_of_name(table, name, "count")


def _sums(numbers: NumberReader, name: str, larger: pd.Series, options: ReadOptions) -> pd.Series:
    """A cell that is no amount stands in place of its sum, to be asked about, unless the options say what it is."""
    cells, (values, faults) = numbers.table.cells[name], numbers.lenient(name)
    is_bad = (values < 0) | cells.index.isin(faults.index) | coded_cells(cells, values, options.missing_codes or ())
    if options.missing is not None or options.skip_bad_rows:
        values, is_bad = values.mask(is_bad).fillna(options.missing or 0), is_bad & False
    sums = values.groupby(larger).sum(min_count=1)
    if not is_bad.any():
        return whole_if_possible(sums)
    texts = cells[is_bad].astype(str).groupby(larger).first()
    return sums.astype(object).mask(sums.index.isin(texts.index), texts)
