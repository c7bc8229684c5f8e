"""A plan made by hand, and named plans side by side."""

from functools import partial

import pandas as pd
import streamlit as st

from cnl_dashboard.maps import Look, MapView
from cnl_dashboard.maps.scenes import difference_view, plan_view
from cnl_dashboard.page import link_to
from cnl_dashboard.panels.solving import broken_rules, site_names, solved
from cnl_dashboard.tables import show_table
from cnl_dashboard.text import markdown_text
from cnl_dashboard.widgets import attempt, edit_button, tell
from cnl_dashboard.workspace import Workspace
from cnl_engine.analysis import Outcome
from cnl_engine.analysis.tables import amount, on_net_gain
from cnl_engine.scenario import PALETTE, Facility, Scenario
from cnl_engine.scenario.edits.places import ADDED_PREFIX
from cnl_engine.solvers.result import net_shortfall

WORKING_PLAN = "Working plan"  # kept among the scenario's plans, so that it is saved and can be undone
_SOLVED = "Solved plan"


def working_plan(workspace: Workspace) -> Outcome:
    scenario, ids = workspace.scenario, _working_ids(workspace)
    return workspace.memo("working plan", (scenario, ids), partial(Outcome.of, scenario, ids))


def working_view(workspace: Workspace) -> MapView:
    return plan_view(working_plan(workspace), others=Look())


def toggle_site(workspace: Workspace, facility: Facility) -> None:
    if facility.role != "sites":
        tell("Only a candidate site, drawn as a circle, can be opened or closed.")
        return
    ids = sorted(set(_working_ids(workspace)) ^ {facility.id})
    attempt(workspace, "Open or close a site", lambda scenario: scenario.with_plan(WORKING_PLAN, ids))


def add_candidate(workspace: Workspace, lon: float, lat: float) -> None:
    def change(scenario: Scenario) -> Scenario:
        ids, scenario = _working_ids(workspace), scenario.add_site(lon, lat)
        return scenario.with_plan(WORKING_PLAN, [*ids, scenario.sites.ids[-1]])

    if attempt(workspace, "Add a candidate", change):
        tell(
            "Added and opened, with the median size and the nests of the nearest candidate.", ":material/add_location:"
        )


def remove_candidate(workspace: Workspace) -> None:
    def remove(scenario: Scenario) -> Scenario:
        working = [other for other in _working_ids(workspace) if other != id_]
        return scenario.remove_site(id_).with_plan(WORKING_PLAN, working)

    if added := [id_ for id_ in workspace.scenario.sites.ids if id_.startswith(ADDED_PREFIX)]:
        with st.container(horizontal=True, vertical_alignment="bottom"):
            id_ = st.selectbox("Added candidate", added[::-1])
            edit_button(workspace, "Remove", remove, "Remove a candidate", help="Kept plans that hold it go too.")


def figures(workspace: Workspace) -> None:
    plan, best, scenario = working_plan(workspace), solved(workspace, only_current=True), workspace.scenario
    differs, has_stores = best is not None and best.ids != plan.ids, bool(len(scenario.existing))
    points = f"{100 * (plan.share - best.share):+.2f} points" if best and differs else None
    with st.container(horizontal=True):
        st.metric("Captured share", f"{plan.share:.2%}", None if has_stores else points)
        change = (
            f"{plan.net_gain / best.net_gain - 1:+.2%}"
            if best and differs and has_stores and best.net_gain > 0
            else None
        )
        st.metric("Net gain" if has_stores else "Captured demand", amount(plan.net_gain), change)
        st.metric("Open sites", len(plan.ids))
    if best:
        wins = f"has a net gain of {amount(best.net_gain)}" if has_stores else f"captures {best.share:.2%}"
        st.caption(f"The solved plan {wins} with {len(best.ids)} sites ({best.verdict.lower()}).")
    else:
        link_to("Results", "Solve to compare with the best plan")
    if broken := broken_rules(scenario, plan.ids):
        st.warning(f"This plan breaks: {markdown_text('; '.join(broken[:4]))}", icon=":material/rule:")


def keep_plan(workspace: Workspace) -> None:
    def keep() -> None:
        name, ids = st.session_state["plan name"].strip(), _working_ids(workspace)
        if name in workspace.scenario.plans or name in (WORKING_PLAN, _SOLVED):
            tell(f"There is already a plan named {name}. Choose another name.", ":material/error:")
        else:
            attempt(workspace, "Keep a plan", lambda scenario: scenario.with_plan(name, ids))

    with (
        st.form("keep plan", clear_on_submit=True, border=False),
        st.container(horizontal=True, vertical_alignment="bottom"),
    ):
        st.text_input("Name this plan", key="plan name")
        st.form_submit_button("Keep plan", on_click=keep)
    label = "Back to the solved plan" if solved(workspace, only_current=True) else "Close all sites"
    is_edited = WORKING_PLAN in workspace.scenario.plans
    edit_button(workspace, label, lambda scenario: scenario.without_plan(WORKING_PLAN), disabled=not is_edited)


def compare_plans(workspace: Workspace) -> MapView:
    """The plans in a table. Returns a map of where they differ."""
    scenario, best = workspace.scenario, solved(workspace, only_current=True)
    plans = ({_SOLVED: best.ids} if best else {}) | dict(scenario.plans)
    names = st.multiselect("Plans", list(plans), list(plans)[:4], max_selections=len(PALETTE))
    market = scenario.market()
    baseline, rows = market.captured(scenario.site_indices(())), []
    captured = {name: market.captured(scenario.site_indices(plans[name])) for name in names}
    allowed = {name: value for name, value in captured.items() if not broken_rules(scenario, plans[name])}
    for name, value in captured.items():
        behind = f"{net_shortfall(value, max(allowed.values()), baseline):.2%}" if name in allowed else "Breaks a rule"
        row = {"Plan": name, "Share": f"{value / market.total_demand:.2%}"}
        row["Net gain" if baseline else "Demand"] = amount(value - baseline)
        rows.append(row | {on_net_gain("Behind", baseline): behind, "Sites": site_names(scenario, plans[name])})
    show_table(pd.DataFrame(rows))
    if kept := [name for name in scenario.plans if name != WORKING_PLAN]:
        with st.container(horizontal=True, vertical_alignment="bottom", gap="xsmall"):
            name = st.selectbox("Kept plan", kept)
            edit_button(workspace, "Work on it", lambda s: s.with_plan(WORKING_PLAN, plans[name]), "Edit a kept plan")
            edit_button(workspace, "Delete", lambda s: s.without_plan(name), "Delete a plan")
    return difference_view(
        scenario, [(name, colour, plans[name]) for name, colour in zip(names, PALETTE, strict=False)]
    )


def _working_ids(workspace: Workspace) -> tuple[str, ...]:
    best = solved(workspace, only_current=True)
    return workspace.scenario.plans.get(WORKING_PLAN, best.ids if best else ())
