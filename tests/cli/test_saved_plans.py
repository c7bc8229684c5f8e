"""`report` and `explain` are about the plan that was saved, and the analyses' commands state only what is proven."""

import re
from dataclasses import replace
from pathlib import Path

import pytest

from cnl_engine.analysis.fitting.applying import with_fit
from cnl_engine.cli.display import Display
from cnl_engine.io import save_scenario
from cnl_engine.scenario import SolvedPlan
from cnl_engine.scenario.fitted import Fitted, FittedValue
from tests.chains import Chain
from tests.networks import Network

CHAIN = Chain.random(3, (20, 5, 3, 6))
BEST, SECOND = list(CHAIN.ranking())[:2]


def save(plan=None, scenario=None):
    save_scenario((scenario or CHAIN.scenario()).replace(solved=SolvedPlan(plan)), "a.cnlplan")


def test_the_report_is_on_the_saved_plan(run):
    save(SECOND)
    assert run("report a.cnlplan").startswith("Saved plan, not proven here")
    assert f"gain of {CHAIN.gain(SECOND):,.0f}" in Path("report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("saved", "flags", "plan", "verdict"),
    [
        (SECOND, "", SECOND, "Saved plan, not proven here"),
        (SECOND, "--open 2 --currency EUR", SECOND, "Saved plan, not proven here"),
        (BEST, "", BEST, "Proven best"),
        (SECOND, "--solve", BEST, "Proven best"),
        (SECOND, "--open 3", CHAIN.best(count=3)[0], "Proven best"),
        (("S0", "S1", "S2"), "", BEST, "Proven best"),
    ],
)
def test_the_saved_plan_stands_until_the_question_changes(run, saved, flags, plan, verdict):
    save(saved)
    found = run(f"explain a.cnlplan {flags} --json")
    assert (found["plan"]["sites"], found["verdict"]) == (list(plan), verdict)


def test_why_not_answers_for_a_site_in_the_plan(run):
    save()
    assert f"Why not {BEST[0]}?\n  It is in the plan already." in run(f"explain a.cnlplan --why-not {BEST[0]}")


def test_a_fit_that_held_every_parameter_is_swept_by_factors(run):
    held = Fitted("visits", estimates=(FittedValue("decay", (), 0.8, None, False),), covariance=((0.0,),))
    save(None, with_fit(CHAIN.scenario(), held, ()))
    run("report a.cnlplan --sweep")
    assert "27 cases with other assumptions" in Path("report.html").read_text("utf-8")


def test_a_sweep_keeps_a_plan_that_only_closes_a_store(run):
    network = Network.random(0, closing=(1, 1), budget=0)
    network = replace(network, chain=replace(network.chain, open_sites=0))
    save(None, network.scenario())
    best = next(iter(network.ranking()))
    found = run("sweep a.cnlplan --workers 1 --sigma-factors 1 --decay-factors 1 --strength-factors 1 --json")
    assert (found["plan"], found["plan_closed"], found["is_finished"]) == ([], list(best.closed), True)


def test_after_ctrl_c_no_command_looks_finished(run, monkeypatch):
    save()
    monkeypatch.setattr(Display, "cancelled", lambda _: True)
    commands = {"compare": 0, "alternatives": 0, "curve --workers 1": 0, "curve --target 60": 0, "sweep --workers 1": 1}
    for line, code in commands.items():
        assert run(f"{line} a.cnlplan --json", code)["is_finished"] is False
        assert re.search("was stopped|was cut short", run(f"{line} a.cnlplan", code))
    assert run("compare a.cnlplan --json")["nl"]["loss_range"] is None
    assert "%" not in run("compare a.cnlplan").split("MNL")[1]
