"""Visits that give each customer's coordinates or postcode, and not the id of a demand point."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cnl_engine.errors import InputError
from cnl_engine.io.reading import coordinates, places
from cnl_engine.io.reading.bad_rows import BadRows
from cnl_engine.io.reading.coordinates import PLACE_MEANINGS
from cnl_engine.io.reading.headers import chosen_columns, folded, usual_columns
from cnl_engine.io.reading.interpreting.choices import Answer, Choice, settled
from cnl_engine.io.reading.interpreting.join_keys import JOIN_MEANINGS
from cnl_engine.io.reading.interpreting.pair_columns import PAIR_MEANINGS
from cnl_engine.io.reading.interpreting.pair_ends import End, choose_end, names_a_customer
from cnl_engine.io.reading.interpreting.pair_homes import home_place, of_the_homes, store_column
from cnl_engine.io.reading.interpreting.place_columns import choose_crs
from cnl_engine.io.reading.matching import Labels, sample_of
from cnl_engine.io.reading.nearest_demand import Placed, placed, spots_of
from cnl_engine.io.reading.numbers import NumberReader
from cnl_engine.io.reading.options import ReadOptions
from cnl_engine.io.reading.postcodes import found_among, keys_of, names_a_postcode
from cnl_engine.io.reading.source import Table
from cnl_engine.io.reading.tables import read_table
from cnl_engine.model.utility import Floats, Ints
from cnl_engine.scenario.layer import Layer, cell_texts, counted, listed
from cnl_engine.unused_names import unused_name

_Columns = Mapping[str, str | None]
_MOST_JUDGED = 50


@dataclass(frozen=True, eq=False)
class _Found:
    """Where the rows of the table live. A home may hold several demand points, as a postcode does."""

    home: Ints  # of each row; any number for a row that is left out
    members: pd.DataFrame  # home, row of the demand
    choices: list[Choice]
    columns: list[str]  # that have done their part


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
        found: _Found | None = _looked_up(bad, lookup, ends[0], keys or named, store, place, options)
        axes = home_place(table, store, {"lat": None}, None, options.decimal)[1]
    else:
        by_id = _ids_column(table, ends[0], chosen, store, keys) if not is_told else None
        told = chosen_columns(table, place, PLACE_MEANINGS)
        choice, axes = home_place(table, store, told, options.crs, options.decimal)
        found = None
        if choice and (any(place.values()) or not (is_told or chosen.get("origin") or by_id in named)):
            found = _by_coordinates(bad, demand, choice, options)
            if by_id and _mostly_agree(table.cells[by_id], ends[0], found):
                return None
        elif by_id is None or by_id in named or not names_a_customer(by_id):
            found = _by_postcode(bad, ends[0], named if chosen.get("origin") else keys + named, by_id, store)
    if found is None:
        return None
    return _homes(bad, demand, found, [*found.columns, *axes, *postcodes, *named], chosen, options)


def _ids_column(table: Table, homes: End, chosen: _Columns, store: str | None, postcodes: list[str]) -> str | None:
    found = choose_end(table, homes, chosen.get("origin"), store)
    name = found and found[0].taken.columns["origin"]
    if not name or not homes.reading(table.cells[name])[1]:
        return None
    is_by_chance = names_a_customer(name) or (folded(name) == "id" and postcodes) or names_a_postcode(name)
    return None if is_by_chance and not chosen.get("origin") else name


def _mostly_agree(cells: pd.Series, homes: End, found: _Found) -> bool:
    """Whether a column names the demand points at which the coordinates lie."""
    demand, labels = homes.layers[0], Labels.of(cells, homes.reading(cells)[0])
    spots = np.append(spots_of(demand), -2)[[demand.position.get(id_ or "", -1) for id_ in labels.ids]]
    return bool(np.mean(spots[labels.codes] == found.home) > 0.5)


def _by_coordinates(bad: BadRows, demand: Layer, choice: Choice, options: ReadOptions) -> _Found:
    lon, lat, choices = _points(bad, choice, options)
    return _at_the_demand(bad, demand, lon, lat, choices)


def _points(bad: BadRows, choice: Choice, options: ReadOptions) -> tuple[Floats, Floats, list[Choice]]:
    table = bad.table
    numbers = NumberReader(table, options.decimal)
    choice, system = choose_crs(table, numbers, settled(table.name, choice), options.crs)
    columns = {meaning: name for meaning, name in settled(table.name, choice).taken.columns.items() if name}
    shapes, faults = places.own_shapes(table, columns, numbers, options.crs)
    lon, lat = coordinates.centres(places.in_wgs84(shapes, faults, columns, options.crs, bad).to_numpy())
    return lon, lat, [choice, *filter(None, [system])]


def _at_the_demand(bad: BadRows, demand: Layer, lon: Floats, lat: Floats, choices: list[Choice]) -> _Found:
    if not demand.has_places:
        raise InputError(f"{bad.table.name} gives the customers' places, but the demand points have none. Give ids.")
    rows, home = np.flatnonzero(~bad.mask), np.full(len(lon), -1)
    if len(rows):
        at = placed(demand, lon[rows], lat[rows])
        home[rows] = at.row
        if at.is_far.any():
            km = at.km[at.is_far]
            way = f"{km.min():,.1f} km" + (f" to {km.max():,.1f} km" if np.ptp(km) > 0.1 else "")
            is_most = 2 * len(km) > len(rows)
            hint = " Check that latitude and longitude are not swapped, and their system (option: crs)." * is_most
            cause = f"the customer lives outside the demand, {way} from its nearest point.{hint}"
            bad.add(np.isin(np.arange(len(lon)), rows[at.is_far]), cause)
        if not at.is_far.all():
            answer = Answer("by their place", "there are no ids of demand points")
            choices = [*choices, Choice("homes", answer, note=_moves(at, demand.has_areas))]
    columns = [name for one in choices for name in one.taken.columns.values() if name]
    return _Found(home, pd.DataFrame({"home": spots_of(demand), "row": np.arange(len(demand))}), choices, columns)


def _moves(at: Placed, has_areas: bool) -> str:
    km, inside = at.km[~at.is_far], int(at.is_inside.sum())
    parts = [f"{counted(inside, 'customer')} in the demand area that holds them"] if inside else []
    if len(km) > inside:
        parts.append(f"{counted(len(km) - inside, 'customer')} at the nearest demand point")
    to = " to their area's point" * has_areas
    moves = f"{np.median(km):,.2f} km typically, and {km.max():,.2f} km at most"
    return f"Placed {', and '.join(parts)}. They moved{to} by {moves}."


def _by_postcode(bad: BadRows, homes: End, named: list[str], by_id: str | None, store: str | None) -> _Found | None:
    """Among the demand's ids, or in a column of its own. `by_id` is a column that has its ids as they stand."""
    table, demand = bad.table, homes.layers[0]
    theirs = [name for name in demand.own_columns if names_a_postcode(name) and name != demand.columns.id]
    labelled = [name for name in named if names_a_postcode(name)]
    others = [name for name in table.cells.columns[:_MOST_JUDGED] if name != store and not names_a_customer(name)]
    own = named or (of_the_homes(table, others, store) if theirs and by_id is None else [])
    if not own or (by_id and by_id not in named):
        return None
    # Row numbers are no postcodes, though short ones may match them.
    cells = {"": pd.Series(demand.ids, dtype=str)} if not homes.is_numbered else {}
    keys = {name: keys_of(one) for name, one in (cells | {name: demand.table[name] for name in theirs}).items()}
    shares = {
        (name, column): _share(table.cells[name], pd.Index(known.unique()), name in labelled or bool(column))
        for name in own
        for column, known in keys.items()
    }
    best = max(shares, key=shares.__getitem__, default=("", ""))
    least = homes.reading(table.cells[by_id])[1] if by_id else 0.0 if best[0] in named else 0.5
    if shares.get(best, 0.0) <= least:
        if labelled and by_id is None:
            examples = listed(list(dict.fromkeys(filter(None, sample_of(table.cells[labelled[0]]))))[:2])
            raise InputError(
                f"{table.name} gives postcodes in '{labelled[0]}', such as {examples}, and the demand has none of "
                "them. Give a table of postcodes with their latitude and longitude "
                "(option: join), or add a column 'postcode' to the demand."
            )
        return None
    (name, column), (codes, distinct) = best, pd.factorize(keys[best[1]])
    home = found_among(table.cells[name], pd.Index(distinct), name in labelled or bool(column))
    where = f"the demand's '{column}'" if column else "the demand's ids"
    _add_unknown(bad, name, home < 0, f"is not among {where}")
    note = f"The postcodes in '{name}' were matched to {where}."
    choice = Choice("postcode", Answer.column("postcode", name, f"{shares[best]:.0%} are known"), note=note)
    return _Found(home, pd.DataFrame({"home": codes, "row": np.arange(len(demand))}), [choice], [name])


