"""One project, shared by all tabs that show it: its scenario, saved after every edit, with undo and redo."""

import json
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from cnl_dashboard.jobs.task import stop_all, write_unwritten
from cnl_dashboard.projects.home import Home
from cnl_dashboard.projects.versions import Version, add_version, versions_in
from cnl_engine.errors import InputError
from cnl_engine.files import write_atomically
from cnl_engine.io import Upload, open_scenario
from cnl_engine.io.saved import scenario_bytes
from cnl_engine.scenario import Layer, Scenario, SolvedPlan
from cnl_engine.scenario.cache import once_a_layer
from cnl_engine.scenario.layer import counted
from cnl_engine.scenario.part import Part
from cnl_engine.scenario.white_space import FOUND_PREFIX

_UNDO_STEPS = 200
_RETRY_SECONDS = 5.0
_PLAIN = (str, int, tuple, Part)
_Value = TypeVar("_Value")
_Steps = deque[tuple[Scenario, str]]


@dataclass(frozen=True)
class Card:
    """project.json. A folder without one is no project yet."""

    owner: str  # stands for the browser that made it
    in_bin: bool = False

    @classmethod
    def read(cls, folder: Path) -> "Card | None":
        try:
            fields = json.loads((folder / "project.json").read_bytes())
            return cls(fields["owner"], fields["in_bin"])
        except OSError:
            return None
        except (ValueError, KeyError, TypeError):
            # Damaged. Versions name the owner too, and the key opens those that do not.
            return cls(next(filter(None, (one.about.get("owner") for one in versions_in(folder))), ""))

    def write(self, folder: Path) -> None:
        write_atomically(folder / "project.json", json.dumps(asdict(self)).encode())


def is_same_data(first: Scenario, second: Scenario) -> bool:
    """Whether a result about one says anything of the other: the same demand points, and mostly the same sites."""
    if not (
        np.array_equal(first.demand.lon, second.demand.lon) and np.array_equal(first.demand.lat, second.demand.lat)
    ):
        return False
    ours, theirs = _named_places(first.sites), _named_places(second.sites)
    if second.white_space.anywhere:  # each search replaces its places
        ours = {site for site in ours if not site[0].startswith(FOUND_PREFIX)}
    return 2 * len(ours & theirs) >= len(ours)


@once_a_layer
def _named_places(sites: Layer) -> set[tuple[str, float]]:
    return set(zip(sites.ids, sites.lon.tolist(), strict=True))


def is_unchanged(first: Scenario, second: Scenario) -> bool:
    """Whether the two would be saved alike."""
    pairs = zip(first.__getstate__().values(), second.__getstate__().values(), strict=True)
    others = [(one, other) for one, other in pairs if one is not other]
    if first.plans != second.plans or any(one != other for one, other in others if isinstance(one, _PLAIN)):
        return False
    return all(isinstance(one, _PLAIN) for one, _ in others) or scenario_bytes(first) == scenario_bytes(second)


def demand_noun(scenario: Scenario) -> str:
    """What one row of the demand is called."""
    return "trip pair" if scenario.demand.are_trips else "demand point"


def about(scenario: Scenario, edit: str) -> dict[str, str]:
    """What the lists of projects and versions say of a scenario."""
    layers = {demand_noun(scenario): scenario.demand, "site": scenario.sites, "competitor": scenario.competitors}
    summary = ", ".join(counted(len(layer), noun) for noun, layer in layers.items())
    return {"edit": edit, "name": scenario.name, "summary": summary}


