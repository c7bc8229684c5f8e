"""The fit to visits on real flows: England's GP registrations and London's schools."""

import time
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from benchmarks.harness import Record, Run, Stopwatch, in_own_process
from cnl_engine import Scenario
from cnl_engine.analysis import Calibration, calibrate
from cnl_engine.io import ReadOptions, read_scenario
from cnl_engine.model.utility import customer_chunks
from cnl_engine.scenario import nests_from_column
from cnl_engine.scenario.distance import Places

_REGIONS = ("bristol", "leeds", "norfolk")
_SOUTH_LONDON = {"MNL": -296_591, "NL": -296_330, "CNL": -295_783}  # the log likelihoods that another optimiser found


def flows(run: Run) -> None:
    observed, areas = run.folder("observed"), run.folder("england") / "demand.csv"
    gp, south = observed / "england_gp", observed / "london_schools" / "south"
    markets = {f"GPs, {region.title()}": partial(_region, gp / region) for region in _REGIONS}
    markets |= {"Schools, south London": partial(_schools, south), "GPs, England": partial(_england, areas, gp)}
    markets["Schools, south London, a sigma for each nest"] = partial(_schools_apart, south)
    chosen = run.records("flows", {name: partial(in_own_process, _chosen, market) for name, market in markets.items()})
    chosen["less, %"] = 100 * (1 - chosen["chosen"] / chosen["exponential"])
    columns = ["key", "exponential", "chosen", "less, %", "kept", "seconds", "peak_gb"]
    run.table("Divergence at origins that neither the fit nor the choice has seen", chosen[columns])
    run.table("What the visits say of the nests", chosen.loc[chosen["nests"] != "", ["key", "nests"]])
    gain = chosen["less, %"].iloc[: len(_REGIONS)].mean()
    run.target("GP flows in three regions: less divergence than the exponential, %", gain, 9, at_least=True)

    names = "Schools, south London", "GPs, England"
    plain = run.records("flows", {f"{name}, plain": partial(in_own_process, _plain, markets[name]) for name in names})
    run.table("The plain fit, timed from the first read", plain[["key", "seconds", "processor s", "peak_gb", "CNL"]])
    schools, england = (plain.iloc[row] for row in range(2))
    run.target("South London with its nests, s", schools["seconds"], 20)
    run.check("South London's peaks", all(schools[model] > best - 1 for model, best in _SOUTH_LONDON.items()))
    run.target("All England's GP flows, s", england["seconds"], 120)
    run.target("All England's GP flows, peak GB", england["peak_gb"], 3)
    exact = _exact_log_likelihood(markets["GPs, England"](), england["decay"], england["attractiveness_exponent"])
    run.figure("Thinning changes England's log likelihood by, %", 100 * (england["MNL"] / exact - 1))
    run.check("That is under 0.1%", abs(england["MNL"] / exact - 1) < 1e-3)


def _read(demand: object, stores: Path, size: str, visits: Path, *nests: str) -> Scenario:
    with warnings.catch_warnings(action="ignore"):
        scenario = read_scenario(demand, None, (stores, ReadOptions(columns={"size": size})), visits=visits)
    return scenario.add_nests([nest for column in nests for nest in nests_from_column(scenario, column)])


def _region(folder: Path) -> Scenario:
    """The size is the number of doctors, since a practice's list is the very outcome."""
    return _read(folder / "demand.csv", folder / "practices.csv", "gps", folder / "visits.csv", "network")


def _england(areas: Path, folder: Path) -> Scenario:
    return _read(areas, folder / "practices.csv", "gps", folder / "flows.csv.gz")


def _schools(folder: Path) -> Scenario:
    demand = folder / "demand.csv", ReadOptions(columns={"demand": "pupils"})
    return _read(demand, folder / "schools.csv", "size", folder / "visits.csv", "faith", "gender")


def _schools_apart(folder: Path) -> Scenario:
    """Nests that come from no column share no sigma."""
    scenario = _schools(folder)
    return scenario.replace(nests=tuple(replace(nest, source="") for nest in scenario.nests))


def _timed_fit(market: partial[Scenario], choose_model: bool) -> tuple[Calibration, Record]:
    watch, started = Stopwatch(), time.process_time()
    calibration = calibrate(market(), choose_model=choose_model)
    return calibration, {"seconds": watch.seconds, "processor s": time.process_time() - started}


def _chosen(market: partial[Scenario]) -> Record:
    calibration, times = _timed_fit(market, True)
    choice = calibration.choice
    assert choice is not None
    kept = "; ".join(one.term for one in choice.terms[1:] if one.is_kept)
    return {
        "exponential": choice.plain_error,
        "chosen": choice.error,
        "kept": kept,
        "nests": choice.nests_sentence,
    } | times


def _plain(market: partial[Scenario]) -> Record:
    calibration, times = _timed_fit(market, False)
    values = {one.parameter: one.value for one in calibration.fits["MNL"].estimates}
    return {model: fit.log_likelihood for model, fit in calibration.fits.items()} | values | times


def _exact_log_likelihood(scenario: Scenario, decay: float, exponent: float) -> float:
    """Of MNL over every pair, without the fit's own model."""
    demand, stores, visits = scenario.demand, scenario.competitors, scenario.visits
    assert visits is not None
    origin, store = (
        pd.Index(demand.ids).get_indexer(visits["origin"]),
        pd.Index(stores.ids).get_indexer(visits["facility"]),
    )
    homes, places = Places.of(demand.lon, demand.lat), Places.of(stores.lon, stores.lat)
    appeal, counts, total = exponent * np.log(scenario.attractiveness("competitors")), visits["count"].to_numpy(), 0.0
    for rows in customer_chunks(len(demand), len(stores)):
        utility = appeal - decay * homes[rows].km_to(places)
        theirs = np.flatnonzero((origin >= rows.start) & (origin < rows.stop))
        row = origin[theirs] - rows.start
        total += float(counts[theirs] @ (utility[row, store[theirs]] - logsumexp(utility, axis=1)[row]))
    return total
