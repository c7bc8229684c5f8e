"""Spending, margin and costs."""

import streamlit as st

from cnl_dashboard.navigation import link_onward, link_to
from cnl_dashboard.page import open_page
from cnl_dashboard.panels import money

workspace = open_page(
    "Money", "Optional. See revenue, profit, payback and net present value beside demand, or plan for profit."
)
left, right = st.columns([3, 1.3], gap="large")
with left:
    money.settings(workspace)
    link_to("Rules", "Set a budget, closures and other rules")
    link_onward(workspace, after="Money")
with right:
    money.today(workspace)
