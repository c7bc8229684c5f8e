"""A market as its evaluator and the solvers see it: area by area, with just the facilities that matter there."""

import copy
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cnl_engine.errors import InputError
from cnl_engine.model.pairs import Pairs, log_nest_sums
from cnl_engine.model.utility import Customers, Floats, Ints, LazyUtility, LocalUtility, customer_chunks

AREA = 128  # customers
# A facility with under e^-38 of a rival's weight moves no share by more than rounding does.
LOG_NEGLIGIBLE = -38.0
_STRONGEST_RIVALS = 8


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
        return Pulls(facility, nest, self.pairs.log_pull(utility, sigma[customers][:, nest], customers, kept))


@dataclass(frozen=True, eq=False)
class View:
    demand: Floats
    sites: Side
    competitors: Side
    sigma: Floats  # (T, N)

    @property
    def order(self) -> Ints | None:
        """The customers with neighbours together, if the market knows where they are."""
        tables = (self.sites.table, self.competitors.table)
        return next((table.order for table in tables if isinstance(table, LocalUtility)), None)

    def with_demand(self, demand: Floats) -> "View":
        self.before_threads()
        other = copy.copy(self)
        vars(other).update(demand=demand)
        return other

    def share_sums_of(self, other: "View") -> None:
        """For a market with other sites and the same competitors. Both then fill in one table."""
        shared = ("_folding", "log_floor") if other.competitors.is_local else ("_folding",)
        vars(self).update({name: getattr(other, name) for name in shared})

    def before_threads(self) -> None:
        """Work out what threads, or copies, must share."""
        _ = (self._folding, self.log_floor) if self.competitors.is_local else self.folded()

    def areas(self, width: int) -> Iterator[Customers]:
        """All customers, in parts that stay small with `width` entries a customer."""
        if (order := self.order) is None:
            yield from customer_chunks(len(self.demand), width)
        else:
            yield from (order[first : first + AREA] for first in range(0, len(order), AREA))

    def areas_near(self, sites: Ints, width: int) -> Iterator[Customers]:
        """Those of `areas` where anyone may choose one of these sites. Nothing need be worked out for the others."""
        return (area for area in self.areas(width) if self.near(self.sites, area, sites).size)

    def near(self, side: Side, customers: Customers, facilities: Ints) -> Ints:
        """Those of the facilities that any of these customers may choose."""
        if not side.is_local:
            return facilities
        return facilities[side.log_ceiling(customers, facilities) > self.log_floor[customers].min() + LOG_NEGLIGIBLE]

    def near_pulls(self, side: Side, customers: Customers, facilities: Ints) -> Pulls:
        return side.pulls(customers, self.near(side, customers, facilities), self.sigma)

    def folded(self, progress: Callable[[float], object] | None = None, each: Callable[..., Any] = map) -> Floats:
        """(T, N): log U. Computed once; `progress` gets the part done, and `each` acts as `map`."""
        if "_folded" not in vars(self):
            folded, done = self._folding[0], 0
            for sums in each(self._fold, self.areas(len(self.competitors.pairs.nest))):
                done += len(sums)
                if progress:
                    progress(done / len(folded))
            vars(self)["_folded"] = folded.view()
            vars(self)["_folded"].flags.writeable = False
        return vars(self)["_folded"]

    def _fold(self, customers: Customers) -> Floats:
        (folded, is_done), rivals = self._folding, self.competitors
        if not is_done[customers].all():
            pulls = self.near_pulls(rivals, customers, rivals.everyone)
            folded[customers] = log_nest_sums(pulls.log_pull, pulls.nest, folded.shape[1])
            is_done[customers] = True
        return folded[customers]

    @cached_property
    def _folding(self) -> tuple[Floats, NDArray[np.bool_]]:
        return np.empty_like(self.sigma, order="C"), np.zeros(len(self.demand), dtype=bool)

    def folded_at(self, customers: Customers) -> Floats:
        """Rows of `folded`. On a map, people whom nobody asks about cost nothing, as those far from a study area."""
        is_on_demand = self.competitors.is_local and "_folded" not in vars(self)
        return self._fold(customers) if is_on_demand else self.folded()[customers]

    @cached_property
    def log_floor(self) -> Floats:
        """(T,): a weight that some competitor reaches."""
        floor, rivals = np.empty(len(self.demand)), self.competitors
        for customers in self.areas(rivals.table.shape[1]):
            strongest = rivals.everyone
            if rivals.is_local:
                strongest = np.argsort(-rivals.log_ceiling(customers, strongest))[:_STRONGEST_RIVALS]
            weights = rivals.utility(customers, strongest) + rivals.pairs.least_strength[strongest]
            floor[customers] = weights.max(axis=1, initial=-np.inf)
        return floor
