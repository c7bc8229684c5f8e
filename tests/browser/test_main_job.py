import json

import geopandas as gpd
import openpyxl
import pytest
import shapely
from playwright.sync_api import expect

from cnl_dashboard.page import PAGES
from cnl_engine import Scenario, compare_models
from cnl_engine.io import read_layer, read_scenario
from cnl_engine.scenario import Facility
from tests.io import forms, test_joining
from tests.oracle import Oracle


def test_click_a_marker_into_a_nest_solve_and_download(app, sample):
    app.open("Nests").click_marker("sites", "C46")
    assert len(app.marker("sites", "C46")["slices"]) == 3
    app.goto("Results").run("Solve", "Proven best")
    features = json.loads(app.download("GeoJSON").read_bytes())["features"]
    edited = sample.toggle_member("Downtown", Facility("sites", "C46"))
    plan = edited.solve()
    assert tuple(feature["id"] for feature in features) == edited.site_ids(plan.sites)
    captured = sum(feature["properties"]["captured_demand"] for feature in features)
    assert captured == pytest.approx(Oracle(edited.market()).captured(plan.sites))
    assert captured != pytest.approx(sample.solve().captured)
    for feature in features:
        assert feature["geometry"]["coordinates"] == [feature["properties"]["lon"], feature["properties"]["lat"]]


def test_the_sample_is_one_click_from_a_plan_and_from_the_comparison(new_app, sample):
    app = new_app()
    comparison = compare_models(sample.market(), 5)
    app.open().run("Solve", "Proven best")
    assert app.metric("Captured share") == f"{comparison.cnl.share:.2%}"
    oracle, plan = Oracle(sample.market()), set(comparison.cnl.sites)
    most_missed = min(plan, key=lambda site: oracle.captured(sorted(plan - {site})))
    assert app.marker("sites", sample.sites.ids[most_missed])["label"] == "1"
    expect(app.text("parameters are illustrative")).to_be_visible()
    app.goto("Compare models").run("Compare", f"loses {comparison.mnl.loss_percent:.2f}%")
    expect(app.button("Stop")).to_have_count(0)  # the running comparison names its losses too
    assert app.settle().marker("sites", sample.site_ids(comparison.nl.extra_sites)[0])["notes"] == [
        "In Only by area (NL)"
    ]


def test_from_three_files_to_a_plan(app, files, tables):
    app.open("Data")
    for label, name in (("Demand points", "demand"), ("Candidate sites", "sites"), ("Competitors", "competitors")):
        app.upload(label, files / f"{name}.csv")
    expect(app.text("demand from “population”")).to_be_visible()
    app.click("Use these files").goto("Customers").fill("Distance decay", 2)
    app.goto("Results").fill("Sites to open", 2)
    app.run("Solve", "Proven best")
    best = Oracle(read_scenario(**tables).with_utility(decay=2).market()).best(2)
    assert app.metric("Captured demand") == f"{best:,.0f}"


def test_a_bad_file_changes_nothing_until_its_sheet_and_columns_are_chosen(app, town, tmp_path):
    rows = [["id", "N", "O", "population"], ["a", 52.5, 13.4, 7]]
    (path := tmp_path / "zones.xlsx").write_bytes(forms.as_excel({"Old": rows, "New": [*rows, ["b", 52.5, 13.41, 9]]}))
    app.open("Data", town).upload("Demand points", path)
    expect(app.text("has several sheets")).to_be_visible()
    app.text("Preview, columns and options").click()
    app.choose("Sheet or layer", "New")
    expect(app.text("no column holds the coordinates")).to_be_visible()
    expect(app.button("Use these files")).to_be_disabled()
    assert app.saved().fingerprint == town.fingerprint
    app.choose("Column: lat", "N")
    app.choose("Column: lon", "O")
    app.click("Use these files")
    assert (app.saved().demand.demand.tolist(), app.saved().nests) == ([7, 9], town.nests)


def test_a_census_table_is_joined_and_each_doubt_is_put_to_the_user(app, tmp_path):
    places = test_joining.TRACTS.replace("ALAND", "population") + "06001000900,9,30,,\n"
    for name, text in {"acs.csv": test_joining.ACS, "tracts.csv": places}.items():
        (tmp_path / name).write_text(text)
    app.open("Data").upload("Demand points", [tmp_path / "acs.csv", tmp_path / "tracts.csv"])
    expect(app.page.get_by_role("radio", name="B01003_001E")).to_be_checked()
    expect(app.text("Estimate!!Total, total 870")).to_be_visible()
    expect(app.text("1 of 3 rows, with a demand of 70")).to_be_visible()
    expect(app.button("Use these files")).to_be_disabled()
    app.switch("Leave out the bad row")
    expect(app.text("2 demand points, with a demand of 800")).to_be_visible()
    expect(app.text("3 of 4 places were found")).to_be_visible()
    app.switch("population")
    assert app.click("Use these files").saved().demand.demand.tolist() == [70, 90, 20]


def test_results_show_areas_catchments_and_charts_and_export(app, town, tables):
    areas = forms.as_points(tables["demand"])
    areas.geometry = shapely.buffer(areas.geometry.array, 0.003)
    app.open("Results", town.replace(demand=read_layer(areas, "demand"))).run("Solve", "Proven best")
    assert app.map.evaluate("planner.demand.shapes.every(shape => shape instanceof L.Polygon)")
    assert app.marker("sites", "C")["radius"] < app.marker("sites", "B")["radius"]
    app.click_marker("sites", "C")
    shading = app.map.evaluate("planner.view.shading")
    assert shading["title"] == "Share of Café Süd"
    assert shading["values"] == pytest.approx(Oracle(town.market()).probabilities([1, 2])[:, 2], abs=0.01)
    for chart in ("Demand of each site", "Who loses", "Demand of each nest", "How the proof closed in"):
        expect(app.text(chart)).to_be_visible()
    expect(app.page.locator(".ytick", has_text="Little")).to_be_visible()
    assert gpd.read_file(app.download("GeoPackage"), layer="sites")["id"].tolist() == ["B", "C"]
    assert openpyxl.load_workbook(app.download("Excel"))["Sites"]["A2"].value == "B"
    assert app.download("CSV").read_bytes().startswith(b"PK")


def test_panning_and_zooming_recompute_nothing(app):
    app.open("Nests")
    runs, centre = app.runs, app.map.evaluate("planner.map.getCenter()")
    app.drag([(-122.52, 37.70), (-122.50, 37.72)])
    app.map.get_by_title("Zoom in").click()
    assert app.settle().map.evaluate("planner.map.getCenter()") != centre
    assert app.runs == runs


def test_a_setting_shows_its_value_on_every_page(app):
    app.open("Rules").fill("Sites to open", 7)
    for page in ("Results", "Compare models", "Overview"):
        expect(app.goto(page).page.get_by_label("Sites to open", exact=True)).to_have_value("7")


def test_every_page_and_tab_works_with_an_empty_project(app):
    app.open("Projects").click("New project")
    assert (app.saved().fingerprint, app.saved().convention) == (Scenario(convention="biogeme").fingerprint, "biogeme")
    for page in PAGES:
        expect(app.goto(page).text("Untitled")).to_be_visible()
        for tab in app.page.get_by_role("tab").all():
            tab.click()
            app.settle()
