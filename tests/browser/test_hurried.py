"""A user who clicks before the page has settled and never presses Enter, on a server whose runs are slow."""

import random
from contextlib import suppress

import pytest
from playwright.sync_api import Error, expect

from cnl_dashboard.navigation import PAGES
from cnl_dashboard.projects import Home
from cnl_dashboard.projects.versions import versions_in
from cnl_engine.io import load_sample, open_scenario
from cnl_engine.scenario import Format, SiteQuota, SolvedPlan
from tests.browser.driver import Regular, Server
from tests.networks import Network

SLOWLY = """
import time
from streamlit.delta_generator import DeltaGenerator
from streamlit.web.cli import main
enqueue = DeltaGenerator._enqueue
DeltaGenerator._enqueue = lambda *arguments, **options: (time.sleep(0.004), enqueue(*arguments, **options))[1]
main(prog_name="streamlit")
"""
DELAY_MESSAGES = """() => {
    const send = WebSocket.prototype.send;
    WebSocket.prototype.send = function (message) {
        const copy = message.slice();
        setTimeout(() => send.call(this, copy), 400);
    };
}"""
OPENERS = "[role=tab], summary, [data-testid=stPopoverButton], [data-testid=stTextInput] input, [type=number]"


class SlowServer(Server):
    program = ("-c", SLOWLY)


@pytest.fixture(scope="module")
def app(browser, tmp_path_factory):
    with SlowServer(tmp_path_factory.mktemp("slow")) as server:
        app = Regular(browser, server)
        yield app
        app.context.close()


def edits(app):
    return [version.about["edit"] for version in versions_in(Home(app.server.home).projects / app.project)]


def type_in(app, label, text):
    box = app.page.get_by_label(label, exact=True)
    box.click()
    box.press("Control+a")
    box.press_sequentially(text)


def wander(app, pages, seed):
    chance, clicks = random.Random(seed), 0
    for page in chance.sample(pages, len(pages)):
        app.page.keyboard.press("Escape")
        app.link(page).dispatch_event("click")
        app.page.locator("h1", has_text=page).first.wait_for()
        for _ in range(3):
            app.page.wait_for_timeout(chance.choice((0, 30, 80, 200)))
            openers = app.page.get_by_test_id("stMain").locator(OPENERS).filter(visible=True)
            with suppress(Error):  # it was gone before the click
                if count := openers.count():
                    openers.nth(chance.randrange(count)).click(timeout=300, force=True)
                    clicks += 1
                if chance.random() < 0.4:
                    app.link(page).dispatch_event("click")
    app.settle()
    return clicks


def test_wandering_over_all_pages_saves_no_version(app):
    app.open("Overview", Network.random(1, for_profit=True, budget=12e5).scenario())
    assert wander(app, list(PAGES), 0) > 15
    app.goto("Edit data")
    for point in [app.point_at_marker("existing", f"E{number}") for number in (0, 1, 0, 2, 1)]:
        app.page.mouse.click(*point)
        app.page.wait_for_timeout(120)
        app.link("Edit data").dispatch_event("click")
    assert edits(app.settle()) == ["Start"]
    app.open("Overview", load_sample("park-and-ride"))
    assert wander(app, ["Travel"] * 2, 1) > 2
    assert (edits(app), "Error" in app.server.log.read_text()) == (["Start"], False)


def test_a_button_a_link_and_a_download_take_the_typed_value_along(app, town):
    app.open("Rules", town.replace(solved=SolvedPlan(("B", "C")))).text("Quotas by district or nest").click()
    type_in(app, "At most", "2")
    assert app.click("Add quota").saved().site_rules.quotas == (SiteQuota(None, None, 0, 2),)

    type_in(app.goto("Money"), "Spending a year", "2.000.000")
    type_in(app.goto("Customers").goto("Money"), "Margin (%)", "4,5")
    money = open_scenario(app.download("Download project")).money
    assert (money.spending, money.margin) == (2_000_000, 0.045)

    type_in(app.goto("Report"), "Title", "For the board")
    report = app.download("Report")
    assert (report.name, "<h1>For the board</h1>" in report.read_text("utf-8")) == ("For the board.html", True)


def test_a_download_waits_for_the_typed_value_also_on_a_slow_line(app, town):
    type_in(app.open("Report", town.replace(solved=SolvedPlan(("B", "C")))), "Title", "For the board")
    app.page.evaluate(DELAY_MESSAGES)
    name = app.download("Report").name
    app.refresh()
    assert name == "For the board.html"


def test_clicks_on_the_map_arrive_although_the_page_is_left_at_once(app, town):
    app.open("Rules", town)
    for point in [app.point_at_marker("sites", id_) for id_ in "ADD"]:
        app.page.mouse.click(*point)
    expect(app.goto("Results").text("There is no plan yet")).to_be_visible()
    assert app.saved().statuses == ("required", "candidate", "candidate", "forbidden")


def test_a_link_whose_step_is_closed_at_once_is_followed_and_a_step_opened_early_stays_open(app, town):
    type_in(app.open("Money", town), "Spending a year", "900")
    heading = app.step("Data").bounding_box()
    app.link("Nests").click()
    app.page.mouse.click(heading["x"] + 40, heading["y"] + 10)
    expect(app.page.locator("h1")).to_have_text("Nests")
    app.step("Check").click()
    assert (app.settle().open_steps, app.saved().money.spending) == (["Check"], 900)


def test_a_double_click_is_one_click(app, town):
    app.open("Formats", town.with_formats(Format(name, 900) for name in "PQR"))
    app.button("Remove").hover()
    for count in (1, 2):
        app.page.mouse.down(click_count=count)
        app.page.mouse.up(click_count=count)
        app.settle()
    assert app.saved().formats.names == ("Q", "R")


def test_a_double_click_adds_one_place_and_a_drag_outlives_the_name_typed_before_it(app, town):
    app.open("Edit data", town).switch("Competitor")
    app.page.mouse.dblclick(*app.point_at(13.415, 52.503))
    type_in(app.settle(), "Name", "Newcomer")
    with app.acting():
        app.page.mouse.move(*app.point_at(13.415, 52.503))
        app.page.mouse.down()
        app.page.mouse.move(*app.point_at(13.42, 52.505), steps=2)
    app.page.mouse.move(*app.point_at(13.425, 52.506), steps=2)
    app.page.mouse.up()
    rivals = app.settle().saved().competitors
    assert (rivals.names[2:], rivals.lon[-1]) == (("Newcomer",), pytest.approx(13.425, abs=3e-4))
