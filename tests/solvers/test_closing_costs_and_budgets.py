"""A cost of closing, which makes some net costs negative, and a budget for each of several sets of sites."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from cnl_engine import InputError, Profit, Rules, RulesConflict, solve
from cnl_engine.solvers import RuleRef
from cnl_engine.solvers.objective import Years, over_years
from cnl_engine.solvers.rules import constraints
from cnl_engine.solvers.rules.constraints import Constraints
from cnl_engine.solvers.rules.knapsack import broken_rows
from tests.markets import branching_market, random_market
from tests.networks import MARGIN, YEARS, Network
from tests.oracle import subsets
from tests.solvers.test_reshaping import APART, SITES, changes, obeys, question


def closing_at(cost, market, rules, site_cost):
    stores = tuple(next((place for place in rules.variants if store in place), (store,)) for store in rules.existing)
    return over_years(Profit(3, site_cost), Years(((),), market.demand.tobytes(), cost, stores))


def assert_exact(market, count, rules, objective, plans, methods):
    best, rounding = max(plans.values()), 1e-11 * max(map(abs, plans.values())) + 1e-250
    for method in methods:
        result = solve(market, count, method, 1e-6, rules=rules, objective=objective)
        assert result.value == pytest.approx(plans[result.sites], rel=1e-9, abs=rounding)
        assert min(step.bound for step in result.history) >= best - rounding
        if method != "greedy":
            assert result.proven_best
            assert result.value >= best - 1e-6 * max(abs(best - result.value_today), result.least_change) - rounding


@cache
def with_closing_cost(seed):
    market, count, rules, _, allowed, _ = question(seed)
    rng, scale = np.random.default_rng(seed), 3 * market.captured(range(SITES))
    site_cost, closing = scale * 0.3 * rng.random(SITES), scale * [0.05, 0.3, 3, 300][seed // 2 % 4]

    def value(plan):
        closed = sum(one[0] == "close" for one in changes(plan, rules))
        return 3 * market.captured(plan) - site_cost[list(plan)].sum() - closing * closed

    return market, count, rules, closing_at(closing, market, rules, site_cost), {plan: value(plan) for plan in allowed}


@pytest.mark.parametrize("seed", range(60))
def test_a_cost_of_closing_equals_enumeration(seed, either_start):
    if (asked := with_closing_cost(seed))[-1]:
        assert_exact(*asked, ("auto", "greedy", *["cutting-plane"] * (seed % 5 == 0)))


@pytest.mark.parametrize(("closing", "closed", "profit"), [(30, (1,), 110), (50, (), 100), (1e6, (), 100)])
def test_a_store_that_loses_40_closes_only_if_that_costs_less(closing, closed, profit):
    rules = Rules(existing=[0, 1], closable=[0, 1])
    result = solve(APART, 0, rules=rules, objective=closing_at(closing, APART, rules, [10, 100, 0, 0, 0]))
    assert (result.closed, result.profit, result.bound) == (closed, pytest.approx(profit), pytest.approx(profit))


def test_what_the_stores_save_by_staying_does_not_lower_the_first_bound():
    market, rules = branching_market(0, 40, 10), Rules(existing=[0, 1], closable=[0, 1])
    quick = solve(market, 4, "greedy", rules=rules, objective=closing_at(1e3, market, rules, 0))
    staying = solve(market, 4, "greedy", rules=Rules(existing=[0, 1]), objective=Profit(3, 0))
    assert quick.bound >= staying.bound - 0.01 > staying.profit + 1


def test_a_cost_of_closing_needs_to_know_that_a_store_has_one_size():
    objective = closing_at(5, APART, Rules(existing=[0], variants=[(0, 1)]), 1)
    with pytest.raises(InputError, match="variants hold each own store"):
        solve(APART, 1, rules=Rules(existing=[0]), objective=objective)


@pytest.mark.parametrize("closing_cost", [1e5, 1e8])
@pytest.mark.parametrize("settings", [{}, {"closing": (1, None)}, {"only_moves": True}])
def test_a_net_present_value_with_a_cost_of_closing(settings, closing_cost, poor_start):
    network, annuity = Network.random(3, **settings), sum(1.08**-year for year in range(1, YEARS + 1))

    def value(plan):
        yearly = MARGIN * network.revenue(plan) - network.total("yearly", plan)
        return annuity * yearly - network.total("investment", plan) - closing_cost * len(plan.closed)

    scenario = network.scenario().with_money(discount=0.08, closing_cost=closing_cost, maximise_profit=True)
    result = scenario.solve(gap=1e-7)
    assert result.proven_best and result.profit == pytest.approx(value(scenario.site_ids(result.sites)))
    assert result.profit == pytest.approx(max(map(value, filter(network._allows, network._plans()))))


@cache
def with_budgets(seed):
    rng = np.random.default_rng(seed)
    market, count, rules, objective, _, _ = question(seed)
    if seed % 4 == 0:  # large enough for trading, and for a tree
        market, count, objective = branching_market(seed, 40, 9), 7, None
        rules = Rules(budget=2.4 if seed % 8 else None, cost=np.ones(9))
    n_sites = market.n_sites
    cost = rng.integers(0, 6, n_sites) / 10  # whose sums meet a budget but for rounding
    sets = [np.flatnonzero(rng.random(n_sites) < rng.choice([0.5, 1.0])) for _ in range(rng.integers(1, 4))]
    rules = replace(rules, cost=cost, budgets=[(sites, rng.integers(0, 2 * len(sites) + 1) / 10) for sites in sets])
    spent = replace(market, demand=market.demand * objective.spending) if objective and objective.spending else market

    def is_affordable(plan):
        built = set(plan) - set(rules.existing)
        return all(cost[list(built & set(sites))].sum() <= most + 1e-9 for sites, most in rules.budgets)

    plans = [tuple(plan) for plan in subsets(range(n_sites)) if obeys(plan, rules, count) and is_affordable(plan)]
    values = {plan: objective.of(spent.captured(plan), plan) if objective else spent.captured(plan) for plan in plans}
    return market, count, rules, objective, values


@pytest.mark.parametrize("seed", range(40))
def test_several_budgets_equal_enumeration(seed, either_start):
    market, count, rules, objective, plans = asked = with_budgets(seed)
    if plans:
        assert_exact(*asked, ("auto", "greedy", *["cutting-plane"] * (seed % 3 == 0)))
    else:
        with pytest.raises(RulesConflict):
            solve(market, count, rules=rules, objective=objective)


@pytest.mark.parametrize("method", ["auto", "cutting-plane", "paper", "direct-oa"])
def test_a_plan_a_hair_over_one_budget_is_not_taken(method, poor_start):
    rules = Rules(cost=[0.5, 0.1, 0.5 + 1e-9, 0.2, 0], budgets=[([0, 2], 1), ([1, 3], 0.3)], forbidden=[4])
    assert solve(APART, 4, method, rules=rules).sites == (0, 1, 3)


def test_a_budget_buys_whole_sites_even_in_the_relaxation():
    rules = Rules(cost=[3, 3, 3, 3, 3, 3, 1], budgets=[([0, 1, 2], 8), ([3, 4, 5], 5)])
    found = Constraints.of(rules, 7, 7)
    assert found.limit == 2 + 1 + 1 and found.allows([0, 1, 3, 6])
    assert found.rows.at(np.array([1, 1, 0.5, 0, 0, 0, 0])).min() < 0


def test_a_conflict_names_the_one_budget_that_is_too_small():
    rules = Rules(cost=np.ones(SITES), budgets=[([0, 1], 5), ([2, 3], 1)], quotas=[([2, 3], 2, None)])
    with pytest.raises(RulesConflict) as caught:
        solve(random_market(0), 3, rules=rules)
    assert set(caught.value.rules) == {RuleRef("budgets", 1), RuleRef("at_least", 0)}


@pytest.mark.parametrize("seed", (0, 2, 3, 4, 5))
def test_covers_of_budgets_with_many_prices_cut_off_no_best_plan(seed, poor_start, monkeypatch):
    rng, found = np.random.default_rng(seed), []
    market, cost = random_market(seed, sites=12), rng.uniform(1, 2, 12)
    rules = Rules(cost=cost, budgets=[(range(6), 3.1), (range(6, 12), 3.4)])
    monkeypatch.setattr(constraints, "broken_rows", lambda *x: found.append(broken_rows(*x)) or found[-1])
    halves = [[one for one in subsets(half) if cost[list(one)].sum() <= most] for half, most in rules.budgets]
    best = max(market.captured([*first, *second]) for first in halves[0] for second in halves[1])
    assert solve(market, 12, "branch-and-cut", 1e-8, rules=rules).captured == pytest.approx(best, rel=1e-7)
    assert any(found)
