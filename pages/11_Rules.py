"""Say what a plan must respect."""

from functools import partial

import streamlit as st

from cnl_dashboard.layout import on_demand
from cnl_dashboard.maps import show_map
from cnl_dashboard.navigation import link_onward
from cnl_dashboard.page import open_page
from cnl_dashboard.panels import closures, rules, study_area
from cnl_dashboard.panels.solving import site_count
from cnl_dashboard.text import markdown_text
from cnl_dashboard.warnings import show_warnings

workspace = open_page("Rules", "Click a site once to require it, again to forbid it, and again to free it.")
map_column, side = st.columns([3, 2], gap="medium")

with map_column:
    lasso = partial(rules.lasso_stores, workspace) if workspace.scenario.closures.at_most != 0 else None
    on_marker = partial(rules.cycle_status, workspace)
    show_map(rules.rules_view(workspace.scenario), "rules", on_marker=on_marker, on_lasso=lasso)

with side:
    site_count(workspace)
    for_stores = ["Close or move"] if len(workspace.scenario.existing) else []
    limits, area, quotas, *closing = st.tabs(["Limits", "Study area", "Quotas by district or nest", *for_stores])
    with limits:
        rules.limits_panel(workspace)
    with area:
        study_area.panel(workspace)
    for tab in closing:
        with tab:
            closures.panel(workspace)
    with quotas:
        rules.quota_panel(workspace)
    if blocking := [problem.message for problem in workspace.scenario.problems() if problem.blocking]:
        st.error(markdown_text(" ".join(blocking)), icon=":material/error:")
    else:
        st.success("All rules can hold together.", icon=":material/check:")
    show_warnings(workspace, only_mendable=True)
    link_onward(workspace, after="Rules")

on_demand("Status and cost of each site", partial(rules.site_table, workspace))
