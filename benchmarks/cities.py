"""Real markets, and the instances on which a plain NumPy version of the same design was timed."""

import itertools
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.harness import Run, timed_solve
from benchmarks.instances import Instance, city_market, grid
from cnl_engine import Market, Scenario
from cnl_engine.analysis import share_curve
from cnl_engine.analysis.journal import Record
from cnl_engine.io import ReadingWarning, load_sample, read_scenario
from cnl_engine.scenario import nests_from_column
from cnl_engine.solvers import warm_up


def berlin(folder: Path, decay: float = 1.0, full_range_only: bool = False) -> Scenario:
    """Stations as sites. With `full_range_only` they are full-range stores, against the 446 of that size or larger."""
    sites, stores = (pd.read_csv(folder / f"{name}.csv") for name in ("candidates_stations", "stores"))
    if full_range_only:
        sites, stores = sites.assign(format="full-range"), stores[stores["format"].isin(["full-range", "hypermarket"])]
    return nested(read_scenario(folder / "demand.csv", sites, stores), decay, "district", "format")


def chicago(folder: Path) -> Scenario:
    sites = pd.concat(pd.read_csv(folder / f"candidates_{line}_stations.csv") for line in ("L", "metra"))
    with warnings.catch_warnings(action="ignore", category=ReadingWarning):
        scenario = read_scenario(folder / "demand_blockgroups.csv", sites.assign(size_class="A"), folder / "stores.csv")
    return nested(scenario, 1.5, "side", "size_class")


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


def trial(run: Run) -> None:
    tree, plane, folder = "branch-and-cut", "cutting-plane", run.folder("berlin")
    rows = [
        (label, method, count, before, _seconds(run, label, market, count, method))
        for label, market, runs in (
            ("cap131, beta 1, alpha 1", Instance("cap131", 1, 1, 5, run.data).market, [(tree, 5, 0.04)]),
            ("Berlin, decay 0.5", partial(berlin, folder, 0.5, True), [(plane, 10, 0.6), (tree, 10, 0.15)]),
            ("Berlin, decay 1", partial(berlin, folder, 1, True), [(plane, 5, 0.15), (plane, 10, 30)]),
            ("Berlin, decay 1", partial(berlin, folder, 1, True), [(tree, 10, 0.7), (tree, 20, 4.6)]),
            ("Chicago, decay 1.5", partial(chicago, run.folder("chicago")), [(tree, 10, 0.8), (tree, 20, 7)]),
            ("capc, beta 5, alpha 1", Instance("capc", 5, 1, 10, run.data).market, [(tree, 10, 144)]),
            ("82,341 × 59, decay 0.5", partial(city_market, 82_341, 0.5), [(tree, 5, 10), (tree, 10, 80)]),
        )
        for method, count, before in runs
    ]
    for name, count, statistic, before in (
        ("HM14_800_100", 10, "min", 0.1),
        ("HM14_800_100", 10, "max", 25),
        ("capc", 3, "mean", 0.2),
        ("capc", 6, "min", 1),
        ("capc", 6, "max", 3),
    ):
        done = run.solves([one for one in grid(run.data, [name]) if one.open_sites == count], tree, repeat=True)
        rows.append((f"{name}, {statistic} of nine settings", tree, count, before, done["seconds"].agg(statistic)))
    settings = itertools.product((1, 2, 5, 10), (0.05, 0.1, 0.2), range(2, 11))
    logit = run.solves([Instance("HM14_800_50", *three, run.data, plain_logit=True) for three in settings], tree)
    table = pd.DataFrame(rows, columns=["instance", "method", "sites", "trial s", "now s"])
    table.loc[len(table)] = ["HM14_800_50, plain logit, mean of 108", tree, "2 to 10", 0.09, logit["seconds"].mean()]
    table["times faster"] = table["trial s"] / table["now s"]
    run.table("Against the NumPy trial", table)
    run.target("The smallest speed-up", table["times faster"].min(), 2, at_least=True)


def _seconds(run: Run, label: str, make: Callable[[], Scenario | Market], count: int, method: str) -> float:
    record = run.records("cities", {f"{label} {count} {method}": partial(_solved, make, count, method)}).iloc[0]
    if not record["proven"]:
        run.check(f"{label} with {count} sites is proven by {method}", False)
    return record["seconds"]


def _solved(make: Callable[[], Scenario | Market], count: int, method: str) -> Record:
    made = make()
    return timed_solve(made if isinstance(made, Market) else made.market(), count, method, True, time_limit=300)


def _curve(make: Callable[[], Scenario]) -> Record:
    warm_up()
    scenario, started = make(), time.perf_counter()
    points = share_curve(scenario.market(), 10, losses=False)
    return {"seconds": time.perf_counter() - started, "proven": all(point.result.proven for point in points)}
