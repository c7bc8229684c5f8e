"""The period that each row of a table is for."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cnl_engine.io.reading.source import Table
from cnl_engine.io.reading.totals import TOTAL
from cnl_engine.scenario.layer import cell_texts
from cnl_engine.scenario.sales.choosing import holds_sales
from cnl_engine.scenario.sales.headers import sales_columns
from cnl_engine.scenario.sales.marks import is_a_date_of_trading
from cnl_engine.scenario.sales.periods import (
    KIND_OF_WORD,
    MONTH,
    YEAR,
    Mention,
    Period,
    are_days,
    days_of,
    mention_in,
    periods_of,
)
from cnl_engine.scenario.sales.trading import span_counted
from cnl_engine.scenario.units import header_words

_A_TIME = re.compile(r".*(date|datum|fecha|zeitraum|year ?month|yyyy ?mm|period[eo]?)\b.*|data|day|time|ym|dt")
_MOST_JUDGED, _MOST_TIMES = 40, 20_000
_WHOLE_MONTH_DAYS = 4  # daily rows may miss so many days at either end of a month


@dataclass(frozen=True, eq=False)
class RowTimes:
    """When each row is."""

    columns: tuple[str, ...]  # all that say so
    periods: pd.Series  # None where a cell names no period
    days: "pd.Series | None" = None  # if the rows are days, whose periods are then their months
    partial: frozenset[Period] = frozenset()  # the months that those days cover only in part

    @property
    def are_days(self) -> bool:
        return self.days is not None


def row_times(table: Table) -> RowTimes | None:
    found = {name: one for name in table.cells.columns[:_MOST_JUDGED] if (one := _mentions(table, name))}
    years = [name for name, one in found.items() if all(m.kind == YEAR for m in one.values())]
    finer = [name for name in found if name not in years]
    if not found:
        return None
    # The finest: of quarter, month and date, the last has the most values within a year.
    name = max(finer or years, key=lambda name: len({(m.number, m.days) for m in found[name].values()}))
    texts = pd.Series(cell_texts(filled_down(table.cells[name])), table.cells.index)
    in_years = pd.Series(0, table.cells.index)
    if finer and years:
        year_of = dict(zip(found[years[0]], periods_of(list(found[years[0]].values())), strict=True))
        cells = pd.Series(cell_texts(filled_down(table.cells[years[0]])), table.cells.index)
        in_years = cells.map({text: period.year for text, period in year_of.items() if period}).fillna(0).astype(int)
    codes, pairs = pd.factorize(pd.MultiIndex.from_arrays([texts, in_years]))
    known = {
        place: replace(mention, year=mention.year or year)
        for place, (text, year) in enumerate(pairs)
        if (mention := found[name].get(text))
    }
    settled = dict(zip(known, periods_of(list(known.values())), strict=True))
    periods = np.array([settled.get(place) for place in range(len(pairs))], dtype=object)
    if not any(periods):
        return None
    dated = {place: mention.days for place, mention in known.items() if mention.days}
    days = days_of(list(dated.values()))
    times = RowTimes(tuple(found), pd.Series(periods[codes], table.cells.index))
    if not are_days(days):
        return times
    of_rows = pd.Series(pd.to_datetime(days), list(dated)).reindex(codes).set_axis(table.cells.index)
    first, last = pd.Timestamp(min(days)), pd.Timestamp(max(days))
    short = [first] * (first.day - 1 > _WHOLE_MONTH_DAYS) + [last] * (last.days_in_month - last.day > _WHOLE_MONTH_DAYS)
    return replace(times, days=of_rows, partial=frozenset(Period(MONTH, day.year, day.month) for day in short))


def filled_down(cells: pd.Series) -> pd.Series:
    """A pivot table names a store or a year only in the first of its rows."""
    return cells.ffill() if 2 * cells.isna().sum() >= len(cells) else cells


def _mentions(table: Table, name: str) -> dict[str, Mention]:
    """By text, if the column holds times."""
    words = header_words(name)
    kinds = [KIND_OF_WORD[word] for word in words if word in KIND_OF_WORD and (len(word) > 2 or len(words) == 1)]
    column = sales_columns(tuple(table.cells.columns))[name]
    if is_a_date_of_trading(name) or holds_sales(column) or column.period or span_counted(column.measure):
        return {}
    is_named = bool(kinds or _A_TIME.fullmatch(" ".join(words)))

    def read(cells: pd.Series) -> tuple[dict[str, Mention], int]:
        texts = [text for text in cell_texts(cells.drop_duplicates()) if text and not re.fullmatch(TOTAL, text)]
        found: dict[str, Mention] = {}
        for text in texts[:_MOST_TIMES]:
            mention, rest = mention_in(header_words(text), max(kinds, default=0))
            is_bare = bool(re.fullmatch(r"[\d.,]{1,7}|\w?\d{1,3}", text))
            if mention and all(word in KIND_OF_WORD or word in ("e", "de", "of") for word in rest):
                found |= {text: mention} if is_named or not is_bare else {}
        return found, len(texts)

    cells = table.cells[name]
    if cells.dtype.kind == "M":
        return {text: mention for text in set(cell_texts(cells)) if (mention := mention_in(header_words(text))[0])}
    found, count = read(cells.head(200))
    return read(cells)[0] if 2 * len(found) > count else {}
