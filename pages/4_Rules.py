"""Say what a plan must respect."""

from functools import partial

import streamlit as st

from cnl_dashboard.maps import show_map
from cnl_dashboard.page import open_page, show_warnings
from cnl_dashboard.panels import rules
from cnl_dashboard.panels.solving import site_count
from cnl_dashboard.text import markdown_text

workspace = open_page("Rules", "Click a site once to require it, again to forbid it, and again to free it.")
map_column, side = st.columns([3, 2], gap="medium")

with map_column:
    show_map(rules.rules_view(workspace.scenario), "rules", on_marker=partial(rules.cycle_status, workspace))

with side:
    limits, quotas = st.tabs(["Limits", "Quotas by district or nest"])
    with limits:
        site_count(workspace)
        rules.limits_panel(workspace)
    with quotas:
        rules.quota_panel(workspace)
    if blocking := [problem.message for problem in workspace.scenario.problems() if problem.blocking]:
        st.error(markdown_text(" ".join(blocking)), icon=":material/error:")
    else:
        st.success("All rules can hold together.", icon=":material/check:")
    show_warnings(workspace, only_traps=True)

table = st.expander("Status and cost of each site", key="site expander", on_change="rerun")
if table.open:
    with table:
        rules.site_table(workspace)
