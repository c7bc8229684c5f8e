"""The cap on what an own store may lose, against enumeration in 30-digit decimals."""

import itertools
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from cnl_engine import InputError, Market, Rules, RulesConflict, SolverError, solve
from cnl_engine.solvers import RuleRef, Status
from cnl_engine.solvers.caps.guard import Guard
from cnl_engine.solvers.rules.constraints import Constraints
from cnl_engine.solvers.rules.knapsack import broken_rows
from tests.markets import branching_market
from tests.oracle import Oracle, subsets
from tests.solvers.test_closing_costs_and_budgets import assert_exact
from tests.solvers.test_reshaping import question

SEEDS = [seed for seed in range(70) if seed % 7] + [71, 131]
# One customer. The store has 50; a site alone leaves it 33.3, 40 or 44.4, and the last two together 36.4.
STREET = Market([100], np.log([[1, 1, 0.5, 0.25]]), [[0]], [[1]] * 4, [[1]], 1)


def losses(demands, rules, plan):
    """Of the stores that stay and have demand to speak of."""
    today, then, found = demands(rules.existing), demands(plan), {}
    for store in rules.existing:
        place = list(set(plan).intersection(next((one for one in rules.variants if store in one), [store])))
        if place and today[store] > 1e-6 * today[list(rules.existing)].max():
            found[store] = 1 - then[place].sum() / today[store]
    return found


def keeps(demands, rules, plan):
    lost = losses(demands, rules, plan)
    return all(lost.get(store, 0) <= most + 1e-9 for store, most in rules.max_impact)


@cache
def capped(seed):
    """Each cap is some plan's loss, or a little less: so it binds, and often by a hair."""
    market, count, rules, objective, plans, _ = question(seed)
    oracle, rng = Oracle(market), np.random.default_rng(seed)
    demands = cache(lambda plan: market.demand @ oracle.probabilities(plan))
    lost, caps = [losses(demands, rules, plan) for plan in plans], {}
    for store in rules.existing:
        if rng.random() < 0.85:
            seen = rng.choice([one[store] for one in lost if one.get(store, 0) > 0] or [0.1])
            caps[store] = float(np.clip(seen * rng.choice([1, 1 - 1e-7, 0.8, 0.3, 0]), 0, 1))
    rules = replace(rules, max_impact=caps)
    return market, count, rules, objective, {plan: x for plan, x in plans.items() if keeps(demands, rules, plan)}


@pytest.mark.parametrize("seed", SEEDS)
def test_the_best_plan_within_the_caps_equals_enumeration(seed, request, monkeypatch):
    if seed % 3 < 2:
        request.getfixturevalue("poor_start")
    if seed % 5 < 2:
        request.getfixturevalue("as_if_large")
    if seed % 4 == 1:  # tables that leave out much
        monkeypatch.setattr("cnl_engine.solvers.caps.guard._LEAST_SHARE", 0.3)
    market, count, rules, objective, plans = capped(seed)
    market = replace(market)  # without the tables of an earlier solve
    assert {plan for plan in question(seed)[4] if not rules.violations(plan, count, market)} == set(plans)
    if plans:
        on_cbc = ["cutting-plane"] * (seed % 3 == 0) + ["direct-oa"] * (seed % 8 == 0 and not objective)
        assert_exact(market, count, rules, objective, plans, ("auto", "greedy", *on_cbc))
    else:
        with pytest.raises(RulesConflict):
            solve(market, count, rules=rules, objective=objective)


def test_the_random_caps_change_plans_and_rule_some_questions_out():
    pairs = [(question(seed)[4], capped(seed)[4]) for seed in SEEDS]
    assert sum(max(kept.values()) < max(free.values()) for free, kept in pairs if kept) >= 15
    assert sum(bool(free and not kept) for free, kept in pairs) >= 2


@pytest.mark.parametrize("seed", SEEDS[:40])
def test_no_cut_loses_a_plan_that_keeps_the_caps(seed):
    market, count, rules, _, plans = capped(seed)
    if not plans or not rules.max_impact:
        return
    constraints, rng = Constraints.of(rules, market.n_sites, count, market), np.random.default_rng(seed)
    points = [np.isin(constraints.sites, plan) * 1.0 for plan in plans]
    for _ in range(8):
        opened = np.flatnonzero(points[rng.integers(len(points))] * (rng.random(len(constraints.sites)) < 0.4))
        free, x = np.setdiff1d(constraints.everything, opened), (1.5 * rng.random(len(constraints.sites))).clip(0, 1)
        rows = constraints.caps.cuts(opened.tolist(), free, x)
        assert (rows.at(x) < 0).all()
        assert all((rows.at(point) >= 0).all() for point in points if point[opened].all())


def test_lifted_covers_hold_for_every_set_that_fits():
    rng, every, covers = np.random.default_rng(0), np.array(list(itertools.product([0.0, 1.0], repeat=8))), 0
    for _ in range(300):
        weights, x = rng.random(8) ** rng.integers(1, 4), (2 * rng.random(8) - 0.5).clip(0, 1)
        rows = broken_rows(np.arange(8), weights, room := rng.random() * weights.sum(), x)
        covers += len(rows) - (weights @ x > room)
        for sites, values, constant in rows.split():
            assert (every[every @ weights <= room][:, sites] @ values + constant >= 0).all()
    assert covers > 100


