"""The plan, and one site's catchment, as pictures. They have no tiles, whose servers refuse saved pages."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
import shapely
from markupsafe import Markup

from cnl_engine.analysis import Outcome
from cnl_engine.analysis.localities import Level, Localities, localities, of_demand
from cnl_engine.analysis.outcome.wording import place_name
from cnl_engine.model.utility import Floats, Ints
from cnl_engine.report.charts import round_step
from cnl_engine.report.map_areas import DrawnAreas, area_bounds, drawn_areas
from cnl_engine.report.map_labels import Labels, haloed, shortened
from cnl_engine.report.map_window import Window
from cnl_engine.report.svg import FAINT, GREEN, INK, ORANGE, RED, element, picture, text
from cnl_engine.roads import CREDIT
from cnl_engine.scenario import Facility, Scenario
from cnl_engine.scenario.areas import outline_shape
from cnl_engine.scenario.businesses import cost_text
from cnl_engine.scenario.distance import Places, near_longitude

_WIDTH, _HEIGHT, _LEGEND, _CARD = 700, 440, 42, 160
_MOST_MARKERS, _MOST_NAMED, _MOST_APART, _MOST_DISTRICTS = 2500, 15, 30, 80
_FEWEST_POINTS = 6  # in a catchment's window
_RAMP = np.array([[234, 240, 246], [140, 190, 225], [36, 104, 166]])
_NOBODY, _BORDER, _STUDIED = "#f6f5f2", "#6f7d8c", "#7b3294"
_WATER = "#cfe3e4"  # greener than any share
_LINES = {"shores": ("#a5c6c9", 0.8), "streets": ("#948d80", 0.3), "roads": ("#857e70", 0.5), "main": ("#756d5e", 0.9)}
# Whose names a reader knows best.
_BEST_KNOWN = (Level.TOWN, Level.DISTRICT, Level.SUBURB, Level.COUNTY, Level.AREA)


def plan_map(outcome: Outcome) -> Markup:
    if not _has_places(scenario := outcome.scenario):
        return Markup()
    plan, ranked = outcome.plan, outcome.additions()
    changed = [Facility("sites", id_) for id_ in ranked["id"]]
    changed += [Facility("existing", id_) for id_ in (*plan.closed, *plan.enlarged)]
    places = scenario.derived.facilities.where(*changed)
    window = _round_the_market(scenario, places)
    areas = drawn_areas(scenario.demand, outcome.demand, window, outcome.customer_shares, is_card=False)
    x, y = window.place(places.lon, places.lat)
    radius = 9 if len(ranked) <= _MOST_APART else 7
    x[: len(ranked)], y[: len(ranked)], pointers = apart(x[: len(ranked)], y[: len(ranked)], radius, window)
    labels, top = clear_labels(window, x, y, 9), _darkest(areas)
    credit = [haloed(CREDIT, _WIDTH - 5, _HEIGHT - 6, "end", 9)] * scenario.derived.shows_openstreetmap
    labels.keep_clear(_WIDTH - 140 * len(credit), _HEIGHT - 16, _WIDTH, _HEIGHT)
    for at, facility in enumerate(changed[:_MOST_NAMED]):
        is_crowded = facility.role == "sites" and (np.hypot(x - x[at], y - y[at]) < 3 * radius).sum() > 2
        year = f" ({plan.schedule[facility.id]})" if facility.role == "sites" and plan.schedule else ""
        labels.name_site(place_name(scenario, facility) + year, x[at], y[at], 9, f"{at + 1}. " * bool(is_crowded))
    if not labels.name_places(best_known(localities(scenario)), enough=9, most=20, size=10):
        labels.mark_degrees()
    sites = [_site(x[at], y[at], str(at + 1), radius) for at in reversed(range(len(ranked)))]
    inside = [*ground(scenario, areas, window, top), _borders(scenario, areas, window), *_stores(outcome, window)]
    inside += [*_study_area(scenario, window), *pointers, *labels.drawn, *sites, scale_bar(window), *credit]
    parts = [framed(window, inside), *_legend(outcome, areas, top)]
    return picture("Map of the plan", _WIDTH, _HEIGHT + _LEGEND, parts, "map")


def catchment_map(outcome: Outcome, id_: str, ranked: Sequence[str]) -> Markup:
    """Wide enough for nine in ten of the site's customers. `ranked` has the ids of all new sites."""
    if not _has_places(scenario := outcome.scenario):
        return Markup()
    shares, demand = outcome.catchment(Facility("sites", id_)), scenario.demand
    sites, row, drawn = scenario.sites, scenario.sites.position[id_], outcome.demand * shares
    km = np.hypot(*Window(sites.lon[row], sites.lat[row], 1.0, 0, 0).place(demand.lon, demand.lat))
    reach = np.quantile(km, 0.9, weights=drawn, method="inverted_cdf") if drawn.any() else 1.0
    reach = reach if demand.are_trips else max(reach, np.sort(km[demand.resident_rows])[:_FEWEST_POINTS][-1])
    window = Window(sites.lon[row], sites.lat[row], _CARD / 2.3 / max(float(reach), 0.2), _CARD, _CARD)
    areas = drawn_areas(demand, outcome.demand, window, shares, is_card=True)
    rows = [sites.position[one] for one in ranked]
    x, y = window.place(sites.lon[rows], sites.lat[rows])
    shown = np.flatnonzero(window.holds(x, y))
    shown = np.array(sorted(shown, key=lambda at: rows[at] == row), dtype=np.intp)  # this site on top
    markers = [_site(x[at], y[at], str(at + 1), 9 if rows[at] == row else 6) for at in shown]
    labels = clear_labels(window, x[shown], y[shown], 8)
    labels.keep_clear(_CARD - 105, 0, _CARD, 14)
    labels.name_places(localities(scenario), enough=2, most=3, size=10)
    key = haloed(f"Darkest: {_top(areas):.0%} share", _CARD - 4, 11, "end", 10)
    inside = [*ground(scenario, areas, window, _top(areas)), *_stores(outcome, window)]
    inside += [*_study_area(scenario, window), *labels.drawn, *markers, scale_bar(window), key]
    return picture("Catchment", _CARD, _CARD, [framed(window, inside)], "catchment")


