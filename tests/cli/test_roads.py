import json
import math
from pathlib import Path

import pandas as pd
import pytest

from cnl_engine.cli.main import main
from cnl_engine.io import open_scenario
from cnl_engine.scenario import Leg
from tests.streets import places

ROADS = "--roads town.osm.pbf"


@pytest.fixture
def street(run, streets):
    """Six km on which a car takes a minute for 600 m, and a walker 7.2."""
    streets.way((0, 0), (6000, 0))
    streets.node((3000, 10), {"shop": "supermarket", "name": "=Laden"})
    streets.write()
    places("D", [(0, 0), (1200, 0), (6000, 0)], population=[100, 200, 400]).to_csv("demand.csv", index=False)
    places("S", [(600, 0), (5400, 0)]).to_csv("sites.csv", index=False)
    places("C", [(3000, 0)]).to_csv("competitors.csv", index=False)


def test_travel_writes_the_minutes_from_demand_to_site(run, street):
    assert run(f"travel {ROADS} --demand demand.csv --sites sites.csv --out t.csv") == "Wrote 6 trips to t.csv.\n"
    table = pd.read_csv("t.csv").round(2)
    assert list(table) == ["origin", "destination", "minutes"]
    assert table.pivot(index="origin", columns="destination", values="minutes").to_numpy().tolist() == [
        [1, 9],
        [1, 7],
        [9, 1],
    ]
    assert "The other 6 cannot" in run(f"travel {ROADS} FILES --mode walk --speed-factor 0.5 --cutoff 20 --out t.csv")
    assert pd.read_csv("t.csv")["minutes"].tolist() == pytest.approx([14.4] * 3, abs=0.03)


def test_the_written_table_gives_the_plan_of_the_roads(run, street):
    pd.read_csv("sites.csv").assign(id=['Süd, "alt"', "C0"]).to_csv("sites.csv", index=False)
    run(f"travel {ROADS} FILES --out t.csv")
    assert list(pd.read_csv("t.csv")) == ["origin", "destination", "role", "minutes"]
    by_road, by_table = (run(f"solve FILES {how} --decay 0.3 --open 1 --json") for how in (ROADS, "--travel t.csv"))
    assert (by_road["sites"], by_road["captured"]) == (by_table["sites"], pytest.approx(by_table["captured"], rel=1e-4))


def test_an_id_is_no_formula_in_the_table(run, street):
    pd.read_csv("sites.csv").assign(id=["=1+1", "S1"]).to_csv("sites.csv", index=False)
    run(f"travel {ROADS} --demand demand.csv --sites sites.csv --out t.csv")
    assert "D0,'=1+1,1.00" in Path("t.csv").read_text()
    run("solve --demand demand.csv --sites sites.csv --travel t.csv --open 1 --save t.cnlplan")
    assert open_scenario("t.cnlplan").travel.destinations == ("=1+1", "S1")


def test_travel_names_the_places_that_it_leaves_out(street, capsys):
    places("D", [(0, 0), (0, 9000)], population=[100, 25]).to_csv("demand.csv", index=False)
    with pytest.raises(SystemExit):
        main(f"travel {ROADS} --demand demand.csv --sites sites.csv --out t.csv".split())
    assert "1 demand point, with a demand of 25 (20.0%), lies outside town.osm.pbf: 'D1'" in capsys.readouterr().err
    assert set(pd.read_csv("t.csv")["origin"]) == {"D0"}


def test_km_are_carried_over_and_given_minutes_are_not(run, street, monkeypatch):
    run("solve FILES --open 1 --decay 0.5 --cutoff 3 --save km.cnlplan")
    for more, wanted in (("", (0.3, 5)), ("--cutoff 8", (0.3, 8)), ("--decay 0.2", (0.2, 5))):
        first = run(f"solve km.cnlplan {ROADS} {more} --save roads.cnlplan --json")
        assert (open_scenario("roads.cnlplan").utility.decay, open_scenario("roads.cnlplan").utility.cutoff) == wanted
    Path("town.osm.pbf").unlink()
    monkeypatch.setenv("CNL_PLANNER_HOME", "elsewhere")
    assert run("solve roads.cnlplan --json")["captured"] == first["captured"]


