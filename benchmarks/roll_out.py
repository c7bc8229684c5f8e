"""Sites and their years in Berlin, with each of its 540 areas as a candidate."""

from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.cities import nested
from benchmarks.harness import Record, Run, timed
from cnl_engine import Scenario
from cnl_engine.analysis import BestPlan, Controls
from cnl_engine.io import read_scenario
from cnl_engine.solvers import warm_up

_SECONDS, _GAP_PERCENT = 30, 0.5
_YEARS = range(2030, 2035)
_MONEY = {"spending": 2500, "margin": 0.1, "yearly_cost": 3e5, "investment": 2e6, "discount": 0.08, "years": 10}
_CASES = (
    "a newcomer",
    "Lidl",
    "Lidl, with a ramp-up and growth",
    "Lidl, by yearly budgets",
    "Lidl, spread",
    "Lidl, customers go far",
)


def roll_out(run: Run) -> None:
    rows = run.records("roll-out", {case: partial(_solved, run.folder("berlin"), case) for case in _CASES})
    run.table(f"15 sites over 5 years, for up to {_SECONDS} s", rows)
    for row in rows.itertuples():
        run.target(f"Berlin, {row.key}: the gap after {_SECONDS} s, %", row.gap_percent, _GAP_PERCENT)


def berlin_areas(folder: Path, case: str) -> Scenario:
    sites = pd.read_csv(folder / "demand.csv")[["id", "lat", "lon", "district"]].assign(format="discounter")
    sites["cost"] = 1.5e6 + 1e4 * (sites.index * 37 % 100) if "budgets" in case else 2e6
    stores = pd.read_csv(folder / "stores.csv").drop(columns="footprint_m2")
    scenario = nested(read_scenario(folder / "demand.csv", sites, stores), 1.0, "district", "format").with_money(
        **_MONEY
    )
    scenario = scenario.with_own_stores("brand", "Lidl") if "Lidl" in case else scenario
    scenario = scenario.with_spread() if "spread" in case else scenario
    scenario = scenario.with_utility(decay=0.4) if "far" in case else scenario
    if "ramp-up" in case:
        scenario = scenario.with_money(ramp_up=(0.6, 0.85)).with_outlook(growth=0.01, counted_in=_YEARS[0])
    if "budgets" in case:
        return scenario.with_roll_out(budgets=dict.fromkeys(_YEARS, 6e6)).replace(open_sites=15)
    return scenario.with_roll_out(dict.fromkeys(_YEARS, 3))


def _solved(folder: Path, case: str) -> Record:
    warm_up()
    plan, seconds = timed(BestPlan().run, berlin_areas(folder, case), Controls(time_limit=_SECONDS))
    assert plan.result is not None
    near = next((step.seconds for step in plan.result.history if 100 * step.net_gap <= _GAP_PERCENT), None)
    found = {"sites": len(plan.ids), "npv": plan.result.change, "gap_percent": 100 * plan.result.net_gap}
    return found | {"seconds_to_half_a_percent": near, "seconds": seconds}
