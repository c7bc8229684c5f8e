import random
import re
from http.client import HTTPConnection

import pytest
from playwright.sync_api import expect

from cnl_dashboard.projects import Home
from cnl_engine.io import open_scenario, save_scenario
from cnl_engine.scenario import SolvedPlan
from tests.browser.driver import Server
from tests.dashboard.test_projects import RELEASED_TOKEN, put_released_workspace
from tests.oracle import Oracle


@pytest.fixture
def app(new_app):
    """These tests are about what a browser owns."""
    return new_app()


def row(app, name):
    return app.page.locator("[class*=st-key-project-]").filter(has=app.page.get_by_text(name, exact=True))


def press(app, name, label):
    row(app, name).get_by_text(label, exact=True).click()
    return app.settle()


def test_a_sample_opens_as_a_new_project_and_two_tabs_hold_two(app, town):
    app.open("Rules", town.replace(name="Town"))
    other = app.second_tab().goto("Projects").click("Freiburg-Haslach")
    expect(other.text("Town is under Projects")).to_be_visible()
    assert app.project != other.project
    app.click_marker("sites", "A")
    other.fill("Sites to open", 4)
    assert (app.saved().name, app.saved().statuses[0], app.saved().open_sites) == ("Town", "required", 2)
    assert (other.refresh().saved().name, other.saved().open_sites) == ("Freiburg-Haslach", 4)
    expect(app.goto("Results").refresh().text("4 sites, 2 competitors")).to_be_visible()
    other.page.go_back()
    expect(other.text("4 sites, 2 competitors")).to_be_visible()


def test_an_edit_on_a_stale_view_is_refused(app, town):
    other = app.open("Rules", town).second_tab()
    for count, edit in enumerate(
        (lambda: app.click_marker("sites", "A"), lambda: app.fill("Budget", 5), lambda: app.click("Undo")), 3
    ):
        other.fill("Sites to open", count)
        edit()
        expect(app.text("changed in another window")).to_be_visible()
        expect(app.page.get_by_label("Sites to open", exact=True)).to_have_value(str(count))
        assert (app.saved().site_rules, app.saved().open_sites) == (town.site_rules, count)
    assert app.click_marker("sites", "A").saved().statuses[0] == "required"


def test_no_result_and_no_setting_reaches_other_data(app, sample, files):
    used = sample.with_utility(default_attractiveness=77).with_settings(gap=0.2)
    first = app.open("Results", used).run("Solve", "Captured share").goto("Data").project
    for into_this in (False, True):
        for label, name in (("Demand points", "demand"), ("Candidate sites", "sites"), ("Competitors", "competitors")):
            app.upload(label, files / f"{name}.csv")
        if into_this:
            app.switch("This project, with its other layers, nests and rules")
        saved = app.click("Use these files").saved()
        assert (app.project == first, saved.solved.ids) == (into_this, None)
        expected = (77, 0.2, "paper") if into_this else (None, 1e-4, "biogeme")
        assert (saved.utility.default_attractiveness, saved.settings.gap, saved.convention) == expected
        expect(app.goto("Results").text("There is no plan yet")).to_be_visible()
        expect(app.button("Excel")).to_have_count(0)
        app.visit(f"{app.server.url}/Data?project={first}")
    expect(app.click("Undo").goto("Results").text("Captured share")).to_be_visible()


def test_duplicate_rename_download_delete_and_put_back(app, town):
    app.open("Results", town.replace(name="Town")).run("Solve", "Proven best").goto("Projects")
    press(app, "Town", "Duplicate")
    press(app, "Town (copy)", "Rename").fill("New name", "**Plan** B/2")
    app.page.keyboard.press("Escape")
    with app.page.expect_download() as download:
        press(app, "**Plan** B/2", "Download")
    assert (download.value.suggested_filename, open_scenario(download.value.path()).solved.ids) == (
        "Plan  B 2.cnlplan",
        ("B", "C"),
    )
    expect(press(app, "Town", "Delete").goto("Results").text("This project is in the bin")).to_be_visible()
    expect(app.click("Put back").text("Proven best")).to_be_visible()
    press(app.goto("Projects"), "Town", "Delete").text("Bin", exact=True).click()
    folder = Home(app.server.home).projects / app.project
    press(app, "Town", "Delete for good").click("Yes, delete it")
    expect(row(app, "Town")).to_have_count(0)
    assert not folder.exists()
    expect(press(app, "**Plan** B/2", "Open").text("Proven best")).to_be_visible()


