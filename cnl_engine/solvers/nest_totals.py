"""The model as smooth functions of the nests' totals W, for the methods that follow the paper."""

from collections.abc import Sequence

import numpy as np

from cnl_engine.model.utility import Floats
from cnl_engine.solvers.compiled.tables import LOG_ZERO, Tables

_LOG_HUGE = 500.0  # a slope this steep is capped by every caller


class NestTotals:
    """A row for each customer with demand, scaled as in `Tables`."""

    def __init__(self, tables: Tables) -> None:
        demand = tables.demand.ravel()
        self.demand = demand[demand > 0]
        self.sigma, self.log_competitors, self.log_base, self.log_pull = (
            table.transpose(0, 2, 1).reshape(len(demand), -1)[demand > 0] for table in tables[1:5]
        )
        self.n_sites = len(tables.first_pair) - 1
        self.pair_nest, self._first_pair = tables.pair_nest, tables.first_pair
        self.pair_site = np.repeat(np.arange(self.n_sites), np.diff(tables.first_pair))

    def log_totals(self, plan: Sequence[int]) -> Floats:
        """(customers, nests): log W."""
        totals = self.log_base.copy()
        for pair in np.flatnonzero(np.isin(self.pair_site, plan)):
            nest = self.pair_nest[pair]
            totals[:, nest] = np.logaddexp(totals[:, nest], self.log_pull[:, pair])
        return totals

    def y(self, log_totals: Floats) -> Floats:
        """log(U · W^(σ−1)), and -inf in a nest without a competitor."""
        contested = self.log_competitors > LOG_ZERO / 2
        return np.where(contested, self.log_competitors + (self.sigma - 1) * log_totals, -np.inf)

    def z(self, log_totals: Floats) -> Floats:
        """log Σ W^σ"""
        return np.logaddexp.reduce(self.sigma * log_totals, axis=1)

    def lost_shares(self, log_totals: Floats) -> Floats:
        """(customers, nests): θ = exp(y − z)."""
        return np.exp(self.y(log_totals) - self.z(log_totals)[:, None])

    def y_slopes(self, log_totals: Floats) -> Floats:
        """(customers, pairs): −∂y/∂x = (1 − σ) · a / W."""
        over = self.log_pull - log_totals[:, self.pair_nest]
        return (1 - self.sigma[:, self.pair_nest]) * self._exp(over)

    def z_slopes(self, log_totals: Floats) -> Floats:
        """(customers, pairs): ∂z/∂x = σ · W^(σ−1) · a / Σ W^σ."""
        over = self.log_pull + ((self.sigma - 1) * log_totals - self.z(log_totals)[:, None])[:, self.pair_nest]
        return self.sigma[:, self.pair_nest] * self._exp(over)

    def by_site(self, by_pair: Floats) -> Floats:
        return np.add.reduceat(by_pair, self._first_pair[:-1], axis=-1)

    def _exp(self, logs: Floats) -> Floats:
        return np.where(self.log_pull > LOG_ZERO / 2, np.exp(np.minimum(logs, _LOG_HUGE)), 0.0)
