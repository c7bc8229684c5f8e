"""The pages in working order, and the ways from one to another."""

from contextlib import suppress
from pathlib import Path

import streamlit as st
from streamlit.errors import StreamlitPageNotFoundError

from cnl_dashboard import session
from cnl_dashboard.colours import GREEN, GREY, RED
from cnl_dashboard.progress import Step, next_step, steps_of
from cnl_dashboard.text import markdown_text
from cnl_dashboard.workspace import Workspace

# Each page's script and icon.
_ALWAYS_SHOWN = {"Projects": ("pages/0_Projects.py", "folder"), "Overview": ("app.py", "map")}
STEPS = {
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
        "Appraise a plot": ("pages/8_Appraise_a_plot.py", "real_estate_agent"),
        "Where to look": ("pages/9_Where_to_look.py", "travel_explore"),
        "Formats": ("pages/10_Formats.py", "storefront"),
        "Rules": ("pages/11_Rules.py", "rule"),
        "Results": ("pages/12_Results.py", "flag"),
        "What if": ("pages/13_What_if.py", "touch_app"),
        "How many": ("pages/14_How_many.py", "trending_up"),
    },
    "Check": {
        "How sure": ("pages/15_How_sure.py", "verified"),
        "Compare models": ("pages/16_Compare_models.py", "balance"),
    },
    "Share": {"Report": ("pages/17_Report.py", "description")},
}
PAGES = _ALWAYS_SHOWN | {name: page for pages in STEPS.values() for name, page in pages.items()}
_STEP_OF = {page: step for step, pages in STEPS.items() for page in pages}
_MAIN_JOB = ("Data", "Nests", "Results", "Compare models")  # each is one click from the one before
_NEXT, _DONE, _GIVEN = ("next", RED), ("✓", GREEN), ("✓", GREY)


def link_to(page: str, label: str | None = None, icon: str | None = None) -> None:
    """A link to a page of the same project."""
    script, icon = PAGES[page][0], icon or PAGES[page][1]
    with suppress(StreamlitPageNotFoundError):  # a page that is run on its own has no others
        st.page_link(script, label=label or page, icon=f":material/{icon}:", query_params=session.address())


def link_onward(workspace: Workspace, *, after: str) -> None:
    """A link to the first thing beyond this page that is still to do."""
    to_do = next(one for one in steps_of(workspace) if one.page in _pages_after(after) and not one.is_done)
    link_to(to_do.page, f"Next: {_uncapitalised(to_do.to_do)}")


def links_ahead(workspace: Workspace | None, page: str) -> None:
    """A link past the optional pages to the next one that a plan needs, and one to the following page.

    That one comes last, at the right edge, so that it is in the same place on every page.
    """
    if not (later := _pages_after(page)):
        return
    lacking = [one.page for one in steps_of(workspace) if one.is_needed and not one.is_done] if workspace else []
    if (main := next((one for one in later if one in (*_MAIN_JOB, *lacking)), later[0])) != later[0]:
        link_to(main, f"Skip to {main}", "keyboard_double_arrow_right")
    link_to(later[0], f"On to {later[0]}", "arrow_forward")


def checklist(workspace: Workspace) -> None:
    """The project's progress, as a list of links."""
    progress = steps_of(workspace)
    with st.container(gap=None):
        for one in progress:
            if one.is_ticked:
                link_to(one.page, f":gray[{markdown_text(one.done)}]", "check")
            elif one.is_done:
                link_to(one.page, f":gray[{one.given}: {markdown_text(_uncapitalised(one.done))}]", "remove")
            elif one is next_step(progress):
                link_to(one.page, f"**Next: {_uncapitalised(one.to_do)}**", "arrow_forward")
            else:
                link_to(one.page, one.to_do, "radio_button_unchecked")


def show_steps(workspace: Workspace | None, page: str) -> None:
    """The sidebar's links, under the five steps. A page outside them opens the step with the next thing to do.

    The browser alone opens and closes a step, so nobody waits for it. The marks are added by style: a heading whose
    text changed would be made anew, and lose its state or the focus.
    """
    progress = steps_of(workspace) if workspace else []
    current = _STEP_OF.get(page) or _STEP_OF[next_step(progress).page if progress else "Data"]
    if progress:
        st.html(f"<style>{_marks(progress)}</style>")
    with st.container(key="navigation", gap=None):
        for name in _ALWAYS_SHOWN:
            link_to(name)
        for number, (step, pages) in enumerate(STEPS.items(), 1):
            with st.container(key=f"step-{step}", gap=None):
                state = "open" if step == current else ""
                st.html(f'<details name="step" {state}><summary>{number}. {step}</summary></details>')
                for name in pages:
                    link_to(name)


def _marks(progress: list[Step]) -> str:
    """A step is done once some of it is, and nothing that a plan needs is left."""

    def link(page: str) -> str:
        return f'a[href*="{Path(PAGES[page][0]).stem.partition("_")[2]}?"]'

    def heading(step: str) -> str:
        return f".st-key-step-{step} details:not([open]) summary"

    marks = {link(one.page): _DONE for one in progress if one.is_ticked}
    for step, pages in STEPS.items():
        counting = [one for one in progress if one.page in pages and (one.is_done or one.is_needed)]
        if counting and all(one.is_done for one in counting):
            marks[heading(step)] = _DONE if any(one.is_ticked for one in counting) else _GIVEN
    next_page = next_step(progress).page
    marks[link(next_page)] = marks[heading(_STEP_OF[next_page])] = _NEXT
    return "".join(
        f'.st-key-navigation {selector}::after {{ content: "{text}"; color: {colour}; }}'
        for selector, (text, colour) in marks.items()
    )


def _pages_after(page: str) -> list[str]:
    return list(PAGES)[list(PAGES).index(page) + 1 :]


def _uncapitalised(text: str) -> str:
    return text[0].lower() + text[1:]
