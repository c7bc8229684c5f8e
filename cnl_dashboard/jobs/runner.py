"""Jobs: functions that run in a worker process and outlive the page that started them.

Workers are plain subprocesses. `multiprocessing` would rerun the Streamlit page as the child's main module.
"""

import atexit
import logging
import os
import pickle
import queue
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import psutil

from cnl_dashboard.jobs import processes

IDLE_SECONDS = 900.0
_MOST_UPDATES = 2000
_CRASHED = "The worker process ended unexpectedly. This computer may have run out of memory."


@dataclass(eq=False)
class Job:
    """One run of `work(progress=..., cancel=...)`, a picklable function.

    `on_done` gets its value, in a background thread. Work that ignores Stop for `grace` seconds is ended by force;
    then, and after a crash, `salvage` may make a value from the updates so far. Work that raised an error has
    disowned its updates.
    """

    work: Callable[..., Any] | None
    on_done: Callable[[Any], None]
    salvage: Callable[[list[Any]], Any] | None = None
    grace: float = 5.0
    updates: list[Any] = field(default_factory=list, init=False)
    error: str | None = field(default=None, init=False)
    stopping: bool = field(default=False, init=False)
    finished: threading.Event = field(default_factory=threading.Event, init=False)
    _since: float = field(default_factory=time.monotonic, init=False)
    _worker: "_Worker | None" = field(default=None, init=False)

    @property
    def running(self) -> bool:
        return not self.finished.is_set()

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._since

    @property
    def compiling(self) -> bool:
        return self._worker is not None and self._worker.compiling

    def start(self) -> "Job":
        with _lock:
            self._worker = next(iter(_idle_workers()), None) or _Worker()
            self._worker.take(self)
        return self

    def stop(self) -> None:
        with _lock:
            if self._worker and self._worker.job is self and not self.stopping:
                self.stopping = True
                self._worker.cancel(self.grace)

    def _add(self, update: Any) -> None:
        self.updates = [*(self.updates if len(self.updates) < _MOST_UPDATES else self.updates[::2]), update]

    def _finish(self, value: Any, error: str | None) -> None:
        self.error = error
        try:
            if value is None and self.salvage and error in (None, _CRASHED):
                value = self.salvage(self.updates)
            if value is not None:
                self.on_done(value)
        except Exception as fault:
            logging.getLogger(__name__).exception("A job's result could not be kept")
            self.error = f"The result could not be kept ({fault})."
        self.work, self.salvage = None, None  # they may hold a large scenario
        self.finished.set()


class _Worker:
    """The server's end of a worker process. Its state changes under `_lock`."""

    def __init__(self) -> None:
        path = os.pathsep.join([str(Path(__file__).parents[2]), *filter(None, sys.path)])
        self._pipes = subprocess.Popen(
            [sys.executable, "-P", "-m", "cnl_dashboard.jobs.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, "PYTHONPATH": path},
            # A group of its own, out of reach of Ctrl+C, so that it lives to tidy up.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self.process = psutil.Process(self._pipes.pid)
        self.job: Job | None = None
        self.compiling = False
        self.retired = False
        self._folder: str | None = None
        self._timer: threading.Timer | None = None
        self._outbox: queue.SimpleQueue[tuple[str, Any] | None] = queue.SimpleQueue()
        self.reader = threading.Thread(target=self._read, daemon=True)
        _workers.append(self)
        self.reader.start()
        threading.Thread(target=self._write, daemon=True).start()

    def take(self, job: Job) -> None:
        self.job = job
        self.retire_in(None)
        self._folder = tempfile.mkdtemp(prefix="cnl-planner-job-")
        self._outbox.put(("folder", self._folder))
        self._outbox.put(("run", job))

    def cancel(self, grace: float) -> None:
        self._outbox.put(("cancel", None))
        self.retire_in(grace)

    def retire_in(self, seconds: float | None) -> None:
        """Replace the countdown to this worker's end."""
        if self._timer:
            self._timer.cancel()
        self._timer = None if seconds is None else threading.Timer(seconds, self._expire)
        if self._timer:
            self._timer.daemon = True
            self._timer.start()

    def _expire(self) -> None:
        with _lock:
            if threading.current_thread() is not self._timer:
                return
            self.retired = True
        processes.end_tree(self.process)

    def _write(self) -> None:
        """In a thread, because a large scenario fills the pipe until the worker reads it."""
        assert self._pipes.stdin
        with suppress(OSError), self._pipes.stdin as pipe:
            while message := self._outbox.get():
                kind, content = message
                if kind == "run":
                    try:
                        content = pickle.dumps(content.work, pickle.HIGHEST_PROTOCOL)
                    except Exception as fault:
                        content.error = f"The work could not be sent to the worker ({fault})."
                        return
                pickle.dump((kind, content), pipe, pickle.HIGHEST_PROTOCOL)
                pipe.flush()

    def _read(self) -> None:
        assert self._pipes.stdout
        last_words = None
        # The pipe may end anywhere in a message, and unpickling half of one can raise anything.
        with suppress(Exception), self._pipes.stdout as pipe:
            while last_words is None:
                last_words = self._handle(*pickle.load(pipe))
        with _lock:
            self.retired = True
            self.retire_in(None)
        processes.end_tree(self.process)
        self._outbox.put(None)
        self._pipes.wait()
        if job := self.job:
            self._release(*(last_words or (None, None if job.stopping else job.error or _CRASHED)))
        with _lock:
            _workers.remove(self)

    def _handle(self, kind: str, content: Any) -> tuple[Any, str | None] | None:
        """Returns a job's value and error if the worker must end before they are handed over."""
        if kind == "compiling":
            self.compiling = content
        elif self.job and kind == "progress":
            self.job._add(content)
        elif kind == "done":
            value, error, reusable = content
            if not reusable:
                return value, error
            self._release(value, error)
        return None

    def _release(self, value: Any, error: str | None) -> None:
        assert self.job and self._folder
        shutil.rmtree(self._folder, ignore_errors=True)
        with _lock:
            job, self.job = self.job, None
            if not self.retired:
                self.retire_in(0 if len(_idle_workers()) > 1 else IDLE_SECONDS)
        job._finish(value, error)


_lock = threading.RLock()
_workers: list[_Worker] = []


def _idle_workers() -> list[_Worker]:
    return [worker for worker in _workers if worker.job is None and not worker.retired]


def warm_up() -> None:
    """Have a worker ready, so that the first plan comes at once. It ends after `IDLE_SECONDS` without work."""
    with _lock:
        if all(worker.retired for worker in _workers):
            _Worker()
        for worker in _idle_workers()[:1]:
            worker.retire_in(IDLE_SECONDS)


@atexit.register
def shut_down() -> None:
    """End every worker and remove its files."""
    with _lock:
        workers = list(_workers)
        for worker in workers:
            worker.retired = True
            if worker.job:
                worker.job.stopping = True
    for worker in workers:
        processes.end_tree(worker.process)
        worker.reader.join(timeout=5)