def test_a_plan_and_settings_travel_and_the_plan_is_valued_again_and_not_called_proven(new_app, town, tmp_path):
    app = new_app().open("How many", town)
    app.fill("Up to how many sites", 3)
    app.goto("Results").button("Settings").click()
    app.fill("Time limit (seconds)", 40)
    app.page.keyboard.press("Escape")
    saved = open_scenario(app.run("Solve", "Proven best").download("Download project"))
    assert (saved.solved.ids, saved.settings.time_limit, saved.settings.curve_up_to) == (("B", "C"), 40, 3)
    save_scenario(saved.replace(solved=SolvedPlan(("A", "D"))), path := tmp_path / "poor.cnlplan")
    other = new_app().open("Projects")
    other.upload("Open a saved scenario", path)
    expect(other.text("Saved plan, not proven here")).to_be_visible()
    expect(other.text("Proven best")).to_have_count(0)
    assert other.metric("Captured demand") == f"{Oracle(town.market()).captured([0, 3]):,.0f}"
    assert other.download_plan() == ["A", "D"]
    assert other.run("Solve", "Proven best").download_plan() == ["B", "C"]
    expect(other.goto("How many").page.get_by_label("Up to how many sites", exact=True)).to_have_value("3")


def test_a_lost_cookie_loses_nothing_and_a_stranger_gets_nothing(new_app, server, town):
    address = new_app().open("Rules", town.replace(name="Secret town")).page.url
    stranger = new_app().visit(f"{address}&key={'1' * 32}")
    expect(stranger.text("another browser made")).to_be_visible()
    assert "Secret town" not in stranger.page.content() + stranger.goto("Projects").page.content()
    owner = new_app().visit(re.search(r"http\S+key=\w+", server.log.read_text())[0])
    assert "key=" not in owner.page.evaluate("location.search")
    expect(owner.visit(address).text("Secret town")).to_be_visible()
    stranger.visit(address).fill("Key", Home(server.home).key_file.read_text().strip())
    expect(stranger.text("Secret town")).to_be_visible()


@pytest.mark.parametrize(("host", "status"), [("localhost", 101), ("rebound.example", 403)])
def test_the_server_answers_to_its_own_names_only(server, host, status):
    connection = HTTPConnection("127.0.0.1", server.port, timeout=30)
    headers = {"Host": f"{host}:{server.port}", "Origin": f"http://{host}:{server.port}", "Upgrade": "websocket"}
    headers |= {"Connection": "Upgrade", "Sec-WebSocket-Version": "13", "Sec-WebSocket-Key": "A" * 22 + "=="}
    connection.request("GET", "/_stcore/stream", headers=headers)
    assert connection.getresponse().status == status
    connection.close()


def test_kills_during_edits_lose_at_most_the_last_and_an_earlier_version_comes_back(new_app, town, tmp_path):
    moments = random.Random(0)
    with Server(tmp_path) as server:
        app = new_app(server).open("Rules", town)
        address = app.page.url
        for count in (20, 30):
            app.fill("Sites to open", count)
            app.page.get_by_label("Sites to open", exact=True).fill(str(count + 1))
            app.page.keyboard.press("Enter")
            app.page.wait_for_timeout(moments.uniform(0, 60))
            server.__exit__()
            app.page.goto("about:blank")
            server.__enter__()
            assert app.visit(address).page.get_by_label("Sites to open", exact=True).input_value() in (
                str(count),
                str(count + 1),
            )
        app.goto("Projects").choose("Version", "after: Start")
        assert app.click("Restore this version").saved().open_sites == 2
        assert app.click("Undo").saved().open_sites >= 30
        app.page.goto("about:blank")


def test_a_released_workspace_opens_with_its_plan_and_its_analyses(app):
    put_released_workspace(Home(app.server.home))
    app.take_token(RELEASED_TOKEN)
    expect(app.open("Results").text("to within 0.01% of the net gain")).to_be_visible()
    assert app.download_plan() == ["A", "B"]
    for page, words in (("Compare models", "of the captured demand"), ("How sure", "Over 2 cases")):
        expect(app.goto(page).text("An earlier version computed this")).to_be_visible()
        expect(app.text(words)).to_be_visible()
