"""The map in a page, and its clicks.

streamlit-folium reports only the last click of a quarter second. Here the browser numbers each event and keeps it until
the page confirms it, so quick clicks are neither lost nor applied twice.
"""

import base64
import html
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import folium
import streamlit as st
from folium.template import Template
from streamlit.components.v1 import declare_component
from streamlit_folium import st_folium

from cnl_dashboard.acts import tell
from cnl_dashboard.inbox import inbox
from cnl_dashboard.maps.base import SCRIPTS, STYLES, base_map
from cnl_dashboard.maps.payload import payload
from cnl_dashboard.maps.view import MapView
from cnl_dashboard.workspace import STALE
from cnl_engine.scenario.layer import Facility

_OPENSTREETMAP = {
    "url": "https://tile.openstreetmap.org/{z}/{x}/{y}.png",
    "attribution": '© <a href="https://www.openstreetmap.org/copyright" target="_blank">OpenStreetMap</a> contributors',
}


class _Drawing(folium.FeatureGroup):
    """Hands new data to the map that is already in the browser."""

    _template = Template("""
        {% macro script(this, kwargs) %}
            var {{ this.get_name() }} = L.featureGroup();
            window.planner.show({{ this.data }});
        {% endmacro %}
    """)

    def __init__(self, data: str) -> None:
        super().__init__()
        self.data = data

    def render(self, **kwargs: object) -> str:
        """Nothing to do: streamlit-folium calls the macro itself, and folium would compile the data as a template."""
        return ""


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
) -> None:
    """Draw the map. The callbacks run before the page does.

    `on_ground` gets longitude and latitude; `on_lasso` gets the facilities inside, and whether to add or remove them.
    `on_area` gets a lasso's corners instead. `on_move` gets `view.movable` and its new place.
    Without a height in pixels the map fills the window.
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
                try:
                    handle(event)
                except Exception:
                    confirmed[message["sender"]] = event["number"]  # or the browser would send it for ever
                    raise
                confirmed[message["sender"]] = event["number"]

    listens = {"marker": bool(on_marker), "ground": bool(on_ground), "lasso": bool(on_lasso), "area": bool(on_area)}
    with st.container(key=name if height else f"fill-{name}"):
        st_folium(
            base_map([_served(SCRIPTS[0]), _bundled("javascript", SCRIPTS[1:])], [_bundled("css", STYLES)]),
            key=name,
            height=height or 560,
            use_container_width=True,
            returned_objects=[],
            feature_group_to_add=_Drawing(
                payload(view, listens=listens, confirmed=confirmed, stamp=stamp, tiles=_tiles())
            ),
            on_change=inbox().on_change(name, receive),
            render=False,
        )


def _served(file: Path) -> str:
    """Serve the file's folder from this server. The time in the address keeps browsers from using an old copy."""
    folder = declare_component(file.parent.name, path=file.parent)
    return f"../{folder.name}/{file.name}?v={int(file.stat().st_mtime)}"


@cache
def _bundled(kind: str, files: tuple[Path, ...]) -> str:
    """Small files as one address that holds them. Fetched one after another, they add 0.3 s to every page switch."""
    content = b"\n".join(file.read_bytes() for file in files)
    return f"data:text/{kind};charset=utf-8;base64,{base64.b64encode(content).decode()}"


def _tiles() -> dict[str, str] | None:
    address = os.environ.get("CNL_PLANNER_TILES")
    if not address:
        return _OPENSTREETMAP
    credit = html.escape(os.environ.get("CNL_PLANNER_TILES_ATTRIBUTION", ""))  # Leaflet reads it as HTML
    return None if address.lower() == "none" else {"url": address, "attribution": credit}
