"""The front page: the current scenario on a map, ready to solve."""

import streamlit as st

from cnl_dashboard.maps import show_map
from cnl_dashboard.maps.scenes import nest_view, plan_view
from cnl_dashboard.navigation import checklist, link_onward, link_to
from cnl_dashboard.page import open_page
from cnl_dashboard.panels.results import site_list
from cnl_dashboard.panels.solving import follow_solve, show_verdict, solve_controls, solved
from cnl_dashboard.progress import steps_of
from cnl_dashboard.text import markdown_text
from cnl_dashboard.warnings import show_blockers, show_doubts, show_warnings
from cnl_engine.io.samples import SAMPLE_NOTE

workspace = open_page("Overview", "Where should you open, to win the most from your competitors?")
scenario = workspace.scenario
map_column, side = st.columns([3, 2], gap="medium")

with side:
    solve_controls(workspace, disabled=(is_blocked := show_blockers(workspace, may_search=True)))
    view = follow_solve(workspace)
    if view is None and (outcome := solved(workspace)):
        show_verdict(workspace, outcome)
        site_list(outcome)
        show_doubts(workspace, outcome)
        link_to("Results", "Why these sites? Catchments, charts and downloads")
        if any(step.page == "Results" and step.is_done for step in steps_of(workspace)):
            link_onward(workspace, after="Results")
        view = plan_view(outcome) if outcome.scenario is scenario else None
    elif view is None and not is_blocked:
        st.markdown("Press **Solve** for the best sites on this map.")
    if not workspace.task("solve").running:
        st.caption("This project so far")
        checklist(workspace)
    show_warnings(workspace)
    if SAMPLE_NOTE in scenario.notes:
        st.caption(f"This is a sample. {markdown_text(scenario.notes[SAMPLE_NOTE])}")
        link_to("Data", "Start from your own files")

with map_column:
    show_map(view or nest_view(scenario), "overview")
