"""Group facilities into overlapping nests."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from cnl_dashboard.layout import on_demand, open_tab
from cnl_dashboard.maps import show_map
from cnl_dashboard.maps.scenes import nest_view
from cnl_dashboard.navigation import link_onward
from cnl_dashboard.page import open_page
from cnl_dashboard.panels import nest_editor
from cnl_dashboard.panels.nest_building import build_panel
from cnl_dashboard.panels.substitutes import substitutes_panel
from cnl_dashboard.warnings import show_warnings

workspace = open_page(
    "Nests",
    "A nest is a group of similar stores, which take customers mostly from each other. A store may be in several.",
)
scenario = workspace.scenario
map_column, side = st.columns([3, 2], gap="medium")
selected = st.session_state.get("selected facility")
selected = selected if selected in scenario.facilities else None
panels: dict[str, Callable[..., None]] = {
    "Edit": nest_editor.nest_panel,
    "Build": build_panel,
    "Substitutes": partial(substitutes_panel, facility=selected),
    "Model": nest_editor.model_panel,
}
shown, tab = open_tab(side, panels, "nest tab")

with map_column:
    if shown == "Edit":
        view = nest_view(scenario, nest_editor.active_nest(scenario))
        toggle, lasso = partial(nest_editor.toggle_member, workspace), partial(nest_editor.lasso_members, workspace)
        show_map(view, "nests", on_marker=toggle, on_lasso=lasso)
    elif shown == "Substitutes":
        select = partial(st.session_state.__setitem__, "selected facility")
        show_map(nest_view(scenario, selected=selected), "nests", on_marker=select)
    else:
        show_map(nest_view(scenario), "nests")
with tab:
    panels[shown](workspace)
with side:
    show_warnings(workspace, only_mendable=True)
    link_onward(workspace, after="Nests")
on_demand("Membership table", partial(nest_editor.membership_table, workspace))
