import json

import pytest
import shapely
from playwright.sync_api import expect

from cnl_engine.io import read_scenario
from cnl_engine.scenario import Facility
from tests.chains import Chain
from tests.io import forms
from tests.oracle import Oracle


@pytest.mark.quick
def test_from_three_files_to_a_plan(app, files, tables):
    app.open("Data")
    for label, name in (("Demand points", "demand"), ("Candidate sites", "sites"), ("Competitors", "competitors")):
        app.upload(label, files / f"{name}.csv")
    expect(app.text("demand from “population”")).to_be_visible()
    app.click("Use these files").goto("Customers").fill("Distance decay", 2)
    app.goto("Results").fill("Sites to open", 2)
    app.run("Solve", "Proven best")
    best = Oracle(read_scenario(**tables).with_utility(decay=2).with_spread().market()).best(2)
    assert app.metric("Captured demand") == f"{best:,.0f}"


@pytest.mark.quick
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


def test_the_main_job_takes_one_click_from_page_to_page_and_no_scrolling(app, files):
    def follow(link, to):
        expect(app.text(link)).to_be_in_viewport()
        app.text(link).click()
        expect(app.page.locator("h1")).to_have_text(to)
        return app.settle()

    app.open("Overview")
    follow("On to Data", "Data")
    for label, name in (("Demand points", "demand"), ("Candidate sites", "sites"), ("Competitors", "competitors")):
        app.upload(label, files / f"{name}.csv")
    app.click("Use these files")
    follow("Skip to Nests", "Nests").click("New nest").click_marker("sites", "A").click_marker("competitors", "X")
    follow("Skip to Results", "Results").run("Solve", "Captured share")
    assert json.loads(app.download("GeoJSON").read_bytes())["features"]
    follow("Skip to Compare models", "Compare models").run("Compare", "Each plan's")


def test_results_draw_areas_and_charts_and_a_click_zooms_to_a_site(app):
    chain = Chain.random(3, (400, 7, 5, 12), decay=6, by_car=6)
    areas = forms.as_points(chain.tables["demand"])
    areas.geometry = shapely.buffer(areas.geometry.array, 0.0003, quad_segs=1)
    app.open("Results", chain.with_tables(demand=areas).scenario()).run("Solve", "Proven best")
    assert app.map.evaluate("planner.demand.shapes.every(shape => shape instanceof L.Polygon)")
    for chart in ("Demand of each site", "Who loses", "Demand of each nest", "How the proof closed in"):
        expect(app.text(chart)).to_be_visible()
    zoom = app.map.evaluate("planner.map.getZoom()")
    app.click_marker("sites", app.saved().solved.plan[0])
    expect(app.page.locator(".st-key-explanation")).to_contain_text("of 2. It adds")
    assert app.map.evaluate("planner.map.getZoom()") > zoom
    assert app.click("Back to the plan").map.evaluate("planner.map.getZoom()") == zoom


def test_a_plan_of_eight_shows_eight_rows_and_the_sidebar_its_progress(app, sample):
    app.open("Results", sample.replace(open_sites=8)).run("Solve", "Proven best")
    scroller = app.page.locator(".dvn-scroller").first
    assert (len(app.table()), scroller.evaluate("box => box.scrollHeight - box.clientHeight")) == (8, 0)
    after = "link => getComputedStyle(link, '::after').content"
    assert [app.link(page).evaluate(after) for page in ("Results", "How sure", "Projects")] == ['"✓"', '"next"', "none"]
