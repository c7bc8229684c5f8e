"""Forecasts of real chains' sales, at stores that neither the fit nor the choice of the model has seen."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import Record, Run, geometric_mean, timed
from cnl_engine import Scenario
from cnl_engine.analysis import SalesFit, fit_sales
from cnl_engine.analysis.fitting.accuracy import covering
from cnl_engine.io import read_scenario
from cnl_engine.scenario import nests_from_column

_MAIN, _OTHERS, _UNTRIED = "The four main chains", "The other chains", "Chains that no setting was tried on"
_NAMED = ("Fareway", "Hy-Vee", "Walmart", "Chase")
_FEWEST_STORES, _FOLDS = 30, 10
_COUNTIES = {
    "Chicago's suburbs": ("IL", ("DuPage", "Kane", "Lake", "McHenry", "Will")),
    "South-east Wisconsin": ("WI", ("Milwaukee", "Waukesha", "Ozaukee", "Washington", "Racine", "Kenosha", "Dane")),
}


@dataclass(frozen=True)
class RealChain:
    folder: Path
    market: str
    brand: str

    @property
    def group(self) -> str:
        return _UNTRIED if self.market in _COUNTIES else _MAIN if self.brand in _NAMED else _OTHERS

    def scenario(self) -> Scenario:
        """With the settings of the data's own notes. Only the chain's own sales are in it."""
        demand, stores = _tables(self.folder, self.market)
        is_ours = stores["brand"] == self.brand
        with warnings.catch_warnings(action="ignore"):  # that the population is taken, and not the households
            scenario = read_scenario(demand, None, stores[~is_ours].drop(columns="sales"), existing=stores[is_ours])
        if self.market == "Iowa":
            return scenario.with_halving(3).add_nests(nests_from_column(scenario, "format"))
        return scenario.with_halving(1)


def real_chains(folder: Path) -> Iterator[RealChain]:
    for market in ("Iowa", "Cook County", *_COUNTIES):
        stores = _tables(folder, market)[1]
        counts = stores[stores["sales"] > 0]["brand"].value_counts().drop("Independent", errors="ignore")
        yield from (RealChain(folder, market, str(brand)) for brand in counts.index[counts >= _FEWEST_STORES])


def _tables(folder: Path, market: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    if market == "Iowa":
        return pd.read_csv(folder / "iowa_liquor/demand.csv"), pd.read_csv(folder / "iowa_liquor/stores.csv")
    banks, kept = folder / "fdic_banks", ["id", "brand", "lat", "lon", "established", "sales"]
    if market == "Cook County":
        branches = pd.read_csv(banks / "cook/branches.csv").rename(columns={"retail_deposits": "sales"})
        return pd.read_csv(banks / "cook/demand.csv"), branches[kept]
    state, counties = _COUNTIES[market]
    demand, branches = (
        table[(table["state"] == state) & table["county"].isin(counties)]
        for table in map(pd.read_csv, (banks / "demand.csv", banks / "branches_by_year.csv.gz"))
    )
    branches = branches.query("year == 2025 and service_type in (11, 12)").dropna(subset="lat")
    is_retail = branches.eval("main_office == 0 and 0 < deposits <= 1e6 and established < '2022-07'")
    return demand, branches.assign(brand=branches["bank"], sales=branches["deposits"].where(is_retail))[kept]


def forecasts(run: Run) -> None:
    chains = list(real_chains(run.folder("observed")))
    table = run.records("forecasts", {f"{one.brand}, {one.market}": partial(_fitted, one) for one in chains})
    shown = ["key", "stores", "median", "plain", "chosen", "ratio", "ratio without age", "in the range", "seconds"]
    for group, (mean, worst) in {_MAIN: (0.78, 0.9), _OTHERS: (0.88, 1.05), _UNTRIED: (0.88, 1.05)}.items():
        rows = table[table["group"] == group]
        run.table(f"{group}: the mean of |ln(forecast / actual)|", rows[shown])
        run.target("Of the median's error, in the geometric mean", geometric_mean(rows["ratio"]), mean)
        run.target("The worst chain", rows["ratio"].max(), worst)
        run.figure("The same mean for a plain fit", geometric_mean(rows["plain"] / rows["median"]))
        run.figure("The same mean without the stores' ages", geometric_mean(rows["ratio without age"]))
    run.table("What the fits found", table[["key", "brand factor", "lead that holds", "nests"]])
    targeted = table[table["group"] != _UNTRIED]
    inside = float(np.average(targeted["in the range"], weights=targeted["stores"]))
    run.check(f"The 80% ranges hold 75 to 85% of the stores ({inside:.1%})", 0.75 <= inside <= 0.85)
    run.figure(
        "Of each chain's tenth with the highest forecasts, in the range of a picked site",
        targeted["picked inside"].sum() / targeted["picked"].sum(),
    )
    run.target(
        "The longest choice of a model in Iowa, s", table[table["key"].str.endswith("Iowa")]["seconds"].max(), 60
    )
    hidden = run.records("forecasts hidden", {one.brand: partial(_hidden, one) for one in chains if one.group == _MAIN})
    run.check("Left-out forecasts are those of a fit that never had those sales", hidden["differs"].max() < 0.05)
    run.figure(
        "With a tenth of the sales really deleted, forecasts differ from those left out by at most",
        hidden["differs"].max(),
    )


def _fitted(chain: RealChain) -> Record:
    scenario = chain.scenario()
    plain = fit_sales(scenario, "sales").as_json()
    fit, seconds = timed(fit_sales, scenario, "sales", choose_model=True)
    actual, held_out = (np.array([getattr(one, name) for one in fit.record.stores]) for name in ("actual", "held_out"))
    misses, fold = np.log(actual / held_out), np.arange(len(actual)) % _FOLDS
    # Each store's range and median come from the other folds alone.
    median = np.abs(np.log(actual / [np.median(actual[fold != its]) for its in fold])).mean()
    inside = np.abs(misses) <= [covering(misses[fold != its]) for its in fold]
    picked = np.argsort(-held_out)[: len(actual) // 10]
    ranges = np.array([_without(fit, fold == fold[row]).picked_range(held_out[row]) for row in picked])
    ageless = fit
    if "established" in scenario.existing.own_columns:
        undated = scenario.set_column("existing", "established", None)
        ageless = fit_sales(undated, "sales", choose_model=True)
    return {
        "group": chain.group,
        "stores": len(actual),
        "median": median,
        "plain": plain["log_error"],
        "chosen": np.abs(misses).mean(),
        "ratio": np.abs(misses).mean() / median,
        "ratio without age": ageless.as_json()["log_error"] / median,
        "in the range": inside.mean(),
        "picked": len(picked),
        "picked inside": int(((ranges[:, 0] <= actual[picked]) & (actual[picked] <= ranges[:, 1])).sum()),
        "brand factor": next(one.value for one in fit.estimates if one.parameter == "own_brand"),
        "lead that holds": fit.as_json()["lead_that_holds"],
        "nests": fit.record.on_the_nests,
        "seconds": seconds,
    }


def _without(fit: SalesFit, is_out: np.ndarray) -> SalesFit:
    return SalesFit(replace(fit.record, stores=tuple(compress(fit.record.stores, ~is_out))))


def _hidden(chain: RealChain) -> Record:
    """A check of the left-out forecasts themselves: the fit never gets these stores' sales."""
    scenario = chain.scenario()
    fold = fit_sales(scenario, "sales", choose_model=True).record.stores[::_FOLDS]
    blind = scenario.set_column("existing", "sales", None, [one.id for one in fold])
    found = fit_sales(blind, "sales", choose_model=True).forecasts
    return {"differs": max(abs(found[one.id] / one.held_out - 1) for one in fold)}
