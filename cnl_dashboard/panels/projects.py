"""The list of projects, its bin, and the earlier versions of the open one."""

from collections.abc import Callable
from datetime import datetime
from functools import partial
from pathlib import PurePath

import streamlit as st
from streamlit.runtime.uploaded_file_manager import UploadedFile

from cnl_dashboard import session
from cnl_dashboard.acts import act, attempt, button, refusals_told, tell
from cnl_dashboard.inbox import inbox
from cnl_dashboard.navigation import PAGES
from cnl_dashboard.page import download_name, key_form
from cnl_dashboard.panels.uploads import clear_uploads
from cnl_dashboard.projects import Entry, Project
from cnl_dashboard.text import markdown_text
from cnl_dashboard.widgets import bound
from cnl_dashboard.workspace import Workspace
from cnl_engine.errors import InputError
from cnl_engine.io import SAMPLES, Upload, load_sample, open_scenario
from cnl_engine.io.saved import scenario_bytes
from cnl_engine.scenario import Scenario

# In Biogeme's convention, being in many nests earns a site nothing.
NEW_SCENARIO = Scenario(convention="biogeme").with_spread()
_MOST_LISTED = 20


def start_project(workspace: Workspace, scenario: Scenario, page: str) -> None:
    """Makes a project of the scenario, and goes to this page of it."""
    before = workspace.project.scenario.name or "Untitled"
    kept = f" {before} is under Projects." if workspace.project.is_on_disk and not workspace.project.in_bin else ""
    session.go_to(workspace.catalogue.create(scenario), page, f"This is a new project.{kept}")


def ways_to_start(workspace: Workspace) -> None:
    """A new project: empty, from a sample or from a saved file."""
    key = f"upload-scenario-{st.session_state.get('upload round', 0)}"

    def open_saved(file: UploadedFile | None) -> None:
        with refusals_told():
            if file:
                scenario = open_scenario(Upload(file.name, file.getvalue()))
                name = scenario.name or PurePath(file.name).stem
                is_taken = any(entry.name == name and not entry.in_bin for entry in workspace.catalogue.entries())
                start_project(workspace, scenario.replace(name=name + " (from the file)" * is_taken), "Overview")
        clear_uploads()

    def open_sample(name: str) -> None:
        with st.spinner("Preparing the sample"):
            start_project(workspace, load_sample(name), "Overview")

    samples, saved = st.columns(2, gap="medium")
    with samples:
        st.markdown("Start from nothing, or from a sample. Each opens as a new project.")
        with st.container(horizontal=True, gap="xsmall"):
            button("New project", partial(start_project, workspace, NEW_SCENARIO, "Data"), type="primary")
            for name, title in SAMPLES.items():
                button(title, partial(open_sample, name))
    saved.file_uploader("Open a saved scenario", key=key, on_change=inbox().on_change(key, open_saved))


def project_list(workspace: Workspace) -> None:
    """This browser's projects, and its bin."""
    entries = workspace.catalogue.entries()
    active, binned = [one for one in entries if not one.in_bin], [one for one in entries if one.in_bin]
    if len(active) > _MOST_LISTED:
        wanted = st.text_input(f"Find among {len(active):,} projects", width=300).casefold()
        active = [entry for entry in active if wanted in entry.name.casefold()][:_MOST_LISTED]
    with st.container(gap="xsmall"):
        for entry in active:
            _row(workspace, entry, _actions)
    if binned:
        with st.expander("Bin"):
            for entry in binned:
                _row(workspace, entry, _bin_actions)
    if not workspace.catalogue.has_key:
        with st.expander("Missing a project?"):
            key_form()


def earlier_versions(workspace: Workspace) -> None:
    """Lets the user restore a version of the open project."""
    versions = {version.path.name: version for version in workspace.project.versions()[1:]}
    if not versions or workspace.project.in_bin:
        return

    def restore() -> None:
        if act(workspace, lambda project: project.restore(versions[chosen])):
            tell("Restored. The state before is a version too.", ":material/check:")

    st.subheader(f"Earlier versions of {markdown_text(workspace.scenario.name or 'Untitled')}", anchor=False)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        labels = {name: f"{one.time:%d %b %Y, %H:%M:%S}, after: {one.about['edit']}" for name, one in versions.items()}
        chosen = st.selectbox("Version", list(labels), format_func=labels.__getitem__, key="version", width=520)
        button("Restore this version", restore)


def _row(workspace: Workspace, entry: Entry, actions: Callable[[Workspace, Entry], None]) -> None:
    row = st.container(
        border=True, horizontal=True, vertical_alignment="center", gap="xsmall", key=f"project-{entry.id}"
    )
    with row:
        with st.container(gap=None):
            note = " :blue-badge[Open now]" if entry.id == workspace.project.id else ""
            st.markdown(f"**{markdown_text(entry.name or 'Untitled')}**{note}")
            changed = "Not saved yet" if entry.changed == datetime.min else f"{entry.changed:%d %b %Y, %H:%M}"
            st.caption(f"{changed} · {markdown_text(entry.summary)}")
        actions(workspace, entry)


def _opened(workspace: Workspace, entry: Entry) -> Project:
    if (project := workspace.catalogue.open(entry.id)) is None:
        raise InputError("That project was deleted in another window.")
    project.refresh()
    return project


def _button(workspace: Workspace, entry: Entry, label: str, action: Callable[[Project], object]) -> None:
    def click() -> None:
        with refusals_told():
            action(_opened(workspace, entry))

    button(label, click, key=f"{label} {entry.id}")


def _actions(workspace: Workspace, entry: Entry) -> None:
    catalogue = workspace.catalogue

    def rename(name: str) -> None:
        view = workspace if entry.id == workspace.project.id else Workspace(catalogue, _opened(workspace, entry))
        attempt(view, "Rename the project", lambda s: s.replace(name=name.strip()))

    def delete(project: Project) -> None:
        catalogue.set_in_bin(project, True)
        tell(f"{entry.name or 'Untitled'} is in the bin, at the end of the list.", ":material/delete:")

    # A link and not a button, so that it can be opened in a second tab.
    st.page_link(PAGES["Overview"][0], label="Open", icon=":material/folder_open:", query_params={"project": entry.id})
    with st.popover("Rename"):
        bound(st.text_input, "New name", key=f"name of {entry.id}", value=entry.name, on_change=rename)
    _button(workspace, entry, "Duplicate", catalogue.duplicate)
    st.download_button(
        "Download",
        lambda: scenario_bytes(_opened(workspace, entry).whole()),
        download_name(entry.name),
        key=f"download {entry.id}",
        on_click="ignore",
    )
    _button(workspace, entry, "Delete", delete)


def _bin_actions(workspace: Workspace, entry: Entry) -> None:
    catalogue = workspace.catalogue

    def erase(project: Project) -> None:
        if not project.in_bin:
            raise InputError("That project was taken out of the bin in another window.")
        catalogue.erase(project)
        if project is workspace.project:
            session.go_to(catalogue.latest(), "Projects")

    _button(workspace, entry, "Put back", partial(catalogue.set_in_bin, in_bin=False))
    with st.popover("Delete for good"):
        st.markdown("This removes the project and all its versions from this computer.")
        _button(workspace, entry, "Yes, delete it", erase)
