"""The market's customers: the parts of the demand's areas, or the demand points themselves where nothing is spread."""

from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np

from cnl_engine.model.utility import Customers, Floats, Ints, sums_by
from cnl_engine.numerics.sparse import runs
from cnl_engine.scenario.cache import Cache
from cnl_engine.scenario.layer import WGS84, Columns, Layer
from cnl_engine.scenario.spread import Parts, Spread

_LAYERS: Cache[Layer] = Cache()


@dataclass(frozen=True, eq=False)
class MarketCustomers:
    """The analyst sees areas and the market has a row for each customer. This turns values of one into the other's."""

    demand: Layer
    parts: Parts | None = None

    @classmethod
    def of(cls, demand: Layer, spread: Spread | None) -> "MarketCustomers":
        parts = spread.parts if spread else None
        is_moved = parts and not (np.array_equal(parts.lon, demand.lon) and np.array_equal(parts.lat, demand.lat))
        return cls(demand, parts if is_moved else None)

    @cached_property
    def layer(self) -> Layer:
        """Their places, demand and segments."""
        if (parts := self.parts) is None:
            return self.demand
        return _LAYERS.get(self.demand, parts.digest, lambda: layer_of_parts(self.demand, parts))

    @property
    def area(self) -> Ints:
        """Each customer's row of the demand."""
        return np.arange(len(self.demand)) if self.parts is None else self.parts.area

    @property
    def fraction(self) -> Floats:
        """Each customer's part of its area's demand."""
        return np.ones(len(self.demand)) if self.parts is None else self.parts.fraction

    @cached_property
    def starts(self) -> Ints:
        """Each area's first customer, and then their number."""
        return np.searchsorted(self.area, np.arange(len(self.demand) + 1))

    def in_areas(self, areas: Customers) -> tuple[Ints, Ints]:
        """The customers of these areas, and where each area's begin among them."""
        first, counts = self.starts[:-1][areas], np.diff(self.starts)[areas]
        return runs(first, counts), np.cumsum(counts) - counts

    def of_areas(self, values: np.ndarray) -> np.ndarray:
        """For each customer, the value of its area."""
        return values if self.parts is None else values[self.parts.area]

    def mean_by_area(self, values: Floats) -> Floats:
        """Over each area's people, as of a share."""
        return values if self.parts is None else sums_by(self.area, values * self.fraction, len(self.demand))


def layer_of_parts(demand: Layer, parts: Parts) -> Layer:
    cells = {} if demand.segments is None else {"segment": np.array(demand.segments, dtype=object)[parts.area]}
    table = gpd.GeoDataFrame(cells, geometry=gpd.points_from_xy(parts.lon, parts.lat), crs=WGS84)
    columns, weights = Columns(segment="segment" if cells else None), demand.weights[parts.area] * parts.fraction
    return Layer.build(table, columns, demand.source, lon=parts.lon, lat=parts.lat, demand=weights)
