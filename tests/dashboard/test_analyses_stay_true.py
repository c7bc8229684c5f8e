"""An analysis on a page belongs to all its inputs, and a stopped one says so."""

from dataclasses import replace

import pandas as pd
import pytest

from cnl_dashboard import findings
from cnl_dashboard.jobs import Task, work
from cnl_dashboard.panels import how_sure
from cnl_dashboard.panels.wide_tables import FULL_WIDTH, parts_that_fit
from cnl_engine.analysis import (
    CompareModels,
    Controls,
    FewestSites,
    NextBestPlans,
    Outcome,
    ShareCurve,
    SweepAssumptions,
    WhyNotSite,
)
from cnl_engine.analysis.fitting.applying import with_fit
from cnl_engine.analysis.how_sure.swept import SweptChoice
from cnl_engine.analysis.outcome.wording import whole_plan_text
from cnl_engine.io import Findings
from cnl_engine.scenario import Plan, SolvedPlan
from cnl_engine.scenario.fitted import Fitted, FittedValue
from tests.chains import Chain
from tests.io.test_report import text_of
from tests.networks import Network

CHAIN = Chain.random(7, (20, 5, 3, 6))
SCENARIO = CHAIN.scenario().with_settings(curve_up_to=2, plan_count=2, sigma_factors=(1, 1), strength_factors=(1, 1))


def never():
    return False


def found(asked, scenario=SCENARIO, cancel=never, progress=id, **controls):
    """As the worker would give it."""
    return work.run(scenario, asked, Controls(**controls), progress, cancel)


def keep(app, finding):
    app.test.session_state["workspace"].task(finding.analysis.name or "solve").keep(finding)
    return app.settle()


def keep_sweep(app, scenario, draws=0, stop_after=None):
    asked, seen = SweepAssumptions().as_set(scenario, draws), []
    answer = found(asked, scenario, lambda: sum(isinstance(x, dict) for x in seen) == stop_after, seen.append)
    keep(app, answer)
    return answer


def in_the_report(app, plan):
    workspace = app.test.session_state["workspace"]
    return {name for name, one in findings.reported(workspace, Outcome.of(workspace.scenario, plan)).items() if one}


def test_a_sweep_is_out_of_date_under_other_ranges_or_another_plan(app):
    scenario = SCENARIO.with_plan("Other", list(CHAIN.ranking())[3])
    plan = keep_sweep(app.open("How sure", scenario), scenario).plan
    assert (app.see("Over 3 cases").has("Out of date"), in_the_report(app, plan)) == (False, {"sweep"})
    assert (
        app.fill("How appeal falls with distance (decay) ×", (0.5, 1.25)).has("Out of date"),
        in_the_report(app, plan),
    ) == (True, set())
    assert not app.fill("How appeal falls with distance (decay) ×", (0.75, 1.25)).has("Out of date")
    assert app.choose("Plan to test", "Other").has("Out of date")


def test_drawn_cases_are_out_of_date_under_another_number_and_the_page_opens_with_theirs(app):
    fit = Fitted("visits", estimates=(FittedValue("decay", (), 0.8, 0.1, True),), covariance=((0.01,),))
    scenario = with_fit(SCENARIO, fit, ())
    keep_sweep(app.open("How sure", scenario), scenario, draws=2)
    assert not app.see("2 cases drawn").has("Out of date")
    assert app.fill("Number of cases", 3).has("Out of date")
    assert app.fill("Number of cases", 2).switch("Ranges that I set").has("Out of date")
    other = with_fit(SCENARIO, replace(fit, covariance=((0.04,),)), ())
    assert len({SweepAssumptions().as_set(one, 2).key(one) for one in (scenario, other)}) == 2


def test_a_stopped_sweep_says_so_and_shows_closures_and_enlargements(app):
    network = Network.random(0, closing=(1, 1), closable=("E1", "E2"))
    scenario = replace(network, chain=replace(network.chain, open_sites=0)).scenario()
    answer = keep_sweep(app.open("How sure", scenario), scenario, stop_after=1)
    app.see("stopped after 1 of 27 cases", "each store closes", "each store is enlarged", "enlarging E0 (Large)")
    assert (answer.is_finished, app.marker("existing", "E0")["notes"]) == (False, ["Enlarged in 100% of the cases"])
    (closed,) = answer.plan.closed
    assert app.marker("existing", closed)["colour"] == app.marker("existing", "E0")["colour"]  # both are in the plan


