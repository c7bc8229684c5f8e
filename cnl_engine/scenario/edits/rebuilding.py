"""Building nests again from their source, without losing what the analyst has done to them."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from math import isclose
from statistics import median

from cnl_engine.errors import InputError
from cnl_engine.scenario.edits import members
from cnl_engine.scenario.facilities import Facilities
from cnl_engine.scenario.layer import FACILITY_ROLES, Facility
from cnl_engine.scenario.nests import POLYGONS, PROXIMITY, Nest, unused_name


def rebuilt(
    facilities: Facilities, nests: Sequence[Nest], built: Iterable[Nest], sigma: float | None
) -> tuple[Nest, ...]:
    for source, family in members.families(built).items():
        if not source:
            raise InputError("Only nests from a column, from polygons or by proximity can be built again.")
        nests = _with_family(facilities, nests, family, sigma)
    return tuple(nests)


def with_hand_set_marked(facilities: Facilities, nests: Sequence[Nest]) -> tuple[Nest, ...]:
    """For nests that have no record of it: a member's weights were set by hand if its source gives other ones."""
    marks: dict[str, set[Facility]] = defaultdict(set)
    for source, family in members.families(nests).items():
        if not source or not (family[0].is_from_column or all(nest.areas for nest in family)):
            continue
        given, by_name = _from_their_source(facilities, family), {nest.name: nest for nest in family}
        inside = members.placements(family)
        totals = [sum(by_name[name].members[one] for name in names) for one, names in inside.items()]
        usual = median(totals or [1.0])
        for one in inside.keys() & given.keys() if family[0].is_from_column else inside:
            names = given.get(one, [])
            for name in {*names, *inside[one]} & by_name.keys():
                expected = usual / len(names) if name in names else 0.0
                if not isclose(by_name[name].members.get(one, 0.0), expected):
                    marks[name].add(one)
    return tuple(replace(nest, by_hand=frozenset(marks[nest.name])) if nest.name in marks else nest for nest in nests)


def _with_family(facilities: Facilities, nests: Sequence[Nest], built: list[Nest], sigma: float | None) -> list[Nest]:
    earlier = _earlier_build(nests, built[0])
    successors, usual_sigma = _successors(earlier, built), median(nest.sigma for nest in earlier or built)
    has_cell = _from_their_source(facilities, built) if built[0].is_from_column else None
    earlier_names, result = {nest.name for nest in earlier}, []
    for old in nests:
        if old.name not in earlier_names:
            result.append(old)
            continue
        new = built[successors[old.name]] if old.name in successors else None
        weights = _weights(old, new, has_cell)
        nest = replace(old, members=weights, sigma=old.sigma if sigma is None else sigma)
        if new is not None:
            is_named_as_built = not new.areas and nest.built_as == new.built_as
            result.append(nest if is_named_as_built else replace(nest, areas=new.areas, area=new.built_as))
        elif weights and old.is_from_column:
            result.append(nest)
    for place in sorted(set(range(len(built))) - set(successors.values())):
        new = built[place]
        own_sigma = sigma if sigma is not None else usual_sigma if earlier else new.sigma
        result.append(replace(new, name=unused_name(new, {nest.name for nest in result}), sigma=own_sigma))
    return result


def _weights(old: Nest, new: Nest | None, has_cell: Mapping[Facility, object] | None) -> dict[Facility, float]:
    """The new ones, except those set by hand and those of members of which the column says nothing."""
    given = {one: weight for one, weight in (new.members if new else {}).items() if one not in old.by_hand}
    silent = () if has_cell is None else old.members.keys() - has_cell.keys() - given.keys()
    return given | {one: weight for one, weight in old.members.items() if one in old.by_hand or one in silent}


def _earlier_build(nests: Sequence[Nest], new: Nest) -> list[Nest]:
    """Polygons that share no name and no outline with the new ones are another source, as malls beside districts."""
    family = [nest for nest in nests if nest.source == new.source]
    if new.source != POLYGONS or new.areas is None:
        return family
    known = {*new.areas.names, *new.areas.outlines}
    return [
        nest
        for nest in family
        if not known.isdisjoint((*nest.areas.names, *nest.areas.outlines) if nest.areas else [nest.built_as])
    ]


def _successors(earlier: Sequence[Nest], built: Sequence[Nest]) -> dict[str, int]:
    """Each old nest's place in `built`: by its value or area, or else by sharing most of their members."""
    places = {nest.origin: place for place, nest in enumerate(built)}
    found = {old.name: places.pop(old.origin) for old in earlier if old.origin in places}
    holding = defaultdict(list)
    for place in places.values():
        for member in built[place].members:
            holding[member].append(place)
    overlaps = []
    for old in (nest for nest in earlier if nest.name not in found):
        for place, shared in Counter(place for one in old.members for place in holding[one]).items():
            together = len(old.members) + len(built[place].members) - shared
            overlaps.append((shared / together, old.name, place))
    for overlap, name, place in sorted(overlaps, reverse=True):
        if overlap > 0.5 and name not in found and place not in found.values():
            found[name] = place
    return found


def _from_their_source(facilities: Facilities, family: Sequence[Nest]) -> dict[Facility, list[str]]:
    if family[0].source in (POLYGONS, PROXIMITY):
        return members.by_their_places(facilities, family, facilities.everyone, facilities.places)
    return members.by_their_cells(facilities, family, *FACILITY_ROLES)
