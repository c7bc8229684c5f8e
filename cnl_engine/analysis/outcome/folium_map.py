"""A plan on a folium map, for a notebook."""

import html
from collections.abc import Sequence

import folium
import numpy as np
from branca.colormap import LinearColormap

from cnl_engine.analysis.outcome.wording import amount, place_names
from cnl_engine.model.utility import Floats
from cnl_engine.scenario import Layer, Plan, Role, Scenario

MOST_POINTS = 5_000  # of one layer; a browser draws more too slowly
_NEW, _OWN, _CLOSED, _RIVAL = "#e69f00", "#009e73", "#d55e00", "#555555"


def plan_map(scenario: Scenario, plan: Plan, shares: Floats, site_demand: dict[str, float]) -> folium.Map:
    demand, picture = scenario.demand, folium.Map(prefer_canvas=True, control_scale=True)
    scale = LinearColormap(["#deebf7", "#08519c"], vmin=0, vmax=100, caption="Your share (%)")
    scale.add_to(picture)
    rows = _thinned(range(len(demand)))
    texts = [f"{demand.names[row]}: {shares[row]:.0%} of {amount(scenario.derived.point_demand[row])}" for row in rows]
    colours = [scale.rgb_hex_str(100 * shares[row]) for row in rows]
    _dots(_title("Demand", len(demand)), demand, rows, texts, colours, 4).add_to(picture)

    def add(title: str, role: Role, notes: dict[str, str], colour: str, radius: int) -> None:
        layer, names = scenario.layer(role), place_names(scenario, role)
        if rows := _thinned([layer.position[id_] for id_ in notes]):
            texts = [names[row] + notes[layer.ids[row]] for row in rows]
            key = f'<span style="color: {colour}">●</span> {_title(title, len(notes))}'
            _dots(key, layer, rows, texts, [colour] * len(rows), radius).add_to(picture)

    staying = {id_: "" for id_ in scenario.derived.timeline.ids("existing") if id_ not in plan.closed}
    formats = {id_: f" ({name})" for id_, name in plan.formats.items()}
    new = {id_: f"{formats.get(id_, '')}: a demand of {amount(won)}" for id_, won in site_demand.items()}
    add("Competitors", "competitors", dict.fromkeys(scenario.derived.timeline.ids("competitors"), ""), _RIVAL, 4)
    add("Own stores", "existing", staying | {id_: f", enlarged to {to}" for id_, to in plan.enlarged.items()}, _OWN, 6)
    add("Stores that close", "existing", dict.fromkeys(plan.closed, ", closes"), _CLOSED, 8)
    add("New sites", "sites", new, _NEW, 10)
    folium.LayerControl(collapsed=False).add_to(picture)
    lat, lon = (np.append(getattr(demand, axis), getattr(scenario.sites, axis)) for axis in ("lat", "lon"))
    picture.fit_bounds([(float(lat.min()), float(lon.min())), (float(lat.max()), float(lon.max()))])
    return picture


def _thinned(rows: Sequence[int]) -> Sequence[int]:
    return rows[:: int(np.ceil(len(rows) / MOST_POINTS)) or 1]


def _title(name: str, count: int) -> str:
    return name if count <= MOST_POINTS else f"{name} (a sample of {count:,})"


def _dots(
    title: str, layer: Layer, rows: Sequence[int], texts: list[str], colours: list[str], radius: int
) -> folium.GeoJson:
    features = [
        {
            "type": "Feature",
            "id": row,
            "geometry": {"type": "Point", "coordinates": [float(layer.lon[row]), float(layer.lat[row])]},
            # A tooltip is HTML, and folium reads the page as a template.
            "properties": {"text": html.escape(text).replace("{", "&#123;"), "colour": colour},
        }
        for row, text, colour in zip(rows, texts, colours, strict=True)
    ]
    return folium.GeoJson(
        {"type": "FeatureCollection", "features": features},
        name=title,
        marker=folium.CircleMarker(radius=radius, color="white", weight=1, fill=True, fill_opacity=0.9),
        style_function=lambda feature: {"fillColor": feature["properties"]["colour"]},
        tooltip=folium.GeoJsonTooltip(["text"], labels=False),
    )
