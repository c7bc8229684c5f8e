"""Visits that give each customer's coordinates or postcode, and not the id of a demand point."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cnl_engine.io.reading.bad_rows import BadRows
from cnl_engine.io.reading.coordinates import PLACE_MEANINGS
from cnl_engine.io.reading.headers import chosen_columns, usual_columns
from cnl_engine.io.reading.homes.by_place import Found, by_coordinates
from cnl_engine.io.reading.homes.by_postcode import by_postcode, check_postcodes_are_spare, looked_up
from cnl_engine.io.reading.interpreting.choices import Choice
from cnl_engine.io.reading.interpreting.join_keys import JOIN_MEANINGS
from cnl_engine.io.reading.interpreting.pair_columns import PAIR_MEANINGS
from cnl_engine.io.reading.interpreting.pair_ends import End, choose_end, names_a_customer
from cnl_engine.io.reading.interpreting.pair_homes import home_place, of_the_homes, store_column
from cnl_engine.io.reading.matching import Labels
from cnl_engine.io.reading.options import ReadOptions
from cnl_engine.io.reading.postcodes import names_a_postcode
from cnl_engine.io.reading.source import Table
from cnl_engine.io.reading.tables import read_table
from cnl_engine.scenario.layer import Layer, counted
from cnl_engine.unused_names import unused_name

_Columns = Mapping[str, str | None]
_MOST_JUDGED = 50


@dataclass(frozen=True, eq=False)
class Homes:
    """The table with a column of demand points' ids, and the options that read it."""

    table: Table
    options: ReadOptions
    choices: list[Choice]
    by_customer: bool
    home: pd.Series  # by the row's number
    shares: pd.DataFrame  # home, origin, share

    def shared(self, pairs: pd.DataFrame) -> pd.DataFrame:
        """The visits from a home of several demand points, split by their demand."""
        if self.shares["home"].is_unique:
            return pairs
        keys = ["home", "destination", "role"]
        sums = pairs.assign(home=self.home[pairs.index].to_numpy()).groupby(keys, observed=True, as_index=False)
        split = sums["value"].sum().merge(self.shares[self.shares["share"] > 0], on="home")
        return split.assign(value=split["value"] * split["share"])[pairs.columns]


def is_a_lookup(table: Table, ends: tuple[End, End]) -> bool:
    """Whether a table names no store, and so can only tell where the postcodes of another are."""
    store = store_column(table, ends[1])
    is_wide = 2 * sum(map(bool, ends[1].ids.find(list(table.cells.columns)))) >= len(table.cells.columns) - 1 > 0
    return not is_wide and (store is None or names_a_postcode(store))


def with_homes(table: Table, ends: tuple[End, End], options: ReadOptions) -> Homes | None:
    """None if the table has the ids of the demand points, or nothing that could stand for them."""
    lookup = None
    if options.join is not None:
        source, its_options = options.join if isinstance(options.join, tuple) else (options.join, ReadOptions())
        lookup = read_table(source, its_options.sheet, its_options.encoding)
        if is_a_lookup(table, ends) and not is_a_lookup(lookup, ends):
            table, lookup = lookup, table
    own = {name: one for name, one in options.columns.items() if name not in JOIN_MEANINGS}
    place = {name: own.pop(name) for name in PLACE_MEANINGS if name in own}
    chosen = chosen_columns(table, own, PAIR_MEANINGS["visits"])
    named = [chosen["origin"]] if chosen.get("origin") else list(usual_columns(table, "origin"))
    named = [name for name in named if name is not None]
    is_told = lookup is not None or any(place.values()) or bool(chosen.get("postcode"))
    if not is_told and any(ends[0].reading(table.cells[name])[1] == 1 for name in named):
        return None
    if not table.cells.index.is_unique:  # maps of home areas, which have been unfolded
        table = replace(table, cells=table.cells.set_axis(range(1, len(table.cells) + 1)))
    store = store_column(table, ends[1], chosen.get("destination"))
    postcodes = [name for name in table.cells.columns[:_MOST_JUDGED] if names_a_postcode(name) and name != store]
    keys = [str(chosen["postcode"])] if chosen.get("postcode") else of_the_homes(table, postcodes, store)
    keys = [] if "postcode" in chosen and not chosen["postcode"] else keys
    bad, demand = BadRows(table), ends[0].layers[0]
    if lookup is not None:
        found = looked_up(bad, lookup, ends[0], keys or named, store, place, options)
        axes = home_place(table, store, {"lat": None}, None, options.decimal)[1]
        return _homes(bad, demand, found, [*axes, *postcodes, *named], chosen, options)
    by_id, share = (None, 0.0) if is_told else _ids_column(table, ends[0], chosen, store)
    is_named = bool(chosen.get("origin")) or (by_id in named and share > 0.5)
    choice, axes = home_place(table, store, chosen_columns(table, place, PLACE_MEANINGS), options.crs, options.decimal)
    if choice and (any(place.values()) or not (is_told or is_named)):
        found = by_coordinates(bad, demand, choice, options)
    else:
        labels = named if is_named else keys + named or ([] if by_id else _any_of(table, store))
        if not (matched := by_postcode(bad, ends[0], labels, keys + named, share if by_id in labels else 0.0)):
            if keys and not is_named:
                check_postcodes_are_spare(table, keys[0], by_id)
            return None
        found = matched
    if by_id and by_id not in found.columns and _mostly_agree(table.cells[by_id], ends[0], found):
        return None
    return _homes(bad, demand, found, [*axes, *postcodes, *named], chosen, options)


