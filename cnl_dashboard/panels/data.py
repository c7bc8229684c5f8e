"""Where a scenario comes from: the analyst's files, a saved scenario or a sample."""

from functools import partial
from operator import methodcaller
from pathlib import PurePath

import pandas as pd
import streamlit as st

from cnl_dashboard.panels.uploads import clear_uploads, review, uploader
from cnl_dashboard.text import markdown_text
from cnl_dashboard.widgets import attempt, edit_button, setting, tell
from cnl_dashboard.workspace import Workspace
from cnl_engine.io import SAMPLES, Upload, load_sample, open_scenario
from cnl_engine.io.reading.loading import KINDS
from cnl_engine.io.samples import SAMPLE_NOTE
from cnl_engine.scenario import ROLE_NAMES, ROLES, Layer, Scenario
from cnl_engine.scenario.derived.problems import misplaced_layers
from cnl_engine.scenario.scenario import trips_of

_MAIN_FILES = {
    "demand": ("Demand points", "Places or areas, with a population or other demand."),
    "sites": ("Candidate sites", "Where you could open. Size, cost and status are optional."),
    "competitors": ("Competitors", "Their places, and optionally their size."),
}
_MORE_FILES = {
    "existing": ("Your own stores", "They are open already, and do not count toward the number to open."),
    "facilities": ("All facilities in one table", "With a role column, or Esri's FacilityType."),
    "travel": ("Travel times or distances", "Long or wide, matched by id. Without it distances are straight lines."),
    "utilities": ("Ready-made utilities", "As a travel table, in place of decay and size."),
}
_EMPTY = Scenario(convention="biogeme")  # in which being in many nests earns a site nothing


def own_files(workspace: Workspace) -> None:
    def row(kinds: dict[str, tuple[str, str]]) -> None:
        for column, (kind, (label, hint)) in zip(st.columns(len(kinds), gap="xsmall"), kinds.items(), strict=True):
            with column, st.container(gap=None):
                if file := uploader(label, kind, hint):
                    files[kind] = file

    files: dict[str, st.runtime.uploaded_file_manager.UploadedFile] = {}
    st.caption("CSV, Excel, GeoJSON, GeoPackage, zipped Shapefile or GeoParquet. Nothing changes until you use them.")
    row(_MAIN_FILES)
    with st.expander("More: own stores, one table of facilities, travel times"):
        row(_MORE_FILES)
    if not files:
        return
    current = workspace.scenario
    is_fresh_start = "demand" in files and SAMPLE_NOTE in current.notes
    keep = st.checkbox("Keep the other layers, nests and rules of the current scenario", not is_fresh_start)
    scenario, usable = current if keep else _EMPTY, True
    for kind in (kind for kind in KINDS if kind in files):
        loaded = review(scenario, kind, files[kind])
        scenario, usable = loaded or scenario, usable and loaded is not None
    objections = list(misplaced_layers(trips_of(scenario))) if usable else []
    objections += ["Give travel costs or utilities, not both."] if {"travel", "utilities"} <= files.keys() else []
    for objection in objections:
        st.error(markdown_text(objection), icon=":material/error:")
    if not keep or not scenario.name:
        scenario = scenario.replace(name=PurePath(next(iter(files.values())).name).stem)

    def use() -> None:
        if keep and workspace.scenario is not current:
            tell("The scenario was changed in another window. Check the files again, then use them.")
            return
        workspace.edit(scenario, "Load files")
        clear_uploads()
        tell("Loaded. Undo brings back what you had.", ":material/check:")

    st.button("Use these files", type="primary", on_click=use, disabled=not usable or bool(objections))


def other_starts(workspace: Workspace) -> None:
    key = f"upload-scenario-{st.session_state.get('upload round', 0)}"

    def open_saved() -> None:
        if (file := st.session_state[key]) and attempt(
            workspace, "Open a scenario", lambda _: open_scenario(Upload(file.name, file.getvalue()))
        ):
            clear_uploads()

    samples, saved = st.columns(2, gap="medium")
    with samples:
        st.markdown("Open a sample, or start from nothing. Undo brings back what you had.")
        with st.container(horizontal=True, gap="xsmall"):
            for name, title in SAMPLES.items():
                edit_button(workspace, title, partial(_sample, name), "Open a sample")
            st.button("Empty scenario", on_click=workspace.edit, args=(_EMPTY, "Empty the scenario"))
    saved.file_uploader("Open a saved scenario", key=key, on_change=open_saved)


def current_data(workspace: Workspace) -> None:
    scenario = workspace.scenario
    rows = [
        (f"{ROLE_NAMES[role].capitalize()}s", len(layer), layer.source)
        for role in ROLES
        if len(layer := scenario.layer(role))
    ]
    rows += [("Trips", len(scenario.travel), scenario.travel.source)] if scenario.travel else []
    left, right = st.columns(2, gap="medium")
    left.dataframe(pd.DataFrame(rows, columns=["Data", "Rows", "From"]), hide_index=True, row_height=30)
    with right:
        setting(workspace, st.text_input, "Name", scenario.name, lambda s, name: s.replace(name=name.strip()))
        with st.container(horizontal=True, gap="xsmall"):
            for label, part, nothing in (
                ("Remove the competitors", "competitors", Layer.empty()),
                ("Remove the own stores", "existing", Layer.empty()),
                ("Remove the travel table", "travel", None),
            ):
                if getattr(scenario, part):
                    edit_button(workspace, label, methodcaller("replace", **{part: nothing}))
    for note in scenario.notes.values():
        st.caption(markdown_text(note))


def _sample(name: str, _: Scenario) -> Scenario:
    return load_sample(name)
