"""Closures, formats and profit, in random combinations with all other rules, against enumeration."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.optimize import linprog

from cnl_engine import InputError, Market, Profit, Rules, RulesConflict, compare_models, solve
from cnl_engine.analysis import fewest_sites, next_best_plans, share_curve
from cnl_engine.analysis.outcome.wording import gap_meaning
from cnl_engine.scenario import Money
from cnl_engine.solvers.rules.constraints import Constraints
from cnl_engine.solvers.rules.counting import whole_number_rows
from tests.markets import branching_market, random_market, random_rules
from tests.oracle import Oracle, subsets

SITES = 7
# Each site wins half of one customer.
APART = Market([100, 40, 60, 40, 0], np.where(np.eye(5), 0, -np.inf), [[0]] * 5, [[1]] * 5, [[1]], 1)


def changes(plan, rules):
    """What a plan does, by place, or None if it is no network at all."""
    places = [set(group) for group in rules.variants]
    places += [{site} for site in range(20) if not any(site in group for group in places)]
    done = set()
    for place in places:
        here, store = place & set(plan), place & set(rules.existing)
        if len(here) > 1 or (store and not here and not store <= set(rules.closable)):
            return None
        if here != store:
            done.add(("open" if not store else "enlarge" if here else "close", min(place), *here))
    return done


def obeys(plan, rules, open_sites):
    if (done := changes(plan, rules)) is None:
        return False
    new, closed = {one[2] for one in done if one[0] == "open"}, sum(one[0] == "close" for one in done)
    return (
        len(new) <= open_sites
        and set(rules.required) <= set(plan)
        and not set(rules.forbidden) & set(plan)
        and (
            rules.budget is None
            or sum(rules.cost[site] for site in set(plan) - set(rules.existing)) <= rules.budget + 1e-9
        )
        and not any({a, b} <= set(plan) and {a, b} & new for a, b in rules.conflicts)
        and all(low <= len(new & set(sites)) <= (99 if high is None else high) for sites, low, high in rules.quotas)
        and rules.close_at_least <= closed <= (99 if rules.close_at_most is None else rules.close_at_most)
        and (not rules.only_moves or closed == len(new))
    )


def values(market, rules, count, objective, evaluate=Oracle):
    if objective and objective.spending:
        market = replace(market, demand=market.demand * objective.spending)
    model = evaluate(market)

    def value(plan):
        captured = model.captured(plan)
        return objective.margin * captured - sum(objective.site_cost[s] for s in plan) if objective else captured

    plans = {tuple(plan): value(plan) for plan in subsets(range(market.n_sites)) if obeys(plan, rules, count)}
    return plans, value(rules.existing)


@cache
def question(seed):
    market, rng = random_market(seed), np.random.default_rng(seed + 77)
    order, n_own = rng.permutation(SITES).tolist(), int(rng.integers(0 if seed % 7 == 0 else 1, 5))
    variants = [[order[-1], order[-2]]] * (rng.random() < 0.4) + [[order[0], order[-3]]] * (rng.random() < 0.4)
    closable = [site for site in order[:n_own] if rng.random() < 0.75]
    rules = replace(
        random_rules(seed) if seed % 3 else Rules(),
        existing=order[:n_own],
        closable=closable,
        close_at_least=int(rng.integers(len(closable) + 1)) * (rng.random() < 0.6),
        close_at_most=[None, None, 1, 2, 3][rng.integers(5)],
        only_moves=rng.random() < 0.2,
        variants=variants,
    )
    objective, count = None, int(rng.integers(0, 5))
    if rng.random() < 0.5:
        spending = rng.integers(1, 9, market.n_customers) if rng.random() < 0.5 else None
        scale = market.captured(range(SITES)) * (1 if spending is None else 4) * rng.choice([0.05, 0.3])
        objective = Profit(3, 3 * scale * rng.random(SITES), spending)
    return market, count, rules, objective, *values(market, rules, count, objective)


@pytest.mark.parametrize("seed", range(80))
def test_the_best_reshaping_equals_enumeration(seed, either_start, request):
    if seed % 5 < 2:
        request.getfixturevalue("as_if_large")
    market, count, rules, objective, plans, today = question(seed)
    assert {
        tuple(plan)
        for plan in subsets(range(SITES))
        if changes(plan, rules) is not None and not rules.violations(plan, count)
    } == set(plans)
    if not plans:
        with pytest.raises(RulesConflict):
            solve(market, count, rules=rules, objective=objective)
        return
    best, rounding = max(plans.values()), 1e-11 * max(map(abs, [today, *plans.values()])) + 1e-250
    for method in ("auto", "greedy", *["cutting-plane"] * (seed % 4 == 0)):
        result = solve(market, count, method, 1e-6, rules=rules, objective=objective)
        assert (result.value, result.value_today) == pytest.approx((plans[result.sites], today), rel=1e-9, abs=rounding)
        assert result.captured == pytest.approx(market.captured(result.sites))
        assert len(result.closed) == sum(one[0] == "close" for one in changes(result.sites, rules))
        assert result.bound >= best - rounding
        if method != "greedy":
            assert result.proven_best and result.net_gap <= 1e-6
            assert result.value >= best - 1e-6 * max(abs(best - today), result.least_change) - rounding


def test_the_random_questions_cover_each_kind_of_answer():
    kinds = set()
    for _, _, rules, _, plans, today in map(question, range(80)):
        if plans:
            best = max(plans, key=plans.get)
            kinds |= {one[0] for one in changes(best, rules)} | {int(np.sign(plans[best] - today))}
    assert kinds == {"open", "close", "enlarge", -1, 0, 1}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("closing", [{"close_at_least": 3}, {"only_moves": True}])
def test_a_tree_proves_the_change_and_not_the_total(seed, closing, poor_start):
    market, rules = branching_market(seed, sites=10), Rules(existing=range(6), closable=range(6), **closing)
    plans, today = values(market, rules, 2, None, lambda market: market)
    result, best = solve(market, 2, gap=0.05, rules=rules), max(plans.values())
    assert result.proven and result.bound >= best - 1e-9
    assert result.most_to_gain <= 0.05 * max(abs(result.net_gain), 0.01 * today / 6)


@pytest.mark.parametrize(
    ("count", "settings", "sites", "change"),
    [
        (0, {"close_at_least": 2}, (0,), -20),
        (2, {"only_moves": True}, (0, 1, 2), 30),  # moving store 1 to site 3 would change nothing
        (1, {"close_at_least": 2}, (0, 2), 10),
        (1, {"close_at_least": 2, "forbidden": [2]}, (0, 3), 0),
        (1, {}, (0, 1, 2, 4), 30),  # store 4 draws nobody, but nothing is won by closing it
        (1, {"conflicts": [(1, 2)], "forbidden": [3]}, (0, 2, 4), 10),
    ],
)
def test_closing_by_hand(count, settings, sites, change, either_start):
    result = solve(APART, count, rules=Rules(existing=[0, 1, 4], closable=[0, 1, 4], **settings))
    assert (result.sites, result.net_gain, result.verdict) == (sites, pytest.approx(change), "Proven best")
    assert result.closed == tuple(sorted({0, 1, 4} - set(sites)))


@pytest.mark.parametrize("seed", range(8))
def test_whole_numbers_of_each_price_cut_off_no_plan_but_the_fractions(seed):
    rng = np.random.default_rng(seed)
    cost = rng.choice([3, 8, 5][: 1 + seed % 3], 10)
    rules = Rules(existing=[0], variants=[(0, 1)], cost=cost, budget=cost[2] + 11, required=[2] * (seed % 2))
    constraints = Constraints.of(rules, 10, 3)
    rows, size = constraints.rows, len(constraints.sites)
    if constraints.spending is not None:
        rows += whole_number_rows(constraints.spending, rows.constant[0], constraints.is_own, constraints.most_new)
    plans = [plan for plan in subsets(range(size)) if obeys(constraints.market_sites(plan), rules, 3)]
    assert min(rows.at(np.isin(range(size), plan) * 1.0).min() for plan in plans) >= 0
    # No fractional point spends more than a plan can.
    prices, matrix = cost[constraints.sites] * (constraints.sites > 0), np.zeros((len(rows), size))
    matrix[rows.row, rows.site] = -rows.value
    relaxed = -linprog(-prices, matrix, rows.constant, bounds=(0, 1)).fun
    assert relaxed == pytest.approx(max(prices[plan].sum() for plan in plans))


def test_a_gap_on_a_loss_or_on_no_change_is_a_part_of_its_size():
    result = solve(APART, 0, rules=Rules(existing=[0, 1], closable=[0, 1], close_at_least=1))
    assert (result.net_gain, result.least_change) == pytest.approx((-20, 0.35))
    assert replace(result, bound=54).net_gap == pytest.approx(4 / 16)
    assert replace(result, captured=69.93, bound=70).net_gap == pytest.approx(0.07 / 0.35)
    assert gap_meaning(result, Money()).startswith("It loses 20")
    assert "by next to nothing" in gap_meaning(replace(result, captured=69.93, bound=70), Money())
    assert replace(result, bound=54).verdict == "Possibly 25% short of the best change in demand"


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"close_at_least": 5}, "This rule cannot hold: close at least 5 of the 3 closable stores"),
        ({"close_at_least": 2, "close_at_most": 1}, "close at least 2 .*; close at most 1"),
        ({"close_at_least": 2, "only_moves": True}, "open at most 1 sites.*as many stores close"),
        ({"close_at_least": -1}, "close_at_least must be a whole number"),
        ({"closable": [3]}, "closable holds 3, which is not among existing"),
        ({"variants": [[0, 1]]}, "two existing stores"),
        ({"variants": [[0, 3], [3, 4]]}, "site 3 for two places"),
        ({"variants": [[3, 9]]}, "variants holds 9"),
    ],
)
def test_a_request_that_cannot_hold_names_its_cause(settings, cause):
    with pytest.raises(InputError, match=cause):
        solve(APART, 1, rules=Rules(**{"existing": range(3), "closable": range(3)} | settings))


def test_rules_without_closures_read_as_they_did_when_results_were_saved():
    assert repr(Rules(existing=[1])) == (
        "Rules(required=(), forbidden=(), cost=None, budget=None, conflicts=(), quotas=(), existing=(1,))"
    )
    assert repr(Rules(existing=[1], closable=[1])).endswith("closable=(1,))")


SOLVABLE = [seed for seed in range(0, 48, 8) for seed in (seed, seed + 1)]


@pytest.mark.parametrize("seed", SOLVABLE)
def test_the_analyses_follow_closures_formats_and_profit(seed):
    market, _, rules, objective, _, today = question(seed)
    rules = replace(rules, quotas=(), required=(), forbidden=(), close_at_most=None, only_moves=False)
    plans = {count: values(market, rules, count, objective)[0] for count in range(3)}
    close = {"abs": 1e-7 * max(map(abs, plans[2].values()))}
    options = {"objective": objective, "gap": 1e-9}

    for point in share_curve(market, 2, rules, losses=False, **options):
        assert point.result.value == pytest.approx(max(plans[point.open_sites].values()), **close)

    comparison = compare_models(market, 2, rules=rules, **options)
    lost = max(plans[2].values()) - plans[2][comparison.mnl.result.sites]
    assert comparison.mnl.lost == pytest.approx(lost, **close)
    assert comparison.mnl.result.value == pytest.approx(max(values(market.as_mnl(), rules, 2, objective)[0].values()))

    def places(plan):
        return {one[:2] for one in changes(plan, rules)}

    left = plans[2]
    for result in next_best_plans(market, 2, 4, rules, **options):
        assert (result.value, result.value_today) == pytest.approx((max(left.values()), today), **close)
        assert result.sites in left
        left = {plan: value for plan, value in left.items() if places(result.sites) - places(plan)}


def test_the_fewest_sites_make_up_for_closures():
    rules = Rules(existing=[0, 1, 4], closable=[0, 1], close_at_least=1)
    answer = fewest_sites(APART, 90 / 240, rules)
    assert (answer.open_sites, answer.proven, answer.result.sites) == (2, True, (0, 2, 3, 4))
