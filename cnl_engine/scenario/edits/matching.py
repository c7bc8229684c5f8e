"""Which rows of a layer that is loaded again are the places that it had before."""

from collections import Counter, defaultdict
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial import KDTree

from cnl_engine.scenario.cache import once_a_layer
from cnl_engine.scenario.derived.travel_costs import places_of
from cnl_engine.scenario.facilities import Facilities
from cnl_engine.scenario.layer import FACILITY_ROLES, Layer, label_key
from cnl_engine.scenario.plan import Plan

SAME_PLOT_KM = 0.5  # coordinates get corrected by this much
SAME_SPOT_KM = 0.01
_FEWEST_WITNESSES, _NEARLY_ALL = 5, 0.9  # of the places that stayed, for their ids or names to be trusted


@dataclass(eq=False)
class Pairing:
    """An old layer and a new one, with the new id of each place that has been found so far, by its old one."""

    old: Layer
    new: Layer
    by_id_alone: bool = False
    is_strict: bool = False  # the file is about other places, so it takes the same spot and the same id or name
    has_its_rows: bool = False  # some were moved to the old layer from the file's, and need only not differ in name
    found: dict[str, str] = field(default_factory=dict)

    @property
    def has_places(self) -> bool:
        return self.old.has_places and self.new.has_places

    def differ(self, was: str, now: str) -> bool:
        first, second = _name(self.old, was), _name(self.new, now)
        return bool(first and second) and first != second

    def agree(self, was: str, now: str) -> bool:
        """Whether the two rows have one name, which no other row has, as a brand would."""
        name = _name(self.old, was)
        is_same = bool(name) and name == _name(self.new, now)
        return is_same and _name_counts(self.old)[name] == _name_counts(self.new)[name] == 1

    def holds_for_nearly_all(self, test: Callable[[str, str], bool]) -> bool:
        count = len(self.found)
        return count >= _FEWEST_WITNESSES and sum(map(test, self.found, self.found.values())) >= _NEARLY_ALL * count


_Step = Callable[[Pairing, list[str], Container[str]], dict[str, str]]  # of the old ids left, and the new ones taken


def same_places(old: Layer, new: Layer, by_id_alone: bool = False) -> dict[str, str]:
    """The new id of each place that is still there, by its old one.

    Ids alone would not do: without an id column they are row numbers, which one more row shifts.
    """
    pair_up([pairing := Pairing(old, new, by_id_alone)])
    return pairing.found


def pair_up(pairings: Sequence[Pairing], only_unmoved: bool = False) -> None:
    """Fills in what each has `found`. A row pairs once: by the surest evidence, and then in the earliest pairing."""
    steps: list[_Step] = [_by_id_and_spot, _by_spot_and_name, _by_spot]
    old_taken: dict[int, set[str]] = defaultdict(set)
    new_taken: dict[int, set[str]] = defaultdict(set)
    for step in steps if only_unmoved else [*steps, _by_id, _by_name]:
        for one in pairings:
            were, are = old_taken[id(one.old)], new_taken[id(one.new)]
            if (left := [id_ for id_ in one.old.ids if id_ not in were]) and len(are) < len(one.new):
                one.found |= step(one, left, are)
                were.update(one.found)
                are.update(one.found.values())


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


def are_row_numbers(layer: Layer) -> bool:
    return any(all(id_ == str(number) for number, id_ in enumerate(layer.ids, first)) for first in (0, 1))


def _by_id_and_spot(one: Pairing, left: list[str], taken: Container[str]) -> dict[str, str]:
    moves = _moves_by_id(one, left, taken)
    if one.by_id_alone or not one.has_places:
        return {} if one.is_strict else {id_: id_ for id_ in moves}
    return {id_: id_ for id_, km in moves.items() if km <= SAME_SPOT_KM and not one.differ(id_, id_)}


def _by_spot_and_name(one: Pairing, left: list[str], taken: Container[str]) -> dict[str, str]:
    """Where several share a spot, the name must tell them apart."""
    there = _at_their_spots(one, [id_ for id_ in left if _name(one.old, id_)], taken)
    return _beyond_doubt(
        {was: [now for now in ids if _name(one.new, now) == _name(one.old, was)] for was, ids in there.items()}
    )


def _by_spot(one: Pairing, left: list[str], taken: Container[str]) -> dict[str, str]:
    if one.is_strict and not one.has_its_rows:
        return {}
    found = _beyond_doubt(_at_their_spots(one, left, taken))
    return {was: now for was, now in found.items() if not (one.is_strict and one.differ(was, now))}


def _by_id(one: Pairing, left: list[str], taken: Container[str]) -> dict[str, str]:
    """An id that has lasted for the other places follows its own anywhere. One that was dealt anew says little."""
    moves = _moves_by_id(one, left, taken)
    if one.is_strict:
        return {id_: id_ for id_, km in moves.items() if one.has_places and km <= SAME_SPOT_KM}
    are_lasting = not are_row_numbers(one.new) and one.holds_for_nearly_all(str.__eq__)
    are_dealt_anew = _are_renumbered(one)
    return {
        id_: id_
        for id_, km in moves.items()
        if one.agree(id_, id_)
        or (km <= SAME_PLOT_KM and not (are_dealt_anew and one.differ(id_, id_)))
        or (are_lasting and not one.differ(id_, id_))
    }


def _by_name(one: Pairing, left: list[str], taken: Container[str]) -> dict[str, str]:
    """A place that moved while the ids were dealt anew, in a file whose names have lasted."""
    if one.is_strict or not _are_renumbered(one) or not one.holds_for_nearly_all(one.agree):
        return {}
    named = {name: id_ for id_, name in zip(one.new.ids, _names(one.new), strict=True) if id_ not in taken}
    return {was: now for was in left if (now := named.get(_name(one.old, was))) and one.agree(was, now)}


def _are_renumbered(one: Pairing) -> bool:
    """Whether several places are known to have another id. One or two may be new tenants of an old building."""
    return sum(was != now for was, now in one.found.items()) > max(2, (1 - _NEARLY_ALL) * len(one.found))


def _moves_by_id(one: Pairing, left: list[str], taken: Container[str]) -> dict[str, float]:
    return km_moved(one.old, one.new, {id_: id_ for id_ in left if id_ in one.new.position and id_ not in taken})


def _at_their_spots(one: Pairing, left: list[str], taken: Container[str]) -> dict[str, list[str]]:
    if not one.has_places or not left:
        return {}
    spots = places_of(one.old).xyz[[one.old.position[id_] for id_ in left]]
    near = KDTree(places_of(one.new).xyz).query_ball_point(spots, SAME_SPOT_KM)
    return {
        id_: [one.new.ids[row] for row in rows if one.new.ids[row] not in taken]
        for id_, rows in zip(left, near, strict=True)
    }


def _beyond_doubt(choices: dict[str, list[str]]) -> dict[str, str]:
    """Those that have one choice, which is no other's only choice."""
    guesses = {was: ids[0] for was, ids in choices.items() if len(ids) == 1}
    claims = Counter(guesses.values())
    return {was: now for was, now in guesses.items() if claims[now] == 1}


def _name(layer: Layer, id_: str) -> str:
    return _names(layer)[layer.position[id_]]


@once_a_layer
def _names(layer: Layer) -> tuple[str, ...]:
    column = layer.columns.name
    return tuple(map(label_key, layer.texts(column))) if column else ("",) * len(layer)


@once_a_layer
def _name_counts(layer: Layer) -> Counter[str]:
    return Counter(_names(layer))
