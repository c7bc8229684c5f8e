"""A dashboard server and a user at a browser, for the browser tests and the dashboard benchmark."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import urllib.parse
import urllib.request
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

import psutil
from playwright.sync_api import TimeoutError as PlaywrightTimeout
from playwright.sync_api import expect, sync_playwright
from streamlit.proto.BackMsg_pb2 import BackMsg
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg

from cnl_dashboard.navigation import PAGES, STEPS
from cnl_dashboard.projects import Home, new_token
from cnl_dashboard.projects.catalogue import Catalogue
from cnl_dashboard.projects.versions import versions_in
from cnl_dashboard.session import COOKIE
from cnl_engine.io import load_sample, open_scenario

ROOT = Path(__file__).parents[2]
PATIENCE = 60  # seconds; a wait ends as soon as its condition holds
expect.set_options(timeout=PATIENCE * 1000 / 3)


def chromium_path():
    """A browser of the system, or None for the one that `playwright install chromium` fetches."""
    return next(
        filter(None, map(shutil.which, ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome"))),
        None,
    )


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        # No other name or address resolves, so nothing leaves the machine. A route would switch the cache off.
        no_names = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        yield playwright.chromium.launch(
            executable_path=chromium_path(), args=[no_names, "--no-proxy-server", "--disable-gpu"]
        )


class Server:
    """`streamlit run app.py` on a free port of this machine, keeping its projects in `home`."""

    program = ("-m", "streamlit")

    def __init__(self, home):
        self.home = Path(home)
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            self.port = probe.getsockname()[1]
        self.url = f"http://127.0.0.1:{self.port}"
        self.log = self.home / "server.log"
        self.temporary = self.home / "temporary"
        self.temporary.mkdir()

    def __enter__(self):
        options = [f"--server.port={self.port}", "--server.address=127.0.0.1", "--server.headless=true"]
        with self.log.open("a") as log:
            self.process = subprocess.Popen(
                [sys.executable, *self.program, "run", "app.py", *options],
                cwd=ROOT,
                env={
                    **os.environ,
                    "CNL_PLANNER_HOME": str(self.home),
                    "CNL_PLANNER_TILES": "",
                    "TMPDIR": str(self.temporary),
                },
                stdout=log,
                stderr=subprocess.STDOUT,
            )
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        deadline = time.monotonic() + PATIENCE
        while self.process.poll() is None and time.monotonic() < deadline:
            with suppress(OSError), direct.open(f"{self.url}/_stcore/health", timeout=5):
                return self
            time.sleep(0.05)
        self.__exit__()
        raise RuntimeError(f"The dashboard did not start:\n{self.log.read_text()}")

    def __exit__(self, *error):
        with suppress(psutil.NoSuchProcess):
            server = psutil.Process(self.process.pid)
            for process in [server, *server.children(recursive=True)]:
                with suppress(psutil.NoSuchProcess):
                    process.kill()
        self.process.wait()

    @contextmanager
    def crashed(self):
        """Without warning, as in a power cut. It starts again afterwards."""
        self.__exit__()
        try:
            yield
        finally:
            self.__enter__()


class App:
    """One user: a browser profile of their own, with every outside request blocked."""

    def __init__(self, browser, server, dark=False, size=(1366, 768), context=None):
        self.server = server
        self.context = context or browser.new_context(
            viewport={"width": size[0], "height": size[1]},
            color_scheme="dark" if dark else "light",
            reduced_motion="reduce",
        )
        self.context.set_default_timeout(PATIENCE * 1000)
        self.blocked = []  # addresses outside the server that the page asked for
        self.errors = []  # JavaScript errors and alerts
        self.runs = 0  # how often the user's actions ran the page's script
        self._state = "idle"
        self.page = self.context.new_page()
        self.page.on("request", self._note_if_outside)
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.on("dialog", lambda dialog: (self.errors.append(f"alert: {dialog.message}"), dialog.dismiss()))
        self.page.on("websocket", self._follow)

    def open(self, page="Overview", scenario=None):
        """Type a page's address. With a scenario, do so as a user who left that one behind earlier."""
        if scenario is not None:
            token = new_token()
            Catalogue(Home(self.server.home), token).create(scenario)
            self.take_token(token)
        self.page.goto(f"{self.server.url}/{route_of(page)}")
        return self._arrive(page)

    def take_token(self, token):
        self.context.add_cookies([{"name": COOKIE, "value": token, "url": self.server.url}])

    def visit(self, address):
        self.page.goto(address)
        self.page.locator("h1").first.wait_for()
        return self.settle()

    def turn_to(self, page, project):
        """As the browser's history does, so that no script is loaded again."""
        with self.acting():
            self.page.evaluate(_TURN_TO, f"{self.server.url}/{route_of(page)}?project={project}")
        self._arrive(page)
        assert self.project == project
        return self

    @property
    def project(self):
        """The id in the address."""
        return urllib.parse.parse_qs(self.page.evaluate("location.search")[1:])["project"][0]

    def step(self, name):
        """Its heading in the sidebar."""
        return self.page.locator(f".st-key-step-{name} summary")

    @property
    def open_steps(self):
        return [step for step in STEPS if self.page.locator(f".st-key-step-{step} a:visible").count()]

    def link(self, page):
        """In the sidebar, after opening its step if that is closed."""
        link = self.page.locator(".st-key-navigation a").filter(has=self.page.get_by_text(page, exact=True))
        link.wait_for(state="attached")
        for step in STEPS:
            if page in STEPS[step] and not link.is_visible():
                self.step(step).click()
        return link

    def goto(self, page):
        self.link(page).click()
        return self._arrive(page)

    def refresh(self):
        self.page.reload()
        self.page.locator("h1").first.wait_for()
        return self.settle()

    def settle(self):
        """Wait until the server has answered all that the user did and the maps are drawn. Fails on a traceback."""
        deadline = time.monotonic() + PATIENCE
        while not (self.page.evaluate(_IS_AT_REST) and self._state == "idle"):
            assert time.monotonic() < deadline, f"The page did not come to rest: {self._state}, {self.errors}"
            self.page.wait_for_timeout(20)
        assert not self.page.get_by_test_id("stException").all_inner_texts(), self.server.log.read_text()[-3000:]
        assert not self.errors
        return self

    @contextmanager
    def acting(self):
        """For an action that the browser sends a moment later, such as moving a slider: wait for its answer."""
        runs, deadline = self.runs, time.monotonic() + PATIENCE
        yield
        while self.runs == runs:
            assert time.monotonic() < deadline, "The action did not reach the server."
            self.page.wait_for_timeout(20)
        self.settle()

    def button(self, name):
        """By its label, with or without an icon before it."""
        label = self.page.get_by_text(name, exact=True)
        return self.page.locator("button:visible").filter(has=label).first

    def click(self, name):
        self.button(name).click()
        return self.settle()

    def fill(self, label, text):
        """Type in a text or number box, and leave it without Enter."""
        box = self.page.locator("input:visible").and_(self.page.get_by_label(label, exact=True))
        waits_for_a_button = box.evaluate("box => Boolean(box.closest('[data-testid=stForm]'))")
        with nullcontext() if waits_for_a_button else self.acting():
            box.fill(str(text))
            box.blur()

    def choose(self, label, option):
        """Pick an option of a select box."""
        box = self.page.get_by_role("combobox", name=label)
        item = self.page.get_by_role("option", name=option).first
        with self.acting():
            # The list closes when the page scrolls, as it does while an expander opens.
            for attempts_left in reversed(range(PATIENCE)):
                box.click()
                box.fill(option)
                with suppress(*[PlaywrightTimeout] * bool(attempts_left)):
                    item.click(timeout=1000)
                    break

    def switch(self, label):
        """Click a tab, a toggle, a radio button or an expander whose change the server hears of."""
        with self.acting():
            outside_the_sidebar = self.page.locator(":not([data-testid=stSidebar] *)")
            self.page.get_by_text(label, exact=True).filter(visible=True).and_(outside_the_sidebar).first.click()

    def run(self, button, until):
        """Start long work, and wait for the text that shows its result."""
        self.click(button)
        self.text(until).wait_for()
        return self.settle()

    def text(self, text, exact=False):
        return self.page.get_by_text(text, exact=exact).filter(visible=True).first

    def metric(self, label):
        box = self.page.get_by_test_id("stMetric").filter(has_text=label)
        return box.get_by_test_id("stMetricValue").inner_text()

    def table(self, place=0):
        """The rows of a table as screen readers get them, since it is drawn on a canvas."""
        rows = self.page.locator("[data-testid=stDataFrame]:visible").nth(place).locator("tbody tr")
        rows.first.wait_for(state="attached")
        return [row.locator("td").all_text_contents() for row in rows.all()]

    def type_in_table(self, row, column, text):
        grid = self.page.get_by_test_id("data-grid-canvas")
        self.page.locator(".dvn-scroller").click(position={"x": 60, "y": 50 + 30 * row})
        for _ in range(column):
            self.page.wait_for_timeout(60)
            grid.press("ArrowRight")
        expect(self.page.locator(f"[id^=glide-cell-][id$='-{row}']").nth(column)).to_have_attribute(
            "aria-selected", "true"
        )
        with self.acting():
            grid.press("Enter")
            self.page.locator(".gdg-input").fill(str(text))
            self.page.wait_for_timeout(100)
            self.page.keyboard.press("Enter")

    def upload(self, label, path):
        box = self.page.get_by_test_id("stFileUploader").filter(has=self.page.get_by_text(label, exact=True))
        with self.acting():
            box.locator("input[type=file]").set_input_files(path)

    def download(self, name):
        with self.page.expect_download() as download:
            self.button(name).click()
        path = Path(tempfile.mkdtemp(dir=self.server.home)) / download.value.suggested_filename
        download.value.save_as(path)
        return path

    def download_plan(self):
        features = json.loads(self.goto("Results").download("GeoJSON").read_bytes())["features"]
        return [feature["id"] for feature in features]

    def saved(self):
        """The scenario on disk, which is what a restart would bring back."""
        return open_scenario(versions_in(Home(self.server.home).projects / self.project)[0].path)

    def screenshot(self, path):
        self.page.screenshot(path=path)

    @property
    def map(self):
        """The frame of the first visible map."""
        return self._map_element().element_handle().content_frame()

    def marker(self, role, id_):
        """The look that the marker is drawn with: the fields of `Look` that are set."""
        return self.map.evaluate(f"([role, id]) => {_MARKER}.look", [role, id_])

    def point_at_marker(self, role, id_):
        """Where in the window the marker is, after zooming in if something covers it."""
        return self._in_window(self.map.evaluate(_REVEAL, [role, id_]))

    def point_at(self, lon, lat):
        return self._in_window(self.map.evaluate("place => planner.map.latLngToContainerPoint(place)", [lat, lon]))

    def click_marker(self, role, id_, button="left"):
        self.page.mouse.click(*self.point_at_marker(role, id_), button=button)
        return self.settle()

    def click_ground(self, lon, lat):
        self.page.mouse.click(*self.point_at(lon, lat))
        return self.settle()

    def tooltip(self, role, id_):
        """The lines that appear over a marker."""
        self.page.mouse.move(*self.point_at_marker(role, id_))
        return self.map.locator(".planner-tooltip:visible").inner_text().splitlines()

    def drag(self, corners):
        """Drag the mouse through (lon, lat) corners."""
        first, *others = (self.point_at(*corner) for corner in corners)
        self.page.mouse.move(*first)
        self.page.mouse.down()
        for point in others:
            self.page.mouse.move(*point, steps=2)
        self.page.mouse.up()
        return self.settle()

    def _map_element(self):
        return self.page.locator("iframe[src*=st_folium]:visible").first

    def _in_window(self, point):
        left, top = self._map_element().evaluate(_SCROLL_TO, point)
        return left + point["x"], top + point["y"]

    def _arrive(self, page):
        self.page.locator("h1", has_text=page).first.wait_for()
        return self.settle()

    def _note_if_outside(self, request):
        if re.match(f"(?!{re.escape(self.server.url)}/)https?:", request.url):
            self.blocked.append(request.url)

    def _follow(self, socket):
        socket.on("framesent", self._sent)
        socket.on("framereceived", self._received)

    def _sent(self, frame):
        message = BackMsg.FromString(frame)
        if message.HasField("rerun_script") and not message.rerun_script.is_auto_rerun:
            self.runs += 1
            self._state = "asked"

    def _received(self, frame):
        message = ForwardMsg.FromString(frame)
        if message.HasField("new_session") and self._state == "asked":
            self._state = "running"
        elif message.HasField("script_finished") and self._state == "running":
            self._state = "running" if message.script_finished == ForwardMsg.FINISHED_EARLY_FOR_RERUN else "idle"


