"""An order in which customers who are near each other follow each other."""

import numpy as np

from cnl_engine.model.utility import Floats, Ints

RUN = 16  # as many customers as the solvers compute on at once
_LANDMARKS, _SAMPLE, _DIMENSIONS = 48, 1000, 4


def nearby_order(points: Floats, run: int) -> Ints:
    """Halve the points along their widest axis, down to runs of `run`. Any aligned 2ⁿ runs then share a box."""
    order, edges = np.arange(len(points)), np.array([0, -(-len(points) // run)])
    while (lengths := np.diff(edges)).max() > 1:
        placed, starts = points[order], edges[:-1] * run
        axis = (np.maximum.reduceat(placed, starts) - np.minimum.reduceat(placed, starts)).argmax(axis=1)
        box = np.repeat(np.arange(len(starts)), np.diff(np.append(starts, len(points))))
        order = order[np.lexsort((placed[np.arange(len(order)), axis[box]], box))]
        edges = np.union1d(edges, edges[:-1] + 2 ** np.log2(np.maximum(lengths - 1, 1)).astype(np.intp))
    return order


def taste_map(utility: Floats) -> Floats:
    """Coordinates for customers who have none: the main directions in which their utilities differ."""
    tastes = utility[:, :: -(-utility.shape[1] // _LANDMARKS)]
    reachable = np.isfinite(tastes)
    tastes = np.where(reachable, tastes, tastes.min(where=reachable, initial=0.0) - 1)
    tastes = tastes / (np.abs(tastes).max() or 1.0)
    tastes -= tastes.mean(axis=1, keepdims=True)
    sample = tastes[:: -(-len(tastes) // _SAMPLE)]
    sample = sample - sample.mean(axis=0)
    directions = np.linalg.eigh(np.einsum("ti,tj->ij", sample, sample))[1][:, -_DIMENSIONS:]
    return np.einsum("ti,id->td", tastes, directions)
