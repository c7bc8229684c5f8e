"""Tables to read, and tables that edit the scenario."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from cnl_dashboard.acts import attempt, tell
from cnl_dashboard.inbox import inbox
from cnl_dashboard.typed_numbers import Kind, number_text, typed_number
from cnl_dashboard.workspace import Workspace
from cnl_engine.errors import InputError
from cnl_engine.scenario import Scenario

Cells = dict[tuple[int, str], Any]  # by row and column
BESIDE_THE_MAP, FULL_WIDTH = 405, 1060  # pixels, on a screen 1366 wide with a scroll bar
_MOST_ROWS_SHOWN = 20
_LETTER, _PADDING, _NARROWEST = 7, 20, 50  # pixels
_UNSET = object()


def show_table(table: pd.DataFrame, **options: Any) -> None:
    """A table to read, whole up to a screenful.

    A longer one says so, since its scroll bar shows only under the mouse.
    """
    is_long = len(table) > _MOST_ROWS_SHOWN
    st.dataframe(table, hide_index=True, row_height=30, height=380 if is_long else "content", **options)
    if is_long:
        st.caption(f"Scroll in the table for all {len(table):,} rows.")


def column_width(column: pd.Series) -> int:
    """The pixels that a column needs for its header and its longest cell, with numbers shown whole."""
    texts = (f"{cell:,.0f}" if isinstance(cell, float) else str(cell) for cell in (column.name, *column))
    return max(_LETTER * max(map(len, texts)) + _PADDING, _NARROWEST)


@dataclass
class _Editing:
    table: pd.DataFrame
    scenario: Scenario | None  # the one that the table, with the edits so far, shows
    round: int
    kinds: Mapping[str, Kind]
    applied: Cells = field(default_factory=dict)


def editable_table(
    workspace: Workspace,
    name: str,
    build: Callable[[Scenario], pd.DataFrame],
    change: Callable[[Scenario, Cells], Scenario],
    change_rows: Callable[[Scenario, list[dict[str, Any]], list[int]], Scenario] | None = None,
    numbers: Mapping[str, Kind] | None = None,
    **options: Any,
) -> None:
    """A table whose edits go to `change`. Given `change_rows(scenario, added, deleted)`, rows can come and go.

    Streamlit drops an edit in progress when a table's input changes. So the input stays as it is while the edits come
    from the table itself, and is built anew only when it no longer shows the scenario.

    The columns `numbers` are edited as text, and read as a box of that kind reads them.
    """
    kinds = numbers or {}

    def as_text(scenario: Scenario) -> pd.DataFrame:
        table = build(scenario)
        return table.assign(
            **{name: table[name].map(partial(number_text, kind=kind)).astype(str) for name, kind in kinds.items()}
        )

    def read(column: str, cell: Any) -> Any:
        if column not in kinds:
            return cell
        value, remark = typed_number("The table", cell, kinds[column])
        if remark:
            tell(remark)
        return value

    editing: _Editing | None = st.session_state.get(name)
    if (
        editing is None
        or editing.scenario is not workspace.scenario
        or editing.kinds != kinds
        or f"{name} {editing.round}" not in st.session_state
    ):
        scenario = workspace.scenario
        editing = st.session_state[name] = _Editing(
            as_text(scenario), scenario, editing.round + 1 if editing else 0, kinds
        )
    key = f"{name} {editing.round}"

    def take_edits(state: dict[str, Any]) -> None:
        cells = {(row, column): editing.table[column].iloc[row] for row, column in editing.applied}
        cells |= {
            (int(row), column): value
            for row, values in state["edited_rows"].items()
            for column, value in values.items()
        }
        new = {cell: value for cell, value in cells.items() if editing.applied.get(cell, _UNSET) != value}

        def edit(scenario: Scenario) -> Scenario:
            if scenario is not editing.scenario:  # its rows are numbered as in another scenario
                raise InputError("The table was out of date, so this edit was not made. It is up to date now.")
            if new:
                scenario = change(scenario, {cell: read(cell[1], value) for cell, value in new.items()})
            added = [{column: read(column, cell) for column, cell in row.items()} for row in state["added_rows"]]
            return change_rows(scenario, added, state["deleted_rows"]) if change_rows else scenario

        is_in_step = attempt(workspace, f"Edit the {name}", edit)
        if is_in_step and change_rows:
            is_in_step = _agrees(editing.table, cells, as_text(workspace.scenario))
        editing.applied, editing.scenario = cells, workspace.scenario if is_in_step else None

    rows: Any = "dynamic" if change_rows else "fixed"
    on_change = inbox().on_change(key, take_edits)
    st.data_editor(editing.table, key=key, on_change=on_change, hide_index=True, num_rows=rows, **options)


def _agrees(table: pd.DataFrame, cells: Cells, fresh: pd.DataFrame) -> bool:
    """Whether the edits changed no cell but their own, and no row came or went."""
    if table.shape != fresh.shape:
        return False
    differs = (table != fresh) & ~(table.isna() & fresh.isna())
    return all((row, table.columns[column]) in cells for row, column in zip(*differs.to_numpy().nonzero(), strict=True))
