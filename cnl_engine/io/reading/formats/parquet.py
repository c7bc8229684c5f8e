"""Parquet, with its geometry described by GeoParquet, by Parquet's own types, or by GeoArrow."""

import io
import json
import re
from typing import Any

import geopandas as gpd
import pyarrow as pa
import pyarrow.parquet as pq
import shapely

from cnl_engine.errors import InputError
from cnl_engine.io.reading.crs_names import short_name
from cnl_engine.io.reading.formats.frames import from_frame, with_shapes
from cnl_engine.io.reading.source import Table, Upload, check_shape, check_unpacked


def read_parquet(upload: Upload, most_rows: int) -> Table:
    table = parquet_table(upload.name, upload.content, most_rows)
    table.validate(full=True)  # text that is not UTF-8 would fail only once it is used
    metadata = table.schema.metadata or {}
    if geo := json.loads(metadata.get(b"geo", b"null")):
        for about in geo.get("columns", {}).values():
            _checked_crs(upload.name, about.get("crs"), metadata)
        return from_frame(upload.name, gpd.read_parquet(io.BytesIO(upload.content)), most_rows)
    column, crs = _native_geometry(upload.content, table.schema)
    if column is None:
        return from_frame(upload.name, table.to_pandas(), most_rows)
    cells = table.drop_columns(column).to_pandas().reindex(range(len(table)))
    blobs = [blob for chunk in table[column].chunks for blob in getattr(chunk, "storage", chunk).to_pylist()]
    crs = _checked_crs(upload.name, crs, metadata)
    return with_shapes(from_frame(upload.name, cells, most_rows), blobs, shapely.from_wkb, crs)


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


def _native_geometry(content: bytes, schema: pa.Schema) -> tuple[str | None, Any]:
    """The first column of WKB that is marked as such, and its coordinate system."""
    for column in pq.ParquetFile(pa.BufferReader(content)).schema:
        about = json.loads(column.logical_type.to_json())
        if about.get("Type") in ("Geometry", "Geography") and column.path in schema.names:
            return column.path, about.get("crs")
    for field in schema:
        if (metadata := field.metadata or {}).get(b"ARROW:extension:name") == b"geoarrow.wkb":
            return field.name, json.loads(metadata.get(b"ARROW:extension:metadata") or b"{}").get("crs")
    return None, None


def _checked_crs(name: str, crs: Any, metadata: dict[bytes, bytes]) -> str | None:
    """A code, WKT or PROJJSON. PROJ would open a file that any other kind of definition names."""
    if not crs:
        return None
    text = short_name(crs) if isinstance(crs, str) else json.dumps(crs)
    if text.startswith("projjson:"):
        text = metadata.get(text.removeprefix("projjson:").encode(), b"").decode()
    if re.fullmatch(r"(?i)(EPSG|ESRI|OGC|srid):\w+", text):
        return text.replace("srid:", "EPSG:")
    if not re.match(r"\s*(\{|[A-Z]+\[)", text) or re.search(r"grids=|init=|\+file=", text):
        raise InputError(f"{name} names an unknown coordinate system. Export it in WGS84.")
    return text