def _ids_column(table: Table, homes: End, chosen: _Columns, store: str | None) -> tuple[str | None, float]:
    """The column that has the demand's ids as they stand, and the share of its cells that do."""
    found = choose_end(table, homes, chosen.get("origin"), store)
    name = found and found[0].taken.columns["origin"]
    if not name or (not chosen.get("origin") and (names_a_customer(name) or names_a_postcode(name))):
        return None, 0.0
    share = homes.reading(table.cells[name])[1]
    return name if share else None, share


def _any_of(table: Table, store: str | None) -> list[str]:
    names = (name for name in table.cells.columns[:_MOST_JUDGED] if name != store and not names_a_customer(name))
    return of_the_homes(table, names, store)


def _mostly_agree(cells: pd.Series, homes: End, found: Found) -> bool:
    """Whether a column names demand points that belong to the rows' homes."""
    demand, labels = homes.layers[0], Labels.of(cells, homes.reading(cells)[0])
    home_of_row = np.append(found.members["home"].to_numpy(), -2)
    named = home_of_row[[demand.position.get(id_ or "", -1) for id_ in labels.ids]]
    return bool(np.mean(named[labels.codes] == found.home) > 0.5)


def _homes(bad: BadRows, demand: Layer, found: Found, used: list[str], chosen: _Columns, options: ReadOptions) -> Homes:
    """Every list of customers has some from afar. Only if most rows would go is that a question."""
    table = bad.table
    kept = bad.settle(options.skip_bad_rows or 2 * bad.mask.sum() < len(bad.mask), None)
    members = found.members[found.members["home"].isin(found.home[kept])]
    weights = pd.Series(demand.weights[members["row"]], members.index)
    weights = weights.mask(weights.groupby(members["home"]).transform("sum") == 0, 1.0)
    share = weights / weights.groupby(members["home"]).transform("sum")
    shares = pd.DataFrame(
        {"home": members["home"], "origin": [demand.ids[row] for row in members["row"]], "share": share}
    )
    home = pd.Series(found.home[kept], table.cells.index[kept])
    if several := int(home.isin(shares["home"][shares["home"].duplicated()]).sum()):
        table.notes.append(
            f"In {counted(several, 'row')} the home has several demand points. Their visits were split among those, "
            "in proportion to the demand."
        )
    wanted = {name for meaning, name in chosen.items() if meaning not in ("origin", "postcode")}
    cells = table.cells[kept].drop(
        columns=[name for name in (*found.columns, *used) if name not in wanted], errors="ignore"
    )
    origin = unused_name("origin", cells.columns)
    cells.insert(0, origin, home.map(shares.drop_duplicates("home").set_index("home")["origin"]).astype(str))
    columns = {meaning: name for meaning, name in chosen.items() if meaning != "postcode"} | {"origin": origin}
    by_customer = any(map(names_a_customer, cells.columns)) or found.choices[0].subject == "place"
    table = replace(table, cells=cells, shapes=None)
    return Homes(table, replace(options, columns=columns), found.choices, by_customer, home, shares)
