"""Wherever an analysis is cut off, all that it states holds by enumeration."""

import itertools
from dataclasses import replace
from functools import cache

import pytest

from cnl_engine import analysis, solve
from cnl_engine.analysis import Outcome
from cnl_engine.analysis.how_sure.compare import comparison_of, model_markets
from cnl_engine.analysis.how_sure.swept import loss_of
from cnl_engine.analysis.proof import Range, percent_behind
from cnl_engine.io import Findings, export_plan
from cnl_engine.solvers import Result, Status
from cnl_engine.solvers.result import net_shortfall
from tests.chains import Chain
from tests.networks import Network

CHAIN = Chain.random(7, (20, 7, 3, 6), open_sites=3)
SCENARIO = CHAIN.scenario()
ranking = cache(lambda count=3: CHAIN.ranking(count=count))


def after(checks):
    calls = itertools.count()
    return lambda: next(calls) >= checks


def cut_off(run):
    """The answers with no time, with a loose gap, and stopped ever later, until one is finished."""
    yield run(time_limit=0)
    yield run(gap=0.3)
    for checks in itertools.accumulate(itertools.count()):
        yield (found := run(cancel=after(checks)))
        if found.is_finished:
            assert checks
            return


def holds(ends, truth, tolerance=0.02):
    return ends.low - tolerance <= truth <= ends.high + tolerance


def test_a_comparison_gives_a_loss_a_range_or_nothing():
    truth, kinds = CHAIN.losses(), set()
    for found in cut_off(lambda **limit: analysis.compare_models(SCENARIO, **limit)):
        for loss in found.all_losses:
            assert loss.loss_range is None or holds(loss.loss_range, truth[loss.label])
            assert (loss.loss_text == "unknown") == (not loss.result.proven_best)
            kinds.add(loss.loss_text == "unknown")
    assert kinds == {True, False}


def test_a_proven_simpler_plan_has_a_range_against_an_unproven_best():
    markets = model_markets(SCENARIO.market())
    results = {label: solve(one, 3, rules=SCENARIO.rules()) for label, one in markets.items()}
    results["CNL"] = SCENARIO.solve(cancel=after(0))
    found = comparison_of(SCENARIO.market(), results)
    for label, truth in CHAIN.losses().items():
        (loss,) = (one for one in found.all_losses if one.label == label)
        assert holds(loss.loss_range, truth) and " to " in loss.loss_text


def test_a_stopped_comparison_names_no_loss_where_the_truth_is_0():
    scenario = replace(CHAIN, sigmas={"format": 0.3}).scenario()  # here NL is the true model
    assert analysis.compare_models(scenario).nl.loss_text == "0.00%"
    seen = []
    found = analysis.compare_models(
        scenario, progress=seen.append, cancel=lambda: any(one.stage.startswith("MNL") for one in seen)
    )
    assert (found.is_finished, found.cnl.proven_best, found.nl.loss_percent > 0.1) == (False, True, True)
    page = export_plan(Outcome.of(scenario, found.cnl), ".html", Findings(found)).decode()
    for text in (found.summary(), found.sentence(found.nl), page):
        assert "unknown" in text and f"{found.nl.loss_percent:.2f}%" not in text
    assert "The comparison was stopped" in page


def test_next_best_plans_claim_only_proven_ranks():
    gains = [gain for plan, gain in ranking().items() if len(plan) == 3]
    for plans in cut_off(lambda **limit: analysis.next_best_plans(SCENARIO, count=3, **limit)):
        for plan, behind, is_proven, gain in zip(plans, plans.behind(), plans.ranks_proven(), gains, strict=False):
            assert holds(behind, 100 * (1 - plan.net_gain / gains[0]))
            assert not is_proven or plan.net_gain == pytest.approx(gain, rel=1e-4)
        assert plans.is_finished <= (len(plans) == 3)
        assert ("cut short" in " ".join(plans.caveats())) == (not plans.is_finished)


def test_a_proven_plan_after_an_unproven_one_has_no_proven_rank():
    first = Result((0,), 104, 0.5, 120, 0.1, 0.1, Status.TIME_LIMIT, "auto")
    assert analysis.Ranking([first, replace(first, bound=104, status=Status.OPTIMAL)]).ranks_proven() == [False, False]


