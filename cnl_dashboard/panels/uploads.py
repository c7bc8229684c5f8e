"""An uploaded file: what was recognised in it, a preview, and the options for reading it otherwise."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import pandas as pd
import streamlit as st
from streamlit.runtime.uploaded_file_manager import UploadedFile

from cnl_dashboard.text import markdown_text
from cnl_engine.errors import InputError
from cnl_engine.io import Loaded, ReadOptions, Upload, load_file
from cnl_engine.io.reading.layers import LAYER_MEANINGS
from cnl_engine.io.reading.loading import MEANINGS
from cnl_engine.io.reading.pairs import MOST_PAIR_ROWS
from cnl_engine.io.reading.source import MOST_LAYER_ROWS, ChoiceNeeded, Table
from cnl_engine.io.reading.tables import read_table
from cnl_engine.io.samples import TEMPLATES, template
from cnl_engine.scenario import FACILITY_ROLES, ROLE_NAMES, Scenario

_Value = TypeVar("_Value")
_AUTOMATIC, _NONE = "(automatic)", "(none)"


def uploader(label: str, kind: str, hint: str) -> list[UploadedFile]:
    """Any file ending is taken, since the content decides the format. Several files, or its "+" would replace one."""
    key = f"upload-{kind}-{st.session_state.get('upload round', 0)}"
    files = st.file_uploader(label, accept_multiple_files=True, key=key, help=hint)
    if kind in TEMPLATES:
        options: dict[str, Any] = {"type": "tertiary", "icon": ":material/download:", "on_click": "ignore"}
        st.download_button("Template", template(kind), f"{kind}.csv", key=f"template-{kind}", **options)
    return list(files)


def clear_uploads() -> None:
    st.session_state["upload round"] = st.session_state.get("upload round", 0) + 1
    st.session_state.pop("read", None)


def review(scenario: Scenario, kind: str, file: UploadedFile, place: int = 0, add: bool = False) -> Scenario | None:
    """The scenario with this file in it, or None while the file cannot be used. `place` counts files of one kind."""

    def load() -> Loaded:
        assert isinstance(table, Table)
        if add and kind in ("travel", "utilities") and options.role is None:
            raise InputError(f"With several tables, choose the layer of each under Options. {file.name} has none.")
        return load_file(scenario, kind, table, options, add=add)

    with st.container(border=True, key=f"review-{kind}-{place}", gap="xsmall"):
        message = st.container(gap="xsmall")
        loaded: Loaded | InputError
        with st.expander("Preview, columns and options"):
            table, options = opened(kind, file, place)
            if isinstance(table, InputError):
                loaded = table
            else:
                st.dataframe(_preview(table), row_height=28)
                options = _options(table, kind, file.file_id, options)
                loaded = _once(f"{kind} {place}", (table, options, scenario, add), load)
        if isinstance(loaded, InputError):
            message.error(markdown_text(loaded), icon=":material/error:")
            return None
        assert isinstance(table, Table)
        taken = ", ".join(f"{meaning} from “{column}”" for meaning, column in loaded.columns.items())
        message.markdown(
            f":material/check: **{markdown_text(file.name)}**: {len(table.cells):,} rows. {markdown_text(taken)}"
        )
        for note in loaded.notes:
            message.warning(markdown_text(note), icon=":material/warning:")
        return loaded.scenario


def opened(kind: str, file: UploadedFile, place: int = 0) -> tuple[Table | InputError, ReadOptions]:
    """The file's table, after a choice of sheet if it needs one."""
    most_rows = MOST_LAYER_ROWS if kind in LAYER_MEANINGS else MOST_PAIR_ROWS

    def read(slot: str, sheet: str | None) -> Table | InputError:
        inputs = (file.file_id, sheet, encoding)
        return _once(
            f"{kind} {place} {slot}",
            inputs,
            lambda: read_table(Upload(file.name, file.getvalue()), sheet, encoding, most_rows),
        )

    with st.container(horizontal=True):
        encoding = st.text_input("Encoding", key=f"encoding {file.file_id}", placeholder="Automatic").strip() or None
        table, sheet = read("table", None), None
        choices = table.choices if isinstance(table, ChoiceNeeded) else table.parts if isinstance(table, Table) else ()
        if len(choices) > 1:
            sheet = st.selectbox("Sheet or layer", choices, None, key=f"sheet {file.file_id}")
        crs = (
            st.text_input("Coordinate system", key=f"crs {file.file_id}", placeholder="EPSG:4326")
            if kind in LAYER_MEANINGS
            else ""
        )
    return table if sheet is None else read("sheet", sheet), ReadOptions(crs=crs.strip() or None)


def _options(table: Table, kind: str, key: str, options: ReadOptions) -> ReadOptions:
    columns = {}
    with st.container(horizontal=True):
        for meaning in MEANINGS[kind]:
            choices = [_AUTOMATIC, _NONE, *table.cells.columns[:500]]
            column = st.selectbox(f"Column: {meaning}", choices, key=f"{meaning} {key}", width=150)
            if column != _AUTOMATIC:
                columns[meaning] = None if column == _NONE else column
        decimal = st.selectbox(
            "Decimal mark", [".", ","], None, key=f"decimal {key}", placeholder="Automatic", width=150
        )
        options = replace(options, columns=columns, decimal=decimal)
        if kind in LAYER_MEANINGS:
            hint = "For a blank demand or size. Without it a blank demand is refused, and a blank size gets the median."
            missing = st.number_input("Missing values", 0.0, None, None, key=f"missing {key}", help=hint, width=150)
            return replace(options, missing=missing)
        hint = "Choose a layer if this table has the trips to that layer alone."
        role = st.selectbox(
            "Layer",
            FACILITY_ROLES,
            None,
            lambda r: ROLE_NAMES[r],
            key=f"layer {key}",
            placeholder="All",
            help=hint,
            width=150,
        )
        unit = (
            st.text_input("Unit", key=f"unit {key}", placeholder="min, km or m", width=150) if kind == "travel" else ""
        )
        return replace(options, role=role, unit=unit.strip() or None)


def _preview(table: Table) -> pd.DataFrame:
    return table.cells.iloc[:5, :30].map(
        lambda cell: "" if cell is None or cell is pd.NA or cell != cell else str(cell)
    )


def _once(slot: str, inputs: tuple[object, ...], compute: Callable[[], _Value]) -> _Value | InputError:
    """A large file is read when it or its options change, and not on every click."""
    kept = st.session_state.setdefault("read", {})
    if slot not in kept or kept[slot][0] != inputs:
        try:
            with st.spinner("Reading the file", show_time=True):
                kept[slot] = inputs, compute()
        except InputError as error:
            kept[slot] = inputs, error.with_traceback(None)
    return kept[slot][1]
