"""A contraction hierarchy, and tables of shortest times by sweeping down it (Delling and others' RPHAST).

States are taken out one by one, and shortcuts keep the times among the rest. Every shortest path then climbs and
descends. The climb is short, and the descent is one pass over the states above the targets, for many sources at once.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cnl_engine.model.utility import Ints
from cnl_engine.numerics.sparse import first_of, runs
from cnl_engine.roads.extract import Report
from cnl_engine.roads.graph import Lists
from cnl_engine.roads.links import NEVER
from cnl_engine.threads import mapped_ahead

Ticks = NDArray[np.int32]
_STEPS, _FIRST_SHORTCUTS = 2000, 16


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """Its states are numbered from the bottom up."""

    rank: Ints  # the number here of each of the graph's states
    forward: Lists  # arcs to higher states
    backward: Lists  # arcs from higher states

    @classmethod
    def of(cls, arcs: Lists, report: Report) -> "Hierarchy":
        report("Preparing the roads", 0.0)
        from cnl_engine.roads import kernels  # Numba takes a second to import

        states = len(arcs)
        lists, pool = _adjacency(arcs)
        queue, level = np.append(states, np.arange(states)).astype(np.int64), np.zeros(states, dtype=np.int64)
        scratch = np.full(states, NEVER, np.int64), np.zeros(2**14, np.int64), np.zeros(states, np.int64)
        shortcuts = np.zeros((_FIRST_SHORTCUTS, 4), dtype=np.int64)
        while queue[0]:
            if not kernels.contract(lists, pool, queue, level, *scratch, shortcuts, _STEPS):
                if (pairs := int(lists[:-1, 1].max()) ** 2) > len(shortcuts):
                    shortcuts = np.zeros((4 * pairs, 4), dtype=np.int64)
                else:
                    pool = np.concatenate([pool, np.zeros_like(pool)])
            report("Preparing the roads", float(1 - queue[0] / states) ** 3)
        rank = np.argsort(np.argsort(level, kind="stable"))

        def upward(side: int) -> Lists:
            start, count = lists[side:-1:2, 0], lists[side:-1:2, 1]
            held = pool[runs(start, count)]
            return Lists.of(states, np.repeat(rank, count), rank[held[:, 0]], held[:, 1])

        return cls(rank, upward(0), upward(1))

    def sweeps(self, sources: Lists, targets: Lists, is_backward: bool) -> Iterator[tuple[slice, Ticks]]:
        """Some of the sources at a time, with their (targets, sources) ticks. `NEVER` where there is no path.

        Backward, the paths lead from the targets to the sources. Both lists hold this hierarchy's numbers.
        """
        from cnl_engine.roads import kernels

        up, down = (self.backward, self.forward) if is_backward else (self.forward, self.backward)
        is_needed = np.zeros(len(up), dtype=bool)
        is_needed[targets.state] = True
        kernels.mark_above(down.first, down.state, is_needed)
        needed, place = np.flatnonzero(is_needed), np.where(is_needed, np.cumsum(is_needed) - 1, -1).astype(np.int32)
        arcs = down.entries(needed)[0]
        among_needed = first_of(np.diff(down.first)[needed]), place[down.state[arcs]], down.ticks[arcs]
        to_targets = targets.first, place[targets.state], targets.ticks

        def sweep(first: int) -> tuple[slice, Ticks]:
            lanes = min(kernels.LANES, len(sources) - first)
            table, found = (np.full((rows, lanes), NEVER, np.int32) for rows in (len(needed), len(targets)))
            scratch = np.full(len(up), NEVER, np.int32), np.zeros(len(up) + 1, np.int64)
            doors = sources.first[first : first + lanes + 1], sources.state, sources.ticks
            kernels.climb(doors, (up.first, up.state, up.ticks), place, *scratch, table)
            kernels.descend(among_needed, table, table)
            kernels.descend(to_targets, table, found)
            return slice(first, first + lanes), found

        return mapped_ahead(sweep, range(0, len(sources), kernels.LANES))


def _adjacency(arcs: Lists) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
    """The lists and the pool of `kernels.contract`."""
    kept = arcs.row != arcs.state
    source, target, ticks = arcs.row[kept], arcs.state[kept].astype(np.int64), arcs.ticks[kept]
    both = Lists.of(2 * len(arcs), np.append(2 * source, 2 * target + 1), np.append(target, source), np.tile(ticks, 2))
    count, used = np.append(np.diff(both.first), 0), len(both.state)
    pool = np.ones((2 * used + 64, 3), dtype=np.int32)
    pool[:used, 0], pool[:used, 1] = both.state, both.ticks
    return np.column_stack([both.first, count, count]).astype(np.int64), pool
