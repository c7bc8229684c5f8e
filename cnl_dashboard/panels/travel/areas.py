"""The areas within so many minutes of a place."""

import pandas as pd
import streamlit as st

from cnl_dashboard.colours import BLUE, GREEN, ORANGE, PINK
from cnl_dashboard.maps import Look, MapView
from cnl_dashboard.maps.scenes import site_looks
from cnl_dashboard.panels.downloads import place_downloads
from cnl_dashboard.panels.solving import solved
from cnl_dashboard.tables import show_table
from cnl_dashboard.text import markdown_text
from cnl_dashboard.workspace import Workspace
from cnl_engine.analysis import time_areas
from cnl_engine.analysis.explaining.time_areas import USUAL_MINUTES
from cnl_engine.analysis.outcome.wording import place_name
from cnl_engine.errors import InputError
from cnl_engine.scenario import Facility

_COLOURS = (BLUE, GREEN, ORANGE, PINK)
_OFFERED = (1.0, 2.0, 3.0, 5.0, 7.5, 10.0, 15.0, 20.0, 30.0, 45.0, 60.0)
_MOST_PLACES = 10


def select(facility: Facility) -> None:
    """Shows the areas of this place, or the plan's again."""
    st.session_state["area of"] = None if st.session_state.get("area of") == facility else facility


def panel(workspace: Workspace) -> MapView:
    """The demand within each time of the places. Returns a map of the areas."""
    scenario, plan = workspace.scenario, solved(workspace, only_current=True)
    clicked = st.session_state.get("area of")
    places = [Facility("sites", id_) for id_ in list(plan.site_demand())[:_MOST_PLACES]] if plan else []
    places = [clicked] if clicked in scenario.facilities else places
    st.markdown("Click any place on the map for the areas from which it is reached.")
    limits = st.multiselect(
        "Minutes", _OFFERED, USUAL_MINUTES, format_func="{:g}".format, max_selections=len(_COLOURS), select_all=False
    )
    if not (places and limits):
        return MapView(scenario)
    try:
        with st.spinner("Drawing the areas"):
            inputs = (scenario.derived.travel_costs.key, [(one, scenario.label(one)) for one in places], sorted(limits))
            areas = workspace.memo("time areas", inputs, lambda: time_areas(scenario, places, limits))
    except InputError as error:
        st.warning(markdown_text(str(error)), icon=":material/warning:")
        return MapView(scenario)
    headers = [f"{limit:g} min" for limit in sorted(limits)]
    table = pd.DataFrame(areas["demand"].to_numpy().reshape(len(places), -1), columns=headers)
    table.insert(0, "Demand within", [place_name(scenario, one) for one in places])
    show_table(table, column_config=dict.fromkeys(headers, st.column_config.NumberColumn(format="%,.0f")))
    if len(places) > 1:
        st.caption(f"The solved plan's {len(places)} largest sites. Where areas overlap, the demand counts in each.")
    with st.container(horizontal=True, gap="xsmall"):
        place_downloads(lambda: areas, "areas")
    shapes = [shape.union_all() for _, shape in areas.groupby("minutes").geometry]
    bands = {
        f"Within {header}": band for header, band in zip(headers, zip(_COLOURS, shapes, strict=False), strict=True)
    }
    return MapView(scenario, site_looks(scenario, ()) | dict.fromkeys(places, Look(ring=BLUE)), bands=bands)
