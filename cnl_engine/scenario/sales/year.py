"""A year's sales for each store, from one column or from a history. The history stays in the stores' columns."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import compress

import numpy as np
import pandas as pd

from cnl_engine.model.utility import Floats
from cnl_engine.scenario.layer import Layer, counted, label_key, listed
from cnl_engine.scenario.sales import trading
from cnl_engine.scenario.sales.choosing import Choice, chosen_sales
from cnl_engine.scenario.sales.figures import Books
from cnl_engine.scenario.sales.headers import SCALE_NAMES, SalesColumn, check_scale
from cnl_engine.scenario.sales.latest import LatestYear, is_unfinished, latest_year
from cnl_engine.scenario.sales.periods import NOUNS, YEAR
from cnl_engine.scenario.sales.trading import Trading

_MOST_NAMED = 5


@dataclass(frozen=True, eq=False)
class YearOfSales:
    name: str  # that selects it again
    amounts: Floats  # NaN where a store has no figure, or none for a whole year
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


def with_reasons(stores: Sequence[str], reasons: dict[int, str]) -> str:
    named = [f"'{stores[row]}': {why}" for row, why in sorted(reasons.items())]
    return "; ".join(named[:_MOST_NAMED]) + f" and {len(named) - _MOST_NAMED:,} more" * (len(named) > _MOST_NAMED)


def _year(books: Books, choice: Choice, is_checked: np.ndarray) -> YearOfSales:
    latest = latest_year(books, choice.columns) if choice.is_history else LatestYear(list(choice.columns))
    taken, kind = latest.columns, latest.columns[0].kind
    check_scale(taken[0])
    figures = books.figures(taken, is_checked)
    sums = np.where(np.isnan(figures).all(axis=1), np.nan, np.nansum(figures, axis=1))
    amounts = sums * max(kind / len(taken), 1)
    parts = _parts_of(books, sums, choice) if len(taken) == 1 else []
    traded = _trading(books, choice, parts or taken)
    missed = {row: why for row, why in traded.reasons.items() if amounts[row] > 0}
    part_year = {row: why for row, why in missed.items() if np.isnan(traded.factors[row])}

    notes = [*_what_was_taken(choice, taken, float(np.nansum(amounts.clip(0)))), *_doubts(books, choice, latest)]
    if choice.newer and not parts:
        notes.append(f"The stores also have '{choice.newer}', which was not used.")
    if scaled := {row: why for row, why in missed.items() if row not in part_year}:
        notes.append(
            f"Scaled up to a whole year: the sales of {counted(len(scaled), 'store')} that missed a part of it "
            f"({with_reasons(books.stores, scaled)})."
        )
    if (is_negative := (figures < 0).any(axis=1) & (sums > 0)).any():
        stores = listed(compress(books.stores, is_negative))
        notes.append(f"A negative {NOUNS[kind]} was subtracted from the year's sales of {stores}.")
    name = taken[0].name if len(taken) == 1 and kind == YEAR else choice.name
    return YearOfSales(name, np.where(amounts > 0, amounts * traded.factors, amounts), tuple(notes), part_year)


def _parts_of(books: Books, totals: Floats, choice: Choice) -> list[SalesColumn]:
    """The months that a column of totals is the sum of."""
    for parts in choice.possible_parts:
        is_their_sum = np.isclose(np.nansum(books.figures(parts), axis=1), totals, rtol=0.005)
        if 2 * is_their_sum[totals > 0].sum() > (totals > 0).sum():
            return list(parts)
    return []


def _trading(books: Books, choice: Choice, columns: list[SalesColumn]) -> Trading:
    """By the most exact evidence that the table holds."""
    table, column = books.table, columns[0]
    if len(columns) > 1:
        return trading.in_periods(books.figures(columns), column.kind)
    if column.kind != YEAR:
        return trading.left_out(len(table), {})  # an average week is as large in a short year
    year = column.period.year if column.period else 0
    # A count that names no year is that of the latest.
    is_latest = not year or all(other.period and other.period.year <= year for other in choice.relatives)
    if (is_latest or trading.has_count_of(table, year)) and (by_count := trading.by_count(table, year)):
        return by_count
    reasons = dict(_without_neighbouring_year(books, column, choice.relatives))
    return trading.left_out(len(table), reasons | trading.by_dates(table, column.period) | trading.by_flags(table))


def _without_neighbouring_year(
    books: Books, column: SalesColumn, history: Sequence[SalesColumn]
) -> Iterator[tuple[int, str]]:
    """A store without sales in the year before opened during this one, and likewise for closing."""
    for other in history:
        if column.period and other.period in (column.period.years_later(-1), column.period.years_later(1)):
            sold_then, sold_now = (books.figures([other, column]) > 0).T
            if 2 * sold_then.sum() > sold_now.sum():
                yield from ((int(row), f"no sales in '{other.name}'") for row in np.flatnonzero(~sold_then))


def _what_was_taken(choice: Choice, taken: list[SalesColumn], total: float) -> Iterator[str]:
    """Nothing for a plain column of a year's sales."""
    first, last, noun = taken[0], taken[-1], NOUNS.get(taken[0].kind, "day")
    steps = [f"in {SCALE_NAMES[last.scale]}"] if last.scale != 1 else []
    if len(taken) < first.kind:
        steps.append(f"multiplied by {first.kind / len(taken):.3g} to make a year")
    if len(taken) > 1:
        what = f"the sum of the {counted(len(taken), noun)} from '{first.name}' to '{last.name}'"
    elif first.kind != YEAR:
        what = f"'{first.name}', which is for one {noun}"
    else:
        what = f"'{first.name}'" + ", the latest year" * choice.is_history
    if steps or choice.is_history or label_key(choice.asked) != label_key(first.name):
        yield f"The sales are {', '.join([what, *steps])}: {total:,.0f} in all."


def _doubts(books: Books, choice: Choice, latest: LatestYear) -> Iterator[str]:
    first, noun = latest.columns[0], NOUNS.get(latest.columns[0].kind)
    if latest.unfinished:
        yield f"'{latest.unfinished.name}' was passed over, since it seems to be for an unfinished {noun}."
    if first.period and len(latest.columns) < first.kind:
        yield "Less than a year ignores the seasons, so the spending may be off. A whole year's sales are better."
    if first.is_to_date:
        yield f"'{first.name}' seems to count the year to date. Unless that year is over, the spending is too low."
    if not choice.is_history and is_unfinished(books, first, choice.relatives):
        yield f"'{first.name}' is far below the year before. If that {noun} is unfinished, choose another."
