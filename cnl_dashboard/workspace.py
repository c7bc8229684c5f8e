"""One browser's work: its scenario, saved after every edit, with undo and redo, and its tasks."""

import os
import re
import secrets
import threading
import time
import weakref
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from cnl_dashboard.jobs import Task
from cnl_engine.errors import InputError
from cnl_engine.io import load_sample, open_scenario, save_scenario
from cnl_engine.io.saved import SUFFIX
from cnl_engine.scenario import Scenario

TOKEN = re.compile("[0-9a-f]{32}")
_UNDO_STEPS = 200
_Value = TypeVar("_Value")


def new_token() -> str:
    return secrets.token_hex(16)


def home_folder() -> Path:
    return Path(os.environ.get("CNL_PLANNER_HOME") or Path.home() / ".cnl-planner")


class Workspace:
    def __init__(self, token: str, home: Path) -> None:
        if not TOKEN.fullmatch(token):
            raise ValueError("A workspace's token must be 32 hexadecimal digits.")
        self.folder = home / "workspaces" / token
        self.lock = threading.RLock()
        self._path = self.folder / f"scenario{SUFFIX}"
        self._undo: deque[tuple[Scenario, str]] = deque(maxlen=_UNDO_STEPS)
        self._redo: deque[tuple[Scenario, str]] = deque()
        self._memos: dict[str, tuple[tuple[object, ...], Any]] = {}
        self._unreadable = self._unsaved = ""
        self.scenario = self._restored()

    @property
    def trouble(self) -> str:
        return f"{self._unreadable} {self._unsaved}".strip()

    @property
    def next_undo(self) -> str | None:
        return self._undo[-1][1] if self._undo else None

    @property
    def next_redo(self) -> str | None:
        return self._redo[-1][1] if self._redo else None

    def edit(self, scenario: Scenario, label: str) -> None:
        with self.lock:
            if scenario is not self.scenario:
                self._undo.append((self.scenario, label))
                self._redo.clear()
                self._become(scenario)

    def undo(self) -> None:
        self._step(self._undo, self._redo)

    def redo(self) -> None:
        self._step(self._redo, self._undo)

    def task(self, name: str) -> Task:
        return Task(self.folder, name)

    def memo(self, name: str, inputs: tuple[object, ...], compute: Callable[[], _Value]) -> _Value:
        """The last value under this name, for as long as its inputs stay the same."""
        kept = self._memos.get(name)
        if kept is None or kept[0] != inputs:
            kept = self._memos[name] = inputs, compute()
        return kept[1]

    def _step(self, source: deque[tuple[Scenario, str]], other: deque[tuple[Scenario, str]]) -> None:
        with self.lock:
            if source:
                scenario, label = source.pop()
                other.append((self.scenario, label))
                self._become(scenario)

    def _become(self, scenario: Scenario) -> None:
        self.scenario = scenario
        try:
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            save_scenario(scenario, self._path)
            self._unsaved = ""
        except (InputError, OSError) as error:
            self._unsaved = f"Your work is not being saved: {error} Download the scenario to keep it."

    def _restored(self) -> Scenario:
        if self._path.is_file():
            try:
                return open_scenario(self._path)
            except InputError as error:
                # Set aside and never overwritten: another version may still open it.
                aside = self._path.rename(self._path.with_stem(f"unreadable-{time.time_ns()}"))
                self._unreadable = f"Your saved work could not be opened: {error} The file is kept as {aside}."
        return load_sample()


_lock = threading.Lock()
_open: weakref.WeakValueDictionary[str, Workspace] = weakref.WeakValueDictionary()
_recent: deque[Workspace] = deque(maxlen=8)  # their undo steps outlive a refresh


def workspace_of(token: str) -> Workspace:
    with _lock:
        workspace = _open.get(token) or _open.setdefault(token, Workspace(token, home_folder()))
        if workspace not in _recent:
            _recent.append(workspace)
        return workspace
