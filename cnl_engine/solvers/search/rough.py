"""A plan for the moments before the exact gains are ready."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cnl_engine.model.market import view_of
from cnl_engine.model.pairs import finite_or_zero
from cnl_engine.model.utility import Floats, Ints
from cnl_engine.solvers.search.heuristics import grow
from cnl_engine.solvers.search.state import Search

_MOST_CUSTOMERS, _MOST_PAIRS = 1000, 2_000_000


class _RoughGains:
    """Plain logit on a sample of the customers."""

    def __init__(self, search: Search) -> None:
        view, constraints = view_of(search.market), search.constraints
        size = max(1, min(_MOST_CUSTOMERS, _MOST_PAIRS // search.market.n_sites))
        step = max(1, len(view.demand) // size)
        sample = slice(None, None, step)
        nests, log_sums = view.rivals.sums(sample)
        rivals = np.logaddexp.reduce(view.sigma[sample][:, nests] * log_sums, axis=1, initial=-np.inf)
        utility = view.sites.utility(sample, view.sites.everyone)
        peak = finite_or_zero(np.maximum(utility.max(axis=1), rivals))
        pull = np.exp(utility - peak[:, None])
        self._rivals = np.exp(rivals - peak) + 1e-300
        self._base = self._rivals + pull[:, list(constraints.fixed)].sum(axis=1)
        self._pull, self._demand, self.cost = pull[:, constraints.sites], step * view.demand[sample], search.cost
        self.alone = self.marginal([], constraints.everything)[1] + self.cost

    def marginal(self, plan: Sequence[int], candidates: Ints) -> tuple[float, Floats]:
        total = self._base + self._pull[:, list(plan)].sum(axis=1)
        lost, pull = self._demand * self._rivals / total, self._pull[:, candidates]
        return float(-lost.sum()), (lost[:, None] * pull / (total[:, None] + pull)).sum(axis=0) - self.cost[candidates]


def offer_rough_plan(search: Search, start: Sequence[int] | None) -> None:
    constraints = replace(search.constraints, caps=None)  # their tables are not ready either; `offer` checks them
    search.gain = search.exact_gain(search.plan)
    plans = [grow(_RoughGains(search), constraints, search.plan, search.candidates, lambda: None)]
    for plan in plans if start is None else [*plans, start]:
        search.offer(plan, search.exact_gain(plan))
    search.report()
