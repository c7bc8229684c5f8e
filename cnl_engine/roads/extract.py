"""An OpenStreetMap file: whether it is one, and its objects with their places."""

import bz2
import gzip
import hashlib
import os
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO, Any

import osmium

from cnl_engine.errors import InputError
from cnl_engine.roads.osm_xml import Sections
from cnl_engine.roads.pbf import Blocks
from cnl_engine.roads.tidying import Versions

CREDIT = "© OpenStreetMap contributors"
MOST_BYTES = 500_000_000
Report = Callable[[str, float], object]  # a stage and the part of it that is done. Raising in it stops the work
_PACKED = {b"BZh": "osm.bz2", b"\x1f\x8b\x08": "osm.gz"}
_OPENERS: dict[str, Any] = {"osm": open, "osm.bz2": bz2.open, "osm.gz": gzip.open}
_DAMAGE = (RuntimeError, ValueError, LookupError, TypeError, OverflowError, EOFError, OSError, zlib.error)
_HINT = "Download an .osm.pbf extract of your region, for example from Geofabrik or BBBike."


@dataclass(frozen=True)
class Extract:
    path: Path
    name: str  # for messages
    format: str  # as osmium calls it
    digest: str

    @classmethod
    def of(cls, path: "str | os.PathLike[str] | Extract", name: str = "") -> "Extract":
        """The content decides the format, so a wrong ending does no harm."""
        if isinstance(path, Extract):
            return path
        path = Path(path).expanduser()
        name = name or path.name
        try:
            if (size := path.stat().st_size) > MOST_BYTES:
                raise InputError(
                    f"{name} has {size / 1e6:,.0f} MB, over the limit of {MOST_BYTES / 1e6:,.0f} MB. "
                    "Take an extract of a smaller region."
                )
            with path.open("rb") as file:
                format_ = _format_of(name, file.read(2000))
                file.seek(0)
                return cls(path, name, format_, hashlib.file_digest(file, "sha256").hexdigest()[:32])
        except FileNotFoundError:
            raise InputError(f"There is no file {path}. Check the path.") from None
        except OSError as error:
            raise InputError(f"{path} cannot be opened: {error.strerror}.") from None

    def objects(self, kinds: Any, *filters: Any) -> Iterator[Any]:
        """The newest version of each. Use it inside `reading`. An object is valid only until the next one comes."""
        if self._tidied is None:
            return self._as_stored(kinds, *filters)
        return _objects(self._tidied[0], "opl", kinds, filters)

    @property
    def outdated(self) -> int:
        """How many objects the file also holds in older versions."""
        return self._tidied[1] if self._tidied else 0

    @contextmanager
    def reading(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (*_DAMAGE, osmium.InvalidLocationError) as error:
            raise InputError(
                f"{self.name} is cut short or damaged ({str(error)[:150]}). Download it again, and wait for the end."
            ) from None

    def _as_stored(self, kinds: Any, *filters: Any) -> Iterator[Any]:
        for piece in self._stored.pieces(kinds):
            yield from _objects(piece, "pbf" if self.format == "pbf" else "osm", kinds, filters)

    @cached_property
    def _stored(self) -> Blocks | Sections:
        if self.format == "pbf":
            return Blocks.of(self.path)
        with self._xml() as file:
            return Sections.of(file)

    @cached_property
    def _tidied(self) -> tuple[bytes, int] | None:
        if self._stored.is_tidy:
            return None
        versions = Versions(self.name)
        if self.format == "pbf":
            versions.add_objects(self._as_stored(osmium.osm.NODE | osmium.osm.WAY | osmium.osm.RELATION))
        else:
            with self._xml() as file:
                versions.add_xml(file)
        return versions.newest()

    def _xml(self) -> IO[bytes]:
        return _OPENERS[self.format](self.path, "rb")


def _objects(content: bytes, format_: str, kinds: Any, filters: tuple[Any, ...]) -> Iterator[Any]:
    """osmium is never given a path: on Windows it cannot open one with letters beyond ASCII."""
    objects = osmium.FileProcessor(osmium.io.FileBuffer(content, format_), kinds)
    for one in filters:
        objects.with_filter(one)
    yield from objects


def node_locations() -> osmium.NodeLocationsForWays:
    """A filter that remembers the nodes that pass it, and gives later ways their places. It bears missing nodes."""
    locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locations.ignore_errors()
    return locations


def _format_of(name: str, start: bytes) -> str:
    if b"OSMHeader" in start[:20]:
        return "pbf"
    if re.search(rb"<osm[\s>]", start):
        return "osm"
    if start[:3] in _PACKED and ".osm" in name.lower():
        return _PACKED[start[:3]]
    if re.search(rb"(?i)<!doctype html|<html", start):
        raise InputError(f"{name} is a web page and not an OpenStreetMap extract: its download failed. {_HINT}")
    raise InputError(f"{name} is {'not an OpenStreetMap extract' if start else 'empty'}. {_HINT}")
