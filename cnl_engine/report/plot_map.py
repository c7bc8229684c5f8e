"""A plot among its neighbours, as a picture that a stranger can place."""

from collections.abc import Iterator
from string import ascii_uppercase

import numpy as np
from markupsafe import Markup

from cnl_engine.analysis.appraising.nearby import trading_rows
from cnl_engine.analysis.appraising.plot import PlotAppraisal
from cnl_engine.analysis.localities import Localities, localities, streets
from cnl_engine.model.utility import Floats
from cnl_engine.report import maps
from cnl_engine.report.map_areas import drawn_areas
from cnl_engine.report.map_labels import Labels, haloed
from cnl_engine.report.map_window import Window
from cnl_engine.report.svg import GREEN, INK, ORANGE, RED, element, picture, text
from cnl_engine.roads import CREDIT
from cnl_engine.scenario import Role, Scenario
from cnl_engine.scenario.businesses import cost_text

_WIDTH, _HEIGHT, _LEGEND = 400, 312, 32
_CROWDED = 100  # competitors on the map
_LEAST_KM, _FEWEST_POINTS, _RING_INK = 0.4, 5, "#4a515b"


def plot_map(scenario: Scenario, plot: PlotAppraisal, lettered: int) -> Markup:
    """The nearest competitors are numbered, and so many of the own stores that lose the most have letters."""
    window = _window(scenario, plot)
    middle, labels = (
        (_WIDTH / 2, _HEIGHT / 2),
        maps.clear_labels(window, np.array([_WIDTH / 2]), np.array([_HEIGHT / 2]), 9),
    )
    credit = [haloed(CREDIT, _WIDTH - 4, _HEIGHT - 5, "end", 8)] * scenario.derived.shows_openstreetmap
    labels.keep_clear(_WIDTH - 125 * len(credit), _HEIGHT - 14, _WIDTH, _HEIGHT)
    labels.keep_clear(_WIDTH - 20, 0, _WIDTH, 32)
    labels.mark_degrees()
    markers = [*_named_stores(scenario, plot, lettered, labels), *_other_places(plot, labels), _plot(*middle)]
    rings = list(_rings(plot, labels)) if scenario.roads is None else []
    labels.name_places(maps.best_known(localities(scenario)), enough=5, most=8, size=10)
    labels.name_places(list(_streets_inside(scenario, window)), enough=4, most=10, size=8)
    areas = drawn_areas(scenario.demand, scenario.derived.point_demand, window, plot.shares.astype(float), False)
    top = float(np.nanmax(areas.shares, initial=0.0))
    north = element("path", d=f"M{_WIDTH - 11},5l5,13l-5,-3l-5,3z", fill=INK) + haloed(
        "N", _WIDTH - 11, 29, "middle", 10
    )
    inside = [
        *maps.ground(scenario, areas, window, top),
        *rings,
        *_stores(scenario, window),
        *labels.drawn,
        *markers,
        maps.scale_bar(window),
        north,
    ]
    parts = [maps.framed(window, [*inside, *credit]), *_legend(scenario, plot, top)]
    return picture(f"Map round {plot.name}", _WIDTH, _HEIGHT + _LEGEND, parts, "map")


def _window(scenario: Scenario, plot: PlotAppraisal) -> Window:
    """Its catchment, and the places that the page speaks of."""
    demand = scenario.demand
    km = np.hypot(*Window(plot.lon, plot.lat, 1.0, 0, 0).place(demand.lon, demand.lat))[demand.resident_rows]
    reach = max(plot.catchment_km, _LEAST_KM, *np.sort(km)[:_FEWEST_POINTS], *plot.nearest_competitors["km"][:3])
    return Window(plot.lon, plot.lat, _HEIGHT / 2.35 / float(reach), _WIDTH, _HEIGHT)


def _stores(scenario: Scenario, window: Window) -> Iterator[Markup]:
    def placed(role: Role) -> tuple[Floats, Floats]:
        layer, rows = scenario.layer(role), trading_rows(scenario, role)
        x, y = window.place(layer.lon[rows], layer.lat[rows])
        return x[window.holds(x, y)], y[window.holds(x, y)]

    x, y = placed("competitors")
    yield maps.squares(x, y, 5.0 if len(x) < _CROWDED else 3.2)
    yield maps.diamonds(*placed("existing"), 4.5, INK)


