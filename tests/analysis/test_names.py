import geopandas as gpd
import numpy as np
import pytest
import shapely

from cnl_engine.analysis import with_candidate_at, with_candidates
from cnl_engine.analysis.name_texts import name_in, street_in
from cnl_engine.analysis.outcome.wording import plan_text
from cnl_engine.analysis.where_to_look.naming import site_names
from cnl_engine.io import Upload, open_scenario
from cnl_engine.io.saved import scenario_bytes
from cnl_engine.roads import load_roads, store
from cnl_engine.scenario import Columns, Layer, Scenario
from cnl_engine.scenario.distance import Places
from tests.streets import Streets, degrees, places


def layer(prefix, points, kind=None, **columns):
    """At (x, y) in metres."""
    table = places(prefix, points, **columns)
    table = gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table.lon, table.lat), crs=4326)
    return Layer.build(table, Columns("id", "name" if "name" in columns else None, kind=kind))


def boxes(corners, **columns):
    shapes = [shapely.box(*degrees(*one[:2]), *degrees(*one[2:])) for one in corners]
    return Layer.build(gpd.GeoDataFrame(columns, geometry=shapes, crs=4326), Columns(name="name"))


def names_at(scenario, *points):
    return site_names(scenario, Places.of(*zip(*(degrees(*point) for point in points), strict=True)))


@pytest.mark.parametrize(
    "code",
    ["E01000001", "170310101001", "89a901291abffff", "1kmN2689E4337", "Census Tract 8301.02; Cook County", "Zone 7"],
)
def test_a_code_is_no_name(code):
    assert name_in(code) == ""


def test_names_keep_their_words():
    texts = ["Leeds 012A", "DES MOINES", "Paris 11e", "渋谷1丁目", "Au", "O'Hare", "Ward 5", "N/A", "B", "peak-1"]
    assert [*map(name_in, texts)] == [
        "Leeds",
        "Des Moines",
        "Paris 11e",
        "渋谷1丁目",
        "Au",
        "O'Hare",
        "Ward 5",
        "",
        "",
        "",
    ]


def test_an_address_gives_its_street_alone():
    streets = {
        "204 E 47TH ST": "E 47th St",
        "11025 S HALSTED ST STE 4, CHICAGO, IL 60628": "S Halsted St",
        "Unit 3, Kings Retail Park, 12-14 High Street, Leeds": "High Street",
        "Hauptstr. 12a, 10115 Berlin": "Hauptstr.",
        "Straße des 17. Juni 135": "Straße des 17. Juni",
        "Alexanderplatz, 10115 Berlin": "Alexanderplatz",
        "Market Place, Leeds, LS1 4AB": "Market Place",
        "Rua da Praia, 1200": "Rua da Praia",
        "1500 Highway 6": "Highway 6",
        "Highway 6": "Highway 6",
        "PO Box 12": "",
        "17": "",
    }
    assert {address: street_in(address) for address in streets} == streets


def test_the_polygon_that_holds_a_site_names_it_and_not_the_nearest_centre():
    scenario = Scenario(demand=boxes([(0, 0, 6000, 2000), (6000, 0, 6400, 2000)], name=["Wide", "Slim"]))
    found = names_at(scenario, (5900, 1000), (3000, 1100), (6200, 1500), (6600, 1000))
    assert found == ["Wide, east", "Wide", "Slim", "Slim, east"]


def test_names_grow_more_exact_until_they_differ_from_each_site_and_store():
    scenario = Scenario(
        demand=layer("d", [(0, 0)], name=["Wedding"]), competitors=layer("c", [(9, 9)], name=["WEDDING"])
    )
    assert names_at(scenario, (-300, 0), *[(250, 250)] * 6) == [
        "Wedding, west",
        "Wedding, north-east",
        "Wedding, 350 m north-east",
        "Wedding, 52.502°N 13.404°E",
        "Wedding, 52.5022°N 13.4037°E",
        "Wedding, 52.50225°N 13.40368°E",
        "Wedding, 52.50225°N 13.40368°E (2)",
    ]


def test_without_names_or_far_from_them_a_site_has_its_coordinates():
    assert names_at(Scenario(demand=layer("E0100000", [(0, 0)])), (0, 0)) == ["52.500°N 13.400°E"]
    named = Scenario(demand=layer("d", [(0, 0), (500, 0)], name=["Mitte", "Moabit"]))
    assert site_names(named, Places.of(308.8, -30.05)) == ["30.050°S 51.200°W"]


def test_a_stores_town_and_street_name_a_site_but_its_name_does_not():
    demand = layer("1901", [(0, 0), (20_000, 0)], county=["Polk", "Story"])
    cells = {"name": ["Aldi 1", "Lidl 2"], "brand": ["Aldi", "Lidl"], "City": ["AMES", "Nevada"]}
    rivals = layer("c", [(0, 0), (20_000, 0)], address=["12 MAIN ST", "1 Lidl Way"], **cells)
    found = names_at(Scenario(demand=demand, competitors=rivals), (300, 0), (0, 500), (20_100, 0), (0, -6000))
    assert found == ["Ames, near Main St", "Ames", "Nevada", "Polk County, south"]


