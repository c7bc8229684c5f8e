import pytest
from playwright.sync_api import expect

from cnl_engine.analysis import white_space, with_plot_at
from cnl_engine.scenario import Facility, Layer, Nest
from tests.chains import Chain
from tests.dashboard.test_decisions import number
from tests.dashboard.test_nest_editor import WEST_END, members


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


def test_a_shift_drag_is_no_click(app, town):
    app.open("Rules", town).page.keyboard.down("Shift")
    app.drag([(13.41, 52.503), (13.42, 52.508), (13.421, 52.512)]).page.keyboard.up("Shift")
    assert app.click_marker("sites", "D").saved().statuses == ("candidate", "candidate", "candidate", "required")


def test_panning_and_zooming_recompute_nothing(app):
    app.open("Nests")
    runs, centre = app.runs, app.map.evaluate("planner.map.getCenter()")
    app.drag([(-122.52, 37.70), (-122.50, 37.72)])
    app.map.get_by_title("Zoom in").click()
    assert app.settle().map.evaluate("planner.map.getCenter()") != centre
    assert app.runs == runs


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


def test_many_nests_get_colours_of_their_own_and_the_legend_points_one_out(app, sample):
    nests = tuple(Nest(id_, colour="#0072b2", members={Facility("sites", id_): 1}) for id_ in sample.sites.ids[:16])
    app.open("Nests", sample.replace(nests=nests)).click("Give each nest a colour of its own")
    assert len({app.marker("sites", nest.name)["slices"][0][0] for nest in nests}) == 16
    inked = "planner.markerLayer._renderer._ctx.getImageData(0, 0, 1000, 1000).data.filter(Boolean).length"
    before = app.map.evaluate(inked)
    app.map.locator(".planner-legend-rows > div", has_text="C02").hover()
    assert 0 < app.map.evaluate(inked) < before / 20


def test_an_area_is_drawn_and_its_white_space_has_tooltips(app):
    app.open("Where to look", Chain.random(0).scenario().replace(sites=Layer.empty()))
    expect(app.text("one store adds")).to_be_visible()
    app.settle().map.get_by_text("Draw an area").click()
    app.drag([(13.31, 52.46), (13.31, 52.51), (13.36, 52.51), (13.36, 52.46)])
    space = white_space(app.saved())
    assert space.lon.min() > 13.309 and space.lon.max() < 13.361
    app.page.mouse.move(*app.point_at(space.lon[5], space.lat[5]))
    lines = app.map.locator(".planner-tooltip:visible").inner_text().splitlines()
    assert number(lines[1].removeprefix("Net gain: ")) == pytest.approx(space.net_gain[5], abs=0.6)


def test_a_plot_is_put_where_the_map_is_clicked_even_on_a_marker_and_its_name_stays_text(app, town):
    app.open("Appraise a plot", with_plot_at(town, "52.505, 13.42", "<b>Yard</b>")).click_marker("competitors", "X")
    assert app.saved().plots.lon[1] == pytest.approx(town.competitors.lon[0], abs=1e-3)
    assert app.map.locator(".planner-pin").all_text_contents() == list(app.saved().plots.names)