class Project:
    """A scenario with its folder, its versions and its undo steps."""

    def __init__(self, home: Home, id_: str, owner: str, scenario: Scenario) -> None:
        """`scenario` stands in until one is on disk."""
        self.home, self.id, self.owner, self.scenario = home, id_, owner, scenario
        self.folder = home.projects / id_
        self.lock = threading.RLock()
        self.newer_plan: tuple[Scenario, tuple[str, ...]] | None = None  # solved since `scenario.solved` was read
        self._version: Version | None = None
        self._undo: _Steps = deque(maxlen=_UNDO_STEPS)
        self._redo: _Steps = deque()
        self._memos: dict[str, tuple[tuple[object, ...], Any]] = {}
        self._unreadable = self._unsaved = ""
        self._last_edit = ""
        self._retry: threading.Timer | None = None
        self.refresh()

    @property
    def trouble(self) -> str:
        return f"{self._unreadable} {self._unsaved}".strip()

    @property
    def is_on_disk(self) -> bool:
        return self._version is not None

    @property
    def in_bin(self) -> bool:
        card = Card.read(self.folder)
        return card.in_bin if card else self.is_on_disk and not self._unsaved

    @property
    def next_undo(self) -> str | None:
        return self._undo[-1][1] if self._undo else None

    @property
    def next_redo(self) -> str | None:
        return self._redo[-1][1] if self._redo else None

    def versions(self) -> list[Version]:
        return versions_in(self.folder)

    def refresh(self) -> None:
        """Take up what a second server has written, and write what could not be written before."""
        with self.lock:
            self._read_newest()
            if self._unsaved:
                self.save(self._last_edit)
            write_unwritten(self.folder)

    def _read_newest(self) -> None:
        for version in self.versions():
            if version == self._version:
                return
            try:
                found = open_scenario(version.path)
            except InputError as error:
                # Set aside and never overwritten: another release may still open it.
                aside = version.path.with_stem(f"unreadable-{version.path.stem}")
                with suppress(OSError):
                    version.path.rename(aside)
                self.report_unreadable(error, aside)
                continue
            self._version = version
            if self._differs_in_plan_alone(found):  # a solve is no edit, on another server either
                self.newer_plan = None if found.solved.ids is None else (self.scenario, found.solved.ids)
                return
            self.scenario, self.newer_plan = found, None
            self._undo.clear()
            self._redo.clear()
            return

    def _differs_in_plan_alone(self, other: Scenario) -> bool:
        if not len(self.scenario.demand) or (other.solved.ids is None and self.scenario.solved.ids is not None):
            return False
        as_if_read = open_scenario(Upload(self.id, scenario_bytes(self.scenario)))  # saving may change a column's type
        return is_unchanged(as_if_read.replace(solved=SolvedPlan()), other.replace(solved=SolvedPlan()))

    def report_unreadable(self, error: InputError, path: Path) -> None:
        self._unreadable = f"The latest save could not be opened: {error} It is kept as {path}."

    def edit(self, scenario: Scenario, label: str) -> None:
        with self.lock:
            if is_unchanged(self.scenario, scenario):
                return
            scenario = self._without_foreign_plan(scenario)
            self._undo.append((self.scenario, label))
            self._redo.clear()
            self._become(scenario, label)

    def undo(self) -> None:
        self._step(self._undo, self._redo, "Undo")

    def redo(self) -> None:
        self._step(self._redo, self._undo, "Redo")

    def restore(self, version: Version) -> None:
        with self.lock:
            scenario = open_scenario(version.path).replace(name=self.scenario.name).keeping_ids_of(self.scenario)
            self.edit_whole(scenario, f"Restore the version of {version.time:%d %b %H:%M:%S}")

    def edit_whole(self, scenario: Scenario, label: str) -> None:
        """For an edit of `whole()`, whose solved plan replaces the latest. Undo brings that back."""
        with self.lock:
            self.scenario, self.newer_plan = self.whole(), None
            self.edit(scenario, label)

    def note_solved(self, scenario: Scenario, ids: tuple[str, ...]) -> None:
        """No edit: it is not undone, and makes no tab's view stale."""
        with self.lock:
            self.refresh()
            before, self.newer_plan = self.whole().solved, (scenario, ids)
            if self.whole().solved != before and not self.in_bin:
                self.save("Solve")

    def whole(self) -> Scenario:
        """With the latest solved plan, as it is saved and downloaded."""
        return self.whole_after(self.scenario)

    def whole_after(self, edited: Scenario) -> Scenario:
        """What `whole` would give after this edit."""
        scenario, (subject, ids) = self._without_foreign_plan(edited), self.newer_plan or (None, ())
        with suppress(InputError):  # one of its places or formats is gone
            return scenario.replace(solved=SolvedPlan(ids)) if subject and is_same_data(subject, scenario) else scenario
        return scenario

    def keep(self) -> None:
        """A sample that was only looked at is not on disk."""
        with self.lock:
            if not self.is_on_disk:
                self.save("Start")

    def save(self, label: str, nanoseconds: int | None = None) -> None:
        self._last_edit = label
        try:
            if not self.folder.is_dir():
                self.home.make_private()
                self.folder.mkdir(mode=0o700, exist_ok=True)
            self._version = add_version(
                self.folder,
                scenario_bytes(self.whole()),
                about(self.scenario, label) | {"owner": self.owner},
                nanoseconds,
            )
            if Card.read(self.folder) is None:
                Card(self.owner).write(self.folder)
            self._unsaved = ""
            _only_in_memory.discard(self)
        except (InputError, OSError) as error:
            cause = f"{error.strerror}." if isinstance(error, OSError) else error
            self._unsaved = f"Your work is not being saved: {cause} Download the project to keep it."
            _only_in_memory.add(self)
            self._retry_later()

    def discard(self) -> None:
        """Give up on saving it."""
        with self.lock:
            self._unsaved = ""
            _only_in_memory.discard(self)

    def _retry_later(self) -> None:
        """Space may be freed after the last tab is closed."""
        if self._retry:
            self._retry.cancel()
        self._retry = threading.Timer(_RETRY_SECONDS, self.refresh)
        self._retry.daemon = True
        self._retry.start()

    def memo(self, name: str, inputs: tuple[object, ...], compute: Callable[[], _Value]) -> _Value:
        """The last value under this name, for as long as its inputs stay the same."""
        kept = self._memos.get(name)
        if kept is None or kept[0] != inputs:
            kept = self._memos[name] = inputs, compute()
        return kept[1]

    def _without_foreign_plan(self, edited: Scenario) -> Scenario:
        """With other data, the solved plan's ids may name other places."""
        is_inherited = edited.solved is self.scenario.solved and edited.solved.plan != ()
        is_foreign = is_inherited and not is_same_data(self.scenario, edited)
        return edited.replace(solved=SolvedPlan()) if is_foreign else edited

    def _step(self, source: _Steps, other: _Steps, verb: str) -> None:
        with self.lock:
            if source:
                scenario, label = source.pop()
                other.append((self.scenario, label))
                self._become(scenario.keeping_ids_of(self.scenario), f"{verb}: {label}")

    def _become(self, scenario: Scenario, label: str) -> None:
        self.keep()
        if not is_same_data(self.scenario, scenario):
            stop_all(self.folder)
        self.scenario = scenario
        self.save(label)


_only_in_memory: set[Project] = set()  # held here, or closing their last tab would lose them
