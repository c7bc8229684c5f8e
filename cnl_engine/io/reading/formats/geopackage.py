"""GeoPackages: their layers, their views, and the edits that still wait in the -wal file."""

import re
import sqlite3
import time
from contextlib import closing
from dataclasses import replace

import pandas as pd
import shapely

from cnl_engine.errors import InputError
from cnl_engine.io.reading.formats.frames import from_frame, with_shapes
from cnl_engine.io.reading.formats.gdal import private_copies, read_with_gdal
from cnl_engine.io.reading.source import Table, Upload, check_shape, check_unpacked, chosen_part

SQLITE_START = b"SQLite format 3\0"
WAL_ENDING = "-wal"
MOST_VIEW_SECONDS = 20
_MOST_CELL_BYTES = 100_000_000
_SPATIAL_INDEX = r'(?i)CREATE VIRTUAL TABLE ("rtree_([^"]|"")*"|rtree_\w*) USING rtree\([\w\s,"]*\)'
_ENVELOPE_BYTES = (0, 32, 48, 48, 64)


def read_geopackage(upload: Upload, wal: bytes | None, layer: str | None, most_rows: int) -> Table:
    name, notes = upload.name, []
    if wal:
        notes.append("It is open in another program. The edits in its -wal file were read too.")
    elif wal is None and upload.content[18:19] == b"\x02":  # SQLite's mark for a database with such a file
        notes.append(
            "It seems to have been copied while open in QGIS, which keeps the latest edits in a -wal file beside it. "
            "They may be missing here: close QGIS and load it again, or load the -wal file with it."
        )
    with private_copies({".gpkg": upload.content} | ({f".gpkg{WAL_ENDING}": wal} if wal else {})) as path:
        with closing(sqlite3.connect(path)) as database:  # closing it moves the edits into the copy
            kinds = _layers(name, database)
            chosen = _chosen_layer(name, kinds, layer, notes)
            table = _read_view(name, database, chosen, most_rows, notes) if kinds[chosen] == "view" else None
        table = table or read_with_gdal(name, path, most_rows, notes, layer=chosen)
    return replace(table, parts=tuple(kinds))


def _layers(name: str, database: sqlite3.Connection) -> dict[str, str]:
    """Whether each layer is a "table" or a "view"."""
    schema = database.execute("SELECT type, name, rootpage, sql FROM sqlite_master").fetchall()
    for kind, table, page, sql in schema:
        # Virtual tables can stand for other files. A spatial index is the one kind that a GeoPackage needs.
        is_virtual = kind == "table" and not page and not re.fullmatch(_SPATIAL_INDEX, sql or "")
        if is_virtual or (kind == "view" and table.lower().startswith("gpkg")):
            raise InputError(f"{name} has the virtual table '{table}', which is not read. Export the layer anew.")
    kinds = {table: kind for kind, table, page, _ in schema if kind == "view" or (kind == "table" and page)}
    if "gpkg_contents" not in kinds:
        raise InputError(f"{name} is an SQLite database but not a GeoPackage. Export it as a GeoPackage.")
    listed = database.execute("SELECT table_name FROM gpkg_contents WHERE data_type IN ('features', 'attributes')")
    return {table: kinds[table] for (table,) in listed.fetchall() if table in kinds and table != "layer_styles"}


def _chosen_layer(name: str, kinds: dict[str, str], wanted: str | None, notes: list[str]) -> str:
    tables = [layer for layer, kind in kinds.items() if kind == "table"]
    if wanted is None and len(tables) == 1 < len(kinds):
        views = ", ".join(f"'{layer}'" for layer in kinds if layer != tables[0])
        notes.append(f"Read from the layer '{tables[0]}', and not from the view {views} (option: sheet).")
        return tables[0]
    return chosen_part(name, "layer", list(kinds), wanted)


def _read_view(name: str, database: sqlite3.Connection, view: str, most_rows: int, notes: list[str]) -> Table:
    """A view is a program. Plain SQLite runs it, since GDAL adds functions that open other files."""
    geometry, crs = _geometry_column(database, view)
    deadline = time.monotonic() + MOST_VIEW_SECONDS
    database.set_progress_handler(lambda: time.monotonic() > deadline, 1000)
    database.set_authorizer(lambda action, *_: sqlite3.SQLITE_DENY * (action == sqlite3.SQLITE_RECURSIVE))
    database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, _MOST_CELL_BYTES)
    rows, size = [], 0
    try:
        cursor = database.execute('SELECT * FROM "{}"'.format(view.replace('"', '""')))
        headers = [column[0] for column in cursor.description]
        for row in cursor:
            rows.append(row)
            size += sum(len(cell) for cell in row if isinstance(cell, str | bytes))
            check_unpacked(name, size)
            check_shape(name, len(rows), len(headers), most_rows)
    except sqlite3.Error as error:
        cause = f"takes over {MOST_VIEW_SECONDS} s" if time.monotonic() > deadline else f"cannot be run ({error})"
        raise InputError(f"{name}: the view '{view}' {cause}. Export it as a layer of its own.") from None
    frame = pd.DataFrame(rows, columns=headers, dtype=object)
    blobs = frame.pop(geometry).tolist() if geometry in headers else None
    table = from_frame(name, frame.drop(columns=["fid", "OGC_FID"], errors="ignore"), most_rows, notes)
    return table if blobs is None else with_shapes(table, blobs, _shape, crs)


def _geometry_column(database: sqlite3.Connection, layer: str) -> tuple[str | None, str | None]:
    """Its name, and its coordinate system."""
    if not database.execute("SELECT 1 FROM sqlite_master WHERE name = 'gpkg_geometry_columns'").fetchone():
        return None, None
    found = database.execute(
        "SELECT column_name, organization, organization_coordsys_id, definition FROM gpkg_geometry_columns "
        "LEFT JOIN gpkg_spatial_ref_sys USING (srs_id) WHERE table_name = ?",
        [layer],
    ).fetchone()
    if found is None:
        return None, None
    column, organization, code, definition = found
    if str(organization).upper() in ("EPSG", "ESRI"):
        return column, f"{organization.upper()}:{int(code)}"
    return column, definition if str(definition).startswith(("PROJCS[", "GEOGCS[")) else None


def _shape(blob: bytes) -> shapely.Geometry:
    """WKB follows a header of 8 bytes and an envelope, whose size three of the flags give."""
    return shapely.from_wkb(blob[8 + _ENVELOPE_BYTES[blob[3] >> 1 & 7] :])
