"""Shapefiles, and the encoding of one that does not state it."""

import re
from collections.abc import Mapping

from cnl_engine.errors import InputError
from cnl_engine.io.reading.formats.delimited import guessed_code_page
from cnl_engine.io.reading.formats.gdal import private_copies, read_with_gdal
from cnl_engine.io.reading.source import Table

SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
SHAPEFILE_START = b"\0\0\x27\x0a"
_LANGUAGE_BYTE = 29


def read_shapefile(name: str, parts: Mapping[str, bytes], encoding: str | None, most_rows: int) -> Table:
    if missing := [suffix for suffix in SHAPEFILE_PARTS[:3] if suffix not in parts]:
        raise InputError(
            f"{name} lacks its {' and '.join(missing)} file. A Shapefile is several files: "
            "keep the .shp, .shx, .dbf and .prj together."
        )
    if not parts[".shp"].startswith(SHAPEFILE_START):
        raise InputError(f"{name} is not a Shapefile. Export it again.")
    files, notes = {suffix: parts[suffix] for suffix in SHAPEFILE_PARTS if suffix in parts}, list[str]()
    if encoding is None and not files.get(".cpg", b"").strip():
        files[".dbf"], encoding = _with_encoding(files[".dbf"], notes)
    with private_copies(files) as path:
        return read_with_gdal(name, path, most_rows, notes, encoding=encoding)


def _with_encoding(dbf: bytes, notes: list[str]) -> tuple[bytes, str | None]:
    """Text in a code page is almost never valid UTF-8, so that goes before the language that the header names."""
    start = int.from_bytes(dbf[8:10], "little")
    header, records = dbf[:start], dbf[start:]
    names = b" ".join(header[at : at + 11].partition(b"\0")[0] for at in range(32, len(header) - 31, 32))
    if records.isascii() and names.isascii():
        return dbf, None
    text = (names + records).decode("utf-8", "surrogateescape")
    broken = len(re.findall("[\udc80-\udcff]+", text))
    whole = len(re.findall("[^\0-\x7f\udc80-\udcff]", text))
    if whole > 2 * broken:  # a field of fixed width may cut its last letter in two
        mended = re.sub("[\udc80-\udcff]", " ", records.decode("utf-8", "surrogateescape")).encode()
        return header + mended, "utf-8"
    return dbf, None if dbf[_LANGUAGE_BYTE] else guessed_code_page(re.sub(rb" {2,}", b",", records[:5_000_000]), notes)
