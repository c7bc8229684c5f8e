"""Evenly spaced places over the land where the demand is."""

import itertools
import math
from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from pyproj import Proj
from scipy.spatial import KDTree

from cnl_engine.analysis.outcome.newcomers import LOG_LEAST_SHARE
from cnl_engine.errors import InputError
from cnl_engine.model.utility import Ints
from cnl_engine.scenario import Layer, Scenario, WhiteSpaceSettings
from cnl_engine.scenario.areas import is_within, outline_of, outline_shape
from cnl_engine.scenario.cache import Cache
from cnl_engine.scenario.derived.travel_costs import places_of
from cnl_engine.scenario.distance import KM_IN_A_DEGREE, Places

MOST_PLACES = 50_000
TRIED_FOR_EACH = 20  # place of the limit; most of those tried may turn out to be empty land
_USUAL_PLACES = (5000, 25_000)  # for a few demand points, and for many
_USUAL_PAIRS, _FEWEST_PLACES, _SAMPLE = 50_000_000, 300, 400  # pairs of a place and a demand point within its reach
SPACINGS = [step * 10.0**power for power in range(-2, 3) for step in (1, 1.5, 2, 2.5, 3, 4, 5, 7.5)]
_STRAIGHT_KMH = {"car": 50, "bike": 12, "walk": 4}  # as the crow flies, on good roads
_ROW_HEIGHT = {"hexagons": math.sqrt(3) / 2, "grid": 1.0}  # in spacings

_APART: Cache[float] = Cache()
_LATTICES: "Cache[Lattice]" = Cache()


@dataclass(frozen=True, eq=False)
class Lattice:
    places: Places
    spacing: float  # km
    near: float


def lattice(scenario: Scenario, shape: str = "hexagons") -> Lattice:
    """Without a spacing, the finest round one that gives some thousand places, and that takes seconds to value."""
    demand, wanted = scenario.demand, where_to_look(scenario)
    most = affordable_places(scenario) if wanted.spacing is None else MOST_PLACES
    inputs = (wanted.spacing, wanted.near, wanted.area, shape, most)
    return _LATTICES.get(demand, inputs, lambda: _lattice(demand, wanted, shape, most))


def affordable_places(scenario: Scenario) -> int:
    """So many take seconds to value."""
    affordable = max(_USUAL_PAIRS / max(points_within_reach(scenario), 1), _FEWEST_PLACES)
    return int(min(np.clip(len(scenario.demand), *_USUAL_PLACES), affordable))


def where_to_look(scenario: Scenario) -> WhiteSpaceSettings:
    """With an area that stays inside the study area."""
    wanted, studied = scenario.white_space, scenario.study_area.outline
    if not (studied and wanted.area):
        return replace(wanted, area=wanted.area or studied)
    if not (both := outline_shape(wanted.area) & outline_shape(studied)).area > 0:
        raise InputError("The area to look in lies outside the study area. Change one of them.")
    return replace(wanted, area=outline_of(both))


def points_within_reach(scenario: Scenario) -> float:
    """About how many demand points a new store matters to. From a sample, and by distance alone."""
    demand, utility = places_of(scenario.derived.customers.layer), scenario.utility
    if not (count := len(demand.lon)):
        return 0.0
    sample = demand[np.random.default_rng(0).choice(count, min(count, _SAMPLE), replace=False)]
    if not scenario.derived.travel_costs.are_straight:  # then every pair within the cut-off is held
        if scenario.demand.are_trips or utility.cutoff is None or scenario.roads is None:
            return float(count)
        km = utility.cutoff * scenario.roads.speed_factor * _STRAIGHT_KMH[scenario.roads.mode] / 60
        return count * float((sample.km_to(sample) <= km).mean())
    to_a_rival = sample.nearest(places_of(scenario.competitors))[0][:, None]
    appeal, rival = (utility.of_trips(km, utility.decay) for km in (sample.km_to(sample), to_a_rival))
    return count * float((appeal > rival + LOG_LEAST_SHARE).mean())


def peopled_places(demand: Layer) -> Places:
    peopled = places_of(demand)[np.flatnonzero(demand.weights > 0)]
    if not len(peopled.lon):
        raise InputError("There is no demand to place stores near. Load demand points first.")
    return peopled


def _lattice(demand: Layer, wanted: WhiteSpaceSettings, shape: str, most: int) -> Lattice:
    peopled = peopled_places(demand)

    @cache
    def spaced(spacing: float) -> Lattice | None:
        found = Land.of(demand, peopled, wanted, spacing).lattice(shape, TRIED_FOR_EACH * most)
        return found if found and len(found.places.lon) <= most else None

    if (spacing := wanted.spacing) is None:
        spacing = SPACINGS[bisect_left(SPACINGS[:-1], True, key=lambda km: bool(spaced(km)))]
    if (found := spaced(spacing)) is None:
        raise InputError(
            f"A spacing of {spacing:g} km gives more than the limit of {most:,} places. "
            "Choose a wider spacing or a smaller area."
        )
    land = Land.of(demand, peopled, wanted, spacing)
    found = replace(found, places=found.places[land.on_peopled_land(found.places)])
    if not len(found.places.lon):
        raise InputError(
            "No place at that spacing is near demand and inside the area. Make it finer, or the area larger."
        )
    return found


