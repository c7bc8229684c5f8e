"""Load the market."""

import streamlit as st

from cnl_dashboard.navigation import link_onward, link_to
from cnl_dashboard.page import open_page
from cnl_dashboard.panels.data import current_data, own_files
from cnl_dashboard.panels.projects import ways_to_start
from cnl_dashboard.warnings import show_warnings

workspace = open_page("Data")

files, others = st.tabs(["Your files", "Samples and saved scenarios"])
with files:
    own_files(workspace)
with others:
    ways_to_start(workspace)

st.subheader("In the project now", anchor=False)
current_data(workspace)
show_warnings(workspace)
link_to("Customers", "Add workers or visitors, from a second file of demand")
link_to("Travel", "Plan on drive or walk times, from OpenStreetMap")
link_onward(workspace, after="Data")