def _named_stores(scenario: Scenario, plot: PlotAppraisal, lettered: int, labels: Labels) -> Iterator[Markup]:
    """One that would hide the plot, or another, steps aside."""
    near, stores, window = plot.nearest_competitors, scenario.existing, labels.window
    rows = [stores.position[id_] for id_ in plot.own_stores["id"][:lettered]]
    tags = np.array(["", *ascii_uppercase[: len(rows)], *map(str, range(1, len(near) + 1))])
    lon, lat = [plot.lon, *stores.lon[rows], *near["lon"]], [plot.lat, *stores.lat[rows], *near["lat"]]
    x, y = window.place(np.array(lon), np.array(lat))
    is_shown = window.holds(x, y)
    x, y, pointers = maps.apart(x[is_shown], y[is_shown], 8, window)
    yield from pointers
    for a, b, tag in list(zip(x, y, tags[is_shown].tolist(), strict=True))[1:]:
        labels.keep_clear(a - 7, b - 7, a + 7, b + 7)
        yield _tagged(a, b, tag)


def _streets_inside(scenario: Scenario, window: Window) -> Iterator[Localities]:
    """Each at one of its own points on the map. The middle of all streets of one name may be anywhere."""
    for source in streets(scenario):
        x, y = window.place(source.points.lon, source.points.lat)
        rows = np.flatnonzero(window.holds(x, y, -20) & (source.locality >= 0))
        rows = rows[np.lexsort((x[rows] + y[rows], source.locality[rows]))]
        street, first, counts = np.unique(source.locality[rows], return_index=True, return_counts=True)
        names, at = [source.names[one] for one in street.tolist()], rows[first + counts // 2]
        if names:
            yield Localities(source.level, names, np.arange(len(at)), source.points[at], source.reach[at], counts * 1.0)


def _tagged(x: float, y: float, tag: str) -> Markup:
    at = np.array([x]), np.array([y])
    shape = maps.squares(*at, 11.0, "#5d6570") if tag.isdigit() else maps.diamonds(*at, 9.0, INK)
    return shape + text(tag, x, y + 3.2, "middle", 9, fill="#fff", font_weight="bold")


def _other_places(plot: PlotAppraisal, labels: Labels) -> Iterator[Markup]:
    places = [(plot.rank.best_lon, plot.rank.best_lat, _best)] if plot.rank else []
    for lon, lat, symbol in places + ([(plot.rival.lon, plot.rival.lat, _rival)] if plot.rival else []):
        x, y = map(float, labels.window.place(np.array(lon), np.array(lat)))
        labels.keep_clear(x - 7, y - 7, x + 7, y + 7)
        yield symbol(x, y)


def _plot(x: float, y: float) -> Markup:
    return element("circle", cx=float(x), cy=float(y), r=7, fill=ORANGE, stroke=INK, stroke_width="1.5")


def _best(x: float, y: float) -> Markup:
    return element("circle", cx=x, cy=y, r=6, fill="none", stroke=GREEN, stroke_width="2.5")


def _rival(x: float, y: float) -> Markup:
    return element("path", d=f"M{x:.1f},{y - 6:.1f}l6,10h-12z", fill=RED, stroke="#fff", stroke_width="0.8")


def _rings(plot: PlotAppraisal, labels: Labels) -> Iterator[Markup]:
    for km in plot.people["within"]:
        if (radius := km * labels.window.scale) < np.hypot(_WIDTH, _HEIGHT) / 2 - 25:
            style = {"fill": "none", "stroke": _RING_INK, "stroke_width": "0.7", "stroke_dasharray": "4 3"}
            yield element("circle", cx=_WIDTH / 2, cy=_HEIGHT / 2, r=radius, **style)
            x, y = _WIDTH / 2 + 0.77 * radius, _HEIGHT / 2 + 0.64 * radius
            labels.keep_clear(x - 15, y - 6, x + 15, y + 6)
            yield haloed(cost_text(km, "km"), x, y + 3, "middle", 8, fill=_RING_INK)


def _legend(scenario: Scenario, plot: PlotAppraisal, top: float) -> Iterator[Markup]:
    y, left = _HEIGHT + 10.0, 8.0
    entries = {
        "Plot": (True, _plot),
        "Your store": (len(scenario.existing), lambda x, y: maps.diamonds(np.array([x]), np.array([y]), 5.0, INK)),
        "Competitor": (len(scenario.competitors), lambda x, y: maps.squares(np.array([x]), np.array([y]), 7.0)),
        "New rival": (plot.rival, _rival),
        "Best other place": (plot.rank, _best),
    }
    for title, (is_shown, symbol) in entries.items():
        if is_shown:
            yield symbol(left, y) + text(title, left + 10, y + 3.5, size=10)
            left += 4.9 * len(title) + 28
    yield text("The plot's share of the demand:  0%", 165, y + 19, "end", 10)
    for step, colour in enumerate(maps.colours(np.linspace(0, 1, 20))):
        yield element("rect", x=170 + 4 * step, y=y + 11, width=4.3, height=9, fill=colour)
    yield text(f"{top:.0%}", 255, y + 19, size=10)
