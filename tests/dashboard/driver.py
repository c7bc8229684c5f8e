"""A user of the dashboard without a browser, with the verbs of `tests.browser.driver.App`.

Pages run in this process, on Streamlit's `AppTest`; long work runs in the real worker. The user sees and reaches only
what a browser would show, so a tab or an expander must be opened first. Every run ends before the next act begins.
"""

import json
import re
import sys
import tempfile
import time
import uuid
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch
from urllib.parse import parse_qsl

import shapely
from streamlit.components.v2.component_manager import BidiComponentManager
from streamlit.proto.Alert_pb2 import Alert
from streamlit.proto.WidgetStates_pb2 import WidgetState, WidgetStates
from streamlit.runtime import Runtime
from streamlit.runtime.media_file_manager import MediaFileManager
from streamlit.runtime.memory_media_file_storage import MemoryMediaFileStorage
from streamlit.runtime.scriptrunner.script_cache import ScriptCache
from streamlit.runtime.uploaded_file_manager import UploadedFileRec
from streamlit.testing.v1 import AppTest, app_test
from streamlit.testing.v1.local_script_runner import LocalScriptRunner

from cnl_dashboard.jobs import task
from cnl_dashboard.navigation import PAGES
from cnl_dashboard.projects import Catalogue, Home, new_token
from cnl_dashboard.projects.versions import versions_in
from cnl_dashboard.session import COOKIE
from cnl_engine.io import open_scenario
from cnl_engine.scenario.layer import FACILITY_ROLES
from tests.dashboard.screen import SIDEBAR, as_read, drawn_by, visible

ROOT = Path(__file__).parents[2]
PATIENCE = 120  # seconds; a wait ends as soon as its condition holds
_BUTTONS = ("button", "download_button", "popover")
_BOXES = ("text_input", "text_area", "number_input", "slider", "color_picker")
_SCRIPTS = ScriptCache()


