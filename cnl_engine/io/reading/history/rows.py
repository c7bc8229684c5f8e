"""Sales with a row for each period, turned into a row for each store and a column for each period."""

import re
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from cnl_engine.errors import InputError
from cnl_engine.io.reading.headers import usual_columns
from cnl_engine.io.reading.history.closures import trading_days
from cnl_engine.io.reading.history.columns import sales_figures, scale_of_table, unit_columns
from cnl_engine.io.reading.history.row_times import RowTimes, filled_down, row_times
from cnl_engine.io.reading.interpreting import evidence
from cnl_engine.io.reading.matching import Ids
from cnl_engine.io.reading.numbers import NumberReader, whole_if_possible
from cnl_engine.io.reading.source import MOST_LAYER_ROWS, Table, check_shape, rows_text
from cnl_engine.io.reading.totals import TOTAL
from cnl_engine.scenario.layer import cell_texts, counted, listed
from cnl_engine.scenario.sales.choosing import holds_sales
from cnl_engine.scenario.sales.headers import SalesColumn, is_real, sales_columns, scale_of_sales
from cnl_engine.scenario.sales.multiples import SCALE_NAMES
from cnl_engine.scenario.sales.periods import (
    NOUNS,
    YEAR,
)
from cnl_engine.scenario.sales.trading import span_counted
from cnl_engine.scenario.units import header_words

# Rows that differ in such a column are parts of a store's sales. Others may be a budget, or a count of customers.
_A_PART = re.compile(
    r"\b(dep(artmen)?t|categor\w+|kategorie|\w*gruppe|product|produ[ik]t\w*|item|article|artikel|sku|channel|kanal"
    r"|invoice|receipt|transaction|till|register|division|abteilung|rayon|famil\w+|day|tag|hour|payment|tender)\b"
)
_A_TOTAL = r"(?i)\b(?:(?:sub)?total\w?|totaal|sum|summe|(?:ins)?gesamt|ergebnis)\b"
_NO_PART = re.compile(
    r"(?i)\b(actuals?|ist|margin|marge|profit|ebit\w*|costs?|transactions|customers|units|net sales)\b"
)
_MOST_JUDGED, _MOST_MEASURES = 40, 5


def by_period(table: Table, key: str, times: RowTimes, decimal: str | None, only_sales: bool = False) -> Table | None:
    """With one row for each `key`; None if the rows are no history. Other columns keep each store's latest value."""
    ids = pd.Series(cell_texts(filled_down(table.cells[key])), table.cells.index)
    rows = pd.DataFrame({"id": ids, "period": times.periods.map(str, na_action="ignore")})
    known = set(times.periods.dropna())
    is_one_part = len(known) == 1 and known.pop().kind != YEAR and not times.are_days and len(rows) > 1
    if not is_one_part and not rows[ids != ""].dropna().drop_duplicates()["id"].duplicated().any():
        return None
    only_sales |= is_one_part
    if not (measures := _measures(table, key, times, only_sales)):
        return None
    rows = rows[_are_used(table, ids, times, measures)]
    others = [name for name in table.cells.columns if name not in (key, *times.columns, *(m.name for m in measures))]
    rows, parts = _without_repeats(table, rows, others, times)
    periods = sorted(set(times.periods[rows.index]))
    if not periods[0].year:
        periods = list(dict.fromkeys(times.periods[rows.index]))
    order = rows["period"].map({str(period): place for place, period in enumerate(periods)})
    check_shape(table.name, rows["id"].nunique(), len(periods) * len(measures), MOST_LAYER_ROWS)
    kept = [name for name in others if name not in parts and _describes_the_store(table, name, rows["id"])]
    in_time = order.sort_values(kind="stable").index
    first_rows = rows["id"].drop_duplicates()
    latest = table.cells.loc[in_time, kept].groupby(rows["id"]).last().reindex(first_rows)
    columns = {key: pd.Series(first_rows.to_numpy(), latest.index, dtype=str), **{name: latest[name] for name in kept}}
    for measure in measures:
        sums = _summed(table, measure, rows, decimal).reindex(latest.index)
        columns |= {f"{measure.name} {period}": _typed(sums[str(period)]) for period in periods}
    if times.days is not None and not any(span_counted(measure.measure) for measure in measures):
        sales = sales_figures(table, measures[0].name, decimal, True)[0]
        if (days := trading_days(rows["id"], times.days[rows.index], sales[rows.index])) is not None:
            columns |= {f"trading days {one}": days[f"{one.year}-{one.number:02}"][latest.index] for one in periods}
    last_rows = pd.Series(in_time, rows["id"][in_time]).groupby(level=0).last().reindex(first_rows)
    span = f"{counted(len(periods), NOUNS[periods[0].kind])} from {periods[0]} to {periods[-1]}"
    added = f", added up over {listed(parts)}" * bool(parts) + ", added up from the days" * times.are_days
    return replace(
        table,
        cells=pd.DataFrame(columns).set_axis(first_rows.index),
        shapes=None if table.shapes is None else table.shapes[last_rows].set_axis(first_rows.index),
        notes=[
            *table.notes,
            f"Its history of {listed(m.name for m in measures)} has {span}{added}.",
        ],
    )


