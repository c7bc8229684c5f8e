"""Many small dots that stand for where the people of each area may be."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from scipy.spatial import KDTree

from cnl_engine.model.utility import Floats, Ints
from cnl_engine.numerics.sparse import runs
from cnl_engine.scenario.distance import KM_IN_A_DEGREE, Places, in_a_disc, near_longitude, squeeze_at
from cnl_engine.scenario.layer import Layer

_ACROSS_A_PART = 4  # dots
# A centre's people fill a disc, whose radius is this part of the way to its nearest neighbours.
# Of the shapes tried on real fine data, none did better everywhere. `docs/benchmarks.md` has the figures.
_DISC, _NEIGHBOURS = 0.7, 3
_WIDEST_DISC = 5  # times the median, so that a stray point does not cover a province
_EMPTIEST_BOX = 50  # a thin polygon gets fewer dots, or its box would take millions


@dataclass(frozen=True, eq=False)
class Dots:
    row: Ints  # of a layer
    lon: Floats
    lat: Floats
    weight: Floats

    def __getitem__(self, kept: slice | Ints | NDArray[np.bool_]) -> "Dots":
        return Dots(self.row[kept], self.lon[kept], self.lat[kept], self.weight[kept])

    def __add__(self, other: "Dots") -> "Dots":
        return Dots(*(np.concatenate(pair) for pair in zip(vars(self).values(), vars(other).values(), strict=True)))


@dataclass(frozen=True, eq=False)
class Ground:
    """The land of each row of a layer: its polygon, or else a disc round its point."""

    layer: Layer
    shapes: np.ndarray  # within 180° of the row's point
    radius: Floats  # km; 0 for a polygon
    squeeze: Floats  # the length of a degree of longitude, as a part of one of latitude

    @classmethod
    def of(cls, layer: Layer) -> "Ground":
        shapes = np.array(layer.table.geometry.array, dtype=object)
        west, _, east, _ = shapely.bounds(shapes).T
        for row in np.flatnonzero(east - west > 180):
            shapes[row] = in_one_piece(shapes[row], layer.lon[row])
        is_point = shapely.get_type_id(shapes) == shapely.GeometryType.POINT
        radius, places = np.zeros(len(layer)), Places.of(layer.lon, layer.lat)
        homes, points = layer.resident_rows, layer.lon + 1j * layer.lat
        if is_point[homes].any():
            radius[homes] = _DISC * _km_to_neighbours(places.xyz[homes]) * is_point[homes]
            # A point of workers or visitors is a real place, unless it is the centre of an area of residents.
            distinct, first = np.unique(points[homes], return_index=True)
            radius = np.append(radius[homes][first], 0.0)[pd.Index(distinct).get_indexer(points)] * is_point
        return cls(layer, shapes, radius, squeeze_at(layer.lat))

    @property
    def km2(self) -> Floats:
        return shapely.area(self.shapes) * self.squeeze * KM_IN_A_DEGREE**2 + np.pi * self.radius**2

    @property
    def across(self) -> Floats:
        """The longer side of each row's box, in km."""
        west, south, east, north = shapely.bounds(self.shapes).T
        return np.maximum((east - west) * self.squeeze, north - south) * KM_IN_A_DEGREE + 2 * self.radius

    def dots(self, widths: Floats) -> Dots:
        """Evenly over each row that is wider than its width. A dot's weight is its km²."""
        is_wide, step = self.across > widths, widths / _ACROSS_A_PART / KM_IN_A_DEGREE
        return self._in_polygons(np.flatnonzero(is_wide & (self.radius == 0)), step) + self._in_discs(
            np.flatnonzero(is_wide & (self.radius > 0)), step
        )

    def _in_polygons(self, rows: Ints, steps: Floats) -> Dots:
        pieces, row = shapely.get_parts(self.shapes[rows], return_index=True)
        row, (west, south, east, north) = rows[row], shapely.bounds(pieces).T
        emptiness = (east - west) * (north - south) / np.maximum(shapely.area(pieces), 1e-18) / _EMPTIEST_BOX
        step = steps[row] * np.sqrt(np.maximum(emptiness, 1))
        columns, lines = np.ceil((east - west) * self.squeeze[row] / step), np.ceil((north - south) / step)
        columns, lines = (np.maximum(np.nan_to_num(count), 1).astype(np.intp) for count in (columns, lines))
        piece = np.repeat(np.arange(len(pieces)), columns * lines)
        line, column = np.divmod(runs(0 * columns, columns * lines), columns[piece])
        wide, high = (east - west) / columns, (north - south) / lines
        lon, lat = west[piece] + (column + 0.5) * wide[piece], south[piece] + (line + 0.5) * high[piece]
        shapely.prepare(pieces)
        km2 = wide * high * self.squeeze[row] * KM_IN_A_DEGREE**2
        return Dots(row[piece], lon, lat, km2[piece])[shapely.contains_xy(pieces[piece], lon, lat)]

    def _in_discs(self, rows: Ints, steps: Floats) -> Dots:
        degrees = self.radius[rows] / KM_IN_A_DEGREE
        counts = np.ceil(np.pi * (degrees / steps[rows]) ** 2).astype(np.intp)
        disc, seed = np.repeat(np.arange(len(rows)), counts), runs(0 * counts, counts)
        at = in_a_disc(degrees[disc], seed, counts[disc])
        row = rows[disc]
        lon, lat = self.layer.lon[row] + at.real / self.squeeze[row], np.clip(self.layer.lat[row] + at.imag, -90, 90)
        return Dots(row, lon, lat, (np.pi * self.radius[rows] ** 2 / counts)[disc])


def in_one_piece(shapes: shapely.Geometry | np.ndarray, lon: float) -> shapely.Geometry | np.ndarray:
    return shapely.transform(shapes, lambda at: np.column_stack([near_longitude(at[:, 0], lon), at[:, 1]]))


def _km_to_neighbours(xyz: Floats) -> Floats:
    distinct, row = np.unique(xyz, axis=0, return_inverse=True)
    if len(distinct) < 2:
        return np.zeros(len(xyz))
    km = KDTree(distinct).query(distinct, min(_NEIGHBOURS + 1, len(distinct)))[0][:, 1:].mean(axis=1)
    return np.minimum(km, _WIDEST_DISC * np.median(km))[row.ravel()]
