"""How much the plan depends on the assumptions."""

import streamlit as st

from cnl_dashboard.navigation import link_onward
from cnl_dashboard.page import open_page
from cnl_dashboard.panels.how_sure import alternatives_panel, sweep_panel
from cnl_dashboard.warnings import needs_market, show_warnings

workspace = open_page(
    "How sure", "Would you choose the same sites if the assumptions are off, or a lease falls through?"
)
needs_market(workspace)

sweep, alternatives = st.tabs(["Other assumptions", "Next-best plans"], key="how sure tab", on_change="rerun")
with sweep if sweep.open else alternatives:
    (sweep_panel if sweep.open else alternatives_panel)(workspace)
show_warnings(workspace, only_mendable=True)
link_onward(workspace, after="How sure")
