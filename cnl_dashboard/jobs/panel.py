"""A task on a page: its live progress, and Stop."""

from collections.abc import Callable
from typing import Any
from weakref import WeakSet

import streamlit as st

from cnl_dashboard.jobs.task import Task
from cnl_dashboard.text import markdown_text

_REFRESH_SECONDS = 0.5
_told: WeakSet[Any] = WeakSet()  # jobs whose end was told; a lasting line would seem to be about later work


def follow(
    task: Task,
    show: Callable[[list[Any]], None],
    outside: Callable[[list[Any]], object] = bool,
    on_stop: str = "Keeps what is proven so far.",
) -> bool:
    """Call `show(updates)` while the task runs. Returns whether it is running.

    The whole page reruns when the task ends, and when `outside(updates)`, which the rest of the page shows, changes.
    """
    if not task.running:
        if task.error:
            st.error(markdown_text(task.error), icon=":material/error:")
            st.button("Dismiss", key=f"dismiss-{task.name}", on_click=task.dismiss_error, type="tertiary")
        elif task.was_stopped_for_nothing and task.job not in _told:
            _told.add(task.job)
            st.toast("It was stopped before it had anything to show.", icon=":material/stop:", duration="long")
        return False

    drawn = outside(task.updates)

    @st.fragment(run_every=_REFRESH_SECONDS)
    def live() -> None:
        job = task.job
        if job is None or not job.running or outside(job.updates) != drawn:
            st.rerun()
        with st.container(border=True):
            with st.container(horizontal=True, vertical_alignment="center", horizontal_alignment="distribute"):
                st.caption("Stopping…" if job.stopping else f"Working for {job.seconds:.0f} s")
                st.button(
                    "Stop",
                    key=f"stop-{task.name}",
                    icon=":material/stop:",
                    on_click=task.stop,
                    disabled=job.stopping,
                    help=on_stop,
                )
            if job.compiling:
                st.caption("Preparing the solver for this computer. This happens once, and takes some seconds.")
            show(job.updates)

    live()
    return True