def places_round(demand: Layer, middle: Places, spacing: float, steps: int) -> Places:
    """Hexagons up to so many spacings from a place, on the land where the demand is. The place itself is left out."""
    column, row = np.meshgrid(*[np.arange(-2 * steps, 2 * steps + 1)] * 2)
    at = (column + row * np.exp(1j * np.pi / 3)).ravel()
    at = spacing * at[(abs(at) > 0.5) & (abs(at) < steps + 1e-6)]
    flat = Proj(proj="aeqd", lon_0=middle.lon.item(), lat_0=middle.lat.item(), ellps="WGS84", units="km")
    places = Places.of(*np.round(flat(at.real, at.imag, inverse=True), 6))
    land = Land.of(demand, peopled_places(demand), WhiteSpaceSettings(), spacing)
    places = places[np.flatnonzero(places.nearest(land.peopled)[0] <= land.near)]
    return places[land.on_peopled_land(places)]


def in_area(wanted: WhiteSpaceSettings, places: Places) -> NDArray[np.bool_]:
    if not wanted.area:
        return np.ones(len(places.lon), dtype=bool)
    return is_within(outline_shape(wanted.area), places.lon, places.lat)


@dataclass(frozen=True, eq=False)
class Land:
    demand: Layer
    peopled: Places
    wanted: WhiteSpaceSettings
    spacing: float
    near: float

    @classmethod
    def of(cls, demand: Layer, peopled: Places, wanted: WhiteSpaceSettings, spacing: float) -> "Land":
        apart = usual_km_apart(demand, peopled)
        return cls(demand, peopled, wanted, spacing, wanted.near or max(round(2 * apart, 1), spacing))

    @cached_property
    def flat(self) -> Proj:
        """To km east and north of the demand's middle."""
        middle = self.peopled.xyz.mean(axis=0)
        lon, lat = np.degrees([np.arctan2(middle[1], middle[0]), np.arctan2(middle[2], np.hypot(*middle[:2]))])
        return Proj(proj="aeqd", lon_0=round(lon, 2), lat_0=round(lat, 2), ellps="WGS84", units="km")

    def lattice(self, shape: str, most_tried: int) -> Lattice | None:
        """None if there are too many places to try. Only blocks near demand are tried, so oceans cost nothing."""
        flat, steps = self.flat, np.array([self.spacing, self.spacing * _ROW_HEIGHT[shape]])
        if self.near / steps.min() > 1e6:
            return None
        reach, cells = self.near / steps, np.column_stack(flat(self.peopled.lon, self.peopled.lat)) / steps
        low, high = cells - reach - 1, cells + reach + 1
        if self.wanted.area:
            corners = shapely.get_coordinates(shapely.segmentize(outline_shape(self.wanted.area).envelope, 0.1))
            edge = np.column_stack(flat(*corners.T)) / steps
            low, high = np.maximum(low, edge.min(axis=0) - 2), np.minimum(high, edge.max(axis=0) + 2)
        is_left = (low <= high).all(axis=1)
        if (indices := _covering(low[is_left], high[is_left], most_tried)) is None:
            return None
        east = indices[:, 0] + 0.5 * (indices[:, 1] % 2) * (shape == "hexagons")
        places = Places.of(*np.round(flat(east * steps[0], indices[:, 1] * steps[1], inverse=True), 6))
        places = places[np.flatnonzero(places.nearest(self.peopled)[0] <= self.near)]
        places = places[np.flatnonzero(in_area(self.wanted, places))]
        return Lattice(places, self.spacing, self.near)

    def on_peopled_land(self, places: Places) -> Ints:
        """Where demand comes as areas that tile the land, and not as buildings, these say where people live."""
        shapes = np.array(self.demand.table.geometry.array, dtype=object)[self.demand.weights > 0]
        width = np.sqrt(shapely.area(shapes) * np.cos(np.radians(self.peopled.lat))) * KM_IN_A_DEGREE
        if not width.all() or np.median(width) < usual_km_apart(self.demand, self.peopled) / 2:
            return np.arange(len(places.lon))
        return np.unique(shapely.STRtree(shapely.points(places.lon, places.lat)).query(shapes, "intersects")[1])


def usual_km_apart(demand: Layer, peopled: Places) -> float:
    def compute() -> float:
        distinct = np.unique(peopled.xyz, axis=0)
        return float(np.median(KDTree(distinct).query(distinct, k=2)[0][:, 1])) if len(distinct) > 1 else 1.0

    return _APART.get(demand, None, compute)


def _covering(low: np.ndarray, high: np.ndarray, most: int) -> Ints | None:
    """The (column, row) of all cells in blocks that cover these boxes; None if there are more than `most`."""
    side = max(math.ceil((high - low).max(initial=0.0) / 4), 1)
    if side * side > most:
        return None
    first, last = (np.floor(corner / side).astype(np.int64) for corner in (low, high))
    boxes = pd.DataFrame(np.hstack([first, last])).drop_duplicates().to_numpy()
    first, last = boxes[:, :2], boxes[:, 2:]
    reached = (np.minimum(first + step, last) for step in itertools.product(range(5), repeat=2))
    blocks = pd.unique(np.concatenate([corner[:, 0] + 1j * corner[:, 1] for corner in reached]))
    if len(blocks) * side * side > most:
        return None
    inside = np.stack(np.meshgrid(range(side), range(side)), axis=-1).reshape(-1, 2)
    cells = (np.column_stack([blocks.real, blocks.imag]).astype(np.intp)[:, None] * side + inside).reshape(-1, 2)
    return cells[np.lexsort((cells[:, 0], -cells[:, 1]))]
