"""Iowa's openings and closures: do the neighbours change as a fitted model says, in years that the fit did not see?

The books end in October 2022. So a year here runs from November to October, and goes by the year in which it ends.
"""

from functools import cache, partial
from pathlib import Path

import pandas as pd

from benchmarks.harness import Record, Run, timed
from cnl_engine import Scenario
from cnl_engine.analysis import Openings, PastOpenings, fit_sales
from cnl_engine.analysis.fitting.openings_multiple import pooled_multiple
from cnl_engine.io import read_scenario
from cnl_engine.scenario import nests_from_column

# Stores that stopped before 2020 have no place. They had 10% of the sales in 2015, and 0.3% in 2019.
FIRST_YEAR, CUT, LAST_YEAR = 2016, 2019, 2022
_FEWEST_STORES = 30
_TARGET = 0.7, 1.4
_FITS = {"with the history": FIRST_YEAR, "one year": CUT}


def openings(run: Run) -> None:
    folder = run.folder("observed") / "iowa_liquor"
    cases = {f"{brand}, {fit}": partial(_case, folder, brand, fit) for brand in iowa_chains(folder) for fit in _FITS}
    records = run.records("openings", cases)
    if records.empty:
        return
    table = records.pivot(index="chain", columns="fit", values=["multiple", "standard error"]).sort_index(
        axis=1, level=1
    )
    table.columns = [f"{fit}: {figure}" for figure, fit in table.columns]
    run.table(f"Real over forecast change in {CUT + 1} to {LAST_YEAR}, fitted up to {CUT}", table.reset_index())
    for fit, own in records.groupby("fit"):
        pooled = pooled_multiple(map(pd.DataFrame, own["changes"]))
        run.figure(f"Standard error of the pooled figure, {fit}", pooled.standard_error)
        if _FITS[str(fit)] == CUT:
            run.figure(f"Pooled, {fit}", pooled.value)
        else:
            run.target(f"Pooled, {fit}", pooled.value, _TARGET[0], at_least=True)
            run.target(f"Pooled, {fit}", pooled.value, _TARGET[1])
    run.figure("Most seconds for the comparison", records["seconds"].max())


def iowa_chains(folder: Path) -> list[str]:
    """The brands with enough stores in 2021, the largest first. "Independent" is no chain."""
    counts = pd.read_csv(folder / "stores.csv")["brand"].value_counts().drop("Independent")
    return list(counts.index[counts >= _FEWEST_STORES])


def iowa_chain(folder: Path, brand: str, first_year: int = FIRST_YEAR, last_year: int = LAST_YEAR) -> Scenario:
    """Every store with its dates, and this chain's history of "sales" for these years. No other chain has sales."""
    stores, months = _tables(folder)
    own = stores[stores["brand"] == brand].join(
        months.loc[:, f"{first_year - 1}-11" : f"{last_year}-10"].add_prefix("sales "), on="id"
    )
    scenario = read_scenario(folder / "demand.csv", competitors=stores[stores["brand"] != brand], existing=own)
    return scenario.with_halving(3).add_nests(nests_from_column(scenario, "format"))


def back_test(folder: Path, brand: str, first_year: int = FIRST_YEAR, cut: int = CUT) -> tuple[Openings, float]:
    """Fit on the years from `first_year` to `cut`, and compare the later ones. Also the comparison's seconds."""
    fit = fit_sales(iowa_chain(folder, brand, first_year, cut), "sales", choose_model=True)
    return timed(PastOpenings("sales", cut + 1).run, fit.applied(iowa_chain(folder, brand, cut)))


def _case(folder: Path, brand: str, fit: str) -> Record:
    found, seconds = back_test(folder, brand, _FITS[fit])
    figures = {"multiple": found.multiple.value, "standard error": found.multiple.standard_error, "seconds": seconds}
    return {"chain": brand, "fit": fit, **figures, "changes": found.as_json()["changes"]}


@cache
def _tables(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The stores whose address was found, and everyone's sales by month."""
    stores = pd.read_csv(folder / "stores_all.csv").query("place == 'address'")
    # The ids of one address get one place, so that a new id there counts as a takeover.
    stores[["lat", "lon"]] = stores.groupby("site")[["lat", "lon"]].transform("last")
    months = pd.read_csv(folder / "sales_by_month.csv.gz").pivot(index="id", columns="month", values="sales")
    return stores[["id", "name", "brand", "format", "lat", "lon", "first_order", "last_order"]], months
