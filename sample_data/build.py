"""Build the sample files from the spopt and huff wheels.

pip download --no-deps -d wheels spopt==0.7.0 huff==1.9.14
python sample_data/build.py wheels
"""

import io
import sys
import tempfile
import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from cnl_engine.io import read_scenario
from cnl_engine.scenario import distances_km, nests_from_column

HERE = Path(__file__).parent
SEED = 7
# Rough middles of the parts of the city, as latitude and longitude.
AREAS = {
    "Downtown": (37.792, -122.415),
    "Richmond and Sunset": (37.765, -122.480),
    "Mission and Bayview": (37.742, -122.415),
    "Peninsula": (37.675, -122.460),
}
# Sales area in m², and opening cost.
FORMATS = {"Discounter": (1000, 2.0e6), "Supermarket": (1700, 3.4e6), "Organic": (800, 2.2e6)}
# The visits are drawn with these, which differ from the sample's own so that calibration has something to find.
TRUE_DECAY, TRUE_EXPONENT, TRUE_AREA_SIGMA, TRUE_FORMAT_SIGMA = 0.6, 0.8, 0.7, 0.4
VISITS_A_RESIDENT = 0.02


def san_francisco(wheel: zipfile.ZipFile, folder: Path) -> None:
    def source(name: str) -> pd.DataFrame:
        content = io.BytesIO(wheel.read(f"spopt/tests/test_locate/data/SF_{name}.csv"))
        return pd.read_csv(content, dtype={"ID": str, "NAME": str, "DestinationName": str})

    rng = np.random.default_rng(SEED)
    tracts, stores = source("demand_205_centroid_uniform_weight"), source("store_site_16_longlat")
    demand = pd.DataFrame({"id": tracts["ID"], "lat": tracts["lat"], "lon": tracts["long"]})
    demand["population"] = tracts["POP2000"]
    write(demand, folder / "demand.csv")
    competitors = described(stores["NAME"], stores["NAME"].str.replace("_", " "), stores["lat"], stores["long"], rng)
    write(competitors.drop(columns="cost"), folder / "competitors.csv")
    lat, lon = between_tracts(demand, competitors, 60, rng)
    numbers = range(1, len(lat) + 1)
    sites = described([f"C{number:02}" for number in numbers], [f"Site {number}" for number in numbers], lat, lon, rng)
    write(sites, folder / "sites.csv")

    roles = np.where(np.arange(len(competitors)) % 3 == 0, "competitor", "candidate")
    write(competitors.assign(role=roles), folder / "road_facilities.csv")
    roads = source("network_distance_candidateStore_16_censusTract_205_new")
    roads["origin"] = roads["DestinationName"].map(dict(zip(tracts["NAME"], tracts["ID"], strict=True)))
    matrix = roads.pivot(index="origin", columns="name", values="distance").round().astype(int)
    write(matrix.reset_index(), folder / "road_distances.csv")
    write(simulated_visits(folder, rng), folder / "visits.csv")


