"""Adding, moving, editing and deleting one facility."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import streamlit as st

from cnl_dashboard.acts import attempt, edit_button, tell, warn_of_plans
from cnl_dashboard.panels.editing.selection import editable_columns, nests_of, select, selected, usual_values
from cnl_dashboard.text import markdown_text
from cnl_dashboard.widgets import amount_box, bound, number_box, setting
from cnl_dashboard.workspace import Workspace
from cnl_engine.analysis.outcome.wording import place_name
from cnl_engine.scenario import FACILITY_ROLES, ROLE_NAMES, Facility, Role, Scenario
from cnl_engine.scenario.edits.members import families
from cnl_engine.scenario.edits.rows import blank_sizes, column_for
from cnl_engine.scenario.layer import label_key

_MOST_COLUMNS = 30


def kind_to_add(scenario: Scenario) -> Role | None:
    """Lets the user choose what a click on the ground adds."""
    has_table = scenario.travel is not None
    hint = "A travel table has no trips to a new place." if has_table else None
    label = "Click the ground to add"
    return st.segmented_control(label, FACILITY_ROLES, format_func=_kind, key="adding", disabled=has_table, help=hint)


def add(workspace: Workspace, role: Role, lon: float, lat: float) -> None:
    """Adds a place, and selects it."""
    if attempt(
        workspace, f"Add a new {ROLE_NAMES[role]}", lambda s: s.add_facility(role, round(lon, 6), round(lat, 6))
    ):
        select(Facility(role, workspace.scenario.layer(role).ids[-1]))


def move(workspace: Workspace, facility: Facility, lon: float, lat: float) -> None:
    """Moves a place, and says so if that changes its nests."""
    before = nests_of(workspace.scenario, facility)
    is_moved = attempt(workspace, "Move a place", lambda s: s.move_facility(facility, round(lon, 6), round(lat, 6)))
    if is_moved and (now := nests_of(workspace.scenario, facility)) != before:
        tell(f"At its new place, it is in: {now}.")


def panel(workspace: Workspace) -> None:
    """The form of the selected place."""
    scenario, chosen = workspace.scenario, selected(workspace.scenario)
    if len(chosen) != 1:
        st.markdown("Click a place on the map. To find one, search for it below the map.")
        return
    facility = role, id_ = chosen[0]
    first, others = editable_columns(scenario, role)
    hint = "" if scenario.travel else " Drag its ring to move it."
    st.caption(f"Id {markdown_text(id_)}. In {markdown_text(nests_of(scenario, facility))}.{hint}")
    _cells(workspace, facility, first)
    notices = st.container()
    if all(scenario.layer(other).attractiveness is None for other in FACILITY_ROLES):
        notices.caption(
            "No place has a size, so all count alike. The first size that you give counts for all the others too."
        )
    for source, family in families(scenario.nests).items():
        if family[0].is_from_column and not any(facility in nest.members for nest in family):
            lacking = f"It is in no nest by {markdown_text(source)}. Give it one above."
            notices.caption(f":orange[:material/warning: {lacking}]")

    def change_kind(new: Role) -> None:
        if attempt(workspace, "Change the kind of a place", lambda s: s.with_role(role, id_, new)):
            select(Facility(new, workspace.scenario.layer(new).ids[-1]))

    with st.container(horizontal=True, vertical_alignment="bottom", gap="xsmall"):
        bound(
            st.selectbox,
            "Kind",
            key=f"kind {facility}",
            value=role,
            on_change=change_kind,
            options=FACILITY_ROLES,
            format_func=_kind,
        )
        edit_button(
            workspace,
            "Delete",
            lambda s: s.remove_facilities([facility]),
            f"Delete {place_name(scenario, facility)}",
            key=f"delete {facility}",
        )
    with st.container():
        warn_of_plans(workspace, "Deleting it, or changing its kind,", lambda plan: id_ in plan.places(role))
    with st.expander("Coordinates and other columns"):
        layer, row = scenario.layer(role), scenario.layer(role).position[id_]
        with st.container(horizontal=True, gap="xsmall"):
            for label, name, degrees in (("Latitude", "lat", layer.lat), ("Longitude", "lon", layer.lon)):
                moved = partial(_with_coordinate, facility, name)
                setting(workspace, number_box, label, float(degrees[row]), moved, f"{label} {facility}", format="%.6f")
        _cells(workspace, facility, others[:_MOST_COLUMNS])


def _with_coordinate(facility: Facility, name: str, scenario: Scenario, degrees: float) -> Scenario:
    layer = scenario.layer(facility.role)
    row = layer.position[facility.id]
    return scenario.move_facility(facility, **{"lon": layer.lon[row], "lat": layer.lat[row], name: degrees})


def _cells(workspace: Workspace, facility: Facility, columns: list[str]) -> None:
    for place, column in enumerate(columns):
        if place % 2 == 0:
            pair = st.columns(2, gap="xsmall")
        with pair[place % 2]:
            _cell(workspace, facility, column)


def _cell(workspace: Workspace, facility: Facility, column: str) -> None:
    def box(widget: Callable[..., Any], value: object, **options: Any) -> None:
        label, key = markdown_text(column[:1].upper() + column[1:]), f"cell {facility} {column}"
        setting(workspace, widget, label, value, lambda s, new: s.set_column(role, column, new, id_), key, **options)

    scenario, (role, id_) = workspace.scenario, facility
    layer, row = scenario.layer(role), scenario.layer(role).position[id_]
    text, meaning = layer.texts(column)[row] if column in layer.table else "", column_for(layer, column)[1]
    if meaning == "attractiveness":
        size = float(scenario.attractiveness(role)[row])
        box(amount_box, None if blank_sizes(layer)[row] else size, placeholder=f"Counts as {size:,.6g}")
    elif meaning == "cost":
        cost = float(scenario.costs[row])
        box(amount_box, None if math.isnan(cost) else cost, placeholder="Unknown")
    elif label_key(column) in families(scenario.nests):
        choices = list(dict.fromkeys([*filter(None, [text]), *usual_values(scenario, column), *[""] * bool(text)]))
        box(st.selectbox, text or None, options=choices, accept_new_options=True, format_func=lambda x: x or "(none)")
    else:
        box(st.text_input, text)


def _kind(role: Role) -> str:
    return ROLE_NAMES[role].capitalize()
