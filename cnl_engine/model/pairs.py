"""Memberships as (facility, nest) pairs, and the model's sums over them, in logarithms."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cnl_engine.model.utility import Customers, Floats, Ints


@dataclass(frozen=True, eq=False)
class Pairs:
    """The pairs with a membership above zero for some customer, sorted by nest."""

    facility: Ints
    nest: Ints
    log_membership: Floats  # (customers, pairs)
    is_biogeme: bool
    # Bounds, for each facility and any customer, on log Σ a^σ less the utility.
    least_strength: Floats
    most_strength: Floats

    @classmethod
    def of(cls, membership: Floats, sigma: Floats, convention: str, n_customers: int) -> "Pairs":
        """`sigma` is (1, nests) or (customers, nests)."""
        per_customer = membership if membership.ndim == 3 else membership[None]
        nest, facility = np.nonzero(per_customer.any(axis=0).T)
        with np.errstate(divide="ignore"):
            logs = np.log(per_customer[:, facility, nest])
        is_biogeme = convention == "biogeme"
        powers = np.ones((1, 1)) if is_biogeme else np.array([sigma.min(axis=0), sigma.max(axis=0)])[:, nest]
        least, most = np.full((2, membership.shape[-2]), -np.inf)
        np.maximum.at(least, facility, (powers * logs.min(axis=0)).min(axis=0))
        np.logaddexp.at(most, facility, (powers * logs.max(axis=0)).max(axis=0))
        return cls(facility, nest, np.broadcast_to(logs, (n_customers, len(nest))), is_biogeme, least, most)

    def among(self, facilities: Sequence[int] | Ints) -> Ints:
        """The positions of these facilities' pairs."""
        is_wanted = np.zeros(len(self.most_strength), dtype=bool)
        is_wanted[np.asarray(facilities, dtype=np.intp)] = True
        return np.flatnonzero(is_wanted[self.facility])

    def log_pull(self, utility: Floats, sigma: Floats, customers: Customers, kept: Ints) -> Floats:
        """log a. `utility` and `sigma` have a row for each of `customers` and a column for each pair in `kept`."""
        logs = self.log_membership
        return self._pull(utility, sigma, logs[0, kept] if logs.strides[0] == 0 else logs[customers][:, kept])

    def log_pull_of_each(self, utility: Floats, sigma: Floats, customers: Ints, row: Ints, pair: Ints) -> Floats:
        """The same with a row for each of `pair`, whose columns are the customers in its `row` of `customers`."""
        logs = self.log_membership
        return self._pull(utility, sigma, logs[0 if logs.strides[0] == 0 else customers[row], pair[:, None]])

    def _pull(self, utility: Floats, sigma: Floats, logs: Floats) -> Floats:
        return (utility + logs) / sigma if self.is_biogeme else utility / sigma + logs

    @cached_property
    def by_facility(self) -> tuple[Ints, Ints]:
        """The pairs facility by facility, and where each facility's start."""
        order = np.argsort(self.facility, kind="stable")
        return order, np.searchsorted(self.facility[order], np.arange(len(self.most_strength) + 1))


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
