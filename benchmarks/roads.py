"""Times by road against OSRM and SciPy, their speed and memory, and park-and-ride trips from files."""

import contextlib
import io
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import osmium
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from benchmarks.harness import Record, Run, Stopwatch, in_own_process, timed
from cnl_engine.cli.main import main
from cnl_engine.io import read_scenario
from cnl_engine.io.saved import scenario_bytes
from cnl_engine.roads import RoadNetwork, load_roads
from cnl_engine.roads.extract import Extract
from cnl_engine.roads.graph import Lists, graph_of
from cnl_engine.roads.links import NEVER, links_of
from cnl_engine.roads.ways import read_ways
from cnl_engine.solvers import warm_up

_REFERENCES = (("porto", "car", "car"), ("heidelberg", "car", "car"), ("heidelberg", "walk", "foot"))
_LIMITS = {"car": (6, 15), "walk": (3, 12)}  # % off: the median and the 95th percentile
_DEMAND, _SITES, _CUTOFF = 50_000, 1000, 10.0
_TILES, _ID_STEP = (5, 2), 10**11
_TRIPS, _LOTS, _ZONES = 82_341, 59, 1000


def roads(run: Run) -> None:
    data = run.folder("roads").resolve()
    porto = data / "porto" / "porto.osm.pbf"
    _accuracy(run, data)
    tiled = run.out / "porto-ten-times.osm.pbf"
    if not tiled.exists():
        _tile(porto, run.out / "tiling.osm.pbf").rename(tiled)
    sizes = {"Porto": porto, "Ten times Porto": tiled}
    cases = {name: partial(in_own_process, _speed, path) for name, path in sizes.items()}
    speed = run.records("roads speed", cases).set_index("key")
    run.table(f"{_DEMAND:,} × {_SITES:,} by car, in seconds", speed.reset_index().drop(columns="added_gb"))
    run.target("Porto, preparation and table (s)", speed.loc["Porto", ["prepare", "table"]].sum(), 30)
    firsts = {"`travel` to a CSV": False, "`travel` to a CSV, compiling too": True}
    cases = {name: partial(_command, porto, is_first) for name, is_first in firsts.items()}
    for row in run.records("roads command", cases).itertuples():
        run.target(f"The same through {row.key} (s)", row.seconds, 30)
    if run.osrm is None:
        run.lines.append("- OSRM was not timed. Give --osrm, a Python that has osrm-bindings.")
    elif len(by_osrm := run.records("roads osrm", {"porto": partial(_osrm, porto, run.osrm)})):
        osrm = by_osrm.iloc[0]
        run.figure("OSRM's preparation (s)", osrm["prepare"])
        run.figure("OSRM's table, on one core (s)", osrm["table"])
        for figure, label in (("table", "elapsed"), ("table_processor", "processor")):
            run.target(f"OSRM's table over ours, in {label} time", osrm[figure] / speed.loc["Porto", figure], 5, True)
    legs = {"straight lines": (), "roads, and a table onward": ("--roads", str(porto), "--onward", "onward.csv")}
    cases = {name: partial(in_own_process, _trips, porto, more) for name, more in legs.items()}
    run.table(f"{_TRIPS:,} trips × {_LOTS} lots from files, opening 10", run.records("roads trips", cases))


def _accuracy(run: Run, data: Path) -> None:
    cases = {f"{city}, {mode}": partial(_against_others, data / city, mode, name) for city, mode, name in _REFERENCES}
    for row in run.records("roads accuracy", cases).itertuples():
        for label, off, limit in zip(
            ("median", "95th percentile"), (row.median, row.high), _LIMITS[row.mode], strict=True
        ):
            run.target(f"{row.key}: % off OSRM, {label}", off, limit)
        run.check(f"{row.key}: every reference trip has a time", not row.missing)
        run.check(f"{row.key}: equal to SciPy's Dijkstra on the same graph", row.equal)


@contextlib.contextmanager
def _empty_cache() -> Iterator[Path]:
    """Gives the folder."""
    with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ, CNL_PLANNER_HOME=folder):
        yield Path(folder)


