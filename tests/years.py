"""A `Network` over several years, valued year by year from its tables and enumerated, without the engine."""

import itertools
from dataclasses import dataclass, field, replace
from functools import cache, cached_property

import pandas as pd

from cnl_engine.scenario import Plan
from tests.networks import MARGIN, Network

FIRST = 2080  # long after any day on which the tests run


@dataclass(frozen=True, eq=False)
class Years:
    network: Network
    count: int = 6
    discount: float = 0.08
    ramp_up: tuple = ()
    closing_cost: float = 0.0
    end_value: float = 0.0
    growth: float = 0.0
    opens: dict = field(default_factory=dict)  # years, by the id of a store or a competitor
    closes: dict = field(default_factory=dict)
    sites: dict = field(default_factory=dict)  # of a roll-out, by year
    budgets: dict = field(default_factory=dict)

    @classmethod
    def random(cls, seed, network=None, **settings):
        """People spend enough for most new sites to pay."""
        drawn = Network.random(seed, for_profit=True, **network or {})
        demand = drawn.chain.tables["demand"]
        return cls(
            replace(drawn, chain=drawn.chain.with_tables(demand=demand.assign(purse=2.5 * demand["purse"]))), **settings
        )

    def scenario(self):
        money = {name: getattr(self, name) for name in ("discount", "ramp_up", "closing_cost", "end_value")}
        scenario = self.network.scenario().with_money(years=self.count, **money)
        for role, column in itertools.product(("existing", "competitors"), ("opens", "closes")):
            if cells := {id_: x for id_, x in getattr(self, column).items() if id_ in scenario.layer(role).ids}:
                scenario = scenario.set_cells(role, column, cells)
        scenario = scenario.with_outlook(year=FIRST, growth=self.growth, counted_in=FIRST - 2)
        return scenario.with_roll_out(self.sites, self.budgets).replace(open_sites=self.network.chain.open_sites)

    def trades(self, name, year):
        id_ = name.split()[0]
        return self.opens.get(id_, 0) <= year < self.closes.get(id_, 9999)

    def open_rows(self, plan, year, known_in=None):
        """New sites count if they had opened by `known_in`."""
        new = [id_ for id_ in plan if plan.schedule.get(id_, FIRST) <= (known_in or year)]
        return tuple(name for name in self.network.open_rows(plan.replace(ids=new)) if self.trades(name, year))

    def revenue(self, plan, year):
        parts = [0, *self.ramp_up, 1]
        found = sum(
            (more - less) * self._revenue(self.open_rows(plan, year, year - delay), self._rivals(year))
            for delay, (less, more) in enumerate(itertools.pairwise(parts))
        )
        return found * (1 + self.growth) ** (year - FIRST + 2)

    def payments(self, plan):
        """Over doing nothing: at the start, and at the end of each year."""
        rows, payments = self.network.rows, [0.0] * (self.count + 1)
        for place, year in enumerate(range(FIRST, FIRST + self.count), start=1):
            for sign, one in ((1, plan), (-1, Plan())):
                running = sum(rows[name]["yearly"] for name in self.open_rows(one, year))
                payments[place] += sign * (MARGIN * self.revenue(one, year) - running)
        for year, amount in self.investments(plan):
            payments[year - FIRST] -= amount
            payments[-1] += self.end_value * amount
        payments[0] -= self.closing_cost * len(plan.closed)
        return payments

    def investments(self, plan):
        names = self.network.open_rows(plan)
        return [(plan.schedule.get(name.split()[0], FIRST), self.network.rows[name]["investment"]) for name in names]

    def npv(self, plan, rate=None):
        return sum(x / (1 + (self.discount if rate is None else rate)) ** n for n, x in enumerate(self.payments(plan)))

    def ranking(self):
        years = sorted({*self.sites, *self.budgets})
        plans = [plan for plan in self.network._plans() if self.network._allows(plan)]
        if years:
            schedules = ((plan, when) for plan in plans for when in itertools.product(years, repeat=len(plan)))
            plans = [plan.replace(schedule=dict(zip(plan, when, strict=True))) for plan, when in schedules]
        return dict(sorted(((one, self.npv(one)) for one in plans if self._allows(one)), key=lambda one: -one[1]))

    def _allows(self, plan):
        spent = pd.DataFrame(self.investments(plan)).groupby(0)[1].sum() if self.budgets else {}
        return all(list(plan.schedule.values()).count(year) <= most for year, most in self.sites.items()) and all(
            spent.get(year, 0) <= most for year, most in self.budgets.items()
        )

    def _rivals(self, year):
        return tuple(self.trades(id_, year) for id_ in self.network.chain.tables["competitors"]["id"])

    @cached_property
    def _revenue(self):
        spending = self.network._spending

        @cache
        def against(rivals):
            return spending.with_tables(competitors=spending.tables["competitors"][list(rivals)])

        return cache(lambda rows, rivals: against(rivals).captured(rows))
