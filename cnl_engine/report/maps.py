"""The plan, and one site's catchment, as pictures. They have no tiles, whose servers refuse saved pages."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from markupsafe import Markup

from cnl_engine.analysis import Outcome
from cnl_engine.model.utility import Floats, sums_by
from cnl_engine.report.charts import round_step
from cnl_engine.report.svg import FAINT, GREEN, INK, ORANGE, RED, element, picture, text
from cnl_engine.roads import CREDIT
from cnl_engine.scenario import Facility, Layer, Scenario
from cnl_engine.scenario.areas import outline_shape
from cnl_engine.scenario.businesses import cost_text
from cnl_engine.scenario.distance import KM_IN_A_DEGREE, near_longitude

_WIDTH, _HEIGHT, _LEGEND, _CARD = 700, 440, 42, 160
_MOST_SHAPES, _MOST_MARKERS, _MOST_NAMED = 2500, 2500, 12
_FEWEST_POINTS = 6  # in a catchment's window
_RAMP = np.array([[238, 243, 247], [120, 180, 220], [8, 70, 130]])
_BACKDROP = {"water": "#dbe9f5", "shores": "#c3d9ec", "streets": "#e6e6e6", "roads": "#d5d5d5", "main": "#bdbdbd"}
_HALO: dict[str, Any] = {"stroke": "#fff", "stroke_width": 3, "paint_order": "stroke", "stroke_linejoin": "round"}


@dataclass(frozen=True)
class _Window:
    lon: float  # of its middle
    lat: float
    scale: float  # pixels a km
    width: int
    height: int

    def place(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        east = (near_longitude(lon, self.lon) - self.lon) * np.cos(np.radians(self.lat)) * KM_IN_A_DEGREE
        north = (lat - self.lat) * KM_IN_A_DEGREE
        return self.width / 2 + east * self.scale, self.height / 2 - north * self.scale

    def holds(self, x: Floats, y: Floats, margin: float = 0.0) -> np.ndarray:
        across, up = self.width / 2, self.height / 2
        return (np.abs(x - across) <= across + margin) & (np.abs(y - up) <= up + margin)

    def path(self, shape: shapely.Geometry) -> str:
        drawn = shapely.transform(shape, lambda at: np.column_stack(self.place(at[:, 0], at[:, 1])))
        parts = shapely.get_parts(shapely.simplify(drawn, 0.4))
        parts = parts[shapely.intersects(shapely.envelope(parts), shapely.box(0, 0, self.width, self.height))]
        lines = [
            line for part in parts for line in (shapely.get_rings(part) if part.geom_type == "Polygon" else [part])
        ]
        return "".join("M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in shapely.get_coordinates(line)) for line in lines)


def plan_map(outcome: Outcome) -> Markup:
    scenario, ranked = outcome.scenario, outcome.additions()
    rows = [scenario.sites.position[id_] for id_ in ranked["id"]]
    window = _round_the_market(scenario, scenario.sites.lon[rows], scenario.sites.lat[rows])
    shapes, top = _demand(scenario.demand, window, outcome.customer_shares)
    x, y = window.place(scenario.sites.lon[rows], scenario.sites.lat[rows])
    names = _names(ranked["name"].tolist(), x, y) if len(rows) <= _MOST_NAMED else ()
    radius = 9 if len(rows) <= 30 else 7
    sites = [_site(x[at], y[at], str(at + 1), radius) for at in reversed(range(len(rows)))]
    inside = [*_backdrop(scenario, window), shapes, *_stores(outcome, window, 1.0), *names, *sites, _scale_bar(window)]
    inside += [text(CREDIT, _WIDTH - 5, _HEIGHT - 6, "end", 9, **_HALO)] * scenario.derived.shows_openstreetmap
    parts = [_framed(window, inside), *_legend(outcome, top)]
    return picture("Map of the plan", _WIDTH, _HEIGHT + _LEGEND, parts, "map")


def catchment_map(outcome: Outcome, id_: str, ranked: Sequence[str]) -> Markup:
    """Wide enough for nine in ten of the site's customers. `ranked` has the ids of all new sites."""
    scenario, shares = outcome.scenario, outcome.catchment(Facility("sites", id_))
    sites, row, drawn = scenario.sites, scenario.sites.position[id_], outcome.demand * shares
    x, y = _Window(sites.lon[row], sites.lat[row], 1.0, 0, 0).place(scenario.demand.lon, scenario.demand.lat)
    reach = np.quantile(np.hypot(x, y), 0.9, weights=drawn, method="inverted_cdf") if drawn.any() else 1.0
    reach = max(reach, np.sort(np.hypot(x, y))[:_FEWEST_POINTS][-1]) if not scenario.demand.are_trips else reach
    window = _Window(sites.lon[row], sites.lat[row], _CARD / 2.3 / max(float(reach), 0.2), _CARD, _CARD)
    shapes, top = _demand(scenario.demand, window, shares)
    rows = [sites.position[one] for one in ranked]
    x, y = window.place(sites.lon[rows], sites.lat[rows])
    markers = [
        _site(x[at], y[at], str(at + 1), 9 if rows[at] == row else 6) for at in np.flatnonzero(window.holds(x, y))
    ]
    key = text(f"Darkest: {top:.0%} share", _CARD - 4, 11, "end", 9, **_HALO)
    inside = [*_backdrop(scenario, window), shapes, *_stores(outcome, window, 1.2), *markers, _scale_bar(window), key]
    return picture("Catchment", _CARD, _CARD, [_framed(window, inside)], "catchment")


