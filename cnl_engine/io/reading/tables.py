"""Open any source as a Table. The content decides the format, so a wrong file ending does no harm."""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath

import pandas as pd

from cnl_engine.errors import InputError
from cnl_engine.io.reading.degrees import with_plain_degrees
from cnl_engine.io.reading.formats import archives, geodatabase, geotiff, mapinfo, xml_files
from cnl_engine.io.reading.formats.delimited import read_delimited
from cnl_engine.io.reading.formats.frames import from_frame
from cnl_engine.io.reading.formats.geopackage import SQLITE_START, WAL_ENDING, read_geopackage
from cnl_engine.io.reading.formats.gtfs import without_parts_of_stations
from cnl_engine.io.reading.formats.json_files import read_json
from cnl_engine.io.reading.formats.kml import read_kml
from cnl_engine.io.reading.formats.parquet import read_parquet
from cnl_engine.io.reading.formats.shapefile import SHAPEFILE_PARTS, SHAPEFILE_START, read_shapefile
from cnl_engine.io.reading.formats.workbooks import XLS_START, read_other_workbook, read_xlsx
from cnl_engine.io.reading.source import (
    MOST_LAYER_ROWS,
    MOST_PAIR_ROWS,
    Source,
    Table,
    TooLarge,
    Upload,
    check_bytes,
    open_zip,
    read_member,
)

_MOST_WRAPPINGS = 2  # a .gz or a workbook inside a zip
_FINGERPRINT_BYTES = 2000
_FEWER_PAIRS = (
    "Keep one row for each pair, and only the pairs that matter, such as trips of up to 30 minutes, as origin, "
    "destination and value. A trip that a travel table lacks counts as unreachable. Or use fewer, larger demand areas."
)
# Gives the files that belong to the one being read, from the ending to take off its name and those to put on.
_Beside = Callable[[str, tuple[str, ...]], Mapping[str, bytes]]


def read_table(
    source: Source | Table, sheet: str | None = None, encoding: str | None = None, most_rows: int = MOST_LAYER_ROWS
) -> Table:
    """`sheet` names a workbook's sheet, a GeoPackage's layer, a KML's folder, or a file in a zip."""
    table = open_table(source, sheet, encoding, most_rows)
    if table.raster is not None:
        raise InputError(f"{table.name} is a raster, which can only be loaded as the demand points, on its own.")
    return table


def open_table(
    source: Source | Table, sheet: str | None = None, encoding: str | None = None, most_rows: int = MOST_LAYER_ROWS
) -> Table:
    """`read_table`, but a raster is taken too. Its cells stay unread until it is known which are wanted."""
    if isinstance(source, Table):
        return replace(source, notes=list(source.notes))  # reading adds to them, and a page reads it again
    try:
        return with_plain_degrees(_opened(source, sheet, encoding, most_rows))
    except TooLarge as error:
        if most_rows < MOST_PAIR_ROWS:
            raise
        raise TooLarge(error.problem, _FEWER_PAIRS) from None


def _opened(source: Source, sheet: str | None, encoding: str | None, most_rows: int) -> Table:
    if isinstance(source, pd.DataFrame):
        return from_frame("The table", source, most_rows)
    if isinstance(source, Upload):
        with explaining_damage(source.name):
            return _read(source, _nothing_beside, sheet, encoding, most_rows, _MOST_WRAPPINGS)
    path = Path(source).expanduser()
    with explaining_damage(path.name):
        if os.path.isdir(path):  # noqa: PTH112, as Path.is_dir raises for a folder that may not be entered
            return geodatabase.read_geodatabase_folder(path, sheet, most_rows)
        if geotiff.is_tiff(path):
            return geotiff.bands_of(path.name, path.resolve())
        return _read(Upload.of(path), partial(_files_beside, path), sheet, encoding, most_rows, _MOST_WRAPPINGS)


