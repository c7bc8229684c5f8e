import geopandas as gpd
import pytest
import shapely

from cnl_engine.analysis.explaining.substitutes import substitutes
from cnl_engine.scenario import Facility, SiteQuota

WEST_END = [(13.396, 52.498), (13.396, 52.522), (13.414, 52.522), (13.414, 52.498)]


def members(app, nest):
    return {member.id: weight for member, weight in app.saved().nest(nest).members.items()}


def test_create_rename_recolour_and_delete_with_undo_and_redo(app, town):
    app.open("Nests", town).click("New nest").fill("Nest name", "Organic")
    app.click_marker("competitors", "X")
    app.fill(app.find(("slider",)).label, 0.49)
    app.see("draw 1.40 times the pull of one")
    app.fill("Colour", "#123456")
    assert app.marker("competitors", "X")["slices"][-1] == ["#123456", pytest.approx(1 / 3, abs=1e-3)]
    assert "Organic" in str(app.view["legend"])
    assert len(app.click("Delete").saved().nests) == 4
    nest = app.click("Undo").saved().nest("Organic")
    assert (nest.sigma, nest.colour, members(app, "Organic")) == (0.49, "#123456", {"X": 1})
    assert len(app.click("Redo").saved().nests) == 4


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
    assert app.marker("competitors", "X")["notes"][:2] == ["Big: 50%", "Left: 50%"]


def test_substitutes_and_the_model_switches(app, town):
    app.open("Nests", town).switch("Substitutes")
    app.click_marker("sites", "A")
    expected = substitutes(town, Facility("sites", "A")).iloc[0]
    name, *figures = app.table()[0]
    assert name == expected["name"]
    assert list(map(float, figures)) == pytest.approx(expected[["cnl", "mnl", "correlation"]].tolist(), abs=1e-3)
    app.switch("Model")
    app.see("by up to 37%")
    app.switch("Competitors in separate nests")
    app.switch("Biogeme's")
    assert (app.saved().separate_competitors, app.saved().convention) == (True, "biogeme")


def test_deleting_a_nest_names_the_quota_that_goes_with_it(app, town):
    app.open("Nests", town.with_rules(quotas=(SiteQuota(None, "East", 1),)))
    app.see("Deleting it also deletes the quota")
    app.click("Delete").see("Deleted with it: the quota “at least 1 new site in the nest 'East'”")
    assert len(app.click("Undo").saved().site_rules.quotas) == 1
