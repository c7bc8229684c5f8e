"""A named piece of long work of one project: the run in progress, and the last value that a run produced."""

import threading
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cnl_dashboard.jobs import cache
from cnl_dashboard.jobs.runner import Job
from cnl_engine.analysis import Finding
from cnl_engine.errors import InputError

_lock = threading.RLock()
_jobs: dict[Path, Job] = {}
_unwritten: dict[Path, Any] = {}  # where the folder cannot be written
_set_aside: weakref.WeakSet[Job] = weakref.WeakSet()
_kept_from: weakref.WeakSet[Job] = weakref.WeakSet()


@dataclass(frozen=True)
class Task:
    """It holds no state of its own, so any page can make it again, after a refresh too."""

    folder: Path
    name: str
    is_shown: Callable[[Any], bool] = lambda _: True

    def start(
        self,
        work: Callable[..., Any],
        salvage: Callable[[list[Any]], Any] | None = None,
        then: Callable[[Any], None] | None = None,
        is_kept: bool = True,
        is_worse: Callable[[Any], bool] | None = None,
    ) -> None:
        """Run `work(progress=..., cancel=...)` in place of any earlier run.

        A value that `is_worse` than what the project has is dropped. By default that is an unfinished finding for a
        question that has a finished one.
        """

        def keep(value: Any) -> None:
            if (is_worse or self._is_a_step_back)(value):
                _set_aside.add(job)
                return
            with _lock:
                if _jobs.get(self._path) is not job:
                    return
                _kept_from.add(job)
                if is_kept:
                    self.keep(value)
            if then:
                then(value)

        with _lock:
            self.stop()
            job = _jobs[self._path] = Job(work, keep, salvage)
            job.start()

    def keep(self, value: Any) -> None:
        with _lock:
            try:
                cache.write(self._path, value)
                _unwritten.pop(self._path, None)
            except (InputError, OSError):
                _unwritten[self._path] = value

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
    def arguments(self) -> tuple[Any, ...]:
        """Of the work in progress. Those of an analysis are its scenario, its question and its controls."""
        return getattr(job.work, "args", ()) if (job := self.job) else ()

    @property
    def subject(self) -> Any:
        """The scenario that the updates are about."""
        return next(iter(self.arguments), None)

    @property
    def error(self) -> str | None:
        return job.error if (job := self.job) else None

    @property
    def value(self) -> Any:
        """What the last run that produced anything returned, or None."""
        with _lock:
            value = _unwritten[self._path] if self._path in _unwritten else cache.read(self._path)
        return value if value is not None and self.is_shown(value) else None

    def dismiss_error(self) -> None:
        if job := self.job:
            job.error = None

    @property
    def _path(self) -> Path:
        return self.folder / f"{self.name}.result"

    def _is_a_step_back(self, value: Any) -> bool:
        if not isinstance(value, Finding) or value.is_finished or (kept := self.value) is None:
            return False
        return kept.is_finished and not kept.is_out_of_date(value.scenario, value.analysis)


def stop_all(folder: Path) -> None:
    with _lock:
        for job in [job for path, job in _jobs.items() if path.parent == folder]:
            job.stop()


def write_unwritten(folder: Path) -> None:
    with _lock:
        for path, kept in [entry for entry in _unwritten.items() if entry[0].parent == folder and folder.is_dir()]:
            Task(folder, path.stem).keep(kept)
