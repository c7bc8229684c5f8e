"""The part of the earth that a map shows, and shapes in its pixels."""

from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from cnl_engine.model.utility import Floats
from cnl_engine.scenario.distance import KM_IN_A_DEGREE, near_longitude

_BEYOND = 4  # pixels; a shape is cut where its stroke no longer shows
_CORNERS_A_PIXEL = 0.12  # in one call of `paths`, which bounds a map's size


@dataclass(frozen=True)
class Window:
    lon: float  # of its middle
    lat: float
    scale: float  # pixels a km
    width: int
    height: int

    @classmethod
    def round(cls, lon: Floats, lat: Floats, width: int, height: int, filled: float) -> "Window":
        """These places take up the part `filled` of its width or its height."""
        lon = near_longitude(lon, float(lon[0]))
        middle = (lon.min() + lon.max()) / 2, (lat.min() + lat.max()) / 2
        wide = float(np.ptp(lon) * np.cos(np.radians(middle[1]))) * KM_IN_A_DEGREE
        high = float(np.ptp(lat)) * KM_IN_A_DEGREE
        return cls(*middle, filled * min(width / max(wide, 0.2), height / max(high, 0.2)), width, height)

    def place(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        east = (near_longitude(lon, self.lon) - self.lon) * np.cos(np.radians(self.lat)) * KM_IN_A_DEGREE
        north = (lat - self.lat) * KM_IN_A_DEGREE
        return self.width / 2 + east * self.scale, self.height / 2 - north * self.scale

    def holds(self, x: Floats, y: Floats, margin: float = 0.0) -> NDArray[np.bool_]:
        across, up = self.width / 2, self.height / 2
        return (np.abs(x - across) <= across + margin) & (np.abs(y - up) <= up + margin)

    def meets(self, bounds: Floats) -> NDArray[np.bool_]:
        """Which shapes may show, from their bounds in degrees."""
        (left, bottom), (right, top) = self.place(*bounds.T[:2]), self.place(*bounds.T[2:])
        is_across = (np.maximum(left, right) >= 0) & (np.minimum(left, right) <= self.width)
        return is_across & (bottom >= 0) & (top <= self.height)

    @property
    def box(self) -> shapely.Geometry:
        return shapely.box(-_BEYOND, -_BEYOND, self.width + _BEYOND, self.height + _BEYOND)

    def in_pixels(self, shapes: ArrayLike) -> np.ndarray:
        """Shapes in degrees, cut to the window."""
        drawn = shapely.transform(shapes, lambda at: np.column_stack(self.place(at[:, 0], at[:, 1])))
        drawn = np.atleast_1d(shapely.simplify(drawn, 0.1))
        is_bad = ~shapely.is_valid(drawn)
        drawn[is_bad] = shapely.buffer(shapely.make_valid(drawn[is_bad]), 0)
        return shapely.intersection(drawn, self.box)

    def paths(self, shapes: ArrayLike) -> list[str]:
        """The SVG path of each shape in pixels. Very intricate ones lose detail."""
        shapes = np.atleast_1d(np.asarray(shapes, dtype=object))
        for tolerance in (0.3, 0.6, 1.2, 2.4):
            simple = shapely.simplify(shapes, tolerance, preserve_topology=False)
            if shapely.get_num_coordinates(simple).sum() <= _CORNERS_A_PIXEL * self.width * self.height:
                break
        parts, of_part = shapely.get_parts(simple, return_index=True)
        rings, of_ring = shapely.get_rings(parts, return_index=True)
        is_line = shapely.get_dimensions(parts) == 1
        lines, owners = np.append(rings, parts[is_line]), np.append(of_part[of_ring], of_part[is_line])
        corners = [f"{x:g},{y:g}" for x, y in shapely.get_coordinates(lines).round(1).tolist()]
        ends, paths = np.cumsum(shapely.get_num_coordinates(lines)).tolist(), [""] * len(shapes)
        for owner, start, end in zip(owners.tolist(), [0, *ends], ends, strict=False):
            paths[owner] += "M" + " ".join(corners[start:end]) if end > start else ""
        return paths
