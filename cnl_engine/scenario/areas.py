"""Polygons and circles, kept so that a later place can be tested against them."""

from dataclasses import dataclass, field

import numpy as np
import shapely
from numpy.typing import NDArray

from cnl_engine.errors import InputError
from cnl_engine.model.utility import Floats
from cnl_engine.scenario.distance import Places


@dataclass(frozen=True)
class Areas:
    """What one build of nests rested on, with the polygons that held no facility then."""

    names: tuple[str, ...]
    outlines: tuple[str, ...] = field(default=(), repr=False)
    circles: tuple[tuple[float, float, float], ...] = field(default=(), repr=False)  # longitude, latitude, km

    def __post_init__(self) -> None:
        if len(self.names) != len(self.outlines or self.circles):
            raise InputError("The areas of the nests need one outline or one circle for each name.")

    def holding(self, places: Places) -> list[tuple[str, list[int]]]:
        """The rows of the places in each area that has any."""
        masks = (is_within(outline_shape(one), places.lon, places.lat) for one in self.outlines)
        if self.circles:
            masks = (Places.of(lon, lat).km_to(places)[0] <= km for lon, lat, km in self.circles)
        return [
            (name, np.flatnonzero(mask).tolist()) for name, mask in zip(self.names, masks, strict=True) if mask.any()
        ]


def outline_of(shape: shapely.Geometry) -> str:
    """As text that a scenario can compare and save."""
    return shapely.to_wkb(shapely.make_valid(shape), hex=True)


def outline_shape(outline: str) -> shapely.Geometry:
    try:
        return shapely.from_wkb(outline)
    except (shapely.errors.GEOSException, TypeError) as error:
        raise InputError(f"An area's outline cannot be read ({error}).") from None


def is_within(shape: shapely.Geometry, lon: Floats, lat: Floats) -> NDArray[np.bool_]:
    shapely.prepare(shape)
    # A map that was panned across the 180th meridian gives longitudes a whole turn away.
    return shapely.intersects_xy(shape, lon + np.array([[-360], [0], [360]]), lat).any(axis=0)
