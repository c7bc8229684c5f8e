"""Sales from an export, given to the stores: a row for each store, and a column for each period of its history."""

import re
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
from cnl_engine.io.reading.totals import TOTAL
from cnl_engine.scenario import Layer, Scenario
from cnl_engine.scenario.edits.rows import column_for, place_columns
from cnl_engine.scenario.layer import cell_texts, counted, listed
from cnl_engine.scenario.sales.choosing import ChosenSales, chosen_sales, columns_behind, holds_sales, sales_choices
from cnl_engine.scenario.sales.figures import Books
from cnl_engine.scenario.sales.headers import SalesColumn, sales_columns
from cnl_engine.scenario.sales.latest import latest_year, usual_sales
from cnl_engine.scenario.sales.year import year_of_sales


def with_own_history(table: Table, options: ReadOptions) -> Table:
    """A list of stores that holds their sales too, perhaps with a row for each month."""
    if not any(map(holds_sales, sales_columns(tuple(table.cells.columns)).values())):
        return table
    table = with_full_headers(table)
    chosen = options.columns.get("id")
    keys = [chosen] if chosen in table.cells else [*usual_columns(table, "id"), *usual_columns(table, "name")]
    has_ids = keys and "id" not in {name for name, column in options.columns.items() if not column}
    if has_ids and (times := row_times(table)):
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


def with_usual_sales(scenario: Scenario, table: Table, options: ReadOptions) -> tuple[Scenario, str, list[str]]:
    """As `with_sales`, for the column that the options give as "sales", or else the likeliest."""
    if not len(scenario.existing):
        raise InputError(f"There are no own stores to give the sales in {table.name} to. Load or pick them first.")
    keys = {meaning: column for meaning, column in options.columns.items() if meaning != "sales"}
    by_store, link, _ = linked_sales(stores_table(scenario.existing), table, replace(options, columns=keys))
    figures = by_store.cells.drop(columns=link.table_key)
    if (name := options.columns.get("sales") or usual_sales(figures)) is None:
        raise InputError(
            f"{table.name} has no column that is plainly the sales (option: sales): {listed(figures, 20)}."
        )
    return with_linked_sales(scenario, by_store, link, name, options)


def with_linked_sales(
    scenario: Scenario, table: Table, link: Link, name: str, options: ReadOptions
) -> tuple[Scenario, str, list[str]]:
    found = table.cells.index[link.rows[link.rows >= 0]]
    _check_once(table, link, len(found))
    headers = tuple(table.cells.columns.drop(link.table_key))
    choice, stores = chosen_sales(headers, name), scenario.existing
    own = {header: _header_among(stores, sales_columns(headers)[header]) for header in columns_behind(headers, name)}
    columns = pd.DataFrame({own[header]: _cells(table, header, choice, found, options) for header in own})
    columns = columns.reset_index(drop=True).reindex(link.rows).reset_index(drop=True)
    if columns[[own[column.name] for column in choice.columns]].isna().all(axis=None):
        raise InputError(f"{table.name}: the column '{name}' is empty for all your stores.")
    replaced = _replaced(stores, tuple(columns))
    kept = stores.table.drop(columns=[*replaced, *columns], errors="ignore")
    order = [header for header in dict.fromkeys([*stores.table, *columns]) if header in kept or header in columns]
    stores = replace(stores, table=pd.concat([kept, columns], axis=1)[order])
    year = year_of_sales(stores, _name_among(stores, columns, [own[one.name] for one in choice.columns]), stores.names)

    matched = f"{np.isfinite(year.amounts).sum() + len(year.part_year):,} of {counted(len(stores), 'store')}"
    total = "" if any(f"{year.total:,.0f}" in note for note in year.notes) else f": {year.total:,.0f} in all"
    notes = [f"Sales for {matched}, by '{link.table_key}'{total}.", *year.notes]
    if replaced:
        notes.append(f"These sales replace the earlier {listed(replaced, 3)}.")
    others = table.cells.drop(found).dropna(thresh=2)[link.table_key]
    if unused := [text for text in cell_texts(others) if not re.fullmatch(TOTAL, text)]:
        notes.append(f"Not used, as they are not your stores: {listed(unused, 3)}.")
    return scenario.replace(existing=stores), year.name, [*notes, *table.notes]


def _header_among(stores: Layer, column: SalesColumn) -> str:
    """A bare month says that it is one of sales, so that it joins the stores' history."""
    header = column.name if column.measure or not column.period else f"sales {column.name}"
    is_free = column_for(stores, header)[1] is None and header not in place_columns(stores)
    return column_for(stores, header if is_free else "sales")[0]


def _name_among(stores: Layer, loaded: pd.DataFrame, chosen: list[str]) -> str:
    """What selects the chosen sales' latest year among the stores' columns, which may hold later ones too."""
    headers = tuple(stores.own_columns)
    last = chosen_sales(headers, chosen[-1])
    # Less than a year, such as the latest quarter, completes the history that the stores have.
    if len(chosen) < last.columns[0].kind <= len(last.relatives) and last.relatives[-1] == last.columns[0]:
        return last.newer or chosen[-1]
    if len(chosen) == 1:
        return chosen[0]
    books, history = Books(loaded), [sales_columns(headers)[header] for header in chosen]
    taken = latest_year(books, history).columns
    names = [name for name in sales_choices(headers) if set(taken) <= set(chosen_sales(headers, name).columns)]
    is_latest = names and latest_year(Books(stores.table), chosen_sales(headers, names[0]).columns).columns == taken
    return names[0 if is_latest else -1] if names else taken[-1].name


def _replaced(stores: Layer, headers: tuple[str, ...]) -> list[str]:
    """The stores' columns of sales that a new one is for too, however it spells its period."""
    new = {(one.measure, one.period) for one in sales_columns(headers).values() if holds_sales(one)}
    held = sales_columns(tuple(stores.own_columns)).values()
    return [one.name for one in held if (one.measure, one.period) in new and column_for(stores, one.name)[1] is None]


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


def _cells(table: Table, header: str, choice: ChosenSales, rows: pd.Index, options: ReadOptions) -> pd.Series:
    """As numbers if they are sales. Those that were chosen must be numbers in these rows."""
    is_chosen = any(header == column.name for column in choice.columns)
    if not is_chosen and not holds_sales(sales_columns(tuple(table.cells.columns))[header]):
        return table.cells[header]
    figures, faults = sales_figures(table, header, options.decimal, len(choice.columns) > 1)
    if is_chosen and (bad := faults.index.union(figures.index[np.isinf(figures)]).intersection(rows).tolist()):
        cell = cell_texts(table.cells[header][bad[:1]])[0]
        raise InputError(f"{table.where(bad, header)}: '{cell[:60]}' is no number. Mend it, or empty the cell.")
    return whole_if_possible(figures.where(np.isfinite(figures)))
