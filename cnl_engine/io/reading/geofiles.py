"""GeoJSON, GeoPackage, Shapefile and GeoParquet.

GDAL picks a driver by content, and some drivers open other paths or URLs. So it sees only private copies of files
whose first bytes are those of a GeoPackage or a Shapefile. GeoJSON and Parquet are read without it.
"""

import io
import json
import re
import sqlite3
import tempfile
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio
import shapely

from cnl_engine.errors import InputError
from cnl_engine.io.reading.delimited import decoded
from cnl_engine.io.reading.grid import unique_headers
from cnl_engine.io.reading.source import Table, Upload, check_shape, check_unpacked, chosen_part

SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
SHAPEFILE_START = b"\0\0\x27\x0a"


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


def read_geojson(upload: Upload, encoding: str | None, most_rows: int) -> Table:
    notes: list[str] = []
    text = decoded(upload, encoding, notes)
    check_shape(upload.name, text.count('"Feature"'), 1, most_rows)
    try:
        content = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{upload.name}, line {error.lineno}: this is not valid JSON ({error.msg}). Export the file again."
        ) from None
    features = [content] if isinstance(content, dict) and content.get("type") == "Feature" else None
    features = features or (content.get("features") if isinstance(content, dict) else None)
    if not isinstance(features, list) or not all(isinstance(feature, dict) for feature in features):
        raise InputError(f"{upload.name} is JSON but not a GeoJSON FeatureCollection. Export it as GeoJSON.")
    rows = [feature.get("properties") or {} for feature in features]
    check_shape(upload.name, len(rows), len({key for row in rows for key in row}), most_rows)
    cells = pd.DataFrame(rows, index=range(len(rows)), dtype=object)
    if any("id" in feature for feature in features) and "id" not in {str(key).strip().lower() for key in cells}:
        cells.insert(0, "id", pd.Series([feature.get("id") for feature in features], dtype=object))
    shapes = [_shape(upload.name, number, feature.get("geometry")) for number, feature in enumerate(features, start=1)]
    table = from_frame(upload.name, cells, most_rows, notes)
    # Older files name their coordinate system. One given as a link is not followed.
    crs = ((content.get("crs") or {}).get("properties") or {}).get("name")
    if crs is not None and not re.fullmatch(r"[\w:.]+", str(crs)):
        raise InputError(f"{upload.name} names an unknown coordinate system. Export it in WGS84.")
    geometry = gpd.GeoSeries(shapes, index=table.cells.index)
    return Table(upload.name, table.cells, geometry, crs, notes, None, table.repeated_headers)


def _shape(name: str, number: int, geometry: Any) -> shapely.Geometry | None:
    try:
        return shapely.geometry.shape(geometry) if geometry else None
    except (shapely.errors.ShapelyError, AttributeError, KeyError, TypeError, ValueError, IndexError) as error:
        raise InputError(f"{name}, feature {number}: its geometry is not valid GeoJSON ({error}). Mend it.") from None


def read_geopackage(upload: Upload, layer: str | None, most_rows: int) -> Table:
    with tempfile.TemporaryDirectory(prefix="cnl-planner-read-") as folder:
        path = Path(folder, "upload.gpkg")
        path.write_bytes(upload.content)
        return _read_with_gdal(upload.name, path, most_rows, layer=_geopackage_layer(upload.name, path, layer))


def _geopackage_layer(name: str, path: Path, wanted: str | None) -> str:
    with closing(sqlite3.connect(path)) as database:
        schema = database.execute("SELECT type, name, rootpage, sql FROM sqlite_master").fetchall()
        tables = {table for kind, table, page, _ in schema if kind == "table" and page}
        for kind, table, page, sql in schema:
            # Virtual tables can stand for other files. A spatial index is the one kind that a GeoPackage needs.
            is_index = re.fullmatch(r'(?i)CREATE VIRTUAL TABLE "?rtree_[^"(]*"? USING rtree\([\w\s,"]*\)', sql or "")
            if (kind == "table" and not page and not is_index) or (kind == "view" and table.startswith("gpkg")):
                raise InputError(f"{name} has the virtual table '{table}', which is not read. Export the layer anew.")
        if "gpkg_contents" not in tables:
            raise InputError(f"{name} is an SQLite database but not a GeoPackage. Export it as a GeoPackage.")
        query = "SELECT table_name FROM gpkg_contents WHERE data_type IN ('features', 'attributes')"
        layers = [table for (table,) in database.execute(query) if table in tables and table != "layer_styles"]
    return chosen_part(name, "layer", layers, wanted)


def read_shapefile(name: str, parts: Mapping[str, bytes], encoding: str | None, most_rows: int) -> Table:
    if missing := [suffix for suffix in SHAPEFILE_PARTS[:3] if suffix not in parts]:
        raise InputError(
            f"{name} lacks its {' and '.join(missing)} file. A Shapefile is several files: "
            "keep the .shp, .shx, .dbf and .prj together, in one zip for an upload."
        )
    if not parts[".shp"].startswith(SHAPEFILE_START):
        raise InputError(f"{name} is not a Shapefile. Export it again.")
    with tempfile.TemporaryDirectory(prefix="cnl-planner-read-") as folder:
        for suffix, content in parts.items():
            Path(folder, f"upload{suffix}").write_bytes(content)
        return _read_with_gdal(name, Path(folder, "upload.shp"), most_rows, encoding=encoding)


def _read_with_gdal(name: str, path: Path, most_rows: int, **options: Any) -> Table:
    info = pyogrio.read_info(path, force_feature_count=True, **options)
    check_shape(name, info["features"], len(info["fields"]), most_rows)
    # A GeoPackage may keep the user's id as its own row key.
    own_key = str(info["fid_column"]).lower() not in ("", "fid", "none")
    frame = pyogrio.read_dataframe(path, fid_as_index=own_key, **options)
    return from_frame(name, frame.rename_axis(info["fid_column"] if own_key else None), most_rows)


def read_parquet(upload: Upload, most_rows: int) -> Table:
    table = parquet_table(upload.name, upload.content, most_rows)
    geo = json.loads((table.schema.metadata or {}).get(b"geo", b"null"))
    frame = gpd.read_parquet(io.BytesIO(upload.content)) if geo else table.to_pandas()
    return from_frame(upload.name, frame, most_rows)


def parquet_table(name: str, content: bytes, most_rows: int) -> pa.Table:
    """Read in batches: a small file of repeated values can hold far more than its header says."""
    file = pq.ParquetFile(pa.BufferReader(content))
    about = file.metadata
    check_shape(name, about.num_rows, about.num_columns, most_rows)
    check_unpacked(name, sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups)))
    batches, size = [], 0
    for batch in file.iter_batches(batch_size=4096):
        size += batch.nbytes
        check_unpacked(name, size)
        batches.append(batch)
    return pa.Table.from_batches(batches, file.schema_arrow)
