"""The solved plan: map, charts and downloads."""

import streamlit as st

from cnl_dashboard.maps import MapView, show_map
from cnl_dashboard.maps.scenes import plan_view
from cnl_dashboard.page import open_page, show_blockers, show_warnings
from cnl_dashboard.panels import results
from cnl_dashboard.panels.solving import follow_solve, show_verdict, solve_controls, solved
from cnl_engine.scenario import Facility

workspace = open_page("Results", "Click an open site or a competitor for its catchment, and again for the whole plan.")
map_column, side = st.columns([3, 2], gap="medium")


def select(facility: Facility) -> None:
    st.session_state["catchment"] = None if st.session_state.get("catchment") == facility else facility


with side:
    solve_controls(workspace, disabled=show_blockers(workspace))
    view = follow_solve(workspace)
    outcome = None if view else solved(workspace)
    if outcome:
        show_verdict(workspace, outcome)
        results.site_list(outcome)
        results.downloads(workspace, outcome)
        selected = st.session_state.get("catchment") or Facility("sites", "")
        is_open = selected in outcome.scenario.facilities and (selected.role != "sites" or selected.id in outcome.ids)
        view = plan_view(outcome, selected if is_open else None)
    elif view is None:
        st.markdown("There is no plan yet. Press **Solve**.")
    show_warnings(workspace)

with map_column:
    show_map(view or MapView(workspace.scenario), "results", on_marker=select)

if outcome and outcome.plan != ():
    results.charts(workspace, outcome)
