"""Data frames, and rows with a shape each, as tables."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from cnl_engine.errors import InputError
from cnl_engine.io.reading.formats.grid import unique_headers
from cnl_engine.io.reading.source import Table, check_shape

_SHAPE_ERRORS = (shapely.errors.ShapelyError, AttributeError, LookupError, TypeError, ValueError, OverflowError)


def from_frame(name: str, frame: pd.DataFrame, most_rows: int, notes: list[str] | None = None) -> Table:
    check_shape(name, len(frame), len(frame.columns), most_rows)
    if not len(frame):
        raise InputError(f"{name} has no rows.")
    named_index = any(level is not None and level not in frame.columns for level in frame.index.names)
    frame = frame.reset_index(drop=not named_index).set_axis(np.arange(1, len(frame) + 1))
    geometry = next((column for column, kind in frame.dtypes.items() if kind == "geometry"), None)
    geometry = getattr(frame, "active_geometry_name", None) or geometry
    shapes = None if geometry is None else gpd.GeoSeries(frame[geometry])
    cells = pd.DataFrame(frame.loc[:, (frame.dtypes != "geometry").to_numpy()])
    names, repeated = unique_headers(cells.columns)
    crs = None if shapes is None else shapes.crs
    return Table(name, cells.set_axis(names, axis=1), shapes, crs, notes or [], None, repeated)


def from_rows(name: str, rows: Sequence[Mapping[str, Any]], most_rows: int, notes: list[str]) -> Table:
    check_shape(name, len(rows), len({key for row in rows for key in row}), most_rows)
    return from_frame(name, pd.DataFrame(rows, index=range(len(rows)), dtype=object), most_rows, notes)


def with_shapes(table: Table, geometries: Sequence[Any], build: Callable[[Any], Any], crs: object = None) -> Table:
    """A geometry that cannot be built costs its own row, and not the file."""
    shapes, faults = np.full(len(geometries), None), {}
    for place, geometry in enumerate(geometries):
        try:
            shapes[place] = build(geometry) if geometry else None
        except _SHAPE_ERRORS as error:
            faults[place + 1] = " ".join(str(error).split())[:100]
    return replace(table, shapes=gpd.GeoSeries(shapes, index=table.cells.index), crs=crs, shape_faults=faults)
