"""How many sites are worth opening."""

import streamlit as st

from cnl_dashboard.page import open_page
from cnl_dashboard.panels import roll_out
from cnl_dashboard.panels.how_many import curve_panel, target_panel
from cnl_dashboard.panels.money import any_number_button
from cnl_dashboard.panels.solving import show_what_else_is_asked
from cnl_dashboard.warnings import needs_market, show_blockers, show_warnings
from cnl_engine.analysis.subject import with_any_count
from cnl_engine.analysis.where_to_look.anywhere import needs_search

workspace = open_page(
    "How many", "What each further site adds, how many reach a target, and how many to open in each year."
)
is_blocked = any(problem.blocking for problem in with_any_count(workspace.scenario).problems())
if is_blocked and workspace.scenario.derived.lacks_market and not needs_search(workspace.scenario):
    needs_market(workspace)
with st.container():
    show_what_else_is_asked(workspace.scenario)

curve, target, years = st.tabs(["Share by number of sites", "Reach a target", "Roll out over years"])
with years:  # before anything can stop the page, since a roll-out needs no candidates, and may be what blocks
    roll_out.settings(workspace)
if is_blocked:
    with target:
        show_blockers(workspace)
    with curve:
        needs_market(workspace)
with curve:
    if workspace.scenario.money.margin and not workspace.scenario.roll_out:
        any_number_button(workspace)
    curve_panel(workspace)
with target:
    target_panel(workspace)
show_warnings(workspace, only_mendable=True)
