"""A wide table of pairs: which way round it is, and labels for rows that have none."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from cnl_engine.errors import InputError
from cnl_engine.io.reading.headers import folded
from cnl_engine.io.reading.interpreting.choices import Answer, Question
from cnl_engine.io.reading.interpreting.pair_ends import End, fit_the_shape
from cnl_engine.io.reading.matching import Labels, are_ids, counting_headers, position_in
from cnl_engine.io.reading.numbers import NumberReader
from cnl_engine.io.reading.pair_tables.positions import Sample, agreement, at_first_sight
from cnl_engine.io.reading.source import MOST_PAIR_ROWS, Table, check_shape
from cnl_engine.scenario.derived.travel_checks import is_clearly_better
from cnl_engine.scenario.layer import cell_texts, listed

_ROW = "row"
_SAMPLED = 40  # rows, and as many columns


def with_labels(table: Table, ends: Sequence[End]) -> Table:
    """A matrix with a header and a column that names its rows. Any other table stays as it is."""
    if not table.has_header:
        table = _with_numbers_as_header(_split_at_spaces(table), ends)
    return _with_rows_labelled(table, ends)


def _split_at_spaces(table: Table) -> Table:
    """numpy's `savetxt` writes so."""
    first = table.cells.iloc[:, 0]
    if table.cells.shape[1] > 1 or not re.fullmatch(r"([-+\d.e]+|nan|inf)( +([-+\d.e]+|nan|inf))+", str(first.iloc[0])):
        return table
    check_shape(table.name, len(first), len(str(first.iloc[0]).split()), MOST_PAIR_ROWS)
    cells = first.astype(str).str.split(expand=True)
    if (is_short := cells.isna().any(axis=1)).any():
        raise InputError(f"{table.where(cells.index[is_short])}: there are fewer numbers than in other rows.")
    return replace(table, cells=cells.rename(columns=lambda place: f"column {place + 1}"))


def _with_numbers_as_header(table: Table, ends: Sequence[End]) -> Table:
    """Only the layers can tell that a first row of numbers holds positions or ids."""
    first, (height, width) = cell_texts(table.cells.iloc[0].astype(object)), table.cells.shape
    if not are_ids(first) or height < 2:
        return table
    fits, fits_as_data = (
        any(fit_the_shape(ends, rows, width - ids) for ids in (0, 1)) for rows in (height - 1, height)
    )
    is_run = any(first[ids:] == _run(start, width - ids) for ids in (0, 1) for start in (0, 1))
    are_known = any(all(end.ids.find(first[1:])) for end in ends)
    if not ((is_run and (fits or width > 4)) or (are_known and fits and not fits_as_data)):
        return table
    notes = [note for note in table.notes if "no header" not in note]
    return replace(table, cells=table.cells.iloc[1:].set_axis(first, axis=1), notes=notes, has_header=True)


def _run(start: int, count: int) -> tuple[str, ...]:
    return tuple(map(str, range(start, start + count)))


def _with_rows_labelled(table: Table, ends: Sequence[End]) -> Table:
    """An array, or a data frame that was saved without its index, has values only."""
    headers, (height, width) = list(table.cells.columns), table.cells.shape
    are_counted = len(counting_headers(headers)) == width
    if not are_counted and not any(all(end.ids.find(headers)) for end in ends if width in end.sizes):
        return table
    first = cell_texts(table.cells.iloc[:, 0])
    runs = _run(0, height), _run(1, height)
    has_ids = are_ids(first) and (first in runs or any(end.ids.share(table.cells.iloc[:, 0]) > 0.5 for end in ends))
    if fit_the_shape(ends, height, width):
        is_bare = not (has_ids and fit_the_shape(ends, height, width - 1))
    else:
        is_bare = not has_ids and headers[0].isdecimal()
    if not is_bare:
        return table
    labels = pd.Series([f"{_ROW} {row}" for row in range(1, height + 1)], table.cells.index, name=_ROW)
    return replace(table, cells=pd.concat([labels, table.cells], axis=1))


