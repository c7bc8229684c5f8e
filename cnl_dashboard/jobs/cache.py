"""Findings on disk. They are a cache: one that another version of the engine wrote counts as none."""

import hashlib
import logging
import pickle
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import cnl_engine
from cnl_engine.files import write_atomically


@cache
def version() -> bytes:
    """Of the engine's source, so that nobody has to remember to raise it."""
    sources = sorted(Path(cnl_engine.__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest().encode()


def write(path: Path, value: Any) -> None:
    """Raises InputError or OSError if the folder cannot be written."""
    path.parent.mkdir(mode=0o700, exist_ok=True)
    write_atomically(path, (version(), pickle.dumps(value)))
    _read.cache_clear()


def read(path: Path) -> Any:
    return _read(path, path.stat().st_mtime_ns) if path.exists() else None


@lru_cache(maxsize=32)
def _read(path: Path, _changed: int) -> Any:
    """Only `write` makes these files, in the server's own folder. No upload is ever unpickled."""
    try:
        with path.open("rb") as file:
            return pickle.load(file) if file.read(len(version())) == version() else None
    except Exception:  # the work can be run again
        logging.getLogger(__name__).warning("The kept finding %s cannot be read", path)
        return None


version()  # now, since an update may replace the files under a running server
