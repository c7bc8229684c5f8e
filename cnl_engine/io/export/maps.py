"""GeoJSON and GeoPackage."""

import datetime as dt
from collections.abc import Mapping, Sequence
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError
from shapely.affinity import translate
from shapely.geometry import mapping

from cnl_engine.io.cells import as_text, json_text, plain, plain_rows
from cnl_engine.io.export.scratch import scratch_folder
from cnl_engine.unused_names import unused_name


def geojson(table: gpd.GeoDataFrame, ids: Sequence[str]) -> bytes:
    """An RFC 7946 feature collection of a table in WGS84."""
    cells = table.drop(columns=table.geometry.name)
    features = [
        json_text(
            {
                "type": "Feature",
                "id": id_,
                "geometry": mapping(shapely.orient_polygons(within_the_world(shape))),
                "properties": dict(zip(cells.columns, row, strict=True)),
            }
        )
        for id_, shape, row in zip(ids, table.geometry, plain_rows(cells), strict=True)
    ]
    return ('{"type": "FeatureCollection", "features": [\n' + ",\n".join(features) + "\n]}\n").encode(errors="replace")


def geopackage(tables: Mapping[str, pd.DataFrame]) -> bytes:
    """One layer a table; tables without a geometry become attribute tables."""
    with scratch_folder("The GeoPackage", DataSourceError, DataLayerError) as folder:
        path = folder / "plan.gpkg"
        for name, table in tables.items():
            layer = _typed_layer(table)
            # The format's own two columns must not take over a user's column of the same name.
            options = {"FID": unused_name("fid", layer.columns), "GEOMETRY_NAME": unused_name("geom", layer.columns)}
            pyogrio.write_dataframe(layer, path, layer=name, driver="GPKG", layer_options=options)
            _check_written(path, name, layer)
        return path.read_bytes()


def _check_written(path: Path, name: str, layer: pd.DataFrame) -> None:
    """GDAL says nothing if the disk fills while it closes the file, which is when it writes the index."""
    found = pyogrio.read_info(path, layer=name)
    needs_index = isinstance(layer, gpd.GeoDataFrame) and len(layer) > 0
    if found["features"] != len(layer) or (needs_index and not found["capabilities"]["fast_spatial_filter"]):
        raise OSError(f"The layer {name} is incomplete.")


def within_the_world(shape: shapely.Geometry) -> shapely.Geometry:
    """The shape with longitudes from −180 to 180, cut in two where it crosses the 180th meridian."""
    if not _leaves_the_world(shapely.bounds(shape)):
        return shape
    if isinstance(shape, shapely.Point):
        return shapely.Point((shape.x + 180) % 360 - 180, shape.y)
    pieces = []
    for part in shapely.get_parts(shape):
        whole = shapely.make_valid(shapely.transform(part, _unbroken))
        for shift in (-360, 0, 360):
            inside = translate(whole, shift).intersection(shapely.box(-180, -90, 180, 90))
            pieces += [piece for piece in shapely.get_parts(inside) if piece.area > 0]
    return pieces[0] if len(pieces) == 1 else shapely.MultiPolygon(pieces) if pieces else shape


def _leaves_the_world(bounds: np.ndarray) -> np.ndarray:
    west, east = bounds[..., 0], bounds[..., 2]
    return (west < -180) | (east > 180) | (east - west > 180)


def _unbroken(corners: np.ndarray) -> np.ndarray:
    return np.column_stack([np.unwrap(corners[:, 0], period=360), corners[:, 1]])


def _typed_layer(table: pd.DataFrame) -> pd.DataFrame:
    geometry = table.geometry.name if isinstance(table, gpd.GeoDataFrame) else None
    columns: dict[str, pd.Series] = {}
    for name in table.columns.drop(geometry, errors="ignore"):
        columns[unused_name(name or "column", columns)] = _typed(table[name].reset_index(drop=True))
    if geometry is None:
        return pd.DataFrame(columns)
    shapes = np.array(table.geometry.array, dtype=object)
    for row in np.flatnonzero(_leaves_the_world(shapely.bounds(shapes))):
        shapes[row] = within_the_world(shapes[row])
    geometry = unused_name("geometry", columns)
    return gpd.GeoDataFrame({**columns, geometry: shapes}, geometry=geometry, crs=table.crs)


def _typed(column: pd.Series) -> pd.Series:
    """A column of one type: numbers, dates or text."""
    if column.dtype.kind in "bifM":
        return column
    cells = [plain(cell) for cell in column.tolist()]
    filled = [cell for cell in cells if cell is not None]
    if filled and all(isinstance(cell, bool) for cell in filled):
        return pd.Series(cells, dtype="boolean")
    if filled and all(type(cell) in (int, float) and abs(cell) <= 2**53 for cell in filled):
        return pd.Series(cells, dtype="Int64" if all(isinstance(cell, int) for cell in filled) else float)
    if filled and all(isinstance(cell, dt.date) and getattr(cell, "tzinfo", None) is None for cell in filled):
        return pd.Series(cells, dtype="datetime64[ms]")
    return pd.Series([None if cell is None else as_text(cell) for cell in cells], dtype=object)
