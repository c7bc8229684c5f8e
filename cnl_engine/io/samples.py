"""The sample markets and the template files that ship with the package."""

from contextlib import suppress
from functools import cache
from pathlib import Path

from cnl_engine.errors import InputError
from cnl_engine.io.reading.loading import read_scenario
from cnl_engine.io.reading.options import ReadOptions
from cnl_engine.io.reading.sales import with_sales
from cnl_engine.io.reading.tables import read_table
from cnl_engine.roads import CREDIT, load_roads
from cnl_engine.roads.store import keep_extract
from cnl_engine.scenario import Leg, Scenario, nests_from_column
from cnl_engine.scenario.layer import listed

SAMPLES = {
    "san-francisco": "San Francisco",
    "san-francisco-roads": "San Francisco by road",
    "chain": "A chain with sales",
    "haslach": "Freiburg-Haslach",
    "helsinki": "Helsinki on foot",
    "park-and-ride": "Park and ride",
}
DEFAULT_SAMPLE = "san-francisco"
TEMPLATES = ("demand", "sites", "competitors", "facilities", "travel", "visits", "trips")
SAMPLE_NOTE = "sample"
_ILLUSTRATIVE = "The parameters are illustrative."


def sample_folder() -> Path:
    """Inside the package when installed from a wheel, beside it in a checkout."""
    package = Path(__file__).parents[1]
    return package / "sample_data" if (package / "sample_data").is_dir() else package.parent / "sample_data"


def template(kind: str) -> bytes:
    return (sample_folder() / "templates" / f"{kind}.csv").read_bytes()


@cache
def load_sample(name: str = DEFAULT_SAMPLE) -> Scenario:
    """A small market to try things on, ready to solve. `name` is a key of SAMPLES."""
    if name not in SAMPLES:
        raise InputError(f"There is no sample '{name}'. Choose from {listed(SAMPLES)}.")
    builders = {
        "san-francisco": _san_francisco,
        "san-francisco-roads": _by_road,
        "chain": _chain,
        "haslach": _haslach,
        "helsinki": _helsinki,
        "park-and-ride": _park_and_ride,
    }
    scenario, note = builders[name]()
    return scenario.replace(name=SAMPLES[name], notes={SAMPLE_NOTE: f"{note} {_ILLUSTRATIVE}"})


def _from_folder(folder: str, *kinds: str) -> Scenario:
    return read_scenario(**{kind: sample_folder() / folder / f"{kind}.csv" for kind in kinds})


def _san_francisco() -> tuple[Scenario, str]:
    scenario = _from_folder("san_francisco", "demand", "sites", "competitors", "visits").with_utility(decay=0.5)
    nests = [*nests_from_column(scenario, "area", 0.6), *nests_from_column(scenario, "format", 0.35)]
    note = (
        "The census tracts and the competitors' places are real. The candidate sites, all sizes, formats, areas and "
        "costs, and the visits are generated."
    )
    return scenario.add_nests(nests), note


def _by_road() -> tuple[Scenario, str]:
    folder = sample_folder() / "san_francisco"
    scenario = read_scenario(
        folder / "demand.csv",
        facilities=folder / "road_facilities.csv",
        travel=(folder / "road_distances.csv", ReadOptions(unit="m")),
    ).with_utility(decay=0.5)
    nests = [*nests_from_column(scenario, "area", 0.6), *nests_from_column(scenario, "format", 0.35)]
    note = (
        "The census tracts, the 16 places and the road distances are real. Which places are candidates, and all "
        "sizes, formats and areas, are generated."
    )
    return scenario.add_nests(nests).replace(open_sites=3), note


def _chain() -> tuple[Scenario, str]:
    city, folder = sample_folder() / "san_francisco", sample_folder() / "chain"
    scenario = read_scenario(city / "demand.csv", city / "sites.csv", folder / "stores.csv")
    scenario = scenario.with_own_stores("brand", "Basket").replace(convention="biogeme").with_business("supermarket")
    scenario = with_sales(scenario, read_table(folder / "sales.csv"), "sales", ReadOptions())[0]
    for column, value in {"format": "Discounter", "size": 1000, "cost": 2e6}.items():
        scenario = scenario.set_column("sites", column, value)
    scenario = scenario.add_nests(nests_from_column(scenario, "format")).with_attribute("parking", per=100)
    scenario = scenario.with_money(spending=2500, margin=0.12, yearly_cost=8e5, currency="USD")
    return scenario, "The census tracts are real. The stores, their brands and sales, and the sites are generated."


def _haslach() -> tuple[Scenario, str]:
    scenario = _from_folder("haslach", "demand", "sites", "competitors").with_utility(
        form="power", decay=2.0, attractiveness_exponent=0.9
    )
    nests = [*nests_from_column(scenario, "format", 0.5), *nests_from_column(scenario, "side", 0.7)]
    note = (
        "The districts and the supermarkets, with their sizes and formats, are real. One candidate comes with the "
        "source data; the others, and the sides of the district, are generated."
    )
    return scenario.add_nests(nests).replace(open_sites=2), note


def _helsinki() -> tuple[Scenario, str]:
    extract = sample_folder() / "helsinki" / "helsinki.osm.pbf"
    with suppress(InputError):  # for its shops and the other modes
        keep_extract(extract.name, extract.read_bytes())
    scenario = _from_folder("helsinki", "demand", "sites", "competitors").with_own_stores("brand", "Alepa")
    scenario = scenario.with_roads(load_roads(extract, "walk")).with_utility(decay=0.3)
    note = (
        f"The streets and the grocers are real, {CREDIT}. The demand is generated from the buildings, and the "
        "candidate sites are generated too."
    )
    return scenario.add_nests(nests_from_column(scenario, "kind", 0.6)).replace(open_sites=2), note


def _park_and_ride() -> tuple[Scenario, str]:
    folder = sample_folder() / "park_and_ride"
    scenario = read_scenario(
        sample_folder() / "san_francisco" / "demand.csv", folder / "lots.csv", trips=folder / "trips.csv"
    ).with_utility(decay=0.2)
    scenario = scenario.with_journeys(onward=Leg(speed=35), direct_wait=3, direct_fee=4, hour_worth=30)
    note = "The census tracts are real. The trips and the lots, with their lines, waits and fees, are generated."
    return scenario.add_nests(nests_from_column(scenario, "line", 0.5)).replace(open_sites=3), note
