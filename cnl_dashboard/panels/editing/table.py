"""A layer as a table whose cells can be edited, and whose rows can be added and deleted."""

from typing import Any

import pandas as pd
import streamlit as st

from cnl_dashboard.panels.editing.selection import AMOUNTS, editable_columns, layer_title
from cnl_dashboard.tables import Cells, editable_table
from cnl_dashboard.typed_numbers import Kind
from cnl_dashboard.workspace import Workspace
from cnl_engine.scenario import FACILITY_ROLES, Facility, Scenario
from cnl_engine.scenario.edits.rows import column_for, is_blank

_OWN = "column "  # before the user's headers, which can then never be taken for the fixed ones
_PLACE = ("Longitude", "Latitude")
_MOST_COLUMNS = 40


def panel(workspace: Workspace) -> None:
    """The chosen layer as a table to edit."""
    role = st.radio("Layer", FACILITY_ROLES, format_func=layer_title, horizontal=True, label_visibility="collapsed")
    first, others = editable_columns(workspace.scenario, role)
    columns = [*first, *others][:_MOST_COLUMNS]

    def build(scenario: Scenario) -> pd.DataFrame:
        layer = scenario.layer(role)
        table = pd.DataFrame(
            {"Id": pd.Series(layer.ids, dtype=str), "Latitude": layer.lat, "Longitude": layer.lon}
        ).round(6)
        for name in columns:
            texts = pd.Series(layer.texts(name) if name in layer.table else [""] * len(layer), dtype=str)
            table[_OWN + name] = (
                pd.to_numeric(texts, errors="coerce").astype(float) if column_for(layer, name)[1] in AMOUNTS else texts
            )
        return table

    def change(scenario: Scenario, cells: Cells) -> Scenario:
        ids = scenario.layer(role).ids
        for row in dict.fromkeys(row for row, column in cells if column in _PLACE):
            layer = scenario.layer(role)
            lon, lat = cells.get((row, "Longitude"), layer.lon[row]), cells.get((row, "Latitude"), layer.lat[row])
            scenario = scenario.move_facility(Facility(role, ids[row]), lon, lat)
        for column in dict.fromkeys(column for _, column in cells if column not in _PLACE):
            by_id = {ids[row]: value for (row, its), value in cells.items() if its == column}
            scenario = scenario.set_cells(role, column.removeprefix(_OWN), by_id)
        return scenario

    def change_rows(scenario: Scenario, added: list[dict[str, Any]], deleted: list[int]) -> Scenario:
        if deleted:
            scenario = scenario.remove_facilities(Facility(role, scenario.layer(role).ids[row]) for row in deleted)
        for row in added:
            if not any(is_blank(row.get(name)) for name in _PLACE):
                own = {
                    name.removeprefix(_OWN): cell
                    for name, cell in row.items()
                    if name.startswith(_OWN) and not is_blank(cell)
                }
                scenario = scenario.add_facility(role, row["Longitude"], row["Latitude"], own)
        return scenario

    st.caption(
        "A new row at the end counts once it has a latitude and a longitude. To delete rows, tick them at the left "
        "edge and press Delete."
    )
    config: dict[str, Any] = {_OWN + name: st.column_config.Column(name) for name in columns}
    layer = workspace.scenario.layer(role)
    numbers: dict[str, Kind] = dict.fromkeys(_PLACE, "number")
    numbers |= {_OWN + name: "amount" for name in columns if column_for(layer, name)[1] in AMOUNTS}
    name = f"table of {layer_title(role).lower()}"
    editable_table(
        workspace, name, build, change, change_rows, numbers, disabled=["Id"], column_config=config, row_height=30
    )
