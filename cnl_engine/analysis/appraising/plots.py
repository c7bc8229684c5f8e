"""The plots on offer: adding them, marking those that are built together, and making one a candidate."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np

from cnl_engine.analysis.appraising.coordinates import pasted_place
from cnl_engine.analysis.where_to_look.lattice import peopled_places, usual_km_apart
from cnl_engine.analysis.where_to_look.naming import site_names
from cnl_engine.analysis.where_to_look.new_store import SAME_PLACE_KM, store_of
from cnl_engine.errors import InputError
from cnl_engine.scenario import Columns, Layer, Scenario, values
from cnl_engine.scenario.derived.travel_costs import places_of
from cnl_engine.scenario.distance import Places
from cnl_engine.scenario.edits import rows
from cnl_engine.scenario.edits.new_sites import with_given_sites
from cnl_engine.scenario.edits.places import Changes, check_near_roads, check_takes_new_places
from cnl_engine.scenario.layer import WGS84, label_key, listed
from cnl_engine.scenario.plan import several

MOST_PLOTS = 100
_TOGETHER = ("together", "built together", "built_together")
_ALONE, _TICKS = ("", "no", "n", "0", "false", "alone", "-"), ("yes", "y", "x", "1", "true")
_FAR_KM, _FAR_GAPS = 25.0, 5  # from all demand; or so many times the gap between its points, if that is more


def with_plots(scenario: Scenario, plots: Layer | None, add: bool = False) -> Scenario:
    """Put plots on offer, from `read_layer(file, "sites")`. They replace those there are, unless you `add` them."""
    if plots is not None and not isinstance(plots, Layer):
        raise InputError(f"The plots must be a Layer, not a {type(plots).__name__}. read_layer makes one.")
    if plots:
        check_plots(scenario, plots)
    if add and scenario.plots:
        plots = rows.joined(scenario.plots, plots, 1.0) if plots else scenario.plots
    if plots and len(plots) > MOST_PLOTS:
        raise InputError(
            f"Up to {MOST_PLOTS} plots are appraised at once, not {len(plots):,}. To screen more, load them as "
            "candidate sites and solve."
        )
    return scenario.replace(plots=plots or None)


def with_plot_at(scenario: Scenario, place: str | tuple[float, float], name: str = "") -> Scenario:
    """Add one plot, at a (longitude, latitude), or at pasted text such as "52.52, 13.40" or a link to a map."""
    lon, lat = pasted_place(place) if isinstance(place, str) else place
    lon, lat = (values.number(f"The {axis}", x, -360, 360) for axis, x in (("longitude", lon), ("latitude", lat)))
    _check_takes_plots(scenario)
    _check_near_demand(scenario, "That place", lon := lon if abs(lon) <= 180 else (lon + 180) % 360 - 180, lat)
    held, point = scenario.plots or Layer.empty(), Places.of(lon, lat)
    if (near := point.nearest(places_of(held)))[0][0] <= SAME_PLACE_KM:
        raise InputError(f"The plot '{held.names[near[1][0]]}' is at that place already.")
    id_ = next(id_ for number in itertools.count(len(held) + 1) if (id_ := f"plot-{number}") not in held.position)
    cells = {"id": [id_], "name": [name.strip() or site_names(scenario, point, held.names)[0]]}
    table = gpd.GeoDataFrame(cells, geometry=gpd.points_from_xy([lon], [lat]), crs=WGS84)
    return with_plots(scenario, Layer.build(table, Columns("id", "name"), "added"), add=True)


def with_plot_cells(scenario: Scenario, column: str, cells: Mapping[str, object]) -> Scenario:
    """Give plots a value each, by id. "size", "cost" and "name" find their columns."""
    plots = plots_of(scenario)
    by_row = dict(zip(rows_of(scenario, cells), cells.values(), strict=True))
    return scenario.replace(plots=rows.with_cells(plots, *rows.column_for(plots, column), by_row, None))


def with_plots_together(scenario: Scenario, *groups: Iterable[str]) -> Scenario:
    """Mark each of these lists of plots as built together, in place of all earlier marks."""
    plots, marks = plots_of(scenario), dict[str, object]()
    for number, ids in enumerate(map(several, groups), 1):
        if twice := listed(id_ for id_ in ids if id_ in marks):
            raise InputError(f"The plot {twice} is in two groups. Each can be built together with just one.")
        marks |= dict.fromkeys(ids, f"Group {number}")
    return with_plot_cells(scenario, together_column(plots), dict.fromkeys(plots.ids) | marks)


def without_plots(scenario: Scenario, ids: Iterable[str]) -> Scenario:
    kept = np.delete(np.arange(len(plots := plots_of(scenario))), rows_of(scenario, several(ids)))
    return scenario.replace(plots=plots.subset(kept) if len(kept) else None)


def with_plot_as_candidate(scenario: Scenario, id_: str) -> Scenario:
    """Add a candidate site that is just as this plot was appraised. The plot stays."""
    plot = plots_of(scenario).subset(np.array(rows_of(scenario, [id_])))
    check_plots(scenario, plot)
    if is_a_candidate(scenario, id_):
        raise InputError(f"There is a candidate site at '{plot.names[0]}' already.")
    if not scenario.study_area.holds(plot).all():
        raise InputError(f"'{plot.names[0]}' lies outside the study area, where no new site may open.")
    if (column := together_column(plot)) in plot.own_columns:
        plot = replace(plot, table=plot.table.drop(columns=column))
    return scenario.replace(**as_candidates(scenario, plot))


def is_a_candidate(scenario: Scenario, id_: str) -> bool:
    place = places_of(plots_of(scenario))[np.array(rows_of(scenario, [id_]))]
    return bool(place.nearest(places_of(scenario.sites))[0][0] <= SAME_PLACE_KM)


def as_candidates(scenario: Scenario, plots: Layer) -> Changes:
    """They come last among the sites. Once formats are listed, each is limited to the one that it is appraised in."""
    store, formats = store_of(scenario), scenario.formats
    changes: dict[str, Any] = with_given_sites(scenario.derived.network, store, plots)
    if store.format:
        ids, named = changes["sites"].ids[len(scenario.sites) :], named_formats(scenario, plots)
        limits = {id_: (name or store.format.name,) for id_, name in zip(ids, named, strict=True)}
        changes["formats"] = replace(formats, limits={**formats.limits, **limits})
    return changes


def named_formats(scenario: Scenario, plots: Layer) -> list[str | None]:
    """The listed format that each plot's own cell names."""
    by_key, column = {label_key(name): name for name in scenario.formats.names}, plots.column_like("format")
    return [by_key.get(label_key(text)) for text in (plots.texts(column) if column else [""] * len(plots))]


