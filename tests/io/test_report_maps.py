import dataclasses
import itertools
import re
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely

from cnl_engine.analysis import Outcome
from cnl_engine.io import export_plan
from cnl_engine.report import map_areas
from cnl_engine.report.maps import catchment_map, plan_map
from cnl_engine.report.title import suggested_name, title_of
from cnl_engine.roads.names import Settlements
from cnl_engine.scenario import Layer, Plan, Scenario
from tests.analysis.test_names import boxes, layer, on_roads, valley  # noqa: F401
from tests.io.test_report import sheets
from tests.streets import degrees

SQUARES = [(x, y, x + 2000, y + 2000) for y in (0, 2000) for x in (0, 2000, 4000)]
NAMES = ["Aue", "Berg", "Chor", "Damm", "Esch", "<b>Feld</b>"]


def market(demand=None, **more):
    sites = layer("s", [(300, 300), (5700, 3700)], name=["Aue, south-west", "Mill"])
    rivals = layer("c", [(3000, 2000)])
    return Scenario(demand=demand or boxes(SQUARES, name=NAMES), sites=sites, competitors=rivals, **more)


def drawn(scenario, plan=("s0",)):
    return ElementTree.fromstring(plan_map(Outcome.of(scenario, plan)))


def texts(svg):
    return [one.text for one in svg.find("svg").iter("text")]


def shape(path):
    rings = [[tuple(map(float, pair.split(","))) for pair in ring.split()] for ring in path.get("d").split("M")[1:]]
    return shapely.MultiPolygon([shapely.Polygon(ring) for ring in rings])


def part(svg, name):
    return svg.find(f".//*[@class='{name}']")


def pixels_a_km(svg):
    length, unit = part(svg, "scale").find("text").text.split()
    return (
        float(re.search(r"h([\d.]+)", part(svg, "scale")[0].get("d"))[1]) / float(length) * {"km": 1, "m": 1000}[unit]
    )


def darkness(path):
    return -sum(bytes.fromhex(path.get("fill")[1:]))


@pytest.mark.parametrize("is_spread", [False, True])
def test_each_area_has_its_outline_to_scale_and_its_share(is_spread):
    scenario = market().with_spread(0.5) if is_spread else market()
    svg, shares = drawn(scenario), Outcome.of(scenario, ["s0"]).customer_shares
    areas = list(part(svg, "areas"))
    assert [shape(one).area / pixels_a_km(svg) ** 2 for one in areas] == pytest.approx([4] * 6, rel=0.02)
    assert [darkness(areas[row]) for row in np.argsort(shares)] == sorted(map(darkness, areas))
    site = svg.find(".//circle")
    assert shape(max(areas, key=darkness)).contains(shapely.Point(float(site.get("cx")), float(site.get("cy"))))
    assert [one.text for one in svg.findall("text")][-1] == f"{shares.max():.0%}"


def test_the_sites_are_named_first_and_then_the_areas_as_text():
    assert texts(drawn(market()))[:7] == ["Aue", "south-west", *NAMES[1:]]
    card = ElementTree.fromstring(catchment_map(Outcome.of(market(), ["s0"]), "s0", ["s0"]))
    assert {*texts(card)} & {*NAMES}
    assert part(card, "scale") is not None


def test_names_do_not_collide():
    points = [(100 * x, 100 * y) for x in range(30) for y in range(20)]
    names = ["".join(letters).title() + "dorf" for letters in itertools.product("abcdeghnop", repeat=3)][:600]
    sites = layer("s", [(1500 + 30 * at, 1000) for at in range(6)], name=names[:6])
    svg = drawn(scenario := market(layer("d", points, name=names)).replace(sites=sites), sites.ids)
    labels = [one for one in svg.iter("text") if one.text.split()[-1] in names]
    assert len(labels) > 20
    assert [one.text.split()[-1] for one in labels[:6]] == list(Outcome.of(scenario, sites.ids).additions()["name"])

    def box(label):
        x, y, width = float(label.get("x")), float(label.get("y")), 5 * len(label.text)
        left = x - width * {"start": 0, "middle": 0.5, "end": 1}[label.get("text-anchor")]
        return shapely.box(left, y - 8, left + width, y + 1)

    assert not any(a.intersects(b) for a, b in itertools.combinations(map(box, labels), 2))
    markers = [complex(float(one.get("cx")), float(one.get("cy"))) for one in svg.find("svg").iter("circle")]
    assert min(abs(a - b) for a, b in itertools.combinations(markers, 2)) > 15


def test_points_get_their_land_and_districts_their_borders():
    points = [(1000 * x, 1000 * y) for x in range(8) for y in range(5)]
    svg = drawn(market(layer("1", points, district=["West"] * 20 + ["East"] * 20)))
    sizes = sorted(shape(one).area / pixels_a_km(svg) ** 2 for one in part(svg, "areas"))
    assert (len(sizes), sizes[:18]) == (40, pytest.approx([1] * 18, rel=0.03))
    assert len(shape(part(svg, "borders")).geoms) == 2
    assert {"West", "East"} <= {*texts(svg)}
    assert "Outlines are approximate" in "".join(svg.itertext())
    assert "approximate" not in "".join(drawn(market()).itertext())


