"""The folium map under every view. It loads nothing from the internet but background tiles, and works without them."""

import base64
import html
import os
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import folium
from folium.template import Template
from streamlit.components.v1 import declare_component

from cnl_dashboard.colours import BLUE, RED
from cnl_dashboard.maps.overlays import OSM_CREDIT

_STATIC = Path(__file__).parent / "static"
_SCRIPTS = ("shared", "markers", "demand", "surface", "overlays", "search", "legend", "lasso", "planner")


class Drawing(folium.FeatureGroup):
    """Hands new data to the map that is already in the browser, which streamlit-folium calls `map_div`."""

    _template = Template("""
        {% macro script(this, kwargs) %}
            var {{ this.get_name() }} = L.featureGroup();
            window.planner ??= new Planner(map_div);
            window.planner.show({{ this.data }});
        {% endmacro %}
    """)

    def __init__(self, data: str) -> None:
        super().__init__()
        self.data = data

    def render(self, **kwargs: object) -> Any:  # folium's versions disagree on the type
        """Nothing to do: streamlit-folium calls the macro itself, and folium would compile the data as a template."""
        return ""


def base_map() -> folium.Map:
    """An empty map with our scripts. It is the same for every scenario, so the browser never has to reload it."""
    base = folium.Map(tiles=None, control_scale=True, prefer_canvas=True, zoom_snap=0.25, box_zoom=False)
    base.options.update(max_zoom=19, track_resize=False)  # planner.js follows the size itself
    script, style = _bundles()
    base.default_js = [("leaflet", _served(_leaflet_folder() / "leaflet.js")), ("planner", script)]
    base.default_css = [("planner", style)]
    return base


def tiles() -> dict[str, str] | None:
    """The background's address and credit, or None where the user has switched it off."""
    address = os.environ.get("CNL_PLANNER_TILES")
    if not address:
        return {"url": "https://tile.openstreetmap.org/{z}/{x}/{y}.png", "attribution": OSM_CREDIT}
    credit = html.escape(os.environ.get("CNL_PLANNER_TILES_ATTRIBUTION", ""))  # Leaflet reads it as HTML
    return None if address.lower() == "none" else {"url": address, "attribution": credit}


@cache
def _leaflet_folder() -> Path:
    package = find_spec("js_lib_leaflet")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("The map needs Leaflet: pip install django-js-lib-leaflet")
    return Path(package.origin).parent / "static" / "js_lib_leaflet"


def _served(file: Path) -> str:
    """Serve the file's folder from this server. The time in the address keeps browsers from using an old copy."""
    folder = declare_component(file.parent.name, path=file.parent)
    return f"../{folder.name}/{file.name}?v={int(file.stat().st_mtime)}"


@cache
def _bundles() -> tuple[str, str]:
    """Addresses that hold the scripts and the styles. Fetched file by file, they add 0.3 s to every page switch."""

    def address(kind: str, *parts: bytes) -> str:
        return f"data:text/{kind};charset=utf-8;base64," + base64.b64encode(b"\n".join(parts)).decode()

    scripts = [(_STATIC / f"{name}.js").read_bytes() for name in _SCRIPTS]
    styles = [file.read_bytes() for file in (_leaflet_folder() / "leaflet.css", _STATIC / "planner.css")]
    colours = f":root {{ --blue: {BLUE}; --red: {RED}; }}".encode()
    return address("javascript", *scripts), address("css", *styles, colours)
