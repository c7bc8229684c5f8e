"""Who spends more than the average: by columns of the demand, and by a fit's local factor."""

import streamlit as st

from cnl_dashboard.acts import edit_button
from cnl_dashboard.maps import MapView, show_map
from cnl_dashboard.maps.view import Shading
from cnl_dashboard.text import markdown_text
from cnl_dashboard.widgets import number_box, setting
from cnl_dashboard.workspace import Workspace
from cnl_engine.scenario import Scenario, SpendingColumn
from cnl_engine.scenario.edits.rows import place_columns
from cnl_engine.scenario.edits.spending_wording import local_in_words, power_in_words
from cnl_engine.scenario.parameters.declared import SpendingPower

_WIDTH = 260


def panel(workspace: Workspace) -> None:
    scenario = workspace.scenario
    pattern = scenario.spending_pattern
    st.caption(
        "Let spending rise or fall with a column of the demand, or let Calibrate find that. "
        "Demand is then counted by spending."
    )
    with st.container():
        for column in pattern.columns:
            _column_row(workspace, column)
        if pattern.patches:
            _local_row(workspace)
    if columns := _free_columns(scenario):
        _adder(workspace, columns)
    if pattern and scenario.demand.has_places and st.toggle("Show the spending on a map"):
        shading = Shading(scenario.derived.spending_factors, "Spending, against the average")
        show_map(MapView(scenario, shading=shading), "spending", height=420)


def _column_row(workspace: Workspace, column: SpendingColumn) -> None:
    name, power = column.column, SpendingPower((column.column,))
    hint = "At 1, twice the value spends twice as much. At 0 it does not matter, and below 0 it spends less."
    with st.container(horizontal=True, vertical_alignment="bottom"):
        label = markdown_text(f"Power of {name}")
        setting(workspace, number_box, label, column.power, power.changed, format="%.4g", help=hint, width=_WIDTH)
        undo = f"Take {name} out of the spending"
        edit_button(workspace, "Remove", lambda s: power.changed(s, None), undo, key=f"remove spending {name}")
        words = power_in_words(name, column.power)
        st.caption(markdown_text(f"{words[0].upper()}{words[1:]}."))


def _local_row(workspace: Workspace) -> None:
    scenario = workspace.scenario
    words = local_in_words(scenario.demand, scenario.spending_pattern.patches)
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown("**Local factor**" + f": {words}." * bool(words))
        edit_button(workspace, "Remove the local factor", lambda s: s.with_spending_pattern(patches=()))


def _adder(workspace: Workspace, columns: list[str]) -> None:
    with st.container(horizontal=True, vertical_alignment="bottom"):
        column = st.selectbox("A column of the demand", columns, None, placeholder="As income or age", width=_WIDTH)
        if column is not None:
            undo = f"Let spending rest on {column}"
            edit_button(workspace, "Add it", lambda s: s.with_spending_column(column), undo, key="add to spending")


def _free_columns(scenario: Scenario) -> list[str]:
    demand, pattern = scenario.demand, scenario.spending_pattern
    taken = {*vars(demand.columns).values(), *place_columns(demand), scenario.money.spending}
    return [name for name in demand.own_columns if name not in taken and name.strip() and not pattern.column_like(name)]
