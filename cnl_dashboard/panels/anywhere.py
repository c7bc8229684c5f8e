"""A solve that first finds its candidates, which then become an edit of the project."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from cnl_dashboard.jobs import work
from cnl_dashboard.projects import Project
from cnl_dashboard.workspace import Workspace
from cnl_engine.analysis import BestPlanAnywhere, Controls, Outcome
from cnl_engine.analysis.where_to_look.anywhere import needs_search
from cnl_engine.scenario import Scenario, SolvedPlan
from cnl_engine.scenario.part import Part

# The fields of a scenario that a search changes, and those that its places rest on.
_CHANGED = ("sites", "nests", "utility", "formats", "white_space", "site_rules", "used_ids", "roads", "open_sites")
_RESTED_ON = ("demand", "existing", "competitors", "spread", "travel", "journeys", "plans")


def start_search(
    workspace: Workspace,
    project: Project,
    asked: BestPlanAnywhere,
    controls: Controls,
    is_worse: Callable[[Outcome], bool],
) -> None:
    scenario = workspace.scenario

    def is_dropped(outcome: Outcome) -> bool:
        return not _fits(scenario, project.scenario) or is_worse(outcome)

    def take(outcome: Outcome) -> None:
        with project.lock:
            project.refresh()
            if _fits(scenario, project.scenario) and not project.in_bin:
                changes = {name: getattr(outcome.scenario, name) for name in _CHANGED}
                found = project.scenario.replace(**changes, solved=SolvedPlan(outcome.ids))
                project.edit_whole(found, "Find places anywhere")

    workspace.task("solve").start(partial(work.run, project.whole(), asked, controls), None, take, is_worse=is_dropped)


def _fits(searched: Scenario, now: Scenario) -> bool:
    """Whether the places can be put in without undoing an edit that was made during the search."""
    pairs = ((getattr(searched, name), getattr(now, name)) for name in (*_CHANGED, *_RESTED_ON))
    return all(one is other or (isinstance(one, int | tuple | dict | Part) and one == other) for one, other in pairs)


def was_overtaken(workspace: Workspace) -> bool:
    """Whether the last search was dropped, since the project had been edited meanwhile."""
    return workspace.task("solve").was_set_aside and needs_search(workspace.scenario)


def say_that_solve_searches(scenario: Scenario) -> None:
    if needs_search(scenario):
        again = "the whole area again, since your question has changed" if len(scenario.sites) else "the whole area"
        st.caption(f"Solve searches {again}. No list of sites is needed.")
