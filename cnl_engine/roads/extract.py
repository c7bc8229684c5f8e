"""An OpenStreetMap file: whether it is one, and its objects with their places."""

import hashlib
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import osmium

from cnl_engine.errors import InputError

CREDIT = "© OpenStreetMap contributors"
MOST_BYTES = 500_000_000
Report = Callable[[str, float], object]  # a stage and the part of it that is done. Raising in it stops the work
_PACKED = {b"BZh": "osm.bz2", b"\x1f\x8b\x08": "osm.gz"}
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

    def objects(self, kinds: Any, *filters: Any) -> Any:
        """Use it inside `reading`. An object is valid only until the next one comes."""
        objects = osmium.FileProcessor(osmium.io.File(str(self.path.resolve()), self.format), kinds)
        for one in filters:
            objects.with_filter(one)
        return objects

    @contextmanager
    def reading(self) -> Iterator[None]:
        try:
            if self.objects(osmium.osm.NOTHING).header.has_multiple_object_versions:
                raise InputError(f"{self.name} holds the history of the map, and not one state of it. {_HINT}")
            yield
        except InputError:
            raise
        except (RuntimeError, ValueError, IndexError, osmium.InvalidLocationError) as error:
            raise InputError(
                f"{self.name} is cut short or damaged ({str(error)[:150]}). Download it again, and wait for the end."
            ) from None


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
