"""The frame of every page: the project that the address names, the title, and the sidebar with undo and redo."""

import re
from pathlib import Path
from typing import NoReturn

import streamlit as st

from cnl_dashboard import session
from cnl_dashboard.acts import action_button, button, refusals_told, tell
from cnl_dashboard.colours import BLUE, ORANGE
from cnl_dashboard.inbox import inbox
from cnl_dashboard.navigation import PAGES, link_to, links_ahead, show_steps
from cnl_dashboard.projects import Project
from cnl_dashboard.projects.project import demand_noun
from cnl_dashboard.renamed_formats import follow_renamed_formats
from cnl_dashboard.text import markdown_text
from cnl_dashboard.workspace import Workspace
from cnl_engine.io.saved import SUFFIX, scenario_bytes
from cnl_engine.scenario.layer import counted

_SCRIPT, _STYLE = (Path(__file__).with_suffix(suffix).read_text("utf-8") for suffix in (".js", ".css"))
# Streamlit would fetch a Material icon from Google.
_ICON = f"""<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32" fill-opacity="0.8">
<circle cx="11" cy="16" r="11" fill="{BLUE}"/><circle cx="21" cy="16" r="11" fill="{ORANGE}"/></svg>"""


def open_page(title: str, intro: str = "") -> Workspace:
    """The first call of every page, since any page may be the first one opened."""
    st.set_page_config(f"{title} · CNL Planner", _ICON, "wide", initial_sidebar_state=220)
    st.html(f"<style>{_STYLE}</style>")
    inbox().open(title)
    if "go to" in st.session_state:
        id_, page = st.session_state.pop("go to")
        st.switch_page(PAGES[page][0], query_params={"project": id_})
    workspace = session.addressed_workspace(session.catalogue())
    if workspace:
        follow_renamed_formats(workspace)
    with st.sidebar:
        st.subheader("CNL Planner", anchor=False)
        show_steps(workspace, title)
        if workspace:
            _work_panel(workspace)
        st.html(f"<script>{session.cookie_script()}{_SCRIPT}</script>", unsafe_allow_javascript=True)
    if greeting := st.session_state.pop("greeting", ""):
        tell(greeting)
    with st.container(gap="xsmall"):
        with st.container(key="title", horizontal=True, vertical_alignment="center", gap="xsmall"):
            st.title(title, anchor=False)
            if workspace:
                links_ahead(workspace, title)
        if workspace is None:
            _not_found()
        if workspace.project.in_bin and title != "Projects":
            _in_the_bin(workspace)
        if intro:
            st.caption(intro)
        if workspace.project.trouble:
            st.warning(markdown_text(workspace.project.trouble), icon=":material/warning:")
    return workspace


def key_form() -> None:
    """A box for the key that opens all projects on this computer."""

    def unlock(typed: str) -> None:
        if not session.unlock(typed.strip().rpartition("=")[2]):
            tell("That is not this computer's key.", ":material/error:")

    st.markdown(
        "A browser sees only the projects that it made, until it shows the key. Open the link that the dashboard "
        "printed in its terminal, or paste the key from the file `projects/key` in its folder, which is "
        "`.cnl-planner` in your home folder unless you chose another."
    )
    typed = inbox().on_change("typed key", unlock)
    st.text_input("Key", type="password", key="typed key", on_change=typed, width=360, autocomplete="off")


def download_name(name: str, suffix: str = SUFFIX) -> str:
    """A file name that every system accepts."""
    stem = re.sub(r"[^\w -]+", " ", name).strip()[:60]
    return f"{stem or 'project'}{suffix}"


def _not_found() -> NoReturn:
    if session.catalogue().is_damaged(st.query_params.get("project", "")):
        why = (
            "The file that says whose project this is, `project.json`, is damaged. The work is safe: the key opens it."
        )
    else:
        why = "This address names a project that does not exist, or that another browser made."
    st.info(why, icon=":material/lock:")
    key_form()
    link_to("Projects", "This browser's projects")
    st.stop()


def _in_the_bin(workspace: Workspace) -> NoReturn:
    def put_back() -> None:
        with refusals_told():
            workspace.catalogue.set_in_bin(workspace.project, False)

    st.info("This project is in the bin.", icon=":material/delete:")
    button("Put back", put_back)
    link_to("Projects", "Open another")
    st.stop()


def _work_panel(workspace: Workspace) -> None:
    scenario, project = workspace.scenario, workspace.project
    name, kind = scenario.name or "Untitled", demand_noun(scenario)
    timeline = scenario.derived.timeline
    stores, rivals = (len(timeline.ids(role)) for role in ("existing", "competitors"))
    is_dated = timeline.year or stores + rivals < len(scenario.existing) + len(scenario.competitors)
    with st.container(gap="xsmall", key="summary"):
        st.caption(
            f"**{markdown_text(name)}**  \n{counted(len(scenario.demand), kind)}  \n"
            f"{counted(len(scenario.sites), 'site')}, {counted(rivals, 'competitor')}"
            + (f"  \n{counted(stores, 'own store')}" if len(scenario.existing) else "")
            + (f"  \nTrading {f'in {timeline.year}' if timeline.year else 'today'}" if is_dated else "")
        )
        with st.container(horizontal=True, gap="xsmall"):
            for label, keys, edit, step in (
                ("Undo", "Ctrl+Z", project.next_undo, Project.undo),
                ("Redo", "Ctrl+Y", project.next_redo, Project.redo),
            ):
                hint = f"{label} ({keys}): {markdown_text(edit)}" if edit else f"Nothing to {label.lower()}"
                action_button(workspace, label, step, key=label.lower(), help=hint, disabled=not edit, width="stretch")
        st.download_button(
            "Download project",
            lambda: scenario_bytes(project.whole()),
            file_name=download_name(scenario.name),
            on_click="ignore",
            width="stretch",
            help="One file with the data, nests, rules, settings and solved plan.",
        )
