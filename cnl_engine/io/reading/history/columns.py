"""A table's columns of sales, made plain: numbers in the cells, and in each header all that its title says."""

import re
from collections import Counter
from dataclasses import replace

import pandas as pd

from cnl_engine.io.reading.interpreting.choices import Question
from cnl_engine.io.reading.numbers import NumberReader, whole_if_possible
from cnl_engine.io.reading.source import Table
from cnl_engine.scenario.sales.choosing import holds_sales
from cnl_engine.scenario.sales.figures import tidied
from cnl_engine.scenario.sales.headers import SCALE_NAMES, sales_columns, scale_in
from cnl_engine.scenario.units import area_unit


def with_plain_sales(table: Table, decimal: str | None) -> Table:
    """A column with a cell that is no number stays as it is, since a plan can be made without it."""
    table = with_full_headers(table)
    plain = {}
    for name, column in sales_columns(tuple(table.cells.columns)).items():
        if holds_sales(column) and table.cells[name].dtype.kind not in "iuf":
            try:
                figures, faults = sales_figures(table, name, decimal, bool(column.period and column.kind > 1))
            except Question:
                continue
            is_code = table.cells[name].astype(str).str.match(r"0\d").any()
            if faults.empty and not is_code and 2 * figures.notna().sum() > table.cells[name].notna().sum():
                plain[name] = whole_if_possible(figures)
    cells = pd.DataFrame({name: plain.get(name, table.cells[name]) for name in table.cells}) if plain else table.cells
    return replace(table, cells=cells)


def sales_figures(table: Table, name: str, decimal: str | None, is_a_period: bool) -> tuple[pd.Series, pd.Series]:
    """As `NumberReader.lenient`."""
    cells, factors = tidied(table.cells[name], is_a_period)
    figures, faults = NumberReader(replace(table, cells=table.cells.assign(**{name: cells})), decimal).lenient(name)
    return figures * factors, faults


def with_full_headers(table: Table) -> Table:
    """With the thousands or millions of a title or a second header, and with years that stand above their months."""
    columns = [column for column in sales_columns(tuple(table.cells.columns)).values() if holds_sales(column)]
    names = {column.name: column.name for column in columns}
    undated = [column for column in columns if column.period and not column.period.year]
    years = list(dict.fromkeys(re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", table.title)))
    turns: Counter[object] = Counter()
    if len(years) > 1 and len(years) == max(Counter((one.measure, one.period) for one in undated).values(), default=0):
        for column in undated:
            year = years[turns[column.measure, column.period]]
            turns[column.measure, column.period] += 1
            names[column.name] = f"{re.sub(r' #[0-9]+$', '', column.name)} {year}"
    of_title = 1 if area_unit(table.title) else scale_in(table.title)
    for column in columns:
        scale = scale_in(table.labels.get(column.name, ""))
        if column.scale == 1 and (scale := of_title if scale == 1 else scale) != 1:
            names[column.name] += f" ({SCALE_NAMES[scale]})"
    changed = {old: new for old, new in names.items() if new not in table.cells}
    return replace(table, cells=table.cells.rename(columns=changed)) if changed else table
