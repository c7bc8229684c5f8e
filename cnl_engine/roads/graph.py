"""The graph that is searched, and how a trip gets between it and a link."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cnl_engine.model.utility import Floats, Ints
from cnl_engine.numerics.sparse import runs
from cnl_engine.roads.access import Right
from cnl_engine.roads.links import CLOSED, Links
from cnl_engine.roads.through_traffic import Arcs, depths, parts, without_through_traffic
from cnl_engine.roads.turns import Turns, turns_of
from cnl_engine.roads.ways import Ways

_REAL_PART = 1000  # directions of streets: a town on an island, and not some roads that the extract's edge cut off
_MAIN_ROAD_WEIGHT = 100  # an estate may have many streets, but hardly a main road


@dataclass(frozen=True, eq=False)
class Lists:
    """For each row, some states with a cost in ticks."""

    first: NDArray[np.int64]  # (rows + 1)
    state: NDArray[np.int32]
    ticks: NDArray[np.int32]

    @classmethod
    def of(cls, rows: int, row: Ints, state: np.ndarray, ticks: np.ndarray) -> "Lists":
        """Of several entries for one row and state, the least stays."""
        order = np.lexsort((ticks, state, row))
        is_new = np.append(True, (np.diff(row[order]) != 0) | (np.diff(state[order]) != 0))[: len(order)]
        order = order[is_new]
        first = np.searchsorted(row[order], np.arange(rows + 1)).astype(np.int64)
        return cls(first, state[order].astype(np.int32), ticks[order].astype(np.int32))

    def __len__(self) -> int:
        return len(self.first) - 1

    @property
    def row(self) -> Ints:
        return np.repeat(np.arange(len(self)), np.diff(self.first))

    def entries(self, rows: Ints) -> tuple[Ints, Ints]:
        """Those of these rows, and for each its place in `rows`."""
        count = self.first[rows + 1] - self.first[rows]
        return runs(self.first[rows], count), np.repeat(np.arange(len(rows)), count)


@dataclass(frozen=True, eq=False)
class Graph:
    arcs: Lists
    exits: Lists  # for each direction of a link, the states that follow its end
    entries: Lists  # and those from which it is begun
    is_main: NDArray[np.bool_]  # of each link: whether it is in a large part whose roads all reach each other
    depth: Ints  # of each link: see `through_traffic`


def graph_of(ways: Ways, links: Links, mode: str) -> Graph:
    return _of_junctions(ways, links) if mode == "walk" else _of_turns(ways, links, turns_of(ways, links, mode))


def _of_junctions(ways: Ways, links: Links) -> Graph:
    """Turning costs a walker nothing, so the junctions can be the states. A barrier has one more for each link."""
    directions, barrier = np.arange(len(links.head)), links.right[links.head]
    head = np.where(barrier > 0, len(links.node) + np.cumsum(barrier > 0) - 1, links.head)
    states = len(links.node) + int(np.count_nonzero(barrier))
    usable, gates = np.flatnonzero(links.ticks != CLOSED), np.flatnonzero((barrier > 0) & (barrier < Right.NONE))
    source, target, right = head[usable ^ 1], head[usable], _rights(ways, links)
    arcs = Arcs(
        np.concatenate([source, head[gates], links.head[gates]]),
        np.concatenate([target, links.head[gates], head[gates]]),
        np.concatenate([links.ticks[usable], 0 * gates, 0 * gates]),
        np.concatenate([right[usable // 2], barrier[gates], barrier[gates]]),
    )
    part = parts(states, arcs.source, arcs.target)
    is_inside = part[source] == part[target]
    weight = np.bincount(target, (_weights(ways, links) * (right == 0))[usable // 2], states).astype(float)
    depth = depths(arcs, np.zeros(states, dtype=np.intp), weight, part)
    arcs, original = without_through_traffic(arcs, depth)
    copies = Lists.of(states, original, np.arange(len(original)), 0 * original)
    entry, of_usable = copies.entries(source)
    return Graph(
        Lists.of(len(original), arcs.source, arcs.target, arcs.ticks),
        Lists.of(len(directions), usable, target, 0 * usable),
        Lists.of(len(directions), usable[of_usable], copies.state[entry], 0 * entry),
        _in_main_parts(ways, links, usable[is_inside], part[source[is_inside]]),
        np.maximum(right, depth[head].reshape(-1, 2).max(axis=1)),
    )


def _of_turns(ways: Ways, links: Links, turns: Turns) -> Graph:
    """A state is the start of a direction."""
    part, directions = parts(len(turns.direction), turns.source, turns.target), len(links.head)
    is_open = links.ticks[turns.direction] != CLOSED
    before, after, link = turns.direction[turns.source], turns.direction[turns.target], turns.direction // 2
    arcs = Arcs(turns.source, turns.target, turns.ticks, links.right[links.head[before]] * (after != before ^ 1))
    depth = depths(arcs, _rights(ways, links)[link], _weights(ways, links)[link], part)
    arcs, original = without_through_traffic(arcs, depth)
    direction, is_plain, states = turns.direction[original], arcs.source < directions, np.arange(len(original))
    return Graph(
        Lists.of(len(states), arcs.source, arcs.target, links.ticks[direction[arcs.source]] + arcs.ticks),
        Lists.of(directions, arcs.source[is_plain], arcs.target[is_plain], arcs.ticks[is_plain]),
        Lists.of(directions, direction, states, 0 * states),
        _in_main_parts(ways, links, turns.direction[is_open], part[is_open]),
        np.where(is_open, depth, Right.NONE)[:directions].reshape(-1, 2).min(axis=1),
    )


def _rights(ways: Ways, links: Links) -> Ints:
    return ways.of_each("right")[links.way].astype(np.intp)


def _weights(ways: Ways, links: Links) -> Floats:
    """How much each link speaks for its side of a gate being the outside."""
    return links.metres * np.where(ways.of_each("is_main_road")[links.way] > 0, _MAIN_ROAD_WEIGHT, 1)


def _in_main_parts(ways: Ways, links: Links, direction: Ints, part: Ints) -> NDArray[np.bool_]:
    """The longest part, and any other with many streets."""
    metres, is_street = links.metres[direction // 2], ways.of_each("is_street")[links.way[direction // 2]]
    whole, streets = (np.bincount(part, one) * (np.bincount(part) > 1) for one in (metres, is_street))
    is_main = (whole > 0) & ((whole == whole.max(initial=0)) | (streets >= _REAL_PART))
    return np.bincount(direction[is_main[part]] // 2, minlength=len(links.way)) > 0
