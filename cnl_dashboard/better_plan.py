"""Until a plan is proven, another search of the same question can find a better one. The pages share what they find."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import streamlit as st

from cnl_dashboard.acts import action_button
from cnl_dashboard.projects import Project
from cnl_dashboard.text import markdown_text
from cnl_dashboard.workspace import Workspace
from cnl_engine.analysis import (
    BestPlan,
    CompareModels,
    NextBestPlans,
    Outcome,
)
from cnl_engine.analysis.how_sure.compare import with_plan
from cnl_engine.analysis.outcome.wording import goal_of, in_its_unit
from cnl_engine.errors import InputError
from cnl_engine.solvers import Result
from cnl_engine.solvers.result import BEST_GAP


class Find(NamedTuple):
    finder: str
    plan: Result
    search: Result  # of the whole question. A next-best plan's own bound does not hold for all plans.


def best_known_sites(workspace: Workspace) -> tuple[int, ...] | None:
    """For an analysis to start from, so that it never ends with less than Results shows."""
    results = [*filter(None, [_solved(workspace)]), *(found.plan for found in _found_elsewhere(workspace))]
    return max(results, key=lambda result: result.value).sites if results else saved_sites(workspace)


def saved_sites(workspace: Workspace) -> tuple[int, ...] | None:
    """Of the project's plan, which may come from a file or answer an earlier question."""
    saved = workspace.whole().solved.ids
    with suppress(InputError):
        return None if saved is None else workspace.scenario.site_indices(saved)
    return None


def better_plan(workspace: Workspace) -> Find | None:
    known = _solved(workspace)
    if known is None or known.proven_best:
        return None
    found = max(_found_elsewhere(workspace), key=lambda found: found.plan.value, default=None)
    return found if found and found.plan.shortfall(known.value) > BEST_GAP else None


def offer_better_plan(workspace: Workspace) -> None:
    scenario, known, found = workspace.scenario, _solved(workspace), better_plan(workspace)
    if known is None or found is None or workspace.task("solve").running:
        return

    def take(project: Project) -> None:
        tighter = min(found.search, known, key=lambda result: result.bound)
        outcome = Outcome.of(scenario, with_plan(tighter, scenario.market(), found.plan, found.plan.value))
        workspace.task("solve").keep(outcome)
        project.note_solved(scenario, outcome.ids)

    more = in_its_unit(found.plan.value - known.value, known, scenario.money)
    what = goal_of(scenario.money)
    st.warning(
        markdown_text(f"{found.finder} found a plan with {more} more {what} than the one in Results and the report."),
        icon=":material/trending_up:",
    )
    action_button(workspace, "Take the better plan", take)


def _solved(workspace: Workspace) -> Result | None:
    outcome = workspace.finding(BestPlan())
    return outcome.result if outcome else None


def _found_elsewhere(workspace: Workspace) -> Iterator[Find]:
    if compared := workspace.finding(CompareModels()):
        yield Find("The comparison of models", compared.cnl, compared.cnl)
    if ranked := workspace.finding(NextBestPlans().as_set(workspace.scenario)):
        yield from (Find("The list of next-best plans", plan, ranked[0]) for plan in ranked)
