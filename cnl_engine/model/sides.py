"""The sites or the competitors of a market: their utilities and pulls for some of the customers."""

import hashlib
import uuid
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cnl_engine.digest import digest
from cnl_engine.errors import InputError
from cnl_engine.model.pairs import Pairs
from cnl_engine.model.utility import Customers, Floats, Ints, LazyUtility, LocalUtility, Makeup


class Pulls(NamedTuple):
    """The pairs of some facilities, sorted by nest, and log a for some customers."""

    facility: Ints
    nest: Ints
    log_pull: Floats


@dataclass(frozen=True, eq=False)
class Side:
    """The sites, or the competitors. A facility's weight Σ a^σ is exp(utility + strength)."""

    name: str
    table: Floats | LazyUtility
    pairs: Pairs
    sigma: Floats  # (T, N)

    @property
    def is_local(self) -> bool:
        return isinstance(self.table, LocalUtility)

    @cached_property
    def everyone(self) -> Ints:
        return np.arange(self.table.shape[1])

    @property
    def makeup(self) -> Makeup | None:
        return self.table.makeup if isinstance(self.table, LocalUtility) else None

    def digest(self, facilities: Ints) -> bytes:
        """Of all that their pulls rest on. Without a `makeup` it equals no other side's."""
        setting, rows = self._described
        return hashlib.sha256(setting + rows[facilities].tobytes()).digest()

    @cached_property
    def _described(self) -> tuple[bytes, Floats]:
        """What holds for all facilities; and a row for each, of its makeup and its nests, memberships and sigmas."""
        pairs, sigma = self.pairs, self.sigma
        if self.makeup is None or pairs.log_membership.strides[0]:
            return uuid.uuid4().bytes, self.everyone * 1.0
        order, first = pairs.by_facility
        facility, nest = pairs.facility[order], pairs.nest[order]
        nests = np.zeros((len(self.everyone), np.diff(first).max(initial=0), 3))
        figures = nest, pairs.log_membership[0, order], sigma[0, nest]
        nests[facility, np.arange(len(order)) - first[facility]] = np.column_stack(figures)
        setting = digest(self.makeup.setting, pairs.is_biogeme, nests.shape[1], sigma if sigma.strides[0] else None)
        return setting.encode(), np.hstack([self.makeup.facilities, nests.reshape(len(nests), nests.shape[1] * 3)])

    def utility(self, customers: Customers, facilities: Ints) -> Floats:
        if isinstance(self.table, LocalUtility):
            return self.table.cells(customers, facilities)
        if not isinstance(self.table, LazyUtility):
            return self.table[customers][:, facilities]
        assert isinstance(customers, slice)
        utility = np.asarray(self.table[customers], dtype=np.float64)
        if not (utility < np.inf).all():
            raise InputError(f"{self.name} holds NaN or +inf; a utility must be a number, or -inf.")
        return utility[:, facilities]

    def log_ceiling(self, customers: Customers, facilities: Ints) -> Floats:
        """No weight of these facilities is higher for any of the customers; inf where that is not known cheaply."""
        if not isinstance(self.table, LocalUtility):
            return np.full(len(facilities), np.inf)
        return self.table.ceiling(customers, facilities) + self.pairs.most_strength[facilities]

    def pulls(self, customers: Customers, facilities: Ints) -> Pulls:
        """`facilities` are in rising order."""
        kept = self.pairs.among(facilities)
        facility, nest = self.pairs.facility[kept], self.pairs.nest[kept]
        utility = np.take(self.utility(customers, facilities), np.searchsorted(facilities, facility), axis=1)
        sigma = sigma_at(self.sigma, customers, nest)
        return Pulls(facility, nest, self.pairs.log_pull(utility, sigma, customers, kept))


def sigma_at(sigma: Floats, customers: Customers, nests: Ints) -> Floats:
    """These cells of a table that mostly repeats one row."""
    if sigma.strides[0]:
        return sigma[customers][:, nests]
    return np.broadcast_to(sigma[0, nests], (len(sigma[customers, 0]), len(nests)))
