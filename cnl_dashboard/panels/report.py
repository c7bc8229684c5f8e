"""What the report will hold, its downloads, and its preview."""

import datetime as dt
from concurrent.futures import Future
from functools import partial

import streamlit as st

from cnl_dashboard.findings import reported
from cnl_dashboard.inbox import awaited, in_the_background
from cnl_dashboard.jobs.work import now_and_then
from cnl_dashboard.navigation import link_to
from cnl_dashboard.panels.downloads import downloads
from cnl_dashboard.text import markdown_text
from cnl_dashboard.widgets import setting
from cnl_dashboard.workspace import Workspace
from cnl_engine.analysis import Outcome, Step
from cnl_engine.analysis.explaining.rule_costs import lifted_rules
from cnl_engine.analysis.fitting.applying import fit_in_force
from cnl_engine.io import Findings, export_plan
from cnl_engine.report.title import title_of
from cnl_engine.scenario import values

# The analyses that the page suggests, with where they are run. The report includes any other that has been run, too.
_PARTS = {
    "rule-costs": ("Results", "What the rules cost"),
    "sweep": ("How sure", "How sure the plan is"),
    "alternatives": ("How sure", "The next-best plans"),
    "curve": ("How many", "How many sites"),
    "target": ("How many", "The fewest sites for a target"),
    "compare": ("Compare models", "What simpler models lose"),
}
_PAGES = {"access": "Results"}  # of those that it does not suggest


def contents(workspace: Workspace, outcome: Outcome) -> None:
    scenario, found = outcome.scenario, reported(workspace, outcome)
    setting(
        workspace,
        st.text_input,
        "Title",
        scenario.name,
        lambda s, x: s.replace(name=values.title("The report", x)),
    )
    if (title := title_of(scenario, outcome.plan)) == scenario.name:
        st.caption("The title is the project's name too.")
    else:
        st.caption(f"Until you give a title of your own, the report is called “{markdown_text(title)}”.")
    downloads(workspace, outcome, report_first=True)
    st.caption(
        "Open the report in your browser and print it, on paper or as a PDF. For a short version, stop after the cards."
    )
    parts = [("Calibrate", "The fit to sales or visits", fit_in_force(scenario))]
    offered = {
        name: part for name, part in _PARTS.items() if name != "rule-costs" or next(lifted_rules(scenario), None)
    }
    for name, one in found.items():
        if name in offered or one:
            page, label = offered.get(name) or (_PAGES.get(name, "Report"), one.analysis.title)
            parts.append((page, label + " (stopped, so in part)" * bool(one and not one.is_finished), one))
    for heading, is_included, icon in (("Also included", True, "check"), ("Run these to include them", False, "add")):
        if listed := [(page, label) for page, label, part in parts if bool(part) == is_included]:
            st.markdown(f"**{heading}**")
            with st.container(gap=None, key=f"report {icon}"):
                for page, label in listed:
                    link_to(page, label, icon)


def preview(workspace: Workspace, outcome: Outcome) -> None:
    found = list(filter(None, reported(workspace, outcome).values()))
    inputs = (outcome, dt.date.today(), *map(id, found))

    def start() -> tuple[Future[bytes], list[Step], object]:
        steps = [Step("Writing the report", 0.0)]
        write = partial(export_plan, outcome, ".html", Findings.of(found), lambda *step: steps.append(Step(*step)))
        return in_the_background(write), steps, found

    (writing, steps, _), place = workspace.memo("report", inputs, start), st.empty()
    show = now_and_then(lambda stage, fraction: place.progress(fraction, stage))
    page = awaited(writing, lambda: show(steps[-1].activity, steps[-1].fraction or 0.0))
    place.empty()
    st.iframe(page.decode(), height=650)
