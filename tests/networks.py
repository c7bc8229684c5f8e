"""A seeded chain with formats, closures and money, valued and enumerated from its tables without the engine."""

import itertools
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from cnl_engine.scenario import Format, Plan, SiteQuota
from tests.chains import Chain, km

FORMATS = {
    "Small": Format("Small", 600, cost=2e5, nests=("discounter",), yearly_cost=4e4),
    "Large": Format("Large", 3000, cost=7e5, nests=("full",), yearly_cost=2e5, enlarging_cost=3e5),
}
MARGIN, YEARS, USUAL_YEARLY = 0.2, 10, 9e4


@dataclass(frozen=True)
class Network:
    chain: Chain
    limits: dict = field(default_factory=lambda: {"S1": ("Small",)})
    enlargeable: tuple = ("E0",)
    closable: tuple = ("E0", "E1")
    closing: tuple = (0, None)
    only_moves: bool = False
    required: tuple = ()
    budget: float | None = None
    apart: float | None = None
    most_large: int | None = None
    for_profit: bool = False

    @classmethod
    def random(cls, seed, **settings):
        chain, rng = Chain.random(seed, (30, 4, 3, 8), buy_nothing=2.5), np.random.default_rng(seed)
        tables = chain.tables
        return cls(
            chain.with_tables(
                demand=tables["demand"].assign(purse=rng.integers(100, 500, 30)),
                sites=tables["sites"].assign(cost=rng.integers(0, 5, 4) * 1e5, rent=[5e4, None, 1e5, 0]),
                existing=tables["existing"].assign(rent=[1e5, 4e5, None]),
            ),
            **settings,
        )

    def scenario(self):
        scenario = self.chain.scenario().with_formats(FORMATS.values())
        scenario = scenario.offer_enlargement(self.enlargeable, "Large") if self.enlargeable else scenario
        for id_, names in self.limits.items():
            scenario = scenario.limit_formats(id_, names)
        quotas = () if self.most_large is None else (SiteQuota("format", "full", at_most=self.most_large),)
        money = {"spending": "purse", "margin": MARGIN, "years": YEARS, "currency": "€"}
        return (
            scenario.with_status(self.required, "required")
            .with_rules(budget=self.budget, min_distance=self.apart, distance_from_existing=True, quotas=quotas)
            .with_closures(
                at_least=self.closing[0], at_most=self.closing[1], closable=self.closable, only_moves=self.only_moves
            )
            .with_money(**money, yearly_cost_column="rent", yearly_cost=USUAL_YEARLY, maximise_profit=self.for_profit)
        )

    @cached_property
    def rows(self):
        """Every place in every format, by a name such as "S0 Large"."""
        rows = {}
        for site in self.chain.tables["sites"].to_dict("records"):
            for name, one in FORMATS.items():
                amounts = {
                    "investment": site["cost"] + one.cost,
                    "yearly": np.nan_to_num(site["rent"]) + one.yearly_cost,
                }
                rows[f"{site['id']} {name}"] = site | {"size": one.size, "format": one.nests[0]} | amounts
        for store in self.chain.tables["existing"].to_dict("records"):
            yearly = USUAL_YEARLY if np.isnan(store["rent"]) else store["rent"]
            rows[store["id"]] = store | {"investment": 0, "yearly": yearly}
            rows[f"{store['id']} Large"] = store | {
                "size": 3000,
                "format": "full",
                "investment": 3e5,
                "yearly": max(yearly, 2e5),
            }
        return rows

    @cached_property
    def everything(self):
        """A chain in which each of those is a candidate."""
        table = pd.DataFrame(self.rows.values()).assign(id=list(self.rows))
        return self.chain.with_tables(sites=table, existing=table[:0])

    def open_rows(self, plan):
        stores = (id_ for id_ in self.chain.tables["existing"]["id"] if id_ not in plan.closed)
        names = {**plan.formats, **{id_: plan.enlarged.get(id_, "") for id_ in stores}}
        return [f"{id_} {name}".strip() for id_, name in names.items()]

    def captured(self, plan):
        return self.everything.captured(self.open_rows(plan))

    def revenue(self, plan):
        return self._spending.captured(self.open_rows(plan))

    def total(self, column, plan):
        return sum(self.rows[name][column] for name in self.open_rows(plan))

    def profit(self, plan):
        return MARGIN * self.revenue(plan) - self.total("yearly", plan) - self.total("investment", plan) / YEARS

    def ranking(self):
        """The value of each allowed plan, the best first."""
        value = self.profit if self.for_profit else self.captured
        return dict(
            sorted(((plan, value(plan)) for plan in self._plans() if self._allows(plan)), key=lambda one: -one[1])
        )

    @cached_property
    def _spending(self):
        demand = self.chain.tables["demand"]
        spent = self.everything.with_tables(demand=demand.assign(population=self.chain.demand * demand["purse"]))
        return replace(spent, powers={}, patches=())

    @cached_property
    def _km(self):
        places = pd.concat([self.chain.tables["sites"], self.chain.tables["existing"]])
        return dict(zip(itertools.product(places["id"], repeat=2), km(places, places).ravel(), strict=True))

    def _plans(self):
        sites, stores = (list(self.chain.tables[name]["id"]) for name in ("sites", "existing"))
        fates = [[None, *["closed"] * (id_ in self.closable), *["Large"] * (id_ in self.enlargeable)] for id_ in stores]
        for new in itertools.product(*([None, *self.limits.get(id_, FORMATS)] for id_ in sites)):
            formats = {id_: name for id_, name in zip(sites, new, strict=True) if name}
            for fate in itertools.product(*fates) if len(formats) <= self.chain.open_sites else ():
                by_id = dict(zip(stores, fate, strict=True))
                closed = [id_ for id_ in stores if by_id[id_] == "closed"]
                yield Plan(formats, formats, closed, {id_: "Large" for id_ in stores if by_id[id_] == "Large"})

    def _allows(self, plan):
        least, most = self.closing
        places = [name.split()[0] for name in self.open_rows(plan)]
        return (
            least <= len(plan.closed) <= (99 if most is None else most)
            and (not self.only_moves or len(plan.closed) == len(plan))
            and set(self.required) <= set(plan)
            and (self.budget is None or self.total("investment", plan) <= self.budget)
            and (self.most_large is None or list(plan.formats.values()).count("Large") <= self.most_large)
            and all(self._km[site, other] >= (self.apart or 0) for site in plan for other in places if other != site)
        )
