"""The white-space map, and candidate sites made from it."""

from functools import partial

import streamlit as st

from cnl_dashboard.maps import show_map
from cnl_dashboard.page import open_page
from cnl_dashboard.panels import study_area, where_to_look
from cnl_dashboard.text import markdown_text
from cnl_dashboard.warnings import needs_market, show_distrust, show_warnings
from cnl_engine.analysis import WhiteSpace

workspace = open_page("Where to look", "What one more store would add at each place. No list of sites is needed.")
scenario = workspace.scenario
if not len(scenario.demand):
    needs_market(workspace)
map_column, side = st.columns([3, 2], gap="medium")

with side.container():  # so that what follows keeps its place, and stays open
    found = where_to_look.computed(workspace)
    space = found if isinstance(found, WhiteSpace) else None
    where_to_look.store_settings(workspace, space)
    show_distrust(workspace)
    if space:
        where_to_look.summary(scenario, space)
        where_to_look.generator(workspace, space)
    else:
        st.info(markdown_text(found), icon=":material/info:")
with side:
    with st.expander("Study area"):
        study_area.panel(workspace)
    with st.expander("Spacing, area and empty land"):
        where_to_look.land_settings(workspace)
    show_warnings(workspace, only_mendable=True)

with map_column:
    on_ground, on_area = (partial(act, workspace) for act in (where_to_look.add_candidate, where_to_look.draw_area))
    show_map(
        where_to_look.view(scenario, space), "white-space", on_ground=on_ground if space else None, on_area=on_area
    )