@cache
def crowded(seed):
    market = branching_market(seed, 60, 13)
    rules = Rules(existing=range(3), closable=range(seed % 3), max_impact=dict.fromkeys(range(3), 0.3))
    demands = cache(market.facility_demand)
    plans = (tuple(plan) for plan in subsets(range(13)) if set(range(seed % 3, 3)) <= set(plan) and len(plan) <= 7)
    allowed = [plan for plan in plans if sum(site > 2 for site in plan) <= 4 and keeps(demands, rules, plan)]
    return market, 4, rules, None, {plan: demands(plan)[:13].sum() for plan in allowed}


@pytest.mark.parametrize("seed", range(3))
def test_a_tree_under_caps_equals_enumeration(seed, poor_start):
    market, count, rules, _, plans = crowded(seed)
    assert solve(market, count, rules=replace(rules, max_impact=())).sites not in plans
    assert_exact(*crowded(seed), ("branch-and-cut", *["cutting-plane"] * (seed == 0)))


def test_greedy_gives_up_large_sites_for_smaller_ones_that_fill_the_room():
    # Each site wins a third of one customer: a sixth from the store, and a sixth from the rival.
    demand, count = np.array([9.0] * 6 + [16.0] * 5), 11
    utility = np.column_stack([np.zeros(count), np.where(np.eye(count), 0, -np.inf)])
    market = Market(demand, utility, np.zeros((count, 1)), [[1]] * (count + 1), [[1]], 1)
    rules = Rules(existing=[0], max_impact={0: 86 / 3 / demand.sum()})  # room for sites on a demand of 86
    assert solve(market, count, "greedy", rules=rules).net_gain == pytest.approx((6 * 9 + 2 * 16) / 6)


def test_a_stopped_search_keeps_the_caps_and_goes_on_only_under_the_same_ones(poor_start):
    market, count, rules, _, plans = crowded(0)
    looser, stopped = replace(rules, max_impact=dict.fromkeys(range(3), 0.9)), []
    for patience in (0, 1, 3, 10, 20, 40):
        calls = itertools.count()
        result = solve(market, count, rules=rules, threads=1, cancel=lambda c=calls, p=patience: next(c) >= p)
        assert result.sites in plans and result.bound >= max(plans.values())
        stopped += [result] * (result.status == Status.CANCELLED)
    assert stopped[-1].bound < solve(market, count, rules=looser).value  # so it must not be believed there
    assert solve(market, count, rules=rules, start=stopped[-1]).value == pytest.approx(max(plans.values()))
    best = solve(market, count, rules=looser).value
    assert solve(market, count, rules=looser, start=stopped[-1]).value == pytest.approx(best)


@pytest.mark.parametrize("method", ["auto", "cutting-plane", "greedy", "paper", "direct-oa"])
@pytest.mark.parametrize(("cap", "sites"), [(0.1, ()), (0.2 - 1e-8, (3,)), (0.2, (2,)), (0.28, (2, 3)), (1, (1, 2))])
def test_by_hand(cap, sites, method):
    assert solve(STREET, 2, method, rules=Rules(existing=[0], max_impact={0: cap})).sites == (0, *sites)


@pytest.mark.parametrize(
    ("settings", "sites"),
    [
        ({"closable": [0]}, (1, 2, 3)),  # a store that closes has no cap
        ({"existing": [0, 2], "closable": [2], "required": [3]}, (0, 3)),  # nor takes from its neighbour
        ({"existing": [2], "variants": [(1, 2)], "max_impact": {2: 0}}, (0, 1)),  # 33.3 before, and again if enlarged
    ],
)
def test_closing_or_enlarging_mends_a_breach(settings, sites, either_start):
    rules = Rules(**{"existing": [0], "max_impact": {0: 0.01}} | settings)
    assert solve(STREET, 3, rules=rules).sites == sites


@pytest.mark.parametrize(
    ("settings", "culprits"),
    [
        ({"required": [2, 3]}, {RuleRef("required", 2), RuleRef("required", 3)}),
        ({"quotas": [([1, 2, 3], 2, None)]}, {RuleRef("at_least", 0)}),
        ({"quotas": [([1, 2], 1, None)], "forbidden": [2]}, {RuleRef("at_least", 0), RuleRef("forbidden", 2)}),
    ],
)
def test_a_conflict_names_the_cap(settings, culprits):
    with pytest.raises(RulesConflict, match="store 0 loses at most 25% of its demand") as caught:
        solve(STREET, 3, rules=Rules(existing=[0], max_impact={0: 0.25}, **settings))
    assert set(caught.value.rules) == {*culprits, RuleRef("max_impact", 0)}


def test_the_plain_model_withholds_a_plan_that_the_tables_let_through(monkeypatch):
    monkeypatch.setattr(Guard, "allows", lambda *_: True)
    monkeypatch.setattr(Guard, "joining", lambda _, __, candidates: candidates)
    with pytest.raises(SolverError, match="store 0 loses at most 10%"):
        solve(STREET, 1, "greedy", rules=Rules(existing=[0], max_impact={0: 0.1}))


@pytest.mark.parametrize(
    ("caps", "method", "cause"),
    [
        ({1: 0.1}, "auto", "not among existing"),
        ({0: 10}, "auto", "a fraction from 0 to 1"),
        (0.1, "auto", "must list"),
        ([(0, 0.1), (0, 0.2)], "auto", "twice"),
        ({0: 0.1}, "sorting", "cannot honour a cap"),
        ({0: 0.1}, "bisection", "cannot honour a cap"),
    ],
)
def test_a_bad_request_names_its_cause(caps, method, cause):
    with pytest.raises(InputError, match=cause):
        solve(STREET, 1, method, rules=Rules(existing=[0], max_impact=caps))
