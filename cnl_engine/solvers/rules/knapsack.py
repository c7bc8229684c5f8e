"""Rows that follow from Σ weight·x ≤ room, where each x is 0 or 1."""

import numpy as np

from cnl_engine.model.utility import Floats, Ints
from cnl_engine.numerics.sparse import Rows

# Both are parts of a row's largest term.
_BROKEN_BY, _SMALLEST = 1e-4, 1e-6
_MOST_COVERS = 200


def broken_rows(sites: Ints, weights: Floats, room: float, x: Floats) -> Rows:
    """Of the row itself and its best lifted cover, those that x breaks."""
    rows = Rows.none()
    if weights.sum() > room and weights.max(initial=0.0) > 0:
        for values, most in [(weights, room), *_lifted_cover(weights, room, x)]:
            unit = values.max()
            if values @ x - most > _BROKEN_BY * unit:
                kept = values > _SMALLEST * unit  # to drop a term only weakens the row
                rows += Rows(np.array([kept.sum()]), sites[kept], -values[kept] / unit, np.array([most / unit]))
    return rows


def _lifted_cover(weights: Floats, room: float, x: Floats) -> list[tuple[Floats, float]]:
    """A cover is a set that is too heavy, by its `excess`. A plan leaves out sites of it that weigh that much.

    None of them need count for more than the excess. A site from outside counts for the excess once for each heavy
    one whose place it takes (the lifting of Marchand and Wolsey).
    """
    order = np.flatnonzero((x > 0) & (weights > 1e-12 * weights.max()))
    order = order[np.lexsort((-weights[order], (1 - x[order]).round(6) / weights[order]))]
    excesses = weights[order].cumsum() - room
    ends = np.flatnonzero(excesses > 1e-9 * weights.sum())[:_MOST_COVERS]
    if not ends.size:
        return []
    counted = np.minimum(weights[order] / excesses[ends, None], 1.0) * (np.arange(len(order)) <= ends[:, None])
    end = ends[(counted @ (1 - x[order])).argmin()]
    cover, excess = order[: end + 1], excesses[end]
    heavy = -np.sort(-weights[cover][weights[cover] > excess]).cumsum()
    values = (weights[:, None] - (heavy - excess)).clip(0, excess).sum(axis=1)
    values[cover] = np.minimum(weights[cover], excess)
    return [(values, values[cover].sum() - excess + 1e-14 * weights.sum())]
