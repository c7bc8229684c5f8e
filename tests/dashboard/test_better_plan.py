"""Searches of one question share their plans."""

from dataclasses import replace

import pytest

from cnl_dashboard import findings
from cnl_dashboard.jobs import Task, work
from cnl_dashboard.panels import solving
from cnl_dashboard.progress import steps_of
from cnl_engine.analysis import Outcome, fewest_sites, share_curve
from cnl_engine.scenario import SolvedPlan
from cnl_engine.solvers import Status
from tests.chains import Chain
from tests.dashboard.test_analyses_stay_true import CHAIN, SCENARIO, keep, never

RANKING = CHAIN.ranking()
BEST, *_, POOR = list(RANKING)[:5]


def unproven(plan, status=Status.TIME_LIMIT, seconds=1.0):
    """A solve of the whole question that has got no further than this plan."""
    best = SCENARIO.solve()
    poor = SCENARIO.with_status(plan, "required").solve()
    figures = {"sites": poor.sites, "captured": poor.captured, "share": poor.share, "bound": 1.1 * best.captured}
    return Outcome.of(SCENARIO, replace(best, **figures, gap=0.2, status=status, seconds=seconds))


@pytest.mark.parametrize("name", ["compare", "alternatives"])
def test_a_better_plan_of_an_analysis_is_offered_and_taken_with_its_proof(app, name):
    keep(app.open("Results", SCENARIO), "solve", unproven(POOR), SCENARIO.fingerprint).see("there may be none")
    fingerprint = SCENARIO.fingerprint if name == "compare" else findings.alternatives_fingerprint(SCENARIO)
    keep(app, name, getattr(work, name)(SCENARIO, id, never), fingerprint)
    offer = f"found a plan with {RANKING[BEST] - RANKING[POOR]:,.0f} more demand"
    assert not app.see(offer).has("there may be none")
    app.goto("Report").see(offer).click("Take the better plan").goto("Results").see("Proven best")
    assert (app.saved().solved.plan, app.metric("Net gain")) == (BEST, f"{RANKING[BEST]:,.0f}")
    assert not app.has("found a plan with")


def test_a_next_best_plans_own_proof_is_not_one_of_the_whole_question(app):
    keep(app.open("Results", SCENARIO), "solve", unproven(POOR), SCENARIO.fingerprint)
    second = work.alternatives(SCENARIO, id, never, count=2).value[1]
    answer = work.Answer(SCENARIO, [unproven(POOR).result, second])
    keep(app, "alternatives", answer, findings.alternatives_fingerprint(SCENARIO)).click("Take the better plan")
    assert (second.proven_best, app.saved().solved.plan) == (True, list(RANKING)[1])
    assert not app.see("The time ran out").has("Proven best")


def test_a_plan_for_another_question_is_not_offered(app):
    keep(app.open("Results", SCENARIO), "solve", unproven(POOR), SCENARIO.fingerprint)
    larger = SCENARIO.replace(open_sites=3)
    assert not keep(app, "compare", work.compare(larger, id, never), larger.fingerprint).has("found a plan with")


def test_a_stopped_analysis_has_the_plan_that_it_started_from():
    start = SCENARIO.site_indices(BEST)
    compared = work.compare(SCENARIO, id, lambda: True, start=start).value.cnl
    (first,) = work.alternatives(SCENARIO, id, lambda: True, start=start).value
    assert [SCENARIO.site_ids(result.sites) for result in (compared, first)] == [BEST, BEST]


def test_the_analyses_start_from_the_solved_plan(app, monkeypatch):
    keep(app.open("Compare models", SCENARIO), "solve", unproven(POOR), SCENARIO.fingerprint)
    starts, start = [], Task.start

    def noting(task, job, *others):
        starts.append(SCENARIO.site_ids(job.keywords["start"]))
        start(task, job, *others)

    monkeypatch.setattr(Task, "start", noting)
    app.run("Compare", "Take the better plan").goto("How sure").switch("Next-best plans")
    app.run("List the plans", "Take the better plan")
    assert starts == [POOR, BEST]


@pytest.mark.parametrize(("seconds", "is_ticked"), [(3.0, False), (33.0, True)])
def test_a_stopped_search_is_ticked_once_it_has_had_its_time(app, seconds, is_ticked):
    keep(app.open("Overview", SCENARIO), "solve", unproven(POOR, Status.CANCELLED, seconds), SCENARIO.fingerprint)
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
    found = [fewest_sites(scenario, share, cancel=lambda: True, start=one).open_sites for one in (None, start)]
    assert found[1] == 3 != found[0]
    curves = [share_curve(scenario, 3, losses=False, time_limit=0, start=one) for one in (None, start)]
    assert [scenario.site_ids(curve[-1].result.sites) == best for curve in curves] == [False, True]


def test_kept_next_best_plans_replace_no_other_plan(app):
    name = f"Rank 1: {', '.join(BEST)}"
    app.open("How sure", SCENARIO.with_plan(name, POOR)).switch("Next-best plans")
    plans = app.run("List the plans", "Keep these plans").click("Keep these plans").saved().plans
    assert (plans[name], plans[f"{name}_2"], len(plans)) == (POOR, BEST, 3)