class App:
    """One tab. Tabs of one browser share their `cookies`."""

    def __init__(self, folder, cookies=None):
        self.folder = folder  # for downloads
        self.cookies = {} if cookies is None else cookies
        self.toasts = []  # since the user's last act
        self.projects = set()
        self._is_hurried = False

    # Going places

    def open(self, page="Overview", scenario=None):
        """Type a page's address. With a scenario, do so as a user who left that one behind earlier."""
        if scenario is None:
            return self.visit(page)
        catalogue = Catalogue(Home.of_this_user(), self.cookies.setdefault(COOKIE, new_token()))
        return self.visit(page, project=catalogue.create(scenario).id)

    def visit(self, page, **query):
        """In a new session."""
        self.test = AppTest(ROOT / "app.py", default_timeout=PATIENCE)
        self.test._bidi_component_manager = BidiComponentManager()  # or it searches all installed packages
        self._storage = MemoryMediaFileStorage("/media")
        self._media = MediaFileManager(self._storage)
        self._held, self._unsent, self._uploads, self._events = {}, {}, {}, []
        self._sender, self._event_count = uuid.uuid4().hex, 0
        return self._turn_to(page, query)

    def goto(self, page):
        return self._turn_to(page, self.test.query_params)

    def refresh(self):
        return self.visit(self.title, **self.test.query_params)

    def second_tab(self):
        """At the same address."""
        tab = App(self.folder, self.cookies)
        tab.projects = self.projects
        return tab.visit(self.title, **self.test.query_params)

    def take_token(self, token):
        self.cookies[COOKIE] = token

    # Acting

    @contextmanager
    def at_once(self):
        """The acts inside reach the server together, as a typed value and the click that leaves its box can."""
        self._is_hurried = True
        try:
            yield self
        finally:
            self._is_hurried = False
        self._send()

    def click(self, name, near=None, place=0):
        """A button, or a link on the page. `near` is a text beside it, where several have this label."""
        one = self.find((*_BUTTONS, "page_link"), name, place, near)
        assert not one.disabled, f"“{name}” is disabled."
        if one.kind == "page_link":
            return self._turn_to(_page_at(one.proto.page), dict(parse_qsl(one.proto.query_string)))
        if one.kind == "popover":
            self._popover = one.path
            return self
        if getattr(one.proto, "is_form_submitter", False):
            self._held |= self._unsent.pop(one.proto.form_id, {})
        return self._set(one, trigger_value=True)

    def type(self, label, text):
        """Type in a box and stay there, so that the value travels with the next act."""
        self._hold(*self._typed(label, text))
        return self

    def fill(self, label, text):
        """Type in a box and leave it. Also moves a slider, or sets a colour."""
        return self.type(label, text)._send()

    def submit(self, label, text):
        """Type in a box and press Enter, which in a form presses its first button."""
        form = self.type(label, text).find(_BOXES, label).proto.form_id
        buttons = [one for one in self.shown("button") if form and one.proto.form_id == form]
        return self.click(buttons[0].label) if buttons else self._send()

    def choose(self, label, option):
        """Pick an option of a select box."""
        box = self.find(("selectbox",), label)
        return self._set(box, string_value=_option(box, option))

    def pick(self, label, option, place=0):
        """`choose` for a box that takes several options, or new ones. `place` says which of several boxes."""
        box = self.find(("multiselect", "selectbox"), label, place)
        if box.kind == "selectbox":
            return self._set(box, string_value=_option(box, option))
        return self._set(box, string_array_value={"data": [*self._value(box), _option(box, option)]})

    def unpick(self, label, option, place=0):
        box = self.find(("multiselect",), label, place)
        return self._set(box, string_array_value={"data": [x for x in self._value(box) if x != _option(box, option)]})

    def switch(self, label):
        """Click a tab, a toggle, a radio button or an expander. The start of an expander's label will do."""
        for one in self.shown():
            if option := one.kind in ("radio", "button_group") and next(
                (option for option in one.options if as_read(option) == label), None
            ):
                is_radio = one.kind == "radio"
                return self._set(
                    one, **{"string_value": option} if is_radio else {"string_array_value": {"data": [option]}}
                )
            if one.kind == "checkbox" and one.label == label:
                return self._set(one, bool_value=not self._value(one))
            if one.kind == "tab" and one.label == label:
                tabs = self._parent(one)
                self._opened[self._name_of(tabs)] = label
                return self._set(tabs, string_value=one.proto.label) if tabs.proto.id else self
            if one.kind == "expandable" and one.label.startswith(label):
                is_open = self._opened[self._name_of(one)] = not self._is_open(one)
                return self._set(one, bool_value=is_open) if one.proto.id else self
        raise AssertionError(f"Nothing to switch is called “{label}” in:\n{self.words}")

    def type_in_table(self, row, column, value):
        """In the first table that can be edited. `column` is a name or a place."""
        table = next(one for one in self.shown("dataframe") if one.proto.editing_mode)
        edits = {"edited_rows": {}, "added_rows": [], "deleted_rows": []}
        if table.proto.id in self._held:
            edits = json.loads(self._held[table.proto.id].string_value)
        name = column if isinstance(column, str) else table.frame.columns[column]
        edits["edited_rows"].setdefault(str(row), {})[name] = value
        return self._set(table, string_value=json.dumps(edits))

    def upload(self, label, paths):
        box = self.find(("file_uploader",), label)
        files = self._uploads.setdefault(box.proto.id, [])
        if not box.proto.multiple_files:
            files.clear()
        for path in paths if isinstance(paths, list) else [paths]:
            files.append(UploadedFileRec(uuid.uuid4().hex, path.name, "application/octet-stream", path.read_bytes()))
        listed = [{"file_id": file.file_id, "name": file.name, "size": len(file.data)} for file in files]
        return self._set(box, file_uploader_state_value={"uploaded_file_info": listed})

    def download(self, name, near=None):
        button = self.find(("download_button",), name, near=near)
        assert not button.disabled, f"“{name}” is disabled."
        address = button.proto.url or self._media.execute_deferred(button.proto.deferred_file_id)
        file = self._storage.get_file(address.rpartition("/")[2])
        path = Path(tempfile.mkdtemp(dir=self.folder)) / file.filename
        path.write_bytes(file.content)
        if not button.proto.ignore_rerun:
            self._set(button, trigger_value=True)
        return path

    def download_plan(self):
        features = json.loads(self.goto("Results").download("GeoJSON").read_bytes())["features"]
        return [feature["id"] for feature in features]

    # Long work

    def run(self, button, until):
        """Start long work, or stop it, and see `until` once it has ended."""
        return self.click(button).finish().see(until)

    def start(self, button, until):
        """Start long work, and wait for a text that shows while it runs."""
        return self.click(button).wait_for(until)

    def finish(self):
        for job in self.jobs:
            assert job.finished.wait(PATIENCE), "The work did not end."
        return self.settle()

    def wait_for(self, text):
        deadline = time.monotonic() + PATIENCE
        while not self.has(text) and time.monotonic() < deadline:
            if not self.jobs:
                return self.settle().see(text)
            self.jobs[0].finished.wait(0.1)
            self.settle()
        return self.see(text)

    @property
    def jobs(self):
        """Those that are running, in any project that this browser has opened."""
        return [job for path, job in list(task._jobs.items()) if path.parent.name in self.projects and job.running]

    # The map

    @property
    def view(self):
        """What the first visible map was sent."""
        return self.find(("component_instance",)).view

    def marker(self, role, id_):
        """The look that the marker is drawn with: the fields of `Look` that are set."""
        view = self.view
        look = view["lookOf"][role].get(str(view["layers"][role]["ids"].index(id_)))
        return {} if look is None else view["looks"][look]

    def click_marker(self, role, id_):
        assert id_ in self.view["layers"][role]["ids"]
        return self._report("marker", facilities=[[role, id_]])

    def click_ground(self, lon, lat):
        return self._report("ground", lon=float(lon), lat=float(lat))

    def move_marker(self, lon, lat):
        """Drag the marker that has a ring."""
        return self._report("move", facilities=[self.view["movable"]], lon=lon, lat=lat)

    def lasso(self, corners, adding=True):
        """Around (lon, lat) corners."""
        view, area = self.view, shapely.Polygon(corners)
        if view["listens"]["area"]:
            return self._report("area", corners=corners, adding=adding)
        inside = [
            [role, id_]
            for role in FACILITY_ROLES
            for id_, lon, lat in zip(*(view["layers"][role][name] for name in ("ids", "lon", "lat")), strict=True)
            if shapely.contains_xy(area, lon, lat)
        ]
        return self._report("lasso", facilities=inside, adding=adding)

    # Looking

    def shown(self, *kinds):
        return [one for one in visible(self._drawn, self._is_open) if not kinds or one.kind in kinds]

    def drawn(self, but_under):
        """Also what closed tabs, expanders and popovers hold, except those whose label starts like this."""
        return visible(self._drawn, lambda one: not one.label.startswith(but_under))

    def find(self, kinds, label=None, place=0, near=None):
        found = [one for one in self.shown(*kinds) if label in (None, one.label)]
        assert len(found) > place, f"No {kinds[0]} “{label}” in:\n{self.words}"
        if near is None:
            return found[place]
        anchors = [one.path for one in self.shown() if near in one.words and one.path[0] != SIDEBAR]
        return max(found, key=lambda one: max(_depth_shared(one.path, path) for path in anchors))

    def button(self, name):
        return self.find(_BUTTONS, name)

    def has_button(self, name):
        return any(one.label == name for one in self.shown(*_BUTTONS))

    def has_box(self, label):
        return any(one.label == label for one in self.shown(*_BOXES, "selectbox", "multiselect"))

    def value(self, label):
        """What a box, a toggle or a group of radio buttons shows."""
        box = self.find((*_BOXES, "selectbox", "multiselect", "radio", "checkbox"), label)
        value = self._value(box)
        if box.kind == "number_input":
            return f"{value:g}"
        return as_read(value) if box.kind == "radio" and value else value

    def options(self, label):
        return self.find(("selectbox", "multiselect", "radio"), label).options

    @property
    def words(self):
        """All visible text, toasts included, a line for each element. Tables and charts are not text."""
        return "\n".join([*(text for one in self.shown() for text in one.words), *self.toasts])

    @property
    def sent(self):
        """Everything that the last run sent to the browser, hidden or not."""
        return "".join(map(str, self.test._last_run_msgs))

    def text(self, text):
        """The first line that holds this text or matches this pattern, or None."""
        is_in = text.search if isinstance(text, re.Pattern) else lambda line: text in line
        return next(filter(is_in, self.words.splitlines()), None)

    def has(self, text):
        return self.text(text) is not None

    def see(self, *texts):
        """Fails, with the page's words, unless all these are visible."""
        for text in texts:
            assert self.has(text), f"“{text}” is not in:\n{self.words}"
        return self

    def alerts(self, kind):
        """The texts of the boxes of one kind: success, info, warning or error."""
        boxes = self.shown("alert")
        return [" ".join(one.words) for one in boxes if one.proto.format == Alert.Format.Value(kind.upper())]

    def metric(self, label):
        boxes = [one for one in self.shown("metric") if label in one.label]
        assert boxes, f"No figure “{label}” in:\n{self.words}"
        return as_read(min(boxes, key=lambda one: one.label != label).proto.body)

    def table(self, place=0):
        """Rows of texts, with numbers unrounded."""
        return self.find(("dataframe",), place=place).rows

    def frame(self, place=0):
        return self.find(("dataframe",), place=place).frame

    @property
    def charts(self):
        return [json.loads(one.proto.spec) for one in self.shown("plotly_chart")]

    @property
    def title(self):
        return next(one.proto.body for one in self.shown("heading") if one.proto.tag == "h1")

    @property
    def project(self):
        """The id in the address."""
        return self.test.query_params["project"]

    def versions(self):
        """The newest first."""
        return versions_in(Home.of_this_user().projects / self.project)

    def saved(self):
        """The scenario on disk, which is what a restart would bring back."""
        return open_scenario(self.versions()[0].path)

    # The browser's part

    def settle(self):
        """Run the page with whatever the browser holds. Fails on a traceback."""
        states, self._events = WidgetStates(widgets=self._held.values()), []
        main = sys.modules["__main__"]  # Streamlit puts the page there, and a later test's processes would run it
        with patch.object(app_test, "LocalScriptRunner", self._runner), patch.object(app_test, "MagicMock", _runtime):
            self.test._run(states)
        sys.modules["__main__"] = main
        self._drawn = drawn_by(self.test._last_run_msgs)
        for one in self._drawn:
            assert one.kind != "exception", "\n".join(
                [*one.proto.stack_trace, f"{one.proto.type}: {one.proto.message}"]
            )
            if one.kind == "html":
                self.cookies.update(re.findall(r'document\.cookie = "(\w+)=(\w+);', one.proto.body))
        self.projects.add(self.test.query_params.get("project"))
        self._forget_what_is_gone()
        return self

    def _forget_what_is_gone(self):
        widgets = {one.proto.id: one.proto for one in self._drawn if getattr(one.proto, "id", "")}
        self._held = {
            id_: state
            for id_, state in self._held.items()
            if id_ in widgets and not state.trigger_value and not getattr(widgets[id_], "set_value", False)
        }
        for one in self._drawn:
            if getattr(one.proto, "set_value", False):
                self._held[one.proto.id] = _state_set_by_the_server(one)
        self._uploads = {id_: files for id_, files in self._uploads.items() if id_ in widgets}

    def _runner(self, *arguments, **options):
        """`AppTest` forgets files and compiled pages after each run, and toasts at a rerun. It knows no cookies."""
        client = SimpleNamespace(client_context=SimpleNamespace(cookies=self.cookies))
        runtime, runner = Runtime.instance(), _Runner(*arguments, **options)
        runtime.media_file_mgr, runtime.get_client = self._media, lambda _: client
        runner._script_cache = runner._pages_manager._script_cache = _SCRIPTS
        runner.on_event.connect(self._note_toast, weak=False)
        for files in self._uploads.values():
            for file in files:
                runner.register_file(file)
        return runner

    def _note_toast(self, _, forward_msg=None, **details):
        if forward_msg and forward_msg.delta.new_element.HasField("toast"):
            self.toasts.append(as_read(forward_msg.delta.new_element.toast.body))

    def _turn_to(self, page, query):
        self._opened, self._popover, self._unsent, self.toasts = {}, None, {}, []
        self.test.query_params = dict(query)
        self.test.switch_page(PAGES[page][0])
        return self.settle()

    def _send(self):
        if self._is_hurried:
            return self
        self.toasts = []
        return self.settle()

    def _set(self, one, **value):
        self._hold(one, value)
        return self._send()

    def _hold(self, one, value):
        assert not one.disabled, f"“{one.label}” is disabled."
        if self._popover and one.path[: len(self._popover)] != self._popover:
            self._popover = None
        form = one.kind != "button" and getattr(one.proto, "form_id", "")
        states = self._unsent.setdefault(form, {}) if form else self._held
        states[one.proto.id] = WidgetState(id=one.proto.id, **value)

    def _typed(self, label, text):
        box = self.find(_BOXES, label)
        if box.kind == "slider":
            return box, {"double_array_value": {"data": text if isinstance(text, tuple | list) else [text]}}
        return box, {"double_value": text} if box.kind == "number_input" else {"string_value": str(text)}

    def _report(self, kind, **event):
        element = self.find(("component_instance",))
        view = element.view
        assert view["listens"].get(kind, True), f"The map takes no {kind}."
        self._event_count += 1
        self._events.append({"kind": kind, **event, "stamp": view["stamp"], "number": self._event_count})
        return self._set(element, json_value=json.dumps({"sender": self._sender, "events": self._events}))

    def _value(self, one):
        proto = one.proto
        if state := self._unsent.get(proto.form_id, {}).get(proto.id) or self._held.get(proto.id):
            value = getattr(state, field) if (field := state.WhichOneof("value")) else None
            return list(value.data) if hasattr(value, "data") else value
        if one.kind == "multiselect":
            return [one.options[place] for place in proto.default]
        if one.kind in ("selectbox", "radio"):
            return one.options[proto.default] if proto.HasField("default") else None
        return list(proto.default) if one.kind == "slider" else proto.default

    def _parent(self, one):
        return next(other for other in self._drawn if other.path == one.path[:-1])

    def _tabs_of(self, tabs):
        return [one.label for one in self._drawn if one.path[:-1] == tabs.path]

    def _name_of(self, one):
        return tuple(self._tabs_of(one)) if one.kind == "tab_container" else (one.label, one.proto.expanded)

    def _is_open(self, one):
        if one.kind == "popover":
            return one.path == self._popover
        if one.kind == "expandable":
            return one.proto.expanded if one.proto.id else self._opened.get(self._name_of(one), one.proto.expanded)
        tabs = self._parent(one)
        default = self._tabs_of(tabs)[tabs.proto.default_tab_index]
        return one.label == (default if tabs.proto.id else self._opened.get(self._name_of(tabs), default))