@contextmanager
def explaining_damage(name: str) -> Iterator[None]:
    """Each library has its own errors for a broken file, and no list of them is complete."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        detail = re.sub(r"\S*cnl-planner-read-\S*", name, " ".join(str(error).split()))[:200] or type(error).__name__
        raise InputError(f"{name} is damaged or incomplete ({detail}). Save or export it again.") from error


def _read(
    upload: Upload, beside: _Beside, sheet: str | None, encoding: str | None, most_rows: int, wrappings: int
) -> Table:
    content = upload.content
    if content.startswith((archives.GZIP_START, archives.ZIP_START)) and not wrappings:
        raise InputError(f"{upload.name} is an archive within archives. Unpack it first.")
    if content.startswith(archives.GZIP_START):
        return _read(archives.gunzipped(upload), _nothing_beside, sheet, encoding, most_rows, wrappings - 1)
    if content.startswith(archives.ZIP_START):
        return _read_zip(upload, sheet, encoding, most_rows, wrappings - 1)
    if content.startswith(SHAPEFILE_START):
        parts = {**beside(".shp", SHAPEFILE_PARTS[1:]), ".shp": content}
        return read_shapefile(upload.name, parts, encoding, most_rows)
    if content.startswith(SQLITE_START):
        return read_geopackage(upload, beside("", (WAL_ENDING,)).get(WAL_ENDING), sheet, most_rows)
    if b"OSMHeader" in content[:20]:
        raise InputError(
            f"{upload.name} is an OpenStreetMap extract and not a table. Load it as roads, which offer its shops too."
        )
    if content.startswith(b"PAR1"):
        return read_parquet(upload, most_rows)
    if content.startswith(XLS_START):
        return read_other_workbook(upload, sheet, most_rows)
    if content.startswith(geotiff.TIFF_STARTS):
        return geotiff.bands_of(upload.name, upload)
    return _read_text(upload, beside, sheet, encoding, most_rows)


def _read_text(upload: Upload, beside: _Beside, sheet: str | None, encoding: str | None, most_rows: int) -> Table:
    start = upload.content[:_FINGERPRINT_BYTES].translate(None, b"\0\x1e\xef\xbb\xbf\xff\xfe").lstrip()
    if re.match(rb'\{|\[\s*[{\["\]]', start) or b'"FeatureCollection"' in start[:400]:
        return read_json(upload, encoding, most_rows)
    if start.startswith(b"<") and re.search(rb"<(\w+:)?kml\b", start):
        return read_kml(upload, sheet, encoding, most_rows)
    if mapinfo.TAB_START.match(start):
        return mapinfo.read_tab(upload, beside(".tab", mapinfo.TAB_PARTS[1:]), encoding, most_rows)
    if mapinfo.MIF_START.match(start):
        return mapinfo.read_mif(upload, beside(".mif", mapinfo.MIF_PARTS[1:]), encoding, most_rows)
    if start.startswith(b"<") and re.search(rb"<osm\b", start):
        return xml_files.read_osm(upload, encoding, most_rows)
    if re.match(rb"<[?!\w]|%PDF|\x89PNG", start):
        raise InputError(f"{upload.name} is in a format that is not read. Save it as {archives.FORMATS}.")
    return without_parts_of_stations(read_delimited(upload, encoding, most_rows))


def _read_zip(upload: Upload, sheet: str | None, encoding: str | None, most_rows: int, wrappings: int) -> Table:
    archive = open_zip(upload)
    names = set(archive.namelist())
    if "xl/workbook.xml" in names:
        return read_xlsx(upload, sheet, most_rows)
    if "xl/workbook.bin" in names or {"mimetype", "content.xml"} <= names:
        return read_other_workbook(upload, sheet, most_rows)
    if "scenario.json" in names:
        raise InputError(f"{upload.name} is a saved scenario and not a single table. Open it as a scenario.")
    member, others, inner_sheet = archives.chosen_member(upload.name, archive, sheet)

    def beside(own: str, endings: tuple[str, ...]) -> Mapping[str, bytes]:
        return archives.members_beside(archive, member[: len(member) - len(own)], endings)

    if member not in names:
        table = geodatabase.read_zipped_geodatabase(upload.name, archive, PurePosixPath(member), inner_sheet, most_rows)
    elif member.lower().endswith(".shp"):
        table = read_shapefile(upload.name, beside(".shp", SHAPEFILE_PARTS), encoding, most_rows)
    else:
        check_bytes(upload.name, archive.getinfo(member).file_size)
        inner = Upload(upload.name, read_member(archive, member))
        table = _read(inner, beside, inner_sheet, encoding, most_rows, wrappings)
        table = table if table.raster is None else replace(table, title=f"{member} {table.title}")
    return replace(table, parts=others if len(others) > 1 else table.parts)


def _nothing_beside(own: str, endings: tuple[str, ...]) -> Mapping[str, bytes]:
    return {}


def _files_beside(path: Path, own: str, endings: tuple[str, ...]) -> Mapping[str, bytes]:
    stem = path.stem if own else path.name
    return {
        ending: Upload.of(other).content
        for other in path.parent.iterdir()
        if other.name.startswith(stem) and (ending := other.name[len(stem) :].lower()) in endings
    }
