"""Putting plots on offer, and editing them."""

from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from cnl_dashboard.acts import attempt, button, tell
from cnl_dashboard.maps import Look, MapView, Pin
from cnl_dashboard.maps.scenes import is_crowded
from cnl_dashboard.panels.polygons import layer_upload
from cnl_dashboard.panels.uploads import clear_uploads
from cnl_dashboard.tables import Cells, editable_table
from cnl_dashboard.typed_numbers import Kind
from cnl_dashboard.workspace import Workspace
from cnl_engine.analysis import with_plot_at, with_plots
from cnl_engine.analysis.appraising.plots import plots_of, together_column, with_plot_cells, without_plots
from cnl_engine.io import ReadOptions
from cnl_engine.io.reading.layers import Reading
from cnl_engine.io.reading.plots import read_plots
from cnl_engine.io.reading.source import Table
from cnl_engine.scenario import Layer, Scenario
from cnl_engine.scenario.derived.sizes import has_no_sizes
from cnl_engine.scenario.edits.rows import column_for
from cnl_engine.scenario.layer import counted, label_key

_OWN = "column "  # before the user's headers, which can then never be taken for the fixed ones
_PLACE = "Latitude, longitude"


def view(scenario: Scenario) -> MapView:
    plots, looks = scenario.plots or Layer.empty(), {"sites": Look(radius=2, faded=True)}
    looks |= {"existing": Look(radius=3.5), "competitors": Look(radius=1.5)} if is_crowded(scenario) else {}
    pins = [Pin(*plot) for plot in zip(plots.lon.tolist(), plots.lat.tolist(), plots.names, strict=True)]
    return MapView(scenario, {one: looks[one.role] for one in scenario.facilities if one.role in looks}, pins=pins)


def add_at(workspace: Workspace, lon: float, lat: float) -> None:
    _add(workspace, (round(lon, 6), round(lat, 6)))


def _add(workspace: Workspace, place: str | tuple[float, float]) -> bool:
    if is_done := attempt(workspace, "Add a plot", lambda scenario: with_plot_at(scenario, place)):
        st.session_state["shown plot"] = plots_of(workspace.scenario).ids[-1]
        tell(f"Added the plot {plots_of(workspace.scenario).names[-1]}.", ":material/check:")
    return is_done


def adding(workspace: Workspace) -> None:
    key = f"pasted place {st.session_state.get('pasted places', 0)}"

    def add_pasted() -> None:
        if _add(workspace, st.session_state.get(key, "")):
            st.session_state["pasted places"] = st.session_state.get("pasted places", 0) + 1  # which empties the box

    st.markdown("Click the map where the plot is, or paste its coordinates.")
    with (
        st.form("paste a plot", border=False),
        st.container(horizontal=True, vertical_alignment="bottom", gap="xsmall"),
    ):
        st.text_input("Coordinates, or a link to a map", key=key, placeholder="52.52, 13.40", autocomplete="off")
        button("Add this plot", add_pasted, submits=True, type="primary")
    hint = "Laid out as a file of candidate sites: coordinates, and any of id, name, size, cost, format and together."
    if (listed := layer_upload("Or load a list of plots", "plots", hint, _read)) is None:
        return

    def load(add: bool) -> None:
        if attempt(workspace, "Load plots", lambda scenario: with_plots(scenario, listed, add)):
            clear_uploads()

    with st.container(horizontal=True, gap="xsmall"):
        button(f"Add {counted(len(listed), 'plot')}", partial(load, True), key="add plots", type="primary")
        if workspace.scenario.plots:
            button("Replace the plots", partial(load, False))


def _read(table: Table, options: ReadOptions) -> Reading:
    reading = read_plots(table, options)
    return Reading({"demand": reading.layers["sites"]}, reading.interpretation, reading.notes)  # as uploads give it


def table(workspace: Workspace) -> None:
    titles, amounts = _columns(workspace.scenario)

    def build(scenario: Scenario) -> pd.DataFrame:
        plots = scenario.plots or Layer.empty()
        cells = pd.DataFrame({_PLACE: [f"{y:.5f}, {x:.5f}" for x, y in zip(plots.lon, plots.lat, strict=True)]})
        for name in titles:
            column = column_for(plots, name)[0]
            texts = pd.Series(plots.texts(column) if column in plots.table else [""] * len(plots), dtype=str)
            cells[_OWN + name] = pd.to_numeric(texts, errors="coerce").astype(float) if name in amounts else texts
        return cells[[f"{_OWN}name", *cells.columns.drop(f"{_OWN}name")]]

    def change(scenario: Scenario, cells: Cells) -> Scenario:
        ids = plots_of(scenario).ids
        for (row, column), cell in cells.items():
            scenario = with_plot_cells(scenario, column.removeprefix(_OWN), {ids[row]: cell})
        return scenario

    def change_rows(scenario: Scenario, added: list[dict[str, Any]], deleted: list[int]) -> Scenario:
        return without_plots(scenario, [plots_of(scenario).ids[row] for row in deleted]) if deleted else scenario

    numbers: dict[str, Kind] = {_OWN + name: "amount" for name in amounts}
    config = {_OWN + name: st.column_config.Column(title) for name, title in titles.items()}
    options: dict[str, Any] = {"disabled": [_PLACE], "column_config": config, "row_height": 30}
    editable_table(workspace, "table of plots", build, change, change_rows, numbers, **options)
    st.caption(
        "An empty cell takes the value of your usual new store. Give plots that are built together the same mark, "
        "such as x. To delete plots, tick them at the left edge and press Delete."
    )


def _columns(scenario: Scenario) -> tuple[dict[str, str], list[str]]:
    """The title of each column that counts, and those that are amounts."""
    money, has_sizes = scenario.money, not has_no_sizes(scenario.derived.travel_costs, scenario.utility)
    amounts = {"size": "Size"} if has_sizes and not scenario.formats.listed else {}
    amounts["cost"] = money.header("Cost of the plot" if scenario.formats.listed else "Investment")
    further = [money.yearly_cost_column, *(one.column for one in scenario.utility.attributes if one.value is None)]
    texts = ["format" * bool(scenario.formats.listed), *(nest.source for nest in scenario.nests if nest.is_from_column)]
    texts += [one.column for one in scenario.utility.attributes if one.value is not None]
    amounts |= {label_key(name): name.capitalize() for name in further if name}
    titles = {"name": "Name"} | amounts | {label_key(name): name.capitalize() for name in texts if name}
    return titles | {together_column(plots_of(scenario)): "Built together"}, list(amounts)
