"""A year's sales for each store, from one column or from a history. The history stays in the stores' columns."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import compress

import numpy as np
import pandas as pd

from cnl_engine.model.utility import Floats
from cnl_engine.scenario.layer import Layer, counted, label_key, listed
from cnl_engine.scenario.sales import marks, trading
from cnl_engine.scenario.sales.choosing import ChosenSales, chosen_sales
from cnl_engine.scenario.sales.figures import Books
from cnl_engine.scenario.sales.headers import SalesColumn, check_scale
from cnl_engine.scenario.sales.latest import LatestYear, is_unfinished, latest_year
from cnl_engine.scenario.sales.multiples import SCALE_NAMES
from cnl_engine.scenario.sales.periods import FOUR_WEEKS, MONTH, NOUNS, YEAR
from cnl_engine.scenario.sales.trading import Trading

_MOST_NAMED = 5
_LEAST_LIKELY, _MOST_LIKELY = 2e4, 5e8  # a store's sales in a year, in dollars or euros


@dataclass(frozen=True, eq=False)
class YearOfSales:
    name: str  # that selects it again
    amounts: Floats  # NaN where a store has no figure, or none for a whole year
    total: float  # as the file has it, before any store is scaled up or left out
    notes: tuple[str, ...] = ()  # the period that was taken, and all that was done to the figures
    part_year: dict[int, str] = field(default_factory=dict)  # by row, why a store's figure is not used


def year_of_sales(stores: Layer, name: str, called: Sequence[str], left_out: Collection[str] = ()) -> YearOfSales:
    """`name` is a column, or what a history is of. `called` is each store's name in messages.

    The cells of stores that are `left_out` need not be numbers.
    """

    def read() -> YearOfSales:
        books = Books(pd.DataFrame(stores.table[stores.own_columns]), called)
        return _year(books, chosen_sales(tuple(stores.own_columns), name), ~np.isin(stores.ids, list(left_out)))

    return stores.cached("sales", (name, tuple(called), frozenset(left_out)), read)


def _with_reasons(stores: Sequence[str], reasons: dict[int, str]) -> str:
    named = [f"'{stores[row]}': {why}" for row, why in sorted(reasons.items())]
    return "; ".join(named[:_MOST_NAMED]) + f" and {len(named) - _MOST_NAMED:,} more" * (len(named) > _MOST_NAMED)


def _year(books: Books, choice: ChosenSales, is_checked: np.ndarray) -> YearOfSales:
    latest = latest_year(books, choice.columns) if choice.is_history else LatestYear(list(choice.columns))
    taken, kind = latest.columns, latest.columns[0].kind
    check_scale(taken[0])
    figures = books.figures(taken, is_checked)
    sums = np.where(np.isnan(figures).all(axis=1), np.nan, np.nansum(figures, axis=1))
    amounts = sums * to_a_year(taken)
    parts = _parts_of(books, sums, choice) if len(taken) == 1 else []
    traded = _trading(books, choice, parts or taken)
    missed = {row: why for row, why in traded.reasons.items() if amounts[row] > 0}
    part_year = {row: why for row, why in missed.items() if np.isnan(traded.factors[row])}

    total = float(np.nansum(amounts.clip(0)))
    notes = [*_what_was_taken(choice, taken, total), *_doubts(books, choice, latest)]
    notes += _doubts_of_size(taken[0], amounts)
    if choice.newer and not parts:
        notes.append(f"The stores also have '{choice.newer}', which was not used.")
    whole_year = np.where(amounts > 0, amounts * traded.factors, amounts)
    if scaled := {row: why for row, why in missed.items() if row not in part_year}:
        notes.append(
            f"{np.nansum(whole_year - amounts):,.0f} was added to make a year for {counted(len(scaled), 'store')}"
            f" that missed a little of it ({_with_reasons(books.stores, scaled)})."
        )
    if part_year:
        notes.append(
            f"Not fitted, but still open in the model: {counted(len(part_year), 'store')} with sales for too little of "
            f"the year ({_with_reasons(books.stores, part_year)})."
        )
    if (is_negative := (figures < 0).any(axis=1) & (sums > 0)).any():
        stores = listed(compress(books.stores, is_negative))
        notes.append(f"A negative {NOUNS[kind]} was subtracted from the year's sales of {stores}.")
    name = taken[0].name if len(taken) == 1 and kind == YEAR and not taken[0].is_to_date else choice.name
    return YearOfSales(name, whole_year, total, tuple(notes), part_year)


def _parts_of(books: Books, totals: Floats, choice: ChosenSales) -> list[SalesColumn]:
    """The months that a column of totals is the sum of."""
    for parts in choice.possible_parts:
        is_their_sum = np.isclose(np.nansum(books.figures(parts), axis=1), totals, rtol=0.005)
        if 2 * is_their_sum[totals > 0].sum() > (totals > 0).sum():
            return list(parts)
    return []


def to_a_year(taken: list[SalesColumn]) -> float:
    """The factor on the columns' sum."""
    first, last = taken[0], taken[-1].period
    if first.rate:
        return first.rate / len(taken)
    # Books often keep a thirteenth period for corrections, which stays empty.
    is_whole = first.kind == FOUR_WEEKS and last is not None and last.number == len(taken) == MONTH
    return 1 if is_whole else max(first.kind / len(taken), 1)