def _share(cells: pd.Series, known: pd.Index, are_postcodes: bool) -> float:
    return float(np.mean(found_among(pd.Series(sample_of(cells), dtype=str), known, are_postcodes) >= 0))


def _add_unknown(bad: BadRows, column: str, is_unknown: np.ndarray, fault: str) -> None:
    cells = bad.table.cells[column]
    bad.add(cells.isna().to_numpy() & is_unknown, "there is no postcode.", column)
    bad.add(is_unknown, lambda first: f"a postcode such as '{cell_texts(cells.iloc[[first]])[0]}' {fault}.", column)


def _looked_up(
    bad: BadRows, lookup: Table, homes: End, named: list[str], store: str | None, place: _Columns, options: ReadOptions
) -> _Found:
    """In a table that has each postcode's coordinates, or the id of its demand point."""
    table, demand = bad.table, homes.layers[0]
    key, table_key = _link(table, lookup, named, store, options.columns)
    codes, distinct = pd.factorize(keys_of(lookup.cells[table_key]))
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
        return _Found(
            home, members, [replace(choices[0], note=f"{choices[0].note} Its '{areas}' gave the area.")], [key]
        )
    if choice is None:
        raise InputError(
            f"{lookup.name} has neither coordinates nor the ids of demand points. Its columns are "
            f"{listed(lookup.cells.columns, 20)}. Name them lat and lon, or choose them (options: lat, lon)."
        )
    lon, lat, more = _points(BadRows(lookup), choice, options)
    table.notes.extend(f"In {lookup.name}: {note}" for note in lookup.notes)
    # A postcode may have a row for each of its villages.
    points = pd.DataFrame({"lon": lon, "lat": lat}).groupby(codes).mean().reindex(home)
    _add_unknown(bad, key, points["lon"].isna().to_numpy(), f"has no place in {lookup.name}")
    found = _at_the_demand(bad, demand, points["lon"].to_numpy(), points["lat"].to_numpy(), [*choices, *more])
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
        known = pd.Index(keys_of(lookup.cells[column]).unique())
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


def _homes(
    bad: BadRows, demand: Layer, found: _Found, used: list[str], chosen: _Columns, options: ReadOptions
) -> Homes:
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
    cells = table.cells[kept].drop(columns=[name for name in used if name not in wanted], errors="ignore")
    origin = unused_name("origin", cells.columns)
    cells.insert(0, origin, home.map(shares.drop_duplicates("home").set_index("home")["origin"]).astype(str))
    columns = {meaning: name for meaning, name in chosen.items() if meaning != "postcode"} | {"origin": origin}
    by_customer = any(map(names_a_customer, cells.columns)) or found.choices[0].subject == "place"
    table = replace(table, cells=cells, shapes=None)
    return Homes(table, replace(options, columns=columns), found.choices, by_customer, home, shares)
