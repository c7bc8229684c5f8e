"""What a plan claims, and what it loses, when the people of large areas are not where the model has them."""

import subprocess
import sys
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from benchmarks.harness import Record, Run, timed
from cnl_engine import Scenario
from cnl_engine.analysis import BestPlan, Controls, Outcome, white_space, with_candidates, with_white_space_settings
from cnl_engine.io import read_layer, read_scenario
from cnl_engine.roads import load_roads
from cnl_engine.scenario import Layer
from cnl_engine.solvers import warm_up

_SITES = 10
_TARGETS = {0.7: (5, 1.5), 0.35: (10, 3)}  # by the halving distance: the % of the claim, and of the loss
_CONTROLS = Controls(gap=0.002, time_limit=20)  # neighbouring hexagons nearly tie, and a closer proof takes minutes
_Market = Callable[[], tuple[Scenario, Layer]]  # with coarse demand and candidates; and the people as they are
_SHOWN = ["demand", "points", "claims_percent", "loses_percent", "warned_percent"]


def spread(run: Run) -> None:
    berlin, fine = run.folder("berlin"), run.folder("observed") / "fine_demand"
    for halving, (claim, loss) in _TARGETS.items():
        for areas, what in (("planning_areas.geojson", "polygons"), ("demand.csv", "centres")):
            market = partial(_berlin, berlin, areas, halving)
            rows = _compared(run, f"Berlin's {what}, {halving} km", market, {"points": None, "auto": "auto"})
            if what == "polygons":
                run.target(f"Berlin, {halving} km: the claim's error, %", abs(rows["claims_percent"]["auto"]), claim)
                run.target(f"Berlin, {halving} km: the loss, %", rows["loses_percent"]["auto"], loss)
    for what in ("centres", "polygons"):
        for halving in (0.7, 0.35):
            market = partial(_newcastle, fine, run.folder("england"), what, halving)
            ways = {"points": None, "auto": "auto", "by LSOAs": fine / "lsoa.csv"}
            rows = _compared(run, f"Newcastle's MSOAs as {what}, {halving} km", market, ways)
            for column, name in (("claims_percent", "claim's error"), ("loses_percent", "loss")):
                left = abs(rows[column]["auto"] / rows[column]["points"])
                run.target(f"Newcastle's {what}, {halving} km: the part of the {name} that is left", left, 0.5)
    _compared(
        run,
        "Porto Alegre by car",
        partial(_porto_alegre, run.folder("roads") / "poa"),
        {"points": None, "auto": "auto"},
    )
    times = run.records("spread", {name: partial(_command, berlin, *words) for name, words in _COMMANDS.items()})
    seconds = times.set_index("key")["seconds"]
    run.target("Berlin's ten sites anywhere, from the files, s", seconds["anywhere"], 15)
    run.target("Berlin's ten sites among the peaks, from the files, s", seconds["peaks"], 15)
    run.target("Berlin's white space from the files, s", seconds["white space"], 5)
    run.figure("The white space alone, s", run.records("spread", {"alone": partial(_alone, berlin)})["seconds"][0])


def _compared(run: Run, title: str, market: _Market, ways: dict[str, str | Path | None]) -> pd.DataFrame:
    cases = {f"{title} {name}": partial(_planned, market, name, way) for name, way in ways.items()}
    rows = run.records("spread", cases)
    best = run.records("spread", {f"{title} best": partial(_best, market)}).iloc[0]
    rows["loses_percent"] = 100 * (1 - rows["true"] / best["bound"])
    run.table(title, rows[_SHOWN])
    return rows.set_index("demand")


def _planned(market: _Market, name: str, way: str | Path | None) -> Record:
    coarse, people = market()
    coarse = coarse.with_spread("auto", read_layer(way, "demand")) if isinstance(way, Path) else coarse.with_spread(way)
    plan = BestPlan().run(coarse, _CONTROLS)
    true = Outcome.of(coarse.replace(demand=people, spread=None), plan.ids).captured
    figures = {"claims_percent": 100 * (plan.captured / true - 1), "true": true}
    warned = 100 * (plan.captured / (plan.net_gain_on_finer_parts or plan.captured) - 1)
    return {"demand": name, "points": coarse.market().n_customers, "warned_percent": warned} | figures


def _best(market: _Market) -> Record:
    """Its bound, so that no loss is understated."""
    coarse, people = market()
    return {"bound": coarse.replace(demand=people).solve(gap=0.001, time_limit=120).bound}


