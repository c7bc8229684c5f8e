"""Large generated markets and large files: time and peak memory, each case in a process of its own."""

import tempfile
from functools import partial
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from benchmarks.cities import nested
from benchmarks.harness import Record, Run, Stopwatch, in_own_process, timed, timed_solve
from benchmarks.instances import city_market, planar_distances
from cnl_engine.io import read_layer, read_scenario

_KM_A_DEGREE = (67.8, 111.3)  # east and north, at 52.5° N


def generated_layers(points: int, sites: int, competitors: int) -> dict[str, pd.DataFrame]:
    """A region of about 40 km, crowded round 30 centres, with 45 districts and 5 formats."""
    rng = np.random.default_rng(0)
    centres, districts = 40 * rng.random((30, 2)), 40 * rng.random((45, 2))

    def places(prefix: str, count: int) -> pd.DataFrame:
        km = centres[rng.integers(len(centres), size=count)] + rng.normal(0, 3, (count, 2))
        lon, lat = (km / _KM_A_DEGREE + (13.1, 52.3)).round(6).T
        table = pd.DataFrame({"id": [f"{prefix}{number}" for number in range(count)], "lat": lat, "lon": lon})
        if prefix == "D":
            return table.assign(population=rng.integers(1, 101, count))
        district = [f"District {number}" for number in planar_distances(km, districts).argmin(axis=1)]
        formats = [f"Format {number}" for number in rng.integers(5, size=count)]
        return table.assign(size=rng.integers(400, 2500, count), district=district, format=formats)

    return {"demand": places("D", points), "sites": places("S", sites), "competitors": places("C", competitors)}


def scale(run: Run) -> None:
    cases = {f"city {d} {n}": partial(in_own_process, _city, d, n) for d in (0.2, 0.5, 1.0) for n in (5, 10)}
    done, earlier = run.side_by_side("scale", cases)
    table = done[["decay", "sites", "proven", "seconds", "nodes", "peak_gb"]]
    run.table("82,341 customers × 59 sites", table if earlier is None else table.assign(earlier_s=earlier["seconds"]))
    if earlier is not None:
        run.target("Time over the earlier release's", done["seconds"].sum() / earlier["seconds"].sum(), 1)
    run.check("All are proven", done["proven"].all())
    for count, limit in ((5, 10), (10, 20)):
        run.target(f"{count} sites, longest s", done["seconds"][done["sites"] == count].max(), limit)
    run.target("Peak GB", done["peak_gb"].max(), 2)

    done = run.records("scale", {f"region {decay}": partial(in_own_process, _region, decay) for decay in (0.5, 1.0)})
    columns = ["decay", "nests", "first_plan_s", "gap_2_percent_s", "seconds", "gap", "peak_gb"]
    run.table("100,000 points, 500 sites, 2,000 competitors, from files, 20 sites", done[columns])
    run.target("A first plan, s", done["first_plan_s"].max(), 30)
    run.target("A gap under 2%, s", done["gap_2_percent_s"].astype(float).fillna(np.inf).max(), 300)
    run.target("Peak GB", done["peak_gb"].max(), 6)


def reading(run: Run) -> None:
    cases = {
        f"{suffix} {rows}": partial(_written_and_read, suffix, rows)
        for suffix, most in {"csv": 10**6, "parquet": 10**6, "gpkg": 10**6, "geojson": 10**6, "xlsx": 10**5}.items()
        for rows in (most // 10, most)
    }
    run.table("Reading demand points", run.records("reading", cases)[["format", "rows", "seconds", "added_gb"]])


def _city(decay: float, count: int) -> Record:
    return {"decay": decay, "sites": count} | timed_solve(city_market(82_341, decay), count, "auto", time_limit=300)


def _region(decay: float) -> Record:
    """Timed from the first read. The search gets two minutes."""
    with tempfile.TemporaryDirectory() as folder:
        for name, table in generated_layers(100_000, 500, 2000).items():
            table.to_csv(Path(folder, name), index=False)
        watch = Stopwatch()
        scenario = read_scenario(*(Path(folder, name) for name in ("demand", "sites", "competitors")))
    scenario = nested(scenario, decay, "district", "format")
    result = scenario.solve(20, time_limit=120, progress=watch)
    return {
        "decay": decay,
        "nests": len(scenario.nests),
        "first_plan_s": watch.first(lambda now: len(now.sites) == 20),
        "gap_2_percent_s": watch.first(lambda now: now.gap < 0.02),
        "seconds": watch.seconds,
        "gap": result.gap,
    }


def _written_and_read(suffix: str, rows: int) -> Record:
    table = generated_layers(rows, 1, 1)["demand"]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"demand.{suffix}")
        if suffix in ("csv", "xlsx"):
            (table.to_csv if suffix == "csv" else table.to_excel)(path, index=False)
        else:
            points = gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table.pop("lon"), table.pop("lat")), crs=4326)
            (points.to_parquet if suffix == "parquet" else points.to_file)(path)
        return {"format": suffix} | in_own_process(_read, path)


def _read(path: Path) -> Record:
    layer, seconds = timed(read_layer, path, "demand")
    return {"rows": len(layer), "seconds": seconds}