def best_known(sources: Sequence[Localities]) -> list[Localities]:
    return sorted(sources, key=lambda one: (_BEST_KNOWN.index(one.level), -one.reach.max()))


def _has_places(scenario: Scenario) -> bool:
    """Beside a travel table the coordinates may be fillers."""
    return scenario.demand.has_places and (scenario.sites.has_places or scenario.existing.has_places)


def _round_the_market(scenario: Scenario, changed: Places) -> Window:
    """The demand less a few remote points, or just its study area; and all that the plan changes."""
    demand, area = scenario.demand, scenario.study_area

    def in_one_piece(corners: Floats) -> Floats:
        return np.column_stack([near_longitude(corners[:, 0], float(demand.lon[0])), corners[:, 1]])

    corners, tail = in_one_piece(area_bounds(demand).reshape(-1, 2)), 0.002 * (len(demand) > 1000)
    low, high = np.quantile(corners, [tail, 1 - tail], axis=0)
    corners = in_one_piece(shapely.get_coordinates(outline_shape(area.outline))) if area else corners
    corners = corners.clip(low - (high - low) / 6, high + (high - low) / 6)
    # The land round a point reaches beyond it, and the further the fewer points there are.
    filled = 0.88 if area else 0.94 if demand.has_areas else 0.94 / (1 + 1.6 / np.sqrt(len(demand)))
    return Window.round(
        np.append(corners[:, 0], changed.lon), np.append(corners[:, 1], changed.lat), _WIDTH, _HEIGHT, filled
    )


def apart(x: Floats, y: Floats, radius: int, window: Window) -> tuple[Floats, Floats, list[Markup]]:
    """A marker that would hide an earlier one steps aside, with a line to its true place."""
    places, pointers = x + 1j * y, []
    steps = np.outer([0, 1.2, 2.2, 3.2, 4.4], radius * np.exp(1j * np.pi / 6 * np.arange(12))).ravel()
    for at in range(1, len(places) if len(places) <= _MOST_APART else 0):
        tried = places[at] + steps
        is_free = (np.abs(tried[:, None] - places[:at]) > 1.7 * radius).all(axis=1)
        if step := int(np.argmax(is_free & window.holds(tried.real, tried.imag, -radius))):
            places[at] = tried[step]
            line = f"M{x[at]:.1f},{y[at]:.1f}L{places[at].real:.1f},{places[at].imag:.1f}"
            pointers.append(element("path", d=line, stroke=INK, stroke_width="1.5", stroke_linecap="round"))
    return places.real, places.imag, pointers


def framed(window: Window, parts: list[Markup]) -> Markup:
    size = {"width": window.width, "height": window.height}
    return element("svg", *parts, element("rect", fill="none", stroke=FAINT, **size), **size)


