"""How customers weigh distance, size and what else a store offers."""

import streamlit as st

from cnl_dashboard.navigation import link_onward
from cnl_dashboard.page import open_page
from cnl_dashboard.panels import kinds, later_year, spending_pattern, spread
from cnl_dashboard.panels.appeal import further_appeal
from cnl_dashboard.panels.customers import behaviour, buying_elsewhere, decay_chart, segments, starting_values
from cnl_dashboard.warnings import show_warnings

workspace = open_page("Customers", "How distance, size and brand make a store appealing.")

left, right = st.columns([3, 2], gap="medium")
with left:
    starting_values(workspace)
    behaviour(workspace)
    buying_elsewhere(workspace)
with right:
    decay_chart(workspace.scenario)
    spread.panel(workspace)
    link_onward(workspace, after="Customers")
show_warnings(workspace)

st.subheader("A later year", anchor=False)
later_year.panel(workspace)
st.subheader("Workers and visitors", anchor=False)
kinds.panel(workspace)
st.subheader("What else draws customers", anchor=False)
further_appeal(workspace)
st.subheader("Who spends more", anchor=False)
spending_pattern.panel(workspace)
st.subheader("Segments", anchor=False)
segments(workspace)
