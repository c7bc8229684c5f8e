"""Widgets that edit the scenario."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from cnl_dashboard.text import markdown_text
from cnl_dashboard.workspace import Workspace
from cnl_engine.errors import InputError
from cnl_engine.scenario import Role, Scenario

_UNSET = object()
_MOST_ROWS_SHOWN = 20


def attempt(workspace: Workspace, label: str, change: Callable[[Scenario], Scenario]) -> bool:
    """Edit the scenario as it is now. If the engine refuses, say why and change nothing."""
    try:
        with workspace.lock:
            workspace.edit(change(workspace.scenario), label)
    except InputError as error:
        tell(str(error), ":material/error:")
        return False
    return True


def edit_button(
    workspace: Workspace, label: str, change: Callable[[Scenario], Scenario], undo: str = "", **options: Any
) -> None:
    """A button that edits the scenario. `undo` names the edit where the label alone would not."""

    def edit() -> None:
        attempt(workspace, undo or label, change)

    st.button(label, on_click=edit, **options)


def tell(message: str, icon: str = ":material/info:") -> None:
    """A passing message, in plain text. It moves nothing on the page, so the next click lands where it was aimed."""
    st.toast(markdown_text(message), icon=icon, duration="long")


def bound(
    widget: Callable[..., Any], label: str, *, key: str, value: Any, on_change: Callable[[Any], object], **options: Any
) -> None:
    """A widget that always shows `value`, also after an undo, a refresh or a refused edit."""
    state = st.session_state
    page, run = state["page run"]
    # A widget that is new on the screen shows its default unless told. Telling every time would cut off typing.
    if state.get(key, _UNSET) != value or state.get(f"{key} drawn") != (page, run - 1):
        state[key] = value
    state[f"{key} drawn"] = page, run
    if widget is st.number_input and "placeholder" in options:
        options["value"] = None  # or the box could never be emptied again
    widget(label, key=key, on_change=lambda: on_change(st.session_state[key]), **options)


def setting(
    workspace: Workspace,
    widget: Callable[..., Any],
    label: str,
    value: Any,
    change: Callable[[Scenario, Any], Scenario],
    key: str | None = None,
    **options: Any,
) -> None:
    """A widget for one value of the scenario. `change(scenario, new value)` gives the edited scenario."""

    def edit(new: Any) -> None:
        attempt(workspace, f"Change “{label}”", lambda scenario: change(scenario, new))

    bound(widget, label, key=key or f"setting {label}", value=value, on_change=edit, **options)


def column_setting(workspace: Workspace, label: str, role: Role, meaning: str, hint: str) -> None:
    """A choice of the column of a layer that has this meaning, or of none."""

    def change(scenario: Scenario, name: str | None) -> Scenario:
        return scenario.replace(**{role: scenario.layer(role).with_columns(**{meaning: name})})

    layer = workspace.scenario.layer(role)
    options: dict[str, Any] = {"options": [None, *layer.own_columns], "format_func": lambda name: name or "None"}
    value = getattr(layer.columns, meaning)
    setting(workspace, st.selectbox, label, value, change, help=hint, placeholder="None", **options)


def remembered(widget: Callable[..., Any], label: str, default: Any, **options: Any) -> Any:
    """A widget for a choice that is no part of the scenario, and that lasts across pages."""
    kept = st.session_state.setdefault("remembered", {})
    if label not in kept or kept[label] not in options.get("options", [kept[label]]):
        kept[label] = default
    bound(
        widget, label, key=f"choice {label}", value=kept[label], on_change=partial(kept.__setitem__, label), **options
    )
    return kept[label]


@dataclass
class _Editing:
    table: pd.DataFrame
    scenario: Scenario | None  # the one that the table, with the edits so far, shows
    round: int
    applied: dict[tuple[int, str], Any] = field(default_factory=dict)


def editable_table(
    workspace: Workspace,
    name: str,
    build: Callable[[Scenario], pd.DataFrame],
    change: Callable[[Scenario, dict[tuple[int, str], Any]], Scenario],
    **options: Any,
) -> None:
    """A table whose edits go to `change(scenario, {(row, column): value})`.

    Streamlit drops an edit in progress when a table's input changes. So the input stays as it is while the edits come
    from the table itself, and is built anew only when the scenario was changed elsewhere.
    """
    editing: _Editing | None = st.session_state.get(name)
    if (
        editing is None
        or editing.scenario is not workspace.scenario
        or f"{name} {editing.round}" not in st.session_state
    ):
        scenario = workspace.scenario
        editing = st.session_state[name] = _Editing(build(scenario), scenario, editing.round + 1 if editing else 0)
    key = f"{name} {editing.round}"

    def take_edits() -> None:
        rows = st.session_state[key]["edited_rows"]
        cells = {(row, column): editing.table[column].iloc[row] for row, column in editing.applied}
        cells |= {(int(row), column): value for row, values in rows.items() for column, value in values.items()}
        new = {cell: value for cell, value in cells.items() if editing.applied.get(cell, _UNSET) != value}
        in_step = editing.scenario is workspace.scenario
        if not in_step and editing.scenario and editing.scenario.facilities != workspace.scenario.facilities:
            tell("The facilities were changed in another window, so this edit was not made.")
            return
        accepted = attempt(workspace, f"Edit the {name}", lambda scenario: change(scenario, new))
        editing.applied, editing.scenario = cells, workspace.scenario if accepted and in_step else None

    st.data_editor(editing.table, key=key, on_change=take_edits, hide_index=True, **options)


def show_table(table: pd.DataFrame, **options: Any) -> None:
    """Whole up to a screenful. A longer one says so, since its scroll bar shows only under the mouse."""
    is_long = len(table) > _MOST_ROWS_SHOWN
    st.dataframe(table, hide_index=True, row_height=30, height=380 if is_long else "content", **options)
    if is_long:
        st.caption(f"Scroll in the table for all {len(table):,} rows.")
