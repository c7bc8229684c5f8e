"""A fine grid over the land where the demand is. Only the cells that are asked for are ever made."""

import itertools
import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.spatial import KDTree

from cnl_engine.analysis.where_to_look.lattice import (
    SPACINGS,
    TRIED_FOR_EACH,
    Land,
    affordable_places,
    in_area,
    peopled_places,
    where_to_look,
)
from cnl_engine.analysis.where_to_look.new_store import SAME_PLACE_KM
from cnl_engine.errors import InputError
from cnl_engine.model.utility import Floats
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.areas import outline_shape
from cnl_engine.scenario.derived.travel_costs import places_of
from cnl_engine.scenario.distance import KM_IN_A_DEGREE, Places
from cnl_engine.scenario.edits.places import road_access
from cnl_engine.scenario.spreading.widths import HALVINGS, auto_widths

Cells = NDArray[np.complex128]  # column + row · i

FEW_PLACES = 300  # a grid of no more is solved whole
_SPACING, _FIRST_STEP = 2 / 7, 1.25  # in halving distances
_FEWEST_ACROSS, _FINEST_KM = 25, 0.025
_CROWDED = 0.4  # of the land, taken by a square of the minimum distance for each site
_IN_A_DISTANCE, _MOST_PACKED = 8, 300  # cells
_AROUND = np.array([complex(*step) for step in itertools.product((-1, 0, 1), repeat=2) if any(step)])


