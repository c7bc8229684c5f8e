"""The dashboard in Chromium, timed by the browser's own clock from the press of the mouse to the painted frame."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.cities import berlin, nested
from benchmarks.harness import Record, Run
from benchmarks.map_clicks import seconds_to_recolour
from benchmarks.scale import generated_layers
from cnl_dashboard.navigation import PAGES
from cnl_engine import Scenario
from cnl_engine.io import read_layer, read_scenario

_CLICKS, _ROUNDS = 9, 3
_WATCH_THE_PAGE = """title => {
    window.took = new Promise(done => addEventListener("pointerdown", function start(event) {
        if (!event.target.closest("a")) return;  // the link's step is opened first
        removeEventListener("pointerdown", start, true);
        const pressed = performance.now();
        const look = () => {
            const maps = [...document.querySelectorAll("iframe[src*=st_folium]")];
            const isThere = document.querySelector("h1")?.textContent === title
                && document.querySelector("[data-test-script-state=notRunning]")
                && !document.querySelector("[data-testid=stSkeleton], [data-stale=true]")
                && maps.every(frame => frame.contentWindow?.planner?.view);
            requestAnimationFrame(isThere ? () => done(performance.now() - pressed) : look);
        };
        look();
    }, true));
}"""


def dashboard(run: Run) -> None:
    markets: dict[str, tuple[Callable[[], Scenario], float]] = {"80,000 points": (_large, 1.0)}
    if run.data:
        markets = {"Berlin": (partial(_berlin_areas, run.folder("berlin")), 0.7), **markets}
    for name, (make, limit) in markets.items():
        record = run.records("dashboard", {name: partial(_session, make)}).iloc[0]
        for page, seconds in record["clicks"].items():
            run.target(f"{name}, click to recolour on {page}, median s", float(np.median(seconds)), limit)
        switches = pd.DataFrame(record["switches"])
        summary = pd.DataFrame({"first visit s": switches.iloc[0], "later, median s": switches.iloc[1:].median()})
        run.table(f"{name}: page switches, with a solved plan", summary.rename_axis("page").reset_index())
        if name == "Berlin":
            run.target("The slowest page switch, median s", summary["later, median s"].max(), 1)
        run.check(f"{name}: pan and zoom run nothing on the server", record["runs_on_pan"] == 0)


def _berlin_areas(folder: Path) -> Scenario:
    return berlin(folder).replace(demand=read_layer(folder / "planning_areas.geojson", "demand"))


def _large() -> Scenario:
    return nested(read_scenario(**generated_layers(80_000, 100, 500)), 1.0, "district", "format")


@contextmanager
def opened_in_chromium(page: str, scenario: Scenario) -> Iterator[Any]:
    """The tests' driver, on a server of its own."""
    from tests.browser.driver import App, Server, chromium

    with tempfile.TemporaryDirectory() as home, chromium() as browser, Server(home) as server:
        yield App(browser, server).open(page, scenario)


def seconds_to_switch(app: Any, page: str) -> float:
    app.page.evaluate(_WATCH_THE_PAGE, page)
    app.link(page).click()
    return app.page.evaluate("took") / 1000


def _session(make: Callable[[], Scenario]) -> Record:
    scenario = make()
    clicks: dict[str, list[float]] = {"Nests": [], "What if": []}
    switches: dict[str, list[float]] = {page: [] for page in PAGES if page != "Where to look"}  # `decisions` times it
    with opened_in_chromium("Results", scenario) as app:
        app.run("Solve", "Proven best")
        for page in list(switches) * (_ROUNDS + 1):
            switches[page].append(seconds_to_switch(app, page))
            app.settle()
        for page in reversed(clicks):
            clicks[page] = seconds_to_recolour(app.goto(page), scenario.sites.ids[:_CLICKS])
        runs = app.runs
        app.map.get_by_title("Zoom in").click()
        app.map.evaluate("void planner.map.panBy([80, 80])")
        app.page.wait_for_timeout(1000)
        return {"clicks": clicks, "switches": switches, "runs_on_pan": app.runs - runs}
