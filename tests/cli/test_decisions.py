import json
from functools import partial

import geopandas as gpd
import pandas as pd
import pytest
import shapely

from cnl_engine.io import open_scenario, save_scenario
from cnl_engine.scenario import Closures, Plan
from tests.networks import Network

MODEL = (
    "--demand demand.csv --competitors competitors.csv --existing existing.csv --convention biogeme --decay 0.8 "
    "--nests district=0.6 --nests format=0.3 --segment car=0.3 --exponent 0.7 --alpha 1.2 --buy-nothing 2.5"
)
FORMATS = (
    "--format Small:size=600,cost=2e5,nest=discounter,yearly_cost=4e4 --site-formats S1=Small --enlarge E0=Large "
    "--format Large:size=3000,cost=7e5,nest=full,yearly_cost=2e5,enlarging_cost=3e5"
)
MONEY = "--spending purse --margin 20% --yearly-cost rent --yearly-cost 9e4 --years 10 --currency EUR"


@pytest.fixture
def network(run):
    network = Network.random(1, for_profit=True, closing=(1, 2))
    for name, table in network.chain.tables.items():
        table.to_csv(f"{name}.csv", index=False)
    save_scenario(network.scenario(), "network.cnlplan")
    return network


def plan_of(record):
    return Plan(record["sites"], record.get("formats"), record.get("closed", ()), record.get("enlarged"))


def test_formats_closures_and_profit_from_flags_and_from_the_saved_file(run, network):
    line = f"solve {MODEL} --sites sites.csv {FORMATS} {MONEY} --profit --open 2 --close 1:2 --keep E2"
    printed, (best, profit) = run(f"{line} --save work.cnlplan --json"), next(iter(network.ranking().items()))
    assert (plan_of(printed), printed["earnings"]["profit"]) == (best, pytest.approx(profit, rel=1e-5))
    assert [store["id"] for store in printed["closed_stores"]] == list(best.closed)
    assert open_scenario("work.cnlplan").solved.ids == best and run("solve work.cnlplan --json") == printed
    text = run("solve work.cnlplan")
    assert all(words in text for words in ("to today's profit", "Payback", "Closes:", "To competitors", "(EUR)"))


def test_every_command_follows_them(run, network):
    ranking = network.ranking()
    best = next(iter(ranking))
    assert plan_of(compared := run("compare network.cnlplan --json")) == best
    assert compared["mnl"]["lost_profit"] == pytest.approx(ranking[best] - ranking[plan_of(compared["mnl"])], abs=1)
    points = run("curve network.cnlplan --up-to 2 --no-losses --json")["points"]
    assert [point["open_sites"] for point in points] == [0, 1, 2] and plan_of(points[-1]) == best
    for plan in run("alternatives network.cnlplan --count 2 --json")["plans"]:
        assert plan["earnings"]["profit"] == pytest.approx(ranking[plan_of(plan)], rel=1e-5)
    sweep = "sweep network.cnlplan --sigma-factors 1 --decay-factors 1 --strength-factors 1 --workers 1"
    swept = run(f"{sweep} --json")
    assert (swept["plan_closed"], swept["cases"][0]["plan_loss_percent"]) == (list(best.closed), pytest.approx(0))
    for line in (
        "compare network.cnlplan",
        "curve network.cnlplan --up-to 1 --no-losses",
        "alternatives network.cnlplan --count 2",
        sweep,
    ):
        assert "Added profit" in (text := run(line)) and "closing E" in text


def test_from_demand_and_stores_alone_to_a_move(run, network, tmp_path):
    area = gpd.GeoDataFrame(geometry=[shapely.box(13.3, 52.45, 13.36, 52.52)], crs=4326)
    area.to_file("west.geojson")
    look = f"{MODEL} --within west.geojson --spacing 0.5 --store-size 2500 --store-format full --peaks 3"
    space = run(f"white-space {look} --out space.csv --json")
    table = pd.read_csv("space.csv")
    assert (len(table), table["net_gain"].max()) == (space["places"], pytest.approx(space["peaks"][0]["net_gain"]))
    assert table["lon"].max() <= 13.36 and "Net gain" in run(f"white-space {look}")
    opened = run(f"solve {look} --generate peaks --open 1 --json")
    assert (opened["sites"], opened["net_gain"]) == (["peak-1"], pytest.approx(space["peaks"][0]["net_gain"]))
    moved = run(f"solve {look} --generate peaks --move 2 --save moved.cnlplan --out moved.geojson --json")
    assert 0 < len(moved["sites"]) == len(moved["closed"]) <= 2
    assert open_scenario("moved.cnlplan").closures == Closures(0, None, None, True)
    actions = [one["properties"]["action"] for one in json.loads((tmp_path / "moved.geojson").read_bytes())["features"]]
    assert actions == ["open"] * len(moved["sites"]) + ["close"] * len(moved["sites"])


def test_the_white_space_is_the_same_in_every_file_type(run, network):
    read_excel = partial(pd.read_excel, engine="openpyxl")
    readers = {"csv": pd.read_csv, "xlsx": read_excel, "gpkg": gpd.read_file, "geojson": gpd.read_file}
    for suffix, read in readers.items():
        space = run(f"white-space {MODEL} --spacing 1 --store-size 2500 --out space.{suffix} --json")
        gains = read(f"space.{suffix}")["net_gain"]
        assert (len(gains), gains.max()) == (space["places"], pytest.approx(space["peaks"][0]["net_gain"]))


def test_profit_without_a_number_decides_how_many(run, network):
    line = f"solve {MODEL} --sites sites.csv --spending 300 --margin 0.2 --profit --json --yearly-cost"
    assert [len(run(f"{line} {cost}")["sites"]) for cost in (1, 1e9)] == [4, 0]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--close 5", "No plan can close 5 of 3 own stores"),
        ("--close some", "must be a number, or MIN:MAX"),
        ("--keep E0", "Say how many stores close"),
        ("--close 1 --keep X", "no own store has that id"),
        ("--move 2", "leave --open out"),
        ("--format Kiosk:cost=5", "'Kiosk' has no size"),
        ("--format Kiosk:height=5", "must look like"),
        ("--enlarge Large", "no format 'Large'"),
        ("--generate grid --spacing 0.0001", "more than the limit"),
        ("--margin 25 --spending 3", "For a percentage write 25%"),
        ("--margin 25%", "Money needs --spending"),
        ("--profit", "needs the spending"),
    ],
)
def test_a_request_that_cannot_hold_is_refused_and_saves_nothing(run, network, tmp_path, flags, cause):
    assert cause in run(f"solve {MODEL} --sites sites.csv --open 1 {flags} --save work.cnlplan", code=2)
    assert not (tmp_path / "work.cnlplan").exists()
