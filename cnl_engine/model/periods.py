"""A market over time: with some facilities absent, and as several periods in one."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from cnl_engine.model.market import (
    Absence,
    Market,
    reweighted,
    sites_named_in,
    studied_of,
    view_of,
    with_origin,
    with_rivals,
    with_studied,
)
from cnl_engine.model.rivals import NestSums, Rivals
from cnl_engine.model.utility import Customers, Floats, Ints, LazyUtility, LocalUtility, without_columns

Absent = tuple[int, ...]  # sites and competitors, numbered together, in rising order

_MOST_HELD = 20_000_000  # cells of a stacked table


def absent_from(market: Market) -> Absent:
    return _absence(market).absent


def with_absent(market: Market, absent: Iterable[int]) -> Market:
    """Nobody can reach these facilities, which keep their numbers. Any that were absent before are back."""
    full, absent = _absence(market), tuple(sorted(map(int, absent)))
    if absent == full.absent:
        return market
    sites, rivals = _by_side(market, absent)
    other = _like(market, market.demand, _without(full.sites, sites), _without(full.competitors, rivals), lambda x: x)
    vars(other)["_absence"] = full._replace(absent=absent)
    return with_origin(with_studied(other, studied_of(market)), sites_named_in(market))


def stacked(market: Market, periods: Sequence[Absent], demand: Floats) -> Market:
    """A customer for each customer and period. `demand` has them period by period."""
    if tuple(periods) == (absent_from(market),):
        return reweighted(market, demand)
    if (kept := vars(market).get("_stacked")) is None or kept[0] != tuple(periods):
        kept = vars(market)["_stacked"] = tuple(periods), _stacked(market, periods)
    return reweighted(kept[1], demand)


def _stacked(market: Market, periods: Sequence[Absent]) -> Market:
    full, order = _absence(market), view_of(market).order
    sites, rivals = zip(*(_by_side(market, absent) for absent in periods), strict=True)
    stack = _like(
        market,
        np.tile(market.demand, len(periods)),
        _stacked_table(full.sites, sites, order),
        _stacked_table(full.competitors, rivals, order),
        lambda by_customer: np.concatenate([by_customer] * len(periods)),
    )
    # Most periods differ in the sites alone, and so share the competitors' sums.
    own = tuple(site for site in full.absent if site < market.n_sites)
    views = {
        one: view_of(with_absent(market, (*own, *(rival + market.n_sites for rival in one)))) for one in set(rivals)
    }
    for view in views.values():
        view.rivals.before_threads()
    known, view = _StackedSums([views[one].rivals for one in rivals]), view_of(stack)
    return with_rivals(stack, Rivals(view.competitors, view.order, known))


def share_rivals(market: Market, other: Market) -> None:
    """For markets with the same customers and competitors, unless new sites have brought a nest or a map."""

    def behind_the_sums(one: Market) -> tuple[np.ndarray, ...]:
        absent = np.array(_by_side(one, absent_from(one))[1])
        return one.competitor_membership, one.dissimilarity, absent, np.array(view_of(one).order is None)

    if market is not other and all(map(np.array_equal, behind_the_sums(market), behind_the_sums(other))):
        with_rivals(market, view_of(other).rivals)


def _absence(market: Market) -> Absence:
    view = view_of(market)
    return vars(market).get("_absence") or Absence((), view.sites.table, view.competitors.table)


def _by_side(market: Market, absent: Absent) -> tuple[Absent, Absent]:
    first = market.n_sites
    return tuple(one for one in absent if one < first), tuple(one - first for one in absent if one >= first)


def _like(
    market: Market,
    demand: Floats,
    sites: Floats | LazyUtility,
    competitors: Floats | LazyUtility,
    for_customers: Callable[[Floats], Floats],
) -> Market:
    assert isinstance(sites, np.ndarray | LocalUtility)
    memberships = (market.site_membership, market.competitor_membership)
    of_sites, of_rivals = (for_customers(one) if one.ndim == 3 else one for one in memberships)
    sigmas = for_customers(market.dissimilarity) if market.dissimilarity.ndim == 2 else market.dissimilarity
    return Market(
        demand, sites, competitors, of_sites, of_rivals, sigmas, market.convention, tie_breaks=market.tie_breaks
    )


def _without(table: Floats | LazyUtility, columns: Absent) -> Floats | LazyUtility:
    if not columns:
        return table
    if isinstance(table, LazyUtility):
        return without_columns(table, columns)
    return np.where(np.isin(np.arange(table.shape[1]), columns), -np.inf, table)


def _stacked_table(table: Floats | LazyUtility, periods: Sequence[Absent], order: Ints | None) -> Floats | LocalUtility:
    count, width = table.shape
    barred = np.array([np.where(np.isin(np.arange(width), absent), -np.inf, 0.0) for absent in periods])
    held = table if isinstance(table, LocalUtility) else np.asarray(table[0:count])
    if isinstance(held, np.ndarray) and held.size * len(periods) <= _MOST_HELD:
        return np.concatenate([held + one for one in barred])
    stack, order = _Stack(held, barred), np.arange(count) if order is None else order
    orders = np.concatenate([order + period * count for period in range(len(periods))])
    return LocalUtility((len(orders), width), stack.rows, orders, stack.cells, stack.ceiling)


@dataclass(frozen=True, eq=False)
class _Stack:
    """A class and not closures, so that a market can be sent to another process."""

    table: Floats | LocalUtility
    barred: Floats  # (periods, facilities): -inf where one is absent, and else 0

    def rows(self, customers: slice) -> Floats:
        return self.cells(customers, np.arange(self.table.shape[1]))

    def cells(self, customers: Customers, columns: Ints) -> Floats:
        period, rows = self._split(customers)
        table = self.table
        cells = table.cells(rows, columns) if isinstance(table, LocalUtility) else table[np.ix_(rows, columns)]
        return cells + self.barred[:, columns][period]

    def ceiling(self, customers: Customers, columns: Ints) -> Floats:
        if not isinstance(self.table, LocalUtility):
            return self.cells(customers, columns).max(axis=0)
        period, rows = self._split(customers)
        # Period by period, since one ends far from where the next begins.
        parts = (self.table.ceiling(rows[period == one], columns) + self.barred[one, columns] for one in set(period))
        return np.max(list(parts), axis=0)

    def _split(self, customers: Customers) -> tuple[Ints, Ints]:
        return _periods_and_rows(customers, self.table.shape[0], len(self.barred))


@dataclass(frozen=True, eq=False)
class _StackedSums:
    by_period: list[Rivals]

    def __call__(self, customers: Customers) -> NestSums:
        period, rows = _periods_and_rows(customers, len(self.by_period[0].sigma), len(self.by_period))
        return NestSums.joined([(period == one, self.by_period[one].sums(rows[period == one])) for one in set(period)])


def _periods_and_rows(customers: Customers, count: int, periods: int) -> tuple[Ints, Ints]:
    if isinstance(customers, slice):
        customers = np.arange(*customers.indices(count * periods))
    return np.divmod(customers, count)
