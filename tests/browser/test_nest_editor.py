import geopandas as gpd
import pytest
import shapely
from playwright.sync_api import expect

from cnl_engine.analysis.substitution import substitutes
from cnl_engine.scenario import Facility, SiteQuota

WEST_END = [(13.396, 52.498), (13.396, 52.522), (13.414, 52.522), (13.414, 52.498)]


def members(app, nest):
    return {member.id: weight for member, weight in app.saved().nest(nest).members.items()}


def test_create_rename_recolour_and_delete_with_undo_and_redo(app, town):
    app.open("Nests", town).click("New nest").fill("Nest name", "Organic")
    app.click_marker("competitors", "X")
    with app.acting():
        app.page.get_by_role("slider").press("ArrowLeft")
    expect(app.text("draw 1.40 times the pull of one")).to_be_visible()
    with app.acting():
        app.page.get_by_test_id("stColorPickerBlock").click()
        app.page.get_by_test_id("stColorPickerPopover").locator("input").first.fill("#123456")
        app.page.locator("h1").click()
    assert app.marker("competitors", "X")["slices"][-1] == ["#123456", pytest.approx(1 / 3, abs=1e-3)]
    expect(app.map.locator(".planner-legend")).to_contain_text("Organic")
    assert len(app.click("Delete").saved().nests) == 4
    nest = app.click("Undo").saved().nest("Organic")
    assert (nest.sigma, nest.colour, members(app, "Organic")) == (0.49, "#123456", {"X": 1})
    assert len(app.click("Redo").saved().nests) == 4


def test_quick_clicks_are_neither_lost_nor_doubled(app, town):
    app.open("Nests", town)
    for point in [app.point_at_marker("sites", id_) for id_ in "AACBBB"]:
        app.page.mouse.click(*point)
    assert members(app.settle(), "East").keys() == {"C", "D", "Y"}


def test_the_lasso_adds_and_removes_many(app, town):
    app.open("Nests", town).map.evaluate("void planner.map.zoomOut(1, {animate: false})")
    app.map.get_by_text("Lasso to add").click()
    assert members(app.drag(WEST_END), "East").keys() == set("ABCDXY")
    app.choose("Active nest", "large")
    app.map.get_by_text("Lasso to remove").click()
    assert members(app.drag(WEST_END), "large").keys() == {"B", "D"}
    app.page.keyboard.down("Shift")
    assert members(app.drag(WEST_END), "large").keys() == set("ABCDX")


def test_nests_from_a_column_polygons_and_proximity_combine(app, town, tmp_path):
    area = gpd.GeoDataFrame({"quarter": ["Left"]}, geometry=[shapely.Polygon(WEST_END)], crs=4326)
    area.to_file(path := tmp_path / "areas.geojson")
    app.open("Nests", town.replace(nests=())).switch("Build")
    app.choose("Column", "brand")
    app.click("Build nests").switch("Polygons")
    app.upload("Polygons, such as districts", path)
    app.click("Build nests").switch("Proximity")
    app.fill("Radius (km)", 0.75)
    app.click("Build nests")
    assert [nest.name for nest in app.saved().nests] == ["Big", "Little", "Left", "Around Bahnhof"]
    assert app.tooltip("competitors", "X")[2:4] == ["Big: 50%", "Left: 50%"]


def test_the_table_and_the_map_stay_in_step_and_lose_no_edit(app, town):
    app.open("Nests", town).switch("Membership table")
    for row, weight in enumerate((2, 0, 3)):
        app.type_in_table(row, 3, weight)
    assert members(app, "East") == {"A": 2, "C": 3, "D": 1, "Y": 1}
    assert app.marker("sites", "A")["slices"][0][1] == 0.5
    app.click_marker("sites", "A")
    expect(app.page.locator("#glide-cell-3-0")).to_have_text("0")
    app.type_in_table(3, 3, 5)
    assert members(app, "East") == {"C": 3, "D": 5, "Y": 1}


def test_substitutes_and_the_model_switches(app, town):
    app.open("Nests", town).switch("Substitutes")
    app.click_marker("sites", "A")
    expected = substitutes(town, Facility("sites", "A")).iloc[0]
    name, *figures, _ = app.table()[0]
    assert name == expected["name"]
    assert list(map(float, figures)) == pytest.approx(expected[["cnl", "mnl", "correlation"]].tolist(), abs=1e-3)
    app.switch("Model")
    expect(app.text("by up to 37%")).to_be_visible()
    app.switch("Competitors in separate nests")
    app.switch("Biogeme's")
    assert (app.saved().separate_competitors, app.saved().convention) == (True, "biogeme")


def test_deleting_a_nest_names_the_quota_that_goes_with_it(app, town):
    app.open("Nests", town.with_rules(quotas=(SiteQuota(None, "East", 1),)))
    expect(app.text("Deleting it also deletes the quota")).to_be_visible()
    expect(
        app.click("Delete").text("Deleted with it: the quota “at least 1 new site in the nest 'East'”")
    ).to_be_visible()
    assert len(app.click("Undo").saved().site_rules.quotas) == 1
