"""Rows that follow from a budget when sites come in a few prices, as formats do.

A budget of 40 buys 4.4 sites at 8 and 1.6 at 3 in an LP. Whole numbers of each lie inside a smaller polytope, whose
faces close much of the gap that the tree would need many nodes for.
"""

import numpy as np
from numpy.typing import NDArray

from cnl_engine.model.utility import Floats, sums_by
from cnl_engine.numerics.sparse import Rows

_MOST_PRICES, _MOST_COUNTS, _MOST_ROWS = 4, 200_000, 20


def whole_number_rows(spending: Floats, room: float, is_own: NDArray[np.bool_], most_new: int) -> Rows:
    """`spending` is each candidate's part of the budget, of which `room` is left. Own stores are no new sites."""
    sites = np.flatnonzero(spending > 0)
    kinds, kind, available = np.unique(
        np.column_stack([spending, is_own])[sites], axis=0, return_inverse=True, return_counts=True
    )
    price, is_new = kinds[:, 0], kinds[:, 1] == 0
    generous = room * (1 + 1e-9)  # so that rounding can lose no plan
    most = np.minimum(np.minimum(generous // price, available), np.where(is_new, most_new, np.inf)).astype(np.intp)
    if not 0 < len(price) <= _MOST_PRICES or not most.all() or np.prod(most + 1.0) > _MOST_COUNTS:
        return Rows.none()
    counts = np.indices(tuple(most + 1)).reshape(len(price), -1).T
    counts = counts[(counts @ price <= generous) & (counts @ is_new.astype(np.intp) <= most_new)]
    faces = _faces(counts)
    # Each limit comes from the counts themselves, so a row is valid however roughly its face was found.
    limits = (counts @ faces.T).max(axis=0) * (1 + 1e-9)
    values = -faces[:, kind.ravel()].ravel()
    return Rows(np.full(len(faces), len(sites)), np.tile(sites, len(faces)), values, limits).with_terms(values < 0)


def counting_rows(budgets: Rows, is_own: NDArray[np.bool_], most_new: int) -> tuple[Rows, int]:
    """Rows that follow from budgets for some of the candidates each, and the most candidates that a plan can hold."""
    rows, most = Rows.none(), len(is_own) - len(np.unique(budgets.site))
    for sites, values, room in budgets.split():
        count = int((np.sort(-values).cumsum() <= room * (1 + 1e-9)).sum())
        by_price = whole_number_rows(sums_by(sites, -values, len(is_own)), room, is_own, most_new)
        rows += by_price or Rows(np.array([len(sites)]), sites, -np.ones(len(sites)), np.array([float(count)]))
        most += count
    return rows, most


def _faces(counts: np.ndarray) -> Floats:
    """The outward directions of the hull, other than those that say that a count is not negative."""
    from scipy.spatial import ConvexHull  # a slow import

    if counts.shape[1] == 1:
        return np.ones((1, 1))
    normals = np.unique(ConvexHull(counts).equations[:, :-1].round(12), axis=0)
    normals = normals[(normals >= 0).all(axis=1)]
    return (normals / normals.max(axis=1, keepdims=True))[:_MOST_ROWS]
