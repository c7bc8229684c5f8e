from dataclasses import replace

import pandas as pd
import pytest
import shapely
from playwright.sync_api import expect

from cnl_engine.scenario import Facility
from tests.browser.test_nest_editor import WEST_END
from tests.chains import Chain
from tests.io import forms


def test_from_a_file_of_all_stores_to_a_plan_for_one_brand(app, tmp_path):
    chain = Chain.random(2, sigmas={"format": 0.5}, decay=1, by_car=1, exponent=1, factor=1)
    tables, areas = chain.tables, forms.as_points(chain.tables["demand"])
    areas.geometry = shapely.buffer(areas.geometry.array, 0.001, cap_style="square")
    areas.to_file(tmp_path / "areas.geojson")
    pd.concat([tables["competitors"].assign(brand="Theirs"), tables["existing"].assign(brand="Ours")]).to_csv(
        tmp_path / "stores.csv", index=False
    )
    tables["sites"][["id", "lat", "lon"]].to_csv(tmp_path / "lots.csv", index=False)
    app.open("Data")
    for label, name in (
        ("Demand points", "areas.geojson"),
        ("Candidate sites", "lots.csv"),
        ("Competitors", "stores.csv"),
    ):
        app.upload(label, tmp_path / name)
    app.click("Use these files").goto("Edit data").pick("Ours are", "Ours")
    app.click("These are our stores").switch("Set a column")
    app.pick("Value", "discounter")
    app.click("Set").choose("Column", "size")
    app.fill("Value", 1200)
    app.click("Set").goto("Nests").switch("Build")
    expect(app.page.get_by_role("combobox", name="Column")).to_have_value("format")
    app.click("Build nests").goto("Results").fill("Sites to open", 2)
    plan, gain = replace(
        chain, tables=tables | {"sites": tables["sites"].assign(format="discounter", size=1200)}
    ).best()
    assert app.run("Solve", "Proven best").metric("Net gain") == f"{gain:,.0f}"
    assert app.download_plan() == list(plan)


def test_a_competitor_is_added_edited_moved_and_deleted_on_the_map_with_ctrl_z(app, town):
    new = Facility("competitors", "new-1")
    app.open("Edit data", town).switch("Competitor")
    app.click_ground(13.415, 52.503).fill("Name", "<b>Newcomer</b>")
    app.fill("Size", 2500)
    expect(app.text("It is in no nest by format")).to_be_visible()
    app.pick("Format", "large")
    saved = app.drag(
        [
            (saved := app.saved().competitors).lon[-1:].tolist() + saved.lat[-1:].tolist(),
            (13.42, 52.505),
            (13.425, 52.506),
        ]
    ).saved()
    assert (saved.label(new), saved.competitors.attractiveness[-1], new in saved.nest("large").members) == (
        "<b>Newcomer</b>",
        2500,
        True,
    )
    assert (len(saved.competitors), saved.competitors.lon[-1], saved.competitors.lat[-1]) == pytest.approx(
        (3, 13.425, 52.506), abs=3e-4
    )
    with app.acting():
        app.map.locator(".leaflet-container").press("Control+z")
    assert app.saved().competitors.lon[-1] == pytest.approx(13.415, abs=3e-4)
    app.choose("Kind", "Own store")
    assert app.saved().existing.names == ("<b>Newcomer</b>",)
    assert len(app.click("Delete").saved().existing) == 0
    for keys, count in (("Control+z", 1), ("Control+Shift+z", 0)):
        with app.acting():
            app.page.keyboard.press(keys)
        assert len(app.saved().existing) == count


def test_a_lassoed_selection_gets_a_cost_and_blank_sizes_get_their_formats_median(app, town):
    app.open("Edit data", town.set_column("sites", "size", None, "D")).map.evaluate(
        "void planner.map.zoomOut(1, {animate: false})"
    )
    app.map.get_by_text("Lasso to add").click()
    app.drag(WEST_END).choose("Column", "cost")
    app.fill("Value", 9)
    assert app.click("Set").saved().costs.tolist() == [9, 4, 9, 2]
    assert app.click("Select none").click("Fill in").saved().sites.attractiveness.tolist() == [900, 1200, 700, 1350]


def test_a_file_is_added_to_a_layer_or_replaces_it_as_the_user_chooses(app, town, tables, tmp_path):
    for id_ in "VW":
        tables["competitors"][:1].assign(id=id_, lon=13.41).to_csv(tmp_path / f"{id_}.csv", index=False)
    app.open("Data", town)
    for adding, expected in ((True, "XYVW"), (False, "VW")):
        for id_ in "VW":
            app.upload("Competitors", tmp_path / f"{id_}.csv")
        expect(app.text("The project has 2 competitors")).to_be_visible()
        if adding:
            app.switch("Add to them")
        assert app.click("Use these files").saved().competitors.ids == tuple(expected)
        app.click("Undo")


def test_the_table_edits_adds_and_deletes(app, town):
    app.open("Edit data", town).switch("As a table")
    app.type_in_table(0, 4, 4321)
    app.type_in_table(1, 1, 52.505)
    assert (app.saved().sites.attractiveness[0], app.saved().sites.lat[1]) == (4321, 52.505)
    app.page.get_by_test_id("stDataFrame").hover()
    with app.acting():
        app.page.get_by_role("button", name="Add row").click()
    app.type_in_table(4, 1, 52.51)
    app.type_in_table(4, 2, 13.44)
    assert (app.saved().sites.ids[-1], app.saved().sites.lon[-1]) == ("new-1", 13.44)
    app.page.locator(".dvn-scroller").click(position={"x": 15, "y": 50 + 30 * 2})
    with app.acting():
        app.page.get_by_role("button", name="Delete row").click()
    assert app.saved().sites.ids == ("A", "B", "D", "new-1")


def test_search_flies_to_a_place_layers_switch_off_and_the_legend_is_off_the_map(app, town):
    app.open("Nests", town)
    runs, search = app.runs, app.map.get_by_placeholder("Find a name or id")
    for text, place in (("cafe sud", [52.519, 13.409]), ("y", [52.515, 13.43]), ("004", [52.505, 13.44])):
        search.fill(text)
        search.press("Enter")
        assert list(app.map.evaluate("planner.map.getCenter()").values()) == pytest.approx(place, abs=1e-3)
    app.map.get_by_title("Show the whole market").click()
    point = app.point_at_marker("competitors", "X")
    app.map.get_by_label("Competitor").uncheck()
    app.page.mouse.click(*point)
    assert app.settle().runs == runs
    assert app.goto("Rules").map.evaluate("planner.markerLayer.markers.map(marker => marker.role)") == ["sites"] * 4
    legend, ground = (app.map.locator(name).bounding_box() for name in (".planner-legend", ".leaflet-container"))
    assert legend["y"] >= ground["y"] + ground["height"]