def between_tracts(
    demand: pd.DataFrame, competitors: pd.DataFrame, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Spread-out places a little way from a tract's centre towards its nearest neighbour's, and so on land."""
    places = demand[["lat", "lon"]].to_numpy()
    apart = distances_km(demand["lon"], demand["lat"], demand["lon"], demand["lat"]) + np.diag([np.inf] * len(demand))
    places = places + 0.3 * (places[apart.argmin(axis=1)] - places)
    inland = np.flatnonzero((apart.min(axis=1) < 1.2) & (demand["population"] > 1500))
    taken = competitors[["lat", "lon"]].to_numpy()
    for lat, lon in places[rng.permutation(inland)]:
        if distances_km(lon, lat, taken[:, 1], taken[:, 0]).min() > 0.7:
            taken = np.vstack([taken, [lat, lon]])
    chosen = taken[len(competitors) :][:count]
    chosen = chosen[np.argsort(-chosen[:, 0])]
    return chosen[:, 0], chosen[:, 1]


def described(ids: object, names: object, lat: object, lon: object, rng: np.random.Generator) -> pd.DataFrame:
    table = pd.DataFrame({"id": ids, "name": names, "lat": lat, "lon": lon})
    middles = np.array(list(AREAS.values()))
    nearest = distances_km(table["lon"], table["lat"], middles[:, 1], middles[:, 0]).argmin(axis=1)
    table["area"] = np.array(list(AREAS))[nearest]
    table["format"] = rng.choice(list(FORMATS), len(table), p=[0.4, 0.35, 0.25])
    size, cost = np.array([FORMATS[name] for name in table["format"]]).T * rng.uniform(0.8, 1.2, len(table))
    return table.assign(sales_area=size.round(-1).astype(int), cost=cost.round(-4).astype(int))


def simulated_visits(folder: Path, rng: np.random.Generator) -> pd.DataFrame:
    scenario = read_scenario(*(folder / f"{name}.csv" for name in ("demand", "sites", "competitors")))
    scenario = scenario.with_utility(decay=TRUE_DECAY, attractiveness_exponent=TRUE_EXPONENT)
    for column, sigma in (("area", TRUE_AREA_SIGMA), ("format", TRUE_FORMAT_SIGMA)):
        scenario = scenario.add_nests(nests_from_column(scenario, column, sigma))
    market = scenario.market()
    counts = rng.multinomial(
        (market.demand * VISITS_A_RESIDENT).astype(int), market.probabilities([])[:, market.n_sites :]
    )
    origin, store = np.nonzero(counts)
    origins, stores = np.array(scenario.demand.ids), np.array(scenario.competitors.ids)
    return pd.DataFrame({"origin": origins[origin], "facility": stores[store], "count": counts[origin, store]})


def haslach(wheel: zipfile.ZipFile, folder: Path) -> None:
    with tempfile.TemporaryDirectory() as unpacked:
        wheel.extractall(unpacked, [name for name in wheel.namelist() if "/data/Haslach" in name])
        districts, stores, planned = (
            gpd.read_file(Path(unpacked, f"huff/tests/data/Haslach{part}.shp")).to_crs(4326)
            for part in ("", "_supermarkets", "_new_supermarket")
        )
    places = {"lat": districts.geometry.y, "lon": districts.geometry.x}
    demand = pd.DataFrame({"id": districts["NR"], "name": districts["BEZEICHN"], **places})
    write(demand.assign(population=districts["pop"]), folder / "demand.csv")
    formats = {"LM-Discounter": "Discounter", "SB-Warenhaus": "Hypermarket"}

    def shops(source: gpd.GeoDataFrame) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "id": source["LFDNR"],
                "name": (source["Name"] + ", " + source["Adresse"].fillna("planned")),
                "brand": source["Name"],
                "lat": source.geometry.y,
                "lon": source.geometry.x,
                "format": source["BETRFORM"].map(formats).fillna("Supermarket"),
                "sales_area": source["VKF_qm"].astype(int),
            }
        )

    generated = [
        (f"C{number}", f"Site {number}", *(demand.loc[list(pair), ["lat", "lon"]].T @ [0.7, 0.3]), format_, size)
        for number, (pair, format_, size) in enumerate(
            [((0, 3), "Discounter", 900), ((1, 2), "Supermarket", 1200), ((2, 3), "Discounter", 900),
             ((3, 0), "Supermarket", 1200), ((0, 1), "Supermarket", 1000)],
            start=1,
        )
    ]  # fmt: skip
    first = shops(planned).drop(columns="brand")
    sites = pd.concat([first, pd.DataFrame(generated, columns=first.columns)])
    for name, table in (("sites", sites), ("competitors", shops(stores))):
        write(table.assign(side=np.where(table["lon"] < 7.8125, "West", "East")), folder / f"{name}.csv")


def write(table: pd.DataFrame, path: Path) -> None:
    path.parent.mkdir(exist_ok=True)
    table.to_csv(path, index=False, float_format="%.6f", lineterminator="\n")


if __name__ == "__main__":
    wheels = Path(sys.argv[1])
    san_francisco(zipfile.ZipFile(next(wheels.glob("spopt-*.whl"))), HERE / "san_francisco")
    haslach(zipfile.ZipFile(next(wheels.glob("huff-*.whl"))), HERE / "haslach")