def sample_of_matrix(numbers: NumberReader, down: Labels, across: Labels, is_turned: bool) -> Sample:
    rows, columns = (np.unique(np.linspace(0, len(one.codes) - 1, _SAMPLED, dtype=int)) for one in (down, across))
    values = np.ravel([numbers.lenient(across.texts[at], guess=True)[0].to_numpy()[rows] for at in columns])
    ends = np.tile(down.codes[rows], len(columns)), np.repeat(columns, len(rows))
    return Sample(ends[is_turned], ends[not is_turned], values)


def matrix_labels(
    numbers: NumberReader, id_column: str, ends: Sequence[End], told: Sequence[str], are_trips: bool
) -> tuple[Labels, Labels, bool]:
    """Those of its rows and of its columns, and whether the rows are the destinations.

    `told` are the meanings that the user gave the column of ids.
    """
    table = numbers.table
    if table.repeated_headers:
        raise InputError(f"{table.name} has more than one column named {listed(table.repeated_headers)}. Keep one.")
    down, across = table.cells[id_column], pd.Series(table.cells.columns.drop(id_column))
    if across.empty:
        raise InputError(f"{table.name} has a column of ids and none of values.")
    ways = [(Labels.of(down, rows.ids), Labels.of(across, columns.ids)) for rows, columns in (ends, ends[::-1])]
    upright, turned = _fit(ways[0], ends), _fit(ways[1], ends[::-1])
    corner = folded(id_column)
    if "destination" in told or upright != turned:
        is_turned = "destination" in told or turned > upright
    elif "origin" in told or corner.startswith(("origin", "dest")):
        is_turned = corner.startswith("dest")
    else:
        is_turned = _when_both_fit(numbers, id_column, ends, ways, are_trips)
    return *ways[is_turned], is_turned


def _fit(labels: Sequence[Labels], ends: Sequence[End]) -> tuple[bool, float, int]:
    """With 1, 2, 3 on both sides only the counts tell which way round the table is."""
    shares, counts = [], 0
    for own, end in zip(labels, ends, strict=True):
        ids = sum(map(bool, own.ids))
        numbers = [found for text in own.texts if (found := position_in(text))] if ids < len(own.ids) else []
        rows = sum(bool(prefix) or value <= max(end.sizes) for prefix, value in numbers)
        named = sum(bool(id_) and not text.isdecimal() for text, id_ in zip(own.texts, own.ids, strict=True))
        known = max(ids, min(rows + named, len(own.ids)))
        shares.append(known / len(own.ids))
        counts += known in end.sizes
    return all(all(own.ids) for own in labels), sum(shares), counts


def _when_both_fit(
    numbers: NumberReader, id_column: str, ends: Sequence[End], ways: list[tuple[Labels, Labels]], are_trips: bool
) -> bool:
    table, (down, across) = numbers.table, ways[0]
    samples = [sample_of_matrix(numbers, *way, bool(turn)) for turn, way in enumerate(ways)]
    fits = [
        agreement(ends, at_first_sight(ends, way[::-1] if turn else way), samples[turn]) if are_trips else np.nan
        for turn, way in enumerate(ways)
    ]
    for is_turned in (False, True):
        if is_clearly_better(fits[is_turned], fits[not is_turned], len(samples[0].values)):
            rows_are = "destinations" if is_turned else "origins"
            table.notes.append(f"The ids fit both ways round. The rows are the {rows_are}, as the straight lines show.")
            return is_turned
    if len(down.codes) == len(across.codes) == 1:
        return False
    is_turned = folded(id_column).startswith(("site", "store", "facilit"))
    if not all(down.ids):
        answers = tuple(
            Answer(f"The rows are the {end.name}s", end.source, {"columns": {end.name: id_column}}) for end in ends
        )
        problem = f"{table.name} has positions in place of ids, and they fit both ways round."
        raise Question(problem, "rows of the matrix", answers, answers[is_turned])
    table.notes.append(
        f"The ids fit both ways round, and the rows were read as {'facilities' if is_turned else 'demand points'}. To "
        "say which they are, head the column of ids 'origin' or 'destination'."
    )
    return is_turned
