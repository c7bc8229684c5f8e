"""Mend the stores, competitors and candidates without a spreadsheet."""

from functools import partial

import streamlit as st

from cnl_dashboard.layout import on_demand, open_tab
from cnl_dashboard.maps import show_map
from cnl_dashboard.navigation import link_onward
from cnl_dashboard.page import open_page
from cnl_dashboard.panels.editing import columns, own_stores, place, selection, table
from cnl_dashboard.warnings import show_warnings

workspace = open_page("Edit data", "Click a place to edit, move or delete it. Lasso many to set a column for them.")
scenario = workspace.scenario
map_column, side = st.columns([3, 2], gap="medium")

with side:
    adding = place.kind_to_add(scenario)
    panels = {selection.OURS: own_stores.panel, selection.MANY: columns.panel, selection.ONE: place.panel}
    name, tab = open_tab(side, panels, selection.TAB)
    with tab:
        panels[name](workspace)
    show_warnings(workspace, only_mendable=True)
    link_onward(workspace, after="Edit data")

with map_column:
    show_map(
        selection.view(scenario),
        "edit",
        on_marker=selection.select,
        on_lasso=selection.lasso,
        on_ground=partial(place.add, workspace, adding) if adding else None,
        on_move=partial(place.move, workspace),
    )

on_demand("As a table", partial(table.panel, workspace))
