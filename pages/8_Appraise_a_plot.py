"""The plots on offer, each valued alone, with its printable page."""

from functools import partial

import streamlit as st

from cnl_dashboard.maps import show_map
from cnl_dashboard.page import open_page
from cnl_dashboard.panels import appraisal, plots
from cnl_dashboard.warnings import needs_market, show_warnings

workspace = open_page("Appraise a plot", "What a plot on offer is worth, on one printable page. No solve is needed.")
if not len(workspace.scenario.demand):
    needs_market(workspace)

map_column, side = st.columns([3, 2], gap="medium")
with side:
    plots.adding(workspace)
with map_column:
    on_ground = partial(plots.add_at, workspace)
    show_map(plots.view(workspace.scenario), "plots", on_ground=on_ground, height=480, through_markers=True)
if workspace.scenario.plots:
    plots.table(workspace)
    appraisal.settings(workspace)
    with side:  # last, so that the page can be used while it is worked out
        shown = appraisal.verdict(workspace)
    if shown:
        appraisal.pages(workspace, *shown)
    show_warnings(workspace, only_mendable=True)
