"""Esri's File Geodatabase: a folder of numbered tables, as it is or zipped."""

import re
import zipfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path, PurePosixPath

import pyogrio

from cnl_engine.errors import InputError
from cnl_engine.io.reading.formats.gdal import private_copies, read_with_gdal
from cnl_engine.io.reading.source import Table, Upload, check_unpacked, chosen_part, read_member

CATALOGUE = "a00000001.gdbtable"
# GDAL needs no other file, and so sees no other.
_TABLE = re.compile(r"a[0-9a-f]{8}\.gdbtabl[ex]")


def read_geodatabase_folder(folder: Path, layer: str | None, most_rows: int) -> Table:
    files = {file.name.lower(): file for file in folder.iterdir() if _TABLE.fullmatch(file.name.lower())}
    if CATALOGUE not in files:
        raise InputError(f"{folder} is a folder, and no File Geodatabase. Name a file in it.")
    check_unpacked(folder.name, sum(file.stat().st_size for file in files.values()))
    return _read(folder.name, {name: Upload.of(file).content for name, file in files.items()}, layer, most_rows)


def read_zipped_geodatabase(
    name: str, archive: zipfile.ZipFile, folder: PurePosixPath, layer: str | None, most_rows: int
) -> Table:
    paths = {member: PurePosixPath(member.replace("\\", "/")) for member in archive.namelist()}
    tables = {
        path.name.lower(): read_member(archive, member)
        for member, path in paths.items()
        if path.parent == folder and _TABLE.fullmatch(path.name.lower())
    }
    return _read(name, tables, layer, most_rows)


def _read(name: str, tables: Mapping[str, bytes], layer: str | None, most_rows: int) -> Table:
    with private_copies({f".gdb/{file}": content for file, content in tables.items()}) as first:
        layers = [str(one) for one, _ in pyogrio.list_layers(first.parent)]
        table = read_with_gdal(name, first.parent, most_rows, [], layer=chosen_part(name, "layer", layers, layer))
    return replace(table, parts=tuple(layers))
