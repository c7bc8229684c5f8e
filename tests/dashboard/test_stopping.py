"""A solve that ends early never takes a better plan away."""

import time
from dataclasses import replace
from functools import partial

import pytest

from cnl_dashboard.jobs import Task
from cnl_engine import Status
from cnl_engine.analysis import (
    Analysis,
    Outcome,
)
from cnl_engine.analysis.contract import Found
from cnl_engine.analysis.outcome.stopping import is_a_step_back
from tests.chains import Chain


def ended(scenario, ids, status=Status.CANCELLED, bound=4900.0):
    """As a search that had come this far."""
    by_hand = Outcome.of(scenario, ids)
    figures = {"sites": scenario.site_indices(ids), "captured": by_hand.captured, "share": by_hand.share}
    return Outcome.of(scenario, replace(scenario.solve(), **figures, bound=bound, status=status))


@pytest.mark.parametrize("status", [Status.CANCELLED, Status.TIME_LIMIT])
def test_a_worse_plan_and_a_looser_bound_are_steps_back(town, status):
    proven, best = Outcome.of(town, town.solve()), ("B", "C")
    poor, good = (ended(town, ids, status) for ids in (("A", "D"), best))
    assert [is_a_step_back(new, proven, best) for new in (poor, good, ended(town, (), status))] == [True] * 3
    assert [is_a_step_back(new, None, best) for new in (poor, good)] == [True, False]
    assert not is_a_step_back(good, poor, poor.ids)
    assert not is_a_step_back(ended(town, best, status, bound=4800), good, best)


def test_a_saved_plan_that_breaks_a_rule_gives_way_but_not_to_no_plan_at_all(town):
    ruled = town.with_status("B", "forbidden")
    assert [is_a_step_back(ended(ruled, ids), None, ("B", "C")) for ids in (("A", "D"), ())] == [False, True]


def test_a_method_that_was_asked_for_shows_its_own_plan(town):
    assert not is_a_step_back(ended(town, ("A", "D"), Status.HEURISTIC), Outcome.of(town, town.solve()), ("B", "C"))


def test_a_proven_plan_stays_when_solving_again_is_stopped_or_runs_out_of_time(app):
    chain = Chain.random(3, open_sites=3)
    plan, gain = chain.best()
    app.open("Results", chain.scenario()).run("Solve", "Proven best")
    app.click("Settings").fill("Time limit (seconds)", 0).run("Solve", "changed nothing").see("Proven best")
    app.click("Settings").fill("Time limit (seconds)", 60).choose("Method", "direct-oa").click("Solve")
    for job in app.jobs:
        job.stop()
    app.finish().see("Proven best")
    assert (app.metric("Net gain"), app.saved().solved.ids) == (f"{gain:,.0f}", plan)


def nothing(*, progress, cancel):
    while not cancel():
        time.sleep(0.01)


def test_a_run_that_is_stopped_before_it_has_anything_is_known_as_such(tmp_path):
    (task := Task(tmp_path, "sweep")).start(nothing)
    task.stop()
    assert task.job.finished.wait(120) and task.was_stopped_for_nothing


def answer(scenario, text, is_finished, progress=None, cancel=None):
    return Analysis().bind(Found([text], is_finished), scenario)


@pytest.mark.parametrize(
    ("inputs", "is_finished", "kept"), [("same", False, "old"), ("same", True, "new"), ("other", False, "new")]
)
def test_a_stopped_analysis_leaves_the_finished_one_of_the_same_inputs(tmp_path, town, inputs, is_finished, kept):
    task = Task(tmp_path, "sweep")
    task.keep(answer(town, "old", True))
    task.start(partial(answer, town if inputs == "same" else town.with_utility(decay=3), "new", is_finished))
    assert task.job.finished.wait(120)
    assert (task.error, task.value[0], task.was_set_aside) == (None, kept, kept == "old")