def _round_the_market(scenario: Scenario, site_lon: Floats, site_lat: Floats) -> _Window:
    """A few remote demand points are left outside, but no new site."""
    demand, tail = scenario.demand, 0.002 * (len(scenario.demand) > 1000)
    lon = near_longitude(np.append(demand.lon, site_lon), float(demand.lon[0]))
    lon = np.append(np.quantile(lon[: len(demand)], [tail, 1 - tail]), lon[len(demand) :])
    lat = np.append(np.quantile(demand.lat, [tail, 1 - tail]), site_lat)
    middle = (lon.min() + lon.max()) / 2, (lat.min() + lat.max()) / 2
    wide, high = np.ptp(lon) * np.cos(np.radians(middle[1])) * KM_IN_A_DEGREE, np.ptp(lat) * KM_IN_A_DEGREE
    return _Window(*middle, 0.92 * min(_WIDTH / max(wide, 0.2), _HEIGHT / max(high, 0.2)), _WIDTH, _HEIGHT)


def _framed(window: _Window, parts: list[Markup]) -> Markup:
    size = {"width": window.width, "height": window.height}
    return element("svg", *parts, element("rect", fill="none", stroke=FAINT, **size), **size)


def _backdrop(scenario: Scenario, window: _Window) -> Iterator[Markup]:
    for part, shape in vars(scenario.roads.backdrop).items() if scenario.roads else ():
        if shape:
            paint = {"fill": _BACKDROP[part]} if part == "water" else {"fill": "none", "stroke": _BACKDROP[part]}
            yield element("path", d=window.path(outline_shape(shape)), fill_rule="evenodd", **paint)


