"""The facilities that the user has clicked or lassoed, and the choices that all editing panels share."""

from collections.abc import Iterable

import streamlit as st

from cnl_dashboard.colours import BLUE, RED
from cnl_dashboard.maps import Look, MapView
from cnl_engine.scenario import FACILITY_ROLES, ROLE_NAMES, Facility, Role, Scenario
from cnl_engine.scenario.edits.rows import column_for, place_columns
from cnl_engine.scenario.layer import label_key

TAB, OURS, MANY, ONE = "edit tab", "Your stores", "Set a column", "One place"
AMOUNTS = ("attractiveness", "cost")


def selected(scenario: Scenario) -> list[Facility]:
    """The selected places that still exist."""
    return [one for one in st.session_state.get("selection", ()) if one.id in scenario.layer(one.role).position]


def select(facility: Facility) -> None:
    """Selects one place, and turns to its form."""
    st.session_state.update({"selection": (facility,), TAB: ONE})


def lasso(facilities: Iterable[Facility], adding: bool) -> None:
    """Adds places to the selection or takes them out, and turns to the form for many."""
    now, drawn = st.session_state.get("selection", ()), dict.fromkeys(facilities)
    now = () if st.session_state.get(TAB) == ONE and adding else now  # the place that was last clicked is not meant
    st.session_state["selection"] = tuple(
        {**dict.fromkeys(now), **drawn} if adding else (one for one in now if one not in drawn)
    )
    st.session_state[TAB] = MANY


def view(scenario: Scenario) -> MapView:
    """The map, with a ring round each selected place."""
    chosen = selected(scenario)
    looks = {Facility("existing", id_): Look(colour=BLUE) for id_ in scenario.existing.ids}
    looks |= {one: Look(colour=BLUE if one.role == "existing" else None, ring=RED) for one in chosen}
    can_move = len(chosen) == 1 and scenario.travel is None and st.session_state.get(TAB) == ONE
    return MapView(
        scenario, looks, None, {"Selected": Look(ring=RED)} if chosen else {}, chosen[0] if can_move else None
    )


def layer_title(role: Role) -> str:
    """A layer's name, such as "Competitors"."""
    return f"{ROLE_NAMES[role].capitalize()}s"


def nests_of(scenario: Scenario, facility: Facility) -> str:
    """The names of a facility's nests, for a sentence."""
    return ", ".join(nest.name for nest in scenario.nests if facility in nest.members) or "no nest"


def editable_columns(scenario: Scenario, role: Role) -> tuple[list[str], list[str]]:
    """A layer's columns: those that the model reads, whether it has them yet or not, and then its others."""
    layer = scenario.layer(role)
    sources = dict.fromkeys(nest.source for nest in scenario.nests if nest.is_from_column)
    wanted = ["name", "size", *(["cost"] if role == "sites" else []), *sources]
    first = list(dict.fromkeys(column_for(layer, name)[0] for name in wanted))
    fixed = {layer.columns.id, *place_columns(layer)}
    return [name for name in first if name not in fixed], [
        name for name in layer.own_columns if name not in {*first, *fixed}
    ]


def usual_values(scenario: Scenario, column: str) -> list[str]:
    """A column's values in all layers, the most common first."""
    counts: dict[str, tuple[str, int]] = {}
    for layer in map(scenario.layer, FACILITY_ROLES):
        for value, rows in layer.groups(own, separators="").items() if (own := layer.column_like(column)) else ():
            spelling, count = counts.get(label_key(value), (value, 0))
            counts[label_key(value)] = spelling, count + len(rows)
    return [value for value, _ in sorted(counts.values(), key=lambda entry: -entry[1])][:500]
