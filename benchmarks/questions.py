"""Twelve questions about Berlin and Chicago, with up to 2,172 candidates and 100 sites."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import GAP, Record, Run, geometric_mean
from benchmarks.instances import Floats, planar_distances
from cnl_engine import Market, Rules, solve
from cnl_engine.solvers import warm_up

_EARLY, _LATE = 5, 60  # seconds
_STORE_SIZES, _USUAL_SIZE, _LARGE_STORE = (15_000, 35_000, 70_000), 35_000, 30_000  # square feet


@dataclass(frozen=True)
class Question:
    """Candidates are the demand points, or Chicago's stations. With a budget, each takes one of three sizes."""

    city: str
    open_sites: int
    decay: float
    best_known: float
    at_stations: bool = False
    is_power: bool = False
    spacing_km: float = 0.0
    budget: float | None = None

    def problem(self, data: Path) -> tuple[Market, Rules]:
        demand, sites, stores = _berlin(data / "berlin") if self.city == "berlin" else self._chicago(data / "chicago")
        facilities = pd.concat([sites, stores])
        km = planar_distances(_projected(demand), _projected(facilities))
        utility = np.log(facilities["size"].to_numpy()) - self.decay * (np.log(km.clip(0.05)) if self.is_power else km)
        # Half in its area's nest and half in its format's, in Biogeme's convention: (1/2)^(1/σ).
        membership = pd.get_dummies(facilities[["area", "format"]]).to_numpy() / 4
        parts = *np.hsplit(utility, [len(sites)]), *np.vsplit(membership, [len(sites)])
        return Market(demand["population"], parts[0], parts[1], parts[2], parts[3], 0.5), self._rules(sites)

    def _chicago(self, folder: Path) -> tuple[pd.DataFrame, ...]:
        demand, stores = pd.read_csv(folder / "demand_blockgroups.csv"), pd.read_csv(folder / "stores.csv")
        demand, stores = demand[demand["population"] > 0], stores[stores["sqft"] > 10_001]
        stations = pd.concat(pd.read_csv(folder / f"candidates_{line}_stations.csv") for line in ("L", "metra"))
        lots, sizes = stations if self.at_stations else demand, _STORE_SIZES if self.budget else [_USUAL_SIZE]
        layers = pd.concat(lots.assign(size=size) for size in sizes), stores.assign(size=stores["sqft"])
        formats = (np.where(layer["size"] < _LARGE_STORE, "small", "large") for layer in layers)
        return demand, *(one.assign(area=one["side"], format=kind) for one, kind in zip(layers, formats, strict=True))

    def _rules(self, sites: pd.DataFrame) -> Rules:
        places = _projected(sites)
        if self.spacing_km:
            is_close = np.triu(planar_distances(places, places) <= self.spacing_km, 1)
            return Rules(conflicts=np.argwhere(is_close).tolist())
        if self.budget is None:
            return Rules()
        from_the_loop = planar_distances(places, _projected(sites.iloc[1:2]))[:, 0]
        cost = (sites["size"].to_numpy() / _USUAL_SIZE) ** 0.8 * (1 + np.exp(-from_the_loop / 5))
        by_lot = np.arange(len(sites)).reshape(len(_STORE_SIZES), -1).T.tolist()
        return Rules(cost=cost.round(3), budget=self.budget, quotas=[(lot, 0, 1) for lot in by_lot])


_SIZED = Question("chicago", 585, 0.7, 0.0, at_stations=True)
QUESTIONS = {
    "berlin-540-r20": Question("berlin", 20, 1, 122_838.78),
    "berlin-540-r50": Question("berlin", 50, 1, 245_289.15),
    "berlin-540-r100": Question("berlin", 100, 1, 410_394.48),
    "chicago-195-r40": Question("chicago", 40, 1, 777_232.6, at_stations=True),
    "chicago-2k-r10": Question("chicago", 10, 1, 345_878.94),
    "chicago-2k-r25": Question("chicago", 25, 1, 666_364.16),
    "chicago-2k-r50": Question("chicago", 50, 1, 1_013_383.8),
    "chicago-2k-flat-r10": Question("chicago", 10, 0.3, 260_971.89),
    "chicago-2k-huff-r20": Question("chicago", 20, 2, 550_922.54, is_power=True),
    "chicago-2k-spaced-r15": Question("chicago", 15, 0.5, 391_904.68, spacing_km=3),
    "chicago-sizes-b12": replace(_SIZED, best_known=394_569.04, budget=12),
    "chicago-sizes-b30": replace(_SIZED, best_known=793_818.74, budget=30),
}


def questions(run: Run) -> None:
    data = run.folder("chicago").parent
    now, earlier = run.side_by_side(
        "questions", {name: partial(_answered, one, data) for name, one in QUESTIONS.items()}
    )
    columns = ["key", "early plan short %", "early gap %", "seconds", "gap %", "nodes", "captured"]
    run.table("Now", now[columns])
    run.check("No bound is below the best known plan", (now["bound"] >= now["best_known"] - 0.01).all())
    run.target(f"The worst plan at {_EARLY} s, % short of the best known", now["early plan short %"].max(), 0.1)
    run.target(f"The widest gap at {_EARLY} s, %", now["early gap %"].max(), 1)
    run.target(f"Proven within {_LATE} s", now["proven"].sum(), 8, at_least=True)
    run.target(f"The widest gap at {_LATE} s, %", now["gap %"].max(), 0.75)
    if earlier is not None:
        run.table("The earlier release", earlier[columns])
        run.check("No bound is below the other's plan", _agree(now, earlier) and _agree(earlier, now))
        faster = (earlier["seconds"] / now["seconds"])[earlier["proven"]]
        run.target(f"Times faster on the {len(faster)} that it proves", geometric_mean(faster), 1, at_least=True)


def _agree(first: pd.DataFrame, second: pd.DataFrame) -> bool:
    return bool((first["bound"] >= second["captured"]).all())


def _answered(question: Question, data: Path) -> Record:
    warm_up()
    market, rules = question.problem(data)
    result = solve(market, question.open_sites, "auto", GAP, _LATE, rules)
    early = [step for step in result.history if step.seconds <= _EARLY][-1]
    return {name: getattr(result, name) for name in ("captured", "bound", "proven", "seconds", "nodes")} | {
        "best_known": question.best_known,
        "early plan short %": round(100 * (1 - early.captured / question.best_known), 3),
        "early gap %": 100 * early.gap,
        "gap %": 100 * result.gap,
    }


def _berlin(folder: Path) -> tuple[pd.DataFrame, ...]:
    demand, stores = pd.read_csv(folder / "demand.csv"), pd.read_csv(folder / "stores.csv")
    return demand, *(one.assign(size=1, area=one["district"]) for one in (demand.assign(format="discounter"), stores))


def _projected(places: pd.DataFrame) -> Floats:
    """In km, on a plane that touches at the whole degree of latitude nearest to the first place."""
    km_a_degree = 111.3 * np.cos(np.radians(round(places["lat"].iloc[0]))), 111.1
    return places[["lon", "lat"]].to_numpy() * km_a_degree