def _demand(layer: Layer, window: _Window, shares: Floats) -> tuple[Markup, float]:
    """Its own areas or points, or the cells of a grid where those are too many. Then the share of the darkest."""
    x, y = window.place(layer.lon, layer.lat)
    rows = np.flatnonzero(window.holds(x, y, 0.3 * window.width * layer.has_areas + 10))
    x, y, weights, shares = x[rows], y[rows], layer.weights[rows], shares[rows]
    most = _MOST_SHAPES if window.width == _WIDTH else _MOST_SHAPES // 8
    if len(rows) > most or layer.are_trips:
        side = float(np.sqrt(window.width * window.height / most / 2))
        cells, cell = np.unique(x // side + 1j * (y // side), return_inverse=True)
        totals = sums_by(cell, weights, len(cells))
        shares = sums_by(cell, weights * shares, len(cells)) / totals.clip(1e-300)
        tag, shapes = "rect", [{"x": at.real, "y": at.imag, "width": side, "height": side} for at in cells * side]
    elif layer.has_areas and shapely.area(layer.table.geometry.array[rows]).all():
        tag, shapes = "path", [{"d": window.path(shape)} for shape in layer.table.geometry.array[rows]]
    else:
        spacing = np.sqrt(window.width * window.height / max(len(rows), 1))
        largest = np.clip(0.4 * spacing, 3, 16) * (0.6 if window.width == _WIDTH else 1)
        radii = np.maximum(largest * np.sqrt(weights / (weights.max(initial=0) or 1)), 1.0)
        tag, shapes = "circle", [{"cx": a, "cy": b, "r": r} for a, b, r in zip(x, y, radii, strict=True)]
    top = float(shares.max(initial=0.0))
    drawn = (
        element(tag, fill=_colour(share / (top or 1)), **shape) for shape, share in zip(shapes, shares, strict=True)
    )
    return element("g", *drawn, stroke="#c9d3dc", stroke_width="0.4", fill_opacity="0.85", fill_rule="evenodd"), top


def _colour(part: float) -> str:
    return "#" + bytes(round(np.interp(part, [0, 0.5, 1], channel)) for channel in _RAMP.T).hex()


def _stores(outcome: Outcome, window: _Window, size: float) -> Iterator[Markup]:
    scenario, plan = outcome.scenario, outcome.plan
    x, y = window.place(scenario.competitors.lon, scenario.competitors.lat)
    if len(rows := np.flatnonzero(window.holds(x, y))) <= _MOST_MARKERS:
        yield _squares(x[rows], y[rows], size * (2.2 if len(rows) > 200 else 4.0))
    x, y = window.place(scenario.existing.lon, scenario.existing.lat)
    rows = np.flatnonzero(window.holds(x, y))
    yield _diamonds(x[rows], y[rows], size * (1.5 if len(rows) > 400 else 3.2 if len(rows) > 40 else 4.0), INK)
    for ids, colour in ((plan.closed, RED), (plan.enlarged, GREEN)):
        rows = np.array([scenario.existing.position[id_] for id_ in ids], dtype=np.intp)
        yield _diamonds(x[rows], y[rows], 7.0, colour)


def _squares(x: Floats, y: Floats, side: float) -> Markup:
    corners = zip(x - side / 2, y - side / 2, strict=True)
    shapes = "".join(f"M{a:.1f},{b:.1f}h{side:.1f}v{side:.1f}h-{side:.1f}z" for a, b in corners)
    return element("path", d=shapes, fill="#8b929c")


def _diamonds(x: Floats, y: Floats, reach: float, colour: str) -> Markup:
    r = f"{reach:.1f}"
    shapes = "".join(f"M{a:.1f},{b - reach:.1f}l{r},{r}l-{r},{r}l-{r},-{r}z" for a, b in zip(x, y, strict=True))
    return element("path", d=shapes, fill=colour, stroke="#fff", stroke_width="0.6")


def _site(x: float, y: float, label: str, radius: int) -> Markup:
    size = radius + 2 - len(label) // 2 * (len(label) - 1)
    ring = element("circle", cx=float(x), cy=float(y), r=radius, fill=ORANGE, stroke=INK)
    return ring + text(label, x, y + 0.36 * size, "middle", size, font_weight="bold")


def _names(names: list[str], x: Floats, y: Floats) -> Iterator[Markup]:
    """Each beside its site, where it covers no other site or name. One that fits nowhere is left out."""
    taken = [shapely.box(a - 9, b - 9, a + 9, b + 9) for a, b in zip(x, y, strict=True)]
    frame = shapely.box(0, 0, _WIDTH, _HEIGHT)
    for name, a, b in zip(names, x, y, strict=True):
        name = name if len(name) <= 26 else f"{name[:25]}…"
        width = 6.2 * len(name)
        for left, middle in ((a + 12, b), (a - 12 - width, b), (a - width / 2, b - 18), (a - width / 2, b + 18)):
            box = shapely.box(left, middle - 7, left + width, middle + 7)
            if frame.contains(box) and not shapely.intersects(box, taken).any():
                taken.append(box)
                anchor, start = ("start", left) if left > a else ("end", a - 12) if middle == b else ("middle", a)
                yield text(name, start, middle + 4, anchor, font_weight=600, **_HALO)
                break


def _scale_bar(window: _Window) -> Markup:
    km = round_step(min(window.width / 3, 110) / window.scale)
    bar = element("path", d=f"M6,{window.height - 10}v4h{km * window.scale:.1f}v-4", fill="none", stroke=INK)
    return bar + text(cost_text(km, "km"), 9, window.height - 10, size=9, **_HALO)


def _legend(outcome: Outcome, top: float) -> Iterator[Markup]:
    scenario, plan, y = outcome.scenario, outcome.plan, np.array([_HEIGHT + 14.0])
    entries = {
        "New site, by rank": (len(plan), lambda x: _site(x[0], y[0], "1", 7)),
        "Your store": (len(scenario.existing), lambda x: _diamonds(x, y, 5, INK)),
        "Closes": (len(plan.closed), lambda x: _diamonds(x, y, 7, RED)),
        "Enlarged": (len(plan.enlarged), lambda x: _diamonds(x, y, 7, GREEN)),
        "Competitor": (0 < len(scenario.competitors) <= _MOST_MARKERS, lambda x: _squares(x, y, 6)),
    }
    left = 8.0
    for title, (is_shown, symbol) in entries.items():
        if is_shown:
            yield symbol(np.array([left])) + text(title, left + 12, y[0] + 4)
            left += 6.2 * len(title) + 34
    yield text("Your share of the demand with the plan:  0%", 250, y[0] + 22, "end")
    for step in range(20):
        yield element("rect", x=255 + 5 * step, y=y[0] + 13, width=5.3, height=10, fill=_colour(step / 19))
    yield text(f"{top:.0%}", 361, y[0] + 22)
