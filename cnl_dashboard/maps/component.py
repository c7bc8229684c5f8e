"""The map in a page, and its clicks.

streamlit-folium reports only the last click of a quarter second. Here the browser numbers each event and keeps it until
the page confirms it, so quick clicks are neither lost nor applied twice.
"""

from collections.abc import Callable
from typing import Any

import streamlit as st
from streamlit_folium import st_folium

from cnl_dashboard.acts import tell
from cnl_dashboard.inbox import inbox
from cnl_dashboard.maps.base import Drawing, base_map, tiles
from cnl_dashboard.maps.payload import payload
from cnl_dashboard.maps.view import MapView
from cnl_dashboard.workspace import STALE
from cnl_engine.scenario.layer import Facility


def show_map(
    view: MapView,
    key: str,
    *,
    on_marker: Callable[[Facility], object] | None = None,
    on_ground: Callable[[float, float], object] | None = None,
    on_lasso: Callable[[list[Facility], bool], object] | None = None,
    on_move: Callable[[Facility, float, float], object] | None = None,
    on_area: Callable[[list[tuple[float, float]], bool], object] | None = None,
    height: int | None = None,
    through_markers: bool = False,
) -> None:
    """Draw the map. The callbacks run before the page does.

    `on_ground` gets longitude and latitude; `on_lasso` gets the facilities inside, and whether to add or remove them.
    `on_area` gets a lasso's corners instead. `on_move` gets `view.movable` and its new place.
    Without a height in pixels the map fills the window. `through_markers`, a click on a marker is one on the ground.
    """
    name, stamp = f"map-{key}", st.session_state["workspace"].stamp
    confirmed: dict[str, int] = st.session_state.setdefault(f"{name}-confirmed", {})

    def handle(event: dict[str, Any]) -> None:
        facilities = [Facility(*pair) for pair in event.get("facilities", ())]
        if event["stamp"] != stamp:  # a click that waited while the view changed under it
            tell(STALE, ":material/error:")
        elif event["kind"] == "move" and on_move:
            on_move(facilities[0], event["lon"], event["lat"])
        elif event["kind"] == "marker" and on_marker:
            on_marker(facilities[0])
        elif event["kind"] == "ground" and on_ground:
            on_ground(event["lon"], event["lat"])
        elif event["kind"] == "lasso" and on_lasso:
            on_lasso(facilities, event["adding"])
        elif event["kind"] == "area" and on_area:
            on_area(event["corners"], event["adding"])

    def receive(message: dict[str, Any]) -> None:
        for event in (message or {}).get("events", ()):
            if event["number"] > confirmed.get(message["sender"], 0):
                confirmed[message["sender"]] = event["number"]  # first, or one that fails would be sent for ever
                handle(event)

    listens = {"marker": bool(on_marker), "ground": bool(on_ground), "lasso": bool(on_lasso), "area": bool(on_area)}
    listens["through"] = through_markers
    drawn = payload(view, listens=listens, confirmed=confirmed, stamp=stamp, tiles=tiles())
    with st.container(key=name if height else f"fill-{name}"):
        st_folium(
            base_map(),
            key=name,
            height=height or 560,
            use_container_width=True,
            returned_objects=[],
            feature_group_to_add=Drawing(drawn),
            on_change=inbox().on_change(name, receive),
            render=False,
        )
