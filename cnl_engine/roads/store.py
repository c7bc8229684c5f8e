"""Prepared networks, kept in the folder `roads` of the planner's home so that each is prepared once."""

import dataclasses
import hashlib
import io
import json
import os
import re
import zipfile
from collections import ChainMap
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, get_type_hints

import numpy as np

from cnl_engine.errors import InputError
from cnl_engine.files import PARTIAL_PREFIX, write_atomically
from cnl_engine.home import home_folder
from cnl_engine.roads.extract import Extract, Report
from cnl_engine.roads.modes import checked_mode
from cnl_engine.roads.names import Settlements, Streets
from cnl_engine.roads.network import RoadNetwork

_METHOD = 2  # raise it with any change to the times, so that networks are prepared again
_KEY = "[0-9a-f]{32}"
_MOST_BYTES, _IN_MEMORY = 4_000_000_000, 2

_recent: dict[Path, RoadNetwork] = {}


def load_roads(
    path: str | os.PathLike[str] | Extract, mode: str = "car", progress: Report | None = None
) -> RoadNetwork:
    """The roads of an OpenStreetMap extract for "car", "bike" or "walk". It calls `progress(stage, fraction)`."""
    mode, extract = checked_mode(mode), Extract.of(path)
    key = hashlib.sha256(f"{extract.digest} {mode} {_METHOD}".encode()).hexdigest()[:32]
    if (network := cached_network(key)) is None or not network.has_names:
        network = RoadNetwork.prepare(extract, mode, key, progress or (lambda *_: None))
        np.savez(content := io.BytesIO(), **dict(_flattened(network)))
        with suppress(InputError):  # then it lasts as long as this process
            _keep(_path(key, ".npz"), content.getbuffer())
    return _remember(network if network.source == extract.name else dataclasses.replace(network, source=extract.name))


def cached_network(key: str) -> RoadNetwork | None:
    if (path := _path(key, ".npz")) in _recent:
        return _recent[path]
    try:
        with path.open("rb") as file, np.load(file) as arrays:
            # The first method knew no private roads. Its networks still serve the projects that were measured on them.
            public = {"segments.depth": np.zeros(len(arrays["is_main"]), dtype=np.int8)}
            nameless = dict(_flattened(Settlements(), "settlements.")) | dict(_flattened(Streets(), "streets."))
            network = _rebuilt(RoadNetwork, ChainMap(arrays, public, nameless, {"has_names": np.array(b"false")}))
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):  # gone or damaged
        return None
    with suppress(OSError):
        path.touch()
    return _remember(network)


def keep_extract(name: str, content: bytes) -> Extract:
    """An upload as a file in the cache, for another mode and for its shops."""
    path = _path(hashlib.sha256(content).hexdigest()[:32], ".extract")
    _keep(path, content)
    try:
        return Extract.of(path, name)
    except InputError:
        path.unlink()
        raise


def kept_extract(digest: str) -> Path | None:
    return path if (path := _path(digest, ".extract")).is_file() else None


def _path(key: str, suffix: str) -> Path:
    if not re.fullmatch(_KEY, key):  # it may come from a saved file
        raise InputError(f"'{key[:40]}' is not the key of any roads.")
    return home_folder() / "roads" / f"{key}{suffix}"


def _remember(network: RoadNetwork) -> RoadNetwork:
    _recent.pop(path := _path(network.key, ".npz"), None)
    _recent[path] = network
    for old in list(_recent)[:-_IN_MEMORY]:
        _recent.pop(old, None)
    return network


def _keep(path: Path, content: bytes | memoryview) -> None:
    """The files that were used longest ago make room."""
    try:
        home_folder().mkdir(mode=0o700, parents=True, exist_ok=True)
        path.parent.mkdir(mode=0o700, exist_ok=True)
    except OSError as error:
        raise InputError(f"The roads cannot be kept in {path.parent}: {error.strerror}.") from None
    write_atomically(path, [content])
    with suppress(OSError):
        ours = (one for one in path.parent.iterdir() if re.fullmatch(f"{_KEY}|{PARTIAL_PREFIX}.*", one.stem))
        held = 0
        for one in sorted(ours, key=lambda one: -one.stat().st_mtime_ns):
            if (held := held + one.stat().st_size) > _MOST_BYTES and one != path:
                one.unlink()


def _flattened(value: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for entry in dataclasses.fields(value):
        name, part = prefix + entry.name, getattr(value, entry.name)
        if dataclasses.is_dataclass(part):
            yield from _flattened(part, f"{name}.")
        else:
            yield name, part if isinstance(part, np.ndarray) else np.array(json.dumps(part).encode())


def _rebuilt(kind: Any, arrays: Mapping[str, np.ndarray], prefix: str = "") -> Any:
    parts = {}
    for name, its_kind in get_type_hints(kind).items():
        if dataclasses.is_dataclass(its_kind):
            parts[name] = _rebuilt(its_kind, arrays, f"{prefix}{name}.")
        elif (part := arrays[prefix + name]).dtype.kind == "S":
            plain = json.loads(part.item())
            parts[name] = tuple(plain) if isinstance(plain, list) else plain
        else:
            parts[name] = part
    return kind(**parts)
