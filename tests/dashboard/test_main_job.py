import geopandas as gpd
import openpyxl
import pytest

from cnl_dashboard.navigation import PAGES
from cnl_engine import Scenario, compare_models
from tests.io import forms, test_joining
from tests.oracle import Oracle


def test_the_sample_is_one_click_from_a_plan_and_from_the_comparison(app, sample):
    comparison = compare_models(sample.market(), 5)
    app.open().run("Solve", "Proven best")
    assert app.metric("Captured share") == f"{comparison.cnl.share:.2%}"
    oracle, plan = Oracle(sample.market()), set(comparison.cnl.sites)
    most_missed = min(plan, key=lambda site: oracle.captured(sorted(plan - {site})))
    assert app.marker("sites", sample.sites.ids[most_missed])["label"] == "1"
    app.see("parameters are illustrative")
    app.goto("Compare models").run("Compare", f"loses {comparison.mnl.loss_percent:.2f}%")
    assert not app.has_button("Stop")  # the running comparison names its losses too
    assert app.marker("sites", sample.site_ids(comparison.nl.extra_sites)[0])["notes"] == ["In “Only by area (NL)”"]


def test_a_bad_file_changes_nothing_until_its_sheet_and_columns_are_chosen(app, town, tmp_path):
    rows = [["id", "N", "O", "population"], ["a", 52.5, 13.4, 7]]
    (path := tmp_path / "zones.xlsx").write_bytes(forms.as_excel({"Old": rows, "New": [*rows, ["b", 52.5, 13.41, 9]]}))
    app.open("Data", town).upload("Demand points", path)
    app.see("has several sheets")
    app.switch("Preview, columns and options")
    app.choose("Sheet or layer", "New")
    app.see("no column holds the coordinates")
    assert app.button("Use these files").disabled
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
    assert "B01003_001E" in [app.value(radio.label) for radio in app.shown("radio")]
    app.see("Estimate!!Total, total 870")
    app.see("1 of 3 rows, with a demand of 70")
    assert app.button("Use these files").disabled
    app.switch("Leave out the bad row")
    app.see("2 demand points, with a demand of 800")
    app.see("3 of 4 places were found")
    app.switch("population")
    assert app.click("Use these files").saved().demand.demand.tolist() == [70, 90, 20]


def test_results_show_catchments_and_charts_and_export(app, town):
    app.open("Results", town).run("Solve", "Proven best")
    assert app.marker("sites", "C")["radius"] < app.marker("sites", "B")["radius"]
    app.click_marker("sites", "C")
    shading = app.view["shading"]
    assert shading["title"] == "Share of Café Süd"
    assert shading["values"] == pytest.approx(Oracle(town.market()).probabilities([1, 2])[:, 2], abs=0.01)
    assert gpd.read_file(app.download("GeoPackage"), layer="sites")["id"].tolist() == ["B", "C"]
    assert openpyxl.load_workbook(app.download("Excel"))["Sites"]["A2"].value == "B"
    assert app.download("CSV").read_bytes().startswith(b"PK")


def test_a_setting_shows_its_value_on_every_page(app):
    app.open("Rules").fill("Sites to open", 7)
    for page in ("Results", "Compare models", "Overview"):
        assert app.goto(page).value("Sites to open") == "7"


def test_every_page_and_tab_works_with_an_empty_project(app):
    app.open("Projects").click("New project")
    assert (app.saved().fingerprint, app.saved().convention) == (Scenario(convention="biogeme").fingerprint, "biogeme")
    for page in PAGES:
        app.goto(page).see("Untitled")
        for tab in app.shown("tab"):
            app.switch(tab.label)


def test_an_edit_marks_the_result_out_of_date_and_undo_clears_the_mark(app, town):
    app.open("Results", town).run("Solve", "Proven best")
    app.goto("Nests").click_marker("sites", "A").goto("Results")
    app.see("Out of date")
    assert not app.alerts("success")
    app.click("Undo").see("Proven best")
