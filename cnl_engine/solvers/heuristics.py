"""Good plans without a proof: greedy additions, then swaps."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from cnl_engine.model.pairs import finite_or_zero
from cnl_engine.model.utility import Floats, Ints
from cnl_engine.solvers.bounds import LinearBound
from cnl_engine.solvers.constraints import Constraints
from cnl_engine.solvers.search import Search

# A first plan is worth overrunning a very short time limit by this many seconds.
FIRST_PLAN_GRACE = 0.7
_ROUGH_CUSTOMERS = 1000
_ENTRIES_PER_BATCH = 500_000


class Valuer(Protocol):
    def marginal(self, plan: Sequence[int], candidates: Ints) -> tuple[float, Floats]: ...


class _RoughGains:
    """Plain logit on a sample of the customers: a guide for the moments before the exact gains are ready."""

    def __init__(self, search: Search) -> None:
        market, constraints = search.market, search.constraints
        sample = slice(None, None, max(1, market.n_customers // _ROUGH_CUSTOMERS))
        rivals = np.logaddexp.reduce(market._sigma[sample] * market.fold_competitors()[sample], axis=1)
        utility = market.site_utility[sample]
        peak = finite_or_zero(np.maximum(utility.max(axis=1), rivals))
        pull = np.exp(utility - peak[:, None])
        self._rivals = np.exp(rivals - peak) + 1e-300
        self._base = self._rivals + pull[:, list(constraints.fixed)].sum(axis=1)
        self._pull, self._demand = pull[:, constraints.sites], market.demand[sample]

    def marginal(self, plan: Sequence[int], candidates: Ints) -> tuple[float, Floats]:
        total = self._base + self._pull[:, list(plan)].sum(axis=1)
        lost, pull = self._demand * self._rivals / total, self._pull[:, candidates]
        return float(-lost.sum()), (lost[:, None] * pull / (total[:, None] + pull)).sum(axis=0)


def offer_rough_plan(search: Search) -> None:
    plan = grow(_RoughGains(search), search.constraints, search.plan, lambda: None)
    captured = search.market.captured(search.constraints.market_sites(plan))
    search.plan, search.gain = plan, max(captured - search.base, 0.0)
    search.report()


def grow(
    valuer: Valuer,
    constraints: Constraints,
    plan: Sequence[int],
    checkpoint: Callable[[], None],
    price: Floats | None = None,
    batch: int | None = None,
) -> list[int]:
    """Add the site with the best gain (per `price`) while one fits. Gains only shrink, so few need recomputing."""
    plan = list(plan)
    promise = np.full(len(constraints.sites), np.inf)
    price = np.ones(len(promise)) if price is None else price
    while len(plan) < constraints.limit:
        promise[plan] = 0.0
        waiting = constraints.completing(plan, np.flatnonzero(promise > 0))
        waiting = waiting[np.argsort(-promise[waiting], kind="stable")]
        best, best_score = -1, 0.0
        while waiting.size and promise[waiting[0]] > best_score:
            checkpoint()
            tried, waiting = np.split(waiting, [batch or len(waiting)])
            promise[tried] = valuer.marginal(plan, tried)[1] / price[tried]
            if promise[tried].max() > best_score:
                best, best_score = int(tried[promise[tried].argmax()]), promise[tried].max()
        if best < 0:
            break
        plan.append(best)
    return plan


def improve(valuer: Valuer, search: Search, plan: Sequence[int]) -> None:
    """Offer the plan, then replace one site after another by the best alternative until none helps."""
    constraints = search.constraints
    plan = list(plan)
    gain = valuer.marginal(plan, search.candidates[:0])[0]
    search.offer(plan, gain)
    unchanged = 0
    while unchanged < len(plan):
        search.checkpoint()
        rest, free = plan[1:], np.ones(len(constraints.sites), dtype=bool)
        free[plan] = False
        candidates = constraints.completing(rest, search.candidates[free[search.candidates]])
        rest_gain, gains = valuer.marginal(rest, candidates)
        if candidates.size and rest_gain + gains.max() > gain * (1 + 1e-12):
            plan, gain, unchanged = [*rest, int(candidates[gains.argmax()])], rest_gain + float(gains.max()), 1
            if len(plan) < constraints.limit:  # a cheaper site may have made room
                plan = grow(valuer, constraints, plan, search.checkpoint)
                gain = valuer.marginal(plan, candidates[:0])[0]
            search.offer(plan, gain)
        else:
            plan, unchanged = [*rest, plan[0]], unchanged + 1


def round_and_improve(valuer: Valuer, search: Search, candidates: Ints, x: Floats) -> None:
    """Start the swaps from the sites that a fractional point likes best."""
    constraints = search.constraints
    plan: list[int] = []
    waiting = candidates[np.argsort(-x, kind="stable")]
    while len(plan) < constraints.limit and (waiting := constraints.fitting(plan, waiting)).size:
        plan, waiting = [*plan, int(waiting[0])], waiting[1:]
    if constraints.allows(plan) and set(plan) != set(search.plan):
        improve(valuer, search, plan[::-1])  # the doubtful sites are tried first


def first_plan(
    valuer: Valuer, search: Search, seed: Sequence[int], start: Sequence[int] | None, checkpoint: Callable[[], None]
) -> None:
    """Greedy from `seed`, which meets the rules, and from the user's `start`; then swaps and a first bound."""
    constraints, nothing = search.constraints, search.candidates[:0]
    batch = max(8, _ENTRIES_PER_BATCH // search.market.n_customers)
    search.gain = valuer.marginal(search.plan, nothing)[0]
    plans = [grow(valuer, constraints, seed, checkpoint, batch=batch)]
    if start is not None and constraints.allows(start):
        plans.append(grow(valuer, constraints, start, checkpoint, batch=batch))
    if constraints.capacity.size:
        used = np.maximum(constraints.matrix, 0) / np.maximum(constraints.capacity, 1e-9)[:, None]
        plans.append(grow(valuer, constraints, seed, checkpoint, used.max(axis=0) + 1e-3, batch))
    for plan in plans:
        search.offer(plan, valuer.marginal(plan, nothing)[0])
    search.report()
    _bound_by_submodularity(valuer, search, [])
    for plan in {frozenset(plan): plan for plan in plans}.values():
        improve(valuer, search, plan)
    _bound_by_submodularity(valuer, search, search.plan)
    search.report()


def _bound_by_submodularity(valuer: Valuer, search: Search, plan: Sequence[int]) -> None:
    others = np.setdiff1d(search.candidates, plan).astype(np.intp)
    search.tighten(LinearBound.of(*valuer.marginal(plan, others), search.constraints.limit).value)
