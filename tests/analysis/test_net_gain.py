"""Every percentage is a part of what the new sites add. Own stores, rules and segments are on throughout."""

import itertools
from dataclasses import replace

import pytest

from cnl_engine import Progress, Result, Rules, Status, compare_models, solve
from cnl_engine.analysis import Outcome, Ranking, SweepCase, next_best_plans, share_curve, sweep
from cnl_engine.analysis.how_sure.compare import comparison_of, model_markets
from cnl_engine.io.export.tables import summary_table
from cnl_engine.scenario import SiteQuota
from tests.chains import Chain
from tests.markets import branching_market
from tests.oracle import Oracle


def ruled(seed):
    """A chain, its scenario, and the test of its rules, which rule out the best plan."""
    chain = Chain.random(seed, buy_nothing=2.0)
    favourite, sites = chain.best()[0][0], chain.tables["sites"].set_index("id")
    scenario = (
        chain.scenario().with_status(favourite, "forbidden").with_rules(quotas=(SiteQuota("district", at_most=1),))
    )
    return chain, scenario, lambda plan: favourite not in plan and sites["district"][list(plan)].is_unique


@pytest.mark.parametrize("seed", range(8))
def test_each_models_loss_equals_enumeration(seed):
    chain, scenario, allowed = ruled(seed)
    comparison = compare_models(scenario.market(), 2, gap=1e-9, rules=scenario.rules())
    assert {loss.label: loss.loss_percent for loss in comparison.all_losses} == pytest.approx(
        chain.losses(allowed), abs=1e-4
    )
    assert (scenario.site_ids(comparison.cnl.sites), comparison.cnl.net_gain) == (
        chain.best(allowed)[0],
        pytest.approx(chain.best(allowed)[1]),
    )
    assert [loss.model for loss in comparison.losses] == ["MNL", "NL"]
    assert "% of the net gain" in comparison.summary()


def test_those_seeds_hold_losses_that_differ_by_family():
    losses = [chain.losses(allowed) for chain, _, allowed in map(ruled, range(8))]
    assert max(one["MNL"] for one in losses) > 1
    assert max(abs(one["NL by district"] - one["NL by format"]) for one in losses) > 1


def test_a_stopped_search_states_its_gap_on_the_net_gain():
    market, rules, seen = branching_market(1, customers=60, sites=14), Rules(existing=range(7)), []
    oracle, calls = Oracle(market), itertools.count()
    before, best = oracle.captured(range(7)), oracle.best(2, rules)
    for result in (
        solve(market, 2, "greedy", rules=rules, progress=seen.append),
        solve(market, 2, rules=rules, cancel=lambda: next(calls) > 1),
    ):
        assert result.gap == pytest.approx(1 - result.captured / result.bound)
        assert result.net_gap == pytest.approx(1 - (result.captured - before) / (result.bound - before))
        assert result.net_gap > 5 * result.gap > 0
        assert result.net_gap >= 1 - (result.captured - before) / (best - before) - 1e-12
        assert result.verdict.endswith("of the best net gain")
        assert float(result.verdict.split()[1][:-1]) == pytest.approx(100 * result.net_gap + 0.005, abs=0.005)
    assert [update.baseline for update in seen] == pytest.approx([before] * len(seen))


def test_required_sites_count_in_the_net_gain():
    chain = Chain.random(0)
    result = chain.scenario().with_status("S3", "required").solve()
    assert result.net_gain == pytest.approx(chain.best(lambda plan: "S3" in plan)[1])


def test_a_gap_that_is_tight_only_on_the_total_is_not_called_the_best():
    result = Result((0,), 1_000_100, 0.5, 1_000_110, 1e-5, 0.1, Status.OPTIMAL, "auto", baseline=1_000_000)
    assert (result.proven_best, result.verdict) == (False, "Within 9.1% of the best net gain")
    assert replace(result, baseline=0).verdict == "Proven best"


def test_without_own_stores_the_net_figures_are_the_plain_ones():
    result = solve(branching_market(1), 3, "greedy")
    assert (result.net_gain, result.net_gap) == (result.captured, result.gap)
    assert Progress(0, "", (), 1, 2, 0.5).nearness == "Possibly 50% short of the best"


def test_a_plan_that_can_add_nothing_is_proven():
    result = Chain.random(0, open_sites=0).scenario().solve()
    assert (result.net_gain, result.net_gap, result.verdict) == (0, 0, "Proven best")


