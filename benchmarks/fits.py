"""Fits to sales, explanations and reports for Lidl. The sales are simulated, so that the truth is known."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.england import lidl_in_berlin, lidl_in_england
from benchmarks.harness import Record, Run, in_own_process, timed
from benchmarks.instances import Floats
from cnl_engine import Scenario
from cnl_engine.analysis import Outcome, explain_sites, fit_sales, white_space
from cnl_engine.io import export_plan
from cnl_engine.scenario.parameters.declared import Spending, parameter_of
from cnl_engine.solvers import warm_up

_SEEDS = 20
_CHAINS = {
    "142 stores, 10% noise": (142, 0.1),
    "142 stores, 25% noise": (142, 0.25),
    "20 stores, 15% noise": (20, 0.15),
}
_MARKETS: dict[str, Callable[[Path], Scenario]] = {
    "Berlin, 10 sites": lambda data: lidl_in_berlin(data / "berlin", 10),
    "England, 20 sites": lambda data: lidl_in_england(data / "england").replace(open_sites=20),
}


def fits(run: Run) -> None:
    data = run.folder("berlin").parent
    cases = {f"{name} {seed}": partial(_simulated, data, name, seed) for name in _CHAINS for seed in range(_SEEDS)}
    sums = run.records("fits", cases).groupby("chain", sort=False).sum(numeric_only=True)
    table = sums[["model error", "naive error", "parameters"]].div(_SEEDS)
    table["within 2 standard errors"], table["in the range"] = (
        sums["near"] / sums["parameters"],
        sums["inside"] / _SEEDS,
    )
    run.table(f"Berlin, means of {_SEEDS} seeds", table.reset_index())
    run.check("The ranges hold about 8 times in 10", table["in the range"].between(0.72, 0.88).all())
    run.check("The truth is within 2 standard errors 9 times in 10", (table["within 2 standard errors"] > 0.9).all())
    times = run.records("fits timed", {name: partial(in_own_process, _timed, data, name) for name in _MARKETS})
    run.table(
        "Seconds", times[["key", "own stores", "fit", "decay found", "one card", "report", "workbook", "peak_gb"]]
    )
    run.target("England's fit to sales, s", times["fit"].iloc[-1], 20)


def _noisy(amounts: Floats, noise: float, random: np.random.Generator) -> Floats:
    return amounts * random.lognormal(-(noise**2) / 2, noise, len(amounts))


def _start(truth: Scenario, noise: float, random: np.random.Generator) -> Scenario:
    """With sales, and far from the truth."""
    stores = Outcome.of(truth, ()).own_stores().sort_values("id")
    sales = dict(zip(stores["id"], _noisy(stores["revenue_before"].to_numpy(), noise, random).tolist(), strict=True))
    start = (
        truth.with_money(spending=None).with_utility(decay=truth.utility.decay / 5, own_brand=1).with_size_exponent(2)
    )
    return start.replace(nests=tuple(replace(nest, sigma=1) for nest in truth.nests)).set_cells(
        "existing", "sales", sales
    )


def _simulated(data: Path, name: str, seed: int) -> Record:
    (count, noise), random, truth = _CHAINS[name], np.random.default_rng(seed), lidl_in_berlin(data / "berlin", 1)
    truth = truth.with_role("existing", random.permutation(truth.existing.ids)[count:].tolist(), "competitors")
    truth = truth.with_utility(own_brand=1.3).with_money(spending=2800)
    start = _start(truth, noise, random)
    fit = fit_sales(start, "sales")
    found = [one for one in fit.estimates if one.identified]
    near = sum(abs(one.value - parameter_of(one).value(truth)) <= 2 * (one.standard_error or 0) for one in found)
    places, applied = (truth.sites.lon, truth.sites.lat), fit.applied(start)
    actual = _noisy(2800 * white_space(truth, places).captured, noise, random)
    misses = actual / white_space(applied, places).captured / Spending().value(applied)
    low, high = fit.forecast_range(1.0)
    figures = {
        "model error": fit.typical_error,
        "naive error": fit.naive_typical_error,
        "parameters": len(found),
        "near": int(near),
    }
    return {"chain": name, **figures, "inside": float(((low <= misses) & (misses <= high)).mean())}


def _timed(data: Path, name: str) -> Record:
    warm_up()
    truth = _MARKETS[name](data).with_money(spending=2800)
    start = _start(truth, 0.15, np.random.default_rng(0))
    scenario, fit_seconds = timed(lambda: fit_sales(start, "sales").applied(start))
    outcome = Outcome.of(scenario, scenario.solve(time_limit=60))
    outcome.additions()  # as the dashboard's solve does
    return {
        "own stores": len(truth.existing),
        "decay found": scenario.utility.decay / truth.utility.decay,
        "fit": fit_seconds,
        "one card": timed(explain_sites, outcome, outcome.ids[0])[1],
        "report": timed(export_plan, outcome, ".html")[1],
        "workbook": timed(export_plan, outcome, ".xlsx")[1],
    }
