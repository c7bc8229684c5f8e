"""The land within so many minutes of a facility, and the demand there."""

from collections.abc import Iterable

import geopandas as gpd
import numpy as np
import shapely
from shapely.affinity import affine_transform

from cnl_engine.errors import InputError
from cnl_engine.model.utility import Floats
from cnl_engine.roads import CREDIT
from cnl_engine.scenario import Facility, Scenario, values
from cnl_engine.scenario.distance import KM_IN_A_DEGREE, Places, squeeze_at
from cnl_engine.scenario.edits.places import check_near_roads
from cnl_engine.scenario.layer import WGS84
from cnl_engine.scenario.roads import Roads

USUAL_MINUTES = (5.0, 10.0, 15.0)
_CELLS, _ROAD_SAMPLE, _MOST_LIMITS = 30_000, 10_000, 12


def time_areas(
    scenario: Scenario, facilities: Iterable[Facility | str], minutes: Iterable[float] = USUAL_MINUTES
) -> gpd.GeoDataFrame:
    """A polygon for each facility, or candidate's id, and each limit: from where it is reached in so many minutes.

    The demand is that whose own trip is so short, and so does not depend on how finely the polygon is drawn.
    """
    if (roads := scenario.roads) is None:
        raise InputError("Areas by travel time need roads. Load an OpenStreetMap extract first.")
    limits = sorted({values.number("The minutes of an area", limit, above=True) for limit in minutes})
    if not 0 < len(limits) <= _MOST_LIMITS:
        raise InputError(f"Give from 1 to {_MOST_LIMITS} numbers of minutes.")
    customers, rows, shapes = scenario.derived.customers, [], []
    for facility in (Facility("sites", one) if isinstance(one, str) else Facility(*one) for one in facilities):
        place = scenario.derived.facilities.places[np.array([scenario.index(facility)])]
        check_near_roads(scenario.derived.travel_costs, place)
        trips = _minutes_to(roads, place, customers.layer.lon, customers.layer.lat)
        for limit in limits:
            is_near = (trips <= limit) & customers.of_areas(scenario.derived.growth > 0)
            within = scenario.derived.market_demand[is_near].sum(), len(set(customers.area[is_near]))
            rows.append((*facility, scenario.label(facility), limit, *within))
        shapes += _areas(roads, place, limits)
    columns = ["role", "id", "name", "minutes", "demand", "demand_points"]
    table = gpd.GeoDataFrame(rows, columns=columns, geometry=shapes, crs=WGS84)
    return table.assign(mode=roads.mode, credit=CREDIT)


def _minutes_to(roads: Roads, place: Places, lon: Floats, lat: Floats) -> Floats:
    return roads.network.minutes(lon, lat, place.lon, place.lat, roads.farthest)[:, 0] / roads.speed_factor


def _areas(roads: Roads, place: Places, limits: list[float]) -> list[shapely.Geometry]:
    """From the times of a grid's cells. A sample of the roads says how far the grid must reach."""
    segments = roads.network.segments
    lon, lat = (axis[:: len(axis) // _ROAD_SAMPLE + 1, 0] for axis in (segments.lon, segments.lat))
    is_near = _minutes_to(roads, place, lon, lat) <= limits[-1]
    squeeze = float(squeeze_at(place.lat[0]))
    east = np.append((lon[is_near] - place.lon[0] + 180) % 360 - 180, 0) * squeeze
    corners = np.column_stack([east, np.append(lat[is_near] - place.lat[0], 0)])
    margin = 0.1 * np.ptp(corners, axis=0).max() + 0.2 / KM_IN_A_DEGREE
    while True:
        low, size = corners.min(axis=0) - margin, np.ptp(corners, axis=0) + 2 * margin
        side = float(np.sqrt(size.prod() / _CELLS))
        x, y = np.meshgrid(
            *(start + side * (np.arange(length // side + 1) + 0.5) for start, length in zip(low, size, strict=True))
        )
        lat = np.clip(place.lat[0] + y.ravel(), -90, 90)
        grid = _minutes_to(roads, place, place.lon[0] + x.ravel() / squeeze, lat).reshape(x.shape)
        if (grid <= limits[-1]).sum() == (grid[1:-1, 1:-1] <= limits[-1]).sum():
            break
        margin *= 2
    to_degrees = [side / squeeze, 0, 0, side, place.lon[0] + low[0] / squeeze, place.lat[0] + low[1]]
    shapes = [shapely.Polygon()]
    for limit in limits:
        shapes.append(_outline(grid <= limit) | shapes[-1])
    return [shapely.make_valid(affine_transform(shape, to_degrees), method="structure") for shape in shapes[1:]]


def _outline(is_inside: np.ndarray) -> shapely.Geometry:
    """Of the cells, without their steps."""
    change = np.diff(np.pad(is_inside, ((0, 0), (1, 1))).astype(np.int8), axis=1)
    (row, start), (_, stop) = np.nonzero(change > 0), np.nonzero(change < 0)
    cells = shapely.union_all([shapely.Polygon(), *shapely.box(start, row, stop, row + 1)])
    return shapely.make_valid(cells.simplify(0.75), method="structure", keep_collapsed=False)
