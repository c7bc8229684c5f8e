"""The own brand, and the further columns on which a store's appeal rests."""

from dataclasses import replace
from typing import Any

import streamlit as st

from cnl_dashboard.acts import edit_button
from cnl_dashboard.panels.customers import boxes_of, parameter_box
from cnl_dashboard.text import markdown_text
from cnl_dashboard.widgets import number_box, setting
from cnl_dashboard.workspace import Workspace
from cnl_engine.errors import InputError
from cnl_engine.scenario import FACILITY_ROLES, Attribute, Scenario
from cnl_engine.scenario.derived.attributes import attribute_cells, attribute_gaps, attribute_troubles, attribute_values
from cnl_engine.scenario.edits.rows import place_columns
from cnl_engine.scenario.parameters.declared import AttributeFactor

_AS_A_NUMBER, _EACH_VALUE = "(as a number)", "(each value)"
_MOST_VALUES = 200
_FACTOR: dict[str, Any] = {"format": "%.4g", "width": 260}


def further_appeal(workspace: Workspace) -> None:
    scenario = workspace.scenario
    st.caption(
        "Each factor multiplies a store's appeal, and 1 has no effect. Set them here, or let Calibrate fit them."
    )
    with st.container(horizontal=True):
        for parameter in boxes_of(scenario, "appeal"):
            parameter_box(workspace, parameter, **_FACTOR)
    for attribute in scenario.utility.attributes:
        _attribute_row(workspace, attribute)
    if columns := _free_columns(scenario):
        _adder(workspace, columns)


def _attribute_row(workspace: Workspace, attribute: Attribute) -> None:
    def remove(scenario: Scenario) -> Scenario:
        return scenario.with_utility(
            attributes=tuple(one for one in scenario.utility.attributes if one.key != attribute.key)
        )

    facilities = workspace.scenario.derived.facilities
    with st.container(horizontal=True, vertical_alignment="bottom"):
        setting(
            workspace,
            number_box,
            markdown_text(attribute.label),
            attribute.factor,
            AttributeFactor(attribute.names).changed,
            f"trait {attribute.key}",
            **_FACTOR,
        )
        edit_button(workspace, "Remove", remove, f"Remove {attribute.label}", key=f"remove {attribute.key}")
        if troubles := attribute_troubles(facilities, replace(workspace.scenario.utility, attributes=(attribute,))):
            st.error(markdown_text(troubles[0]), icon=":material/error:")
        elif gaps := attribute_gaps(workspace.scenario.derived.market_sites, attribute):
            st.caption(markdown_text(f"{gaps}."))


def _adder(workspace: Workspace, columns: list[str]) -> None:
    facilities = workspace.scenario.derived.facilities
    with st.container(horizontal=True, vertical_alignment="bottom"):
        column = st.selectbox("A further column", columns, None, placeholder="As parking or brand", width=260)
        if column is None:
            return
        options = attribute_values(facilities, column)[:_MOST_VALUES]
        options = [_EACH_VALUE, *options] if options else options
        try:
            attribute_cells(facilities, Attribute(column))
            options.insert(0, _AS_A_NUMBER)
        except InputError:
            pass
        chosen = st.selectbox("Its value", options, width=260)
        value = None if chosen == _AS_A_NUMBER else chosen
        is_there = any(one.key == Attribute(column, value=value).key for one in workspace.scenario.utility.attributes)

        def add(scenario: Scenario) -> Scenario:
            if chosen == _EACH_VALUE:
                return _with_each_value(scenario, column)
            if is_there:
                raise InputError("That one is in the list already, and keeps its factor.")
            return scenario.with_attribute(column, value)

        edit_button(workspace, "Add", add, f"Let appeal rest on {column}", key="add a column")


def _with_each_value(scenario: Scenario, column: str) -> Scenario:
    if (changed := scenario.with_each_value(column)).utility == scenario.utility:
        raise InputError("Each of its values is in the list already, and keeps its factor.")
    return changed


def _free_columns(scenario: Scenario) -> list[str]:
    columns: dict[str, None] = {}
    for layer in map(scenario.layer, FACILITY_ROLES):
        taken = {*vars(layer.columns).values(), *place_columns(layer), scenario.fitted.column}
        columns |= dict.fromkeys(name for name in layer.own_columns if name not in taken and name.strip())
    return list(columns)