@pytest.mark.parametrize("seed", range(3))
def test_the_curve_equals_enumeration(seed):
    chain, scenario, allowed = ruled(seed)
    points = share_curve(scenario.market(), 2, scenario.rules(), gap=1e-9)
    for count, row in enumerate(points.relabelled(scenario).rows(), start=1):
        assert row["Net gain"] == f"{chain.best(allowed, count)[1]:,.0f}"
        for label, loss in chain.losses(allowed, count).items():
            assert row[f"{label} loses (of net gain)"] == f"{loss:.2f}%"
    assert count == 2


@pytest.mark.parametrize("seed", range(4))
def test_next_best_plans_keep_the_rules_and_are_behind_by_net_gain(seed):
    chain, scenario, allowed = ruled(seed)
    ranked = list(chain.ranking(lambda plan: allowed(plan) and len(plan) == 2).items())[:3]
    plans = next_best_plans(scenario.market(), 2, 3, scenario.rules(), gap=1e-9)
    assert [scenario.site_ids(plan.sites) for plan in plans] == [plan for plan, _ in ranked]
    behind = [row["Behind the best (of net gain)"] for row in plans.relabelled(scenario).rows()]
    assert behind == [f"{1 - gain / ranked[0][1]:.2%}" for _, gain in ranked]


def test_an_unproven_first_plan_is_shown_as_behind_a_better_second():
    first = Result((0,), 104, 0.5, 120, 0.1, 0.1, Status.TIME_LIMIT, "auto", baseline=100)
    rows = Ranking([first, replace(first, captured=105)]).relabelled(Chain.random(0).scenario()).rows()
    assert [(row["Behind the best (of net gain)"], row["Rank proven"]) for row in rows] == [
        ("20.00% to 80.00%", "no"),
        ("0.00% to 75.00%", "no"),
    ]


@pytest.mark.parametrize("seed", range(3))
def test_a_sweeps_loss_equals_enumeration(seed):
    chain, scenario, allowed = ruled(seed)
    plan = list(chain.ranking(allowed))[3]
    case = replace(chain, sigmas={"district": 1, "format": 0.6}, decay=2.4, by_car=0.9, factor=0.6)
    (record,) = sweep(scenario, [SweepCase(2, 3, 0.5)], plan, gap=1e-9).records
    assert record["net_gain"] == pytest.approx(case.best(allowed)[1])
    assert record["plan_loss_percent"] == pytest.approx(100 * (1 - case.gain(plan) / case.best(allowed)[1]), abs=1e-4)


def test_the_export_states_both_gaps():
    scenario = Chain.random(1, open_sites=3).scenario()
    result = scenario.solve(method="greedy")
    summary = summary_table(Outcome.of(scenario, result)).set_index("item")["value"]
    assert summary["Gap on the net gain"] == result.net_gap > summary["Gap"] == result.gap


def test_a_simpler_plan_that_beats_a_stopped_search_becomes_the_yardstick_and_nothing_is_proven():
    chain = Chain.random(3)
    scenario, (poor, _) = chain.scenario(), list(chain.ranking().items())[-2]
    market, sites = scenario.market(), scenario.site_indices(poor)
    results = {label: solve(one, 2, rules=scenario.rules()) for label, one in model_markets(market).items()}
    results["CNL"] = replace(results["CNL"], sites=sites, captured=market.captured(sites), status=Status.TIME_LIMIT)
    comparison, losses = comparison_of(market, results), chain.losses()
    assert comparison.cnl.net_gain == pytest.approx(chain.best()[1] * (1 - min(losses.values()) / 100))
    assert not any(loss.proven for loss in comparison.all_losses)


def test_a_sites_demand_is_split_among_its_three_sources():
    chain = Chain.random(0, buy_nothing=5.0)
    demand = chain.tables["demand"]["population"].to_numpy()
    before, after = (demand @ chain.probabilities(ids) for ids in ([], ["S1"]))
    lost = before - after.drop("S1")
    expected = {"from_competitors": lost.filter(like="C").sum(), "from_own_stores": lost.filter(like="E").sum()}
    expected |= {"new_demand": after.sum() - before.sum(), "market_share": after["S1"] / demand.sum()}
    assert Outcome.of(chain.scenario(), "S1").sites().iloc[0][list(expected)].to_dict() == pytest.approx(expected)
