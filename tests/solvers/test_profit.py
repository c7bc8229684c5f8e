from functools import cache

import numpy as np
import pytest

from cnl_engine import InputError, Market, Profit, Rules, RulesConflict, Status, solve
from tests.markets import branching_market, random_market, random_rules
from tests.oracle import Oracle, subsets

# Site 0 wins half of 100 and site 1 half of 40. Site 2 wins half of 60.
APART = Market([100, 40, 60], np.where(np.eye(3), 0, -np.inf), [[0]] * 3, [[1]] * 3, [[1]], 1)


@cache
def question(seed):
    market, rng = random_market(seed), np.random.default_rng(seed)
    rules, count = random_rules(seed) if seed % 3 else Rules(), int(rng.integers(1, 8))
    captured, margin = Oracle(market).plans(count, rules), rng.choice([0.01, 1, 30])
    cost = margin * max(captured.values(), default=1) * rng.choice([0.02, 0.1, 0.4]) * rng.random(7)
    cost = cost * (rng.random(7) < 0.85) if seed % 4 else cost[0]
    profits = {plan: margin * value - np.broadcast_to(cost, 7)[list(plan)].sum() for plan, value in captured.items()}
    return market, count, rules, Profit(margin, cost), profits


@pytest.mark.parametrize("seed", range(48))
def test_the_most_profitable_plan_equals_enumeration(seed, either_start, request):
    if seed % 5 < 2:
        request.getfixturevalue("as_if_large")
    market, count, rules, objective, profits = question(seed)
    if not profits:
        with pytest.raises(RulesConflict):
            solve(market, count, rules=rules, objective=objective)
        return
    best, rounding = max(profits.values()), 1e-11 * max(map(abs, profits.values())) + 1e-250
    for method in ("auto", "cutting-plane", "greedy"):
        result = solve(market, count, method, 1e-6, rules=rules, objective=objective)
        assert result.profit == pytest.approx(profits[result.sites], rel=1e-9, abs=rounding)
        assert result.bound >= best - rounding
        if method != "greedy":
            assert result.proven and result.gap <= 1e-6
            assert result.profit >= best - 1e-6 * abs(best) - rounding


@pytest.mark.parametrize("seed", range(3))
def test_a_tree_finds_how_many_sites_pay(seed, poor_start):
    market = branching_market(seed, sites=9)
    best = max(market.captured(plan) - 11 * len(plan) for plan in subsets(range(9)))
    result = solve(market, 9, gap=1e-7, objective=Profit(1, 11))
    assert result.profit == pytest.approx(best) and 1 < len(result.sites) < 9


@pytest.mark.parametrize(
    ("cost", "rules", "sites", "profit"),
    [
        (50, Rules(), (0, 2), 160 - 100),
        (101, Rules(), (), 0),
        ([101, 0, 61], Rules(), (1,), 40),
        (101, Rules(required=[1]), (1,), 40 - 101),
        (101, Rules(quotas=[([1, 2], 1, None)]), (2,), 60 - 101),
        ([101, 70, 101], Rules(quotas=[([1, 2], 1, None)]), (1,), 40 - 70),
    ],
)
def test_fewer_sites_or_none_may_be_best_and_rules_may_force_a_loss(cost, rules, sites, profit, either_start):
    result = solve(APART, 3, rules=rules, objective=Profit(margin=2, site_cost=cost))
    assert (result.sites, result.verdict) == (sites, "Proven best")
    assert (result.profit, result.bound) == pytest.approx((profit, profit), abs=0.01)


def test_a_plan_that_no_added_site_improves_need_not_be_the_best():
    """Greedy takes the central site, for 2 × 0.9 − 0.95. The other two make 2 × (1 − 0.5)."""
    central = np.log(9)
    market = Market([1, 1], [[30, -np.inf, central], [-np.inf, 30, central]], [[0], [0]], [[1]] * 3, [[1]], 1)
    result = solve(market, 3, objective=Profit(1, [0.5, 0.5, 0.95]))
    assert (result.sites, result.profit) == ((0, 1), pytest.approx(1))


def test_own_stores_cost_too_and_the_gap_is_on_what_is_added():
    objective, rules = Profit(2, [70, 30, 50]), Rules(existing=[0])
    result = solve(APART, 1, "greedy", rules=rules, objective=objective)
    assert (result.captured, result.profit, result.baseline_profit) == pytest.approx((70, 40, 30))
    stopped = solve(branching_market(0), 9, "greedy", rules=rules, objective=Profit(1, 5))
    assert stopped.status == Status.HEURISTIC and stopped.most_to_gain == stopped.bound - stopped.profit > 0
    assert stopped.net_gap == pytest.approx(stopped.most_to_gain / (stopped.bound - stopped.baseline_profit))
    assert solve(APART, 1).profit is None


@pytest.mark.parametrize("method", ["paper", "direct-oa", "sorting", "bisection"])
def test_methods_that_cannot_count_costs_refuse(method):
    with pytest.raises(InputError, match=r"(?i)profit"):
        solve(random_market(0, "logit", customers=1), 2, method, objective=Profit(1, 1))


def test_spending_weighs_each_customer_and_demand_is_still_reported():
    result = solve(APART, 1, objective=Profit(0.1, 5, spending=[10, 50, 20]))
    assert (result.sites, result.captured, result.share) == ((1,), pytest.approx(20), pytest.approx(0.1))
    assert result.profit == pytest.approx(0.1 * 20 * 50 - 5)
    with pytest.raises(InputError, match="spending has 2 entries"):
        solve(APART, 1, objective=Profit(0.1, 5, spending=[10, 50]))


@pytest.mark.parametrize(
    ("margin", "cost", "cause"),
    [(0, 1, "margin"), (np.nan, 1, "margin"), (1, -1, "not negative"), (1, [[1]], "shape"), (1, [1, 2], "has 3 sites")],
)
def test_a_bad_margin_or_cost_is_named(margin, cost, cause):
    with pytest.raises(InputError, match=cause):
        solve(APART, 2, objective=Profit(margin, cost))