def with_stores_down(table: Table, stores: Sequence[Ids]) -> Table:
    """A table with a column for each store and a row for each period, as rows of a store, a period and its sales."""
    across = pd.Series(table.cells.columns[1:], dtype=str)
    if len(across) < 2 or max(ids.share(across) for ids in stores) < 0.5 or not (times := row_times(table)):
        return table
    if max(ids.share(table.cells.iloc[:, 0]) for ids in stores) >= 0.5 and table.cells.columns[0] not in times.columns:
        return table
    when = [name for name in table.cells.columns[:3] if name in times.columns]
    scale = scale_of_table(table)
    sales = "sales" + (f" ({SCALE_NAMES[scale]})" if scale != 1 else "")
    names = [name for name in table.cells.columns if name not in when and not re.fullmatch(TOTAL, name)]
    cells = table.cells.astype(object).melt(when, names, "store id", sales)
    notes = [*table.notes, "It has a column for each store. Rows in messages count through those columns."]
    return replace(table, cells=cells.set_axis(cells.index + 2), shapes=None, notes=notes)


def _measures(table: Table, key: str, times: RowTimes, only_sales: bool) -> list[SalesColumn]:
    """The sales and their counts of months; or else the few amounts that may be sales under another name."""
    columns = sales_columns(tuple(table.cells.columns))
    free = [column for name, column in columns.items() if name != key and name not in times.columns]
    is_yearly = all(period.kind == YEAR for period in set(times.periods.dropna()))
    counts = [column for column in free if (span := span_counted(column.measure)) and (is_yearly or span == 365)]
    sales = [column for column in free if holds_sales(column) and (is_yearly or not column.period)]
    sales = [column for column in sales if table.cells[column.name].dropna().astype(str).str.contains(r"\d").any()]
    if not sales and not only_sales:
        numbers, stores = NumberReader(table), table.cells[key].nunique()
        amounts = [
            column
            for column in free[:_MOST_JUDGED]
            if column not in counts
            and not _has_a_meaning(table, column.name)
            and not evidence.doubt_of_name(table, column.name, "cost")
            and numbers.holds_numbers(column.name)
        ]
        sales = ([one for one in amounts if table.cells[one.name].nunique() > stores] or amounts)[:_MOST_MEASURES]
    return [*sales, *counts] if sales else []


def _has_a_meaning(table: Table, name: str) -> bool:
    return any(name in usual_columns(table, one) for one in ("id", "name", "lat", "lon", "size", "cost"))


