"""A whole country from its files, ten times that, and solving again after an edit."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.cities import nested
from benchmarks.harness import Record, Run, Stopwatch, geometric_mean, in_own_process, timed
from cnl_engine import InputError, Scenario
from cnl_engine.io import read_scenario
from cnl_engine.scenario import Facility
from cnl_engine.solvers import warm_up

_GREEDY_GAIN = 1_053_949  # of plain greedy, with the cut-off
_CUTOFF = 15.0
_GOOD_GAP = 0.005
_SCATTER = 0.003  # degrees, about 300 m


def lidl_in_england(folder: Path, cutoff: float | None = _CUTOFF, copies: int = 1, brand: str = "Lidl") -> Scenario:
    """With `copies`, each area's people live at that many points scattered round its centre."""
    demand: Path | pd.DataFrame = folder / "demand.csv"
    if copies > 1:
        areas = pd.concat([pd.read_csv(folder / "demand.csv")] * copies, ignore_index=True)
        areas[["lon", "lat"]] += np.random.default_rng(0).normal(0, _SCATTER, (len(areas), 2))
        demand = areas.assign(id=[f"P{row}" for row in areas.index], population=areas["population"] / copies)
    sites = pd.read_csv(folder / "candidates.csv").assign(format="discounter", size=1000)
    return _lidl(demand, sites, pd.read_csv(folder / "stores.csv"), 0.5, 100, brand).with_utility(cutoff=cutoff)


def lidl_in_berlin(folder: Path, open_sites: int) -> Scenario:
    sites = pd.read_csv(folder / "demand.csv")[["id", "lon", "lat", "district"]].assign(format="discounter")
    stores = pd.read_csv(folder / "stores.csv").drop(columns="footprint_m2")
    return _lidl(folder / "demand.csv", sites, stores, 1.0, open_sites)


def _lidl(
    demand: Path | pd.DataFrame,
    sites: pd.DataFrame,
    stores: pd.DataFrame,
    decay: float,
    open_sites: int,
    brand: str = "Lidl",
) -> Scenario:
    is_ours = stores["brand"] == brand
    scenario = nested(
        read_scenario(demand, sites, stores[~is_ours], existing=stores[is_ours]), decay, "district", "format"
    )
    return scenario.replace(convention="biogeme", open_sites=open_sites)


def england(run: Run) -> None:
    folder = run.folder("england")
    settings: dict[str, tuple[object, ...]] = {
        "cut-off 15 km": (_CUTOFF, 1),
        "no cut-off": (None, 1),
        "ten times the points": (_CUTOFF, 10),
    }
    settings |= {"Aldi, cut-off 15 km": (_CUTOFF, 1, "Aldi"), "Aldi, no cut-off": (None, 1, "Aldi")}
    cases = {name: partial(in_own_process, _from_files, folder, *setting) for name, setting in settings.items()}
    now, earlier = run.side_by_side("england", cases)
    columns = ["key", "first plan s", "gap of 0.5% s", "seconds", "processor s", "proven", "net gain", "peak_gb"]
    run.table("100 new stores for Lidl or Aldi, timed from the first read", now[columns])
    with_cutoff, without, tenfold = (now.iloc[row] for row in range(3))
    run.check("The plan beats plain greedy", with_cutoff["net gain"] > _GREEDY_GAIN)
    for case in (with_cutoff, without):
        run.target(f"{case['key']}: a plan, s", case["first plan s"], 20)
        run.target(f"{case['key']}: a gap under 0.5% of the net gain, s", case["gap of 0.5% s"], 60)
        run.target(f"{case['key']}: peak GB", case["peak_gb"], 3)
    for figure, limit in {"seconds": 40, "peak_gb": 3}.items():
        run.target(f"Ten times the points: {figure}", tenfold[figure], limit)
    run.target("The proof for Aldi, processor s", now["processor s"].iloc[3:].max(), 20)
    if earlier is not None:
        run.table("The earlier release", earlier.filter(["key", "refusal", *columns[1:]]))


def _from_files(folder: Path, cutoff: float | None, copies: int, brand: str = "Lidl") -> Record:
    warm_up()
    watch, used = Stopwatch(), time.process_time()
    try:
        scenario = lidl_in_england(folder, cutoff, copies, brand)
        result = scenario.solve(time_limit=120 * copies, progress=watch)
    except InputError as error:
        return {"refusal": str(error)}
    return {
        "first plan s": watch.first(lambda now: len(now.sites) == len(result.sites)),
        "gap of 0.5% s": watch.first(lambda now: now.net_gap < _GOOD_GAP) or 120.0 * copies,
        "seconds": watch.seconds,
        "processor s": time.process_time() - used,
        "proven": result.proven,
        "net gain": result.net_gain,
    }


def again(run: Run) -> None:
    markets: dict[str, Callable[[], Scenario]] = {
        "Berlin, 20 sites": partial(lidl_in_berlin, run.folder("berlin"), 20),
        "Berlin, 50 sites": partial(lidl_in_berlin, run.folder("berlin"), 50),
        "England": partial(lidl_in_england, run.folder("england")),
    }
    cases = {f"{name}: {edit}": partial(_again, make, edit) for name, make in markets.items() for edit in _EDITS}
    done, earlier = run.side_by_side("again", cases)
    done["times faster"] = done["from scratch s"] / done["again s"]
    run.table("Solving again after one edit", done[["key", "from scratch s", "again s", "times faster"]])
    run.check("Both ways prove the same net gain", done["agree"].all())
    run.figure("Times faster, geometric mean", geometric_mean(done["times faster"]))
    run.target("England again, longest s", done["again s"].iloc[-len(_EDITS) :].max(), 2)
    if earlier is not None:
        run.table("The earlier release", earlier[["key", "from scratch s", "again s"]])


def _another_sigma(scenario: Scenario, chosen: Facility) -> Scenario:
    district = next(nest for nest in scenario.nests if chosen in nest.members)
    return scenario.update_nest(district.name, sigma=0.4)


def _moved_competitor(scenario: Scenario, chosen: Facility) -> Scenario:
    """To the doorstep of a chosen site."""
    row, rival = scenario.index(chosen), Facility("competitors", scenario.competitors.ids[0])
    return scenario.move_facility(rival, float(scenario.sites.lon[row]), float(scenario.sites.lat[row]))


_EDITS: dict[str, Callable[[Scenario, Facility], Scenario]] = {
    "a sigma": _another_sigma,
    "a forbidden site": lambda scenario, chosen: scenario.with_status([chosen.id], "forbidden"),
    "a moved competitor": _moved_competitor,
}


def _again(make: Callable[[], Scenario], edit: str) -> Record:
    """Each edit touches the first site of the best plan. From scratch, the files are read already."""
    warm_up()
    scenario = make()
    first = scenario.solve()
    chosen = Facility("sites", scenario.site_ids(first.sites)[0])
    second, again_seconds = timed(_EDITS[edit](scenario, chosen).solve, start=first)
    fresh, scratch_seconds = timed(_EDITS[edit](make(), chosen).solve)
    agree = second.proven and fresh.proven and second.bound >= fresh.captured and fresh.bound >= second.captured
    return {"from scratch s": scratch_seconds, "again s": again_seconds, "agree": agree}