def clear_labels(window: Window, x: Floats, y: Floats, radius: int) -> Labels:
    """Clear of these markers and of the scale."""
    labels = Labels(window)
    labels.keep_clear(0, window.height - 22, _scale_km(window) * window.scale + 20, window.height)
    for a, b in zip(x, y, strict=True):
        labels.keep_clear(a - radius, b - radius, a + radius, b + radius)
    return labels


@lru_cache(maxsize=8)
def _parts(outline: str) -> tuple[np.ndarray, Floats]:
    """With their bounds. Each card draws them again."""
    parts = shapely.get_parts(outline_shape(outline))
    return parts, shapely.bounds(parts)


def _in_pixels(outline: str, window: Window) -> np.ndarray:
    parts, bounds = _parts(outline)
    return window.in_pixels(parts[window.meets(bounds)])


def _backdrop(scenario: Scenario, window: Window) -> Iterator[Markup]:
    for part, outline in vars(scenario.roads.backdrop).items() if scenario.roads else ():
        if outline and (path := "".join(window.paths(_in_pixels(outline, window)))):
            if part == "water":
                yield element("path", d=path, fill=_WATER, fill_rule="evenodd")
            else:
                yield element("path", d=path, fill="none", stroke=_LINES[part][0], stroke_width=_LINES[part][1])


def _top(areas: DrawnAreas) -> float:
    return float(np.nanmax(areas.shares, initial=0.0))


def _darkest(areas: DrawnAreas) -> float:
    """A few outstanding areas would leave all the others pale."""
    shares = areas.shares[~np.isnan(areas.shares)]
    return _top(areas) if len(shares) < 200 else max(float(np.quantile(shares, 0.99)), _top(areas) / 3)


def ground(scenario: Scenario, areas: DrawnAreas, window: Window, darkest: float) -> Iterator[Markup]:
    fills = colours(areas.shares / (darkest or 1))
    paths = zip(fills, window.paths(areas.shapes), strict=True)
    drawn = (element("path", fill=colour, d=path) for colour, path in paths if path)
    # Beside roads, bold seams would be taken for more of those.
    is_crowded = scenario.roads or len(fills) > window.width * window.height / 300
    seams = {"stroke": "#8496a8" if areas.are_exact else "#fff", "stroke_width": "0.12" if is_crowded else "0.3"}
    yield element("g", *drawn, fill_rule="evenodd", stroke_linejoin="round", **seams, **{"class": "areas"})
    yield from _backdrop(scenario, window)


def colours(parts: Floats) -> list[str]:
    channels = np.column_stack([np.interp(np.nan_to_num(parts), [0, 0.5, 1], channel) for channel in _RAMP.T])
    shades = ("#" + bytes(shade).hex() for shade in channels.round().astype(np.uint8))
    return [_NOBODY if np.isnan(part) else shade for part, shade in zip(parts, shades, strict=True)]


def _borders(scenario: Scenario, areas: DrawnAreas, window: Window) -> Markup:
    """Of the districts, if the demand has some and they are large enough to see. Else the edge of the demand."""
    groups: Ints = np.zeros(len(areas.rows), dtype=np.intp)
    places = Places.of(scenario.demand.lon[areas.rows], scenario.demand.lat[areas.rows])
    for source in (one for one in of_demand(scenario) if one.level > Level.AREA):
        if 1 < len(np.unique(found := source.at(places))) <= min(_MOST_DISTRICTS, len(found) / 3):
            groups = found
            break
    path = "".join(window.paths(areas.outlines(groups + 1)))
    style = {
        "stroke_width": "0.7" if len(np.unique(groups)) < 30 else "0.4",
        "stroke_linejoin": "round",
        "class": "borders",
    }
    return element("path", d=path, fill="none", stroke=_BORDER if areas.are_exact or groups.any() else FAINT, **style)


def _study_area(scenario: Scenario, window: Window) -> Iterator[Markup]:
    """What lies outside is paler."""
    if scenario.study_area:
        path = "".join(window.paths(_in_pixels(scenario.study_area.outline, window)))
        outside = window.paths(window.box)[0] + path
        yield element("path", d=outside, fill="#fff", fill_opacity="0.5", fill_rule="evenodd")
        yield _study_line(path, 1.8 if window.width == _WIDTH else 1.0)


def _study_line(path: str, width: float = 1.8) -> Markup:
    style = {"stroke_width": width, "stroke_linejoin": "round", "class": "study-area"}
    return element("path", d=path, fill="none", stroke=_STUDIED, **style)