def _trading(books: Books, choice: ChosenSales, columns: list[SalesColumn]) -> Trading:
    """Each store by the most exact evidence that the table holds of it."""
    table, last = books.table, columns[-1]
    nothing = trading.left_out(len(table), {})
    by_periods = trading.in_periods(books.figures(columns), last.kind) if len(columns) > 1 else nothing
    if last.is_annualised or last.rate not in (None, 1):
        return by_periods  # an average week is as large in a short year
    if len(columns) > 1 and (by_count := trading.by_counts_in(table, [column.period for column in columns])):
        return by_periods.before(by_count)
    if to_a_year(columns) != 1:
        return by_periods
    year = last.period.year if last.period else 0
    # A count that names no year is that of the latest.
    is_latest = not year or all(other.period and other.period.year <= year for other in choice.relatives)
    has_count = len(columns) == 1 and trading.has_count_of(table, year)
    if (is_latest or has_count) and (by_count := trading.by_count(table, year)):
        return by_periods.before(by_count)
    reasons = dict(_without_neighbouring_year(books, last, choice.relatives)) if len(columns) == 1 else {}
    reasons |= marks.by_flags(table) if is_latest else {}
    return by_periods.before(trading.left_out(len(table), reasons | marks.by_dates(table, last.period, last.is_fiscal)))


def _without_neighbouring_year(
    books: Books, column: SalesColumn, history: Sequence[SalesColumn]
) -> Iterator[tuple[int, str]]:
    """A store without sales in the year before opened during this one, and likewise for closing."""
    for other in history:
        if column.period and other.period in (column.period.years_later(-1), column.period.years_later(1)):
            sold_then, sold_now = (books.figures([other, column]) > 0).T
            if 2 * sold_then.sum() > sold_now.sum():
                yield from ((int(row), f"no sales in '{other.name}'") for row in np.flatnonzero(~sold_then))


def _what_was_taken(choice: ChosenSales, taken: list[SalesColumn], total: float) -> Iterator[str]:
    """Nothing for a plain column of a year's sales."""
    first, last, factor = taken[0], taken[-1], to_a_year(taken)
    steps = [f"in {SCALE_NAMES[last.scale]}"] if last.scale != 1 else []
    steps += [f"multiplied by {factor:.3g} to make a year"] * (factor != 1)
    if len(taken) > 1:
        what = f"the sum of the {counted(len(taken), NOUNS[first.kind])} from '{first.name}' to '{last.name}'"
    else:
        what = f"'{first.name}'" + ", the latest year" * (choice.is_history and factor == 1)
    if steps or choice.is_history or label_key(choice.asked) != label_key(first.name):
        yield f"The sales are {', '.join([what, *steps])}: {total:,.0f} in all."


def _doubts(books: Books, choice: ChosenSales, latest: LatestYear) -> Iterator[str]:
    first = latest.columns[0]
    noun = NOUNS[first.period.kind if first.period else YEAR]
    if latest.unfinished:
        yield f"'{latest.unfinished.name}' was passed over, since it seems to be for an unfinished {noun}."
    if first.is_to_date and first.rate != 1:
        effect = "It was taken to start in January." if first.rate else "Until that is over, the spending is too low."
        yield f"'{first.name}' seems to count the year to date. {effect}"
    elif first.period and first.rate is None and to_a_year(latest.columns) != 1:
        yield "Less than a year ignores the seasons, so the spending may be off. A whole year's sales are better."
    if not choice.is_history and is_unfinished(books, first, choice.relatives):
        yield f"'{first.name}' seems to be for an unfinished {noun}. A whole one is better."


def _doubts_of_size(column: SalesColumn, amounts: Floats) -> Iterator[str]:
    """For a multiple in words that are not known, or one that the cells do not follow."""
    typical = float(np.median(amounts[amounts > 0])) if (amounts > 0).any() else np.nan
    if column.scale == 1 and typical < _LEAST_LIKELY:
        advice = "If the figures are in thousands or millions, add that word to their header."
    elif column.scale != 1 and typical > _MOST_LIKELY:
        advice = f"If the cells hold full amounts, take the {SCALE_NAMES[column.scale]} out of their header or title."
    else:
        return
    yield f"The typical store sells {typical:,.0f} a year. {advice}"