def _are_used(table: Table, ids: pd.Series, times: RowTimes, measures: list[SalesColumn]) -> pd.Series:
    has_figures = table.cells[[measure.name for measure in measures]].notna().any(axis=1)
    is_undated = times.periods.isna() | (ids == "")
    is_total = pd.Series(False, ids.index)
    for name in table.cells.columns[:_MOST_JUDGED] if is_undated.any() else ():
        is_total[is_undated] |= table.cells[name][is_undated].astype(str).str.contains(_A_TOTAL, na=False)
    if (is_bad := is_undated & has_figures & ~is_total).any():
        cells = listed(cell_texts(table.cells.loc[is_bad.idxmax(), list(times.columns)]))
        problem = "the store's id is empty" if ids[is_bad.idxmax()] == "" else f"{cells} is no period like the others"
        raise InputError(f"{table.where(ids.index[is_bad])}: {problem}. Mend it, or delete the row.")
    if is_total.any():
        table.notes.append(f"Left out as a total: {rows_text(ids.index[is_total])}.")
    is_partial = times.periods.isin(times.partial)
    if is_partial.any() and not (is_partial | is_undated).all():
        table.notes.append(f"Left out, as its days cover only a part of it: {listed(sorted(times.partial))}.")
        return ~is_undated & ~is_partial
    return ~is_undated


def _without_repeats(
    table: Table, rows: pd.DataFrame, others: list[str], times: RowTimes
) -> tuple[pd.DataFrame, list[str]]:
    """The rows to add up, and the columns that split a period's sales into parts."""
    is_repeat = rows.duplicated(keep=False)
    if not is_repeat.any():
        return rows, []
    twins, cells = rows[is_repeat], table.cells.loc[rows.index[is_repeat]]
    groups = [twins["id"], twins["period"]]
    texts = {name: pd.Series(cell_texts(cells[name]), cells.index) for name in others[:_MOST_JUDGED]}
    differing = [name for name in texts if (texts[name].groupby(groups).nunique() > 1).any()]
    parts = [name for name in differing if _A_PART.search(" ".join(header_words(name)))]
    parts = [name for name in parts if all(is_real(one) and not _NO_PART.search(one) for one in set(texts[name]))]
    for name in parts:
        is_total = texts[name].str.fullmatch(f"{TOTAL}|all( .*)?", case=False)
        beside_a_total = is_total.groupby(groups).transform("any") & ~is_total
        if beside_a_total.any():
            table.notes.append(f"Where '{name}' has a total, only that was taken.")
            return _without_repeats(table, rows.drop(index=cells.index[beside_a_total]), others, times)
    numbers = NumberReader(table)
    unclear = [name for name in differing if name not in parts and not numbers.holds_numbers(name)]
    if times.are_days and not unclear:
        return rows, parts
    is_twin = pd.DataFrame({**twins, **{name: texts[name] for name in parts}}).duplicated(keep=False)
    if not is_twin.any():
        return rows, parts
    first = twins[is_twin].iloc[0]
    why = f" They differ in {listed(unclear)}: keep the rows of one value, or" if unclear else " Keep one, or"
    raise InputError(
        f"{table.where(twins.index[(twins == first).all(axis=1)])}: '{first['id']}' has several rows for "
        f"{first['period']}.{why} add them up if they are parts of its sales."
    )


def _describes_the_store(table: Table, name: str, ids: pd.Series) -> bool:
    """A name or a size does, even if it changed. A count of customers belongs to one period."""
    if _has_a_meaning(table, name) or not NumberReader(table).holds_numbers(name):
        return True
    return 2 * (table.cells[name][ids.index].groupby(ids).nunique() > 1).sum() < ids.nunique()


def _summed(table: Table, measure: SalesColumn, rows: pd.DataFrame, decimal: str | None) -> pd.DataFrame:
    """A cell that is no number stands in place of its sum, so that a fit names it."""
    figures, faults = sales_figures(table, measure.name, decimal, True)
    unit = next(iter(unit_columns(table)), None)
    if unit and measure.scale == 1 and holds_sales(measure):
        units = pd.Series(cell_texts(table.cells[unit]), figures.index)
        figures = figures * units.map({text: scale_of_sales(text) for text in units.unique()})
    groups = [rows["id"], rows["period"]]
    sums = figures[rows.index].groupby(groups).sum(min_count=1)
    if len(bad := rows.index.intersection(faults.index)):
        texts = table.cells[measure.name][bad].astype(str).groupby(groups).first()
        sums = sums.astype(object)
        sums[texts.index] = texts
    return sums.unstack()


def _typed(cells: pd.Series) -> pd.Series:
    return cells if any(isinstance(cell, str) for cell in cells) else whole_if_possible(cells.astype(float))
