"""What past openings and closures did to the own stores, beside what the model says."""

import pandas as pd
import streamlit as st

from cnl_dashboard.charts.past_openings import real_and_forecast
from cnl_dashboard.charts.style import show_chart
from cnl_dashboard.panels.analysis import latest_finding, run_button
from cnl_dashboard.tables import show_table
from cnl_dashboard.text import markdown_text
from cnl_dashboard.workspace import Workspace
from cnl_engine.analysis import PastOpenings
from cnl_engine.analysis.fitting.openings_events import events_of
from cnl_engine.scenario.sales.past import notes_on_dates

_MOST_EVENTS = 500


def past_openings_panel(workspace: Workspace, column: str) -> None:
    """For the model as it stands, so a new fit counts once it is applied. Nothing without a history."""
    scenario, asked = workspace.scenario, PastOpenings(column)
    if not column or scenario.derived.lacks_market or (past := asked.past_in(scenario)) is None:
        return
    if not events_of(past):
        advice = "To test the model on past openings, give stores and competitors the columns 'opened' and 'closed'."
        st.caption(markdown_text(" ".join([advice, *notes_on_dates(scenario)])))
        return
    st.markdown(f"**{asked.title}**")
    st.caption("Did your stores lose and gain what the model says? This tests it as it stands, so apply a fit first.")
    run_button(workspace, asked, "Compare with past openings", is_main=False)
    if (found := latest_finding(workspace, asked)) is None:
        return
    st.markdown(markdown_text(found.summary()))
    show_chart(real_and_forecast(found), "Each touched store's change of sales in a year")
    if rows := found.rows(_MOST_EVENTS):
        st.markdown("**What your neighbouring stores lost or gained in a year, from the largest forecast**")
        show_table(pd.DataFrame(rows))
        st.caption(
            "**Their books** is the whole change of those stores' sales. **Put down to it** is that change less your "
            "chain's trend, and less the part of other events. The model shares those out, so it moves with the model."
        )