def _stores(outcome: Outcome, window: Window) -> Iterator[Markup]:
    scenario, plan, room = outcome.scenario, outcome.plan, window.width * window.height
    is_trading, rows_of = scenario.derived.travel_costs.is_trading, scenario.derived.facilities.rows
    x, y = window.place(scenario.competitors.lon, scenario.competitors.lat)
    if len(rows := np.flatnonzero(window.holds(x, y) & is_trading[rows_of("competitors")])) <= _MOST_MARKERS:
        yield squares(x[rows], y[rows], 2.0 if room < 900 * len(rows) else 3.6)
    x, y = window.place(scenario.existing.lon, scenario.existing.lat)
    rows = np.flatnonzero(window.holds(x, y) & is_trading[rows_of("existing")])
    yield diamonds(x[rows], y[rows], 1.7 if len(rows) > 400 else 2.7 if len(rows) > 100 else 4.0, INK)
    for ids, colour in ((plan.closed, RED), (plan.enlarged, GREEN)):
        rows = np.array([scenario.existing.position[id_] for id_ in ids], dtype=np.intp)
        yield diamonds(x[rows], y[rows], 7.0, colour)


def squares(x: Floats, y: Floats, side: float, colour: str = "#8b929c") -> Markup:
    corners = zip(x - side / 2, y - side / 2, strict=True)
    shapes = "".join(f"M{a:.1f},{b:.1f}h{side:.1f}v{side:.1f}h-{side:.1f}z" for a, b in corners)
    return element("path", d=shapes, fill=colour)


def diamonds(x: Floats, y: Floats, reach: float, colour: str) -> Markup:
    r = f"{reach:.1f}"
    shapes = "".join(f"M{a:.1f},{b - reach:.1f}l{r},{r}l-{r},{r}l-{r},-{r}z" for a, b in zip(x, y, strict=True))
    return element("path", d=shapes, fill=colour, stroke="#fff", stroke_width="0.6")


def _site(x: float, y: float, label: str, radius: int) -> Markup:
    size = radius + 2 - len(label) // 2 * (len(label) - 1)
    ring = element("circle", cx=float(x), cy=float(y), r=radius, fill=ORANGE, stroke=INK)
    return ring + text(label, x, y + 0.36 * size, "middle", size, font_weight="bold")


def _scale_km(window: Window) -> float:
    return round_step(min(window.width / 3, 130) / window.scale)


def scale_bar(window: Window) -> Markup:
    km = _scale_km(window)
    bar = f"M6,{window.height - 10}v4h{km * window.scale:.1f}v-4"
    lines = [
        element("path", d=bar, fill="none", stroke=ink, stroke_width=wide) for ink, wide in (("#fff", 3), (INK, 1))
    ]
    return element("g", *lines, haloed(cost_text(km, "km"), 10, window.height - 10, size=10), **{"class": "scale"})


def _legend(outcome: Outcome, areas: DrawnAreas, top: float) -> Iterator[Markup]:
    scenario, plan, y = outcome.scenario, outcome.plan, np.array([_HEIGHT + 14.0])
    entries = {
        "New site, by rank": (len(plan), lambda x: _site(x[0], y[0], "1", 7)),
        "Your store": (len(scenario.existing), lambda x: diamonds(x, y, 5, INK)),
        "Closes": (len(plan.closed), lambda x: diamonds(x, y, 7, RED)),
        "Enlarged": (len(plan.enlarged), lambda x: diamonds(x, y, 7, GREEN)),
        "Competitor": (0 < len(scenario.competitors) <= _MOST_MARKERS, lambda x: squares(x, y, 6)),
        "Study area": (scenario.study_area, lambda x: _study_line(f"M{x[0] - 6:g},{y[0] - 4:g}h12v8h-12z")),
    }
    left = 8.0
    for title, (is_shown, symbol) in entries.items():
        if is_shown:
            yield symbol(np.array([left])) + text(title, left + 12, y[0] + 4)
            left += 6.2 * len(title) + 34
    first, *others = scenario.demand.rows_by_kind
    whose = shortened(first, 12) if others else "the demand"
    yield text(f"Your share of {whose} with the plan:  0%", 250, y[0] + 22, "end")
    for step, colour in enumerate(colours(np.linspace(0, 1, 20))):
        yield element("rect", x=255 + 5 * step, y=y[0] + 13, width=5.3, height=10, fill=colour)
    yield text(f"{top:.0%}" + "+" * (top < _top(areas) - 0.005), 361, y[0] + 22)
    if not areas.are_exact:
        yield text(
            "Outlines are approximate: drawn round the demand points", _WIDTH, y[0] + 22, "end", 10, fill="#5d6570"
        )
