"""The years of a history: what each own store sold in them, and which stores traded."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Protocol

import numpy as np
import pandas as pd

from cnl_engine.errors import InputError
from cnl_engine.model.utility import Floats
from cnl_engine.scenario.layer import Layer, listed
from cnl_engine.scenario.sales import marks, trading
from cnl_engine.scenario.sales.choosing import ChosenSales, chosen_sales
from cnl_engine.scenario.sales.dates import Dates, dates_of
from cnl_engine.scenario.sales.figures import Books
from cnl_engine.scenario.sales.headers import SalesColumn
from cnl_engine.scenario.sales.latest import is_unfinished, latest_year
from cnl_engine.scenario.sales.lives import lives_of
from cnl_engine.scenario.sales.periods import MONTH, WEEK, YEAR, Period
from cnl_engine.scenario.sales.statuses import statuses_of
from cnl_engine.scenario.sales.year import to_a_year

_WHOLE_RATES = (None, 1, MONTH, WEEK, 365)  # a sum or an average over the whole period, unlike "9M 2025"
_A_HAIR = 1e-6
_A_TRICKLE = 0.1  # of a store's best year: so little may be booked after it has closed


class Stores(Protocol):
    """A scenario, or its facilities."""

    @property
    def existing(self) -> Layer: ...

    @property
    def competitors(self) -> Layer: ...


@dataclass(frozen=True, eq=False)
class Past:
    """The last year is the one that a fit takes from the same column. A year without any column is absent."""

    years: tuple[int, ...]  # 12 months that are no calendar year go by the year in which they end
    sales: Floats  # (own stores, years); NaN unless the store traded the whole of a whole year
    trading: Floats  # (own stores and then competitors, years): the part of the year in which each traded
    ends: tuple[float, ...]  # of the years, as `Period.end`
    dates: Dates  # of the rows of `trading`
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class _Year:
    columns: list[SalesColumn]
    figures: Floats  # (own stores, columns)

    @property
    def last(self) -> Period:
        assert self.columns[-1].period
        return self.columns[-1].period

    @property
    def sums(self) -> Floats:
        return np.nansum(self.figures, axis=1) * to_a_year(self.columns)


def past_of(stores: Stores, column: str) -> Past | None:
    """None unless `column` belongs to a history of at least two whole years. "sales 2021" gives none after 2021."""
    own = stores.existing
    if not (found := _taken(own, column)):
        return None
    books, choice, taken = found
    years = _years(books, choice.relatives, taken)
    if len(years) < 2:
        return None
    own_dates, notes = _with_history(dates_of(own), books, years)
    own_dates = _with_statuses(own_dates, own, np.any([year.sums > 0 for year in years], axis=0))
    sales = np.column_stack([_whole_sales(books, year, own_dates) for year in years])
    if len(taken) == 1 and not choice.is_history and is_unfinished(books, taken[0], choice.relatives):
        # Sales may really fall that far. Only the history's newest year can still be running.
        sales[:, -1] = np.nan if taken[0] == choice.relatives[-1] else sales[:, -1]
    if (~np.isnan(sales)).any(axis=0).sum() < 2:
        return None
    if taken[-1].is_fiscal:
        notes.append("The stores' dates were compared with the fiscal years as if those were calendar years.")
    dates, ends = own_dates.followed_by(_rivals_dates(stores)), tuple(year.last.end for year in years)
    parts = np.column_stack([dates.part(end - 1, end) for end in ends])
    return Past(tuple(year.last.year for year in years), sales, parts, ends, dates, (*dates.notes, *notes))


def trading_during(stores: Stores, column: str) -> Floats:
    """For own stores and then competitors: the part of the period of the sales in `column` in which each traded.

    Sales without a period are today's. An own store whose sales belie its dates traded throughout, unless it is
    only planned: its figure is then a budget.
    """
    own, lives = stores.existing, lives_of(stores.existing, stores.competitors)
    dates, today = dates_of(own).followed_by(dates_of(stores.competitors)), lives.trading(None)
    has_dates = np.isfinite(dates.opened).any() or np.isfinite(dates.closed).any()
    if (today.all() and not has_dates) or not (found := _chosen(own, column)):
        return today * 1.0
    books, _, taken = found
    sold = np.nansum(books.figures(taken), axis=1)
    has_sold = sold > _A_TRICKLE * (np.median(sold[sold > 0]) if (sold > 0).any() else 0)
    if span := _span(taken):
        parts = _with_statuses(dates_of(own), own, has_sold).followed_by(_rivals_dates(stores)).part(*span)
    else:
        parts = today * 1.0
    has_opened = lives.first[: len(own)] <= lives.when(None)
    parts[np.flatnonzero((parts[: len(own)] == 0) & has_sold & has_opened)] = 1
    return parts


def time_of_sales(stores: Stores, column: str) -> float | None:
    """The middle of their period, in years. None if they name none."""
    found = _chosen(stores.existing, column)
    return sum(span) / 2 if found and (span := _span(found[2])) else None


def _span(taken: list[SalesColumn]) -> tuple[float, float] | None:
    periods = [one.period for one in taken if one.period and one.period.year]
    if len(periods) < len(taken):
        return None
    return periods[0].year if taken[0].is_to_date else periods[0].end - 1 / taken[0].kind, periods[-1].end


def _rivals_dates(stores: Stores) -> Dates:
    return _with_statuses(dates_of(stores.competitors), stores.competitors, np.zeros(len(stores.competitors), bool))


def _with_statuses(dates: Dates, layer: Layer, has_sold: np.ndarray) -> Dates:
    """A planned store has never traded. Nor has one that is closed, unless a date or its sales say otherwise."""
    status = statuses_of(layer)
    closed = np.where(status.is_closed & np.isinf(dates.closed) & ~has_sold, -np.inf, dates.closed)
    return replace(dates, opened=np.where(status.is_planned, np.inf, dates.opened), closed=closed)


def notes_on_dates(stores: Stores) -> tuple[str, ...]:
    """On the cells of the own stores and the competitors that are no dates."""
    return (*dates_of(stores.existing).notes, *dates_of(stores.competitors).notes)


def _taken(own: Layer, column: str) -> tuple[Books, ChosenSales, list[SalesColumn]] | None:
    """`_chosen`, if their year is known."""
    return found if (found := _chosen(own, column)) and _span(found[2]) else None


def _chosen(own: Layer, column: str) -> tuple[Books, ChosenSales, list[SalesColumn]] | None:
    """The columns that a fit adds up. A fit says itself what is wrong with the name."""
    books = Books(pd.DataFrame(own.table[own.own_columns]), own.names)
    try:
        choice = chosen_sales(tuple(own.own_columns), column)
        taken = latest_year(books, choice.columns).columns if choice.is_history else list(choice.columns)
    except InputError:
        return None
    return (books, choice, taken) if len(own) and taken else None


def _years(books: Books, history: Sequence[SalesColumn], taken: list[SalesColumn]) -> list[_Year]:
    """The span of `taken`, and the same span in each earlier year that the history covers."""
    last = taken[-1].period
    assert last
    if len(taken) < taken[-1].kind and to_a_year(taken) != 1:
        return []
    dated = [one for one in history if one.period and one.period.year and one.rate in _WHOLE_RATES]
    first = min((one.period.year for one in dated if one.period), default=last.year)
    spans = (_covering(dated, last.end - back) for back in range(last.year - first, 0, -1))
    years = [_Year(columns, books.figures(columns)) for columns in spans if columns]
    is_whole = taken[-1].rate in _WHOLE_RATES
    final = books.figures(taken) * (1 if is_whole else np.nan)
    # Nobody sold anything in a period for which the books have no figures.
    return [year for year in years if 6 * (year.figures > 0).any(axis=0).sum() > 5 * len(year.columns)] + [
        _Year(taken, final)
    ]


def _covering(history: list[SalesColumn], end: float) -> list[SalesColumn]:
    """The finest columns that make up the year before `end`."""
    for kind in sorted({one.kind for one in history}, reverse=True):
        start = end - (2 * _A_HAIR if kind == YEAR else 1)
        inside = {
            one.period: one
            for one in history
            if one.kind == kind and one.period and start + _A_HAIR < one.period.end < end + _A_HAIR
        }
        if len(inside) >= kind:
            return list(inside.values())[-1 if kind == YEAR else 0 :]
    return []


def _missed(books: Books, year: _Year) -> list[trading.Trading]:
    """What the periods without sales tell, and the counts of months or days."""
    if len(year.columns) > 1:
        by_counts = trading.by_counts_in(books.table, [column.period for column in year.columns])
        return [trading.in_periods(year.figures, year.columns[-1].kind), *filter(None, [by_counts])]
    has_count = trading.has_count_of(books.table, year.last.year)
    return list(filter(None, [trading.by_count(books.table, year.last.year)])) if has_count else []


def _whole_sales(books: Books, year: _Year, dates: Dates) -> Floats:
    end, sums = year.last.end, year.sums
    is_whole = (sums > 0) & (dates.opened < end - 1 + marks.A_FORTNIGHT) & (dates.closed > end - marks.A_FORTNIGHT)
    is_whole[list(marks.by_dates(books.table, year.last, year.columns[-1].is_fiscal))] = False
    for evidence in _missed(books, year):
        is_whole[list(evidence.reasons)] = False
    return np.where(is_whole, sums, np.nan)


def _with_history(dates: Dates, books: Books, years: list[_Year]) -> tuple[Dates, list[str]]:
    """A store's first and last sales stand in for the dates that it lacks, and for those that they belie."""
    years = [year for year in years if (year.figures > 0).any()]
    if not years:
        return dates, []
    sums, ends = np.column_stack([year.sums for year in years]), np.array([year.last.end for year in years])
    has_sold = sums > _A_TRICKLE * sums.max(axis=1, keepdims=True).clip(0)
    slack = marks.FISCAL_SHIFT * years[-1].columns[-1].is_fiscal
    is_early = (has_sold & (ends + slack < dates.opened[:, None])).any(axis=1)
    is_late = (has_sold & (ends - 1 - slack > dates.closed[:, None])).any(axis=1)
    notes = []
    if (is_belied := is_early | is_late).any():
        names = listed(compress(books.stores, is_belied), 3)
        notes.append(f"Sales before the opening date or after the closing date count in place of that date: {names}.")
    first, last = _first_and_last_sales(books, years, sums)
    opened = np.where(is_early | np.isinf(dates.opened), first, dates.opened)
    closed = np.where(is_late | (np.isinf(dates.closed) & (not dates.lists_closures)), last, dates.closed)
    return replace(dates, opened=opened, closed=closed), notes


