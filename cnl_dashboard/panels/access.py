"""How many people are far from any facility."""

import streamlit as st

from cnl_dashboard.panels.analysis import run_button, show_finding
from cnl_dashboard.panels.solving import solved
from cnl_dashboard.widgets import choice, number_box
from cnl_dashboard.workspace import Workspace
from cnl_engine.analysis import MeasureAccess


def access(workspace: Workspace) -> None:
    """Nothing for a plan that is out of date, or where there is no way from home to measure."""
    scenario, outcome = workspace.scenario, solved(workspace, only_current=True)
    if outcome is None or scenario.demand.are_trips or scenario.derived.travel_costs.are_utilities:
        return
    asked = MeasureAccess(outcome=outcome).as_set(scenario)
    st.markdown(f"**{asked.title}**")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        label = f"Over how many {scenario.cost_unit}" if scenario.cost_unit else "Over what travel cost"
        hint = "If it is left empty, a round figure within which 9 in 10 people have a facility."
        choice(workspace, number_box, label, "access_limit", placeholder="Automatic", help=hint, width=170)
        run_button(workspace, asked, "Count the people", is_main=False)
    show_finding(workspace, asked)