def test_a_curves_steps_are_ranges_and_a_stopped_one_says_so():
    best = [max(ranking(count).values()) for count in range(4)]
    for points in cut_off(lambda **limit: analysis.share_curve(SCENARIO, 3, losses=False, **limit)):
        assert all(holds(step, best[at + 1] - best[at], 1) for at, step in enumerate(points.steps()))
        assert points.is_finished == (len(points) == 3) != ("stopped" in " ".join(points.caveats()))
    poor = replace(points[0].result, captured=points[0].result.baseline, status=Status.TIME_LIMIT)
    points = analysis.Curve([replace(points[0], result=poor, gain=0), replace(points[1], gain=best[2])])
    assert all(holds(step, best[at + 1] - best[at], 1) for at, step in enumerate(points.steps()))
    assert " to " in points.relabelled(SCENARIO).rows()[1]["Gain of this site"]


def test_the_fewest_sites_are_bracketed():
    total = CHAIN.tables["demand"]["population"].sum()
    target = (CHAIN.captured() + max(ranking(2).values()) + 1) / total
    for answer in cut_off(lambda **limit: analysis.fewest_sites(SCENARIO, target, **limit)):
        assert (answer.at_least or 0) <= 3 <= (answer.open_sites or 7)
        assert not answer.proven or answer.open_sites == 3
    highest = CHAIN.captured(SCENARIO.sites.ids) / total
    for answer in cut_off(lambda **limit: analysis.fewest_sites(SCENARIO, 0.99, **limit)):
        assert holds(answer.highest_share, highest, 1e-4)


def test_why_not_gives_a_range_and_no_best_plan():
    outcome = Outcome.of(SCENARIO, SCENARIO.solve())
    id_ = next(id_ for id_ in SCENARIO.sites.ids if id_ not in outcome.plan)
    truth = max(gain for plan, gain in ranking().items() if id_ in plan) - max(ranking().values())
    for answer in cut_off(lambda **limit: analysis.why_not(outcome, id_, **limit)):
        assert holds(answer.change_range, truth) and answer.change_range.high <= 0
        assert ("The best plan with it" in " ".join(answer.sentences())) == answer.proven


@pytest.mark.parametrize("for_profit", [False, True])
def test_a_rules_cost_is_a_range_also_beside_a_poor_plan(for_profit):
    network = Network.random(1, budget=6e5, closing=(1, None), closable=("E0", "E1", "E2"), for_profit=for_profit)
    scenario, plans = network.scenario(), network.ranking()
    free = {"The b": {"budget": None}, "Close": {"closing": (0, None)}, "All o": {"budget": None, "closing": (0, None)}}
    truth = {rule: max(replace(network, **x).ranking().values()) - max(plans.values()) for rule, x in free.items()}
    best = Outcome.of(scenario, scenario.solve())
    poor = (Outcome.of(scenario, list(plans)[9]), Outcome.of(scenario, scenario.solve(cancel=after(0))))
    answers = [(best, analysis.rule_costs(best, time_limit=0)), *((one, analysis.rule_costs(one)) for one in poor)]
    for outcome, costs in answers:
        for cost in costs:
            true = truth[cost.rule[:5]]
            assert holds(cost.cost_range, true, 1e-3 * max(truth.values()))
            assert true < 1e-6 or cost.text(outcome) != "no gain."
    assert analysis.rule_costs(best, cancel=after(0)).caveats()


def test_a_sweep_gives_ranges_and_says_how_far_it_got():
    plan, cases = list(ranking())[5], analysis.sweep_cases([1], [1, 2], [1])
    chains = (CHAIN, replace(CHAIN, decay=1.6, by_car=0.6))
    truth = [100 * (1 - chain.gain(plan) / chain.best()[1]) for chain in chains]
    for done in cut_off(lambda **limit: analysis.sweep(SCENARIO, cases, plan, **limit)):
        assert all(holds(loss_of(record), true) for record, true in zip(done.records, truth, strict=False))
        assert done.is_finished == (len(done.records) == 2)
    seen = []
    done = analysis.sweep(SCENARIO, cases, plan, progress=seen.append, cancel=lambda: bool(seen))
    page = export_plan(Outcome.of(SCENARIO, plan), ".html", Findings(sweep=done)).decode()
    assert page.count("The sweep was stopped after 1 of 2 cases") == 1
    hurried = analysis.sweep(SCENARIO, cases, plan, method="greedy")
    assert "% to " in hurried.sentences(SCENARIO.money)[0]


def test_where_stores_may_close_a_range_holds_for_every_possible_best():
    best = Result((0,), 90, 0.5, 140, 0.1, 0.1, Status.TIME_LIMIT, "auto", baseline=100, least_change=2)
    parts = [100 * net_shortfall(80, top, 100, 2) for top in range(90, 141)]
    assert percent_behind(best, 80) == pytest.approx(Range(min(parts), max(parts)))
