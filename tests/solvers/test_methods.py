import itertools
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from cnl_engine import InputError, Market, Rules, RulesConflict, Status, solve
from cnl_engine.solvers.methods import branch_and_cut
from cnl_engine.solvers.search.relaxation import Relaxation
from cnl_engine.solvers.search.tree import Effort
from tests.markets import branching_market, random_market, random_rules
from tests.oracle import Oracle, obeys, subsets

FAST = ("auto", "branch-and-cut", "cutting-plane")


def assert_best(result, plans):
    best = max(plans.values())
    assert result.status == Status.OPTIMAL
    assert result.captured == pytest.approx(plans[result.sites], rel=1e-9, abs=1e-250)
    assert result.captured >= best * (1 - 1e-6) - 1e-250
    assert result.bound >= best * (1 - 1e-12) - 1e-250
    assert result.gap <= 1e-6


@pytest.mark.parametrize("seed", range(40))
def test_exact_methods_equal_enumeration(seed, either_start):
    market, count = random_market(seed), 1 + seed % 5
    plans = Oracle(market).plans(count)
    for method in (*FAST, "direct-oa"):
        assert_best(solve(market, count, method, gap=1e-6), plans)


@pytest.mark.parametrize("seed", range(24))
def test_the_papers_method_equals_enumeration_or_refuses_extreme_utilities(seed, either_start):
    market, count = random_market(seed), 2 + seed % 2
    try:
        result = solve(market, count, "paper", gap=1e-6, submodular_cuts=seed % 3 > 0)
    except InputError as error:
        assert "too extreme" in str(error)
        assert np.ptp(np.hstack([market.site_utility, market.competitor_utility])) > 10
    else:
        assert_best(result, Oracle(market).plans(count))


@pytest.mark.parametrize("seed", range(60))
def test_rules_are_met_exactly_or_their_conflict_is_named(seed, either_start):
    market, rules, count = random_market(seed), random_rules(seed), 2 + seed % 3
    plans = Oracle(market).plans(count, rules)
    if not plans:
        with pytest.raises(RulesConflict, match="cannot") as conflict:
            solve(market, count, rules=rules)
        assert conflict.value.rules
        return
    for method in (*FAST, "direct-oa"):
        assert_best(solve(market, count, method, gap=1e-6, rules=rules), plans)
    greedy = solve(market, count, "greedy", rules=rules)
    assert greedy.status == Status.HEURISTIC
    assert obeys(set(greedy.sites) - set(rules.existing), rules)
    assert greedy.bound >= max(plans.values()) * (1 - 1e-12)


@pytest.mark.parametrize("seed", [1122, 1125, 1445])
def test_gains_many_orders_of_magnitude_apart_do_not_mislead_the_lp_solvers(seed, either_start):
    market, rules = random_market(seed, customers=[3, 20, 70][seed % 3], sites=10), random_rules(seed, 10)
    plans = Oracle(market).plans(2 + seed % 4, rules)
    for method in FAST:
        assert_best(solve(market, 2 + seed % 4, method, gap=1e-6, rules=rules), plans)


def test_the_papers_method_refuses_gains_below_its_tolerances(poor_start):
    market = Market([1, 1], [[20, 20, 19], [20, 19, 20]], [[0], [0]], [[1]] * 3, [[1]], 1)
    with pytest.raises(InputError, match="too extreme"):
        solve(market, 1, "paper", rules=Rules(existing=[0]))


def test_a_conflict_names_only_the_rules_in_it():
    rules = Rules(required=[0, 1], forbidden=[5], cost=[4, 4, 1, 1, 1, 1, 1], budget=7, conflicts=[(2, 3)])
    with pytest.raises(RulesConflict, match="site 0 is required; site 1 is required; the budget of 7\\. "):
        solve(random_market(0), 3, rules=rules)


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.parametrize("method", ["sorting", "bisection"])
def test_the_polynomial_algorithms_equal_enumeration(seed, method, either_start):
    market = random_market(seed, customers=1)
    market = market.as_mnl() if method == "sorting" else market.as_nl()
    plans = Oracle(market).plans(3)
    assert_best(solve(market, 3, method, gap=1e-6), plans)
    assert set(solve(market, 3, gap=1e-6).stages) <= {"greedy", "sorting", "bisection"}


