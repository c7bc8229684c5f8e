"""Fit the parameters to observed visits."""

import streamlit as st

from cnl_dashboard.jobs import work
from cnl_dashboard.jobs.panel import follow, warn_if_outdated
from cnl_dashboard.page import needs_market, open_page
from cnl_dashboard.panels.calibration import fit_fingerprint, show_fit, visits_upload
from cnl_dashboard.panels.solving import run_button, show_activity
from cnl_engine.analysis.calibration import coverage_warning
from cnl_engine.analysis.likelihood import only_layer_visited
from cnl_engine.scenario import ROLE_NAMES

workspace = open_page("Calibrate", "Fit decay, the attractiveness exponent and the sigmas to where people really go.")
scenario, task = workspace.scenario, workspace.task("calibration")
if not len(scenario.demand):
    needs_market(workspace)

with st.expander("Load visits to your own stores and the competitors", expanded=scenario.visits is None):
    visits_upload(workspace)

if scenario.visits is not None:
    if among := only_layer_visited(scenario):
        st.warning(coverage_warning(scenario), icon=":material/warning:")
    with st.container(horizontal=True, vertical_alignment="center"):
        label = f"Fit the choice among the {ROLE_NAMES[among]}s" if among else "Fit the models"
        run_button(workspace, task, label, work.calibrate, fit_fingerprint, among=among)
        st.caption(
            f"{scenario.visits['count'].sum():,.0f} visits from {scenario.visits['origin'].nunique():,} demand points."
        )
    if not follow(task, show_activity) and task.value:
        show_fit(workspace, task.value.value, warn_if_outdated(task, fit_fingerprint(scenario)))
