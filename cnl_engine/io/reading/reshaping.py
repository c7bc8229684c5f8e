"""Tables of pairs in the shapes that routing and mobility tools give them, made into plain long ones."""

import datetime as dt
import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from cnl_engine.errors import InputError
from cnl_engine.io.reading.headers import folded, usual_columns
from cnl_engine.io.reading.interpreting.pair_ends import End
from cnl_engine.io.reading.interpreting.pair_values import names_trips
from cnl_engine.io.reading.matching import sample_of
from cnl_engine.io.reading.source import MOST_PAIR_ROWS, Table, check_shape
from cnl_engine.scenario.layer import cell_texts, counted, listed

_ESRI_JOINT = " - "
_MOST_JUDGED = 200
# 0:04:00, Google's 240s and "1 hour 4 mins", and how pandas prints a duration. 4:00 could be either of two.
_DURATION = r"(?i)(\d+ days?,? )?\d+:\d\d:\d\d(\.\d+)?|(\d+(\.\d+)? ?(hours?|hr?|min(ute)?s?|sec(ond)?s?|s) ?)+"
_CLOCKS, _EARLIEST = ("time", "zeit", "hour"), 4 * 60
_YES, _NO = ("true", "yes", "1"), ("false", "no", "0")


def with_trip_names_split(table: Table, origins: End) -> Table:
    """Esri's lines are named "origin - destination". Either name may have such a dash of its own."""
    column = next((name for name in table.cells.columns if folded(name) == "name"), None)
    if column is None or not all(_ESRI_JOINT in text for text in sample_of(table.cells[column])):
        return table
    texts = table.cells[column].astype(str).fillna("")
    parts = texts.str.partition(_ESRI_JOINT)
    known = {text for layer in origins.layers for text in (*layer.ids, *layer.names) if _ESRI_JOINT in text}
    if known:
        for row, text in texts[parts[2].str.contains(_ESRI_JOINT, regex=False)].items():
            joints = [found.start() for found in re.finditer(_ESRI_JOINT, text) if text[: found.start()] in known]
            if joints:
                parts.loc[row, [0, 2]] = text[: joints[-1]], text[joints[-1] + len(_ESRI_JOINT) :]
    ends = {f"{column}: origin": parts[0], f"{column}: destination": parts[2]}
    return replace(table, cells=table.cells.assign(**ends))


def with_durations_in_minutes(table: Table) -> Table:
    cells, renamed = table.cells, {}
    for column in filter(names_trips, table.cells.columns[:_MOST_JUDGED]):
        first = cells[column].dropna().head(50)
        if len(first) and all(isinstance(cell, dt.timedelta) or re.fullmatch(_DURATION, str(cell)) for cell in first):
            texts = cells[column].astype(str)
            minutes = pd.to_timedelta(texts.str.replace(r"(?i)(min|sec)s", r"\1", regex=True), errors="coerce")
            minutes = (minutes.dt.total_seconds() / 60).where(texts.str.fullmatch(_DURATION))
            if folded(column) in _CLOCKS and minutes.min() >= _EARLIEST and len(cells.columns) > 3:
                continue  # the time of day, beside the trips
            cells = cells.assign(
                **{column: minutes.astype(object).where(minutes.notna(), cells[column].astype(object))}
            )
            renamed[column] = f"{column} (min)"
    if not renamed or not set(renamed.values()).isdisjoint(cells.columns):
        return table
    return replace(table, cells=cells.rename(columns=renamed))


def with_only_the_chosen(table: Table) -> Table:
    """A choice survey has a row for each store that a person could have gone to."""
    for column in table.cells.columns[:_MOST_JUDGED]:
        if folded(column) in ("chosen", "choice", "selected", "visited"):
            words = pd.Series(cell_texts(table.cells[column])).str.lower()
            if words.isin(_YES + _NO).all() and (is_yes := words.isin(_YES).to_numpy()).any() and not is_yes.all():
                table.notes.append(f"Left out: {counted((~is_yes).sum(), 'row')} in which '{column}' says no.")
                return table.rows(is_yes)
    return table


def with_maps_unfolded(table: Table, origins: End, destinations: End, chosen: str | None) -> Table | None:
    """A row for each entry of cells like {"home area": visits}, as mobility data has them; None without such cells."""
    fits = {}
    for column in [chosen] if chosen else table.cells.columns[:_MOST_JUDGED]:
        maps = map(_as_map, table.cells[column].dropna().head(50))
        if keys := [str(key) for one in maps for key in one or ()]:
            share, end = max((end.reading(pd.Series(keys))[1], end.name) for end in (origins, destinations))
            if share or chosen or "home" in folded(column):
                fits[column] = share > 0, "home" in folded(column), share, end
    if not fits:
        return None
    column = max(fits, key=fits.__getitem__)
    end, entries = fits[column][-1], _maps_in(table, column)
    sizes = np.array(list(map(len, entries)))
    check_shape(table.name, int(sizes.sum()), 4, MOST_PAIR_ROWS)
    other = destinations if end == "origin" else origins
    kept = [name for name in table.cells.columns[:_MOST_JUDGED] if name not in fits]
    kept = [name for name in kept if other.reading(table.cells[name])[1] or name in usual_columns(table, "role")]
    cells = table.cells.loc[table.cells.index.repeat(sizes), kept or table.cells.columns[:1].difference([column])]
    cells[end] = [str(key) for one in entries for key in one]
    cells["count"] = pd.array([count for one in entries for count in one.values()], dtype=object)
    passed = f", and not {listed(name for name in fits if name != column)} (option: origin)" if len(fits) > 1 else ""
    table.notes.append(f"The visits were read from the maps in '{column}'{passed}.")
    return replace(table, cells=cells, shapes=None)


def _maps_in(table: Table, column: str) -> list[dict]:
    maps = []
    for row, cell in table.cells[column].items():
        if (found := {} if pd.isna(cell) is True else _as_map(cell)) is None:
            raise InputError(f"{table.where([row], column)}: '{str(cell)[:40]}' is no JSON map of ids to counts.")
        maps.append(found)
    return maps


def _as_map(cell: object) -> dict | None:
    if isinstance(cell, str) and cell.startswith("{"):
        try:
            cell = json.loads(cell)
        except (ValueError, RecursionError):
            return None
    if isinstance(cell, list) and all(isinstance(entry, tuple) and len(entry) == 2 for entry in cell):
        cell = dict(cell)  # Parquet's type for a map
    return cell if isinstance(cell, dict) else None
