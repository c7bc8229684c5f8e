import psutil
import pytest
from playwright.sync_api import expect

from cnl_engine.io import open_scenario
from tests.browser.driver import Server


@pytest.fixture
def app(new_app):
    """These tests are about what a browser owns."""
    return new_app()


def test_a_solve_survives_a_page_switch_and_a_refresh_and_stop_keeps_its_plan(app, sample):
    app.open("Results", sample.replace(open_sites=20).with_settings(time_limit=600)).button("Settings").click()
    app.choose("Method", "direct-oa")
    app.page.keyboard.press("Escape")
    app.run("Solve", "so far")
    app.goto("Nests").goto("Overview").refresh()
    expect(app.text("so far")).to_be_visible()
    app.run("Stop", "Stopped before a proof")
    expect(app.text("% of the best")).to_be_visible()
    expect(app.text("Proven best")).to_have_count(0)
    assert len(app.download_plan()) == 20
    assert not [child for child in psutil.Process(app.server.process.pid).children(True) if "cbc" in child.name()]
    assert not list(app.server.temporary.glob("cnl-planner-*"))


def test_an_edit_marks_the_result_out_of_date_and_undo_clears_the_mark(app, town):
    app.open("Results", town).run("Solve", "Proven best")
    app.goto("Nests").click_marker("sites", "A").goto("Results")
    expect(app.text("Out of date")).to_be_visible()
    expect(app.page.get_by_test_id("stAlertContentSuccess")).to_have_count(0)
    expect(app.click("Undo").text("Proven best")).to_be_visible()


def test_work_comes_back_after_a_crash_and_another_browser_never_sees_it(new_app, tmp_path):
    with Server(tmp_path) as server:
        mine, theirs = new_app(server), new_app(server)
        mine.open("Nests").fill("Nest name", "Secret")
        mine.goto("Results").run("Solve", "Proven best")
        expect(theirs.open("Results").text("There is no plan yet")).to_be_visible()
        expect(theirs.map.locator(".planner-legend")).not_to_contain_text("Secret")
        expect(theirs.goto("Nests").page.get_by_label("Nest name")).to_have_value("Downtown")
        for app in (mine, theirs):
            app.page.goto("about:blank")
        server.restart()
        expect(mine.open("Results").text("Proven best")).to_be_visible()
        expect(mine.goto("Nests").page.get_by_label("Nest name")).to_have_value("Secret")
        for app in (mine, theirs):
            app.page.goto("about:blank")


def test_a_downloaded_scenario_opens_elsewhere_and_a_broken_one_changes_nothing(new_app, town, tmp_path):
    path = new_app().open("Nests", town).click_marker("sites", "A").download("Download project")
    other = new_app().open("Data")
    other.text("Samples and saved scenarios").click()
    other.upload("Open a saved scenario", path)
    assert other.saved().fingerprint == open_scenario(path).fingerprint != town.fingerprint
    (broken := tmp_path / "broken.cnlplan").write_bytes(path.read_bytes()[:500])
    other.goto("Projects").upload("Open a saved scenario", broken)
    expect(other.text("is damaged")).to_be_visible()
    assert other.saved().fingerprint == open_scenario(path).fingerprint