@pytest.mark.parametrize("method", ["sorting", "bisection"])
def test_a_method_refuses_what_it_cannot_honour(method):
    with pytest.raises(InputError, match="for one customer"):
        solve(random_market(0), 2, method)
    with pytest.raises(InputError, match="cannot honour"):
        solve(random_market(0, "logit", customers=1), 2, method, rules=Rules(conflicts=[(0, 1)]))


def enumerated(market, count):
    return {plan: market.captured(plan) for plan in itertools.combinations(range(market.n_sites), count)}


@pytest.mark.parametrize("seed", range(3))
def test_a_deep_tree_equals_enumeration(seed, either_start):
    market = branching_market(seed)
    result = solve(market, 4, "branch-and-cut", gap=1e-6)
    assert result.nodes > 5
    assert_best(result, enumerated(market, 4))


@cache
def local_question(seed):
    """Sites on a line, each of which matters to few of the customers."""
    rng, market = np.random.default_rng(seed), random_market(seed, "mild", customers=120, sites=10)
    places = 12 * rng.random((120, 1)) - 12 * rng.random(10)
    market = replace(market, site_utility=market.site_utility / 3 + 3 - rng.choice([1, 4, 9]) * np.abs(places))
    market = replace(market, dissimilarity=0.001) if seed % 4 == 3 else market
    rules = random_rules(seed, 10) if seed % 3 else Rules()
    new = (set(plan) for plan in subsets([site for site in range(10) if site not in rules.existing]) if len(plan) <= 4)
    allowed = (tuple(sorted({*plan, *rules.existing})) for plan in new if obeys(plan, rules))
    return market, rules, {plan: market.captured(plan) for plan in allowed}


@pytest.mark.parametrize("seed", [*range(8), *range(9, 14), 15, 19, 23])
def test_the_path_for_large_markets_equals_enumeration(seed, as_if_large, either_start):
    market, rules, plans = local_question(seed)
    for method in ("auto", "cutting-plane"):
        assert_best(solve(market, 4, method, gap=1e-6, rules=rules, threads=2), plans)


@pytest.mark.parametrize("seed", range(2))
def test_the_path_for_large_markets_holds_in_a_deep_tree(seed, as_if_large, poor_start):
    result = solve(market := branching_market(seed), 4, gap=1e-6, threads=2)
    assert result.nodes > 5
    assert_best(result, enumerated(market, 4))


@pytest.mark.parametrize("least_share", [3.0, 100.0])
def test_the_bound_pays_for_the_pairs_that_are_left_out(least_share, as_if_large, monkeypatch):
    """Site 1 is the best, by a little from everyone. Site 0 wins much of one customer."""
    monkeypatch.setattr("cnl_engine.solvers.preparing._LEAST_SHARE", least_share)
    utility = np.column_stack([np.where(np.arange(640), -np.inf, 0.0), np.full(640, -6.0)])
    market = Market(np.ones(640), utility, np.zeros((640, 1)), [[1]] * 2, [[1]], 1)
    result = solve(market, 1, gap=1e-3)
    assert (result.sites, result.status) == ((1,), Status.OPTIMAL)
    assert min(step.bound for step in result.history) >= 640 / (1 + np.exp(6))


def with_a_far_crowd(demand, near_utility, far_utility):
    """A few customers, and 640 more with a demand of 1 each. One competitor has the utility 0."""
    utility = np.vstack([near_utility, np.tile(far_utility, (640, 1))])
    return Market([*demand, *[1] * 640], utility, np.zeros((len(utility), 1)), [[1]] * utility.shape[1], [[1]], 1)


def test_a_plan_that_is_best_only_by_what_is_left_out_stays_under_the_bound(as_if_large):
    market = with_a_far_crowd([1, 1, 0.998, 0.998], np.where(np.eye(4), 0, -np.inf), [-np.inf, -np.inf, -11.5, -11.5])
    result = solve(market, 2, gap=0.1)
    assert result.captured < market.captured([2, 3]) <= result.bound


@pytest.mark.parametrize("third", np.linspace(0.02, 0.035, 6))
def test_what_is_left_out_counts_against_the_gap(third, as_if_large):
    """The first bound is the plan plus the third site, which here uses up about all of the gap."""
    reaches = np.array([[1, 0, 0], [0, 1, 0], [1, 1, 0], [0, 0, 1]])
    market = with_a_far_crowd([1, 1, 1, third], np.where(reaches, 0, -np.inf), [-np.inf, -np.inf, -12])
    result = solve(market, 2, gap=0.01)
    assert result.proven and result.gap <= 0.01


