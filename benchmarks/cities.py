"""A short list of sites in Berlin, and the sample."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.harness import Record, Run, Stopwatch, timed_solve
from cnl_engine import Scenario
from cnl_engine.analysis import share_curve
from cnl_engine.io import load_sample, read_scenario
from cnl_engine.scenario import nests_from_column
from cnl_engine.solvers import warm_up


def berlin(folder: Path, decay: float = 1.0, full_range_only: bool = False) -> Scenario:
    """Stations as sites. With `full_range_only` they are full-range stores, against the 446 of that size or larger."""
    sites, stores = (pd.read_csv(folder / f"{name}.csv") for name in ("candidates_stations", "stores"))
    stores = stores.drop(columns="footprint_m2")
    if full_range_only:
        sites, stores = sites.assign(format="full-range"), stores[stores["format"].isin(["full-range", "hypermarket"])]
    return nested(read_scenario(folder / "demand.csv", sites, stores), decay, "district", "format")


def nested(scenario: Scenario, decay: float, *columns: str) -> Scenario:
    nests = [nest for column in columns for nest in nests_from_column(scenario, column)]
    return scenario.add_nests(nests).with_utility(decay=decay)


def cities(run: Run) -> None:
    run.target("The sample on CBC, 5 sites, s", _seconds(run, "sample", load_sample, 5, "cutting-plane"), 3)
    for few, label in ((False, "Berlin, 1,358 competitors"), (True, "Berlin, 446 competitors")):
        scenario = partial(berlin, run.folder("berlin"), 1.0, few)
        for count, limit in ((10, 2), (20, 5)):
            run.target(f"{label}, auto, {count} sites, s", _seconds(run, label, scenario, count, "auto"), limit)
        curve = run.records("cities", {f"{label} curve": partial(_curve, scenario)}).iloc[0]
        run.target(f"{label}, the curve for 1 to 10 sites, s", curve["seconds"], 10)
        run.check(f"{label}: every point of the curve is proven", curve["proven"])


def _seconds(run: Run, label: str, make: Callable[[], Scenario], count: int, method: str) -> float:
    record = run.records("cities", {f"{label} {count} {method}": partial(_solved, make, count, method)}).iloc[0]
    if not record["proven"]:
        run.check(f"{label} with {count} sites is proven by {method}", False)
    return record["seconds"]


def _solved(make: Callable[[], Scenario], count: int, method: str) -> Record:
    return timed_solve(make().market(), count, method, True, time_limit=300)


def _curve(make: Callable[[], Scenario]) -> Record:
    warm_up()
    scenario, watch = make(), Stopwatch()
    points = share_curve(scenario.market(), 10, losses=False)
    return {"seconds": watch.seconds, "proven": all(point.result.proven for point in points)}
