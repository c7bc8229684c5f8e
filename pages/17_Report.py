"""The report for the board, and the data behind it."""

import streamlit as st

from cnl_dashboard.better_plan import offer_better_plan
from cnl_dashboard.navigation import link_to
from cnl_dashboard.page import open_page
from cnl_dashboard.panels import report
from cnl_dashboard.panels.solving import solved
from cnl_dashboard.warnings import needs_market, show_ended_fit

workspace = open_page(
    "Report", "The recommendation, a card for each site, the checks and every assumption, ready to print."
)
needs_market(workspace)
if (outcome := solved(workspace, only_current=True)) is None:
    st.info("There is no plan for the project as it is now.", icon=":material/info:")
    link_to("Results", "Solve for the best sites")
    st.stop()

page, side = st.columns([5, 2], gap="medium")
with side:
    report.contents(workspace, outcome)
    show_ended_fit(workspace)
with page:
    offer_better_plan(workspace)
    report.preview(workspace, outcome)
