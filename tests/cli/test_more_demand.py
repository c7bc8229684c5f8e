from dataclasses import replace

import pandas as pd
import pytest
from pyproj import Transformer

from cnl_engine.io import open_scenario, save_scenario
from tests.chains import Chain
from tests.workers import RESIDENT_SPENDS, WithWorkers

TERMS = "spending=900,halves-every=0.4,weight=0.25"


@pytest.fixture
def city(run):
    city = WithWorkers.around(Chain.random(3))
    save_scenario(city.chain.scenario().with_money(spending=RESIDENT_SPENDS), "chain.cnlplan")
    city.jobs.to_csv("jobs.csv", index=False)
    return city


def sales_are_those_of(city):
    plan = pd.read_csv("plan.csv").set_index("id")
    expected = city.sales(tuple(plan.index)).loc[plan.index].to_numpy()
    return plan[["revenue_residents", "revenue_workers"]].to_numpy() == pytest.approx(expected, rel=1e-3)


def test_one_flag_adds_changes_and_removes_them(run, city):
    printed = run(f"solve chain.cnlplan --more-demand workers=jobs.csv,{TERMS} --out plan.csv --save both.cnlplan")
    assert "Revenue: Workers" in printed
    assert sales_are_those_of(city)
    run("solve both.cnlplan --more-demand workers,spending=50 --out plan.csv")
    assert sales_are_those_of(replace(city, spending=50))
    assert "Workers" not in run("solve both.cnlplan --more-demand workers=none --save plain.cnlplan")
    assert open_scenario("plain.cnlplan").fingerprint == open_scenario("chain.cnlplan").fingerprint


def test_the_reading_flags_know_the_file_by_its_name(run, city):
    x, y = Transformer.from_crs(4326, 25833, always_xy=True).transform(city.jobs["lon"], city.jobs["lat"])
    pd.DataFrame({"id": city.jobs["id"], "x": x, "y": y}).to_csv("offices.csv", index=False)
    pd.DataFrame({"id": city.jobs["id"], "population": 1, "staff": city.jobs["jobs"]}).to_csv("staff.csv", index=False)
    city.chain.tables["demand"].to_csv("homes.csv", index=False)  # which no flag for the workers may reach
    flags = "--crs workers=EPSG:25833 --join workers=staff.csv --column workers.demand=staff --out plan.csv"
    run(f"solve chain.cnlplan --demand homes.csv --more-demand workers=offices.csv,{TERMS} {flags}")
    assert sales_are_those_of(city)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("jobs.csv", "must look like workers=jobs.csv"),
        ("workers=jobs.csv,spend=3", "must look like"),
        ("workers=jobs.csv,weight=half", "needs a number"),
        ("workers,weight=2", "A new one needs its file"),
        ("sites=jobs.csv", "needs a name of its own"),
        ("workers=jobs.csv --more-demand Workers=jobs.csv", "twice"),
        ("workers=jobs.csv --out jobs.csv", "would overwrite an input file"),
    ],
)
def test_a_slip_is_named(run, city, flags, message):
    assert message in run(f"solve chain.cnlplan --more-demand {flags}", code=2)
