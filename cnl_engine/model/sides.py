"""The sites or the competitors of a market: their utilities and pulls for some of the customers."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cnl_engine.errors import InputError
from cnl_engine.model.pairs import Pairs
from cnl_engine.model.utility import Customers, Floats, Ints, LazyUtility, LocalUtility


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

    @property
    def is_local(self) -> bool:
        return isinstance(self.table, LocalUtility)

    @cached_property
    def everyone(self) -> Ints:
        return np.arange(self.table.shape[1])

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

    def pulls(self, customers: Customers, facilities: Ints, sigma: Floats) -> Pulls:
        """`facilities` are in rising order, and `sigma` has a row for every customer of the market."""
        kept = self.pairs.among(facilities)
        facility, nest = self.pairs.facility[kept], self.pairs.nest[kept]
        utility = np.take(self.utility(customers, facilities), np.searchsorted(facilities, facility), axis=1)
        return Pulls(facility, nest, self.pairs.log_pull(utility, sigma_at(sigma, customers, nest), customers, kept))


def sigma_at(sigma: Floats, customers: Customers, nests: Ints) -> Floats:
    """These cells of a table that mostly repeats one row."""
    if sigma.strides[0]:
        return sigma[customers][:, nests]
    return np.broadcast_to(sigma[0, nests], (len(sigma[customers, 0]), len(nests)))
