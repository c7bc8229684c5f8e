"""A named piece of long work of one browser: the run in progress, and the last value that a run produced."""

import logging
import pickle
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from cnl_dashboard.jobs.runner import Job

_lock = threading.RLock()
_jobs: dict[Path, Job] = {}


class _Kept(NamedTuple):
    fingerprint: str | None
    value: Any


@dataclass(frozen=True)
class Task:
    """It holds no state of its own, so any page can make it again, after a refresh too."""

    folder: Path
    name: str

    def start(
        self, work: Callable[..., Any], fingerprint: str, salvage: Callable[[list[Any]], Any] | None = None
    ) -> None:
        """Run `work(progress=..., cancel=...)` in place of any earlier run. `fingerprint` stands for its inputs."""

        def keep(value: Any) -> None:
            with _lock:
                if _jobs.get(self._path) is job:
                    _write(self._path, _Kept(fingerprint, value))

        with _lock:
            self.stop()
            job = _jobs[self._path] = Job(work, keep, salvage)
            job.start()

    def stop(self) -> None:
        if job := self.job:
            job.stop()

    @property
    def job(self) -> Job | None:
        return _jobs.get(self._path)

    @property
    def running(self) -> bool:
        return (job := self.job) is not None and job.running

    @property
    def updates(self) -> list[Any]:
        return job.updates if (job := self.job) else []

    @property
    def subject(self) -> Any:
        """The first argument of the work in progress: the scenario that its updates are about."""
        arguments = getattr(job.work, "args", ()) if (job := self.job) else ()
        return arguments[0] if arguments else None

    @property
    def error(self) -> str | None:
        return job.error if (job := self.job) else None

    @property
    def value(self) -> Any:
        """What the last run that produced anything returned, or None."""
        return self._kept.value

    def is_current(self, fingerprint: str) -> bool:
        return self._kept.fingerprint == fingerprint

    def dismiss_error(self) -> None:
        if job := self.job:
            job.error = None

    @property
    def _path(self) -> Path:
        return self.folder / f"{self.name}.result"

    @property
    def _kept(self) -> _Kept:
        with _lock:
            return _read(self._path) if self._path.exists() else _Kept(None, None)


def _write(path: Path, kept: _Kept) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(".partial")
    try:
        partial.write_bytes(pickle.dumps(tuple(kept)))
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    _read.cache_clear()


@lru_cache(maxsize=32)
def _read(path: Path) -> _Kept:
    """Only `_write` makes these files, in the server's own folder. No upload is ever unpickled."""
    try:
        return _Kept(*pickle.loads(path.read_bytes()))
    except Exception:  # damaged, or from another version: the work can be run again
        logging.getLogger(__name__).warning("The kept result %s cannot be read", path)
        return _Kept(None, None)
