"""Local and private roads serve the trips that start or end on them, and no others.

Each state of the graph has a depth: the `Right` that it takes to get there from the public roads and back. So a public
street behind a private gate is as deep as a private one. A trip may rise from its start and sink to its end, but never
rise again. For that, each state below the public roads has a copy for arriving, from which no arc rises.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from cnl_engine.model.utility import Floats, Ints
from cnl_engine.roads.access import Right


@dataclass(frozen=True, eq=False)
class Arcs:
    source: Ints
    target: Ints
    ticks: Ints
    right: Ints  # that each takes


def parts(states: int, source: Ints, target: Ints) -> Ints:
    """A number for each state, the same for those that all reach each other."""
    arcs = csr_array((np.ones(len(source)), (source, target)), shape=(states, states))
    return connected_components(arcs, connection="strong")[1]


def depths(arcs: Arcs, own: Ints, weight: Floats, part: Ints) -> Ints:
    """`own` is the right that a state itself takes. Of the pieces between gates, a part's heaviest is outside."""
    depth = own.copy()
    needed = np.maximum(arcs.right, np.maximum(own[arcs.source], own[arcs.target]))
    for right in (Right.PRIVATE, Right.LOCAL):
        if (needed == right).any():
            piece = parts(len(own), arcs.source[needed < right], arcs.target[needed < right])
            by_weight = np.argsort(np.bincount(piece, (weight + 1) * (own < right))[piece], kind="stable")[::-1]
            heaviest = piece[by_weight[np.unique(part[by_weight], return_index=True)[1]]]
            depth, part = np.maximum(depth, right * (piece != heaviest[part])), piece
    return depth


def without_through_traffic(arcs: Arcs, depth: Ints) -> tuple[Arcs, Ints]:
    """And for each state, old or new, the one that it stands for."""
    above, below = depth[arcs.source], depth[arcs.target]
    kept = arcs.right <= np.maximum(above, below)  # a private gate between two public roads serves nobody
    stays = kept & (above > 0) & (below >= above)
    copy = len(depth) + np.cumsum(depth > 0) - 1
    source = np.append(arcs.source[kept], copy[arcs.source[stays]])
    target = np.append(np.where(below > above, copy[arcs.target], arcs.target)[kept], copy[arcs.target[stays]])
    ticks, right = (np.append(values[kept], values[stays]) for values in (arcs.ticks, arcs.right))
    return Arcs(source, target, ticks, right), np.append(np.arange(len(depth)), np.flatnonzero(depth))
