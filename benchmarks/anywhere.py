"""A search anywhere, against a solve on the whole of its grid."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.harness import Record, Run, timed
from benchmarks.spread import _berlin
from cnl_engine import Scenario
from cnl_engine.analysis import BestPlan, BestPlanAnywhere, Controls, Outcome, with_candidates
from cnl_engine.analysis import with_white_space_settings as with_settings
from cnl_engine.io import read_scenario
from cnl_engine.scenario import Layer, nests_from_column
from cnl_engine.solvers import warm_up

_SITES, _SPACING, _HALVING = 10, 0.2, 0.7
_CLAIMS = {0.7: 5, 0.35: 10}  # % too high, by the halving distance
_CONTROLS = Controls(time_limit=120)
_Market = Callable[[], Scenario]


def anywhere(run: Run) -> None:
    berlin = run.folder("berlin")
    markets: dict[str, _Market] = {
        "Berlin, a newcomer": partial(berlin_chain, berlin),
        "Berlin, Lidl": partial(berlin_chain, berlin, "Lidl"),
        "Chicago, Aldi": partial(chicago_chain, run.folder("chicago")),
    }
    for title, market in markets.items():
        rows = run.records("anywhere", {f"{title} {way}": partial(_planned, market, way) for way in _WAYS})
        found, whole = (rows.set_index("way").loc[way] for way in ("anywhere", "grid"))
        run.table(title, rows.drop(columns="key"))
        run.target(f"{title}: behind the whole grid's plan, %", 100 * (1 - found["net_gain"] / whole["net_gain"]), 0.5)
        run.figure(f"{title}: behind the whole grid's bound, %", 100 * (1 - found["net_gain"] / whole["bound"]))
        run.target(f"{title}: the part of the whole grid's time", found["seconds"] / whole["seconds"], 0.2)
    claims = run.records("anywhere", {f"claim {km}": partial(_claim, berlin, km) for km in _CLAIMS})
    for (km, most), claim in zip(_CLAIMS.items(), claims["claims_percent"], strict=True):
        run.target(f"Berlin, {km} km: the claim's error on an even 150 m grid, %", abs(claim), most)


def berlin_chain(folder: Path, brand: str | None = None) -> Scenario:
    stores = pd.read_csv(folder / "stores.csv")[["id", "lat", "lon", "brand", "format"]]
    scenario = read_scenario(folder / "planning_areas.geojson", None, stores).with_halving(_HALVING).with_spread()
    if brand:
        scenario = scenario.with_own_stores("brand", brand)
        scenario = scenario.add_nests(nests_from_column(scenario, "format", 0.5))
    return scenario.replace(open_sites=_SITES)


def chicago_chain(folder: Path) -> Scenario:
    stores = pd.read_csv(folder / "stores.csv")[["id", "lat", "lon", "brand", "sqft"]].dropna()
    scenario = read_scenario(folder / "demand_blockgroups.csv", None, stores).with_halving(_HALVING)
    return scenario.with_own_stores("brand", "Aldi").replace(open_sites=_SITES)


_WAYS: dict[str, Callable[[Scenario], Outcome]] = {
    "anywhere": lambda one: BestPlanAnywhere().run(with_settings(one, spacing=_SPACING), _CONTROLS),
    "grid": lambda one: BestPlan().run(with_candidates(with_settings(one, spacing=_SPACING), "grid"), _CONTROLS),
    "peaks": lambda one: BestPlan().run(with_candidates(one, "peaks"), _CONTROLS),
}


def _planned(market: _Market, way: str) -> Record:
    """From the loaded data to the plan, so making the candidates counts too."""
    warm_up()
    scenario, started = market(), time.process_time()
    plan, seconds = timed(_WAYS[way], scenario)
    assert plan.result is not None
    gains = {"net_gain": plan.result.net_gain, "bound": plan.result.bound - plan.result.baseline}
    times = {"seconds": seconds, "cpu_seconds": time.process_time() - started}
    return {"way": way, "candidates": len(plan.scenario.sites), "verdict": plan.verdict} | gains | times


def _claim(folder: Path, halving: float) -> Record:
    coarse, people = _berlin(folder, "planning_areas.geojson", halving)
    plan = BestPlanAnywhere().run(with_settings(coarse.replace(sites=Layer.empty()), spacing=None).with_spread())
    true = Outcome.of(plan.scenario.replace(demand=people, spread=None), plan.ids).captured
    return {"claims_percent": 100 * (plan.captured / true - 1), "true": true}