def _first_and_last_sales(books: Books, years: list[_Year], sums: Floats) -> tuple[Floats, Floats]:
    """Infinite for a store that sold in the history's first period, or in its last, or never."""
    starts, ends = [], []
    for place, year in enumerate(years):
        count, end = len(year.columns), year.last.end
        edges = np.broadcast_to(np.linspace(end - 1, end, count + 1), (len(sums), count + 1))
        if count == 1:
            starts.append(end - _part_sold(books, years, sums, place, place + 1)[:, None])
            ends.append(end - 1 + _part_sold(books, years, sums, place, place - 1)[:, None])
        else:
            starts.append(edges[:, :-1])
            ends.append(edges[:, 1:])
    has_sold = np.hstack([year.figures for year in years]) > 0
    is_booked = has_sold.any(axis=0)
    has_sold, ever = has_sold[:, is_booked], has_sold.any(axis=1)
    first = np.where(has_sold, np.hstack(starts)[:, is_booked], np.inf).min(axis=1)
    last = np.where(has_sold, np.hstack(ends)[:, is_booked], -np.inf).max(axis=1)
    return np.where(ever & ~has_sold[:, 0], first, -np.inf), np.where(ever & ~has_sold[:, -1], last, np.inf)


def _part_sold(books: Books, years: list[_Year], sums: Floats, place: int, beside: int) -> Floats:
    """How much of a year a store traded if it opened or closed then: by its count of months, or by the year beside."""
    parts = np.full(len(sums), 0.5)
    if 0 <= beside < len(years) and (both := (sums[:, [place, beside]] > 0).all(axis=1)).any():
        ratios = sums[both, place] / sums[both, beside]
        # Without a count, such a year never passes for a whole one.
        parts[both] = (ratios / np.median(ratios)).clip(1 / MONTH, 1 - 1 / MONTH)
    counted = trading.part_counted(books.table, years[place].last.year)
    return np.where(counted > 0, counted, parts)