@pytest.mark.parametrize(
    ("asked", "changes"),
    [
        (ShareCurve(2), [{"curve_up_to": 3}, {"curve_losses": False}]),
        (FewestSites(0.5), [{"target_share": 0.4}]),
        (NextBestPlans(2), [{"plan_count": 3}, {"differ_by": 2}]),
    ],
)
def test_each_input_of_an_analysis_puts_it_out_of_date(app, asked, changes):
    answer, others = found(asked), [SCENARIO.with_settings(**one) for one in changes]
    assert all(answer.is_out_of_date(other, asked.as_set(other)) for other in others)
    page, tab, box = {
        "curve": ("How many", "Share by number of sites", "Up to how many sites"),
        "target": ("How many", "Reach a target", "Target share (%)"),
        "alternatives": ("How sure", "Next-best plans", "Number of plans"),
    }[asked.name]
    assert not keep(app.open(page, SCENARIO).switch(tab), answer).has("Out of date")
    assert in_the_report(app, ()) == {asked.name}
    assert (app.fill(box, 3).has("Out of date"), in_the_report(app, ())) == (True, set())


def test_a_stopped_comparison_shows_no_loss(app):
    answer = found(CompareModels(), cancel=lambda: True)
    keep(app.open("Compare models", SCENARIO), answer)
    app.see("The comparison was stopped", "has an unknown loss")
    assert (answer.is_finished, app.has("%"), app.charts) == (False, False, [])


def test_stopped_work_is_not_finished():
    larger, points = Chain.random(7, (20, 7, 3, 6), open_sites=3).scenario(), []
    assert not found(WhyNotSite("S3", outcome=Outcome.of(larger, Plan())), larger, lambda: True).is_finished
    assert not found(NextBestPlans(), cancel=lambda: True).is_finished
    assert not found(FewestSites(0.6), cancel=lambda: True).is_finished
    assert not found(ShareCurve(3), SCENARIO, lambda: bool(points), points.append).is_finished


def test_a_wide_table_is_split_into_parts_that_fit():
    table = pd.DataFrame([{"Rank": 1, **{f"A long header, number {n}": n for n in range(9)}, "Plan": "x" * 400}])
    parts = parts_that_fit(table)
    assert all(sum(part.values()) <= FULL_WIDTH and next(iter(part)) == "Rank" for part in parts)
    assert [name for part in parts for name in list(part)[1:]] == list(table)[1:]


def test_a_stopped_sweep_shows_a_factor_that_it_has_changed_but_not_yet_varied(app):
    answer = keep_sweep(app.open("How sure", SCENARIO), SCENARIO, stop_after=1)
    assert (
        app.frame()["How appeal falls with distance (decay) ×"].tolist(),
        "Difference within nests (sigma) ×" in app.frame(),
    ) == ([0.75], False)
    text = text_of(Outcome.of(SCENARIO, answer.plan), Findings(sweep=answer))
    assert "The cases multiply the distance decay by 0.75." in text


def test_the_chart_of_a_sweep_has_a_planned_site_that_no_case_chose():
    scenario = Chain.random(7, (20, 20, 3, 6)).scenario()
    parts = {id_: 1 - place / 19 for place, id_ in enumerate(scenario.sites.ids)}
    chart = how_sure._frequency_bars(scenario, SweptChoice("sites", "open", "Chosen", ("S19",), parts))
    assert chart.data[0].x[-1] == 0


def test_a_store_has_one_name_in_a_plan_on_the_map_and_in_an_export(app):
    chain = CHAIN.with_tables(
        existing=CHAIN.tables["existing"].assign(name="Ours"),
        demand=CHAIN.tables["demand"].assign(name=[f"Area {row}" for row in range(20)]),
    )
    scenario = chain.scenario().with_closures(at_least=1).replace(solved=SolvedPlan(plan := Plan(["S0"], closed="E1")))
    name = app.open("Results", scenario).view["layers"]["existing"]["names"][1]
    assert (name.startswith("Ours Area "), whole_plan_text(scenario, plan)) == (True, f"S0; closing {name}")
    assert Outcome.of(scenario, plan).table()[["name", "name_in_report"]].iloc[1].tolist() == ["Ours", name]


def test_that_a_run_was_stopped_for_nothing_is_told_once(app, monkeypatch):
    stopped = type("Job", (), {"stopping": True, "running": False, "error": None})()
    app.open("How many", SCENARIO)
    monkeypatch.setattr(Task, "job", property(lambda task: stopped if task.name == "curve" else None))
    assert app.settle().has("stopped before it had anything to show")
    assert not app.refresh().has("stopped before")
