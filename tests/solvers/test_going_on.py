"""An earlier result as `start`."""

import itertools
import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from cnl_engine import Profit, Rules, solve
from tests.markets import branching_market

MARKET = branching_market(0)


@cache
def values():
    return {plan: MARKET.captured(plan) for plan in itertools.combinations(range(MARKET.n_sites), 4)}


def stopped(checks, start=None):
    calls = itertools.count()
    return solve(MARKET, 4, gap=1e-6, cancel=lambda: next(calls) >= checks, start=start, threads=1)


@pytest.mark.parametrize("checks", [0, 7, 40, 90])
def test_a_stopped_search_goes_on_to_the_optimum(checks, either_start):
    best, first = max(values().values()), stopped(checks)
    second = solve(MARKET, 4, gap=1e-6, start=pickle.loads(pickle.dumps(first)))
    assert second.proven and second.captured == pytest.approx(best)
    assert all(step.bound >= best for step in (*first.history, *second.history))


def test_another_method_can_take_over(poor_start):
    market, calls = branching_market(2, customers=30, sites=9), itertools.count()
    first = solve(market, 3, gap=1e-6, cancel=lambda: next(calls) >= 4)
    second = solve(market, 3, "cutting-plane", 1e-6, start=first)
    assert (first.proven, second.proven) == (False, True)
    assert second.captured == pytest.approx(max(map(market.captured, itertools.combinations(range(9), 3))))


def test_it_does_not_start_again(poor_start, monkeypatch):
    for name in ("_BATCH", "_DIVE"):
        monkeypatch.setattr(f"cnl_engine.solvers.methods.branch_and_cut.{name}", 1)
    results = [stopped(60)]
    while not results[-1].proven and len(results) < 40:
        results.append(stopped(60, results[-1]))
    assert len(results) > 2 and results[-1].proven
    assert results[-1].captured == pytest.approx(max(values().values()))
    assert all(later.history[0].bound <= earlier.bound for earlier, later in itertools.pairwise(results))


def test_short_searches_get_past_a_long_hunt_for_better_plans(monkeypatch):
    monkeypatch.setattr("cnl_engine.solvers.search.root._WORTH_REBUILDING", 0)
    monkeypatch.setattr("cnl_engine.solvers.search.root._FEWEST_TRIALS", 10_000)
    first = stopped(300)
    assert first.nodes == 0 and stopped(300, first).nodes > 0


def stopped_at_the_last_check(**question):
    counted, calls = itertools.count(), itertools.count(1)
    solve(**question, threads=1, cancel=lambda: next(counted) < 0)
    checks = next(counted)
    return solve(**question, threads=1, cancel=lambda: next(calls) >= checks)


@pytest.mark.parametrize(
    "edit", ["demand", "sigma", "more sites", "a lifted ban", "a lifted budget", "no costs", "a tighter gap"]
)
def test_no_bound_is_carried_over_to_another_question(edit):
    best = max(values(), key=values().get)
    before = {
        "demand": {"market": replace(MARKET, demand=MARKET.demand / 2)},
        "sigma": {"market": replace(MARKET, dissimilarity=0.3)},
        "more sites": {"open_sites": 3},
        "a lifted ban": {"rules": Rules(forbidden=best[:1])},
        "a lifted budget": {"rules": Rules(cost=np.isin(range(14), best) * 1.0, budget=2)},
        "no costs": {"objective": Profit(1, 8)},
        "a tighter gap": {"gap": 0.005},
    }[edit]
    first = stopped_at_the_last_check(**{"market": MARKET, "open_sites": 4, "gap": 1e-6} | before)
    assert not first.proven and len(first.stages) > 1
    second = solve(MARKET, 4, gap=1e-6, start=first)
    assert second.sites == best
    assert second.history[0].bound == solve(MARKET, 4, gap=1e-6, start=first.sites).history[0].bound


def test_plans_given_up_as_too_small_a_gain_still_count_in_the_bound(poor_start):
    best, missed = max(values().values()), 0
    for gap in (0.01, 0.02, 0.03, 0.04):
        result = stopped_at_the_last_check(market=MARKET, open_sites=4, gap=gap)
        result = solve(MARKET, 4, gap=gap, start=result)
        assert result.proven and result.bound >= best
        assert result.bound == pytest.approx(solve(MARKET, 4, gap=gap).bound, rel=gap / 10)
        missed += result.captured < best
    assert missed
