"""Edits of facilities and their cells. Nests that were built from a column or from the map follow."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from cnl_engine.errors import InputError
from cnl_engine.model.utility import Ints
from cnl_engine.roads.snapping import Access
from cnl_engine.scenario import values
from cnl_engine.scenario.derived.sizes import median_near, typical_size, usual_size
from cnl_engine.scenario.derived.travel_costs import TravelCosts
from cnl_engine.scenario.distance import Places, distances_km
from cnl_engine.scenario.edits import members, rows
from cnl_engine.scenario.edits.identities import nests_with, tables_and_visits_to
from cnl_engine.scenario.facilities import Facilities
from cnl_engine.scenario.layer import FACILITY_ROLES, ROLE_NAMES, Facility, Layer, Role, label_key, listed
from cnl_engine.scenario.nests import Nest
from cnl_engine.scenario.used_ids import UsedIds
from cnl_engine.scenario.utility import Utility

Changes = dict[str, Any]  # for `Scenario.replace`


@dataclass(frozen=True, eq=False)
class Network:
    """What these edits read. Each returns the next one, so that they chain, and `changes` ends the chain."""

    travel_costs: TravelCosts
    utility: Utility
    nests: tuple[Nest, ...]
    used_ids: UsedIds

    @property
    def facilities(self) -> Facilities:
        return self.travel_costs.facilities

    def changes(self) -> Changes:
        return {role: self.facilities.layer(role) for role in FACILITY_ROLES} | {"nests": self.nests}

    def with_layer(self, role: Role, layer: Layer) -> "Network":
        facilities = replace(self.facilities, **{role: layer})
        return replace(self, travel_costs=replace(self.travel_costs, facilities=facilities))

    def size_for_blanks(self, role: Role) -> float | None:
        """What a facility of this layer counts as when it is given no size; None if no facility has one."""
        with_sizes = [one for one in FACILITY_ROLES if self.facilities.layer(one).attractiveness is not None]
        if role in with_sizes:
            return typical_size(self.travel_costs, self.utility, (role,))
        return usual_size(self.travel_costs, self.utility) if with_sizes else self.utility.default_attractiveness


def with_cells(network: Network, role: Role, name: str, cells: Mapping[str, object]) -> Network:
    """`cells` are by id."""
    facilities, layer = network.facilities, network.facilities.layer(role)
    by_row = {facilities.index(Facility(role, id_)) - facilities.rows(role).start: cell for id_, cell in cells.items()}
    column, meaning = rows.column_for(layer, name)
    meaning = None if role != "sites" and meaning in ("cost", "status") else meaning
    network = network.with_layer(role, rows.with_cells(layer, column, meaning, by_row, network.size_for_blanks(role)))
    family = members.families(network.nests).get(label_key(column))
    if not family or not family[0].is_from_column:
        return network
    now = members.by_their_cells(network.facilities, family, role)
    where = {Facility(role, id_): now.get(Facility(role, id_), []) for id_ in cells}
    return replace(network, nests=members.placed(network.nests, family[0].source, where))


def group_sizes(network: Network, role: Role, by: str) -> dict[str, float]:
    """For each id without a size, the median of the facilities of any layer that share its value in a column."""
    facilities, near = network.facilities, network.travel_costs.near_demand(network.utility.cutoff)
    layer, known = facilities.layer(role), defaultdict(list)
    column = _column_of(layer, role, by)
    for other_role in FACILITY_ROLES:
        other = facilities.layer(other_role)
        if other.attractiveness is not None and (its_column := other.column_like(by)):
            texts, is_near = other.texts(its_column), near[facilities.rows(other_role)]
            for row in np.flatnonzero(~rows.blank_sizes(other) & (other.attractiveness > 0)):
                known[label_key(texts[row])].append((other.attractiveness[row], is_near[row]))
    medians = {group: median_near(*map(np.array, zip(*found, strict=True))) for group, found in known.items() if group}
    groups = {layer.ids[row]: label_key(layer.texts(column)[row]) for row in np.flatnonzero(rows.blank_sizes(layer))}
    if not (sizes := {id_: medians[group] for id_, group in groups.items() if group in medians}):
        reason = f"none shares its {column} with a facility that has one" if groups else "each has one"
        raise InputError(f"No {ROLE_NAMES[role]} can be given a size this way: {reason}.")
    return sizes


def with_current_size_note(notes: Mapping[str, str], role: Role, layer: Layer) -> dict[str, str]:
    """What a reader said of blank sizes, for those that are left."""
    blank, now = rows.blank_sizes(layer), ""
    if role not in notes or layer.attractiveness is None:
        return dict(notes)
    if blank.any():
        counted = f"{np.median(layer.attractiveness[blank]):,.10g}. There are {blank.sum():,}"
        now = f"{layer.source}: A blank size counts as {counted}, column '{layer.columns.attractiveness}'."
    said = rf"{re.escape(layer.source)}: A blank size counts as .*?, column '.*?'\."
    updated = {**notes, role: re.sub(said, lambda _: now, notes[role]).strip()}
    return {part: note for part, note in updated.items() if note}


def with_rows(network: Network, role: Role, more: Layer) -> Network:
    """Each new row joins nests by its own cells, or else the geographic ones of its place."""
    before, count = network.facilities, len(network.facilities.layer(role))
    sizes = np.zeros(0) if more.attractiveness is None else more.attractiveness[more.attractiveness > 0]
    usual = network.size_for_blanks(role) or float(np.median(sizes) if len(sizes) else 1)
    network = network.with_layer(role, rows.joined(before.layer(role), more, usual))
    new, nests = [Facility(role, id_) for id_ in network.facilities.layer(role).ids[count:]], network.nests
    for source, family in members.families(nests).items():
        own = members.by_their_cells(network.facilities, family, role)
        where = members.by_their_places(before, family, new, Places.of(more.lon, more.lat))
        nests = members.placed(nests, source, where | {one: own[one] for one in new if one in own})
    return replace(network, nests=nests)


def with_facility(network: Network, role: Role, lon: float, lat: float) -> Network:
    """It takes the geographic nests of its place, and a format or brand that its whole layer shares."""
    before, layer = network.facilities, network.facilities.layer(role)
    network, new = _with_point(network, role, lon, lat)
    place = network.facilities.where(new)
    for family in members.families(network.nests).values():
        inside = members.placements(family)
        shared = {tuple(inside.get(Facility(role, id_), ())) for id_ in layer.ids}
        where = members.by_their_places(before, family, [new], place)
        if names := where.get(new) or (shared.pop() if len(shared) == 1 and family[0].source else ()):
            network = _put(network, family, new, names)
    return network


def with_site(network: Network, lon: float, lat: float, name: str, size: float | None, cost: float | None) -> Network:
    """In the geographic nests of its place, and in the others of the nearest candidate, or else of the own stores."""
    before, sites, usual = network.facilities, network.facilities.sites, network.size_for_blanks("sites") or 1.0
    network, new = _with_point(network, "sites", lon, lat)
    layer, name = network.facilities.sites, name.strip() or (new.id if sites.columns.name else "")
    for meaning, cell in {"name": name or None, "attractiveness": size, "cost": cost}.items():
        if cell is not None:
            layer = rows.with_cells(layer, rows.meaning_column(layer, meaning), meaning, {len(sites): cell}, usual)
    nests, given = network.nests, members.families(network.nests)
    if len(sites):
        nearest = Facility("sites", sites.ids[int(distances_km(lon, lat, sites.lon, sites.lat).argmin())])
        nests = tuple(replace(nest, members={**nest.members, new: nest.members.get(nearest, 0)}) for nest in nests)
    network = replace(network.with_layer("sites", layer), nests=nests)
    for source, family in members.families(nests).items():
        if members.is_geographic(before, given[source]):
            names = members.by_their_places(before, given[source], [new], Places.of(lon, lat)).get(new, [])
            network = _put(network, family, new, names)
        elif not len(sites):
            network = _put(network, family, new, members.like_our_stores(before, family))
    return network


def moved(network: Network, facility: Facility, lon: float, lat: float) -> Network:
    """It changes its geographic nests where those of the two places differ."""
    before, (role, id_), (lon, lat) = network.facilities, facility, checked_place(network, lon, lat)
    old = before.where(facility)
    network = network.with_layer(role, rows.moved(before.layer(role), before.layer(role).position[id_], lon, lat))
    for family in members.families(network.nests).values():
        was, now = (members.by_their_places(before, family, [facility], place) for place in (old, Places.of(lon, lat)))
        if was != now:
            network = _put(network, family, facility, now.get(facility, []))
    return network


def without(facilities: Facilities, gone: Iterable[Facility]) -> Changes:
    is_kept = np.ones(len(facilities), dtype=bool)
    is_kept[[facilities.index(one) for one in gone]] = False
    kept = {role: is_kept[facilities.rows(role)] for role in FACILITY_ROLES}
    return {role: facilities.layer(role).subset(np.flatnonzero(mask)) for role, mask in kept.items() if not mask.all()}


def without_demand(demand: Layer, gone: Ints, visits: pd.DataFrame | None) -> Changes:
    kept = demand.subset(np.delete(np.arange(len(demand)), gone))
    return {"demand": kept} | ({} if visits is None else {"visits": visits[visits["origin"].isin(kept.ids)]})


def with_role(network: Network, visits: pd.DataFrame | None, source: Role, ids: Collection[str], role: Role) -> Changes:
    """Rows go to another layer, and their nests, travel costs and visits with them."""
    facilities, layer = network.facilities, network.facilities.layer(source)
    leaving = sorted({Facility(source, id_) for id_ in ids}, key=facilities.index)
    if source == role or not leaving:
        return {}
    target, more = facilities.layer(role), layer.subset(np.array([layer.position[one.id] for one in leaving]))
    more = _with_unused_ids(network, role, more)
    size = network.size_for_blanks(source if more.attractiveness is None else role)
    grown = rows.joined(target, more, size or 1.0)
    successors = {one: Facility(role, id_) for one, id_ in zip(leaving, grown.ids[len(target) :], strict=True)}
    return without(facilities, leaving) | {
        role: grown,
        "nests": nests_with(network.nests, successors),
        **tables_and_visits_to(network.travel_costs, visits, successors),
    }


def _with_unused_ids(network: Network, role: Role, more: Layer) -> Layer:
    """A made-up id that a deleted place of this layer had gives way to the next number."""
    used, target = network.used_ids, network.facilities.layer(role)
    if not (retired := [id_ for id_ in more.ids if used.was_given(role, id_) and id_ not in target.position]):
        return more
    used = used.with_layer(role, more, members.MADE_UP_PREFIXES)
    new_ids: dict[str, str] = {}
    for prefix in members.MADE_UP_PREFIXES:
        old = [id_ for id_ in retired if id_.startswith(prefix)]
        new_ids |= dict(zip(old, used.fresh(role, target, prefix, len(old)), strict=True))
    return rows.with_ids(more, [new_ids.get(id_, id_) for id_ in more.ids])


def ids_where(layer: Layer, role: Role, column: str, wanted: Iterable[str], picked: Layer | None = None) -> list[str]:
    """A value that rows in `picked` have may be gone from the layer: a newer file puts those stores there by itself."""
    own = _column_of(layer, role, column)
    groups = layer.groups(own, separators="")
    by_key = {label_key(value): found for value, found in groups.items()}
    if picked is not None and (theirs := picked.column_like(column)):
        by_key = {label_key(value): [] for value in picked.texts(theirs)} | by_key
    if unknown := [value for value in wanted if label_key(value) not in by_key]:
        usual = sorted(groups, key=lambda value: -len(groups[value]))
        raise InputError(f"No {ROLE_NAMES[role]} has {listed(unknown)} as its {own}. There are {listed(usual, 12)}.")
    return [layer.ids[row] for value in wanted for row in by_key[label_key(value)]]


def _column_of(layer: Layer, role: Role, name: str) -> str:
    if (column := layer.column_like(name)) is None:
        raise InputError(f"The {ROLE_NAMES[role]}s have no column '{name}'. They have {listed(layer.own_columns, 20)}.")
    return column


def check_takes_new_places(network: Network) -> None:
    if network.travel_costs.travel is not None:
        raise InputError(
            "This scenario takes its trips from a travel table, which has none to a new place. "
            "Add the place to your files, or remove the travel table to use the roads or straight lines."
        )
    journeys = network.travel_costs.journeys
    if network.travel_costs.itinerary and "table" in (journeys.to_site.by, journeys.onward.by):
        raise InputError(
            "A leg of these trips comes from a table, which has none through a new place. "
            "Add the place to your files, or take that leg from the roads or from straight lines."
        )


def road_access(travel_costs: TravelCosts, places: Places) -> np.ndarray:
    """The `Access` of each place. Where no roads lead to the facilities, all are served."""
    if (roads := travel_costs.roads) is None or not (roads.inward or roads.onward):
        return np.zeros(len(places.lon), dtype=np.int8)
    return roads.network.stops(places.lon, places.lat, roads.farthest).access


def check_near_roads(travel_costs: TravelCosts, places: Places) -> None:
    access, roads = road_access(travel_costs, places), travel_costs.roads
    if roads is not None and access.any():
        row = np.flatnonzero(access)[0]
        place = f"{places.lat[row]:.5f}, {places.lon[row]:.5f}"
        is_outside = access[row] == Access.OUTSIDE
        where = f"outside {roads.source}" if is_outside else f"over {roads.farthest:g} km from any road"
        raise InputError(f"The place {place} lies {where}, so nobody could reach it.")


def checked_place(network: Network, lon: float, lat: float) -> tuple[float, float]:
    check_takes_new_places(network)
    lon = values.number("The longitude", lon, -math.inf)
    lon, lat = lon if abs(lon) <= 180 else (lon + 180) % 360 - 180, values.number("The latitude", lat, -90, 90)
    check_near_roads(network.travel_costs, Places.of(lon, lat))
    return lon, lat


def _with_point(network: Network, role: Role, lon: float, lat: float) -> tuple[Network, Facility]:
    layer = network.facilities.layer(role)
    id_ = network.used_ids.fresh(role, layer, members.ADDED_PREFIX)[0]
    grown = rows.with_point(layer, id_, *checked_place(network, lon, lat), network.size_for_blanks(role) or 1.0)
    return network.with_layer(role, grown), Facility(role, id_)


def _put(network: Network, family: Sequence[Nest], facility: Facility, names: Sequence[str]) -> Network:
    """Through the cell where there is a column for it, so that the table and the nests agree."""
    source = family[0].source
    if family[0].is_from_column and (column := network.facilities.layer(facility.role).column_like(source)):
        return with_cells(network, facility.role, column, {facility.id: members.cells_of([names], family)[0]})
    return replace(network, nests=members.placed(network.nests, source, {facility: names}))