class _Runner(LocalScriptRunner):
    def script_stopped(self):
        """Waits, where `AppTest` would look every millisecond."""
        self._script_thread.join(1)
        return super().script_stopped()


def _runtime(spec):
    """A mock of the whole class takes as long as a page."""
    return SimpleNamespace(component_registry=SimpleNamespace(register_component=lambda component: None))


def _depth_shared(path, other):
    return sum(path[:depth] == other[:depth] for depth in range(1, len(path)))


def _page_at(route):
    return next((page for page, (script, _) in PAGES.items() if script.endswith(f"_{route}.py")), "Overview")


def _option(box, text):
    """The option that is this text, or else the first that holds it, or else a new one."""
    found = [option for option in box.options if option == text] or [x for x in box.options if text in x]
    assert found or box.proto.accept_new_options, f"“{text}” is not among {box.options}."
    return found[0] if found else text


def _state_set_by_the_server(one):
    proto = one.proto
    if one.kind in ("multiselect", "button_group"):
        return WidgetState(id=proto.id, string_array_value={"data": proto.raw_values})
    if one.kind in ("selectbox", "radio"):
        return WidgetState(id=proto.id, string_value=proto.raw_value if proto.HasField("raw_value") else None)
    if one.kind == "slider":
        return WidgetState(id=proto.id, double_array_value={"data": proto.value})
    field = {"checkbox": "bool_value", "number_input": "double_value"}.get(one.kind, "string_value")
    return WidgetState(id=proto.id, **{field: proto.value})
