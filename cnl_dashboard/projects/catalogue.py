"""The projects that one browser may see: those that it made, or all of them once it has shown the key."""

import hashlib
import re
import secrets
import shutil
import threading
import weakref
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from cnl_dashboard.jobs.task import stop_all
from cnl_dashboard.projects.home import TOKEN, Home
from cnl_dashboard.projects.project import Card, Project, about
from cnl_dashboard.projects.released import take_over
from cnl_dashboard.projects.versions import versions_in
from cnl_engine.errors import InputError
from cnl_engine.files import write_atomically
from cnl_engine.io import load_sample
from cnl_engine.scenario import Scenario

_ID = re.compile("[0-9a-f]{16}")
_UNREAD = Scenario()  # until a project has read its own

_lock = threading.RLock()
_open: weakref.WeakValueDictionary[Path, Project] = weakref.WeakValueDictionary()
_recent: deque[Project] = deque(maxlen=8)  # their undo steps outlive a refresh


@dataclass(frozen=True)
class Entry:
    """A project as the list shows it."""

    id: str
    name: str
    summary: str
    changed: datetime
    in_bin: bool = False


@dataclass(frozen=True)
class Catalogue:
    """Lists, opens, makes and deletes the projects of one browser."""

    home: Home
    token: str  # the browser's secret
    has_key: bool = False

    def __post_init__(self) -> None:
        if not TOKEN.fullmatch(self.token):
            raise ValueError("A browser's token must be 32 hexadecimal digits.")

    def entries(self) -> list[Entry]:
        """The last changed first."""
        self._take_over_workspaces()
        found = {}
        for folder in self.home.projects.glob("*/"):
            if _ID.fullmatch(folder.name) and (card := self._card(folder.name)) and self._may_see(card.owner):
                newest = next(iter(versions_in(folder)), None)
                said = newest.about if newest else {"name": "(cannot be read)", "summary": ""}
                changed = newest.time if newest else datetime.fromtimestamp(folder.stat().st_mtime)
                found[folder.name] = Entry(folder.name, said["name"], said["summary"], changed, card.in_bin)
        with _lock:
            in_memory = [one for one in _open.values() if one.home == self.home and not one.is_on_disk]
        for project in in_memory:
            if project.id not in found and (project.owner == _owner(self.token) or (self.has_key and project.trouble)):
                said = about(project.scenario, "")
                found[project.id] = Entry(project.id, said["name"], said["summary"], datetime.min)
        return sorted(found.values(), key=lambda entry: entry.changed, reverse=True)

    def open(self, id_: str) -> Project | None:
        """None alike for a project that does not exist and for another browser's."""
        if not _ID.fullmatch(id_):
            return None
        self._take_over_workspaces()
        with _lock:
            project, card = _open.get(self.home.projects / id_), self._card(id_)
            owner = project.owner if project else card.owner if card else None
            if owner is None and id_ == _first_id(self.token):
                return self._held(id_, _owner(self.token), load_sample())
            return self._held(id_, owner, _UNREAD) if owner is not None and self._may_see(owner) else None

    def latest(self) -> Project:
        """The one last worked on, or else a sample."""
        ids = [*(entry.id for entry in self.entries() if not entry.in_bin), _first_id(self.token)]
        project = self.open(ids[0])
        return project if project and not project.in_bin else self.create(load_sample())

    def create(self, scenario: Scenario, label: str = "Start") -> Project:
        project = self._held(secrets.token_hex(8), _owner(self.token), scenario)
        project.save(label)
        return project

    def duplicate(self, project: Project) -> Project:
        copy = self.create(project.whole().replace(name=f"{project.scenario.name or 'Untitled'} (copy)"), "Duplicate")
        if copy.trouble:
            self._forget(copy)
            shutil.rmtree(copy.folder, ignore_errors=True)
            raise InputError(f"No copy was made, since it cannot be saved in {self.home.projects}. Is the disk full?")
        for result in project.folder.glob("*.result"):
            with suppress(InputError, OSError):  # a result can be computed again
                write_atomically(copy.folder / result.name, result.read_bytes())
        return copy

    def set_in_bin(self, project: Project, in_bin: bool) -> None:
        with project.lock:
            project.keep()
            stop_all(project.folder)
            replace(Card.read(project.folder) or Card(project.owner), in_bin=in_bin).write(project.folder)

    def erase(self, project: Project) -> None:
        """For good, with the workspace that it may have come from."""
        with _lock:
            for workspace in self._workspaces():
                if _first_id(workspace.name) == project.id:
                    shutil.rmtree(workspace)
            shutil.rmtree(project.folder)
            self._forget(project)

    def is_damaged(self, id_: str) -> bool:
        """Whether it is on disk, and nothing says whose it is."""
        return bool(_ID.fullmatch(id_)) and Card.read(self.home.projects / id_) == Card("")

    def _forget(self, project: Project) -> None:
        project.discard()
        with _lock:
            _open.pop(project.folder, None)

    def _card(self, id_: str) -> Card | None:
        """A browser's first project is known by its id, whatever became of its card."""
        card = Card.read(self.home.projects / id_)
        return Card(_owner(self.token)) if card == Card("") and id_ == _first_id(self.token) else card

    def _may_see(self, owner: str) -> bool:
        return self.has_key or owner == _owner(self.token)

    def _held(self, id_: str, owner: str, scenario: Scenario) -> Project:
        with _lock:
            folder = self.home.projects / id_
            project = _open.get(folder) or _open.setdefault(folder, Project(self.home, id_, owner, scenario))
            if project not in _recent:
                _recent.append(project)
            return project

    def _workspaces(self) -> list[Path]:
        return [
            one for one in self.home.workspaces.glob("*" if self.has_key else self.token) if TOKEN.fullmatch(one.name)
        ]

    def _take_over_workspaces(self) -> None:
        with _lock:
            for workspace in self._workspaces():
                folder = self.home.projects / _first_id(workspace.name)
                if folder not in _open and Card.read(folder) is None:
                    take_over(workspace, self._held(folder.name, _owner(workspace.name), load_sample()))


def _owner(token: str) -> str:
    return hashlib.sha256(f"owner {token}".encode()).hexdigest()


def _first_id(token: str) -> str:
    """Of a browser's first project, so that its address works before anything is saved."""
    return hashlib.sha256(f"project {token}".encode()).hexdigest()[:16]