def _against_others(folder: Path, mode: str, reference: str) -> Record:
    extract, points = folder / f"{folder.name}.osm.pbf", pd.read_csv(folder / "reference_points.csv")
    demand, sites = points[points["role"] == "demand"], points[points["role"] != "demand"]
    with _empty_cache():
        network = load_roads(extract, mode)
    minutes = pd.DataFrame(network.minutes(demand.lon, demand.lat, sites.lon, sites.lat), demand["id"], sites["id"])
    theirs = pd.read_csv(folder / f"reference_{reference}.csv").set_index(["demand", "facility"])["osrm_seconds"]
    off = 100 * (60 * minutes.stack().reindex(theirs.index) / theirs - 1).abs()
    figures = {"mode": mode, "median": off.median(), "high": off.quantile(0.95), "missing": int(off.isna().sum())}
    return figures | {"equal": _equals_dijkstra(Extract.of(extract), network)}


def _equals_dijkstra(extract: Extract, network: RoadNetwork) -> bool:
    """From 64 states to all, and from all to those."""
    ways = read_ways(extract, network.mode, lambda *_: None)
    arcs, hierarchy = graph_of(ways, links_of(ways), network.mode).arcs, network.hierarchy
    matrix = csr_array((arcs.ticks.astype(float), arcs.state, arcs.first), shape=(len(arcs), len(arcs)))
    picked = np.random.default_rng(0).choice(len(arcs), 64, replace=False)
    few, everyone = (
        Lists.of(len(one), np.arange(len(one)), one, 0 * one) for one in (hierarchy.rank[picked], hierarchy.rank)
    )
    return all(
        np.array_equal(
            np.hstack([ticks for _, ticks in hierarchy.sweeps(few, everyone, is_backward)]).T,
            np.minimum(dijkstra(matrix.T if is_backward else matrix, indices=picked), NEVER),
        )
        for is_backward in (False, True)
    )


def _places(extract: Path, *counts: int) -> list[pd.DataFrame]:
    """Within some 30 m of the roads' nodes, so denser where the roads are."""
    ways, random = read_ways(Extract.of(extract), "car", lambda *_: None), np.random.default_rng(0)
    tables = []
    for letter, count in zip("ds", counts, strict=True):
        at = random.choice(np.flatnonzero(~np.isnan(ways.lon)), count)
        lon, lat = (np.round(axis[at] + random.normal(0, 3e-4, count), 6) for axis in (ways.lon, ways.lat))
        tables.append(pd.DataFrame({"id": [f"{letter}{row}" for row in range(count)], "lon": lon, "lat": lat}))
    return tables


def _speed(extract: Path) -> Record:
    """With the kernels compiled already. The table includes finding each place's road."""
    scenario = read_scenario(*_places(extract, _DEMAND, _SITES))
    with _empty_cache() as home:
        load_roads(Path(__file__).parents[1] / "sample_data/helsinki/helsinki.osm.pbf").minutes(
            24.94, 60.17, 24.95, 60.17
        )
        prepare = timed(load_roads, extract)[1]
        network, megabytes = load_roads(extract), max(path.stat().st_size for path in home.rglob("*.npz")) / 1e6
        used = time.process_time()
        table = timed(scenario.with_roads, network, carry_over=False)[1]
        processor = time.process_time() - used
        near = scenario.with_utility(cutoff=_CUTOFF).with_roads(network, carry_over=False)
        assert near.roads and near.roads.inward
        click = timed(near.add_site, scenario.demand.lon[0], scenario.demand.lat[0])[1]
        return {
            "road_segments": len(network.segments.link),
            "prepare": prepare,
            "table": table,
            "table_processor": processor,
            "add_a_site": click,
            "cache_mb": megabytes,
            "held_within_10_min_percent": 100 * near.roads.inward.blocks[0].held.size / (_DEMAND * _SITES),
            "saved_within_10_min_mb": len(scenario_bytes(near)) / 1e6,
        }


def _write_places(extract: Path, folder: Path) -> list[str]:
    paths = [folder / "demand.csv", folder / "sites.csv"]
    for table, path in zip(_places(extract, _DEMAND, _SITES), paths, strict=True):
        table.to_csv(path, index=False)
    return list(map(str, paths))


def _command(extract: Path, is_first: bool) -> Record:
    """The first use on a machine compiles the kernels."""
    with _empty_cache() as folder:
        demand, sites = _write_places(extract, folder)
        command = [sys.executable, "-m", "cnl_engine.cli.main", "travel", "--roads", str(extract), "--demand", demand]
        command += ["--sites", sites, "--out", str(folder / "minutes.csv")]
        variables = os.environ | ({"NUMBA_CACHE_DIR": str(folder / "kernels")} if is_first else {})
        return {"seconds": timed(subprocess.run, command, env=variables, check=True, capture_output=True)[1]}


