"""What the user did in one tab, kept until a run of the page has carried it out.

Streamlit abandons a run, callbacks included, as soon as the user acts again. So a callback only notes the act here, and
the next run carries it out whole. A button acts where that run draws it, and so sees what was typed before the click.
"""

import contextvars
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

import streamlit as st
from streamlit.runtime.scriptrunner import add_script_run_ctx

INBOX = "inbox"
_SAME_GESTURE = 0.5  # seconds from leaving a box to the click that left it
_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Press:
    """A click on a button, with what the page showed at that moment."""

    key: str
    action: Callable[[], object]  # as it was when the button was drawn
    page: str
    changes_seen: int
    stamp: str | None  # of the workspace
    # Runs that cut each other short share a thread. A press that they all passed by is void, as its button is gone.
    thread: threading.Thread = field(default_factory=threading.current_thread)


@dataclass
class Inbox:
    """One tab's acts that no run has carried out yet."""

    page: str = ""
    changes_seen: int = 0
    boxes: dict[str, Any] = field(default_factory=dict)  # what `widgets` knows of each box on the screen
    # Acts that arrive together come in no order. What was typed came first, since a click on anything else sends it.
    _typed: list[Callable[[], object]] = field(default_factory=list)
    _changes: list[Callable[[], object]] = field(default_factory=list)
    _presses: list[Press] = field(default_factory=list)
    _waiting: list[Press] = field(default_factory=list)
    _refused_at: float | None = None

    def on_change(self, key: str, handle: Callable[[Any], object], is_typed: bool = False) -> Callable[[], None]:
        """The callback for the widget of this key."""

        def note() -> None:
            # Unlike `st.session_state[key]`, this gives Streamlit no chance to abandon the callback.
            value = st.session_state.to_dict()[key]
            (self._typed if is_typed else self._changes).append(partial(handle, value))

        return note

    def on_click(self, key: str, action: Callable[[], object], stamp: str | None) -> Callable[[], None]:
        drawn = (key, action, self.page, self.changes_seen, stamp)
        return lambda: self._presses.append(Press(*drawn))

    def open(self, page: str) -> None:
        """At the start of a run."""
        self.page = page
        self._waiting = [press for press in self._waiting if press.thread is threading.current_thread()]
        if self._typed or self._changes or self._presses or self._waiting:
            to_the_end(self._work_off)

    def take_press(self, key: str) -> Press | None:
        press = next((press for press in self._waiting if press.key == key), None)
        if press:
            self._waiting.remove(press)
        return press

    def note_refusal(self) -> None:
        self._refused_at = time.monotonic()

    def _work_off(self) -> None:
        changes, presses = [*self._typed, *self._changes], self._presses
        self._typed, self._changes, self._presses = [], [], []
        if changes or presses:  # what was clicked before them comes first
            self._press_now(lambda press: press.changes_seen == self.changes_seen)
        if changes:
            self._refused_at = None
        for change in changes:
            self.changes_seen += 1
            change()
        # A click that left a box was meant for the value in it.
        if self._refused_at is None or time.monotonic() - self._refused_at > _SAME_GESTURE:
            self._waiting += presses
        elif presses:
            self._refused_at = None
            st.toast("So the button was not used. Check the value, and press it again.", icon=":material/error:")
        self._press_now(lambda press: press.page != self.page)

    def _press_now(self, is_due: Callable[[Press], bool]) -> None:
        for press in list(filter(is_due, self._waiting)):
            self._waiting.remove(press)
            press.action()


def inbox() -> Inbox:
    """This tab's inbox."""
    return st.session_state.setdefault(INBOX, Inbox())


def to_the_end(action: Callable[[], _Value]) -> _Value:
    """Carries an action out whole. Streamlit interrupts only the page's thread, so it gets one of its own."""
    future: Future[_Value] = Future()
    add_script_run_ctx(_thread_for(partial(contextvars.copy_context().run, action), future)).start()
    return future.result()


def in_the_background(compute: Callable[[], _Value]) -> Future[_Value]:
    """Starts work that goes on when the user leaves the page."""
    future: Future[_Value] = Future()
    _thread_for(compute, future).start()
    return future


def awaited(future: Future[_Value], meanwhile: Callable[[], object] = lambda: None) -> _Value:
    """Waits, and lets the user leave meanwhile."""
    while not wait([future], 0.05).done:
        inbox()  # any use of the session lets Streamlit start the next run
        meanwhile()
    return future.result()


def _thread_for(compute: Callable[[], _Value], future: Future[_Value]) -> threading.Thread:
    def run() -> None:
        try:
            future.set_result(compute())
        except BaseException as error:
            future.set_exception(error)

    return threading.Thread(target=run, daemon=True)
