"""What stands between a project and a plan, and what is doubtful in it, with the buttons that mend it."""

from typing import Any

import streamlit as st

from cnl_dashboard.acts import edit_button, in_one_slot
from cnl_dashboard.jobs import work
from cnl_dashboard.navigation import link_to
from cnl_dashboard.text import markdown_text
from cnl_dashboard.workspace import Workspace
from cnl_engine.analysis import Outcome
from cnl_engine.analysis.fitting.applying import why_fit_ended
from cnl_engine.analysis.fitting.sales_fit import distrust
from cnl_engine.analysis.where_to_look.anywhere import needs_search
from cnl_engine.scenario import MendableWarning, Remedy
from cnl_engine.scenario.derived.problems import NO_CANDIDATES, NO_CANDIDATES_INSIDE, NO_STUDIED_DEMAND
from cnl_engine.scenario.warnings.rule_gaps import rule_gaps

_MOST_SHOWN = 2


def needs_market(workspace: Workspace) -> None:
    """End the page here, with the reason, if the scenario cannot be solved yet."""
    if show_blockers(workspace):
        st.stop()


@in_one_slot
def show_blockers(workspace: Workspace, may_search: bool = False) -> bool:
    """Says why the scenario cannot be solved, and where to mend that. Returns whether it cannot.

    On a page that `may_search` anywhere, candidates are not needed.
    """
    scenario = workspace.scenario
    reasons = [problem.message for problem in scenario.problems() if problem.blocking]
    if will_search := may_search and needs_search(scenario):
        reasons = [reason for reason in reasons if reason not in (NO_CANDIDATES, NO_CANDIDATES_INSIDE)]
    for reason in reasons:
        st.info(markdown_text(reason), icon=":material/info:")
    if reasons in ([NO_CANDIDATES], [NO_CANDIDATES_INSIDE]):
        if needs_search(scenario):
            link_to("Results", "Solve for the best places anywhere")
        link_to("Where to look", "See where a new store would gain the most")
    if (itinerary := scenario.derived.travel_costs.itinerary) and itinerary.troubles:
        link_to("Travel", "Say how the trips are made")
    elif reasons and NO_STUDIED_DEMAND not in reasons and (scenario.derived.lacks_market or NO_CANDIDATES in reasons):
        link_to("Data", "Load data or a sample")
    elif reasons:
        for place, warning in enumerate(rule_gaps(scenario.derived.rulebook, scenario.derived.network)):
            if warning.remedy:
                _offer(workspace, warning.remedy, f"blocker {place}")
        if scenario.derived.accounts.trouble in reasons:
            link_to("Money", "Change the money")
        else:
            link_to("Rules", "Change the rules")
    # A rule that the last search's places cannot keep may hold among the next one's.
    return not scenario.derived.has_costs if will_search else bool(reasons)


@in_one_slot
def show_warnings(workspace: Workspace, only_mendable: bool = False) -> None:
    """What is doubtful in the scenario, or just what a button can mend."""
    mendable = {warning.message: warning for warning in workspace.scenario.mendable_warnings()}
    for place, problem in enumerate(workspace.scenario.problems()):
        if problem.message in mendable:
            _show_mendable(workspace, mendable[problem.message], f"warning {place}")
        elif not problem.blocking and not only_mendable:
            st.warning(markdown_text(problem.message), icon=":material/warning:")
    if not only_mendable:
        show_ended_fit(workspace)


@in_one_slot
def show_doubts(workspace: Workspace, outcome: Outcome) -> None:
    """Where the data may have misled this plan. Of one that is out of date, they may be mended already."""
    if not outcome.is_out_of_date(workspace.scenario):
        for place, doubt in enumerate(outcome.doubts()):
            _show_mendable(workspace, doubt, f"doubt {place}")


@in_one_slot
def show_with_a_plan(workspace: Workspace, outcome: Outcome) -> None:
    """The scenario's warnings and the plan's. All but the first few are folded away, to leave the plan in view."""
    scenario = workspace.scenario
    mendable = {warning.message: warning for warning in scenario.mendable_warnings()}
    doubts = [] if outcome.is_out_of_date(scenario) else outcome.doubts()
    messages = (problem.message for problem in scenario.problems() if not problem.blocking)
    warnings = [mendable.get(message) or MendableWarning(message) for message in messages]
    warnings = [*(one for one in doubts if one.remedy), *warnings, *(one for one in doubts if not one.remedy)]
    folded = warnings[_MOST_SHOWN:] if len(warnings) > _MOST_SHOWN + 1 else []
    for place, warning in enumerate(warnings[: len(warnings) - len(folded)]):
        _show_mendable(workspace, warning, f"warning {place}")
    if folded:
        with st.expander(f"{len(folded)} more warnings", icon=":material/warning:"):
            for place, warning in enumerate(folded, _MOST_SHOWN):
                _show_mendable(workspace, warning, f"warning {place}")
    show_ended_fit(workspace)


@in_one_slot
def show_distrust(workspace: Workspace) -> None:
    """Above a recommendation, if the fit does not beat the rule of thumb."""
    if warning := distrust(workspace.scenario):
        st.warning(warning, icon=":material/warning:")


def show_ended_fit(workspace: Workspace) -> None:
    """Says which change has ended the fit, if one has."""
    if ended := why_fit_ended(workspace.scenario):
        st.info(markdown_text(ended), icon=":material/history:")


def _offer(workspace: Workspace, remedy: Remedy, key: str, **options: Any) -> None:
    label = markdown_text(remedy.label)
    edit_button(
        workspace, label, lambda s: s.replace(**remedy.changes()), remedy.label, key=f"{key} {label}", **options
    )


def _show_mendable(workspace: Workspace, warning: MendableWarning, key: str) -> None:
    with st.container(gap="xsmall"):
        st.warning(markdown_text(warning.message), icon=":material/warning:")
        if not (warning.remedy or warning.other_remedies):
            return
        with st.container(horizontal=True, gap="xsmall"):
            if warning.remedy:
                _offer(workspace, warning.remedy, key)
            if warning.other_remedies:
                with st.popover("Another nest" if warning.remedy else "Choose their nest"):
                    for remedy in warning.other_remedies:
                        _offer(workspace, remedy, key, type="tertiary")


def build_market(workspace: Workspace) -> None:
    """For a page that computes shares itself. A large market takes seconds, so it shows its progress."""
    place = st.empty()
    work.build_market(workspace.scenario, lambda stage, fraction: place.progress(fraction, stage))
    place.empty()
