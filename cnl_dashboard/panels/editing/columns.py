"""One value for a whole layer or a selection, and blank sizes from a median."""

from typing import Any

import numpy as np
import streamlit as st

from cnl_dashboard.acts import attempt, button, edit_button, tell
from cnl_dashboard.panels.editing.selection import AMOUNTS, editable_columns, layer_title, selected, usual_values
from cnl_dashboard.widgets import amount_box
from cnl_dashboard.workspace import Workspace
from cnl_engine.scenario import FACILITY_ROLES, ROLE_NAMES, Role, Scenario, nest_columns
from cnl_engine.scenario.edits.rows import blank_sizes, column_for
from cnl_engine.scenario.layer import counted, label_key


def panel(workspace: Workspace) -> None:
    """Sets a column for the selected places, or for a whole layer."""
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
            edit_button(
                workspace,
                f"Delete these {len(gone):,}" if len(gone) > 1 else "Delete this one",
                lambda s: s.remove_facilities(gone),
                "Delete places",
            )
            button("Select none", lambda: st.session_state.pop("selection", None))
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
            value = amount_box("Value", key=f"amount {column}", min_value=0, placeholder="")
        else:
            usual, hint = usual_values(scenario, column or ""), "Choose or type"
            value = st.selectbox("Value", usual, None, key=f"value {column}", placeholder=hint, accept_new_options=True)

        def set_all() -> None:
            if value is None:
                tell("Give a value to set.")
            elif attempt(workspace, f"Set {column}", lambda s: s.set_column(role, str(column), value, ids)):
                tell(f"Set the {column} of {counted(len(ids or layer), ROLE_NAMES[role])}.", ":material/check:")

        button("Set", set_all, type="primary")


def _blank_sizes(workspace: Workspace, role: Role) -> None:
    scenario, layer = workspace.scenario, workspace.scenario.layer(role)
    blank = blank_sizes(layer)
    if not blank.any() or all(scenario.layer(other).attractiveness is None for other in FACILITY_ROLES):
        return
    usual = np.median(scenario.attractiveness(role)[blank])
    st.markdown(f"No size is given for **{counted(blank.sum(), ROLE_NAMES[role])}**. Each counts as {usual:,.6g}.")
    columns = list(dict.fromkeys(filter(None, map(layer.column_like, ("brand", "format", *nest_columns(scenario))))))
    with st.container(horizontal=True, vertical_alignment="bottom", gap="xsmall"):
        by = st.selectbox("Give each the median of its", columns)

        def fill(scenario: Scenario) -> Scenario:
            scenario = scenario.fill_sizes(role, str(by))
            left = int(blank_sizes(scenario.layer(role)).sum())
            rest = f" For {left:,}, no place with their {by} has a size." if left else ""
            tell(f"Filled in {counted(blank.sum() - left, 'size')}.{rest}", ":material/check:")
            return scenario

        edit_button(workspace, "Fill in", fill, "Fill in sizes", disabled=by is None)
