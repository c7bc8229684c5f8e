"""The one file that is meant in a zip or a .gz. Nothing is written to disk under the names that an archive gives."""

import gzip
import io
import re
import zipfile
from pathlib import PurePosixPath

from cnl_engine.errors import InputError
from cnl_engine.io.reading import source
from cnl_engine.io.reading.formats.geodatabase import CATALOGUE
from cnl_engine.io.reading.source import TooLarge, Upload, chosen_part, read_member

GZIP_START, ZIP_START = b"\x1f\x8b", b"PK\x03\x04"
FORMATS = "CSV, Excel, GeoJSON, GeoPackage, a Shapefile, KML, GeoParquet or GeoTIFF"
_MAPINFO_TABLE = "MapInfo table"  # a .tab alone is text with tabs
# A kind further down is often a description of the data, so it is read only if it is named or nothing else is there.
_ENDINGS = (
    (".shp",),
    (".csv", ".tsv", ".geojson", ".gpkg", ".gdb", ".mif", _MAPINFO_TABLE),
    (".kml", ".kmz", ".parquet", ".geoparquet", ".geojsonl", ".ndgeojson", ".osm", ".gz", ".tif", ".tiff"),
    (".xlsx", ".xls", ".xlsb", ".ods", ".json", ".jsonl", ".ndjson"),
    (".txt", ".tab", ".dat", ".psv"),
)
_WITH_PARTS = (".gpkg", ".gdb", ".xlsx", ".xls", ".xlsb", ".ods", ".kml", ".kmz")
_DESCRIPTION = re.compile(r"(?i)^(read ?me|licen[cs]e)|metadata$")


def gunzipped(upload: Upload) -> Upload:
    """The size that a .gz states can be false, so it is unpacked only as far as the limit."""
    most, content = min(source.MOST_BYTES, source.MOST_UNPACKED_BYTES), io.BytesIO()
    with gzip.GzipFile(fileobj=io.BytesIO(upload.content)) as file:
        while chunk := file.read(1 << 20):
            if content.write(chunk) and content.tell() > most:
                raise TooLarge(
                    f"{upload.name} unpacks to more than the limit of {most / 1e6:,.0f} MB.",
                    "Keep only the rows and columns that you need.",
                )
    return Upload(upload.name, content.getvalue())


def chosen_member(name: str, archive: zipfile.ZipFile, wanted: str | None) -> tuple[str, tuple[str, ...], str | None]:
    """The member to read, all that could be, and the sheet or layer within it. A geodatabase's folder is a member."""
    paths, kind_of = _datasets(archive)
    kinds = [[member for member in paths if kind_of[member] in endings] for endings in _ENDINGS]
    everything = tuple(member for members in kinds for member in members)
    if not everything:
        raise InputError(f"{name} holds no Shapefile or table. Save the data as {FORMATS}.")
    likely = _likely(paths, kinds)
    if wanted is None:
        return chosen_part(name, "file", likely, None), everything, None
    for members in kinds:
        if len(named := [one for one in members if wanted in (one, paths[one].stem, paths[one].name)]) == 1:
            return named[0], everything, None
    if len(likely) == 1 and kind_of[likely[0]] in _WITH_PARTS:
        return likely[0], everything, wanted
    return chosen_part(name, "file", list(everything), wanted), everything, None


def _datasets(archive: zipfile.ZipFile) -> tuple[dict[str, PurePosixPath], dict[str, str]]:
    """The path of each, and its kind, which is mostly its ending."""
    paths = {member: PurePosixPath(member.replace("\\", "/")) for member in archive.namelist()}
    # macOS adds files whose names start with a dot.
    paths = {member: path for member, path in paths.items() if not (path.name.startswith(".") or member.endswith("/"))}
    kinds = {member: path.suffix.lower() for member, path in paths.items()}
    present = {str(path).lower() for path in paths.values()}
    for member, path in list(paths.items()):
        stem = str(path).lower().removesuffix(kinds[member])
        if path.name.lower() == CATALOGUE:
            paths[str(path.parent)], kinds[str(path.parent)] = path.parent, ".gdb"
        elif f"{stem}.tab" in present and present & {f"{stem}.map", f"{stem}.dat"}:
            kinds[member] = {".tab": _MAPINFO_TABLE, ".dat": ""}.get(kinds[member], kinds[member])
    return paths, kinds


def _likely(paths: dict[str, PurePosixPath], kinds: list[list[str]]) -> list[str]:
    by_name = {path.name.lower(): member for member, path in paths.items()}
    if "stops.txt" in by_name and by_name.keys() & {"routes.txt", "agency.txt", "trips.txt"}:
        return [by_name["stops.txt"]]
    if "doc.kml" in by_name:
        return [by_name["doc.kml"]]
    data = [[member for member in members if not _DESCRIPTION.search(paths[member].stem)] for members in kinds]
    return next(filter(None, data + kinds))


def members_beside(archive: zipfile.ZipFile, stem: str, endings: tuple[str, ...]) -> dict[str, bytes]:
    wanted = {f"{stem}{ending}".lower(): ending for ending in endings}
    return {wanted[one.lower()]: read_member(archive, one) for one in archive.namelist() if one.lower() in wanted}
