"""How customers travel: on straight lines or on the roads, and the legs of trips."""

import streamlit as st

from cnl_dashboard.layout import open_tab
from cnl_dashboard.maps import MapView, show_map
from cnl_dashboard.navigation import link_onward
from cnl_dashboard.page import open_page
from cnl_dashboard.panels.travel import areas, journeys, roads, shops
from cnl_dashboard.warnings import show_warnings

workspace = open_page("Travel", "Plan on minutes by car, by bicycle or on foot, from an OpenStreetMap extract.")
scenario = workspace.scenario
map_column, side = st.columns([3, 2], gap="medium")
names = [*["Trips"] * scenario.demand.are_trips, "Roads", *(["Areas", "Shops"] if scenario.roads else [])]
shown, tab = open_tab(side, names, "travel tab")
view = MapView(scenario)

with tab:
    if shown == "Trips":
        journeys.panel(workspace)
    elif shown == "Areas":
        view = areas.panel(workspace)
    elif shown == "Shops":
        shops.panel(workspace)
    else:
        roads.panel(workspace)
with side:
    show_warnings(workspace)
    link_onward(workspace, after="Travel")
with map_column:
    show_map(view, "travel", on_marker=areas.select if shown == "Areas" else None)
