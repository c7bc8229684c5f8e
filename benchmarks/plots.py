"""One plot, from an open project to its printable page."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.anywhere import berlin_chain
from benchmarks.cities import nested
from benchmarks.harness import Record, Run, in_own_process, timed
from cnl_engine import Scenario
from cnl_engine.analysis import Outcome, appraise, with_plot_as_candidate, with_plot_at
from cnl_engine.io import appraisal_page, read_scenario

_MONEY = {"spending": 2500, "margin": 0.06, "yearly_cost": 3e5, "investment": 3e6}
_OVER_YEARS = {"discount": 0.08, "years": 10, "ramp_up": (0.6, 0.85)}
_SAME = 1e-6


def aldi_in_england(folder: Path) -> Scenario:
    scenario = read_scenario(folder / "demand.csv", None, pd.read_csv(folder / "stores.csv"))
    return nested(scenario.with_own_stores("brand", "Aldi"), 0.5, "district", "format").replace(convention="biogeme")


def plots(run: Run) -> None:
    berlin, england = (
        partial(berlin_chain, run.folder("berlin"), "Lidl"),
        partial(aldi_in_england, run.folder("england")),
    )
    places = {
        "Berlin, Lidl, in Kreuzberg": (berlin, "52.4970, 13.4120", 2),
        "England, Aldi, in inner London": (england, "51.5400, -0.1400", 5),
        "England, Aldi, in Leeds": (england, "53.8200, -1.5700", 5),
    }
    cases = {name: partial(in_own_process, _appraised, market, place) for name, (market, place, _) in places.items()}
    done = run.records("plots", cases)
    run.table("One plot with its page, and then a second one 1 km away", done)
    for case in done.to_dict("records"):
        run.target(f"{case['key']}: s", case["seconds"], places[case["key"]][2])
        run.check(f"{case['key']}: the figures are those of the same candidate", case["off by"] < _SAME)


def _appraised(market: Callable[[], Scenario], place: str) -> Record:
    """Nothing but the files has been read when the clock starts."""
    scenario, started = market().with_money(**_MONEY, **_OVER_YEARS), time.process_time()
    offered, seconds = timed(_with_its_page, scenario, place)
    times = {"seconds": seconds, "cpu_seconds": time.process_time() - started}
    plot = appraise(offered).plots[0]
    times["second plot s"] = timed(_with_its_page, offered, f"{plot.lat + 0.009}, {plot.lon}")[1]
    outcome = Outcome.of(with_plot_as_candidate(offered, plot.id), [plot.id])
    assert outcome.cash_flow and plot.forecast.cash_flow
    revenues = plot.forecast.cash_flow.revenue.sum() / outcome.cash_flow.revenue.sum()
    off_by = max(abs(plot.forecast.net_gain / outcome.net_gain - 1), abs(revenues - 1))
    return times | {"net gain": plot.forecast.net_gain, "off by": float(off_by)}


def _with_its_page(scenario: Scenario, place: str) -> Scenario:
    appraisal_page(appraise(offered := with_plot_at(scenario, place)))
    return offered
