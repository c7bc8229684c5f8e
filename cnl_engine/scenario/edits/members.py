"""Putting facilities into a family of nests, which is all the nests built from one source."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from statistics import median

import numpy as np
from scipy.spatial import KDTree

from cnl_engine.scenario.distance import Places
from cnl_engine.scenario.facilities import Facilities
from cnl_engine.scenario.layer import SEPARATORS, Facility, Role, label_key
from cnl_engine.scenario.nests import Nest, combined

Placements = Mapping[Facility, Sequence[str]]  # the names of each facility's nests in one family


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
    for facility, names in where.items():
        for name in names:
            members[name][facility] = usual / len(names)
    kept = [replace(nest, members=members.pop(nest.name, {})) if nest.source == source else nest for nest in nests]
    sigma = median(nest.sigma for nest in family)
    return combined(kept, (Nest(name, sigma, members=new, source=source) for name, new in members.items()))


def by_their_cells(facilities: Facilities, family: Sequence[Nest], role: Role) -> dict[Facility, list[str]]:
    """Where the column that the family was built from puts a layer's facilities."""
    layer, source = facilities.layer(role), family[0].source
    if not family[0].is_from_column or (column := layer.column_like(source)) is None:
        return {}
    # A name that another family had taken got the source added to it.
    names = {label_key(nest.name.removesuffix(f" ({source})")): nest.name for nest in family}
    separators = "".join(mark for mark in SEPARATORS if not any(mark in name for name in names))
    found = defaultdict(list)
    for value, rows in layer.groups(column, separators).items():
        for row in rows:
            found[Facility(role, layer.ids[row])].append(names.get(label_key(value), value))
    return dict(found)


def nearest_members(facilities: Facilities, members: Iterable[Facility], places: Places) -> list[Facility]:
    rows = _from_the_west(facilities, members)
    return [facilities.everyone[row] for row in rows[places.nearest(facilities.places[rows])[1]]]


def is_geographic(facilities: Facilities, family: Sequence[Nest]) -> bool:
    """Whether neighbours share a nest far more often than by chance, as with districts and not with formats."""
    if not family[0].is_from_column:
        return bool(family[0].source)
    where = placements(family)
    if len(where) < 4 or len(family) < 2:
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
