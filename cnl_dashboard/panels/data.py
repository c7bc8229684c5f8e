"""Where a scenario comes from: the analyst's files."""

from collections.abc import Mapping
from functools import partial
from operator import methodcaller
from pathlib import PurePath

import pandas as pd
import streamlit as st

from cnl_dashboard.acts import button, edit_button, load, tell
from cnl_dashboard.panels.projects import NEW_SCENARIO, start_project
from cnl_dashboard.panels.review import review_all
from cnl_dashboard.panels.straight_lines import straight_lines_button
from cnl_dashboard.panels.uploads import Dataset, clear_uploads, once, table_of, uploader
from cnl_dashboard.text import markdown_text
from cnl_dashboard.widgets import setting
from cnl_dashboard.workspace import Workspace
from cnl_engine.errors import without_options
from cnl_engine.io.reading.loading import loading_order
from cnl_engine.io.reading.source import Table
from cnl_engine.io.samples import SAMPLE_NOTE
from cnl_engine.scenario import ROLE_NAMES, ROLES, Layer, Scenario
from cnl_engine.scenario.derived.problems import misplaced_layers
from cnl_engine.scenario.edits.matching import are_row_numbers
from cnl_engine.scenario.layer import cell_texts, counted

_MAIN_FILES = {
    "demand": (
        "Demand points",
        "Places or areas, with a population. For census data, add both the table and its boundaries.",
    ),
    "sites": (
        "Candidate sites",
        "Where you could open. Size, cost and status are optional. Without a list, Where to look makes one.",
    ),
    "competitors": (
        "Competitors",
        "Their places, and optionally their size. A file of all stores will do: pick yours under Edit data.",
    ),
}
_MORE_FILES = {
    "existing": ("Your own stores", "They are open already, and do not count toward the number to open."),
    "facilities": ("All facilities in one table", "With a role column, or Esri's FacilityType."),
    "travel": (
        "Travel times or distances",
        "Long or wide, matched by id. Without it, Travel offers straight lines or roads.",
    ),
    "utilities": ("Ready-made appeal (utilities)", "As a travel table, in place of distance and size."),
    "trips": (
        "Trips",
        "For park-and-ride or fuel stops: origin, destination and number of trips. Give coordinates, or the ids of "
        "zones that you load as demand points.",
    ),
}


def own_files(workspace: Workspace) -> None:
    def row(kinds: dict[str, tuple[str, str]]) -> None:
        for column, (kind, (label, hint)) in zip(st.columns(len(kinds), gap="xsmall"), kinds.items(), strict=True):
            with column, st.container(gap=None):
                if chosen := uploader(label, kind, hint):
                    files[kind] = chosen

    files: dict[str, list[Dataset]] = {}
    st.caption("CSV, Excel, GeoJSON, GeoPackage, Shapefile, KML, GeoTIFF and more. Nothing changes until you use them.")
    row(_MAIN_FILES)
    with st.expander("More: own stores, one table of facilities, travel times, trips"):
        row(_MORE_FILES)
    if not files:
        return
    is_new = _wants_new_project(workspace.scenario, files)
    start = NEW_SCENARIO if is_new else workspace.whole()
    scenario, usable = start, True
    demand = table_of("demand", files["demand"][0]) if "demand" in files else None
    for kind in (kind for kind in loading_order(demand if isinstance(demand, Table) else None) if kind in files):
        scenario, are_usable = review_all(scenario, kind, files[kind], _wants_to_add(start, kind))
        usable = usable and are_usable
    objections = list(misplaced_layers(scenario.derived.travel_costs)) if usable else []
    objections += ["Give travel costs or utilities, not both."] if {"travel", "utilities"} <= files.keys() else []
    if objections and not is_new and len(start.demand) and "demand" in files:
        objections[-1] += " If these files are of another market, choose “A new project” above."
    for objection in objections:
        st.error(markdown_text(objection), icon=":material/error:")

    def use() -> None:
        named = scenario if scenario.name else scenario.replace(name=title.strip())
        if is_new:
            start_project(workspace, named, "Data")
        elif load(workspace, "Load files", named):
            clear_uploads()
            tell("Loaded. Undo brings back what you had.", ":material/check:")

    with st.container(horizontal=True, vertical_alignment="bottom", gap="xsmall"):
        if not scenario.name:
            stem = PurePath(next(iter(files.values()))[0].name).stem
            title = st.text_input("Name of the project", stem, key="project name", width=300)
        button("Use these files", use, type="primary", disabled=not usable or bool(objections))


