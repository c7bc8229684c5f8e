"""The 38 instances of Chen, Zhang, Wang, Gelareh and Dai (arXiv:2406.05775), and their formulation on HiGHS."""

import time
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

import highspy
import numpy as np
import pandas as pd
from scipy import sparse

from benchmarks.harness import Record, Run, geometric_mean
from benchmarks.instances import Floats, planar_distances
from cnl_engine import Market, Profit, solve
from cnl_engine.solvers import warm_up

_GAP = 1e-5
_SIGMA = 0.001
_AGREEMENT = 2e-5  # the published plans reproduce the published profits to this


@dataclass(frozen=True, eq=False)
class NearestOnly:
    """Each customer weighs the nearest site against the nearest competitor, by 1/d²."""

    demand: Floats
    site_utility: Floats
    competitor_utility: Floats
    site_cost: float

    @classmethod
    def read(cls, path: Path) -> "NearestOnly":
        header, *rows = (line.split() for line in path.read_text().splitlines() if line.strip())
        customers, sites, competitors = map(int, header[:3])
        points = np.array(rows[:customers], dtype=np.float64)
        places = np.array(rows[customers : customers + sites + competitors], dtype=np.float64)
        utility = -2 * np.log(planar_distances(points[:, 1:3], places).clip(1e-9))
        return cls(points[:, 0], utility[:, :sites], utility[:, sites:], float(header[3]))

    def market(self) -> Market:
        """A nest for each firm, with a sigma near 0."""
        ours, theirs = self.site_utility, self.competitor_utility
        return Market(self.demand, ours, theirs, [[1, 0]] * ours.shape[1], [[0, 1]] * theirs.shape[1], _SIGMA)

    @cached_property
    def won(self) -> Floats:
        """(customers, sites): the demand won if this is the nearest open site."""
        return self.demand[:, None] / (1 + np.exp(self.competitor_utility.max(axis=1)[:, None] - self.site_utility))

    def profit(self, sites: list[int]) -> float:
        return float(self.won[:, sites].max(axis=1, initial=0.0).sum()) - self.site_cost * len(sites)


def profit(run: Run) -> None:
    folder, limit = run.folder("profit"), 3 * run.time_limit
    published = pd.read_csv(folder / "published.csv").sort_values("seconds", ignore_index=True)
    paths = {name: folder / f"{name}.txt" for name in published["instance"]}
    ours = run.records("profit", {name: partial(_by_us, path, 20 * limit) for name, path in paths.items()})
    theirs = run.records("profit", {f"{name} {limit}": partial(_by_highs, path, limit) for name, path in paths.items()})
    table = published.assign(ours=ours["seconds"], gap=ours["gap"], highs=theirs["seconds"].where(theirs["proven"]))
    run.table(f"Seconds: published, ours, and theirs on HiGHS within {limit:g} s", table)
    is_reached = ours["profit"] >= published["profit"] * (1 - _AGREEMENT)
    run.check("Each plan that we prove reaches the published profit", is_reached[ours["proven"]].all())
    run.check("No bound is below the published profit", (ours["bound"] >= published["profit"] * (1 - _AGREEMENT)).all())
    run.target("Published profits reached", is_reached.sum(), len(paths), at_least=True)
    run.target("Proven", ours["proven"].sum(), len(paths), at_least=True)
    run.target("Times faster than published", geometric_mean(published["seconds"] / ours["seconds"]), 5, at_least=True)
    faster, is_proven = theirs["seconds"] / ours["seconds"].clip(upper=limit), theirs["proven"] & ours["proven"]
    run.figure(f"Times faster than HiGHS, counting a time-out as {limit:g} s", geometric_mean(faster))
    run.figure(f"The same on the {is_proven.sum()} that both prove", geometric_mean(faster[is_proven]))


def _by_us(path: Path, time_limit: float) -> Record:
    warm_up()
    instance = NearestOnly.read(path)
    market, objective = instance.market(), Profit(1, instance.site_cost)
    result = solve(market, market.n_sites, gap=_GAP, time_limit=time_limit, objective=objective)
    figures = {name: getattr(result, name) for name in ("bound", "gap", "proven", "seconds", "nodes")}
    return figures | {"profit": instance.profit(list(result.sites))}


def _by_highs(path: Path, time_limit: float) -> Record:
    """A variable for each customer under submodular cuts, which are added in rounds on the LP and then on the MIP."""
    instance, highs = NearestOnly.read(path), highspy.Highs()
    started, (customers, sites) = time.perf_counter(), instance.won.shape
    nearest_first = np.argsort(-instance.won, axis=1)
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", _GAP / 2)
    columns = np.arange(sites + customers, dtype=np.int32)
    highs.addVars(len(columns), np.zeros(len(columns)), np.append(np.ones(sites), instance.won.max(axis=1)))
    highs.changeColsCost(len(columns), columns, np.append(np.full(sites, instance.site_cost), -np.ones(customers)))
    x, claimed = np.full(sites, 0.05), np.full(customers, np.inf)
    best, bound, is_integer = 0.0, np.inf, False
    while best < bound * (1 - _GAP) and (left := time_limit - (time.perf_counter() - started)) > 0:
        if not _add_violated_cuts(highs, instance.won, nearest_first, x, claimed) and not is_integer:
            is_integer = True
            highs.changeColsIntegrality(sites, columns[:sites], np.ones(sites, dtype=np.uint8))
        highs.setOptionValue("time_limit", left + (0 if is_integer else highs.getRunTime()))
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            break
        x, claimed = np.split(np.array(highs.getSolution().col_value), [sites])
        bound = min(bound, -(highs.getInfo().mip_dual_bound if is_integer else highs.getObjectiveValue()))
        best = max(best, instance.profit(np.flatnonzero(x > 0.5).tolist()))
    is_proven = bool(best >= bound * (1 - _GAP))
    return {"profit": best, "proven": is_proven, "seconds": time.perf_counter() - started if is_proven else time_limit}


def _add_violated_cuts(highs: highspy.Highs, won: Floats, nearest_first: np.ndarray, x: Floats, claimed: Floats) -> int:
    """θ ≤ c + Σ (won − c)⁺·x, where c is what the site wins at which a customer's x first sum to 1."""
    is_covered, rows = x[nearest_first].cumsum(axis=1) >= 1 - 1e-9, np.arange(len(won))
    level = won[rows, nearest_first[rows, is_covered.argmax(axis=1)]] * is_covered[:, -1]
    excess = (won - level[:, None]).clip(0)
    rows = rows[claimed > (level + excess @ x) * (1 + 1e-7) + 1e-7]
    cuts = sparse.hstack([sparse.csr_array(-excess[rows]), sparse.eye_array(len(won), format="csr")[rows]], "csr")
    highs.addRows(len(rows), np.full(len(rows), -np.inf), level[rows], cuts.nnz, cuts.indptr, cuts.indices, cuts.data)
    return len(rows)
