"""Any analysis on a page: its button, its progress, and its finding with all that must be said about it."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import pandas as pd
import streamlit as st

from cnl_dashboard.acts import action_button
from cnl_dashboard.better_plan import best_known_sites
from cnl_dashboard.jobs import warm_up, work
from cnl_dashboard.jobs.panel import follow
from cnl_dashboard.panels.wide_tables import show_wide_table
from cnl_dashboard.projects import Project
from cnl_dashboard.text import markdown_text
from cnl_dashboard.warnings import build_market
from cnl_dashboard.workspace import Workspace
from cnl_engine.analysis import Access, Analysis, Controls, Finding, Step
from cnl_engine.scenario.layer import counted
from cnl_engine.solvers import Progress

_Finding = TypeVar("_Finding", bound=Finding)
_Value = TypeVar("_Value")


def stopping_rule(workspace: Workspace) -> dict[str, Any]:
    return {"gap": workspace.scenario.settings.gap, "time_limit": work.time_limit_of(workspace.scenario)}


def start(workspace: Workspace, asked: Analysis[Any], project: Project) -> None:
    project.keep()
    controls = Controls(start=best_known_sites(workspace) if asked.solves else None, **stopping_rule(workspace))
    workspace.task(asked.name).start(partial(work.run, workspace.scenario, asked, controls))


def run_button(
    workspace: Workspace, asked: Analysis[Any], label: str, disabled: bool = False, is_main: bool = True
) -> None:
    disabled = disabled or workspace.task(asked.name).running
    kind = "primary" if is_main else "secondary"
    action_button(workspace, label, partial(start, workspace, asked), type=kind, disabled=disabled)
    warm_up()


def show_activity(updates: list[Any]) -> None:
    """The latest step of any task."""
    last = next((update for update in reversed(updates) if isinstance(update, Step | Progress)), "Starting")
    st.text(f"{last.stage}: {last.nearness.lower()}" if isinstance(last, Progress) else str(last))


def latest_finding(
    workspace: Workspace, asked: Analysis[_Finding], so_far: Callable[[list[Any]], None] = show_activity
) -> _Finding | None:
    """None while it runs, or before it has. One that still holds has today's names and money; any other says so."""
    task, scenario = workspace.task(asked.name), workspace.scenario
    if follow(task, so_far) or (found := task.value) is None:
        return None
    if not warn_if_out_of_date(workspace, found, asked):
        found = _memo(workspace, "now", found, partial(found.relabelled, scenario))
        if scenario.money.spending is not None:
            build_market(workspace)
    show_caveats(workspace, found)
    return found


def warn_if_out_of_date(workspace: Workspace, found: Finding, asked: Analysis[Any] | None = None) -> bool:
    if is_out_of_date := found.is_out_of_date(workspace.scenario, asked):
        st.warning("**Out of date.** Its inputs have changed since this was computed.", icon=":material/history:")
    return is_out_of_date


def show_caveats(workspace: Workspace, found: Finding) -> None:
    """What it lacks, and whether a later run was dropped for it."""
    if workspace.task(found.analysis.name).was_set_aside:
        st.caption("The last run was stopped, so the finished one stays.")
    chooses = found.analysis.solves and not isinstance(found, Access)
    if chooses and found.has_scenario and found.scenario.white_space.anywhere:
        sites = counted(len(found.scenario.sites), "candidate site")
        st.caption(f"This chooses among the {sites} that the last Solve kept. It does not search for others.")
    if caveats := found.caveats():
        st.warning(markdown_text(" ".join(caveats)), icon=":material/hourglass_top:")


def rows_of(workspace: Workspace, found: Finding, **options: Any) -> pd.DataFrame:
    """Kept, since their money takes a pass over the market for each plan."""
    return _memo(workspace, "rows", found, lambda: pd.DataFrame(found.rows(**options)))


def _memo(workspace: Workspace, what: str, found: Finding, compute: Callable[[], _Value]) -> _Value:
    """By the finding's identity, since equal ones may have other scenarios. It is held so that its id stays its own."""
    inputs = (id(found), workspace.scenario)
    return workspace.memo(f"{found.analysis.name} {what}", inputs, lambda: (found, compute()))[1]


def show_finding(workspace: Workspace, asked: Analysis[Any]) -> None:
    """For an analysis that needs no more than its summary and its table."""
    if (found := latest_finding(workspace, asked)) is None:
        return
    first, *others = (markdown_text(line) for line in found.lines() if line not in found.caveats())
    st.markdown("  \n".join([f"**{first}**", *others]))
    if rows := _memo(workspace, "texts", found, found.texts):
        show_wide_table(pd.DataFrame(rows))
