"""Load the market."""

import streamlit as st

from cnl_dashboard.page import link_to, open_page, show_warnings
from cnl_dashboard.panels.data import current_data, other_starts, own_files

workspace = open_page("Data")

files, others = st.tabs(["Your files", "Samples and saved scenarios"])
with files:
    own_files(workspace)
with others:
    other_starts(workspace)

st.subheader("In the scenario now", anchor=False)
current_data(workspace)
show_warnings(workspace)
link_to("Customers", "Next: how customers choose")
