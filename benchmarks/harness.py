"""What all benchmarks share: resumable cases, timed solves, and reports in Markdown.

An earlier release's process imports this module too, so its imports at the top are public names only.
"""

import multiprocessing
import re
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from benchmarks.instances import Instance
from benchmarks.releases import engine_process
from cnl_engine import InputError, Market, Progress, solve
from cnl_engine.solvers import warm_up

Record = dict[str, Any]
Value = TypeVar("Value")
Cases = Mapping[str, Callable[[], Record]]
GAP = 1e-4
_SHORT_SECONDS = 0.5


@dataclass
class Run:
    data: str | None
    out: Path
    executor: Executor | None
    per_file: int  # instances of each file that the slow methods get
    time_limit: float  # of the slow methods
    lines: list[str] = field(default_factory=list)
    wrong: list[str] = field(default_factory=list)
    against: Path | None = None  # the folder with an earlier release's engine
    osrm: str | None = None  # a Python that has osrm-bindings

    def records(self, journal: str, cases: Cases) -> pd.DataFrame:
        """A row for each case. Those already in the journal are not run again."""
        from cnl_engine.parallel.journal import run_resumably

        rows = {}
        for record in run_resumably(cases, self.out / f"{journal}.jsonl", self.executor):
            if "error" in record:
                self.check(f"{record['key']} runs ({record['error']})", False)
            else:
                rows[record["key"]] = record
            print(f"{journal}: {len(rows)} of {len(cases)}", end="\r", file=sys.stderr)
        return pd.DataFrame([rows[key] for key in cases if key in rows])

    def solves(self, instances: Iterable[Instance], method: str, **options: Any) -> pd.DataFrame:
        return self.records("solves", self.solve_cases(instances, method, **options))

    def solve_cases(self, instances: Iterable[Instance], method: str, **options: Any) -> Cases:
        options |= {} if self.executor is None else {"threads": 1}
        return {f"{one.key} {method} {options}": partial(_solved, one, method, options) for one in instances}

    def side_by_side(self, journal: str, cases: Cases) -> tuple[pd.DataFrame, pd.DataFrame | None]:
        """`records`, and those of the earlier release. The cases' modules may import only what it has too."""
        now = self.records(journal, cases)
        if self.against is None:
            return now, None
        with engine_process(self.against) as process:
            return now, replace(self, executor=process).records(f"{journal} {self.against.name}", cases)

    def folder(self, name: str) -> Path:
        if self.data is None:
            raise InputError(f"It needs --data, a folder with {name}/ in it.")
        return Path(self.data, name)

    def table(self, title: str, table: pd.DataFrame) -> None:
        rows = [table.columns, ["---"] * table.shape[1], *table.itertuples(index=False)]
        self.lines += ["", f"### {title}", "", *("| " + " | ".join(map(_cell, row)) + " |" for row in rows), ""]

    def figure(self, label: str, measured: float) -> None:
        self.lines.append(f"- {label}: {_cell(measured)}")

    def target(self, label: str, measured: float, limit: float, at_least: bool = False) -> None:
        is_met = measured >= limit if at_least else measured < limit
        wanted = f"{'at least' if at_least else 'under'} {_cell(limit)}"
        self.lines.append(f"- {label}: {_cell(measured)} (target {wanted}: {'met' if is_met else 'MISSED'})")

    def check(self, claim: str, holds: bool) -> None:
        """About being right and not about speed. One that fails makes the command exit with 1."""
        self.lines.append(f"- {claim}: {'yes' if holds else 'NO'}")
        self.wrong += [] if holds else [claim]


class Stopwatch:
    """It runs from its making. As a solve's `progress`, it notes when each step arrives."""

    def __init__(self) -> None:
        self._started = time.perf_counter()
        self._steps: list[tuple[float, Progress]] = []

    def __call__(self, step: Progress) -> None:
        self._steps.append((self.seconds, step))

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    def first(self, is_reached: Callable[[Progress], bool]) -> float | None:
        return next((seconds for seconds, step in self._steps if is_reached(step)), None)


def timed(work: Callable[..., Value], *arguments: Any, **options: Any) -> tuple[Value, float]:
    """What `work` returns, and its seconds."""
    watch = Stopwatch()
    return work(*arguments, **options), watch.seconds


def timed_solve(market: Market, open_sites: int, method: str, repeat: bool = False, **options: Any) -> Record:
    """With `repeat`, a short solve's time is the median of five."""
    warm_up()
    results = [solve(market, open_sites, method, GAP, **options)]
    if repeat and results[0].seconds < _SHORT_SECONDS:
        results += [solve(market, open_sites, method, GAP, **options) for _ in range(4)]
    figures = {name: getattr(results[0], name) for name in ("captured", "share", "bound", "gap", "proven", "nodes")}
    return figures | {"seconds": float(np.median([result.seconds for result in results]))}


def _solved(instance: Instance, method: str, options: dict[str, Any]) -> Record:
    try:
        record = timed_solve(instance.market(), instance.open_sites, method, **options)
    except InputError as error:
        if "too extreme" not in str(error):
            raise
        record = {"proven": False, "refused": True, "seconds": options["time_limit"]}
    return {"instance": instance.key, "refused": False} | instance.settings | record


def in_own_process(work: Callable[..., Record], *arguments: Any) -> Record:
    """So that the record's peak memory is this work's alone."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_memory, work, *arguments).result()


def _with_memory(work: Callable[..., Record], *arguments: Any) -> Record:
    before = _gigabytes("VmRSS")
    return work(*arguments) | {"peak_gb": _gigabytes("VmHWM"), "added_gb": _gigabytes("VmHWM") - before}


def _gigabytes(entry: str) -> float:
    """Needs Linux. `resource` is more portable, but counts the parent's peak too."""
    return int(re.findall(rf"{entry}:\s+(\d+)", Path("/proc/self/status").read_text())[0]) * 1024 / 1e9


def geometric_mean(values: pd.Series) -> float:
    return float(np.exp(np.log(values).mean()))


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return str(value)
