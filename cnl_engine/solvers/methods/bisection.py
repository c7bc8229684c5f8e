"""One customer under nested logit: bisection on the share, with a dynamic programme over the nests.

Opening sites raises Σ W^σ from 1 by `rise` and lowers Σ U·W^(σ−1) from G by `won`. The share then grows by at least δ
exactly when Σ_n won_n + (G − δ)·rise_n ≥ δ. That sum separates by nest, and each nest takes its strongest sites.
"""

import numpy as np

from cnl_engine.model.utility import Floats
from cnl_engine.solvers.cuts.gains import Gains
from cnl_engine.solvers.methods.sorting import one_customer_objection
from cnl_engine.solvers.programmes.nest_totals import NestTotals, refuse
from cnl_engine.solvers.search.state import Search

_HALVINGS = 80


def objection(search: Search) -> str | None:
    if reason := one_customer_objection(search):
        return reason
    nests = (search.market.site_membership > 0).sum(axis=-1).ravel()[search.constraints.sites]
    return "it needs nested logit, with each site in one nest" if (nests > 1).any() else None


def check(search: Search) -> None:
    refuse("bisection", objection(search))


def run(search: Search, gains: Gains) -> None:
    search.begin("bisection")
    model, limit = NestTotals(search), search.constraints.limit
    demand, lost = float(model.demand[0]), model.lost_shares(model.log_base)[0]
    ranked, won, rise = [], [], []
    for nest in np.unique(model.pair_nest):
        sites = np.flatnonzero(model.pair_nest == nest)
        ranked.append(sites[np.argsort(-model.log_pull[0, sites], kind="stable")][:limit])
        sigma, log_base = model.sigma[0, nest], model.log_base[0, nest]
        log_added = np.logaddexp.accumulate(model.log_pull[0, ranked[-1]])
        growth = np.logaddexp(0.0, log_added - log_base)  # log(W / B)
        won.append(np.append(0.0, -lost[nest] * np.expm1((sigma - 1) * growth)))
        rise.append(np.append(0.0, -np.exp(sigma * np.logaddexp(log_base, log_added)) * np.expm1(-sigma * growth)))

    low, high = search.gain / demand, min(search.bound / demand, float(lost.sum()))
    for _ in range(_HALVINGS):
        search.tighten(high * demand)
        if search.proven:
            return
        search.checkpoint()
        delta = (low + high) / 2
        best, counts = _best_split([w + (lost.sum() - delta) * r for w, r in zip(won, rise, strict=True)], limit)
        plan = [int(site) for sites, count in zip(ranked, counts, strict=True) for site in sites[:count]]
        search.offer(plan, gains.value(plan))
        low, high = (delta, high) if best >= delta else (low, delta)


def _best_split(worth: list[Floats], limit: int) -> tuple[float, list[int]]:
    """The largest Σ worth[n][k_n] with Σ k_n ≤ limit, and those k."""
    best, choices = np.zeros(limit + 1), []
    for values in worth:
        left = np.arange(limit + 1)[:, None] - np.arange(len(values))
        options = np.where(left >= 0, best[left] + values, -np.inf)
        best = options.max(axis=1)
        choices.append(options.argmax(axis=1))
    counts: list[int] = []
    for choice in reversed(choices):
        counts.insert(0, int(choice[limit - sum(counts)]))
    return float(best[limit]), counts
