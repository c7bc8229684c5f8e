import pytest
from playwright.sync_api import expect

from tests.dashboard.test_nest_editor import members


def test_a_place_is_added_by_a_click_and_dragged_and_ctrl_z_works_on_the_map_and_the_page(app, town):
    def place():
        stores = app.saved().competitors
        return len(stores), float(stores.lon[-1]), float(stores.lat[-1])

    app.open("Edit data", town).switch("Competitor")
    app.click_ground(13.415, 52.503)
    assert place() == pytest.approx((3, 13.415, 52.503), abs=3e-4)
    app.drag([place()[1:], (13.42, 52.505), (13.425, 52.506)])
    assert place() == pytest.approx((3, 13.425, 52.506), abs=3e-4)
    with app.acting():
        app.map.locator(".leaflet-container").press("Control+z")
    assert place() == pytest.approx((3, 13.415, 52.503), abs=3e-4)
    app.click("Delete")
    for keys, count in (("Control+z", 3), ("Control+Shift+z", 2)):
        with app.acting():
            app.page.keyboard.press(keys)
        assert len(app.saved().competitors) == count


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


def test_a_slider_and_a_colour_reach_the_map_its_legend_and_its_tooltips(app, town):
    app.open("Nests", town)
    with app.acting():
        app.page.get_by_role("slider").press("ArrowLeft")
    with app.acting():
        app.page.get_by_test_id("stColorPickerBlock").click()
        app.page.get_by_test_id("stColorPickerPopover").locator("input").first.fill("#123456")
        app.page.locator("h1").click()
    app.fill("Nest name", "Organic")
    nest = app.saved().nest("Organic")
    assert (nest.sigma, nest.colour) == (0.59, "#123456")
    assert app.marker("competitors", "Y")["slices"][0] == ["#123456", 0.5]
    expect(app.map.locator(".planner-legend")).to_contain_text("Organic")
    assert app.tooltip("competitors", "Y")[2:4] == ["Organic: 50%", "small: 50%"]
