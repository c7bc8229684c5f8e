"""Fit the parameters to observed visits."""

import streamlit as st

from cnl_dashboard.jobs import work
from cnl_dashboard.jobs.panel import follow, warn_if_outdated
from cnl_dashboard.page import needs_market, open_page
from cnl_dashboard.panels.calibration import fit_fingerprint, show_fit, visits_upload
from cnl_dashboard.panels.solving import run_button, show_activity

workspace = open_page("Calibrate", "Fit decay, the attractiveness exponent and the sigmas to where people really go.")
scenario, task = workspace.scenario, workspace.task("calibration")
if not len(scenario.demand):
    needs_market(workspace)

with st.expander("Load visits to your own stores and the competitors", expanded=scenario.visits is None):
    visits_upload(workspace)

if scenario.visits is not None:
    with st.container(horizontal=True, vertical_alignment="center"):
        run_button(workspace, task, "Fit the models", work.calibrate, fit_fingerprint)
        st.caption(
            f"{scenario.visits['count'].sum():,.0f} visits from {scenario.visits['origin'].nunique():,} demand points."
        )
    if not follow(task, show_activity) and task.value:
        show_fit(workspace, task.value.value, warn_if_outdated(task, fit_fingerprint(scenario)))
