import random
import re
from http.client import HTTPConnection

import psutil
import pytest
from playwright.sync_api import expect


def test_a_solve_survives_a_page_switch_and_a_refresh_and_stop_keeps_its_plan(app, sample):
    app.open("Results", sample.replace(open_sites=20).with_settings(time_limit=600, method="direct-oa"))
    app.run("Solve", "so far")
    app.goto("Overview").refresh()
    expect(app.text("so far")).to_be_visible()
    app.run("Stop", "Stopped before a proof")
    expect(app.text("% short of the best")).to_be_visible()
    expect(app.text("Proven best")).to_have_count(0)
    assert len(app.download_plan()) == 20
    assert not [child for child in psutil.Process(app.server.process.pid).children(True) if "cbc" in child.name()]
    assert not list(app.server.temporary.glob("cnl-planner-*"))


def test_the_back_button_returns_to_the_project_before(app, town):
    first = app.open("Projects", town).project
    expect(app.click("Freiburg-Haslach").text("Untitled is under Projects")).to_be_visible()
    assert app.project != first
    app.page.go_back()
    expect(app.text("4 sites, 2 competitors")).to_be_visible()


def test_a_lost_cookie_loses_nothing(app, new_app, server, town):
    address = app.open("Projects", town.replace(name="Secret town")).page.url
    owner = new_app().visit(address)
    expect(owner.text("another browser made")).to_be_visible()
    assert "Secret town" not in owner.page.content()
    owner.visit(re.search(r"http\S+key=\w+", server.log.read_text())[0])
    assert "key=" not in owner.page.evaluate("location.search")
    expect(owner.visit(address).text("Secret town")).to_be_visible()


@pytest.mark.parametrize(("host", "status"), [("localhost", 101), ("rebound.example", 403)])
def test_the_server_answers_to_its_own_names_only(server, host, status):
    connection = HTTPConnection("127.0.0.1", server.port, timeout=30)
    headers = {"Host": f"{host}:{server.port}", "Origin": f"http://{host}:{server.port}", "Upgrade": "websocket"}
    headers |= {"Connection": "Upgrade", "Sec-WebSocket-Version": "13", "Sec-WebSocket-Key": "A" * 22 + "=="}
    connection.request("GET", "/_stcore/stream", headers=headers)
    assert connection.getresponse().status == status
    connection.close()


def test_crashes_lose_at_most_the_edit_in_progress(app, new_app, server):
    """The last test, since those after it would wait for a new worker."""
    app.page.goto("about:blank")  # or the shared tab would miss its server
    mine, moments = new_app(), random.Random(0)
    mine.open("Nests").fill("Nest name", "Secret")
    solved = mine.goto("Results").run("Solve", "Proven best").project
    address = mine.goto("Projects").click("Freiburg-Haslach").goto("Rules").page.url
    box, start = mine.page.get_by_label("Sites to open", exact=True), mine.saved().open_sites
    for count in (20, 30):
        mine.fill("Sites to open", count)
        box.fill(str(count + 1))
        box.press("Enter")
        mine.page.wait_for_timeout(moments.uniform(0, 60))
        with server.crashed():
            mine.page.goto("about:blank")
        mine.visit(address)
        assert box.input_value() in (str(count), str(count + 1))
    mine.goto("Projects").choose("Version", "after: Start")
    assert mine.click("Restore this version").saved().open_sites == start
    assert mine.click("Undo").saved().open_sites >= 30
    expect(mine.turn_to("Results", solved).text("Proven best")).to_be_visible()
    expect(mine.goto("Nests").page.get_by_label("Nest name")).to_have_value("Secret")
