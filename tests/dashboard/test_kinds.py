from dataclasses import replace

import pytest
import shapely

from cnl_dashboard.maps.demand import demand_shapes
from cnl_engine.scenario import Layer
from tests.chains import Chain
from tests.workers import RESIDENT_SPENDS, WithWorkers


@pytest.fixture
def city():
    return WithWorkers.around(Chain.random(3))


def test_from_a_file_of_workers_to_each_sites_sales_by_kind(app, city, tmp_path):
    city.jobs.to_csv(path := tmp_path / "jobs.csv", index=False)
    app.open("Customers", city.chain.scenario().with_money(spending=RESIDENT_SPENDS))
    app.upload("A file of workers or visitors", path)
    app.see("Workers at 15 places")
    app.fill("Weight, in residents", "0.25")
    app.fill("Spending a year, each", "900")
    app.type("Appeal halves every (m)", "400")
    app.click("Add these customers")
    app.see("Each counts as 0.25 residents, and spends 900 a year", "give the Workers the weight 0.45")
    assert app.saved().fingerprint == city.scenario().fingerprint

    app.goto("Results").run("Solve", "Proven best")
    table = next(one.frame for one in app.shown("dataframe") if "Revenue: Workers" in one.frame)
    ids = [site.partition(". ")[2] for site in table["Site"]]
    expected = city.sales(ids).loc[ids].to_numpy()
    assert table[["Revenue: Residents", "Revenue: Workers"]].to_numpy() == pytest.approx(expected, rel=1e-3)


def test_they_are_changed_removed_and_brought_back(app, city):
    app.open("Customers", city.scenario())
    app.fill("Workers: appeal halves every (m)", "900")
    app.fill("Workers: weight, in residents", "0.5")
    assert app.value("Workers: spending a year, each") == "900"
    changed = replace(city, halving=0.9, weight=0.5).scenario()
    assert (app.saved().fingerprint, app.saved().money) == (changed.fingerprint, changed.money)
    app.click("Remove the Workers")
    assert app.saved().fingerprint == city.chain.scenario().fingerprint
    app.click("Undo")
    assert (app.saved().fingerprint, app.saved().money) == (changed.fingerprint, changed.money)
    assert [row[:2] for row in app.goto("Data").table()][::4] == [["Demand points", "40"], ["Workers", "15"]]


def test_a_newer_file_of_workers_replaces_their_places_and_keeps_their_terms(app, city, tmp_path):
    city.jobs[:6].to_csv(path := tmp_path / "workers_2026.csv", index=False)
    app.open("Customers", city.scenario()).upload("A file of workers or visitors", path)
    app.see("These take the place of the Workers")
    app.click("Add these customers")
    assert app.saved().fingerprint == replace(city, jobs=city.jobs[:6]).scenario().fingerprint


def test_their_areas_do_not_cover_the_residents_on_the_map(city):
    scenario = city.chain.scenario()
    table = scenario.demand.table
    areas = Layer.build(table.set_geometry(shapely.buffer(table.geometry.array, 0.002)), scenario.demand.columns)
    drawing = demand_shapes(scenario.replace(demand=areas).with_customers("Workers", areas).demand).drawing
    assert [bool(rings) for rings in drawing["areas"]] == [kind == "Residents" for kind in drawing["customers"]]
