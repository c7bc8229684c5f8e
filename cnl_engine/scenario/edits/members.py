"""Putting facilities into a family of nests, which is all the nests built from one source."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from statistics import median

import numpy as np
import shapely
from scipy.spatial import KDTree

from cnl_engine.errors import InputError
from cnl_engine.scenario.areas import Areas
from cnl_engine.scenario.derived.grouping import cell_values
from cnl_engine.scenario.derived.travel_costs import places_of
from cnl_engine.scenario.distance import Places
from cnl_engine.scenario.facilities import Facilities
from cnl_engine.scenario.layer import FACILITY_ROLES, SEPARATORS, Facility, Layer, Role, label_key
from cnl_engine.scenario.nests import MOST_NESTS, Nest, combined
from cnl_engine.scenario.units import header_words
from cnl_engine.scenario.white_space import FOUND_PREFIX

Placements = Mapping[Facility, Sequence[str]]  # the names of each facility's nests in one family

# Of the ids of facilities that came from no file.
ADDED_PREFIX = "new-"
GENERATED_PREFIXES = {"anywhere": FOUND_PREFIX, "peaks": "peak-", "hexagons": "hex-", "grid": "grid-", "demand": "at-"}
MADE_UP_PREFIXES = (ADDED_PREFIX, *GENERATED_PREFIXES.values())
_LEAST_AGREEING = 0.6  # of the facilities, with the demand where they stand. Near a border, points mislead
_KIND_WORDS = frozenset(("format", "brand", "chain", "retailer", "fascia", "banner"))  # however they cluster


def is_generated(facility: Facility) -> bool:
    return facility.role == "sites" and facility.id.startswith(MADE_UP_PREFIXES)


def families(nests: Iterable[Nest]) -> dict[str, list[Nest]]:
    """By source. Those made by hand are under ""."""
    found = defaultdict(list)
    for nest in nests:
        found[nest.source].append(nest)
    return dict(sorted(found.items()))


def placements(family: Iterable[Nest]) -> dict[Facility, list[str]]:
    found = defaultdict(list)
    for nest in family:
        for member in nest.members:
            found[member].append(nest.name)
    return dict(found)


def placed(nests: Sequence[Nest], source: str, where: Placements) -> tuple[Nest, ...]:
    """These facilities in just those nests of the family, with its usual weight. An unknown name makes a nest."""
    if not where:
        return tuple(nests)
    family = families(nests)[source]
    totals: dict[Facility, float] = defaultdict(float)
    members: dict[str, dict[Facility, float]] = defaultdict(dict)
    for nest in family:
        for member, weight in nest.members.items():
            totals[member] += weight
            if member not in where:
                members[nest.name][member] = weight
    usual = median(totals.values() or [1.0])
    renamed = {nest.built_as: nest.name for nest in family} | {nest.name: nest.name for nest in family}
    for facility, names in where.items():
        for name in names:
            members[renamed.get(name, name)][facility] = usual / len(names)
    kept = [
        replace(nest, members=members.pop(nest.name, {}), by_hand=nest.by_hand.difference(where))
        if nest.source == source
        else nest
        for nest in nests
    ]
    sigma = median(nest.sigma for nest in family)
    if len(family) + len(members) > MOST_NESTS and members:
        raise InputError(f"That would make over {MOST_NESTS} nests from {source}. Choose broader groups.")
    built_on = {name: areas for areas in _areas_of(family) for name in areas.names}
    added = (
        Nest(name, sigma, members=new, source=source, areas=built_on.get(name), area=name * (name in built_on))
        for name, new in members.items()
    )
    return combined(kept, added)


def by_their_places(
    facilities: Facilities, family: Sequence[Nest], new: Sequence[Facility], places: Places
) -> dict[Facility, list[str]]:
    """By the polygons or circles that the family was built from, or else like the nearest of the other `facilities`.

    Empty for a family that has nothing to do with the map.
    """
    if all(nest.areas for nest in family):
        names, found = {nest.area: nest.name for nest in family}, defaultdict(list)
        for area, rows in (entry for areas in _areas_of(family) for entry in areas.holding(places)):
            for row in rows:
                found[new[row]].append(names.get(area, area))
        return {one: list(dict.fromkeys(its)) for one, its in found.items()}
    inside, newcomers = placements(family), set(new)
    # A blank cell says nothing of a place, but lying outside all polygons or circles does.
    others = [one for one in (inside if family[0].is_from_column else facilities.everyone) if one not in newcomers]
    others = [one for one in others if not is_generated(one)] or others  # or one guess would rest on another
    if not others or not is_geographic(facilities, family):
        return {}
    nearest = nearest_members(facilities, others, places)
    if by_hand := {one for nest in family for one in nest.by_hand}.intersection(nearest):
        # The newcomer gets a cell, which quotas read. So it takes its neighbour's cell, and no weight set by hand.
        cells = by_their_cells(facilities, family, *FACILITY_ROLES)
        inside |= {one: names for one, names in cells.items() if one in by_hand}
    return {one: inside[other] for one, other in zip(new, nearest, strict=True) if other in inside}


def by_the_demand(demand: Layer, facilities: Facilities, column: str, places: Places) -> list[Sequence[str]] | None:
    """Each place's values in a column of the demand, such as its district.

    None if the demand lacks it, or if the facilities' own cells show that it means something else there.
    """
    if demand.are_trips or not (values := cell_values(demand, column, SEPARATORS)):
        return None
    rows = np.array(sorted(values), dtype=np.intp)

    def at(where: Places) -> list[Sequence[str]]:
        """Of the area that holds the place, or else of the nearest point."""
        found = where.nearest(places_of(demand)[rows])[1]
        if demand.has_areas:
            shapes = np.asarray(demand.table.geometry.array)[rows]
            area, place = shapely.STRtree(shapely.points(where.lon, where.lat)).query(shapes, "intersects")
            found[place] = area
        return [values[row] for row in rows[found].tolist()]

    # Stores beyond the demand lie in districts that it does not have.
    known = {label_key(name) for names in values.values() for name in names}
    cells = {
        Facility(role, facilities.layer(role).ids[row]): names
        for role in FACILITY_ROLES
        for row, names in cell_values(facilities.layer(role), column, SEPARATORS).items()
    }
    told = {one: set(map(label_key, names)) for one, names in cells.items() if not is_generated(one)}
    shared = {one: keys for one, keys in told.items() if keys & known}
    if told and not shared:
        return None
    theirs = at(facilities.where(*shared)) if shared else []
    agreeing = sum(not keys.isdisjoint(map(label_key, its)) for keys, its in zip(shared.values(), theirs, strict=True))
    return at(places) if agreeing >= _LEAST_AGREEING * len(shared) else None


def nest_names(family: Sequence[Nest], values: Iterable[Sequence[str]]) -> list[list[str]]:
    """The nests that these values of the family's column stand for."""
    names = {label_key(nest.name): nest.name for nest in family}
    names |= {label_key(nest.built_as): nest.name for nest in family}
    return [[names.get(label_key(value), value) for value in its] for its in values]


