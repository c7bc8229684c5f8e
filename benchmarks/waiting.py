"""The work round the solver, in England and on the command line."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import cnl_engine
from benchmarks.england import lidl_in_england
from benchmarks.harness import Record, Run, in_own_process, timed
from benchmarks.map_clicks import seconds_to_recolour
from cnl_engine import Scenario
from cnl_engine.analysis import Outcome, explain_sites, white_space
from cnl_engine.io import export_plan

_CUTOFF = 15.0
_CLICKS, _RUNS = 5, 5
_READING = 3000  # milliseconds for which a user looks at a new page
_TARGETS = {
    "white space": 5,
    "20 sites: report": 6,
    "20 sites: workbook": 6,
    "100 sites: report": 15,
    "click on Nests": 1,
    "click on What if": 1,
    "card on Results": 1,
    "--help": 0.4,
    "solve from files": 2,
}


def waiting(run: Run) -> None:
    folder = run.folder("england")
    cases: dict[str, Callable[[], Record]] = {
        "white space": partial(in_own_process, _white_space, folder),
        **{f"{count} sites": partial(in_own_process, _exports, folder, count) for count in (20, 100)},
        "white space, no cut-off": partial(in_own_process, _without_cutoff, _white_space, folder),
        "20 sites, no cut-off": partial(in_own_process, _without_cutoff, _exports, folder, 20),
        "dashboard": partial(in_own_process, _in_the_dashboard, folder),
        "commands": _commands,
    }
    now, earlier = run.side_by_side("waiting", cases)
    table = now.drop(columns=["key", "peak_gb", "added_gb"]).max(numeric_only=True).to_frame("seconds")
    if earlier is not None:
        table["earlier"] = earlier.max(numeric_only=True)
    run.table("Lidl in England, and the sample's files", table.rename_axis("work").reset_index())
    for work, limit in _TARGETS.items():
        run.target(f"{work}, s", table["seconds"].get(work, np.inf), limit)


def _without_cutoff(case: Callable[..., Record], *arguments: object) -> Record:
    return {f"{work}, no cut-off": seconds for work, seconds in case(*arguments, cutoff=None).items()}


def _lidl(folder: Path, count: int = 100, cutoff: float | None = _CUTOFF) -> Scenario:
    return lidl_in_england(folder, cutoff).with_money(spending=2800).replace(open_sites=count)


def _white_space(folder: Path, cutoff: float | None = _CUTOFF) -> Record:
    return {"white space": timed(white_space, _lidl(folder, cutoff=cutoff))[1]}


def _exports(folder: Path, count: int, cutoff: float | None = _CUTOFF) -> Record:
    """One after another, straight after the solve."""
    scenario = _lidl(folder, count, cutoff)
    outcome = Outcome.of(scenario, scenario.solve())
    first = outcome.additions()["id"][0]
    return {
        f"{count} sites: first card": timed(explain_sites, outcome, [first])[1],
        f"{count} sites: report": timed(export_plan, outcome, ".html")[1],
        f"{count} sites: workbook": timed(export_plan, outcome, ".xlsx")[1],
    }


def _in_the_dashboard(folder: Path) -> Record:
    """The median of some clicks on the sites of the best plan."""
    from tests.browser.driver import App, Server, chromium

    scenario, record = _lidl(folder, 20), {}
    chosen = list(scenario.site_ids(scenario.solve().sites))[:: 20 // _CLICKS]
    with tempfile.TemporaryDirectory() as home, chromium() as browser, Server(home) as server:
        app = App(browser, server).open("Results", scenario)
        record["Solve, to the whole page"] = timed(app.run, "Solve", "Proven best")[1]
        for page, work in {"Results": "card", "What if": "click", "Nests": "click"}.items():
            (app if page == "Results" else app.goto(page)).page.wait_for_timeout(_READING)
            seconds = seconds_to_recolour(app, chosen)
            record |= {f"{work} on {page}": float(np.median(seconds)), f"slowest {work} on {page}": max(seconds)}
    return record


def _commands() -> Record:
    """The median of some runs, after one that may compile."""
    root, environment = Path(cnl_engine.__file__).parents[1], os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    files = [f"--{name}=sample_data/san_francisco/{name}.csv" for name in ("demand", "sites", "competitors")]
    record = {}
    for name, words in {"--help": ["--help"], "solve from files": ["solve", *files, "--decay=1", "--open=5"]}.items():
        command = [sys.executable, "-m", "cnl_engine.cli.main", *words]
        run = partial(subprocess.run, command, cwd=root, env=environment, check=True, capture_output=True)
        record[name] = float(np.median([timed(run)[1] for _ in range(1 + _RUNS)][1:]))
    return record
