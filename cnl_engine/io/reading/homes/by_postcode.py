"""Customers' homes from their postcodes: those of the demand, or of a lookup table."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from cnl_engine.errors import InputError
from cnl_engine.io.reading.bad_rows import BadRows
from cnl_engine.io.reading.coordinates import PLACE_MEANINGS
from cnl_engine.io.reading.headers import chosen_columns, folded
from cnl_engine.io.reading.homes.by_place import Found, at_the_demand, points_of
from cnl_engine.io.reading.interpreting.choices import Answer, Choice, Question
from cnl_engine.io.reading.interpreting.join_keys import JOIN_MEANINGS
from cnl_engine.io.reading.interpreting.pair_ends import End, names_a_customer
from cnl_engine.io.reading.interpreting.pair_homes import home_place
from cnl_engine.io.reading.matching import sample_of
from cnl_engine.io.reading.options import ReadOptions
from cnl_engine.io.reading.postcodes import found_among, names_a_postcode, postcode_keys
from cnl_engine.io.reading.source import Table
from cnl_engine.scenario.layer import cell_texts, listed

_Columns = Mapping[str, str | None]
_MOST_JUDGED = 50


def by_postcode(bad: BadRows, homes: End, own: list[str], named: list[str], as_ids: float) -> Found | None:
    """The best of the columns `own`, among the demand's ids or its postcodes. It must find a share above `as_ids`."""
    table, demand = bad.table, homes.layers[0]
    theirs = [name for name in demand.own_columns if names_a_postcode(name) and name != demand.columns.id]
    labelled = [name for name in own if names_a_postcode(name)]
    # Row numbers are no postcodes, though short ones may match them.
    cells = {"": pd.Series(demand.ids, dtype=str)} if not homes.is_numbered else {}
    keys = {name: postcode_keys(one) for name, one in (cells | {name: demand.table[name] for name in theirs}).items()}
    shares = {
        (name, column): _share(table.cells[name], pd.Index(known.unique()), name in labelled or bool(column))
        for name in own
        for column, known in keys.items()
    }
    best = max(shares, key=shares.__getitem__, default=("", ""))
    if shares.get(best, 0.0) <= max(as_ids, 0.0 if best[0] in (*named, *labelled) else 0.5):
        return None
    (name, column), (codes, distinct) = best, pd.factorize(keys[best[1]])
    home = found_among(table.cells[name], pd.Index(distinct), name in labelled or bool(column))
    where = f"the demand's '{column}'" if column else "the demand's ids"
    _add_unknown(bad, name, home < 0, f"is not among {where}")
    note = f"The postcodes in '{name}' were matched to {where}."
    choice = Choice("postcode", Answer.column("postcode", name, f"{shares[best]:.0%} are known"), note=note)
    return Found(home, pd.DataFrame({"home": codes, "row": np.arange(len(demand))}), [choice], [name])


def check_postcodes_are_spare(table: Table, column: str, by_id: str | None) -> None:
    """They cannot be placed. That does no harm beside ids, unless those are small numbers and may match by chance."""
    if by_id and not all(text.isdecimal() and len(text) < 4 for text in sample_of(table.cells[by_id]) if text):
        return
    examples = listed(list(dict.fromkeys(filter(None, sample_of(table.cells[column]))))[:2])
    problem = (
        f"{table.name} gives postcodes in '{column}', such as {examples}, and the demand has none of them. Give a "
        "table of postcodes with their latitude and longitude (option: join), or add a column 'postcode' to the demand."
    )
    if by_id is None:
        raise InputError(problem)
    raise Question(problem, "origin", (Answer.column("origin", by_id, "if it does hold the ids of demand points"),))


def _share(cells: pd.Series, known: pd.Index, are_postcodes: bool) -> float:
    return float(np.mean(found_among(pd.Series(sample_of(cells), dtype=str), known, are_postcodes) >= 0))


def _add_unknown(bad: BadRows, column: str, is_unknown: np.ndarray, fault: str) -> None:
    cells = bad.table.cells[column]
    bad.add(cells.isna().to_numpy() & is_unknown, "there is no postcode.", column)
    bad.add(is_unknown, lambda first: f"a postcode such as '{cell_texts(cells.iloc[[first]])[0]}' {fault}.", column)