def like_our_stores(facilities: Facilities, family: Sequence[Nest]) -> list[str]:
    """The nests that hold most of the own stores, or without any most of the candidates."""
    role: Role = "existing" if len(facilities.existing) else "sites"
    inside, ids = placements(family), facilities.layer(role).ids
    usual = Counter(tuple(inside.get(Facility(role, id_), ())) for id_ in ids).most_common(1)
    return list(usual[0][0]) if usual and 2 * usual[0][1] > len(ids) else []


def cells_of(placings: Iterable[Iterable[str]], family: Iterable[Nest]) -> list[str]:
    """What a column says of each facility, given the names of its nests."""
    cells = {nest.name: nest.built_as for nest in family}
    return ["; ".join(cells.get(name, name) for name in names) for names in placings]


def _areas_of(family: Iterable[Nest]) -> list[Areas]:
    return list({id(nest.areas): nest.areas for nest in family if nest.areas}.values())


def by_their_cells(facilities: Facilities, family: Sequence[Nest], *roles: Role) -> dict[Facility, list[str]]:
    """Where the column that the family was built from puts these layers' facilities."""
    if not family[0].is_from_column:
        return {}
    names = {label_key(nest.name): nest.name for nest in family}
    names |= {label_key(nest.built_as): nest.name for nest in family}
    separators = "".join(mark for mark in SEPARATORS if not any(mark in name for name in names))
    return {
        Facility(role, facilities.layer(role).ids[row]): [names.get(label_key(value), value) for value in values]
        for role in roles
        for row, values in cell_values(facilities.layer(role), family[0].source, separators).items()
    }


def nearest_members(facilities: Facilities, members: Iterable[Facility], places: Places) -> list[Facility]:
    rows = _from_the_west(facilities, members)
    return [facilities.everyone[row] for row in rows[places.nearest(facilities.places[rows])[1]]]


def is_geographic(facilities: Facilities, family: Sequence[Nest]) -> bool:
    """Whether neighbours share a nest far more often than by chance, as with districts and not with formats."""
    if not family[0].is_from_column:
        return bool(family[0].source)
    where = {one: names for one, names in placements(family).items() if not is_generated(one)}
    if len(where) < 4 or len(family) < 2 or _KIND_WORDS.intersection(header_words(family[0].source)):
        return False
    rows = _from_the_west(facilities, where)
    points, names = facilities.places.xyz[rows], [set(where[facilities.everyone[row]]) for row in rows]
    neighbours = KDTree(points).query(points, k=2)[1][:, 1]
    agreeing = float(np.mean([bool(own & names[other]) for own, other in zip(names, neighbours, strict=True)]))
    chance = sum((count / len(rows)) ** 2 for count in Counter(name for own in names for name in own).values())
    return agreeing - chance > (1 - chance) / 2


def _from_the_west(facilities: Facilities, members: Iterable[Facility]) -> np.ndarray:
    """Their rows, in an order that owes nothing to the files'."""
    rows = np.array([facilities.index(member) for member in members], dtype=np.intp)
    return rows[np.lexsort((facilities.places.lat[rows], facilities.places.lon[rows]))]
