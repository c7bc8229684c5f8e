"""Searches of one question share their plans."""

from dataclasses import replace

import pytest

from cnl_dashboard.jobs import Task
from cnl_dashboard.panels import solving
from cnl_dashboard.progress import steps_of
from cnl_engine.analysis import (
    CompareModels,
    NextBestPlans,
    Outcome,
    Ranking,
    fewest_sites,
    share_curve,
)
from cnl_engine.scenario import SolvedPlan
from cnl_engine.solvers import Status
from tests.chains import Chain
from tests.dashboard.test_analyses_stay_true import CHAIN, SCENARIO, found, keep

RANKING = CHAIN.ranking()
BEST, *_, POOR = list(RANKING)[:5]


def unproven(plan, status=Status.TIME_LIMIT, seconds=1.0):
    """A solve of the whole question that has got no further than this plan."""
    best = SCENARIO.solve()
    poor = SCENARIO.with_status(plan, "required").solve()
    figures = {"sites": poor.sites, "captured": poor.captured, "share": poor.share, "bound": 1.1 * best.captured}
    return Outcome.of(SCENARIO, replace(best, **figures, gap=0.2, status=status, seconds=seconds))


@pytest.mark.parametrize("asked", [CompareModels(), NextBestPlans(2)])
def test_a_better_plan_of_an_analysis_is_offered_and_taken_with_its_proof(app, asked):
    keep(app.open("Results", SCENARIO), unproven(POOR)).see("there may be none")
    keep(app, found(asked))
    offer = f"found a plan with {RANKING[BEST] - RANKING[POOR]:,.0f} more demand"
    assert not app.see(offer).has("there may be none")
    app.goto("Report").see(offer).click("Take the better plan").goto("Results").see("Proven best")
    assert (app.saved().solved.plan, app.metric("Net gain")) == (BEST, f"{RANKING[BEST]:,.0f}")
    assert not app.has("found a plan with")


def test_a_next_best_plans_own_proof_is_not_one_of_the_whole_question(app):
    keep(app.open("Results", SCENARIO), unproven(POOR))
    second = found(NextBestPlans(2))[1]
    answer = NextBestPlans(2).bind(Ranking([unproven(POOR).result, second]), SCENARIO)
    keep(app, answer).click("Take the better plan")
    assert (second.proven_best, app.saved().solved.plan) == (True, list(RANKING)[1])
    assert not app.see("The time ran out").has("Proven best")


def test_a_plan_for_another_question_is_not_offered(app):
    keep(app.open("Results", SCENARIO), unproven(POOR))
    larger = SCENARIO.replace(open_sites=3)
    assert not keep(app, found(CompareModels(), larger)).has("found a plan with")


def test_a_stopped_analysis_has_the_plan_that_it_started_from():
    start = SCENARIO.site_indices(BEST)
    compared = found(CompareModels(), cancel=lambda: True, start=start).cnl
    (first,) = found(NextBestPlans(), cancel=lambda: True, start=start)
    assert [SCENARIO.site_ids(result.sites) for result in (compared, first)] == [BEST, BEST]


def test_the_analyses_start_from_the_solved_plan(app, monkeypatch):
    keep(app.open("Compare models", SCENARIO), unproven(POOR))
    starts, start = [], Task.start

    def noting(task, job, *others):
        starts.append(SCENARIO.site_ids(job.args[2].start))
        start(task, job, *others)

    monkeypatch.setattr(Task, "start", noting)
    app.run("Compare", "Take the better plan").goto("How sure").switch("Next-best plans")
    app.run("List the plans", "Take the better plan")
    assert starts == [POOR, BEST]


@pytest.mark.parametrize(("seconds", "is_ticked"), [(3.0, False), (33.0, True)])
def test_a_stopped_search_is_ticked_once_it_has_had_its_time(app, seconds, is_ticked):
    keep(app.open("Overview", SCENARIO), unproven(POOR, Status.CANCELLED, seconds))
    steps = {step.page: step for step in steps_of(app.test.session_state["workspace"])}
    assert (steps["Results"].is_ticked, app.has("Next: check how sure")) == (is_ticked, is_ticked)


def test_a_solve_and_a_sweep_take_up_the_plan_of_a_file(app):
    app.open("How sure", SCENARIO.replace(solved=SolvedPlan(POOR)))
    app.run("Run the sweep", f"The tested plan: {', '.join(POOR)}").goto("Report")
    assert app.words.index("How sure the plan is") < app.words.index("Run these to include them")
    assert SCENARIO.site_ids(solving._head_start(app.test.session_state["workspace"])) == POOR


def test_a_stopped_target_and_a_hasty_curve_know_the_solved_plan():
    chain = Chain.random(15, (30, 9, 3, 6), open_sites=3)
    scenario, best = chain.scenario(), chain.best()[0]
    start = scenario.site_indices(best)
    share = scenario.market().captured(start) / scenario.market().total_demand
    counts = [fewest_sites(scenario, share, cancel=lambda: True, start=one).open_sites for one in (None, start)]
    assert counts[1] == 3 != counts[0]
    curves = [share_curve(scenario, 3, losses=False, time_limit=0, start=one) for one in (None, start)]
    assert [scenario.site_ids(curve[-1].result.sites) == best for curve in curves] == [False, True]


def test_kept_next_best_plans_replace_no_other_plan(app):
    name = f"Rank 1: {', '.join(BEST)}"
    app.open("How sure", SCENARIO.with_plan(name, POOR)).switch("Next-best plans")
    plans = app.run("List the plans", "Keep these plans").click("Keep these plans").saved().plans
    assert (plans[name], plans[f"{name}_2"], len(plans)) == (POOR, BEST, 3)
