"""The latest year of a history of sales."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from cnl_engine.errors import InputError
from cnl_engine.scenario.layer import listed
from cnl_engine.scenario.sales import trading
from cnl_engine.scenario.sales.choosing import chosen_sales, likeliest_sales
from cnl_engine.scenario.sales.figures import Books
from cnl_engine.scenario.sales.headers import SalesColumn
from cnl_engine.scenario.sales.periods import WEEK, YEAR

_UNFINISHED = 0.85  # of a year before: a typical store's sales fall so far only if the period is not over


@dataclass(frozen=True)
class LatestYear:
    columns: list[SalesColumn]  # of one kind, the earliest first
    unfinished: SalesColumn | None = None  # a later one, which was passed over

    @property
    def merit(self) -> tuple[bool, float, int]:
        """A whole year before a part, then the newest, then the finest."""
        last = self.columns[-1].period
        assert last
        return len(self.columns) >= self.columns[-1].kind, last.end if last.year else np.inf, last.kind


def latest_year(books: Books, history: Sequence[SalesColumn]) -> LatestYear:
    """A history may hold months beside their quarters and years."""
    kinds = dict.fromkeys(column.kind for column in history)
    years = [_latest_of(books, [column for column in history if column.kind == kind]) for kind in kinds]
    if not (filled := [year for year in years if year.columns]):
        raise InputError(f"The columns {listed(column.name for column in history)} hold no sales.")
    return max(filled, key=lambda year: year.merit)


def usual_sales(table: pd.DataFrame) -> str | None:
    """The likeliest sales, and of several years the newest that is over."""
    if (name := likeliest_sales(tuple(table.columns))) is None:
        return None
    choice = chosen_sales(tuple(table.columns), name)
    if choice.is_history or not choice.columns[0].period or not choice.relatives or choice.columns[0].is_to_date:
        return name
    try:
        return latest_year(Books(table), choice.relatives).columns[-1].name
    except InputError:
        return name


def is_unfinished(books: Books, column: SalesColumn, history: Sequence[SalesColumn]) -> bool:
    """By the same period of the year before, or by a count of months that is short for every store."""
    period = column.period
    before = next((other for other in history if period and other.period == period.years_later(-1)), None)
    if period is None or before is None:
        return False
    now, then = books.figures([column, before]).T
    has_count = column.kind == YEAR and trading.has_count_of(books.table, period.year)
    traded = trading.by_count(books.table, period.year) if has_count else None
    if traded and set(traded.reasons) >= set(np.flatnonzero(now > 0)):
        return True
    both = (now > 0) & (then > 0)
    is_thin = 2 * both.sum() < (then > 0).sum()
    return bool(is_thin or (both.any() and np.median(now[both] / then[both]) < _UNFINISHED))


def _latest_of(books: Books, columns: list[SalesColumn]) -> LatestYear:
    figures = dict(zip(columns, books.figures(columns).T, strict=True))
    columns = [column for column in columns if not np.isnan(figures[column]).all()]
    while columns and not (figures[columns[-1]] > 0).any():  # the months that are still to come
        columns.pop()
    for period, count in Counter(column.period for column in columns).most_common(1):
        if count > 1:
            twins = listed(column.name for column in columns if column.period == period)
            raise InputError(
                f"The columns {twins} are for the same period. Let their headers tell them apart, as by the year."
            )
    if columns and columns[0].is_to_date:
        return LatestYear([_latest_whole_run(columns, [float(np.nansum(figures[column])) for column in columns])])
    unfinished = columns.pop() if columns and is_unfinished(books, columns[-1], columns) else None
    if not columns or (last := columns[-1].period) is None or not last.year:
        return LatestYear(columns[-1:] if columns and columns[0].kind == YEAR else columns)
    within = [column for column in columns if column.period and column.period > last.years_later(-1)]
    # A calendar year may have 53 weeks.
    is_one_year = columns[0].kind == WEEK and all(
        column.period and column.period.year == last.year for column in within
    )
    return LatestYear(within if is_one_year else within[-columns[0].kind :], unfinished)


def _latest_whole_run(columns: list[SalesColumn], totals: list[float]) -> SalesColumn:
    """Of running totals, which fall back where a year ends."""
    ends = [place for place, (total, after) in enumerate(pairwise([*totals, 0])) if after < total / 2]
    runs = zip((columns[end] for end in ends), np.diff([-1, *ends]), strict=True)
    whole = [last for last, length in runs if last.period and length >= last.period.kind]
    return replace(whole[-1], rate=1) if whole else columns[-1]
