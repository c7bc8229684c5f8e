"""Memberships as (facility, nest) pairs, and the model's sums over them, in logarithms."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cnl_engine.model.utility import Floats, Ints


@dataclass(frozen=True, eq=False)
class Pairs:
    """The pairs with a membership above zero for some customer, sorted by nest."""

    facility: Ints
    nest: Ints
    log_weight: Floats  # (customers, pairs): log α in the paper's convention

    @classmethod
    def of(cls, membership: Floats, sigma: Floats, convention: str, n_customers: int) -> "Pairs":
        """`sigma` is (1, nests) or (customers, nests)."""
        per_customer = membership if membership.ndim == 3 else membership[None]
        nest, facility = np.nonzero(per_customer.any(axis=0).T)
        with np.errstate(divide="ignore"):
            log_weight = np.log(per_customer[:, facility, nest])
        if convention == "biogeme":
            log_weight = log_weight / sigma[:, nest]
        return cls(facility, nest, np.broadcast_to(log_weight, (n_customers, len(nest))))

    def among(self, facilities: Sequence[int]) -> Ints:
        """The positions of these facilities' pairs."""
        return np.flatnonzero(np.isin(self.facility, facilities))

    def log_pull(self, utility: Floats, sigma: Floats, customers: slice | Ints, kept: slice | Ints) -> Floats:
        """log a = log α + v / σ. `utility` and `sigma` hold the rows of `customers` alone."""
        pull = np.take(utility, self.facility[kept], axis=1)
        pull /= np.take(sigma, self.nest[kept], axis=1)
        pull += self.log_weight[customers][:, kept]
        return pull


def log_nest_sums(log_pull: Floats, nest: Ints, n_nests: int) -> Floats:
    """log Σ a over each nest's pairs, -inf for a nest without any. `nest` must be sorted."""
    sums = np.full((len(log_pull), n_nests), -np.inf)
    if nest.size:
        present, first, counts = np.unique(nest, return_index=True, return_counts=True)
        peak = finite_or_zero(np.maximum.reduceat(log_pull, first, axis=1))
        scaled = np.exp(log_pull - np.repeat(peak, counts, axis=1))
        with np.errstate(divide="ignore"):
            sums[:, present] = peak + np.log(np.add.reduceat(scaled, first, axis=1))
    return sums


def finite_or_zero(logs: Floats) -> Floats:
    """What to subtract from logarithms so that an empty sum gives 0 rather than NaN."""
    return np.where(np.isfinite(logs), logs, 0.0)


def nest_probabilities(log_total: Floats, sigma: Floats) -> Floats:
    """W^σ / Σ W^σ, and all zeros for a customer who reaches nothing."""
    level = sigma * log_total
    weight = np.exp(level - finite_or_zero(level.max(axis=1, keepdims=True)))
    return weight / np.maximum(weight.sum(axis=1, keepdims=True), 1.0)


def largest_nests(membership: Floats) -> NDArray[np.bool_]:
    """Where each facility has its largest membership, but for rounding."""
    return (membership > 0) & (membership >= membership.max(axis=-1, keepdims=True, initial=0.0) * (1 - 1e-9))


def in_one_nest(membership: Floats, rank: Sequence[int] | None) -> Floats:
    """Each facility wholly in its largest nest. A tie goes to the lowest `rank`, or else to the first."""
    score = membership if rank is None else np.where(largest_nests(membership), np.negative(rank), -np.inf)
    return (np.arange(membership.shape[-1]) == score.argmax(axis=-1)[..., None]) * (membership > 0) * 1.0
