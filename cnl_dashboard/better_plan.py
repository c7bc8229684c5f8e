"""Until a plan is proven, another search of the same question can find a better one. The pages share what they find."""

from collections.abc import Iterator

import streamlit as st

from cnl_dashboard.acts import action_button
from cnl_dashboard.findings import alternatives_fingerprint
from cnl_dashboard.projects import Project
from cnl_dashboard.text import markdown_text
from cnl_dashboard.workspace import Workspace
from cnl_engine.analysis import Outcome
from cnl_engine.analysis.compare import with_plan
from cnl_engine.analysis.tables import in_its_unit
from cnl_engine.solvers import Result
from cnl_engine.solvers.result import BEST_GAP


def best_known_sites(workspace: Workspace) -> tuple[int, ...] | None:
    """For an analysis to start from, so that it never ends with less than Results shows."""
    known = _solved(workspace)
    results = [*filter(None, [known]), *(result for _, result in _found_elsewhere(workspace))]
    return max(results, key=lambda result: result.value).sites if results else None


def better_plan(workspace: Workspace) -> tuple[str, Result] | None:
    """What has found a plan that beats the solved one, and that plan."""
    known = _solved(workspace)
    found = max(_found_elsewhere(workspace), key=lambda pair: pair[1].value, default=None)
    is_better = known and found and not known.proven_best and found[1].shortfall(known.value) > BEST_GAP
    return found if is_better else None


def offer_better_plan(workspace: Workspace) -> None:
    known, found = _solved(workspace), better_plan(workspace)
    if known is None or found is None or workspace.task("solve").running:
        return
    (finder, better), scenario = found, workspace.scenario

    def take(project: Project) -> None:
        # The solve's bound stays, since that of a next-best plan does not hold for all plans.
        outcome = Outcome.of(scenario, with_plan(known, scenario.market(), better, better.value))
        workspace.task("solve").keep(outcome, scenario.fingerprint)
        project.note_solved(scenario, outcome.ids)

    more = in_its_unit(better.value - known.value, known, scenario.money)
    what = "demand" if known.profit is None else "profit"
    st.warning(
        markdown_text(f"{finder} found a plan with {more} more {what} than the one in Results and the report."),
        icon=":material/trending_up:",
    )
    action_button(workspace, "Take the better plan", take)


def _solved(workspace: Workspace) -> Result | None:
    task = workspace.task("solve")
    return task.value.result if task.value and task.is_current(workspace.scenario.fingerprint) else None


def _found_elsewhere(workspace: Workspace) -> Iterator[tuple[str, Result]]:
    scenario, compared, ranked = workspace.scenario, workspace.task("compare"), workspace.task("alternatives")
    if compared.value and compared.is_current(scenario.fingerprint):
        yield "The comparison of models", compared.value.value.cnl
    if ranked.value and ranked.is_current(alternatives_fingerprint(scenario)):
        yield from (("The list of next-best plans", result) for result in ranked.value.value)
