"""The populated cells of a raster as points: near some places, and summed to larger cells if there are too many.

The file is read piece by piece, so memory does not grow with its size.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyproj

from cnl_engine.errors import InputError
from cnl_engine.io.reading.coordinates import parsed_crs
from cnl_engine.io.reading.formats.geotiff import opened_raster
from cnl_engine.io.reading.source import Upload, check_unpacked
from cnl_engine.scenario.distance import Places
from cnl_engine.scenario.layer import WGS84

_PIECE = 1_000_000  # cells that are read at once
_BLUR = 0.02  # of the margin: the side of the patches that are kept or left out as one
_NO_COUNT = 1e15  # files mark missing values with the largest float, and do not always say so
_WHOLE_WORLD_KM = 3000
_TRUE_TO_SCALE = 0.02


@dataclass(frozen=True, eq=False)
class RasterCells:
    """Each point lies at the centre of its cell's people."""

    lon: np.ndarray
    lat: np.ndarray
    amounts: np.ndarray
    cell_km: float  # the side of the file's own cells, about
    merged: int  # a point stands for so many of those each way
    negative: int  # cells that were left out for a negative value, other than the file's mark for "no data"


def read_cells(
    name: str,
    file: Upload | Path,
    most: int,
    *,
    band: int = 1,
    near: Places | None = None,
    margin_km: float = np.inf,
    per_km2: float | None = None,
    crs: str | None = None,
) -> RasterCells:
    """At most `most` points, for the cells within `margin_km` of any of `near`. Summing keeps their total.

    `per_km2` is for a density: the factor that makes its values amounts per km². `crs` overrides the file's own.
    """
    with opened_raster(name, file) as dataset:
        grid = _Grid(name, dataset, crs)
        near = near if near is not None and len(near.lon) and margin_km < _WHOLE_WORLD_KM else None
        boxes = np.array([[0, dataset.height, 0, dataset.width]]) if near is None else grid.around(near, margin_km)
        cell_km = grid.cell_km(boxes)
        patch = max(int(_BLUR * margin_km / cell_km), 1) if near is not None else 1
        held, merged, negative = np.empty((5, 0)), 1, 0
        for top, left, values in _pieces(name, dataset, band, boxes):
            rows, columns = np.nonzero(values)
            amounts, rows, columns = values[rows, columns], rows + top, columns + left
            is_near = np.ones(len(rows), bool) if near is None else grid.is_near(rows, columns, patch, near, margin_km)
            negative += int((is_near & (amounts < 0)).sum())
            rows, columns, amounts = (each[is_near & (amounts > 0)] for each in (rows, columns, amounts))
            held = np.hstack([held, [rows, columns, amounts, amounts * rows, amounts * columns]])
            held = held if merged == 1 else _summed(held, merged)
            while held.shape[1] > most:
                held = _summed(held, merged := 2 * merged)
        _, _, amounts, row_sums, column_sums = held[:, np.lexsort((held[1] // merged, held[0] // merged))]
        rows, columns = row_sums / amounts, column_sums / amounts
        amounts = amounts if per_km2 is None else amounts * per_km2 * grid.km2(rows, columns)
        lon, lat = grid.degrees(rows, columns)
    known = np.isfinite(lon + lat + amounts)  # a map of the world has corners that are not on it
    return RasterCells(lon[known], lat[known], amounts[known], cell_km, merged, negative)


def _summed(cells: np.ndarray, merged: int) -> np.ndarray:
    """Its rows are: the row and column of any one of the file's cells in each, and three sums."""
    groups, keys = pd.factorize(_keys(cells[0], cells[1], merged))
    sums = [np.bincount(groups, each, len(keys)) for each in cells[2:]]
    return np.array([(keys >> 32) * merged, (keys & 0xFFFFFFFF) * merged, *sums])


def _keys(rows: np.ndarray, columns: np.ndarray, side: int) -> np.ndarray:
    return (rows.astype(np.int64) // side << 32) + columns.astype(np.int64) // side


def _pieces(name: str, dataset: Any, band: int, boxes: np.ndarray) -> Iterator[tuple[int, int, np.ndarray]]:
    """The first row, the first column and the values of each piece that meets a box. No data is 0."""
    if not len(boxes):
        return
    tall, wide = dataset.block_shapes[band - 1]
    kind = np.dtype(dataset.dtypes[band - 1])
    check_unpacked(name, tall * wide * dataset.count * kind.itemsize)
    (top, _, left, _), (_, bottom, _, right) = boxes.min(axis=0), boxes.max(axis=0)
    # Whole blocks of the file, or each would be unpacked several times.
    width = int(min(right - left, _PIECE if wide >= dataset.width else max(_PIECE // tall, 1)))
    height = max(_PIECE // width, 1)
    height -= height % tall if height > tall else 0
    for row in range(top - top % min(tall, height), bottom, height):
        level = boxes[(boxes[:, 0] < row + height) & (boxes[:, 1] > row)]
        for column in range(left, right, width):
            if len(met := level[(level[:, 2] < column + width) & (level[:, 3] > column)]):
                first, last = max(column, met[:, 2].min()), min(column + width, met[:, 3].max())
                raw = dataset.read(band, window=((row, min(row + height, bottom)), (first, last)), masked=True)
                values = raw.filled(0).astype(float) * dataset.scales[band - 1] + dataset.offsets[band - 1]
                is_full = raw.data == np.iinfo(kind).max if kind.kind in "iu" and kind.itemsize > 1 else False
                values[raw.mask | is_full | ~(np.abs(values) < _NO_COUNT)] = 0
                yield row, first, values


class _Grid:
    """Where a raster's cells lie. A row or column may be a fraction, and a whole one is a cell's centre."""

    def __init__(self, name: str, dataset: Any, crs: str | None) -> None:
        if not (crs or dataset.crs) and np.abs(dataset.bounds).max() > 361:
            raise InputError(f"{name} does not name its coordinate system. Name it, such as EPSG:3035 (option: crs).")
        self._system = parsed_crs(name, crs or (dataset.crs.to_wkt(version="WKT2_2019") if dataset.crs else WGS84))
        self._to_degrees = pyproj.Transformer.from_crs(self._system, WGS84, always_xy=True)
        self._matrix = np.reshape(tuple(dataset.transform)[:6], (2, 3))
        self._shape, self._middle = dataset.shape, (dataset.bounds.left + dataset.bounds.right) / 2

    def degrees(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x, y = (across * (columns + 0.5) + down * (rows + 0.5) + start for across, down, start in self._matrix)
        lon, lat = self._to_degrees.transform(x, y)
        known = np.isfinite(lon) & (np.abs(lat) <= 90)
        lon, lat = np.where(known, lon, np.nan), np.where(known, lat, np.nan)
        return np.where(np.abs(lon) > 180, (lon + 180) % 360 - 180, lon), lat

    def around(self, places: Places, km: float) -> np.ndarray:
        """For each place whose circle meets the raster: the first row, the one after the last, and so for columns."""
        bearings = np.arange(0, 360, 15.0)
        lon, lat, bearing = np.broadcast_arrays(places.lon[:, None], places.lat[:, None], bearings)
        lon, lat, _ = pyproj.Geod(ellps="WGS84").fwd(lon, lat, bearing, np.full(lon.shape, 1050 * km))
        x, y = self._to_degrees.transform(lon, lat, direction="INVERSE")
        known = np.isfinite(x) & np.isfinite(y)
        x, y = np.where(known, x, np.nan)[known.any(axis=1)], np.where(known, y, np.nan)[known.any(axis=1)]
        if self._system.is_geographic:  # its longitudes may run from 0 to 360
            x = (x - self._middle + 180) % 360 - 180 + self._middle
        (to_column, to_row), start = np.linalg.inv(self._matrix[:, :2]), self._matrix[:, 2]
        sides = []
        for (per_x, per_y), count in zip((to_row, to_column), self._shape, strict=True):
            at = per_x * (x - start[0]) + per_y * (y - start[1])
            sides += [np.clip(np.nanmin(at, axis=1) - 1, 0, count), np.clip(np.nanmax(at, axis=1) + 2, 0, count)]
        boxes = np.column_stack(sides).astype(np.int64)
        return boxes[(boxes[:, 0] < boxes[:, 1]) & (boxes[:, 2] < boxes[:, 3])]

    def is_near(self, rows: np.ndarray, columns: np.ndarray, patch: int, places: Places, km: float) -> np.ndarray:
        groups, keys = pd.factorize(_keys(rows, columns, patch))
        lon, lat = self.degrees(*((each + 0.5) * patch - 0.5 for each in (keys >> 32, keys & 0xFFFFFFFF)))
        is_near = np.isfinite(lon)
        is_near[is_near] = Places.of(lon[is_near], lat[is_near]).nearest(places)[0] <= km
        return is_near[groups]

    def cell_km(self, boxes: np.ndarray) -> float:
        """In the middle of the first box."""
        top, bottom, left, right = boxes[0] if len(boxes) else (0, self._shape[0], 0, self._shape[1])
        side = float(np.sqrt(self.km2(np.array([(top + bottom) / 2]), np.array([(left + right) / 2]))[0]))
        return side if side > 0 else 1.0

    def km2(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """A cell's area there. Where a projection is about true to scale, publishers count with the nominal one."""
        steps = ((0, 0.5), (0, -0.5), (0.5, 0), (-0.5, 0))
        right, left, below, above = (
            Places.of(*self.degrees(rows + down, columns + across)).xyz for down, across in steps
        )
        true = np.linalg.norm(np.cross(right - left, below - above), axis=1)
        if self._system.is_geographic:
            return true
        nominal = (
            abs(np.linalg.det(self._matrix[:, :2])) * (self._system.axis_info[0].unit_conversion_factor / 1e3) ** 2
        )
        return np.where(np.abs(true / nominal - 1) < _TRUE_TO_SCALE, nominal, true)
