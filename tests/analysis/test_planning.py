import itertools

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp

from cnl_engine import Market, Rules, compare_models, solve
from cnl_engine.analysis import Outcome, fewest_sites, next_best_plans, share_curve
from cnl_engine.analysis.explaining.substitutes import substitutes
from cnl_engine.io import read_layer
from cnl_engine.scenario import Facility, Layer
from tests.chains import Chain
from tests.markets import branching_market, random_market
from tests.oracle import Oracle


@pytest.mark.parametrize("seed", range(12))
def test_losses_equal_enumeration(seed):
    market = random_market(seed, "mild")
    true = Oracle(market).plans(2)
    comparison = compare_models(market, 2, gap=1e-9)
    for loss, simple in zip(comparison.losses, (market.as_mnl(), market.as_nl()), strict=True):
        plans = Oracle(simple).plans(2)
        plan = max(plans, key=plans.get)
        assert loss.lost_demand == pytest.approx(max(true.values()) - true[plan], abs=1e-9)
        assert loss.loss_percent == pytest.approx(100 * (1 - true[plan] / max(true.values())), abs=1e-9)
        assert set(loss.extra_sites) == set(plan) - set(comparison.cnl.sites)
        assert loss.proven


def test_a_loss_that_rests_on_an_unproven_plan_says_so():
    comparison = compare_models(branching_market(0), 4, "greedy")
    assert not comparison.mnl.proven
    assert "not proven best" in comparison.summary()


@pytest.mark.parametrize("seed", range(6))
def test_the_curve_and_the_target_equal_enumeration(seed):
    market, rules = random_market(seed, "mild"), Rules(existing=[6], required=[0, 1][: seed % 3])
    oracle = Oracle(market)
    best = {count: oracle.best(count, rules) for count in range(max(seed % 3, 1), 7)}
    points = share_curve(market, 10, rules, gap=1e-9)
    assert {point.open_sites: point.result.captured for point in points} == pytest.approx(best)
    assert [point.gain for point in points] == pytest.approx(np.diff([oracle.captured([6]), *best.values()]))
    for factor, needed in ((1 - 1e-7, 3), (1 + 1e-7, 4)):
        answer = fewest_sites(market, best[3] / market.total_demand * factor, rules)
        assert (answer.open_sites, answer.proven) == (needed, True)
    too_high = fewest_sites(market, 1.0, rules)
    assert too_high.open_sites is None
    assert f"highest reachable share is {best[6] / market.total_demand:.2%}" in too_high.summary()


@pytest.mark.parametrize("seed", range(6))
def test_next_best_plans_equal_enumeration(seed):
    market = random_market(seed, "mild")
    ranked = sorted((value for plan, value in Oracle(market).plans(3).items() if len(plan) == 3), reverse=True)
    assert [plan.captured for plan in next_best_plans(market, 3, 5, gap=1e-9)] == pytest.approx(ranked[:5])
    for first, second in itertools.combinations(next_best_plans(market, 3, 3, differ_by=2), 2):
        assert len(set(first.sites) - set(second.sites)) >= 2


def test_own_stores_capture_demand_count_toward_nothing_and_lose_to_new_sites(town, tables):
    store = tables["competitors"].iloc[:1].assign(id="Own", lon=13.412)
    scenario = town.replace(existing=read_layer(store, "existing"))
    oracle, outcome = Oracle(scenario.market()), Outcome.of(scenario, scenario.solve())
    sites = scenario.site_indices(outcome.ids)
    change = oracle.demand @ (oracle.probabilities(sites) - oracle.probabilities([4]))
    table = outcome.sites()
    assert len(outcome.ids) == 2
    assert outcome.net_gain == pytest.approx(oracle.captured(sites) - oracle.captured([4]))
    assert table["from_own_stores"].sum() == pytest.approx(-change[4])
    assert table["from_competitors"].sum() == pytest.approx(-change[5:].sum())
    assert outcome.losses("brand").set_index("name")["lost"].to_dict() == pytest.approx(
        {"Own stores": -change[4], "Big": -change[5], "Little": -change[6]}
    )
    assert outcome.nests()["ours"].sum() == pytest.approx(outcome.captured)


def test_demand_that_bought_nothing_before_is_new(town):
    outcome = Outcome.of(town.with_utility(buy_nothing=6), ["A"])
    oracle = Oracle(outcome.scenario.market())
    drop = oracle.demand @ (oracle.probabilities([]) - oracle.probabilities([0]))
    assert outcome.sites()["new_demand"].sum() == pytest.approx(drop[-1])


