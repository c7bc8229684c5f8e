"""Progress and messages on standard error, results on standard output, and Ctrl+C."""

import json
import signal
import threading
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeVar

import pandas as pd
from rich.console import Console
from rich.status import Status
from rich.table import Table
from rich.text import Text

from cnl_engine.analysis import Analysis, Controls, Finding, Step
from cnl_engine.scenario import Scenario
from cnl_engine.solvers import Progress

_Finding = TypeVar("_Finding", bound=Finding)
_LOG_SECONDS = 2.0


class Display:
    """A live line in a terminal, and a line now and then in a log."""

    def __init__(self, console: Console, status: Status) -> None:
        self._console, self._status = console, status
        self._logged = time.monotonic()
        self._interrupted = threading.Event()

    def say(self, message: str) -> None:
        self._console.print(Text(message), soft_wrap=True)

    def step(self, activity: str, fraction: float | None = None) -> None:
        text = activity if fraction is None else f"{activity}: {fraction:.0%}"
        self._status.update(Text(text))
        if not self._console.is_terminal and time.monotonic() > self._logged + _LOG_SECONDS:
            self._logged = time.monotonic()
            self.say(text)

    def show(self, update: object) -> None:
        """An analysis's progress. The parts of its finding wait for the end."""
        if isinstance(update, Step):
            self.step(*update)
        elif isinstance(update, Progress):
            self._solving(update)

    def run(self, analysis: Analysis[_Finding], scenario: Scenario, controls: Controls) -> _Finding:
        """With its progress shown. The first Ctrl+C asks it to return what it has; the second ends the program."""

        def interrupt(*_: object) -> None:
            self._interrupted.set()
            signal.signal(signal.SIGINT, previous)

        previous = signal.signal(signal.SIGINT, interrupt)
        try:
            return analysis.run(
                scenario, replace(controls, progress=controls.progress or self.show, cancel=self.cancelled)
            )
        finally:
            signal.signal(signal.SIGINT, previous)

    def cancelled(self) -> bool:
        return self._interrupted.is_set()

    def _solving(self, update: Progress) -> None:
        self.step(
            f"{update.seconds:.1f} s, {update.stage}: {update.measure} "
            f"{update.change:,.1f}, bound {update.bound - update.value_today:,.1f}, gap {update.net_gap:.2%}"
        )


@contextmanager
def showing_progress() -> Iterator[Display]:
    console = Console(stderr=True)
    with console.status("Loading") as status:
        yield Display(console, status)


def print_json(content: object) -> None:
    print(json.dumps(content, allow_nan=False))


def print_finding(found: Finding, as_json: bool) -> None:
    if as_json:
        print_json(found.as_json())
        return
    if rows := found.texts():
        print_rows(rows)
    for line in found.lines():
        print(line)


def print_frame(table: pd.DataFrame) -> None:
    print_table(list(table), (list(map(_text, row)) for row in table.itertuples(index=False)))


def print_rows(rows: Sequence[Mapping[str, object]]) -> None:
    print_table(list(rows[0]) if rows else [], (list(map(_text, row.values())) for row in rows))


def _text(cell: object) -> str:
    return f"{cell:,.1f}" if isinstance(cell, float) else str(cell)


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(box=None)
    for header in headers:
        table.add_column(Text(header), overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    console = Console()
    console.width = console.width if console.is_terminal else 200
    console.print(table)
