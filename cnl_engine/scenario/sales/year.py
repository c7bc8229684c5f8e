"""A year's sales for each store, from one column or from a history. The history stays in the stores' columns."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np
import pandas as pd

from cnl_engine.errors import InputError
from cnl_engine.model.utility import Floats
from cnl_engine.scenario.layer import Layer, counted, label_key, listed
from cnl_engine.scenario.sales import trading
from cnl_engine.scenario.sales.choosing import Choice, chosen_sales, likeliest_sales
from cnl_engine.scenario.sales.figures import figures_in
from cnl_engine.scenario.sales.headers import SCALE_NAMES, SalesColumn, check_scale
from cnl_engine.scenario.sales.periods import NOUNS, YEAR
from cnl_engine.scenario.sales.trading import Trading

_UNFINISHED = 0.85  # of a year before: a usual store's sales fall so far only if the period is not over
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
        table = pd.DataFrame(stores.table[stores.own_columns])
        reader = _Reader(table, called, ~np.isin(stores.ids, list(left_out)))
        return reader.year(chosen_sales(tuple(table.columns), name))

    return stores.cached("sales", (name, tuple(called), frozenset(left_out)), read)


def usual_sales(table: pd.DataFrame) -> str | None:
    """The likeliest sales, and of several years the newest that is over."""
    headers = tuple(table.columns)
    if (name := likeliest_sales(headers)) is None:
        return None
    choice = chosen_sales(headers, name)
    is_a_year = not choice.is_history and choice.columns[0].period and choice.relatives
    return latest_name(table, replace(choice, columns=choice.relatives)) if is_a_year else name


def latest_name(table: pd.DataFrame, choice: Choice) -> str:
    """Of a history of years, the column that counts. Any other choice keeps its name."""
    if len(choice.columns) == 1 or any(column.kind != YEAR for column in choice.columns):
        return choice.name
    reader = _Reader(table, (), np.zeros(len(table), dtype=bool))
    try:
        return reader.latest_year(choice.columns)[0][-1].name
    except InputError:
        return choice.name


@dataclass(frozen=True, eq=False)
class _Reader:
    table: pd.DataFrame
    stores: Sequence[str]
    is_needed: np.ndarray

    def year(self, choice: Choice) -> YearOfSales:
        taken, passed_over = self.latest_year(choice.columns) if choice.is_history else (list(choice.columns), [])
        figures, kind = self._figures(taken), taken[0].kind
        sums = np.where(np.isnan(figures).all(axis=1), np.nan, np.nansum(figures, axis=1))
        amounts = sums * max(kind / len(taken), 1)
        traded = self._trading(choice, taken, figures)
        missed = {row: why for row, why in traded.reasons.items() if amounts[row] > 0}
        part_year = {row: why for row, why in missed.items() if np.isnan(traded.factors[row])}
        notes = [*self._what_was_taken(choice, taken, float(np.nansum(amounts.clip(0)))), *passed_over]
        if scaled := {row: why for row, why in missed.items() if row not in part_year}:
            notes.append(
                f"Scaled up to a whole year: the sales of {counted(len(scaled), 'store')} that missed a part of it "
                f"({with_reasons(self.stores, scaled)})."
            )
        if len(taken) > 1 and (is_negative := (figures < 0).any(axis=1) & (sums > 0)).any():
            stores = listed(compress(self.stores, is_negative))
            notes.append(f"A negative {NOUNS[kind]} was subtracted from the year's sales of {stores}.")
        name = taken[0].name if len(taken) == 1 and kind == YEAR else choice.name
        return YearOfSales(name, np.where(amounts > 0, amounts * traded.factors, amounts), tuple(notes), part_year)

    def _figures(self, columns: Sequence[SalesColumn], is_strict: bool = True) -> Floats:
        for column in columns if is_strict else ():
            check_scale(column)
        cells = self.table[[column.name for column in columns]]
        figures = figures_in(cells, self.stores, self.is_needed & is_strict, len(columns) > 1)
        return figures * [column.scale for column in columns]

    def latest_year(self, history: Sequence[SalesColumn]) -> tuple[list[SalesColumn], list[str]]:
        """Of months beside their quarters and years: a whole year before a part, then the newest, then the finest."""

        def merit(found: tuple[list[SalesColumn], list[str]]) -> tuple[bool, float, int]:
            last = found[0][-1].period
            assert last
            return len(found[0]) >= last.kind, last.end if last.year else np.inf, last.kind

        kinds = dict.fromkeys(column.kind for column in history)
        years = [self._latest_of([column for column in history if column.kind == kind]) for kind in kinds]
        if not (years := [found for found in years if found[0]]):
            raise InputError(f"The columns {listed(column.name for column in history)} hold no sales.")
        return max(years, key=merit)

    def _latest_of(self, columns: list[SalesColumn]) -> tuple[list[SalesColumn], list[str]]:
        """Of columns of one kind."""
        figures = dict(zip(columns, self._figures(columns, is_strict=False).T, strict=True))
        columns = [column for column in columns if not np.isnan(figures[column]).all()]
        while columns and not (figures[columns[-1]] > 0).any():  # the months that are still to come
            columns.pop()
        by_period = {column.period: column for column in columns}
        if len(by_period) < len(columns):
            twins = [
                column.name
                for column in columns
                if column.period == next(one.period for one in columns if by_period[one.period] != one)
            ]
            raise InputError(f"The columns {listed(twins)} are for the same period. Add the year to each header.")
        if not columns or (last := columns[-1].period) is None or not last.year:
            return columns, []
        notes = []
        if (before := by_period.get(last.years_later(-1))) and self._is_unfinished(
            columns[-1], figures[columns[-1]], figures[before]
        ):
            notes.append(
                f"'{columns.pop().name}' was passed over, since it seems to be for an unfinished {NOUNS[last.kind]}."
            )
        last = columns[-1].period or last
        within = [column for column in columns if column.period and column.period > last.years_later(-1)]
        is_one_year = within[0].period is not None and within[0].period.year == last.year  # it may have 53 weeks
        return within if is_one_year else within[-last.kind :], notes

    def _is_unfinished(self, column: SalesColumn, figures: Floats, before: Floats) -> bool:
        assert column.period
        has_count = column.kind == YEAR and trading.has_count_of(self.table, column.period.year)
        traded = trading.by_count(self.table, column.period.year) if has_count else None
        if traded and set(traded.reasons) >= set(np.flatnonzero(figures > 0)):
            return True
        both = (figures > 0) & (before > 0)
        return bool(
            2 * both.sum() < (before > 0).sum()
            or (both.any() and np.median(figures[both] / before[both]) < _UNFINISHED)
        )

    def _trading(self, choice: Choice, taken: list[SalesColumn], figures: Floats) -> Trading:
        """By the most exact evidence that the columns hold."""
        if len(taken) > 1:
            return trading.in_periods(figures, taken[0].kind)
        column = taken[0]
        if column.kind != YEAR:
            return trading.left_out(len(figures), {})  # an average week is as large in a short year
        if parts := self._parts_of(figures[:, 0], choice):
            return trading.in_periods(self._figures(parts, False), parts[0].kind)
        year = column.period.year if column.period else 0
        # A count that names no year is that of the latest.
        is_latest = (
            not choice.relatives
            or not year
            or year >= max(one.period.year for one in choice.relatives if one.period)
            or trading.has_count_of(self.table, year)
        )
        if is_latest and (by_count := trading.by_count(self.table, year)):
            return by_count
        reasons = dict(self._without_neighbouring_year(column, choice)) | trading.by_dates(self.table, column.period)
        return trading.left_out(len(figures), reasons | trading.by_flags(self.table))

    def _parts_of(self, totals: Floats, choice: Choice) -> list[SalesColumn]:
        """The months that a column of totals is the sum of."""
        for parts in choice.possible_parts:
            sums = np.nansum(self._figures(parts, False), axis=1)
            if 2 * np.isclose(sums, totals, rtol=0.005)[totals > 0].sum() > (totals > 0).sum():
                return list(parts)
        return []

    def _without_neighbouring_year(self, column: SalesColumn, choice: Choice) -> Iterator[tuple[int, str]]:
        """A store without sales in the year before opened during this one, and likewise for closing."""
        for other in choice.relatives:
            if column.period and other.period in (column.period.years_later(-1), column.period.years_later(1)):
                has_sales = self._figures([other], False)[:, 0] > 0
                if 2 * has_sales.sum() > (self._figures([column], False) > 0).sum():
                    yield from ((int(row), f"no sales in '{other.name}'") for row in np.flatnonzero(~has_sales))

    def _what_was_taken(self, choice: Choice, taken: list[SalesColumn], total: float) -> Iterator[str]:
        """Nothing for a plain column of a year's sales."""
        first, last, noun = taken[0], taken[-1], NOUNS.get(taken[0].kind, "day")
        steps = [f"in {SCALE_NAMES[last.scale]}"] if last.scale != 1 else []
        if len(taken) < first.kind:
            steps.append(f"multiplied by {first.kind / len(taken):.3g} to make a year")
        if len(taken) > 1:
            what = f"the sum of the {counted(len(taken), noun)} from '{first.name}' to '{last.name}'"
        else:
            what = f"'{first.name}'" + f", which is for one {noun}" * (first.kind != YEAR)
            what += ", the latest year" * (choice.is_history and first.kind == YEAR)
        if steps or choice.is_history or label_key(choice.asked) != label_key(first.name):
            yield f"The sales are {', '.join([what, *steps])}: {total:,.0f} in all."
        if first.period and len(taken) < first.kind:
            yield "That ignores the seasons, so the spending may be off. A whole year's sales are better."
        if first.is_to_date:
            yield f"'{first.name}' seems to count the year to date. Unless that year is over, the spending is too low."
        before = [one for one in choice.relatives if first.period and one.period == first.period.years_later(-1)]
        if len(taken) == 1 and before and self._is_unfinished(first, *self._figures([first, *before[:1]], False).T):
            yield f"'{first.name}' is far below '{before[0].name}'. If that {noun} is unfinished, choose another."
        if choice.newer and not self._parts_of(self._figures(taken, False)[:, 0], choice):
            yield f"The stores also have '{choice.newer}', which was not used."


def with_reasons(stores: Sequence[str], reasons: dict[int, str]) -> str:
    named = [f"'{stores[row]}': {why}" for row, why in sorted(reasons.items())]
    return "; ".join(named[:_MOST_NAMED]) + f" and {len(named) - _MOST_NAMED:,} more" * (len(named) > _MOST_NAMED)
