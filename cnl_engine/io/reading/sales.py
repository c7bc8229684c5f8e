"""Sales from an export, given to the stores: a row for each store, and a column for each period of its history."""

from dataclasses import replace

import numpy as np
import pandas as pd

from cnl_engine.errors import InputError
from cnl_engine.io.reading.headers import usual_columns
from cnl_engine.io.reading.history.columns import sales_figures, with_full_headers, with_plain_sales
from cnl_engine.io.reading.history.row_times import row_times
from cnl_engine.io.reading.history.rows import by_period, with_stores_down
from cnl_engine.io.reading.interpreting.choices import Choice
from cnl_engine.io.reading.interpreting.join_keys import Link, key_columns, linked
from cnl_engine.io.reading.matching import Ids
from cnl_engine.io.reading.numbers import whole_if_possible
from cnl_engine.io.reading.options import ReadOptions
from cnl_engine.io.reading.source import Table
from cnl_engine.scenario import Layer, Scenario
from cnl_engine.scenario.edits.rows import column_for, place_columns
from cnl_engine.scenario.layer import cell_texts, counted, listed
from cnl_engine.scenario.sales.choosing import chosen_sales, columns_behind, holds_sales
from cnl_engine.scenario.sales.headers import sales_columns
from cnl_engine.scenario.sales.latest import latest_name
from cnl_engine.scenario.sales.year import year_of_sales


def with_own_history(table: Table, options: ReadOptions) -> Table:
    """A list of stores that holds their sales too, perhaps with a row for each month."""
    if not any(map(holds_sales, sales_columns(tuple(table.cells.columns)).values())):
        return table
    table = with_full_headers(table)
    chosen = options.columns.get("id")
    keys = [chosen] if chosen in table.cells else [*usual_columns(table, "id"), *usual_columns(table, "name")]
    is_repeating = keys and "id" not in {name for name, column in options.columns.items() if not column}
    if is_repeating and not table.cells[keys[0]].is_unique and (times := row_times(table)):
        table = by_period(table, str(keys[0]), times, options.decimal, only_sales=True) or table
    return with_plain_sales(table, options.decimal)


def linked_sales(stores: Table, table: Table, options: ReadOptions) -> tuple[Table, Link, Choice]:
    """The table with a row for each store, and how its rows belong to the stores."""
    known_as = [Ids.of(cell_texts(stores.cells[name])) for name in key_columns(stores)[:3]]
    table = with_full_headers(with_stores_down(table, known_as) if known_as else table)
    times = row_times(table)
    table, link, choice = linked(stores, table, options, times.columns if times else ())
    if times and (history := by_period(table, link.table_key, times, options.decimal)):
        keys = {"key": link.key, "table_key": link.table_key}
        table, link, _ = linked(stores, history, replace(options, columns=keys))
    return with_plain_sales(table, options.decimal), link, choice


def stores_table(stores: Layer) -> Table:
    cells = {name: stores.texts(name) for name in stores.own_columns if name not in place_columns(stores)}
    return Table(
        "Your stores", pd.DataFrame({"id": stores.ids} | cells if stores.columns.id is None else cells, dtype=str)
    )


def with_sales(scenario: Scenario, table: Table, name: str, options: ReadOptions) -> tuple[Scenario, str, list[str]]:
    """The scenario with those sales and their history on its own stores, their name there, and what was found."""
    return with_linked_sales(
        scenario, *linked_sales(stores_table(scenario.existing), table, options)[:2], name, options
    )


def with_linked_sales(
    scenario: Scenario, table: Table, link: Link, name: str, options: ReadOptions
) -> tuple[Scenario, str, list[str]]:
    stores, headers = scenario.existing, tuple(table.cells.columns.drop(link.table_key))
    found = table.cells.index[link.rows[link.rows >= 0]]
    _check_once(table, link, len(found))
    choice, columns = chosen_sales(headers, name), {}
    behind, name = columns_behind(headers, name), latest_name(table.cells, choice)
    for header in behind:
        cells, is_needed = table.cells[header], any(header == one.name for one in choice.columns)
        if is_needed or holds_sales(sales_columns(headers)[header]):
            cells = _figures(table, header, found if is_needed else found[:0], options, len(choice.columns) > 1)
        is_free = column_for(stores, header)[1] is None and header not in place_columns(stores)
        own = column_for(stores, header if is_free else "sales")[0]
        name = own if header == name else name
        columns[own] = cells.reset_index(drop=True).reindex(link.rows).reset_index(drop=True)
    if all(cells.isna().all() for cells in columns.values()):
        raise InputError(f"{table.name}: the column '{name}' is empty for all your stores.")
    kept = stores.table.drop(columns=[name for name in columns if name in stores.table])
    order = list(dict.fromkeys([*stores.table.columns, *columns]))
    stores = replace(stores, table=pd.concat([kept, pd.DataFrame(columns)], axis=1)[order])
    year = year_of_sales(stores, name, stores.names)
    matched = f"{np.isfinite(year.amounts).sum() + len(year.part_year):,} of {counted(len(stores), 'store')}"
    total = "" if year.notes else f": {np.nansum(year.amounts.clip(0)):,.0f} in all"
    notes = [f"Sales for {matched}, by '{link.table_key}'{total}.", *year.notes]
    if unused := cell_texts(table.cells[link.table_key].drop(found)):
        notes.append(f"No store has {listed(unused, 3)}.")
    return scenario.replace(existing=stores), year.name, [*notes, *table.notes]


def _check_once(table: Table, link: Link, stores: int) -> None:
    if len(repeats := link.repeated_id(table)):
        raise InputError(
            f"{table.where(repeats.index, link.table_key)}: '{repeats.iloc[0]}' is repeated. Keep one row for each "
            "store, or add a column with each row's month or year."
        )
    if link.count < stores:
        raise InputError(
            f"Several stores share their '{link.key}', so it cannot join the sales to them. Use their ids."
        )


def _figures(table: Table, header: str, needed: pd.Index, options: ReadOptions, is_history: bool) -> pd.Series:
    figures, faults = sales_figures(table, header, options.decimal, is_history)
    if bad := faults.index.union(figures.index[np.isinf(figures)]).intersection(needed).tolist():
        cell = cell_texts(table.cells[header][bad[:1]])[0]
        raise InputError(f"{table.where(bad, header)}: '{cell[:60]}' is no number. Mend it, or empty the cell.")
    return whole_if_possible(figures.where(np.isfinite(figures)))
