"""How many sites are worth opening."""

import streamlit as st

from cnl_dashboard.page import open_page
from cnl_dashboard.panels.how_many import curve_panel, target_panel
from cnl_dashboard.panels.money import any_number_button
from cnl_dashboard.panels.solving import show_what_else_is_asked
from cnl_dashboard.warnings import needs_market, show_warnings
from cnl_engine.analysis.subject import with_any_count

workspace = open_page("How many", "What each further site adds, and how many reach a target.")
if any(problem.blocking for problem in with_any_count(workspace.scenario).problems()):
    needs_market(workspace)
show_what_else_is_asked(workspace.scenario)

curve, target = st.tabs(["Share by number of sites", "Reach a target"])
with curve:
    if workspace.scenario.money.margin:
        any_number_button(workspace)
    curve_panel(workspace)
with target:
    target_panel(workspace)
show_warnings(workspace, only_mendable=True)