class Regular(App):
    """A user who keeps one tab open, and turns from project to project in it.

    Loading Streamlit's and Plotly's scripts anew costs more than most tests do.
    """

    def __init__(self, browser, server):
        super().__init__(browser, server)
        self.token = new_token()
        self.take_token(self.token)

    def open(self, page="Overview", scenario=None):
        project = Catalogue(Home(self.server.home), self.token).create(load_sample() if scenario is None else scenario)
        if not self.page.url.startswith(self.server.url):
            return self.visit(f"{self.server.url}/{route_of(page)}?project={project.id}")
        self.page.keyboard.up("Shift")
        self.page.keyboard.press("Escape")
        if self.page.locator("h1").first.inner_text() == page:  # so that its map and widgets start afresh
            self.goto("Formats" if page == "Money" else "Money")
        return self.turn_to(page, project.id)


def route_of(page):
    return "" if page == "Overview" else Path(PAGES[page][0]).stem.partition("_")[2]


_TURN_TO = """address => {
    document.querySelectorAll("[data-testid=stToast] button[aria-label=Close]").forEach(button => button.click());
    document.querySelector("[data-testid=stMain]").scrollTo(0, 0);
    sessionStorage.clear();
    history.pushState({}, "", address);
    dispatchEvent(new PopStateEvent("popstate"));
}"""
_MARKER = "planner.markers.find(marker => marker.role === role && marker.id === id)"
_REVEAL = f"""([role, id]) => {{
    const marker = {_MARKER}, map = planner.map;
    const point = () => map.layerPointToContainerPoint(marker.point);
    const isFree = () => planner.markerLayer.markerAt(marker.point) === marker
        && document.elementFromPoint(point().x, point().y)?.closest(".leaflet-control") === null;
    for (let zoom = map.getZoom(); !isFree() && zoom <= 20; zoom++) map.setView(marker.place, zoom, {{animate: false}});
    return point();
}}"""
_SCROLL_TO = """(frame, point) => {
    const height = frame.getBoundingClientRect().top + point.y;
    if (height < 0 || height >= innerHeight) frame.scrollIntoView({block: "center"});
    return [frame.getBoundingClientRect().left, frame.getBoundingClientRect().top];
}"""
_IS_AT_REST = """async () => {
    await new Promise(done => requestAnimationFrame(() => setTimeout(done)));
    const maps = [...document.querySelectorAll("iframe[src*=st_folium]")].filter(frame => frame.offsetWidth);
    const planners = maps.map(frame => frame.contentWindow?.planner);
    return Boolean(document.querySelector("[data-testid=stApp][data-test-script-state=notRunning]"))
        && ![...document.querySelectorAll("[data-testid=stSkeleton]")].some(skeleton => skeleton.offsetWidth)
        && planners.every(planner => planner?.view && !planner.outbox.events.length
            && planner.map.getSize().y === planner.map.getContainer().clientHeight);
}"""
