"""The pages in working order, and the ways from one to another."""

from contextlib import suppress
from pathlib import Path

import streamlit as st
from streamlit.errors import StreamlitPageNotFoundError

from cnl_dashboard import session
from cnl_dashboard.colours import GREEN, RED
from cnl_dashboard.progress import next_step, steps_of
from cnl_dashboard.workspace import Workspace

_GROUPS = {
    "": {"Projects": ("pages/0_Projects.py", "folder"), "Overview": ("app.py", "map")},
    "Data": {
        "Data": ("pages/1_Data.py", "upload_file"),
        "Edit data": ("pages/2_Edit_data.py", "edit_location_alt"),
        "Travel": ("pages/3_Travel.py", "directions_car"),
    },
    "Model": {
        "Customers": ("pages/4_Customers.py", "group"),
        "Nests": ("pages/5_Nests.py", "join_inner"),
        "Calibrate": ("pages/6_Calibrate.py", "tune"),
        "Money": ("pages/7_Money.py", "payments"),
    },
    "Decide": {
        "Where to look": ("pages/8_Where_to_look.py", "travel_explore"),
        "Formats": ("pages/9_Formats.py", "storefront"),
        "Rules": ("pages/10_Rules.py", "rule"),
        "Results": ("pages/11_Results.py", "flag"),
        "What if": ("pages/12_What_if.py", "touch_app"),
        "How many": ("pages/13_How_many.py", "trending_up"),
    },
    "Check": {
        "How sure": ("pages/14_How_sure.py", "verified"),
        "Compare models": ("pages/15_Compare_models.py", "balance"),
    },
    "Share": {"Report": ("pages/16_Report.py", "description")},
}
PAGES = {name: page for pages in _GROUPS.values() for name, page in pages.items()}


def link_to(page: str, label: str | None = None, icon: str | None = None) -> None:
    script, icon = PAGES[page][0], icon or PAGES[page][1]
    with suppress(StreamlitPageNotFoundError):  # a page that is run on its own has no others
        st.page_link(script, label=label or page, icon=f":material/{icon}:", query_params=session.address())


def link_onward(workspace: Workspace, *, after: str) -> None:
    """To the first step beyond this page that is still to do."""
    later = list(PAGES)[list(PAGES).index(after) + 1 :]
    step = next(step for step in steps_of(workspace) if step.page in later and not step.is_done)
    link_to(step.page, f"Next: {step.to_do[0].lower()}{step.to_do[1:]}")


def _mark_progress(workspace: Workspace) -> None:
    """By style, so that a link's text stays the page's name."""

    def mark(page: str, text: str, colour: str) -> str:
        path = Path(PAGES[page][0]).stem.partition("_")[2]
        return f'.st-key-navigation a[href*="{path}?"]::after {{ content: "{text}"; color: {colour}; }}'

    steps = steps_of(workspace)
    marks = [mark(step.page, "✓", GREEN) for step in steps if step.is_ticked]
    st.html(f"<style>{''.join(marks)}{mark(next_step(steps).page, 'next', RED)}</style>")


def show_steps(workspace: Workspace | None) -> None:
    with st.container(key="navigation", gap=None):
        for group, pages in _GROUPS.items():
            if group:
                st.caption(group)
            for name in pages:
                link_to(name)
    if workspace:
        _mark_progress(workspace)
