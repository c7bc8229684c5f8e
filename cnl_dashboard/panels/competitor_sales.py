"""What a fitted model implies that each competitor sells."""

from functools import partial

import streamlit as st

from cnl_dashboard.layout import on_demand
from cnl_dashboard.tables import show_table
from cnl_dashboard.text import markdown_text
from cnl_dashboard.workspace import Workspace
from cnl_engine.analysis import CompetitorSales
from cnl_engine.scenario import Scenario


def competitor_sales_panel(workspace: Workspace, scenario: Scenario) -> None:
    """`scenario` has the fit applied. The fit's own notes warn of the absurd, so this only marks them."""
    if len(scenario.competitors):
        on_demand(CompetitorSales.title, partial(_show, workspace, scenario))


def _show(workspace: Workspace, scenario: Scenario) -> None:
    asked = CompetitorSales()
    with st.spinner("Valuing today's market"):
        found = workspace.memo(asked.name, (asked.key(scenario),), partial(asked.run, scenario))
    st.markdown(markdown_text(found.summary()))
    st.caption(markdown_text(" ".join(["Compare these with the competitors that you know.", *found.notes])))
    table, whole = found.shown(), st.column_config.NumberColumn(format="%,.0f")
    show_table(table, column_config=dict.fromkeys(table.select_dtypes("number"), whole))