def looked_up(
    bad: BadRows, lookup: Table, homes: End, named: list[str], store: str | None, place: _Columns, options: ReadOptions
) -> Found:
    """In a table that has each postcode's coordinates, or the id of its demand point."""
    table, demand = bad.table, homes.layers[0]
    key, table_key = _link(table, lookup, named, store, options.columns)
    codes, distinct = pd.factorize(postcode_keys(lookup.cells[table_key]))
    home = found_among(table.cells[key], pd.Index(distinct), True)
    link = Answer(f"{key} = {table_key} of {lookup.name}", "their cells match", {"columns": {"postcode": key}})
    choices = [Choice("join", link, note=f"'{key}' was looked up in {lookup.name}.")]
    _add_unknown(bad, key, home < 0, f"is not in {lookup.name}")
    is_used = np.isin(codes, home)
    lookup, codes = replace(lookup.rows(is_used), notes=[]), codes[is_used]
    choice = home_place(lookup, None, chosen_columns(lookup, place, PLACE_MEANINGS), options.crs, options.decimal)[0]
    free = [name for name in lookup.cells.columns[: 4 * _MOST_JUDGED] if name != table_key]
    # Beside coordinates, only ids that cannot match by chance count.
    free = [name for name in free if not (choice and all(len(id_) < 5 for id_ in demand.ids[:100]))]
    areas = max(free, key=lambda name: homes.ids.share(lookup.cells[name]), default=None)
    if areas and not any(place.values()) and homes.ids.share(lookup.cells[areas]) > (0.5 if choice else 0):
        rows = [demand.position.get(id_ or "", -1) for id_ in homes.ids.find(cell_texts(lookup.cells[areas]))]
        members = pd.DataFrame({"home": codes, "row": rows}).query("row >= 0").drop_duplicates()
        _add_unknown(bad, key, ~np.isin(home, members["home"]), "lies in no demand area")
        return Found(
            home, members, [replace(choices[0], note=f"{choices[0].note} Its '{areas}' gave the area.")], [key]
        )
    if choice is None:
        raise InputError(
            f"{lookup.name} has neither coordinates nor the ids of demand points. Its columns are "
            f"{listed(lookup.cells.columns, 20)}. Name them lat and lon, or choose them (options: lat, lon)."
        )
    lon, lat, more = points_of(BadRows(lookup), choice, options)
    table.notes.extend(f"In {lookup.name}: {note}" for note in lookup.notes)
    # A postcode may have a row for each of its villages.
    points = pd.DataFrame({"lon": lon, "lat": lat}).groupby(codes).mean().reindex(home)
    _add_unknown(bad, key, points["lon"].isna().to_numpy(), f"has no place in {lookup.name}")
    found = at_the_demand(bad, demand, points["lon"].to_numpy(), points["lat"].to_numpy(), [*choices, *more])
    return replace(found, columns=[key])


def _link(table: Table, lookup: Table, named: list[str], store: str | None, chosen: _Columns) -> tuple[str, str]:
    """The column of postcodes in each. Without such a header, any two columns whose cells match."""
    key, table_key = (
        chosen_columns(one, {name: chosen.get(name)}, JOIN_MEANINGS)[name]
        for one, name in zip((table, lookup), JOIN_MEANINGS, strict=True)
    )
    every = list(lookup.cells.columns[:_MOST_JUDGED])
    ours = [key] if key else named or [name for name in table.cells.columns[:_MOST_JUDGED] if name != store]
    theirs = [table_key] if table_key else list(filter(names_a_postcode, every))[:3] or every
    shares = {}
    for column in theirs:
        known = pd.Index(postcode_keys(lookup.cells[column]).unique())
        for name in ours:
            if key or not names_a_customer(name) or folded(name) == folded(column):
                shares[name, column] = _share(table.cells[name], known, True)
    best = max(shares, key=shares.__getitem__, default=None)
    if best is None or shares[best] <= (0 if key or named else 0.5):
        raise InputError(
            f"No postcode of {table.name} is in {lookup.name}. Their columns are {listed(table.cells.columns, 10)}, "
            f"and {listed(every, 10)}. Choose the two that hold postcodes (options: key, table_key)."
        )
    return best