def _with_hexagons(scenario: Scenario, spacing: float) -> Scenario:
    return with_candidates(with_white_space_settings(scenario, spacing=spacing), "hexagons").replace(open_sites=_SITES)


def _stores(path: Path) -> pd.DataFrame:
    """All of one size, under plain logit."""
    return pd.read_csv(path)[["id", "lat", "lon"]]


@cache
def _berlin(folder: Path, areas: str, halving: float) -> tuple[Scenario, Layer]:
    """Its people are taken to live evenly over their planning areas, on a grid of 150 m."""
    polygons = gpd.read_file(folder / "planning_areas.geojson").to_crs(25833)
    west, south, east, north = polygons.total_bounds
    x, y = (axis.ravel() for axis in np.meshgrid(np.arange(west, east, 150), np.arange(south, north, 150)))
    cells = gpd.GeoDataFrame(geometry=gpd.points_from_xy(x, y), crs=25833).sjoin(polygons)
    cells["population"] /= cells.groupby("id")["id"].transform("size")
    people = read_layer(cells[["population", "geometry"]].reset_index(drop=True), "demand")
    scenario = read_scenario(folder / "planning_areas.geojson", None, _stores(folder / "stores.csv"))
    return _with_hexagons(scenario.with_halving(halving), 0.4).replace(
        demand=read_layer(folder / areas, "demand")
    ), people


@cache
def _newcastle(folder: Path, england: Path, what: str, halving: float) -> tuple[Scenario, Layer]:
    polygons = gpd.read_file(folder / "oa.geojson")
    polygons = polygons.assign(geometry=polygons.make_valid().buffer(0))[["msoa", "population", "geometry"]]
    areas = read_layer(polygons.dissolve("msoa", aggfunc="sum").reset_index(names="id"), "demand")
    stores = _stores(england / "stores.csv").query("54.8 < lat < 55.2 and -2 < lon < -1.3")
    scenario = _with_hexagons(read_scenario(folder / "oa.geojson", None, stores).with_halving(halving), 0.25)
    coarse = areas if what == "polygons" else read_layer(folder / "msoa.csv", "demand")
    return scenario.replace(demand=coarse), read_layer(folder / "oa.csv", "demand")


@cache
def _porto_alegre(folder: Path) -> tuple[Scenario, Layer]:
    """Real people on real roads. The areas are squares of about 2 km, and 80 made-up stores stand where people live."""
    cells = pd.read_csv(folder / "poa_hexgrid.csv").query("population > 0")[["id", "lon", "lat", "population"]]
    stores = cells.sample(80, weights=np.sqrt(cells["population"]), random_state=0)[["lon", "lat"]] + 0.0007
    sums = cells.groupby([cells["lon"] // 0.02 * 0.02, cells["lat"] // 0.02 * 0.02])["population"].sum().reset_index()
    squares = shapely.box(sums["lon"], sums["lat"], sums["lon"] + 0.02, sums["lat"] + 0.02)
    areas = read_layer(gpd.GeoDataFrame(sums[["population"]], geometry=squares, crs=4326), "demand")
    scenario = read_scenario(cells, None, stores).with_roads(load_roads(folder / "poa.osm.pbf")).with_halving(1.75)
    return _with_hexagons(scenario, 0.3).replace(demand=areas), scenario.demand


_COMMANDS = {
    "anywhere": ("solve", "--open", str(_SITES)),
    "peaks": ("solve", "--generate", "peaks", "--open", str(_SITES)),
    "white space": ("white-space",),
}


def _command(folder: Path, *words: str) -> Record:
    """The quicker of two runs, since the first may compile."""
    files = "--demand", folder / "planning_areas.geojson", "--competitors", folder / "stores.csv"
    model = "--column", "competitors.size=", "--halves-every", "0.7", "--nests", "format", "--spread", "auto"
    command = [
        sys.executable,
        "-m",
        "cnl_engine.cli.main",
        *words,
        *map(str, files),
        *model,
        "--store-format",
        "discounter",
    ]
    return {"seconds": min(timed(subprocess.run, command, check=True, capture_output=True)[1] for _ in range(2))}


def _alone(folder: Path) -> Record:
    warm_up()
    scenario = read_scenario(folder / "planning_areas.geojson", None, _stores(folder / "stores.csv")).with_halving(0.7)
    return {"seconds": timed(lambda: white_space(scenario.with_spread()))[1]}
