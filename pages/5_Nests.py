"""Group facilities into overlapping nests."""

from functools import partial

import streamlit as st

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
edit, build, compare, model = side.tabs(["Edit", "Build", "Substitutes", "Model"], key="nest tab", on_change="rerun")
selected = st.session_state.get("selected facility")
selected = selected if compare.open and selected in scenario.facilities else None

with map_column:
    if edit.open:
        view = nest_view(scenario, nest_editor.active_nest(scenario))
        toggle, lasso = partial(nest_editor.toggle_member, workspace), partial(nest_editor.lasso_members, workspace)
        show_map(view, "nests", on_marker=toggle, on_lasso=lasso)
    else:
        select = partial(st.session_state.__setitem__, "selected facility") if compare.open else None
        show_map(nest_view(scenario, selected=selected), "nests", on_marker=select)

for tab, panel in (
    (edit, nest_editor.nest_panel),
    (build, build_panel),
    (compare, partial(substitutes_panel, facility=selected)),
    (model, nest_editor.model_panel),
):
    if tab.open:
        with tab:
            panel(workspace)
with side:
    show_warnings(workspace, only_mendable=True)
    link_onward(workspace, after="Nests")

table = st.expander("Membership table", key="membership expander", on_change="rerun")
if table.open:
    with table:
        nest_editor.membership_table(workspace)
