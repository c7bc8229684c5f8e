"""A project's history: one whole .cnlplan for each edit, of which the newest is the project.

A save adds a file and changes none, so a crash at any moment costs that save alone.
"""

import io
import json
import time
import zipfile
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path

from cnl_engine.files import PARTIAL_PREFIX, write_atomically
from cnl_engine.io.saved import SUFFIX

_ALL_KEPT = 50  # the latest versions; of older ones the last of each hour stays, and the very first
_MOST_BYTES, _FEWEST_KEPT = 1_000_000_000, 5
_HOUR = 3600 * 10**9


@dataclass(frozen=True)
class Version:
    """One saved state of a project."""

    path: Path

    @property
    def nanoseconds(self) -> int:
        return int(self.path.stem)

    @property
    def time(self) -> datetime:
        return datetime.fromtimestamp(self.nanoseconds / 1e9)

    @cached_property
    def about(self) -> dict[str, str]:
        """What a list shows. It is the zip's comment, so that no table need be read for it."""
        with suppress(OSError, ValueError, zipfile.BadZipFile), zipfile.ZipFile(self.path) as archive:
            return json.loads(archive.comment)
        return {"edit": "(cannot be read)", "name": "(cannot be read)", "summary": ""}


def versions_in(folder: Path) -> list[Version]:
    """A project's versions, the newest first."""
    found = (Version(path) for path in folder.glob(f"*{SUFFIX}") if path.stem.isdigit())
    return sorted(found, key=lambda version: -version.nanoseconds)


def add_version(folder: Path, content: bytes, about: dict[str, str], nanoseconds: int | None = None) -> Version:
    """Saves a new version, and thins out the old ones."""
    earlier, file = versions_in(folder), io.BytesIO(content)
    with zipfile.ZipFile(file, "a") as archive:
        archive.comment = json.dumps({name: text[:300] for name, text in about.items()}).encode()
    # The order must hold even if the clock is set back.
    stamp = max(nanoseconds or time.time_ns(), earlier[0].nanoseconds + 1 if earlier else 0)
    version = Version(folder / f"{stamp}{SUFFIX}")
    write_atomically(version.path, file.getvalue())
    with suppress(OSError):
        _thin(folder, [version, *earlier])
    return version


def _thin(folder: Path, versions: list[Version]) -> None:
    held, hour = 0, None
    for place, version in enumerate(versions[:-1]):
        size = version.path.stat().st_size
        is_wanted = (place < _ALL_KEPT or version.nanoseconds // _HOUR != hour) and held + size <= _MOST_BYTES
        if is_wanted or place < _FEWEST_KEPT:
            held, hour = held + size, version.nanoseconds // _HOUR
        else:
            version.path.unlink()
    for leftover in folder.glob(f"{PARTIAL_PREFIX}*"):
        if leftover.stat().st_mtime_ns < time.time_ns() - _HOUR:  # a younger one may be another server's save
            leftover.unlink()