def test_a_side_is_seen_from_the_middle_of_the_district_and_not_of_its_namesake():
    demand = layer("1", [(0, 0), (8000, 0), (400_000, 0)], district=["Newport"] * 3)
    assert names_at(Scenario(demand=demand), (7000, 0), (4000, 0)) == ["Newport, east", "Newport"]


def test_two_areas_of_one_name_are_two_places():
    demand = layer("1", [(0, 0), (4000, 0), (8000, 0)], name=["Park", "Mitte", "Park"])
    assert names_at(Scenario(demand=demand), (7900, 0), (300, 0)) == ["Park", "Park, east"]


def test_the_residents_areas_come_before_the_workers():
    demand = layer("d", [(0, 0), (500, 0), (9000, 0)], "who", name=["Homes", "Works", "Port"], who=["r", "w", "w"])
    assert names_at(Scenario(demand=demand), (490, 0), (9000, 0)) == ["Homes", "Port"]


def test_a_generated_site_lends_no_name_to_the_next():
    sites = layer("peak-", [(0, 0)], district=["Copied"])
    assert names_at(Scenario(demand=layer("1", [(0, 0)]), sites=sites), (0, 0)) == ["52.500°N 13.400°E"]


def test_many_sites_have_distinct_names_and_keep_their_ids(town):
    grown = with_candidates(town, "hexagons")
    added = slice(len(town.sites), None)
    assert len(set(grown.sites.names)) == len(grown.sites) > 100
    assert grown.sites.ids[added][0] == "hex-1"
    assert not {*grown.sites.names[added]} & {*grown.sites.ids}


def test_names_with_commas_are_listed_with_semicolons():
    sites = layer("s", [(0, 0)] * 3, name=["Mitte, north", "Moabit", "Wedding"])
    assert plan_text(Scenario(sites=sites), ["s0", "s1"]) == "Mitte, north; Moabit"
    assert plan_text(Scenario(sites=sites), ["s1", "s2"]) == "Moabit, Wedding"


@pytest.fixture
def valley(tmp_path, monkeypatch):
    monkeypatch.setenv("CNL_PLANNER_HOME", str(tmp_path / "home"))
    store._recent.clear()
    streets = Streets(tmp_path)
    streets.way((0, 0), (3000, 0), name="Landstrasse")
    streets.way((3000, 0), (3000, 2000), name="Bergweg")
    streets.way((3000, 0), (6000, 0))
    streets.way((0, 150), (3000, 150), highway="motorway", name="Autobahn")
    streets.node((0, 300), {"place": "town", "name": "Vaduz"})
    streets.node((3000, 1500), {"place": "village", "name": "Planken"})
    streets.node((1500, 900), {"place": "hamlet", "name": "Hof"})
    streets.node((500, 0), {"place": "square", "name": "Rathausplatz"})
    return streets.write()


def on_roads(extract):
    return Scenario(demand=layer("1", [(100, 0), (3000, 1000)])).with_roads(load_roads(extract))


def test_the_extracts_streets_and_places_name_a_site(valley):
    found = names_at(on_roads(valley), (600, 140), (2950, 1900), (4400, 0), (1500, 600))
    assert found == ["Vaduz, near Landstrasse", "Planken, near Bergweg", "Planken, south-east", "Hof"]
    store._recent.clear()
    assert names_at(on_roads(valley), (600, 140)) == found[:1], "from the cache on disk"


def test_the_names_are_saved_and_need_no_network(valley, tmp_path, monkeypatch):
    content = scenario_bytes(with_candidate_at(on_roads(valley), *degrees(600, 0)))
    monkeypatch.setenv("CNL_PLANNER_HOME", str(tmp_path / "elsewhere"))
    opened = open_scenario(Upload("valley.cnlplan", content))
    assert not opened.roads.is_at_hand
    assert opened.sites.names == ("Vaduz, near Landstrasse",)
    assert opened.roads.settlements.names == ("Vaduz", "Planken", "Hof")
    assert names_at(opened, (600, 0)) == ["Vaduz"]


def test_a_network_cached_without_names_serves_and_gets_them_with_its_extract(valley, tmp_path):
    scenario = on_roads(valley)
    (kept,) = tmp_path.glob("home/roads/*.npz")
    with np.load(kept) as arrays:
        older = {name: array for name, array in arrays.items() if not name.startswith(("sett", "streets", "has_names"))}
    np.savez(kept, **older)
    store._recent.clear()
    assert with_candidate_at(scenario, *degrees(600, 0)).sites.names == ("Vaduz",)
    assert load_roads(valley).key == scenario.roads.key
    assert names_at(scenario, (600, 0)) == ["Vaduz, near Landstrasse"]
