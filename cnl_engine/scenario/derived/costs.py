"""The kinds of cost between demand and facilities, which all give their cells on demand."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from cnl_engine.model.utility import Customers, Floats, Ints
from cnl_engine.scenario.derived.customers import MarketCustomers
from cnl_engine.scenario.distance import Places
from cnl_engine.scenario.travel import MatchedTravel


class Costs(Protocol):
    def cells(self, customers: Customers, columns: Ints) -> Floats:
        """NaN where there is no trip."""


@dataclass(frozen=True, eq=False)
class Distances:
    origins: Places
    destinations: Places

    def cells(self, customers: Customers, columns: Ints) -> Floats:
        return self.origins[customers].km_to(self.destinations[columns])

    def least(self, customers: Customers, columns: Ints) -> Floats:
        """No trip is shorter than the straight line to the box round the customers."""
        origins, ends = self.origins.xyz[customers], self._ends.take(columns, axis=1)
        ends -= ends.clip(origins.min(axis=0)[:, None], origins.max(axis=0)[:, None])
        ends *= ends
        return np.sqrt(ends[0] + ends[1] + ends[2]) * (1 - 1e-9)

    @cached_property
    def _ends(self) -> Floats:
        return np.ascontiguousarray(self.destinations.xyz.T)


@dataclass(frozen=True, eq=False)
class Listed:
    layers: tuple[MatchedTravel, ...]

    def cells(self, customers: Customers, columns: Ints) -> Floats:
        return np.concatenate([layer(customers) for layer in self.layers], axis=1)[:, columns]


@dataclass(frozen=True, eq=False)
class Averaged:
    """For each area, the mean over those of its people who can make the trip."""

    of_parts: Costs
    customers: MarketCustomers

    def cells(self, customers: Customers, columns: Ints) -> Floats:
        parts, starts = self.customers.in_areas(customers)
        costs = self.of_parts.cells(parts, columns)
        weights = self.customers.fraction[parts, None] * ~np.isnan(costs)
        with np.errstate(invalid="ignore"):
            return np.add.reduceat(np.nan_to_num(costs) * weights, starts) / np.add.reduceat(weights, starts)


def least(costs: Costs, customers: Customers, columns: Ints) -> Floats:
    """For each column, no more than any of these customers' trips to it."""
    if isinstance(costs, Distances):
        return costs.least(customers, columns)
    return np.fmin.reduce(costs.cells(customers, columns), axis=0)
