"""What static/overlays.js draws: the extract behind the map, and areas, flows and places without roads on it."""

from typing import Any

import numpy as np
import shapely

from cnl_dashboard.colours import BLUE, ORANGE, PINK, RED
from cnl_dashboard.maps.demand import outlines, rounded, steps
from cnl_dashboard.maps.view import MapView
from cnl_engine.roads.backdrop import Backdrop
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.areas import outline_shape
from cnl_engine.scenario.derived.off_road import CUT_OFF, FAR, OUTSIDE, off_road_places
from cnl_engine.scenario.roads import points_of

OSM_CREDIT = '© <a href="https://www.openstreetmap.org/copyright" target="_blank">OpenStreetMap</a> contributors'
_CAUSES = {OUTSIDE: RED, FAR: ORANGE, CUT_OFF: PINK}
_MOST_MARKS = 3000


def backdrop_lines(backdrop: Backdrop) -> dict[str, Any]:
    """The extract's roads and water, to draw where there are no tiles."""
    shapes = {part: outline_shape(text) for part, text in vars(backdrop).items() if text}
    lines = {part: shapely.get_parts(shape) for part, shape in shapes.items()}
    lines |= {"water": shapely.get_rings(lines["water"])} if "water" in lines else {}
    return {"parts": {part: [steps(line) for line in found] for part, found in lines.items()}}


def overlays(view: MapView) -> dict[str, Any]:
    """All that lies between the demand and the markers, and the credit that its data asks for."""
    bands = [{"title": title, **_area(*band)} for title, band in view.bands.items()]
    flows = [vars(one) | {"ends": rounded(one.ends), "amounts": one.amounts.round(4).tolist()} for one in view.flows]
    outline, studied = view.outline, view.scenario.study_area.outline
    if studied:
        outline = outline_shape(studied) if outline is None else outline & outline_shape(studied)
    return {
        "outline": _area(BLUE, outline) if outline is not None and outline.area else None,
        "bands": bands,
        "flows": flows,
        "pins": [vars(pin) | {"colour": ORANGE} for pin in view.pins],
        "marks": _marks(view.scenario),
        "credit": OSM_CREDIT if view.scenario.derived.shows_openstreetmap else None,
    }


def _area(colour: str, shape: shapely.Geometry) -> dict[str, Any]:
    return {"colour": colour, "rings": outlines(np.array([shape], dtype=object))[0]}


def _marks(scenario: Scenario) -> list[dict[str, Any]]:
    if not (scenario.roads and scenario.derived.has_costs):
        return []
    groups = off_road_places(scenario.derived.travel_costs, scenario.utility)
    marks = []
    for cause, colour in _CAUSES.items():
        if points := [points_of(group.lon, group.lat) for group in groups if group.cause == cause]:
            places = np.unique(np.concatenate(points))
            drawn = places[:: len(places) // _MOST_MARKS + 1]
            title = f"{cause} ({len(places):,})"
            marks.append({"title": title, "colour": colour, "lon": rounded(drawn.real), "lat": rounded(drawn.imag)})
    return marks