def test_areas_and_places(run, street):
    found = run(f"areas {ROADS} FILES --site S0 --site C0 --minutes 2,6 --out areas.geojson --json")["areas"]
    assert [(one["id"], one["minutes"], one["demand"]) for one in found] == [
        ("S0", 2, 300),
        ("S0", 6, 300),
        ("C0", 2, 0),
        ("C0", 6, 700),
    ]
    assert [one["geometry"]["type"] for one in json.loads(Path("areas.geojson").read_bytes())["features"]] == [
        "Polygon"
    ] * 4
    assert run(f"places {ROADS}").split() == [
        "Kind",
        "Places",
        "supermarket",
        "1",
        "©",
        "OpenStreetMap",
        "contributors",
    ]
    run(f"places {ROADS} --kind supermarket --out competitors.csv")
    assert pd.read_csv("competitors.csv")[["name", "credit"]].to_numpy().tolist() == [
        ["'=Laden", "© OpenStreetMap contributors"]
    ]
    assert run(f"solve FILES {ROADS} --open 1 --json")["sites"] == ["S1"]


def test_the_options_of_trips(run, street):
    Path("od.csv").write_text("origin,destination,trips\nD0,D2,50\nD1,D2,30")
    Path("ride.csv").write_text("site,zone,minutes\nS0,D2,4\nS1,D2,1")
    trips = "solve --zones demand.csv --trips od.csv --sites sites.csv --open 1 --save t.cnlplan --json"
    result = run(f"{trips} {ROADS} --onward ride.csv --wait 2 --direct-fee 1 --hour-worth 20 --decay 0.2")
    # From D0 and D1, 7 minutes through S0 against 13 and 11 directly.
    share = (50 / (1 + math.exp(-1.2)) + 30 / (1 + math.exp(-0.8))) / 80
    assert (result["sites"], result["share"]) == (["S0"], pytest.approx(share, abs=1e-4))
    run(f"{trips} {ROADS} --direct 12")
    journeys = open_scenario("t.cnlplan").journeys
    assert (journeys.to_site.by, journeys.onward.by, journeys.direct) == ("roads", "line", Leg("line", 12))
    run(f"{trips} --detour --to-site 50 --must-stop --fee none")
    journeys = open_scenario("t.cnlplan").journeys
    assert (set(journeys.legs.values()), journeys.may_go_directly, journeys.fee_column) == (
        {Leg("line", 50)},
        False,
        "",
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("travel FILES --out t.csv", "Give --roads"),
        (f"travel {ROADS} FILES", "--out minutes.csv"),
        (f"travel {ROADS} FILES --out sites.csv", "would overwrite an input"),
        (f"travel {ROADS} --demand demand.csv --out t.csv", "Give --demand and --sites"),
        ("travel --roads sites.csv FILES --out t.csv", "not an OpenStreetMap extract"),
        (f"solve {ROADS} FILES --open 1 --mode train", "car, bike or walk"),
        ("solve FILES --open 1 --mode walk", "needs --roads"),
        ("solve FILES --open 1 --speed-factor 0.5", "need --roads"),
        ("solve FILES --open 1 --wait 3", "Give --trips"),
        ("solve --sample park-and-ride --wait delay", "no facility has such a column"),
        ("solve --sample park-and-ride --onward roads", "to come from the roads"),
        (f"areas {ROADS} FILES", "Say round which place"),
        (f"areas {ROADS} FILES --site X", "No facility has the id 'X'"),
    ],
)
def test_slips_are_named(run, street, line, message):
    assert message in run(line, 2)
