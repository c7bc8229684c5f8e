"""Sales from a table of their own, joined to the own stores by an id."""

import numpy as np
import pandas as pd

from cnl_engine.errors import InputError
from cnl_engine.io.reading.interpreting.join_keys import chosen_link
from cnl_engine.io.reading.numbers import NumberReader
from cnl_engine.io.reading.options import ReadOptions
from cnl_engine.io.reading.source import Table
from cnl_engine.scenario import Layer, Scenario
from cnl_engine.scenario.edits.rows import column_for, place_columns
from cnl_engine.scenario.layer import cell_texts, counted, listed
from cnl_engine.scenario.units import header_words

_SALES_WORDS = {"sales", "revenue", "revenues", "turnover", "takings", "umsatz", "ventas", "omzet"}
_AREA_WORDS = {"area", "floor", "space", "m", "sqm", "sqft"}


def names_sales(header: str) -> bool:
    words = set(header_words(header))
    return bool(words & _SALES_WORDS) and not words & _AREA_WORDS


def stores_table(stores: Layer) -> Table:
    cells = {name: stores.texts(name) for name in stores.own_columns if name not in place_columns(stores)}
    return Table(
        "Your stores", pd.DataFrame({"id": stores.ids} | cells if stores.columns.id is None else cells, dtype=str)
    )


def with_sales(scenario: Scenario, table: Table, column: str, options: ReadOptions) -> tuple[Scenario, str, list[str]]:
    """The scenario with that column on its own stores, the column's name there, and what was found and not."""
    stores = scenario.existing
    figures = Table(table.name, table.cells.drop(columns=column), notes=table.notes)
    link = chosen_link(stores_table(stores), figures, options)[0]
    found = table.cells.index[link.rows[link.rows >= 0]]
    if len(repeats := link.repeated_id(table)):
        raise InputError(
            f"{table.where(repeats.index, link.table_key)}: '{repeats.iloc[0]}' is repeated. Keep one row for each "
            "store, with a whole year's sales."
        )
    if link.count < len(found):
        raise InputError(
            f"Several stores share their '{link.key}', so it cannot join the sales to them. Use their ids."
        )
    amounts, faults = NumberReader(table, options.decimal).lenient(column)
    impossible = amounts.index[(amounts < 0) | np.isinf(amounts)]
    for rows, cause in ((faults.index, "'{}' is no number"), (impossible, "a year's sales cannot be '{}'")):
        if used := rows.intersection(found).tolist():
            cell = cell_texts(table.cells[column][used[:1]])[0]
            raise InputError(f"{table.where(used, column)}: {cause.format(cell[:60])}. Mend it, or empty the cell.")
    sales = np.where(link.rows >= 0, amounts.to_numpy(dtype=float)[link.rows], np.nan)
    if np.isnan(sales).all():
        raise InputError(f"{table.name}: the column '{column}' is empty for all your stores.")
    name = column if column_for(stores, column)[1] is None and column not in place_columns(stores) else "sales"
    matched = f"{np.isfinite(sales).sum():,} of {counted(len(stores), 'store')}"
    notes = [f"Sales for {matched}, by '{link.table_key}': {np.nansum(sales):,.0f} in all."]
    if unused := cell_texts(table.cells[link.table_key].drop(found)):
        notes.append(f"No store has {listed(unused, 3)}.")
    cells = {id_: None if np.isnan(amount) else float(amount) for id_, amount in zip(stores.ids, sales, strict=True)}
    return scenario.set_cells("existing", name, cells), column_for(stores, name)[0], [*notes, *table.notes]
