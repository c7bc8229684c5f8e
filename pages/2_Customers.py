"""How customers weigh distance and size."""

import streamlit as st

from cnl_dashboard.page import link_to, open_page, show_warnings
from cnl_dashboard.panels.customers import behaviour, decay_chart, segments

workspace = open_page(
    "Customers", "How distance and size make a place appealing. Calibrate fits these to observed visits."
)

left, right = st.columns([3, 2], gap="medium")
with left:
    behaviour(workspace)
with right:
    decay_chart(workspace.scenario)
show_warnings(workspace)

st.subheader("Segments", anchor=False)
segments(workspace)
link_to("Nests", "Next: group places that are alike")
