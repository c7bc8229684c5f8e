"""The year that a plan is for, the growth of the demand, and the plan's three states."""

from typing import Any

import streamlit as st

from cnl_dashboard.navigation import link_to
from cnl_dashboard.tables import show_table
from cnl_dashboard.text import markdown_text
from cnl_dashboard.widgets import number_box, setting
from cnl_dashboard.workspace import Workspace
from cnl_engine.analysis import Outcome
from cnl_engine.errors import InputError
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.edits.outlook_wording import growth_text, year_text
from cnl_engine.scenario.edits.rows import place_columns


def panel(workspace: Workspace) -> None:
    scenario = workspace.scenario
    outlook, demand, timeline = scenario.outlook, scenario.demand, scenario.derived.timeline
    column = outlook.growth if isinstance(outlook.growth, str) else None

    def year_box(label: str, name: str, **options: Any) -> None:
        def change(scenario: Scenario, text: str) -> Scenario:
            if (text := text.strip()) and not (text.isdecimal() and len(text) == 4):
                raise InputError(f"{label}: type a year such as 2030, or nothing. “{text[:40]}” is none.")
            return scenario.with_outlook(**{name: int(text) if text else None})

        setting(workspace, st.text_input, label, str(getattr(outlook, name) or ""), change, **options)

    first, second, third, fourth = st.columns(4)
    with first:
        hint = "Stores trade by their columns 'opens', 'closes' and 'status', and housing counts from its 'opens'."
        year_box("Plan for the year", "year", placeholder="Today", help=hint)
    with second:
        percent = round(100 * outlook.growth, 10) if isinstance(outlook.growth, float) else None
        empty = "From the column" if column else "None"
        setting(workspace, number_box, "Growth a year (%)", percent, _with_rate, placeholder=empty)
    with third:
        taken = {*vars(demand.columns).values(), *place_columns(demand)}
        names = list(dict.fromkeys([None, column, *(name for name in demand.own_columns if name not in taken)]))
        options: dict[str, Any] = {"options": names, "format_func": lambda name: name or "None", "placeholder": "None"}
        hint = "A rate for each demand point, as 2% or 0.02."
        setting(workspace, st.selectbox, "Growth column", column, _with_column, help=hint, **options)
    with fourth:
        if outlook.growth is not None:
            year_box("Demand was counted in", "counted_in", help="The year of the demand's figures. They grow from it.")
    with st.container():
        if timeline.trouble:
            st.warning(markdown_text(timeline.trouble), icon=":material/warning:")
        elif text := " ".join(filter(None, [year_text(timeline, workspace.scenario.money), growth_text(timeline)])):
            st.caption(markdown_text(text))


def _with_rate(scenario: Scenario, percent: float | None) -> Scenario:
    return scenario.with_outlook(growth=None if percent is None else percent / 100)


def _with_column(scenario: Scenario, column: str | None) -> Scenario:
    return scenario.with_outlook(growth=column)


def states(outcome: Outcome) -> None:
    """Nothing where the plan is for today."""
    if (found := outcome.states()).year is None:
        return
    st.markdown(f"**Today, and {found.year} without and with the plan**")
    show_table(found.shown(outcome.scenario).rename(columns={"": " "}))
    if text := growth_text(outcome.scenario.derived.timeline):
        st.caption(markdown_text(text))
    link_to("Customers", "Change the year or the growth")
