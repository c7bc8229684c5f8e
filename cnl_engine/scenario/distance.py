"""Distances along the WGS84 ellipsoid, fast enough for hundreds of millions of pairs.

A geodesic is the straight chord through the Earth, bent by the surface's curvature. That agrees with pyproj to one
part in a million, takes a hundredth of its time, and knows no 180th meridian.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from pyproj import Geod
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from cnl_engine.model.utility import Floats, Ints

KM_IN_A_DEGREE = 111.2  # of latitude, roughly
_GEOD = Geod(ellps="WGS84")
_EQUATOR, _POLE = _GEOD.a / 1000, _GEOD.b / 1000
_MEAN_RADIUS = (2 * _EQUATOR + _POLE) / 3
_ONE_RADIUS_KM = 100  # up to here the mean radius will do
_WORTH_THREADS = 10_000  # places
_CHORD_KM = 2000  # beyond, the curvature varies too much along the way


@dataclass(frozen=True, eq=False)
class Places:
    lon: Floats
    lat: Floats
    xyz: Floats  # km from the Earth's centre

    @classmethod
    def of(cls, lon: ArrayLike, lat: ArrayLike) -> "Places":
        lon, lat = (np.atleast_1d(np.asarray(values, dtype=np.float64)) for values in (lon, lat))
        east, north = np.radians(lon), np.radians(lat)
        normal = _EQUATOR / np.sqrt(1 - _GEOD.es * np.sin(north) ** 2)
        ring = normal * np.cos(north)
        height = normal * (1 - _GEOD.es) * np.sin(north)
        return cls(lon, lat, np.column_stack([ring * np.cos(east), ring * np.sin(east), height]))

    def __getitem__(self, rows: slice | Ints) -> "Places":
        return Places(self.lon[rows], self.lat[rows], self.xyz[rows])

    def km_to(self, other: "Places") -> Floats:
        chord = cdist(self.xyz, other.xyz)
        longest = chord.max(initial=0.0)
        arc = chord * chord
        arc *= 1 / (24 * _MEAN_RADIUS**2)
        arc += 1
        arc *= chord
        if longest > _ONE_RADIUS_KM:
            np.copyto(arc, self._bent(other, chord), where=chord > _ONE_RADIUS_KM)
        if longest > _CHORD_KM:
            row, column = np.nonzero(chord > _CHORD_KM)
            arc[row, column] = _GEOD.inv(self.lon[row], self.lat[row], other.lon[column], other.lat[column])[2] / 1000
        return arc

    def nearest(self, other: "Places") -> tuple[Floats, Ints]:
        """The km from each place to the nearest of `other`, on a sphere, and its row. Infinite if there is none."""
        if not len(other.lon):
            return np.full(len(self.lon), np.inf), np.zeros(len(self.lon), dtype=np.intp)
        chord, row = KDTree(other.xyz, balanced_tree=False).query(
            self.xyz, workers=-1 if len(self.lon) > _WORTH_THREADS else 1
        )
        return 2 * _MEAN_RADIUS * np.arcsin(np.minimum(chord / (2 * _MEAN_RADIUS), 1)), row

    def _bent(self, other: "Places", chord: Floats) -> Floats:
        """The arc whose curvature is the ellipsoid's half-way along the chord, in the chord's direction."""
        stretch = _EQUATOR**2 / _POLE**2 - 1
        z, other_z = self.xyz[:, 2:], other.xyz[:, 2]
        with np.errstate(divide="ignore", invalid="ignore"):  # chords of no length or through the centre go unused
            squared = chord * chord
            along = 1 + stretch * (z - other_z) ** 2 / squared
            middle = ((z + other_z) / 2) ** 2 / (_EQUATOR**2 - squared / 4)
            diameter = 2 * _EQUATOR * np.sqrt(1 + stretch * (1 + stretch) * middle) / along
            return diameter * np.arcsin(chord / diameter)


def distances_km(lon: ArrayLike, lat: ArrayLike, other_lon: ArrayLike, other_lat: ArrayLike) -> Floats:
    """The geodesic distance from each of the first places (rows) to each of the others (columns)."""
    return Places.of(lon, lat).km_to(Places.of(other_lon, other_lat))


def squeeze_at(lat: ArrayLike) -> Floats:
    """The length of a degree of longitude, as a part of one of latitude. Never 0, since it is divided by."""
    return np.maximum(np.cos(np.radians(lat)), 0.01)


def in_a_disc(radius: float | Floats, number: Ints, count: int | Ints) -> np.ndarray:
    """Points that fill a disc evenly, as a sunflower's seeds do: east + north · i of each `number` below `count`."""
    return radius * np.sqrt((number + 0.5) / count) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * number)


def near_longitude(lon: Floats, reference: float) -> Floats:
    """Within 180° of `reference`, so that a market across the 180th meridian stays in one piece."""
    return reference + (lon - reference + 180) % 360 - 180