def test_no_cut_outlives_its_subtree(monkeypatch):
    """At each LP, the cuts that it holds must overestimate every plan of the node that it stands for."""
    market = branching_market(0)
    values, checked = enumerated(market, 4), []
    restrict, solve_lp, node = Relaxation.restrict, Relaxation.solve, {}

    def remember(lp, opened, free, point):
        node.update(opened=opened, free=free.tolist())
        restrict(lp, opened, free, point)

    def check(lp):
        assert lp._highs.getNumRow() == len(lp.rows) + 1
        for rest in itertools.combinations(node["free"], 4 - len(node["opened"])):
            plan = sorted([*node["opened"], *rest])
            heights = lp.rows.at(np.isin(range(14), plan) * 1.0)
            lowest = sum(heights[lp.group == group].min() for group in np.unique(lp.group))
            assert lowest >= values[tuple(plan)] * (1 - 1e-9)
        checked.append(len(node["opened"]))
        return solve_lp(lp)

    monkeypatch.setattr(Relaxation, "restrict", remember)
    monkeypatch.setattr(Relaxation, "solve", check)
    monkeypatch.setattr("cnl_engine.solvers.methods.branch_and_cut.AT_A_NODE", Effort(1, 1, 0.3))
    solve(market, 4, "branch-and-cut", gap=1e-6, threads=1)
    assert any(later < earlier for earlier, later in itertools.pairwise(checked)), "The tree never backed up."


def test_a_dive_among_the_disputed_sites_finds_their_best_plan_and_proves_nothing(poor_start, monkeypatch):
    values, found = enumerated(market := branching_market(0), 4), []
    worst, explore_root = min(values, key=values.get), branch_and_cut.explore_root

    def dive_first(search, gains, explorer):
        search.offer(worst, gains.value(worst))
        branch_and_cut._dive_where_disputed(search, explorer, np.where(np.isin(range(14), worst[:2]), 1.0, 0.2))
        found.extend(sorted(search.plan))
        return explore_root(search, gains, explorer)

    monkeypatch.setattr(branch_and_cut, "explore_root", dive_first)
    assert_best(solve(market, 4, gap=1e-6), values)
    assert tuple(found) == max((plan for plan in values if set(worst[:2]) < set(plan)), key=values.get)
    assert values[tuple(found)] < max(values.values())


def test_the_number_of_threads_does_not_change_the_search():
    market = branching_market(1, customers=600, sites=40)
    one, two = (solve(market, 3, "branch-and-cut", threads=threads) for threads in (1, 2))
    assert (one.sites, one.nodes, one.bound) == (two.sites, two.nodes, two.bound)


def test_auto_hands_over_to_the_tree_and_lists_its_stages():
    market = branching_market(0)
    result = solve(market, 4, gap=1e-6)
    assert result.stages == ("greedy", "cutting-plane", "branch-and-cut")
    assert_best(result, enumerated(market, 4))


def test_the_cutting_plane_takes_another_pulp_solver_by_name():
    market = branching_market(2, customers=30, sites=9)
    assert_best(solve(market, 3, "cutting-plane", gap=1e-6, solver="highs"), enumerated(market, 3))
    with pytest.raises(InputError, match=r"No PuLP solver named 'nope'.*CBC"):
        solve(market, 3, "cutting-plane", solver="nope")


def test_greedy_with_swaps_leaves_the_trap_of_the_central_site():
    never = -np.inf
    market = Market([1, 1], [[5, never, 1], [never, 5, 1]], [[0], [0]], [[1]] * 3, [[1]], 1)
    assert solve(market, 1, "greedy").sites == (2,)
    assert solve(market, 2, "greedy").sites == (0, 1)


def test_under_a_budget_two_sites_give_way_to_two_others():
    """Each site wins half of its own customer. Greedy takes 0 and 3, and no single swap fits or helps."""
    demand, cost = [24, 14, 14, 2, *[100] * 4], [7, 5, 5, 3, *[1] * 4]
    market = Market(demand, np.where(np.eye(8), 0, -np.inf), [[0]] * 8, [[1]] * 8, [[1]], 1)
    assert solve(market, 8, "greedy", rules=Rules(cost=cost, budget=14)).sites == (1, 2, 4, 5, 6, 7)
