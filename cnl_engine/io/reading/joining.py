"""A table of figures joined to its boundaries or points by an id, with a report of what did not match."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cnl_engine.brief import Brief
from cnl_engine.errors import InputError
from cnl_engine.io.reading.coordinates import PLACE_MEANINGS
from cnl_engine.io.reading.headers import chosen_columns, folded, usual_columns
from cnl_engine.io.reading.history.row_times import row_times
from cnl_engine.io.reading.interpreting.choices import Choice
from cnl_engine.io.reading.interpreting.join_keys import (
    JOIN_MEANINGS,
    Link,
    NoIdInCommon,
    linked,
    reversed_link,
    with_whole_ids,
)
from cnl_engine.io.reading.interpreting.layer_columns import STORE_KINDS
from cnl_engine.io.reading.interpreting.place_columns import PlaceNeeded, choose_place
from cnl_engine.io.reading.joins.lookup import has_rows_without_place, is_lookup, link_by_postcode, looked_up
from cnl_engine.io.reading.joins.smaller_areas import summed_by, summed_to
from cnl_engine.io.reading.numbers import NumberReader
from cnl_engine.io.reading.options import ReadOptions
from cnl_engine.io.reading.sales import linked_sales
from cnl_engine.io.reading.source import MOST_LAYER_ROWS, JoinedColumns, Table, check_shape
from cnl_engine.io.reading.tables import read_table
from cnl_engine.scenario.layer import cell_texts, listed


@dataclass(frozen=True)
class JoinReport(Brief):
    """How well a table matched the places that it was joined to, with the ids that only one of the two has."""

    places: str  # the two files
    table: str
    key: str  # the id's column in each
    table_key: str
    matched: int
    places_without_row: tuple[str, ...]  # their ids
    rows_without_place: tuple[str, ...]
    demand_without_place: float | None = None

    def __str__(self) -> str:
        total = self.matched + len(self.places_without_row)
        text = (
            f"{self.matched:,} of {total:,} places were found in {self.table}, by '{self.key}' and '{self.table_key}'."
        )
        if self.places_without_row:
            text += f" Not found: {listed(self.places_without_row, 3)}."
        if lost := self.rows_without_place:
            amount = (
                "" if self.demand_without_place is None else f", with a demand of {self.demand_without_place:,.10g},"
            )
            text += f" {len(lost):,} of its rows{amount} have no place and are not used: {listed(lost, 3)}."
        return text


def has_places(table: Table, options: ReadOptions, beside: Table | None = None) -> bool:
    """`beside` a file with geometry, a grid's ids are only ids."""
    named = {meaning: name for meaning, name in options.columns.items() if meaning in PLACE_MEANINGS}
    ids_only: dict[str, None] = {"cell": None} if beside and beside.shapes is not None else {}
    try:
        choose_place(table, NumberReader(table), ids_only | chosen_columns(table, named, PLACE_MEANINGS), options.crs)
    except InputError as error:
        return not isinstance(error, PlaceNeeded) and not named
    return True


def joined(first: Table, kind: str, options: ReadOptions) -> tuple[Table, Choice, bool]:
    """The places with the table's columns beside theirs. Either file may be the one that has the places.

    Also how they were joined, and whether the file with the places was only a lookup.
    """
    assert options.join is not None
    source, its_options = options.join if isinstance(options.join, tuple) else (options.join, ReadOptions())
    second = read_table(source, its_options.sheet, its_options.encoding)
    is_placed, is_second_placed = has_places(first, options, second), has_places(second, options, first)
    is_turned = is_second_placed and not is_placed
    places, table = (second, first) if is_turned else (first, second)
    is_gappy = is_placed and is_second_placed and has_rows_without_place(first)
    if is_gappy and (link := link_by_postcode(first, second, options)):
        return *looked_up(first, second, link, options), True
    if is_placed != is_second_placed and (link := _lookup_link(table, places, kind, options, is_turned)):
        return *looked_up(table, places, link, options), True
    places, table = with_whole_ids(places), with_whole_ids(table)
    table, link, choice = (linked_sales if kind in STORE_KINDS else _linked_areas)(places, table, options)
    _check_once(places, table, link, kind)
    notes = [
        *places.notes,
        *(
            f"{note.removesuffix('.')} of {table.name}."
            if note.startswith("Left out as")
            else f"In {table.name}: {note}"
            for note in table.notes
        ),
    ]
    names = joined_names(places, table)
    del names[link.table_key]
    check_shape(places.name, len(places.cells), len(places.cells.columns) + len(names), MOST_LAYER_ROWS)
    rows = pd.Series(np.where(link.rows >= 0, table.cells.index[link.rows], np.nan), places.cells.index)
    added = table.cells[list(names)].reindex(rows).set_axis(places.cells.index).rename(columns=names)
    whole = replace(
        places,
        cells=pd.concat([places.cells, added], axis=1),
        notes=notes,
        labels={**places.labels, **{new: table.labels[name] for name, new in names.items() if name in table.labels}},
        joined=JoinedColumns(table, {new: name for name, new in names.items()}, rows),
    )
    return whole, choice, False


