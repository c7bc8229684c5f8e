"""Where on the roads a place is, or why it is on none."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.spatial import KDTree

from cnl_engine.model.utility import Floats, Ints
from cnl_engine.numerics.sparse import runs
from cnl_engine.roads.links import Segments

_EARTH_METRES = 6_371_008.8
_PIECE_METRES = 50.0
_TIE_METRES = 0.02  # a place on a junction is on all its roads
_CELLS_AT_ONCE = 1_000_000


class Access(IntEnum):
    ON_A_ROAD = 0
    FAR = 1
    OUTSIDE = 2


@dataclass(frozen=True, eq=False)
class Spots:
    access: NDArray[np.int8]  # of each place
    # Each place's nearest points on the roads, by place:
    place: Ints
    segment: Ints
    fraction: Floats
    metres: Floats


class Snapper:
    """A place goes to the main parts of the network. Only if none is near does it take a road that is cut off."""

    def __init__(self, segments: Segments, is_main: NDArray[np.bool_]) -> None:
        self._segments = segments
        self._indexes = [_Index(segments, np.flatnonzero(mask)) for mask in (is_main, ~is_main) if mask.any()]

    def spots(self, lon: Floats, lat: Floats, farthest: float) -> Spots:
        """`farthest` is in metres."""
        xyz, left, found = _on_the_globe(lon, lat), np.arange(len(lon)), []
        for index in self._indexes:
            row, *rest = index.nearest(xyz[left], farthest)
            found.append((left[row], *rest))
            left = np.delete(left, row)
        place, segment, fraction, metres = (np.concatenate(parts) for parts in zip(*found, strict=True))
        access = np.zeros(len(lon), dtype=np.int8)
        if left.size:
            is_inside = shapely.intersects_xy(self._extent, self._east(lon[left]), lat[left])
            access[left] = np.where(is_inside, Access.FAR, Access.OUTSIDE)
        # A place where a private road leaves a public one is on the public one.
        depth, least = self._segments.depth[segment], np.full(len(lon), np.iinfo(np.int8).max, dtype=np.int8)
        np.minimum.at(least, place, depth)
        kept = np.flatnonzero(depth == least[place])
        kept = kept[np.argsort(place[kept], kind="stable")]
        return Spots(access, place[kept], segment[kept], fraction[kept], metres[kept])

    @cached_property
    def _extent(self) -> shapely.Geometry:
        return shapely.linestrings(self._east(self._segments.lon.ravel()), self._segments.lat.ravel()).convex_hull

    def _east(self, lon: Floats) -> Floats:
        """Degrees from one of the roads, so that an extract across the antimeridian is in one piece."""
        return (lon - self._segments.lon[0, 0] + 180) % 360 - 180


class _Index:
    """Segments, found by the middles of their short pieces."""

    def __init__(self, segments: Segments, wanted: Ints) -> None:
        self.wanted = wanted
        self.start, end = (_on_the_globe(segments.lon[wanted, side], segments.lat[wanted, side]) for side in (0, 1))
        self.step = end - self.start
        count = (np.linalg.norm(self.step, axis=1) // _PIECE_METRES).astype(np.intp) + 1
        self.owner = np.repeat(np.arange(len(wanted)), count)
        middle = (runs(0 * count, count) + 0.5) / count[self.owner]
        self.tree = KDTree(self.start[self.owner] + middle[:, None] * self.step[self.owner], balanced_tree=False)

    def nearest(self, xyz: Floats, farthest: float) -> tuple[Ints, Ints, Floats, Floats]:
        """Row, segment, fraction and metres, for the rows within reach. More pieces are tried until none can win."""
        found = [(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0), np.zeros(0))]
        left, tried = np.arange(len(xyz)), 8
        while left.size:
            unsure = []
            for rows in np.array_split(left, len(left) * tried // _CELLS_AT_ONCE + 1):
                gap, piece = self.tree.query(
                    xyz[rows], tried, distance_upper_bound=farthest + _PIECE_METRES, workers=-1
                )
                owner = self.owner[np.minimum(piece, len(self.owner) - 1)]
                offset, step = xyz[rows, None] - self.start[owner], self.step[owner]
                along = np.einsum("ijk,ijk->ij", offset, step) / np.maximum(np.einsum("ijk,ijk->ij", step, step), 1e-12)
                fraction = np.clip(along, 0, 1)
                metres = np.where(np.isinf(gap), np.inf, np.linalg.norm(offset - fraction[..., None] * step, axis=2))
                best = np.minimum(metres.min(axis=1) + _TIE_METRES, farthest)
                is_sure = gap[:, -1] - _PIECE_METRES / 2 > best
                row, column = np.nonzero((metres <= best[:, None]) & is_sure[:, None])
                found.append((rows[row], self.wanted[owner[row, column]], fraction[row, column], metres[row, column]))
                unsure.append(rows[~is_sure])
            left, tried = np.concatenate(unsure), 4 * tried
        row, segment, fraction, metres = (np.concatenate(parts) for parts in zip(*found, strict=True))
        return row, segment, fraction, metres


def _on_the_globe(lon: Floats, lat: Floats) -> Floats:
    east, north = np.radians(lon), np.radians(lat)
    return _EARTH_METRES * np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