def _osrm(extract: Path, python: str) -> Record:
    with _empty_cache() as folder:
        copy, script = shutil.copyfile(extract, folder / extract.name), Path(__file__).with_name("osrm_table.py")
        return json.loads(subprocess.check_output([python, script, copy, *_write_places(extract, folder)]))


def _trips(extract: Path, more: tuple[str, ...]) -> Record:
    """The size of the paper's New York case, generated on Porto. The roads are prepared already."""
    (zones, lots), random = _places(extract, _ZONES, _LOTS), np.random.default_rng(0)
    middle = zones[["lon", "lat"]].median()
    by_centrality = zones["id"][np.argsort(np.hypot(zones.lon - middle.lon, zones.lat - middle.lat))].to_numpy()
    origin, destination = np.divmod(random.choice(_ZONES * 100, _TRIPS, replace=False), 100)
    trips = {"origin": zones["id"].to_numpy()[origin], "destination": by_centrality[destination]}
    onward = lots.merge(zones, "cross", suffixes=("", "_to"))
    onward["minutes"] = 4 + 200 * np.hypot(0.75 * (onward.lon - onward.lon_to), onward.lat - onward.lat_to)
    files = {
        "zones": zones,
        "trips": pd.DataFrame(trips).assign(trips=random.integers(1, 30, _TRIPS)),
        "sites": lots.assign(wait=random.integers(2, 9, _LOTS), line=random.choice(list("ABCDE"), _LOTS)),
        "onward": onward.rename(columns={"id": "origin", "id_to": "destination"})[["origin", "destination", "minutes"]],
    }
    with _empty_cache() as folder, contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()) as printed:
        for name, table in files.items():
            table.to_csv(f"{name}.csv", index=False)
        warm_up()
        if more:
            load_roads(extract)
        line = "solve --zones zones.csv --trips trips.csv --sites sites.csv --nests line=0.5 --direct-wait 15 --open 10"
        watch = Stopwatch()
        with contextlib.suppress(SystemExit):
            main([*line.split(), "--json", *more])
    result = json.loads(printed.getvalue())
    return {"seconds": watch.seconds, "share_percent": 100 * result["share"], "status": result["status"]}


def _tile(source: Path, out: Path) -> Path:
    """Copies side by side, each joined to the next by trunk roads between the same ten junctions."""
    ways = read_ways(Extract.of(source), "car", lambda *_: None)
    east, north = (float(np.nanmax(axis) - np.nanmin(axis)) for axis in (ways.lon, ways.lat))
    is_fast = (ways.of_each("forward") > 50) & (ways.of_each("backward") > 50)
    joints = np.random.default_rng(0).choice(ways.node[is_fast[ways.way] & ~np.isnan(ways.lon)], 10).tolist()
    columns, count = _TILES[0], _TILES[0] * _TILES[1]
    out.unlink(missing_ok=True)
    with osmium.SimpleWriter(out) as writer:
        for kind in (osmium.osm.NODE, osmium.osm.WAY, osmium.osm.RELATION):
            for tile in range(count):
                for one in Extract.of(source).objects(kind):
                    writer.add(_moved(one, tile * _ID_STEP, east * (tile % columns), north * (tile // columns)))
            beside = [(tile, tile + step) for tile in range(count) for step in (1, columns) if tile + step < count]
            pairs = [
                [node + a * _ID_STEP, node + b * _ID_STEP]
                for a, b in beside
                if b % columns or b - a > 1
                for node in joints
            ]
            for id_, nodes in enumerate(pairs if kind == osmium.osm.WAY else (), start=count * _ID_STEP):
                writer.add_way(
                    osmium.osm.mutable.Way(id=id_, nodes=nodes, tags={"highway": "trunk", "motorroad": "yes"})
                )
    return out


def _moved(one: Any, shift: int, east: float, north: float) -> Any:
    if one.is_node():
        return one.replace(id=one.id + shift, location=(one.lon + east, one.lat + north))
    if one.is_way():
        return one.replace(id=one.id + shift, nodes=[node.ref + shift for node in one.nodes])
    return one.replace(id=one.id + shift, members=[(part.type, part.ref + shift, part.role) for part in one.members])
