"""The legs, waits and fees of demand that is trips."""

from dataclasses import replace
from typing import Any

import streamlit as st

from cnl_dashboard.acts import attempt, button
from cnl_dashboard.panels.review import review_all
from cnl_dashboard.panels.uploads import clear_uploads, uploader
from cnl_dashboard.text import markdown_text
from cnl_dashboard.widgets import amount_setting, number_box, setting
from cnl_dashboard.workspace import Workspace
from cnl_engine.scenario import FACILITY_ROLES, Scenario
from cnl_engine.scenario.derived.itinerary import charge_column
from cnl_engine.scenario.journeys import LEGS

_KINDS = {False: "Park and ride", True: "A stop on the way"}
_MEANS = {"line": "Straight lines", "roads": "The roads", "table": "A table"}
_TABLES = {
    "to_site": "Origin zone, site and minutes.",
    "onward": "Site, destination zone and minutes.",
    "direct": "Origin zone, destination zone and minutes. The file of trips will do, if it has them.",
}


def panel(workspace: Workspace) -> None:
    """The form for how trips are made."""
    scenario = workspace.scenario
    journeys, itinerary = scenario.journeys, scenario.derived.travel_costs.itinerary
    hint = "A stop for fuel or charging costs only its detour, and one vehicle makes all legs."
    options: dict[str, Any] = {"options": list(_KINDS), "format_func": _KINDS.get, "horizontal": True}
    setting(workspace, st.radio, "A site is", journeys.by_detour, _with_kind, help=hint, **options)
    notices = st.container()
    for trouble in itinerary.troubles if itinerary else ():
        notices.warning(markdown_text(trouble), icon=":material/warning:")
    for name in journeys.legs:
        _leg(workspace, name)
    _value(workspace, "may_go_directly", "Travellers may go directly", st.toggle, help="That is then a competitor.")
    with st.expander("Waits and fees", expanded=bool(itinerary and itinerary.troubles)):
        _charges(workspace)


def _with_kind(scenario: Scenario, by_detour: bool) -> Scenario:
    return scenario.replace(journeys=scenario.journeys.of_kind(by_detour))


def _value(workspace: Workspace, name: str, label: str, widget: Any = number_box, **options: Any) -> None:
    value = getattr(workspace.scenario.journeys, name)
    setting(workspace, widget, label, value, lambda s, new: s.with_journeys(**{name: new}), **options)


def _leg(workspace: Workspace, name: str) -> None:
    scenario = workspace.scenario
    leg, table, title = getattr(scenario.journeys, name), scenario.leg_tables.get(name), LEGS[name].capitalize()

    def change(field: str) -> Any:
        return lambda s, new: s.with_journeys(**{name: replace(getattr(s.journeys, name), **{field: new})})

    left, right = st.columns(2, gap="xsmall", vertical_alignment="bottom")
    with left:
        setting(workspace, st.selectbox, title, leg.by, change("by"), options=list(_MEANS), format_func=_MEANS.get)
    with right:
        if leg.by == "line":
            setting(workspace, number_box, f"Km/h {LEGS[name]}", leg.speed, change("speed"))
        elif leg.by == "table" and table:
            st.caption(markdown_text(table.source))
        elif leg.by == "roads" and scenario.roads:
            st.caption(markdown_text(scenario.roads.describe()))
    if leg.by != "table":
        return
    with st.expander("Load another table") if table else st.container():
        files = uploader(f"Minutes {LEGS[name]}", name, _TABLES[name])
        loaded, are_usable = review_all(scenario, name, files)

        def use() -> None:
            if attempt(workspace, "Load the table of a leg", lambda _: loaded):
                clear_uploads()

        if files:
            button("Use this table", use, key=f"use {name}", type="primary", disabled=not are_usable)


def _charges(workspace: Workspace) -> None:
    scenario = workspace.scenario
    layers = [scenario.layer(role) for role in FACILITY_ROLES]
    columns = list(dict.fromkeys(name for layer in layers for name in layer.own_columns))
    for what, title, unit in (("wait", "Wait", " (min)"), ("fee", "Fee", "")):
        wanted = getattr(scenario.journeys, f"{what}_column")
        found = next(filter(None, (charge_column(layer, wanted) for layer in layers)), "")
        with st.container(horizontal=True, gap="xsmall"):
            setting(
                workspace,
                st.selectbox,
                f"{title} column",
                found,
                lambda s, name, what=what: s.with_journeys(**{f"{what}_column": name}),  # type: ignore[misc]
                options=["", *columns],
                format_func=lambda name: name or "None",
            )
            _value(workspace, what, f"{title} {'where blank' if found else 'at every site'}{unit}")
    if scenario.journeys.may_go_directly:
        with st.container(horizontal=True, gap="xsmall"):
            _value(workspace, "direct_wait", "Wait going directly (min)", help="Such as the search for parking.")
            _value(workspace, "direct_fee", "Fee going directly", help="Such as parking or a toll.")
    amount_setting(
        workspace,
        "What an hour is worth",
        scenario.journeys.hour_worth,
        lambda s, worth: s.with_journeys(hour_worth=worth),
        help="To a traveller, in the money of the fees. It turns them into minutes.",
    )
