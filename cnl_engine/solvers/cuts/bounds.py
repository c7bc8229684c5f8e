"""Bounds computed from the cuts themselves. An LP solver only suggests weights, so its tolerances cannot spoil them."""

from dataclasses import dataclass

import numpy as np

from cnl_engine.model.utility import Floats, Ints


@dataclass(frozen=True, eq=False)
class LinearBound:
    """From gain ≤ constant + coefficients·x: the most that a plan can gain, and the most with or without each site."""

    value: float
    if_open: Floats
    if_closed: Floats

    @classmethod
    def of(cls, constant: float, coefficients: Floats, limit: int) -> "LinearBound":
        """For plans of at most `limit` ≥ 1 of these sites."""
        best = np.maximum(np.sort(coefficients)[: -limit - 2 : -1], 0.0).tolist() + [0.0] * 2
        limit = min(limit, len(best) - 1)
        value = constant + sum(best[:limit])
        return cls(
            value,
            value - np.maximum(best[limit - 1] - coefficients, 0.0),
            value - np.maximum(coefficients - best[limit], 0.0),
        )


def valid_weights(duals: Floats, group: Ints, n_groups: int) -> Floats | None:
    """Weights with which rows sum to one cut on the total gain. None if a group has no weight.

    Each group's must sum to 1. A rule's row, whose group is `n_groups` or more, may have any weight from 0.
    """
    sums = np.bincount(group, duals, n_groups + 1)
    sums[n_groups:] = 1.0
    return duals / sums[group] if sums.min() > 0 else None
