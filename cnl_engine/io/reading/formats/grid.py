"""From the cells of a sheet or a text file to a table: find the header, and leave out what is not data."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from cnl_engine.errors import InputError
from cnl_engine.io.reading.formats.header_row import NO_VALUE, NUMBER, first_row_is, geocoder_header, pattern_of
from cnl_engine.io.reading.headers import known_names
from cnl_engine.io.reading.source import Table, check_shape, rows_text
from cnl_engine.scenario.layer import cell_texts
from cnl_engine.scenario.units import area_unit, travel_unit

HEAD_ROWS = 60
_MOST_REMARKS = 8  # rows
_MOST_JUDGED = 200  # columns


def table_from_grid(
    name: str, grid: pd.DataFrame, most_rows: int, notes: list[str], delimiter: str | None = None
) -> Table:
    """`grid` has a row for each row of the file, and NA in empty cells."""
    grid = grid.set_axis(np.arange(1, len(grid) + 1)).dropna(how="all")
    if grid.empty:
        raise InputError(f"{name} is empty.")
    place = _header_place(grid.head(HEAD_ROWS))
    rows = _texts(grid.iloc[: place + HEAD_ROWS, :_MOST_JUDGED])
    verdict = first_row_is(rows[place:])
    if verdict == "data":
        return _without_header(name, grid, rows, most_rows, notes, delimiter)
    if verdict == "unclear":
        notes.append(f"Row {grid.index[place]} was taken as the header. If it is data, add a row of names above it.")
    header, body = cell_texts(grid.iloc[place].astype(object)), grid.iloc[place + 1 :]
    remarks = _title([row for row in _texts(body.iloc[-_MOST_REMARKS:, :3]) if row[0] and not any(row[1:])])
    body = _without_remarks(_without_repeated_header(body, header), notes)
    labels = _second_header(body)
    if any(labels):
        notes.append(f"Left out as a second header: row {body.index[0]}.")
        header = tuple(_with_unit(text, label) for text, label in zip(header, labels, strict=True))
        body = body.iloc[1:]
    if body.empty:
        raise InputError(f"{name} has a header in row {grid.index[place]} and no data below it.")
    check_shape(name, len(body), 1, most_rows)
    filled = body.notna().to_numpy()
    width = max(column for column, text in enumerate(header) if text or labels[column]) + 1
    if delimiter and filled[:, width:].any():
        raise InputError(
            f"{name}, row {body.index[filled[:, width:].any(axis=1)][0]}: there are more cells than the {width} in the "
            f"header. Put text that contains {delimiter!r} in double quotes, or give every column a name."
        )
    kept = [column for column, text in enumerate(header) if text or filled[:, column].any()]
    names, repeated = unique_headers(header[column] or labels[column] or f"column {column + 1}" for column in kept)
    described = {name: labels[column] for name, column in zip(names, kept, strict=True) if labels[column]}
    cells = body.iloc[:, kept].set_axis(names, axis=1)
    table = Table(name, cells, None, None, notes, delimiter, repeated, labels=described, is_text=delimiter is not None)
    return replace(table, title=_title(rows[:place]), remarks=remarks)


def _without_header(
    name: str, grid: pd.DataFrame, rows: list[tuple[str, ...]], most_rows: int, notes: list[str], delimiter: str | None
) -> Table:
    """Only lone cells at the top are a title. A row that is merely short is data."""
    start = next((place for place, row in enumerate(rows) if sum(map(bool, row)) > 1), 0)
    body = _without_remarks(grid.iloc[start:], notes)
    check_shape(name, len(body), 1, most_rows)
    kept = np.flatnonzero(body.notna().any().to_numpy())
    known = geocoder_header(rows[start:], int(kept[-1]) + 1)
    names = [known[column] if known else f"column {column + 1}" for column in kept]
    notes.append(
        "It has no header, and was read as the output of the US Census Bureau's batch geocoder."
        if known
        else f"It has no header, so row {body.index[0]} was read as data. To name its columns, add a row above that."
    )
    cells, title = body.iloc[:, kept].set_axis(names, axis=1), _title(rows[:start])
    return Table(
        name, cells, notes=notes, delimiter=delimiter, is_text=bool(delimiter), title=title, has_header=bool(known)
    )


def _texts(cells: pd.DataFrame) -> list[tuple[str, ...]]:
    texts, width = cell_texts(pd.Series(cells.to_numpy(object).ravel(), dtype=object)), cells.shape[1]
    return [texts[at : at + width] for at in range(0, len(texts), width)]


def _title(rows: list[tuple[str, ...]]) -> str:
    return "; ".join(text for row in rows for text in row if text)


def unique_headers(headers: Iterable[object]) -> tuple[list[str], frozenset[str]]:
    """Distinct names without padding, and the names that the file repeats."""
    texts = [" ".join(str(header).replace("\ufeff", "").split()) for header in headers]
    seen: Counter[str] = Counter()
    names = []
    for text in texts:
        seen[text] += 1
        names.append(text if seen[text] == 1 else f"{text} #{seen[text]}")
    return names, frozenset(text for text, count in seen.items() if count > 1)


def _header_place(head: pd.DataFrame) -> int:
    """The first row with two usual column names, or else the first that is as wide as the data."""
    widths = head.notna().sum(axis=1).to_numpy()
    usual = int(np.median(widths[len(widths) // 2 :]))
    for place, row in enumerate(head.to_numpy(dtype=object)):
        if known_names(row[:200]) >= 2:
            return place
    # A matrix may leave its corner empty.
    corner = head.iloc[:, 0].isna().to_numpy()
    first_cells = cell_texts(head.iloc[:, 0].astype(object))
    is_caption = np.array([text.endswith(":") for text in first_cells])  # "Units:", "Persons"
    is_wide = widths + corner >= usual
    return int(np.argmax(is_wide & ~is_caption if (is_wide & ~is_caption).sum() > 1 else is_wide))


def _second_header(body: pd.DataFrame) -> tuple[str, ...]:
    """Labels or units below the header: a row without a number or a coordinate, with words above columns of numbers."""
    nothing = ("",) * body.shape[1]
    if len(body) < 2:
        return nothing
    first = cell_texts(body.iloc[0].astype(object))
    if any(NUMBER.fullmatch(text) or re.search(r"\d\.\d{3}", text) for text in first):
        return nothing
    above_numbers = not any(letter.isalnum() for text in first for letter in text)  # only signs such as $ and %
    for column in [column for column, text in enumerate(first) if text][:100]:
        below = [text for text in cell_texts(body.iloc[1:HEAD_ROWS, column].astype(object)) if text]
        if below and pattern_of(first[column]) == pattern_of(below[0]) and re.search(r"\d", below[0]):
            return nothing  # an id like the others: this is data, however broken
        is_numeric = 2 * sum(bool(NUMBER.fullmatch(text)) for text in below) > len(below)
        above_numbers |= is_numeric and not NO_VALUE.fullmatch(first[column])
    return first if above_numbers else nothing


def _with_unit(header: str, label: str) -> str:
    is_unit = len(label) < 15 and not travel_unit(header) and not area_unit(header)
    is_unit = is_unit and bool(area_unit(label) or travel_unit(label) or re.search(r"%|/|\bper\b", label))
    return f"{header} ({label.strip('()[]')})" if header and is_unit else header


def _without_repeated_header(body: pd.DataFrame, header: tuple[str, ...]) -> pd.DataFrame:
    first = next(column for column, text in enumerate(header) if text)
    suspects = body[(body.iloc[:, first] == header[first]).fillna(False).astype(bool)].head(10_000)
    repeats = [number for number, row in suspects.iterrows() if cell_texts(row.astype(object)) == header]
    return body.drop(index=repeats) if repeats else body


def _without_remarks(body: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Leave out lone cells that are comments, or sentences below the data such as a source."""
    if body.shape[1] < 3:
        return body
    filled = body.notna()
    is_lone = ((filled.sum(axis=1) == 1) & filled.iloc[:, 0]).to_numpy()
    last_data = body.index[~is_lone].max() if not is_lone.all() else np.inf
    remarks = [
        number
        for number, text in body.iloc[is_lone, 0].astype(str).items()
        if re.match(r"#\s", text) or (number > last_data and re.search(r"^#|^```|\w\W* \S", text))
    ]
    if remarks:
        notes.append(f"Left out as a remark: {rows_text(remarks)}.")
    return body.drop(index=remarks) if remarks else body