def _lookup_link(table: Table, places: Table, kind: str, options: ReadOptions, is_given_first: bool) -> Link | None:
    """From the rows of `table` to `places`, if that is a lookup."""
    link = link_by_postcode(table, places, options, is_given_first and kind in STORE_KINDS)
    if link is None and is_given_first and kind in STORE_KINDS and not row_times(table):
        link = reversed_link(table, places, options)
    if link is None or not is_lookup(table, places, link, is_given_first):
        return None
    # Figures for each postcode are an ordinary join, which reports the demand that found no place.
    is_by_area = link.count == (link.rows >= 0).sum() and bool(usual_columns(table, "demand") or not is_given_first)
    return None if kind not in STORE_KINDS and (is_by_area or row_times(table)) else link


def _linked_areas(places: Table, table: Table, options: ReadOptions) -> tuple[Table, Link, Choice]:
    try:
        found = linked(places, table, options)
    except NoIdInCommon:
        if not (summed := summed_to(places, table, options)):
            raise
        return linked(places, *summed)
    if len(found[1].repeated_id(found[0])) and (summed := summed_by(found[0], found[1], options)):
        return linked(places, *summed)
    return found


def joined_names(places: Table, table: Table) -> dict[str, str]:
    """What the table's columns are called once they are joined."""
    taken = set(map(folded, places.cells.columns))
    # A second id, name or place would only raise a question that has no bearing on the plan.
    seconds = {name for one in ("id", "name", "lat", "lon", "geometry") for name in usual_columns(table, one)}
    names: dict[str, str] = {}
    for name in table.cells.columns:
        new = f"joined {name}" if name in seconds and folded(name) in taken else name
        while new in places.cells or (new != name and new in table.cells):
            new += " (joined)"
        names[name] = new
    return names


def join_report(whole: Table, choice: Choice, demand: str | None, options: ReadOptions) -> tuple[Table, JoinReport]:
    """Places without a row are left out if the table gives the demand, unless there is a value for blanks."""
    assert whole.joined is not None
    table, is_found = whole.joined.table, whole.joined.rows.notna().to_numpy()
    key, table_key = (str(choice.taken.columns[meaning]) for meaning in JOIN_MEANINGS)
    unused, lost = ~table.cells.index.isin(whole.joined.rows), None
    if demand and demand in whole.joined.columns:
        values = NumberReader(table, options.decimal).lenient(whole.joined.columns[demand], guess=True)[0]
        lost = float(values[unused & (values > 0)].sum())
    ids = cell_texts(whole.cells[key][~is_found]), cell_texts(table.cells[table_key][unused])
    report = JoinReport(whole.name, table.name, key, table_key, int(is_found.sum()), *ids, lost)
    leaves_out = lost is not None and options.missing is None and not is_found.all()
    if unused.any() or not is_found.all():
        whole.notes.append(f"{report}" + " The places that were not found are left out (option: missing)." * leaves_out)
    return whole.rows(is_found) if leaves_out else whole, report


def _check_once(places: Table, table: Table, link: Link, kind: str) -> None:
    if len(repeats := link.repeated_id(table)):
        raise InputError(
            f"{table.where(repeats.index, link.table_key)}: the id '{repeats.iloc[0]}' "
            "is repeated, so it is unclear which row to join. Keep one row for each area, such as one year's."
        )
    rows = pd.Series(link.rows, places.cells.index)
    if kind == "demand" and (repeats := rows.duplicated() & (rows >= 0)).any():
        shared = rows.index[rows == rows[repeats].iloc[0]]
        raise InputError(
            f"{places.where(shared, link.key)}: these places share one row of {table.name}, whose demand would count "
            "for each. Merge them into one, or choose other columns (options: key, table_key)."
        )