def test_a_closed_sites_customers_go_where_each_model_says(town):
    table = substitutes(town, Facility("sites", "A"), ("B", "C")).set_index("id")
    for model, oracle in (("cnl", Oracle(town.market())), ("mnl", Oracle(town.market().as_mnl()))):
        before, after = (oracle.demand @ oracle.probabilities(sites) for sites in ([0, 1, 2], [1, 2]))
        assert table[model]["C"] == pytest.approx((after[2] - before[2]) / before[0])
    assert table[["cnl", "mnl"]].sum().tolist() == pytest.approx([1, 1])
    assert table["correlation"]["B"] == 0


def test_the_sample_has_something_to_show(sample):
    comparison = compare_models(sample.market(), 5)
    assert min(loss.loss_percent for loss in comparison.losses) > 0.5
    assert solve(sample.market(), 5, "cutting-plane").sites == comparison.cnl.sites


@pytest.mark.parametrize(("cutoff", "needed"), [(4, 6), (5, 4), (6, 3)])
@pytest.mark.parametrize("unit", [1, 1 / 3, 0.1, 1e-7])
def test_a_share_of_100_percent_is_reached_whatever_the_rounding(sample, cutoff, needed, unit):
    demand = read_layer(sample.demand.table.assign(population=sample.demand.demand * unit), "demand")
    market = sample.replace(demand=demand, competitors=Layer.empty()).with_utility(cutoff=cutoff).market()
    answer, reaches = fewest_sites(market, 1.0), np.isfinite(market.site_utility[market.demand > 0])
    cover = milp(np.ones(60), constraints=LinearConstraint(reaches, lb=1), integrality=np.ones(60))
    assert answer.open_sites == round(cover.fun) == needed
    assert reaches[:, answer.result.sites].any(axis=1).all()
    assert answer.summary().endswith("Fewer cannot.")


def test_a_near_miss_does_not_read_as_the_target():
    answer = fewest_sites(Market([1], [[0]], [[-12]], [[1]], [[1]], 1), 1.0)
    assert answer.summary() == "No plan reaches 100%. The highest reachable share is 99.999%."


def test_fewer_cannot_is_said_only_with_a_proof():
    market = branching_market(2, sites=20)
    best = max(market.captured(plan) for plan in itertools.combinations(range(20), 3))
    target = best * (1 + 1e-6) / market.total_demand
    assert fewest_sites(market, target).summary().endswith("Fewer cannot.")
    hurried = fewest_sites(market, target, time_limit=0)
    assert (hurried.open_sites, hurried.proven) == (4, False)
    assert hurried.summary().endswith("It is not proven that fewer cannot.")


def test_the_fewest_sites_may_be_fewer_than_greedy_needs():
    """Greedy takes the middle site first, and then needs both others too."""
    reach = np.array([[0, -np.inf, -np.inf], [0, 0, -np.inf], [-np.inf, 0, 0], [-np.inf, -np.inf, 0]])
    answer = fewest_sites(Market([1, 2, 2, 1], reach, [], np.ones((3, 1)), [], 1), 1.0)
    assert (answer.result.sites, answer.proven) == ((0, 2), True)


@pytest.mark.parametrize("most_pairs", [800_000, 12_000])
def test_substitutes_are_weighted_by_demand_also_when_sampled(monkeypatch, most_pairs):
    monkeypatch.setattr("cnl_engine.analysis.explaining.substitutes._MOST_PAIRS", most_pairs)
    chain = Chain.random(0, (3000, 3, 2, 8))
    demand = chain.tables["demand"]
    demand["population"] = np.exp(40 * (demand["lon"] - 13.3))
    before, after = (demand["population"].to_numpy() @ chain.probabilities(ids) for ids in (["S0", "S1"], ["S1"]))
    table = substitutes(chain.scenario(), Facility("sites", "S0"), ("S1",))
    assert table.attrs["sampled"] == (most_pairs == 12_000)
    expected = dict(zip(chain.probabilities(["S1"]), (after - before.drop("S0")) / before["S0"], strict=True))
    assert table.set_index("id")["cnl"].to_dict() == pytest.approx(expected, abs=0.01 if most_pairs == 12_000 else 1e-6)
