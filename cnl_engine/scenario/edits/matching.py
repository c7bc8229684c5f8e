"""Which rows of a layer that is loaded again are the places that it had before."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from cnl_engine.scenario.cache import once_a_layer
from cnl_engine.scenario.derived.travel_costs import places_of
from cnl_engine.scenario.facilities import Facilities
from cnl_engine.scenario.layer import FACILITY_ROLES, Layer, label_key
from cnl_engine.scenario.plan import Plan

SAME_PLOT_KM = 0.5  # coordinates get corrected by this much
_SAME_SPOT_KM = 0.01


def same_places(old: Layer, new: Layer, by_id_alone: bool = False) -> dict[str, str]:
    """The new id of each place that is still there, by its old one.

    Ids alone would not do: without an id column they are row numbers, which one more row shifts.
    """
    moves = km_moved(old, new, {id_: id_ for id_ in old.ids if id_ in new.position})
    has_places = old.has_places and new.has_places
    is_by_id = by_id_alone or not has_places
    found = {id_: id_ for id_, km in moves.items() if is_by_id or (km <= _SAME_SPOT_KM and not _differ(old, new, id_))}
    if has_places:
        found |= _at_the_same_spot(old, new, found)
    taken = set(found.values())
    for id_, km in moves.items():
        if id_ not in found and id_ not in taken and (km <= SAME_PLOT_KM or _agree(old, new, id_)):
            found[id_] = id_
    return found


def km_moved(old: Layer, new: Layer, successors: dict[str, str]) -> dict[str, float]:
    """By the old id, in a straight line."""
    was = places_of(old).xyz[[old.position[id_] for id_ in successors]]
    now = places_of(new).xyz[[new.position[id_] for id_ in successors.values()]]
    return dict(zip(successors, np.linalg.norm(now - was, axis=1).tolist(), strict=True))


def moved_in_plans(before: Facilities, after: Facilities, plans: Sequence[Plan]) -> list[str]:
    """The names of the plans' places whose id stands somewhere else now."""
    names = []
    for role in FACILITY_ROLES:
        old, new = before.layer(role), after.layer(role)
        held = {id_: id_ for plan in plans for id_ in plan.places(role) if id_ in old.position}
        if held and old is not new:
            far = (id_ for id_, km in km_moved(old, new, held).items() if km > SAME_PLOT_KM)
            names += [old.names[old.position[id_]] for id_ in far]
    return names


def _at_the_same_spot(old: Layer, new: Layer, found: dict[str, str]) -> dict[str, str]:
    """Of those left on both sides. Where several share a spot, the name must tell them apart."""
    left, taken = [id_ for id_ in old.ids if id_ not in found], set(found.values())
    spots = places_of(old).xyz[[old.position[id_] for id_ in left]]
    guesses = {}
    for id_, rows in zip(left, KDTree(places_of(new).xyz).query_ball_point(spots, _SAME_SPOT_KM), strict=True):
        there = [new.ids[row] for row in rows if new.ids[row] not in taken]
        named = [other for other in there if _name(old, id_) and _name(new, other) == _name(old, id_)]
        if len(likely := named or there) == 1:
            guesses[id_] = likely[0], bool(named)
    claims = Counter(guesses.values())
    return {
        id_: other
        for id_, (other, is_by_name) in guesses.items()
        if claims[other, is_by_name] == 1 and (is_by_name or not claims[other, True])
    }


def _agree(old: Layer, new: Layer, id_: str) -> bool:
    """Whether the two rows of this id have one name, which no other row has, as a brand would."""
    name = _name(old, id_)
    return bool(name) and name == _name(new, id_) and _name_counts(old)[name] == _name_counts(new)[name] == 1


def _differ(old: Layer, new: Layer, id_: str) -> bool:
    first, second = _name(old, id_), _name(new, id_)
    return bool(first and second) and first != second


def _name(layer: Layer, id_: str) -> str:
    column = layer.columns.name
    return label_key(layer.texts(column)[layer.position[id_]]) if column else ""


@once_a_layer
def _name_counts(layer: Layer) -> Counter[str]:
    return Counter(_name(layer, id_) for id_ in layer.ids)
