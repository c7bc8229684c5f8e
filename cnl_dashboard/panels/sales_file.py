"""Loading the own stores' sales from a file of their own."""

from dataclasses import replace
from functools import partial

import pandas as pd
import streamlit as st

from cnl_dashboard.acts import attempt, button
from cnl_dashboard.panels.read_options import in_dashboard_words
from cnl_dashboard.panels.review import answered
from cnl_dashboard.panels.uploads import Dataset, clear_uploads, opened, uploader
from cnl_dashboard.text import markdown_text
from cnl_dashboard.workspace import Workspace
from cnl_engine.analysis.outcome.wording import place_names
from cnl_engine.errors import InputError, without_options
from cnl_engine.io import ReadOptions
from cnl_engine.io.export.sheets import csv_file
from cnl_engine.io.reading.interpreting.join_keys import Link
from cnl_engine.io.reading.sales import linked_sales, stores_table, with_linked_sales
from cnl_engine.io.reading.source import Table
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.sales.choosing import sales_choices
from cnl_engine.scenario.sales.latest import usual_sales

LOADED = "sales column"  # the session's key for the sales that were just loaded, and the fit that came before them


def sales_upload(workspace: Workspace) -> bool:
    """Whether a file is waiting to be used."""
    hint = "Each store's id, and its sales by year, quarter, month, week or day, in rows or in columns."
    files = uploader("Sales of your stores", "sales", hint)
    st.download_button(
        "A list of your stores to fill in",
        partial(_blank_list, workspace.scenario),
        "sales.csv",
        on_click="ignore",
        type="tertiary",
        icon=":material/download:",
    )
    if files:
        _review(workspace, files)
    return bool(files)


def _review(workspace: Workspace, files: list[Dataset]) -> None:
    scenario = workspace.scenario
    file = files[0] if len(files) == 1 else st.selectbox("File", files, format_func=lambda one: one.name)
    table, read_options = opened("sales", file, has_crs=False)
    if isinstance(table, InputError):
        st.error(in_dashboard_words(table), icon=":material/error:")
        return
    found = _read(scenario, table, read_options)
    if found is None:
        return
    changed, name, notes = found

    def use() -> None:
        if attempt(workspace, "Load sales", lambda _: changed):
            st.session_state[LOADED] = name, workspace.task("sales").job
            clear_uploads()

    st.markdown(markdown_text(without_options(" ".join(notes))))
    button("Use these sales", use, type="primary")


def _read(scenario: Scenario, table: Table, options: ReadOptions) -> tuple[Scenario, str, list[str]] | None:
    stores = stores_table(scenario.existing)

    def link(options: ReadOptions) -> tuple[Table, Link, ReadOptions]:
        return *linked_sales(stores, table, options)[:2], options

    with st.container(horizontal=True):
        for_the_name = st.container(width=260)
        keys = {
            "table_key": st.selectbox("Id in the table", list(table.cells.columns), None, placeholder="Automatic"),
            "key": st.selectbox("Your stores' id", list(stores.cells), None, placeholder="Automatic"),
        }
        decimal = st.selectbox("Decimal mark", [".", ","], None, placeholder="Automatic")
    options = replace(options, columns={name: key for name, key in keys.items() if key}, decimal=decimal)
    if (linked := answered(link, options, [table], "sales link", scenario)) is None:
        return None
    by_store, rows, options = linked
    figures = by_store.cells.drop(columns=rows.table_key)
    names, usual = sales_choices(tuple(figures.columns)), usual_sales(figures)
    place = names.index(usual) if usual in names else None
    if (name := for_the_name.selectbox("Its sales", names, place, placeholder="Choose one")) is None:
        return None
    load = partial(with_linked_sales, scenario, by_store, rows, name)
    return answered(load, options, [by_store], "sales figures", scenario, name)


def _blank_list(scenario: Scenario) -> bytes:
    return csv_file(pd.DataFrame({"id": scenario.existing.ids, "name": place_names(scenario, "existing"), "sales": ""}))
