"""The part of the map that a plan stays inside."""

import streamlit as st

from cnl_dashboard.acts import attempt, button, edit_button
from cnl_dashboard.panels.polygons import layer_upload, read_polygons
from cnl_dashboard.panels.uploads import clear_uploads
from cnl_dashboard.text import markdown_text
from cnl_dashboard.widgets import setting
from cnl_dashboard.workspace import Workspace
from cnl_engine.scenario import ROLES, Layer, Scenario
from cnl_engine.scenario.cache import once_a_layer
from cnl_engine.scenario.edits.study_area import study_area_text
from cnl_engine.scenario.layer import label_key

_MOST_VALUES, _MOST_COLUMNS = 1000, 60
_PLACE_WORDS = ("district", "region", "county", "city", "borough", "state", "bezirk", "town")


def panel(workspace: Workspace) -> None:
    scenario = workspace.scenario
    if area := scenario.study_area:
        st.caption(markdown_text(study_area_text(area, scenario.demand, scenario.sites, scenario.derived.point_demand)))
        edit_button(workspace, "Remove the study area", Scenario.with_study_area)
    else:
        st.caption("New sites stay inside it, and shares are given for it. People and stores outside still count.")
    _by_a_column(workspace)
    _by_polygons(workspace)


def _by_a_column(workspace: Workspace) -> None:
    scenario = workspace.scenario
    area, choices = scenario.study_area, dict[str, list[str]]()
    for layer in map(scenario.layer, ROLES):
        choices = {
            name: values for name, values in _groups(layer).items() if _may_be_a_region(scenario, layer, name)
        } | choices
    if not choices:
        return
    names = sorted(choices, key=lambda name: (name != area.column, not _is_a_place_word(name)))
    with st.container(horizontal=True, gap="xsmall"):
        column = st.selectbox("Choose by the column", names, width=180)
        chosen = list(area.values) if column == area.column else []
        setting(
            workspace,
            st.multiselect,
            "Plan inside",
            chosen,
            lambda s, values: s.with_study_area(None, column if values else None, values),
            options=list(dict.fromkeys([*choices[column], *chosen])),
            placeholder="Choose one or more",
            select_all=False,
        )


def _by_polygons(workspace: Workspace) -> None:
    hint = "A file of boundaries. If it has several, you can pick among them."
    if (polygons := layer_upload("Or take polygons from a file", "study area", hint, read_polygons)) is None:
        return
    column, values, groups = None, [], _groups(polygons, 1)
    if groups:  # names before codes
        names = sorted(groups, key=lambda name: (any(map(str.isdigit, groups[name][0])), name != polygons.columns.name))
        with st.container(horizontal=True, gap="xsmall"):
            column = st.selectbox("Pick by", names, width=150)
            values = st.multiselect("Just these polygons", groups[column], placeholder="All of them", select_all=False)

    def use() -> None:
        picked = column if values else None
        if attempt(workspace, "Set the study area", lambda s: s.with_study_area(polygons, picked, values)):
            clear_uploads()

    button("Plan inside these", use, type="primary")


def _is_a_place_word(column: str) -> bool:
    return any(word in label_key(column) for word in _PLACE_WORDS)


def _may_be_a_region(scenario: Scenario, layer: Layer, column: str) -> bool:
    """Most columns of stores, such as their brand, are none."""
    return column != layer.columns.kind and (layer is scenario.demand or _is_a_place_word(column))


@once_a_layer
def _groups(layer: Layer, least_rows: int = 2) -> dict[str, list[str]]:
    """The values of each column of names or codes, where rows share them."""
    found = {}
    for column in layer.own_columns[:_MOST_COLUMNS]:
        if layer.table[column].dtype.kind != "f" and column != layer.columns.demand:
            count = layer.table[column].astype(str).nunique()
            if 1 < count <= min(_MOST_VALUES, len(layer) / least_rows) and any(layer.texts(column)):
                found[column] = sorted(set(layer.labels(column)) - {""})
    return found
