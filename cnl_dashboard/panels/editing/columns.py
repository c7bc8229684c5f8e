"""One value for a whole layer or a selection, and blank sizes from a median."""

from typing import Any

import numpy as np
import streamlit as st

from cnl_dashboard.panels.editing.selection import AMOUNTS, editable_columns, layer_title, selected, usual_values
from cnl_dashboard.text import markdown_text
from cnl_dashboard.widgets import attempt, edit_button, tell
from cnl_dashboard.workspace import Workspace
from cnl_engine.scenario import FACILITY_ROLES, ROLE_NAMES, Role, Scenario, nest_columns
from cnl_engine.scenario.edits.rows import blank_sizes, column_for
from cnl_engine.scenario.layer import label_key


def panel(workspace: Workspace) -> None:
    scenario, chosen = workspace.scenario, selected(workspace.scenario)
    targets: dict[str, tuple[Role, list[str] | None]] = {}
    for role in FACILITY_ROLES:
        if ids := [one.id for one in chosen if one.role == role]:
            targets[f"The selected {ROLE_NAMES[role]}s ({len(ids):,})"] = role, ids
    targets |= {
        f"All {layer_title(role).lower()}": (role, None) for role in FACILITY_ROLES if len(scenario.layer(role))
    }
    if not targets:
        st.markdown("There are no places yet. Load some, or click the ground to add one.")
        return
    role, some = targets[st.selectbox("For", list(targets))]
    _one_value(workspace, role, some)
    if some:
        with st.container(horizontal=True, gap="xsmall"):
            gone = [one for one in chosen if one.role == role]
            edit_button(workspace, f"Delete these {len(gone):,}", lambda s: s.remove_facilities(gone), "Delete places")
            st.button("Select none", on_click=st.session_state.pop, args=("selection",))
    else:
        _blank_sizes(workspace, role)


def _one_value(workspace: Workspace, role: Role, ids: list[str] | None) -> None:
    scenario, layer = workspace.scenario, workspace.scenario.layer(role)
    first, others = editable_columns(scenario, role)
    elsewhere = [name for name in nest_columns(scenario) if label_key(name) not in ("id", "lat", "lon")]
    names = {label_key(name): name for name in ("format", *elsewhere, *first, *others) if name != layer.columns.id}
    order = dict.fromkeys(map(label_key, ("format", *first[1:], *others, *names)))
    with st.container(horizontal=True, vertical_alignment="bottom", gap="xsmall"):
        column = st.selectbox(
            "Column", [names[key] for key in order if key in names], accept_new_options=True, key="column to set"
        )
        value: Any
        if column and column.strip() and column_for(layer, column)[1] in AMOUNTS:
            value = st.number_input("Value", 0.0, None, None, format="%.12g", key=f"amount {column}")
        else:
            options: dict[str, Any] = {
                "accept_new_options": True,
                "placeholder": "Choose or type",
                "key": f"value {column}",
            }
            value = st.selectbox("Value", usual_values(scenario, column or ""), None, **options)

        def set_all() -> None:
            if attempt(workspace, f"Set {column}", lambda s: s.set_column(role, str(column), value, ids)):
                tell(f"{len(ids or layer):,} {ROLE_NAMES[role]}s now have that {column}.", ":material/check:")

        st.button("Set", type="primary", on_click=set_all, disabled=value is None)


def _blank_sizes(workspace: Workspace, role: Role) -> None:
    scenario, layer = workspace.scenario, workspace.scenario.layer(role)
    blank = blank_sizes(layer)
    if not blank.any() or all(scenario.layer(other).attractiveness is None for other in FACILITY_ROLES):
        return
    counted = np.median(scenario.attractiveness(role)[blank])
    st.markdown(
        f"**{blank.sum():,}** of the {markdown_text(ROLE_NAMES[role])}s have no size, and count as {counted:,.6g}."
    )
    columns = list(dict.fromkeys(filter(None, map(layer.column_like, ("brand", "format", *nest_columns(scenario))))))
    with st.container(horizontal=True, vertical_alignment="bottom", gap="xsmall"):
        by = st.selectbox("Give each the median of its", columns)

        def fill(scenario: Scenario) -> Scenario:
            scenario = scenario.fill_sizes(role, str(by))
            left = int(blank_sizes(scenario.layer(role)).sum())
            rest = f" For {left:,}, no place with their {by} has a size." if left else ""
            tell(f"Filled in {blank.sum() - left:,} sizes.{rest}", ":material/check:")
            return scenario

        edit_button(workspace, "Fill in", fill, "Fill in sizes", disabled=by is None)
