"""A table's columns of sales, made plain: numbers in the cells, and in each header all that its title says."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from cnl_engine.io.reading.headers import folded
from cnl_engine.io.reading.interpreting.choices import Question
from cnl_engine.io.reading.numbers import NumberReader, whole_if_possible
from cnl_engine.io.reading.source import Table
from cnl_engine.scenario.layer import cell_texts
from cnl_engine.scenario.sales.choosing import holds_sales
from cnl_engine.scenario.sales.figures import tidied
from cnl_engine.scenario.sales.headers import sales_columns, scale_of_sales
from cnl_engine.scenario.sales.multiples import IN_FULL, SCALE_NAMES
from cnl_engine.scenario.sales.periods import MONTH, mention_in
from cnl_engine.scenario.units import header_words

_A_UNIT = re.compile(r"units?|einheit|unite|unidad|scale|currency|wahrung|devise|moneda")
_A_SUM = re.compile(r"(grand |year |annual )?(total\w?|gesamt|totaal)|(full )?year total|(net )?(amount|value)|betrag")
_A_SPAN = re.compile(r"(?i)\b([2-9]|1[01]) months|\b([1-4]?\d) weeks")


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
            if faults.empty and 2 * figures.notna().sum() > table.cells[name].notna().sum():
                plain[name] = whole_if_possible(figures)
    cells = pd.DataFrame({name: plain.get(name, table.cells[name]) for name in table.cells}) if plain else table.cells
    return replace(table, cells=cells)


def sales_figures(table: Table, name: str, decimal: str | None, is_a_period: bool) -> tuple[pd.Series, pd.Series]:
    """As `NumberReader.lenient`."""
    cells, factors = tidied(table.cells[name], is_a_period)
    figures, faults = NumberReader(replace(table, cells=table.cells.assign(**{name: cells})), decimal).lenient(name)
    # A cell's own k or M takes the place of its header's.
    scale = sales_columns(tuple(table.cells.columns))[name].scale
    return figures * np.where(factors == 1, 1, factors / scale), faults


def scale_of_table(table: Table) -> float:
    """By its title, its footnotes, the corner above its ids, or a column that has the same unit in every row."""
    units = [set(cell_texts(table.cells[name].dropna())) for name in unit_columns(table)]
    corner = [name for name in table.cells.columns[:1] if not holds_sales(sales_columns((name,))[name])]
    texts = [table.title, *corner, *(unit.pop() for unit in units if len(unit) == 1), table.remarks]
    return next((scale for scale in map(scale_of_sales, texts) if scale != 1), 1)


def unit_columns(table: Table) -> list[str]:
    return [name for name in table.cells.columns if _A_UNIT.fullmatch(folded(name))]


def with_full_headers(table: Table) -> Table:
    """With the unit and the span that the table states elsewhere, and with years that stand above their months."""
    every = sales_columns(tuple(table.cells.columns)).values()
    columns = [column for column in every if holds_sales(column) or _A_SUM.fullmatch(column.measure)]
    names = {column.name: column.name for column in columns}
    undated = [column for column in columns if column.period and not column.period.year]
    years = list(dict.fromkeys(re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", table.title)))
    turns: Counter[object] = Counter()
    if len(years) > 1 and len(years) == max(Counter((one.measure, one.period) for one in undated).values(), default=0):
        for column in undated:
            year = years[turns[column.measure, column.period]]
            turns[column.measure, column.period] += 1
            names[column.name] = f"{re.sub(r' #[0-9]+$', '', column.name)} {year}"
    of_table, span = scale_of_table(table) if columns else 1, _A_SPAN.search(table.title)
    for column in columns:
        scale = scale_of_sales(table.labels.get(column.name, ""))
        if table.shows_multiples:
            names[column.name] += f" ({IN_FULL})" * (column.scale != 1)
        elif column.scale == 1 and (scale := of_table if scale == 1 else scale) != 1:
            names[column.name] += f" ({SCALE_NAMES[scale]})"
        if span and len(columns) == 1 and column.in_a_year == 1 and table.cells.iloc[:, 0].is_unique:
            names[column.name] += f" ({span[0]})"
    when = [mention_in(header_words(clause))[0] for clause in table.title.split(";")]
    if len(columns) == 1 and not columns[0].period and not span and any(one and one.kind == MONTH for one in when):
        note = f"Its title names a month. If '{columns[0].name}' is for that month alone, add the month to that header."
        table = replace(table, notes=list(dict.fromkeys([*table.notes, note])))
    changed = {old: new for old, new in names.items() if new not in table.cells}
    return replace(table, cells=table.cells.rename(columns=changed)) if changed else table
