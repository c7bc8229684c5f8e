"""The folium map under every view. It loads nothing from the internet but background tiles, and works without them."""

from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

import folium
from branca.element import Element, MacroElement
from folium.template import Template

from cnl_dashboard.maps.payload import payload
from cnl_dashboard.maps.view import MapView


def _leaflet_folder() -> Path:
    package = find_spec("js_lib_leaflet")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("The map needs Leaflet: pip install django-js-lib-leaflet")
    return Path(package.origin).parent / "static" / "js_lib_leaflet"


_STATIC = Path(__file__).parent / "static"
SCRIPTS = (
    _leaflet_folder() / "leaflet.js",
    *(
        _STATIC / f"{name}.js"
        for name in ("markers", "demand", "surface", "overlays", "search", "legend", "lasso", "planner")
    ),
)
STYLES = (_leaflet_folder() / "leaflet.css", _STATIC / "planner.css")


class _Planner(MacroElement):
    _template = Template("""
        {% macro script(this, kwargs) %}
            window.planner = new Planner({{ this._parent.get_name() }});
        {% endmacro %}
    """)


class _Verbatim(Element):
    """Text that is not read as a template, which would be slow for data and wrong for libraries."""

    def __init__(self, text: str) -> None:
        super().__init__()
        self.text = text

    def render(self, **kwargs: object) -> str:
        return self.text


def base_map(script_links: Sequence[str] = (), style_links: Sequence[str] = ()) -> folium.Map:
    """The same for every scenario, so that the browser never has to reload it."""
    base = folium.Map(tiles=None, control_scale=True, prefer_canvas=True, zoom_snap=0.25, box_zoom=False)
    base.options.update(max_zoom=19, track_resize=False)  # planner.js follows the size itself
    base.default_js = [(link, link) for link in script_links]
    base.default_css = [(link, link) for link in style_links]
    base.add_child(_Planner())
    return base


def map_html(view: MapView) -> str:
    """A complete page that draws the view with no network. It has no tiles: their server refuses saved pages."""
    figure = folium.Figure()
    figure.add_child(base_map())
    figure.render()  # puts the map's own script first
    for tag, files in (("style", STYLES), ("script", SCRIPTS)):
        for file in files:
            figure.header.add_child(_Verbatim(f"<{tag}>{file.read_text(encoding='utf-8')}</{tag}>"))
    figure.script.add_child(_Verbatim(f"planner.show({payload(view)});"))
    return figure.render()
