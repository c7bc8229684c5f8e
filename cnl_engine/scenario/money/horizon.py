"""The years over which money is counted, as one market with a customer for each customer and period.

A new store ramps up because people take time to find it. If it makes 60% of its sales in its first year, then 40% of
the people choose as if it were not there yet. So a year's revenue is a mix of markets that differ only in who is
absent. Those with the same absentees are one period, however the demand has grown.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cnl_engine.digest import digest
from cnl_engine.model import Market
from cnl_engine.model.periods import Absent, stacked
from cnl_engine.model.utility import Floats, Ints
from cnl_engine.scenario.derived.customers import MarketCustomers
from cnl_engine.scenario.derived.timeline import Timeline
from cnl_engine.scenario.money.terms import Money


@dataclass(frozen=True, eq=False)
class Horizon:
    money: Money
    timeline: Timeline
    customers: MarketCustomers
    spent: Floats  # by each of the market's customers in a year, before any growth

    @cached_property
    def years(self) -> list[int | None]:
        return self.timeline.years_of_money(int(self.money.years or 0))

    @cached_property
    def first_years(self) -> Ints:
        """For each of the market's sites, the place in `years` of the one in which it would open or change."""
        first = self.years[0] or 0
        return np.array([(one.year or first) - first for one in self.timeline.market_sites.everyone], dtype=np.intp)

    @cached_property
    def is_running(self) -> Floats:
        """(the market's sites, years): 1 while it would have its yearly cost."""
        rows = self.timeline.market_sites.rows
        is_trading = np.column_stack([self.timeline.is_trading(year)[rows] for year in self.years])
        return (is_trading & (np.arange(len(self.years)) >= self.first_years[:, None])) * 1.0

    @cached_property
    def periods(self) -> dict[Absent, Floats]:
        """Who is absent, and for each year the part of the people who choose so."""
        found: dict[Absent, Floats] = defaultdict(lambda: np.zeros(len(self.years)))
        is_new, finding = ~self.timeline.market_sites.is_store, np.diff([0.0, *self.money.ramp_up, 1.0])
        for now, year in enumerate(self.years):
            absent = self.timeline.absent(year)
            for delay in np.flatnonzero(finding):
                unknown = np.flatnonzero(is_new & (self.first_years > now - delay)).tolist()
                found[tuple(sorted([*absent, *unknown]))][now] += finding[delay]
        return dict(found)

    @cached_property
    def weights(self) -> Floats:
        """(years, the customers of `market`): what they spend."""
        by_year = np.array([self.spent * self.customers.of_areas(self.timeline.growth(year)) for year in self.years])
        return np.hstack([by_year * parts[:, None] for parts in self.periods.values()])

    @cached_property
    def present_spending(self) -> Floats:
        """Of the customers of `market`, over all the years."""
        return self.money.discount_factors[1:] @ self.weights

    @cached_property
    def key(self) -> str:
        """Of all that the revenue of its years rests on, beside the market."""
        return digest(list(self.periods), self.weights)

    def market(self, of_one_year: Market) -> Market:
        return stacked(of_one_year, list(self.periods), self.present_spending)
