"""The one file that is meant in a zip or a .gz. Nothing is written to disk under the names that an archive gives."""

import gzip
import io
import re
import zipfile
from pathlib import PurePosixPath

from cnl_engine.errors import InputError
from cnl_engine.io.reading import source
from cnl_engine.io.reading.source import Upload, chosen_part, read_member

GZIP_START, ZIP_START = b"\x1f\x8b", b"PK\x03\x04"
FORMATS = "CSV, Excel, GeoJSON, GeoPackage, a Shapefile, KML or GeoParquet"
# A kind further down is often a description of the data, so it is read only if it is named or nothing else is there.
_ENDINGS = (
    (".shp",),
    (".csv", ".tsv", ".geojson", ".gpkg"),
    (".kml", ".kmz", ".parquet", ".geoparquet", ".geojsonl", ".ndgeojson", ".osm", ".gz"),
    (".xlsx", ".xls", ".xlsb", ".ods", ".json", ".jsonl", ".ndjson"),
    (".txt", ".tab", ".dat", ".psv"),
)
_WITH_PARTS = (".gpkg", ".xlsx", ".xls", ".xlsb", ".ods", ".kml", ".kmz")
_DESCRIPTION = re.compile(r"(?i)^(read ?me|licen[cs]e)|-Column-Metadata$")


def gunzipped(upload: Upload) -> Upload:
    """The size that a .gz states can be false, so it is unpacked only as far as the limit."""
    most, content = min(source.MOST_BYTES, source.MOST_UNPACKED_BYTES), io.BytesIO()
    with gzip.GzipFile(fileobj=io.BytesIO(upload.content)) as file:
        while chunk := file.read(1 << 20):
            if content.write(chunk) and content.tell() > most:
                raise InputError(
                    f"{upload.name} unpacks to more than the limit of {most / 1e6:,.0f} MB. "
                    "Keep only the rows and columns that you need."
                )
    return Upload(upload.name, content.getvalue())


def chosen_member(name: str, archive: zipfile.ZipFile, wanted: str | None) -> tuple[str, tuple[str, ...], str | None]:
    """The member to read, all that could be, and the sheet or layer within it."""
    paths = {member: PurePosixPath(member.replace("\\", "/")) for member in archive.namelist()}
    paths = {member: path for member, path in paths.items() if not path.name.startswith(".")}  # macOS adds these
    kinds = [[member for member, path in paths.items() if path.suffix.lower() in endings] for endings in _ENDINGS]
    everything = tuple(member for members in kinds for member in members)
    if not everything:
        raise InputError(f"{name} holds no Shapefile or table. Save the data as {FORMATS}.")
    likely = _likely(paths, next(filter(None, kinds)))
    if wanted is None:
        return chosen_part(name, "file", likely, None), everything, None
    for members in kinds:
        if len(named := [one for one in members if wanted in (one, paths[one].stem, paths[one].name)]) == 1:
            return named[0], everything, None
    if len(likely) == 1 and paths[likely[0]].suffix.lower() in _WITH_PARTS:
        return likely[0], everything, wanted
    return chosen_part(name, "file", list(everything), wanted), everything, None


def _likely(paths: dict[str, PurePosixPath], of_the_best_kind: list[str]) -> list[str]:
    by_name = {path.name.lower(): member for member, path in paths.items()}
    if "stops.txt" in by_name and by_name.keys() & {"routes.txt", "agency.txt", "trips.txt"}:
        return [by_name["stops.txt"]]
    if "doc.kml" in by_name:
        return [by_name["doc.kml"]]
    data = [member for member in of_the_best_kind if not _DESCRIPTION.search(paths[member].stem)]
    return data or of_the_best_kind


def members_beside(archive: zipfile.ZipFile, stem: str, endings: tuple[str, ...]) -> dict[str, bytes]:
    wanted = {f"{stem}{ending}".lower(): ending for ending in endings}
    return {wanted[one.lower()]: read_member(archive, one) for one in archive.namelist() if one.lower() in wanted}
