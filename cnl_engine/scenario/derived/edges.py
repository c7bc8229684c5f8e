"""The ground that the demand covers, and that the stores cover. Beyond it, the data say nothing."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import KDTree

from cnl_engine.model.utility import Floats
from cnl_engine.scenario.cache import Cache, once_a_layer
from cnl_engine.scenario.derived.travel_costs import TravelCosts
from cnl_engine.scenario.distance import KM_IN_A_DEGREE, Places, near_longitude, squeeze_at
from cnl_engine.scenario.layer import Layer

_FEWEST = 8  # places; fewer outline nothing
# Shapely's ratio, for an outline that follows wide bays and passes over parks and lakes. Stores leave wider gaps.
_BAYS_OF_DEMAND, _BAYS_OF_STORES = 0.25, 0.6
_MOST_CELLS = 3000  # along the longer side; one place in each is enough for an outline

_OF_STORES: "Cache[Extent | None]" = Cache()


@dataclass(frozen=True, eq=False)
class Extent:
    shape: shapely.Geometry  # in degrees of latitude, with longitudes squeezed to match
    middle: float  # a longitude
    squeeze: float
    gap: float  # the usual km between neighbouring places

    @classmethod
    def around(cls, lon: Floats, lat: Floats, bays: float, is_outline: bool = False) -> "Extent | None":
        """Points each stand for some land round them, unless they are the corners of an outline."""
        if len(np.unique(lon + 1j * lat)) < _FEWEST:
            return None
        middle, squeeze = float(lon[0]), float(squeeze_at(np.median(lat)))
        points = np.unique(np.column_stack([near_longitude(lon, middle) * squeeze, lat]), axis=0)
        gap = float(np.median(KDTree(points).query(points[:: len(points) // 2000 + 1], 4)[0][:, -1]))
        cell = max(np.ptp(points, axis=0).max() / _MOST_CELLS, gap / 4)
        points = points[np.unique((points // cell) @ np.array([1, 1j]), return_index=True)[1]]
        shape = shapely.concave_hull(shapely.multipoints(points), bays).buffer(cell if is_outline else gap / 2)
        shapely.prepare(shape)
        return cls(shape, middle, squeeze, gap * KM_IN_A_DEGREE)

    def km_inside(self, lon: Floats, lat: Floats) -> Floats:
        """From each place to the edge; negative beyond it."""
        x, edge = near_longitude(lon, self.middle) * self.squeeze, self.shape.boundary
        shapely.prepare(edge)
        km = shapely.length(shapely.shortest_line(edge, shapely.points(x, lat))) * KM_IN_A_DEGREE
        return np.where(shapely.contains_xy(self.shape, x, lat), km, -km)

    def km_beyond(self, lon: Floats, lat: Floats) -> Floats:
        """0 inside. Quicker than `km_inside`."""
        is_beyond = ~shapely.contains_xy(self.shape, near_longitude(lon, self.middle) * self.squeeze, lat)
        km = np.zeros(len(lon))
        km[is_beyond] = -self.km_inside(lon[is_beyond], lat[is_beyond])
        return km


@once_a_layer
def demand_extent(demand: Layer) -> Extent | None:
    if not demand.has_areas:
        return Extent.around(demand.lon, demand.lat, _BAYS_OF_DEMAND)
    hulls = shapely.convex_hull(np.array(demand.table.geometry.array, dtype=object))
    corners = shapely.get_coordinates(shapely.segmentize(hulls, np.maximum(shapely.length(hulls) / 12, 1e-6)))
    return Extent.around(corners[:, 0], corners[:, 1], _BAYS_OF_DEMAND, is_outline=True)


def trading_places(travel_costs: TravelCosts) -> Places:
    """Of the own stores and the competitors that trade in the market's year."""
    facilities = travel_costs.facilities
    rows = np.flatnonzero(travel_costs.is_trading[len(facilities.sites) :])
    return facilities.places_of("existing", "competitors")[rows]


def stores_extent(travel_costs: TravelCosts) -> Extent | None:
    """Of the open stores."""
    facilities, stores = travel_costs.facilities, trading_places(travel_costs)
    inputs = facilities.existing.digest, travel_costs.is_trading[len(facilities.sites) :].tobytes()
    return _OF_STORES.get(
        facilities.competitors, inputs, lambda: Extent.around(stores.lon, stores.lat, _BAYS_OF_STORES)
    )
