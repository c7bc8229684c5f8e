import json

import pandas as pd
import pytest

from cnl_engine.io import read_scenario
from tests.streets import degrees, places


def test_from_an_extract_to_a_plan_and_a_site_by_a_click(app, streets, tmp_path):
    """A river with one bridge: the site that is nearest in a straight line is far by road."""
    streets.way((0, 0), (3000, 0), (3000, 400), (0, 400), highway="primary")
    streets.way((-200, 100), (2900, 100), (2900, 300), (-200, 300), (-200, 100), tags={"natural": "water"})
    streets.node((1800, 0), {"shop": "supermarket", "name": "<b>Rival</b>"})
    demand = places("D", [(0, 0), (300, 0), (1000, 2500)], population=[600, 300, 100])
    app.open("Travel", read_scenario(demand, places("S", [(0, 400), (900, 0)])).replace(open_sites=1, name="River"))

    (cut := tmp_path / "cut.osm.pbf").write_bytes(streets.write().read_bytes()[:-20])
    app.upload("OpenStreetMap extract", cut)
    app.run("Use these roads", "cut.osm.pbf is cut short or damaged")
    app.upload("OpenStreetMap extract", streets.write())
    app.run("Use these roads", "the decay of 1 per km became")
    app.see("1 demand point, with a demand of 100 (10.0%), lies outside town.osm.pbf")
    assert [(mark["title"], len(mark["lon"])) for mark in app.view["marks"]] == [("Outside the extract (1)", 1)]

    app.switch("Shops")
    app.pick("Kinds of place", "supermarket")
    app.click("Use 1 place")
    app.switch("Areas")
    app.click_marker("sites", "S0")
    assert app.table() == [["S0", "0", "0", "900"]]
    assert [one["properties"]["minutes"] for one in json.loads(app.download("GeoJSON").read_bytes())["features"]] == [
        5,
        10,
        15,
    ]

    app.goto("Results").run("Solve", "Proven best")
    report = app.download("Report")
    assert (app.saved().solved.plan, app.saved().competitors.names) == (("S1",), ("<b>Rival</b>",))
    app.goto("What if").switch("Click the ground to add a candidate")
    app.click_ground(*degrees(2400, 400))
    assert app.saved().travel_costs("sites")[0] == pytest.approx([6400 / 600, 1.5, 4000 / 600], abs=0.08)

    assert "© OpenStreetMap contributors</text>" in report.read_text("utf-8")
    assert 'stroke="#756d5e"' in report.read_text("utf-8")  # the main roads


def test_from_a_table_of_trips_to_flows_on_the_map(app, tmp_path):
    files = {
        "Demand points": places("Z", [(0, 0), (0, 2000), (10_000, 0)]),
        "Candidate sites": places("L", [(2000, 0), (9000, 3000)], wait=[3, 1]),
        "Trips": pd.DataFrame({"origin": ["Z0", "Z1"], "destination": "Z2", "trips": [80, 20]}),
        "Minutes from the site onward": pd.DataFrame({"lot": ["L0", "L1"], "zone": "Z2", "minutes": [13, 90]}),
    }
    for label, table in files.items():
        table.to_csv(tmp_path / f"{label}.csv", index=False)
    app.open("Data").switch("More: own stores")
    for label in list(files)[:3]:
        app.upload(label, tmp_path / f"{label}.csv")
    app.click("Use these files").goto("Travel")
    app.choose("From the site onward", "A table")
    app.upload(label := list(files)[3], tmp_path / f"{label}.csv")
    app.click("Use this table").goto("Results").run("Solve", "Proven best")
    to_site, onward = app.view["flows"]
    # From Z0, 4 + 3 + 13 minutes through L0 against 20 directly. From Z1, 21.66 against 20.40.
    assert (to_site["amounts"], onward["amounts"]) == (
        pytest.approx([40, 9.37], abs=0.02),
        pytest.approx([49.37], abs=0.03),
    )
    assert {one["properties"]["leg"] for one in json.loads(app.download("Flows").read_bytes())["features"]} == {
        "to_site",
        "onward",
    }


def test_a_place_far_from_its_road_is_named(app, streets):
    streets.way((0, 0), (3000, 0))
    scenario = read_scenario(places("D", [(0, 0), (900, 300)], population=100), places("S", [(2000, 0)]))
    app.open("Travel", scenario.with_roads(streets.network()).replace(open_sites=1))
    app.see("is moved over 200 m to reach the roads by car")
