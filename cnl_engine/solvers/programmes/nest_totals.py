"""The model as smooth functions of the nests' totals W, for the methods that follow the paper."""

from collections.abc import Sequence

import numpy as np

from cnl_engine.errors import InputError
from cnl_engine.model.market import view_of
from cnl_engine.model.utility import Floats
from cnl_engine.solvers.cuts.scaling import LOG_ZERO, ScaledNests, scaled_pull
from cnl_engine.solvers.search.state import Search

_LOG_HUGE = 500.0  # a slope this steep is capped by every caller
_MOST_PAIRS = 200_000_000


def objection_to_totals(search: Search) -> str | None:
    if search.options.objective:
        return "it cannot maximise profit"
    if search.market.n_customers * len(search.constraints.sites) > _MOST_PAIRS:
        return f"it holds every pair of a customer and a site, and at most {_MOST_PAIRS:,}"
    return None


def refuse(method: str, reason: str | None) -> None:
    if reason:
        raise InputError(f"The method {method} does not apply: {reason}. Use auto.")


class NestTotals:
    """A row for each customer with demand, scaled as `ScaledNests`. The last nest sums those without candidates."""

    def __init__(self, search: Search) -> None:
        view, sites = view_of(search.market), search.constraints.sites
        customers = np.flatnonzero(view.demand > 0)
        scaled = ScaledNests.of(view, customers, np.array(search.constraints.fixed, dtype=np.intp), sites)
        pulls = view.sites.pulls(customers, sites)
        by_site = np.argsort(pulls.facility, kind="stable")
        nests, self.pair_nest = np.unique(pulls.nest[by_site], return_inverse=True)
        is_used = np.isin(scaled.nests, nests)
        rest_lost, rest = scaled.of_the_rest(~is_used)
        self.sigma, self.log_competitors, self.log_base = (
            np.maximum(np.column_stack([table[:, is_used], last]), LOG_ZERO)
            for table, last in (
                (scaled.sigma, np.ones(len(rest))),
                (scaled.log_competitors, rest_lost),
                (scaled.log_base, rest),
            )
        )
        self.log_pull = scaled_pull(
            pulls.log_pull[:, by_site], self.sigma[:, self.pair_nest], scaled.log_scale[:, None]
        )
        self.demand, self.n_sites = view.demand[customers], len(sites)
        self.pair_site = np.searchsorted(sites, pulls.facility[by_site])
        self.first_pair = np.searchsorted(self.pair_site, np.arange(len(sites) + 1))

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
        return np.add.reduceat(by_pair, self.first_pair[:-1], axis=-1)

    def _exp(self, logs: Floats) -> Floats:
        return np.where(self.log_pull > LOG_ZERO / 2, np.exp(np.minimum(logs, _LOG_HUGE)), 0.0)
