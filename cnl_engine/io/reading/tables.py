"""Open any source as a Table. The content decides the format, so a wrong file ending does no harm."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

import pandas as pd

from cnl_engine.errors import InputError
from cnl_engine.io.reading import geofiles
from cnl_engine.io.reading.delimited import read_delimited
from cnl_engine.io.reading.source import MOST_LAYER_ROWS, Source, Table, Upload, chosen_part, open_zip, read_member

_FORMATS = "CSV, Excel (.xlsx), GeoJSON, GeoPackage, a zipped Shapefile or GeoParquet"


def read_table(
    source: Source | Table, sheet: str | None = None, encoding: str | None = None, most_rows: int = MOST_LAYER_ROWS
) -> Table:
    """`sheet` names an Excel sheet, a GeoPackage layer, or a file in a zip."""
    if isinstance(source, Table):
        return source
    if isinstance(source, pd.DataFrame):
        return geofiles.from_frame("The table", source, most_rows)
    upload = source if isinstance(source, Upload) else Upload.of(source)
    with explaining_damage(upload.name):
        if upload.content.startswith(geofiles.SHAPEFILE_START):
            parts = {".shp": upload.content} if isinstance(source, Upload) else _files_beside(Path(source).expanduser())
            return geofiles.read_shapefile(upload.name, parts, encoding, most_rows)
        if upload.content.startswith(b"PK\x03\x04"):
            return _read_zip(upload, sheet, encoding, most_rows)
        return _read_single(upload, sheet, encoding, most_rows)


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


def _read_single(upload: Upload, sheet: str | None, encoding: str | None, most_rows: int) -> Table:
    content = upload.content
    if content.startswith(b"SQLite format 3\0"):
        return geofiles.read_geopackage(upload, sheet, most_rows)
    if content.startswith(b"PAR1"):
        return geofiles.read_parquet(upload, most_rows)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{upload.name} is an old or password-protected Excel file. Save it as a plain .xlsx.")
    start = content[:400].translate(None, b"\0\xef\xbb\xbf\xff\xfe").lstrip()
    if re.match(rb'\{|\[\s*[{\["\]]', start) or b'"FeatureCollection"' in start:
        return geofiles.read_geojson(upload, encoding, most_rows)
    if re.match(rb"<[?!\w]|%PDF|\x89PNG|\x1f\x8b", start):
        raise InputError(f"{upload.name} is in a format that is not read. Save it as {_FORMATS}.")
    return read_delimited(upload, encoding, most_rows)


def _read_zip(upload: Upload, sheet: str | None, encoding: str | None, most_rows: int) -> Table:
    archive = open_zip(upload)
    if "xl/workbook.xml" in archive.namelist():
        from cnl_engine.io.reading.excel import read_excel  # openpyxl is slow to import

        return read_excel(upload, sheet, most_rows)
    if "scenario.json" in archive.namelist():
        raise InputError(f"{upload.name} is a saved scenario and not a single table. Open it as a scenario.")
    # macOS adds a hidden twin of every file.
    paths = {name: PurePosixPath(name.replace("\\", "/")) for name in archive.namelist()}
    paths = {name: path for name, path in paths.items() if not path.name.startswith(".")}
    names = [name for name, path in paths.items() if path.suffix.lower() == ".shp"]
    names = names or [
        name for name, path in paths.items() if path.suffix.lower() in (".csv", ".tsv", ".geojson", ".gpkg")
    ]
    if not names:
        raise InputError(f"{upload.name} holds no Shapefile or table. Save the data as {_FORMATS}.")
    by_stem = [name for name in names if sheet in (paths[name].stem, paths[name].name)]
    chosen = by_stem[0] if len(by_stem) == 1 else chosen_part(upload.name, "file", names, sheet)
    if paths[chosen].suffix.lower() != ".shp":
        return _read_single(Upload(upload.name, read_member(archive, chosen)), None, encoding, most_rows)
    stem = chosen[:-4].lower()
    parts = {
        name[-4:].lower(): read_member(archive, name)
        for name in paths
        if name[:-4].lower() == stem and name[-4:].lower() in geofiles.SHAPEFILE_PARTS
    }
    return geofiles.read_shapefile(upload.name, parts, encoding, most_rows)


def _files_beside(path: Path) -> dict[str, bytes]:
    return {
        other.suffix.lower(): Upload.of(other).content
        for other in path.parent.iterdir()
        if other.stem == path.stem and other.suffix.lower() in geofiles.SHAPEFILE_PARTS
    }
