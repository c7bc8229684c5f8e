"""A named piece of long work of one project: the run in progress, and the last value that a run produced."""

import logging
import pickle
import threading
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from cnl_dashboard.jobs.runner import Job
from cnl_engine.analysis.proof import is_finished

EARLIER_VERSION = "earlier version"  # in place of a fingerprint

_lock = threading.RLock()
_jobs: dict[Path, Job] = {}
_unwritten: dict[Path, "_Kept"] = {}  # where the folder cannot be written
_set_aside: weakref.WeakSet[Job] = weakref.WeakSet()
_kept_from: weakref.WeakSet[Job] = weakref.WeakSet()


class _Kept(NamedTuple):
    fingerprint: str | None
    value: Any


@dataclass(frozen=True)
class Task:
    """It holds no state of its own, so any page can make it again, after a refresh too."""

    folder: Path
    name: str
    is_shown: Callable[[Any], bool] = lambda _: True

    def start(
        self,
        work: Callable[..., Any],
        fingerprint: str,
        salvage: Callable[[list[Any]], Any] | None = None,
        then: Callable[[Any], None] | None = None,
        is_kept: bool = True,
        is_worse: Callable[[Any], bool] | None = None,
    ) -> None:
        """Run `work(progress=..., cancel=...)` in place of any earlier run. `fingerprint` stands for its inputs.

        A value that `is_worse` than what the project has is dropped. By default that is an unfinished answer to a
        question that has a finished one.
        """

        def is_a_step_back(value: Any) -> bool:
            return not is_finished(value) and self.has_answered(fingerprint)

        def keep(value: Any) -> None:
            if (is_worse or is_a_step_back)(value):
                _set_aside.add(job)
                return
            with _lock:
                if _jobs.get(self._path) is not job:
                    return
                _kept_from.add(job)
                if is_kept:
                    self.keep(value, fingerprint)
            if then:
                then(value)

        with _lock:
            self.stop()
            job = _jobs[self._path] = Job(work, keep, salvage)
            job.start()

    def keep(self, value: Any, fingerprint: str) -> None:
        with _lock:
            try:
                _write(self._path, _Kept(fingerprint, value))
                _unwritten.pop(self._path, None)
            except OSError:
                _unwritten[self._path] = _Kept(fingerprint, value)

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
    def was_set_aside(self) -> bool:
        """Whether the last run ended early with less than there was before, which therefore stayed."""
        return self.job in _set_aside

    @property
    def was_stopped_for_nothing(self) -> bool:
        """Whether the last run was stopped before it had a value."""
        job = self.job
        return bool(job and job.stopping and not job.running and job not in _set_aside and job not in _kept_from)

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
        value = self._kept.value
        return value if value is not None and self.is_shown(value) else None

    def is_current(self, fingerprint: str) -> bool:
        return self._kept.fingerprint == fingerprint

    def value_for(self, fingerprint: str) -> Any:
        """The value if it is for these inputs, or else None."""
        return self.value if self.is_current(fingerprint) else None

    def has_answered(self, fingerprint: str) -> bool:
        """Whether a run for these inputs came to its end."""
        return (value := self.value_for(fingerprint)) is not None and is_finished(value)

    def dismiss_error(self) -> None:
        if job := self.job:
            job.error = None

    @property
    def _path(self) -> Path:
        return self.folder / f"{self.name}.result"

    @property
    def _kept(self) -> _Kept:
        with _lock:
            if self._path in _unwritten or not self._path.exists():
                return _unwritten.get(self._path, _Kept(None, None))
            return _read(self._path, self._path.stat().st_mtime_ns)


def stop_all(folder: Path) -> None:
    with _lock:
        for job in [job for path, job in _jobs.items() if path.parent == folder]:
            job.stop()


def write_unwritten(folder: Path) -> None:
    with _lock:
        for path, kept in [entry for entry in _unwritten.items() if entry[0].parent == folder and folder.is_dir()]:
            Task(folder, path.stem).keep(kept.value, kept.fingerprint or "")


def _write(path: Path, kept: _Kept) -> None:
    path.parent.mkdir(mode=0o700, exist_ok=True)
    partial = path.with_suffix(".partial")
    try:
        partial.write_bytes(pickle.dumps(tuple(kept)))
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    _read.cache_clear()


@lru_cache(maxsize=32)
def _read(path: Path, _changed: int) -> _Kept:
    """Only `_write` makes these files, in the server's own folder. No upload is ever unpickled."""
    try:
        return _Kept(*pickle.loads(path.read_bytes()))
    except Exception:  # damaged, or from another version: the work can be run again
        logging.getLogger(__name__).warning("The kept result %s cannot be read", path)
        return _Kept(None, None)