@dataclass(frozen=True, eq=False)
class Grid:
    """Its places are those that `with_candidates(scenario, "grid")` makes at the same spacing."""

    scenario: Scenario
    land: Land
    halving: float  # km

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        demand, wanted = scenario.demand, where_to_look(scenario)
        peopled = peopled_places(demand)
        width, by_segment = auto_widths(demand, scenario.derived.facilities, scenario.utility, scenario.roads)
        halving = min([width, *by_segment.values()]) / HALVINGS
        spacing = _usual_spacing(halving, peopled, wanted.area)
        if len(widths := _pieces(scenario)[1]):  # so that each plot has a cell
            spacing = min(spacing, max(km for km in SPACINGS if km <= max(widths.min() / 2, _FINEST_KM)))
        spacing = wanted.spacing or spacing
        return cls(scenario, Land.of(demand, peopled, wanted, spacing), halving)

    @property
    def spacing(self) -> float:
        return self.land.spacing

    def places(self, cells: Cells) -> Places:
        km = cells * self.spacing
        return Places.of(*np.round(self.land.flat(km.real, km.imag, inverse=True), 6))

    def cells_at(self, places: Places) -> Cells:
        east, north = np.round(np.array(self.land.flat(places.lon, places.lat)) / self.spacing)
        return np.asarray(east + 1j * north)

    def usable(self, cells: Cells) -> Cells:
        """Those where a new site could open, and where there is no candidate yet."""
        if not len(cells):
            return cells
        scenario, land, places = self.scenario, self.land, self.places(cells)
        is_fit = (places.nearest(land.peopled)[0] <= land.near) & in_area(land.wanted, places)
        is_fit &= places.nearest(places_of(scenario.sites))[0] > SAME_PLACE_KM
        is_fit &= road_access(scenario.derived.travel_costs, places) == 0
        if (apart := scenario.site_rules.min_distance) and scenario.site_rules.distance_from_existing:
            lasting = set(scenario.derived.timeline.ids("existing")).difference(scenario.derived.closable)
            staying = np.flatnonzero(np.isin(scenario.existing.ids, list(lasting)))
            is_fit &= places.nearest(places_of(scenario.existing)[staying])[0] >= apart
        rows = np.flatnonzero(is_fit)
        return cells[rows[land.on_peopled_land(places[rows])]] if len(rows) else cells[:0]

    def coarse(self) -> tuple[Cells, int]:
        """A cell in each block of so many cells across. Where people live it is theirs, since gains peak there."""
        customers, most = self.scenario.derived.customers.layer, affordable_places(self.scenario)
        largest_first = np.argsort(-self.scenario.derived.market_demand, kind="stable")
        lived_in = self.usable(self.cells_at(places_of(customers)[largest_first]))

        def one_a_block(step: int) -> Cells | None:
            regular = replace(self.land, spacing=step * self.spacing).lattice("grid", TRIED_FOR_EACH * most)
            if regular is None:
                return None
            cells = np.append(lived_in, self.usable(self.cells_at(regular.places)))
            return cells if len(cells := cells[first_in_each_block(cells, step)]) <= most else None

        step = 2 ** max(math.floor(math.log2(_FIRST_STEP * self.halving / self.spacing)), 0)
        while (cells := one_a_block(step)) is None:
            step *= 2
        while step > 1 and len(cells) < FEW_PLACES and (finer := one_a_block(step // 2)) is not None:
            cells, step = finer, step // 2
        in_pieces = self.cells_at(_pieces(self.scenario)[0])
        if not len(cells := np.union1d(cells, self.usable(in_pieces))):
            raise InputError(
                f"No place on a grid of {self.spacing:g} km is near demand, inside the area and open to a new site. "
                "Make the spacing finer, or the area larger."
            )
        return cells, step

    def for_packing(self, count: int, km2: float) -> Cells:
        """Cells all over the land, where a minimum distance leaves little room. Poor places may then let a site in."""
        apart = self.scenario.site_rules.min_distance or 0.0
        if count * apart**2 < _CROWDED * km2:
            return np.zeros(0, dtype=np.complex128)
        step = max(round(max(apart / _IN_A_DISTANCE, math.sqrt(km2 / _MOST_PACKED)) / self.spacing), 1)
        regular = replace(self.land, spacing=step * self.spacing).lattice("grid", TRIED_FOR_EACH * 10 * _MOST_PACKED)
        return self.usable(self.cells_at(regular.places)) if regular else np.zeros(0, dtype=np.complex128)


def around(cells: Cells, step: int) -> Cells:
    return np.unique(cells[:, None] + step * _AROUND)


def thinned(cells: Cells, staying: int, apart: float) -> Cells:
    """The first so many, and each further one that is `apart` cells from all that were kept before it."""
    points = np.column_stack([cells.real, cells.imag])
    is_kept = np.ones(len(cells), dtype=bool)
    for row, near in enumerate(KDTree(points).query_ball_point(points, apart - 1e-6)):
        if is_kept[row]:
            is_kept[[other for other in near if other > row and other >= staying]] = False
    return np.unique(cells[is_kept])


def first_in_each_block(cells: Cells, step: int) -> NDArray[np.intp]:
    """Their rows, in rising order."""
    blocks = np.floor(cells.real / step + 0.5) + 1j * np.floor(cells.imag / step + 0.5)
    return np.sort(np.unique(blocks, return_index=True)[1])


def _pieces(scenario: Scenario) -> tuple[Places, Floats]:
    """A place in each polygon of the area to look in, and about how many km wide that is."""
    area = scenario.white_space.area
    pieces = shapely.get_parts(outline_shape(area) if area else [])
    pieces = pieces[shapely.area(pieces) > 0]
    places = Places.of(*shapely.get_coordinates(shapely.point_on_surface(pieces)).T)
    degrees = 4 * shapely.area(pieces) / shapely.length(pieces)
    return places, degrees * KM_IN_A_DEGREE * np.sqrt(np.cos(np.radians(places.lat)))


def _usual_spacing(halving: float, peopled: Places, area: str) -> float:
    """A round one. It is finer where the area is small, however far customers go."""
    across = float(np.linalg.norm(np.ptp(peopled.xyz, axis=0))) or halving
    if area:
        west, south, east, north = outline_shape(area).bounds
        across = min(across, Places.of(west, south).km_to(Places.of(east, north)).item())
    wanted = max(min(_SPACING * halving, across / _FEWEST_ACROSS), _FINEST_KM)
    return round(min(SPACINGS, key=lambda km: abs(math.log(km / wanted))), 3)
