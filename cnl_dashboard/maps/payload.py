"""A view as the JSON that static/planner.js draws.

One folium object for each marker takes seconds to render, so the layers travel as data. What depends on a layer alone
is encoded once, and has a key by which the browser knows that it need not rebuild those shapes.
"""

import hashlib
import json
from functools import lru_cache
from typing import Any

import shapely
from shapely.affinity import scale

from cnl_dashboard.maps.demand import demand_shapes, ramp, rounded
from cnl_dashboard.maps.overlays import backdrop_lines, overlays
from cnl_dashboard.maps.scenes import with_dates
from cnl_dashboard.maps.view import Look, MapView, Surface
from cnl_dashboard.text import script_json
from cnl_engine.analysis.outcome.wording import place_names
from cnl_engine.roads.backdrop import Backdrop
from cnl_engine.scenario import Layer, Scenario
from cnl_engine.scenario.areas import outline_shape
from cnl_engine.scenario.cache import Cache, once_a_layer
from cnl_engine.scenario.layer import FACILITY_ROLES, ROLE_NAMES, Role

_ENCODED: Cache[str] = Cache()


def payload(view: MapView, **options: object) -> str:
    """The view as JSON, with `options` as further fields."""
    scenario, view = view.scenario, with_dates(view)
    layers = {role: _facilities(scenario, role) for role in FACILITY_ROLES}
    layers["demand"] = _ENCODED.get(scenario.demand, "demand", lambda: _keyed(demand_shapes(scenario.demand).drawing))
    distinct: dict[Look, int] = {}
    look_of: dict[str, dict[int, int]] = {role: {} for role in FACILITY_ROLES}
    for (role, id_), look in view.looks.items():
        row = getattr(scenario, role).position.get(id_)
        if row is not None:
            look_of[role][row] = distinct.setdefault(look, len(distinct))
    shading = view.shading if len(scenario.demand) else None
    changing = {
        "looks": [_look(look) for look in distinct],
        "lookOf": look_of,
        "shading": demand_shapes(scenario.demand).colouring(shading) if shading else None,
        "legend": [[text, _look(look)] for text, look in view.legend.items()],
        "movable": view.movable,
        "focus": view.focus,
        "home": _home(scenario),
        "surface": view.surface and _surface(view.surface),
        **overlays(view),
        **options,
    }
    fixed = ",".join(f'"{role}":{text}' for role, text in layers.items())
    backdrop = _backdrop(scenario.roads.backdrop) if scenario.roads else "null"
    return f'{{"layers":{{{fixed}}},"backdrop":{backdrop},{_encoded(changing)[1:]}'


def _home(scenario: Scenario) -> tuple[float, ...] | None:
    """What the map opens on, where that is not all its places: west, south, east and north."""
    if scenario.study_area:
        shape = outline_shape(scenario.study_area.outline)
    elif not scenario.demand.has_places or scenario.demand.are_trips or not len(scenario.facilities):
        return None
    else:  # a whole country's stores would leave the town a dot
        shape, places = _box_round(scenario.demand), scenario.derived.facilities.places
        if not shape.area or shapely.contains_xy(scale(shape, 3, 3), places.lon, places.lat).mean() > 0.5:
            return None
    west, _, east, _ = bounds = scale(shape.envelope, 1.2, 1.2).bounds
    return bounds if east - west < 180 else None


@once_a_layer
def _box_round(demand: Layer) -> shapely.Geometry:
    return shapely.box(*demand.table.total_bounds)


@lru_cache(maxsize=4)
def _backdrop(backdrop: Backdrop) -> str:
    return _keyed(backdrop_lines(backdrop))


def _keyed(drawing: dict[str, Any]) -> str:
    text = _encoded(drawing)
    return f'{{"key":"{hashlib.sha256(text.encode()).hexdigest()[:16]}",{text[1:]}'


def _facilities(scenario: Scenario, role: Role) -> str:
    """Stores of one name are told apart by the demand points beside them."""
    return _ENCODED.get(scenario.layer(role), (role, scenario.demand), lambda: _keyed(_places(scenario, role)))


def _places(scenario: Scenario, role: Role) -> dict[str, Any]:
    layer = scenario.layer(role)
    return {
        "title": ROLE_NAMES[role].capitalize(),
        "ids": layer.ids,
        "names": place_names(scenario, role),
        "lon": rounded(layer.lon),
        "lat": rounded(layer.lat),
    }


def _surface(surface: Surface) -> dict[str, Any]:
    figures = [
        (title, [float(f"{value:.5g}") for value in values.tolist()]) for title, values in surface.figures.items()
    ]
    places = {"lon": rounded(surface.lon), "lat": rounded(surface.lat), "spacing": surface.spacing}
    return {**ramp(*next(iter(surface.figures.items()))), **places, "figures": figures}


def _look(look: Look) -> dict[str, Any]:
    return {name: value for name, value in vars(look).items() if value}


def _encoded(value: object) -> str:
    return script_json(json.dumps(value, separators=(",", ":"), default=float))