def test_many_points_are_merged_and_a_map_without_names_has_degrees(monkeypatch):
    monkeypatch.setattr(map_areas, "_MOST_SHAPES", 50)
    svg = drawn(market(layer("1", [(200 * x, 200 * y) for x in range(30) for y in range(20)])))
    assert 20 < len(part(svg, "areas")) <= 50
    site = svg.find(".//circle")
    darkest = shape(max(part(svg, "areas"), key=darkness))
    assert darkest.distance(shapely.Point(float(site.get("cx")), float(site.get("cy")))) < 0.5 * pixels_a_km(svg)
    assert {"52.52°N", "13.44°E"} <= {*texts(svg)}


def test_the_study_area_fills_the_map():
    area = shapely.box(*degrees(0, 0), *degrees(2000, 2000))
    svg = drawn(market().with_study_area(area))
    outline = shape(part(svg, "study-area"))
    assert outline.area / pixels_a_km(svg) ** 2 == pytest.approx(4, rel=0.02)
    assert outline.bounds[3] - outline.bounds[1] > 350


@pytest.mark.parametrize("points", [[(0, 0)], [(0, 0)] * 3, [(0, 0), (900, 0)], [(500 * at, 0) for at in range(9)]])
def test_a_few_points_have_a_map(points):
    assert len(part(drawn(market(layer("1", points))), "areas")) == len(set(points))


def test_places_without_coordinates_have_no_map():
    scenario = market(layer("1", [(0, 0)]))
    nowhere = dataclasses.replace(scenario.demand, lon=np.zeros(1), lat=np.zeros(1))
    assert not plan_map(Outcome.of(scenario.replace(demand=nowhere), ["s0"]))


def test_only_the_residents_are_shaded():
    demand = layer("d", [(0, 0), (3000, 0), (0, 3000), (900, 900)], "who", who=["residents"] * 3 + ["workers"])
    svg = drawn(market(demand))
    assert len(part(svg, "areas")) == 3
    assert "Your share of residents" in "".join(svg.itertext())


def test_the_extracts_places_label_the_map_and_title_the_report(valley):  # noqa: F811
    scenario = on_roads(valley).replace(sites=layer("s", [(600, 0)]))
    assert {"Vaduz", "Planken"} <= {*texts(drawn(scenario))}
    assert title_of(scenario, Plan(["s0"])) == "1 new site in Vaduz"
    with pytest.raises(ValueError, match="damaged"):
        Settlements(("Vaduz",), ("town",), (9.5,), ())


@pytest.mark.parametrize("name", ["", "demand", "planning_areas", "Population2021", "poa_hexgrid"])
def test_a_generic_name_gives_way_to_a_title(name):
    demand = dataclasses.replace(boxes(SQUARES, name=NAMES, city=["Ulm"] * 5 + ["Senden"]), source="poa_hexgrid.csv")
    scenario = market(demand, name=name, existing=layer("e", [(0, 0)] * 3, brand=["Edeka", "Edeka", "Nah"]))
    outcome = Outcome.of(scenario, ["s0", "s1"])
    assert "<h1>Edeka: 2 new sites in Ulm</h1>" in export_plan(outcome, ".html").decode()
    assert sheets(outcome)["Recommendation"]["A1"].value.startswith("Edeka: 2 new sites in Ulm, ")
    assert (suggested_name(scenario), outcome.scenario.name) == ("Edeka in Ulm", name)


@pytest.mark.parametrize("name", ["Expansion", "New stores 2027", "2027", "north_demand", "東京"])
def test_a_chosen_name_stays(name):
    assert title_of(market(name=name), Plan(["s0"])) == name


def test_a_title_says_what_is_known():
    assert (title_of(market(), Plan(["s0"])), suggested_name(market())) == ("1 new site", "Site plan")
    districts = market(boxes(SQUARES, name=NAMES, district=["Süd"] * 3 + ["Nord"] * 3))
    assert title_of(districts, Plan(["s0", "s1"])) == "2 new sites in Süd and Nord"
    long = market(boxes(SQUARES, name=NAMES, district=["Marzahn-Hellersdorf"] * 3 + ["Treptow-Köpenick"] * 3))
    assert title_of(long, Plan(["s0", "s1"])) == "2 new sites in 2 districts"
    assert suggested_name(districts.with_study_area(column="name", values="Aue")) == "Site plan in Aue"
    outline = Layer.build(districts.demand.table[3:], source="study_area.geojson")
    assert suggested_name(districts.with_study_area(outline)) == "Site plan in Nord"
    stores = districts.replace(existing=layer("e", [(0, 100), (100, 100)], name=["Spar"] * 2))
    assert title_of(stores, Plan(["s0"], closed=["e0"])) == "Spar: 1 new site and 1 closure in Süd"
