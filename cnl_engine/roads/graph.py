"""The graph that is searched, and how a trip gets between it and a link."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from cnl_engine.model.utility import Ints
from cnl_engine.numerics.sparse import runs
from cnl_engine.roads.links import CLOSED, Links
from cnl_engine.roads.turns import Turns, turns_of
from cnl_engine.roads.ways import Ways

_REAL_PART = 1000  # directions of streets: a town on an island, and not some roads that the extract's edge cut off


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


def graph_of(ways: Ways, links: Links, mode: str) -> Graph:
    return _of_junctions(ways, links) if mode == "walk" else _of_turns(ways, links, turns_of(ways, links, mode))


def _of_junctions(ways: Ways, links: Links) -> Graph:
    """Turning costs a walker nothing, so the junctions can be the states. A blocked one is one for each link."""
    directions = np.arange(len(links.head))
    head = np.where(links.is_blocked[links.head], len(links.node) + directions, links.head)
    states, head = np.unique(head, return_inverse=True)
    usable = np.flatnonzero(links.ticks != CLOSED)
    source, target = head[usable ^ 1], head[usable]
    part = _parts(len(states), source, target)
    is_inside = part[source] == part[target]
    return Graph(
        Lists.of(len(states), source, target, links.ticks[usable]),
        Lists.of(len(directions), usable, target, 0 * usable),
        Lists.of(len(directions), usable, source, 0 * usable),
        _in_main_parts(ways, links, usable[is_inside], part[source[is_inside]]),
    )


def _of_turns(ways: Ways, links: Links, turns: Turns) -> Graph:
    """A state is the start of a direction."""
    part, directions = _parts(len(turns.direction), turns.source, turns.target), len(links.head)
    is_open = links.ticks[turns.direction] != CLOSED
    is_main = _in_main_parts(ways, links, turns.direction[is_open], part[is_open])
    is_local = ways.of_each("is_local")[links.way][turns.direction // 2] > 0
    turns = _without_through_traffic(turns, is_local, part) if is_local.any() else turns
    is_plain, states = turns.source < directions, np.arange(len(turns.direction))
    return Graph(
        Lists.of(len(states), turns.source, turns.target, links.ticks[turns.direction[turns.source]] + turns.ticks),
        Lists.of(directions, turns.source[is_plain], turns.target[is_plain], turns.ticks[is_plain]),
        Lists.of(directions, turns.direction, states, 0 * states),
        is_main,
    )


def _parts(states: int, source: Ints, target: Ints) -> Ints:
    arcs = csr_array((np.ones(len(source)), (source, target)), shape=(states, states))
    return connected_components(arcs, connection="strong")[1]


def _in_main_parts(ways: Ways, links: Links, direction: Ints, part: Ints) -> NDArray[np.bool_]:
    """The longest part, and any other with many streets."""
    metres, is_street = links.metres[direction // 2], ways.of_each("is_street")[links.way[direction // 2]]
    whole, streets = (np.bincount(part, one) * (np.bincount(part) > 1) for one in (metres, is_street))
    is_main = (whole > 0) & ((whole == whole.max(initial=0)) | (streets >= _REAL_PART))
    return np.bincount(direction[is_main[part]] // 2, minlength=len(links.way)) > 0


def _without_through_traffic(turns: Turns, is_local: NDArray[np.bool_], part: Ints) -> Turns:
    """Local roads get a copy for arriving, from which no turn leads back to the open roads.

    Roads that are reached only through local ones count as local too.
    """
    is_free = ~is_local[turns.source] & ~is_local[turns.target]
    piece = _parts(len(part), turns.source[is_free], turns.target[is_free])
    by_size = np.argsort(np.bincount(piece)[piece] * ~is_local, kind="stable")[::-1]
    core = piece[by_size[np.unique(part[by_size], return_index=True)[1]]]
    is_local = is_local | (piece != core[part])
    copy = len(part) + np.cumsum(is_local) - 1
    enters, stays = (is_local[turns.target] & (is_local[turns.source] == inside) for inside in (False, True))
    return Turns(
        np.append(turns.direction, turns.direction[is_local]),
        np.append(turns.source, copy[turns.source[stays]]),
        np.append(np.where(enters, copy[turns.target], turns.target), copy[turns.target[stays]]),
        np.append(turns.ticks, turns.ticks[stays]),
    )