def _wants_new_project(current: Scenario, files: Mapping[str, list[Dataset]]) -> bool:
    if not len(current.demand) and not current.facilities:
        return False
    kinds = files.keys()
    has_sites = len(current.demand) and len(current.sites) and kinds & {"sites", "facilities"}
    is_other_market = ("demand" in kinds or {"trips", "sites"} <= kinds) and bool(
        SAMPLE_NOTE in current.notes or has_sites
    )
    if is_other_market and SAMPLE_NOTE not in current.notes:
        is_other_market = not any(_is_newer_demand(current.demand, one) for one in files.get("demand", ()))
    options = ("A new project", "This project, with its other layers, nests and rules")
    return st.radio("Load into", options, 0 if is_other_market else 1, horizontal=True) == options[0]


def _is_newer_demand(demand: Layer, dataset: Dataset) -> bool:
    """Whether the file has most of the same ids, under the same header. Row numbers would be alike in any market."""

    def has_the_ids(table: Table, column: str) -> bool:
        known = demand.position.keys() & set(cell_texts(table.cells[column]))
        return 2 * len(known) > len(demand.resident_rows) and not are_row_numbers(demand)

    table, column = table_of("demand", dataset), demand.columns.id
    if not isinstance(table, Table) or column is None or column not in table.cells:
        return False
    return once(f"newer demand {dataset.name}", (table, demand), partial(has_the_ids, table, column)) is True


def _wants_to_add(current: Scenario, kind: str) -> bool:
    """Asked only where the project has such rows already."""
    roles = [role for role in ROLES if role == kind or (kind == "facilities" and role != "demand")]
    if not (count := sum(len(current.layer(role).resident_rows) for role in roles)):
        return False
    label = f"The project has {counted(count, 'place' if kind == 'facilities' else ROLE_NAMES[kind])}"
    return st.radio(label, ("Update them", "Add to them"), horizontal=True, key=f"adding {kind}") == "Add to them"


def current_data(workspace: Workspace) -> None:
    scenario = workspace.scenario
    rows = [
        (
            "Origin–destination pairs" if layer.are_trips else f"{ROLE_NAMES[role].capitalize()}s",
            len(layer.resident_rows),
            layer.source,
        )
        for role in ROLES
        if len(layer := scenario.layer(role))
    ]
    rows += [(one.name, len(scenario.demand.rows_by_kind[one.name]), one.source) for one in scenario.kinds.listed]
    rows += [("Trips", len(scenario.travel), scenario.travel.source)] if scenario.travel else []
    left, right = st.columns(2, gap="medium")
    left.dataframe(pd.DataFrame(rows, columns=["Data", "Rows", "From"]), hide_index=True, row_height=30)
    with right:
        setting(workspace, st.text_input, "Name", scenario.name, lambda s, name: s.replace(name=name.strip()))
        with st.container(horizontal=True, gap="xsmall"):
            for label, role in (("Remove the competitors", "competitors"), ("Remove the own stores", "existing")):
                if getattr(scenario, role):
                    edit_button(workspace, label, methodcaller("replace", **{role: Layer.empty()}))
            if scenario.travel:
                straight_lines_button(workspace, "Remove the travel table", Scenario.without_travel_table)
    for note in scenario.notes.values():
        st.caption(markdown_text(without_options(note)))
