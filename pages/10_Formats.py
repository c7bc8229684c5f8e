"""Sizes and kinds of store for the solver to choose from."""

import streamlit as st

from cnl_dashboard.maps import show_map
from cnl_dashboard.navigation import link_to
from cnl_dashboard.page import open_page
from cnl_dashboard.panels import formats

workspace = open_page(
    "Formats", "Optional. List the kinds of store that you build, and each new site gets the best one."
)
formats.format_list(workspace)

if workspace.scenario.formats.listed:
    map_column, side = st.columns([3, 2], gap="medium")
    with map_column:
        view = formats.view(workspace.scenario)
        show_map(view, "formats", on_marker=lambda one: formats.select([one]), on_lasso=formats.select, height=440)
    with side:
        formats.limits_and_enlargements(workspace)
        if workspace.scenario.site_rules.budget is None and not workspace.scenario.money.maximise_profit:
            link_to("Rules", "Set a budget, or the largest format always wins")
