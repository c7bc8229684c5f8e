"""Which direction of a link may follow which, and what that turn costs."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cnl_engine.model.utility import Floats, Ints
from cnl_engine.numerics.sparse import runs
from cnl_engine.roads.access import Right
from cnl_engine.roads.links import CLOSED, Links, in_ticks
from cnl_engine.roads.relations import Restriction
from cnl_engine.roads.ways import Ways

_SHARPEST_TURN_SECONDS, _U_TURN_SECONDS = 7.5, 20.0
_KERB_SIDE_BIAS = 1.075  # a turn across the oncoming traffic takes longer

Path = tuple[int, ...]  # of directions


@dataclass(frozen=True, eq=False)
class Turns:
    """Arcs between states. A state is a direction, or a copy of one that remembers how it was reached."""

    direction: Ints  # of each state; the first are the directions themselves
    source: Ints
    target: Ints
    ticks: Ints


def turns_of(ways: Ways, links: Links, mode: str) -> Turns:
    source, target = _meeting(links)
    is_u_turn = target == source ^ 1
    kept = is_u_turn | (links.right[links.head[source]] < Right.NONE)
    source, target = source[kept], target[kept]
    banned = _Bans(ways, links, source, target).paths()
    pairs = [first * len(links.head) + second for first, second, *rest in banned if not rest]
    kept = ~np.isin(source * len(links.head) + target, pairs)

    # One turns round only where the way on is closed, or is not for through traffic.
    is_u_turn, right = target == source ^ 1, ways.of_each("right")[links.way].repeat(2)
    leads_on = kept & ~is_u_turn & (np.maximum(right[target], links.right[links.head[source]]) <= right[source])
    kept &= ~is_u_turn | (np.bincount(source[leads_on], minlength=len(links.head)) == 0)[source]
    source, target = source[kept], target[kept]
    seconds = _turn_seconds(ways, links, source, target)
    seconds += _U_TURN_SECONDS * (mode == "car") * (target == source ^ 1)
    turns = Turns(np.arange(len(links.head)), source, target, in_ticks(seconds))
    return _with_memory(turns, {path for path in banned if len(path) > 2})


def _meeting(links: Links) -> tuple[Ints, Ints]:
    """Each open direction with each that starts where it ends, sorted by the first."""
    usable, tail = np.flatnonzero(links.ticks != CLOSED), links.tail
    leaving = usable[np.argsort(tail[usable], kind="stable")]
    count = np.bincount(tail[usable], minlength=len(links.node))
    first, at = np.cumsum(count) - count, links.head[usable]
    return np.repeat(usable, count[at]), leaving[runs(first[at], count[at])]


def _angles(links: Links, source: Ints, target: Ints) -> Floats:
    """From -180 to 180 degrees, to the right."""
    return (links.bearing[target] - links.bearing[source ^ 1]) % 360 - 180


def _turn_seconds(ways: Ways, links: Links, source: Ints, target: Ints) -> Floats:
    """An S-curve of the angle, at real junctions only."""
    angle, is_u_turn = _angles(links, source, target), target == source ^ 1
    is_to_the_kerb = (angle >= 0) != _drives_on_the_left(ways, links, source, target)
    bias = np.where(is_to_the_kerb, _KERB_SIDE_BIAS, 1 / _KERB_SIDE_BIAS)
    seconds = _SHARPEST_TURN_SECONDS / (1 + np.exp(6.5 * bias - 13 / bias * np.abs(angle) / 180))
    # A private drive does not make a junction of a bend in the road.
    is_private, at = ways.of_each("right")[links.way].repeat(2) == Right.PRIVATE, links.head[source]
    all_roads, public_roads = np.bincount(links.head)[at], np.bincount(links.head, ~is_private)[at]
    return seconds * (is_u_turn | (np.where(is_private[source] | is_private[target], all_roads, public_roads) > 2))


def _drives_on_the_left(ways: Ways, links: Links, source: Ints, target: Ints) -> bool:
    """There, roundabouts run clockwise."""
    is_round = ways.is_roundabout[links.way].repeat(2) & (np.arange(len(links.head)) % 2 == 0)
    inside = is_round[source] & is_round[target]
    return bool(np.sign(_angles(links, source[inside], target[inside])).sum() > 0)


class _Bans:
    """Turn restrictions as the paths that they forbid."""

    def __init__(self, ways: Ways, links: Links, source: Ints, target: Ints) -> None:
        self.restrictions, self.source, self.target = ways.restrictions, source, target
        self.way_id, self.head_id = ways.ids[links.way].repeat(2), links.node[links.head]
        self.of_way = defaultdict(list)
        for direction in np.flatnonzero(np.isin(self.way_id, [one.start for one in ways.restrictions])).tolist():
            self.of_way[self.way_id[direction]].append(direction)

    def paths(self) -> set[Path]:
        banned: set[Path] = set()
        for restriction in self.restrictions:
            named = set(self._named_by(restriction))
            if not restriction.is_only:
                banned |= named
                continue
            begun = {path[:length] for path in named for length in range(1, len(path))}
            banned |= {(*path, after) for path in begun for after in self._after(path[-1])} - begun - named
        return banned

    def _named_by(self, restriction: Restriction) -> Iterator[Path]:
        """None if its members do not join up, as where the extract was clipped."""
        via = {*restriction.via_ways}
        starts = (one for one in self.of_way[restriction.start] if via or self.head_id[one] == restriction.via_node)
        unfinished: list[Path] = [(one,) for one in starts]
        while unfinished:
            path = unfinished.pop()
            for after in self._after(path[-1]):
                is_back = after == path[-1] ^ 1
                if self.way_id[after] == restriction.end and via <= {self.way_id[one] for one in path}:
                    if via or is_back == (restriction.start == restriction.end):
                        yield (*path, after)
                elif self.way_id[after] in via and not is_back and after not in path:
                    unfinished.append((*path, after))

    def _after(self, direction: int) -> list[int]:
        return self.target[slice(*np.searchsorted(self.source, [direction, direction + 1]))].tolist()


def _with_memory(turns: Turns, banned: set[Path]) -> Turns:
    """A state for each start of a longer banned path, so that its last turn can be left out there alone."""
    begun = sorted({path[:length] for path in banned for length in range(2, len(path))})
    state_of = {path: state for state, path in enumerate(begun, start=len(turns.direction))}
    target, added = turns.target.copy(), []

    def arcs_from(direction: int) -> range:
        return range(*np.searchsorted(turns.source, [direction, direction + 1]))

    for path, state in state_of.items():
        if len(path) == 2:
            target[[arc for arc in arcs_from(path[0]) if turns.target[arc] == path[1]]] = state
        for arc in arcs_from(path[-1]):
            after = int(turns.target[arc])
            endings = [(*path[skipped:], after) for skipped in range(len(path))]
            if not banned.intersection(endings):
                added.append((state, next((state_of[one] for one in endings if one in state_of), after), arc))
    source, reached, like = np.array(added, dtype=np.int64).reshape(-1, 3).T
    return Turns(
        np.append(turns.direction, np.array([path[-1] for path in begun], dtype=np.int64)),
        np.append(turns.source, source),
        np.append(target, reached),
        np.append(turns.ticks, turns.ticks[like]),
    )