def together_column(plots: Layer) -> str:
    return next(filter(None, map(plots.column_like, _TOGETHER)), _TOGETHER[0])


def groups_of(plots: Layer) -> list[tuple[str, ...]]:
    """The ids of the plots that are built together. They have the same text in that column, or a tick."""
    found, column = defaultdict(list), together_column(plots)
    for id_, text in zip(plots.ids, plots.texts(column) if column in plots.own_columns else (), strict=False):
        if (key := label_key(text)) not in _ALONE:
            found[_TICKS[0] if key in _TICKS else key].append(id_)
    return [tuple(ids) for ids in found.values() if len(ids) > 1]


def plots_of(scenario: Scenario) -> Layer:
    if not scenario.plots:
        raise InputError("There is no plot yet. Give one by its coordinates, or load a list of plots.")
    return scenario.plots


def rows_of(scenario: Scenario, ids: Iterable[str]) -> list[int]:
    plots, ids = plots_of(scenario), list(ids)
    if unknown := listed(id_ for id_ in ids if id_ not in plots.position):
        raise InputError(f"There is no plot with the id {unknown}. The ids are {listed(plots.ids, 12)}.")
    return [plots.position[id_] for id_ in ids]


def check_plots(scenario: Scenario, plots: Layer) -> None:
    """Refuses a plot that the model cannot value."""
    _check_takes_plots(scenario)
    is_far = places_of(plots).nearest(peopled_places(scenario.demand))[0] > _FAR_KM
    for row in np.flatnonzero(is_far).tolist():
        _check_near_demand(scenario, f"The plot '{plots.names[row]}'", plots.lon[row], plots.lat[row])
    for row in range(len(plots) if scenario.roads else 0):
        try:
            check_near_roads(scenario.derived.travel_costs, places_of(plots)[row : row + 1])
        except InputError as error:
            raise InputError(f"The plot '{plots.names[row]}' cannot be appraised. {error}") from None


def _check_takes_plots(scenario: Scenario) -> None:
    if scenario.demand.are_trips:
        raise InputError(
            "A plot is appraised by the people round it, and this demand is trips. Add the place as a candidate site, "
            "and value it under What if."
        )
    check_takes_new_places(scenario.derived.network)


def _check_near_demand(scenario: Scenario, subject: str, lon: float, lat: float) -> None:
    peopled = peopled_places(scenario.demand)
    far = max(_FAR_KM, _FAR_GAPS * usual_km_apart(scenario.demand, peopled))

    def km(east: float, north: float) -> float:
        return float(Places.of(east, north).nearest(peopled)[0][0]) if abs(north) <= 90 else np.inf

    if (away := km(lon, lat)) <= far:
        return
    where = f"lies {away:,.0f} km from the nearest demand" if away < np.inf else "has a latitude beyond 90°"
    slips = {
        (lat, lon): "Latitude and longitude look swapped",
        (-lon, lat): "The longitude's sign looks wrong",
        (lon, -lat): "The latitude's sign looks wrong",
    }
    hints = (f"{slip}: try {north:.8g}, {east:.8g}." for (east, north), slip in slips.items() if km(east, north) <= far)
    raise InputError(f"{subject} ({lat:.8g}, {lon:.8g}) {where}. {next(hints, 'Check its coordinates.')}")
