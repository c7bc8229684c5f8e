"""Some plots as the only sites that open, in a scenario without rules or a roll-out."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Self

import numpy as np

from cnl_engine.analysis.appraising.case import Takings
from cnl_engine.analysis.appraising.patch import Patch, Stores, within_reach
from cnl_engine.analysis.appraising.plots import as_candidates
from cnl_engine.errors import InputError
from cnl_engine.model import Market
from cnl_engine.model.periods import Absent, absent_from, share_rivals, with_absent
from cnl_engine.model.utility import Floats, Ints
from cnl_engine.scenario import Closures, Layer, Money, RollOut, Scenario, SiteRules, SolvedPlan, StudyArea
from cnl_engine.scenario.money.accounts import Accounts
from cnl_engine.scenario.money.terms import UNDISCOUNTED

Rival = Callable[[Ints], Stores]  # for these of the market's customers


@dataclass(frozen=True, eq=False)
class Trial:
    project: Scenario
    scenario: Scenario  # its last candidates are the plots, and the others are forbidden

    @classmethod
    def of(cls, project: Scenario, plots: Layer) -> Self:
        changes = as_candidates(project, plots)
        statuses = dict.fromkeys(changes["sites"].ids, "candidate") | dict.fromkeys(project.sites.ids, "forbidden")
        changes |= {
            # Its own demand layer keeps this market from taking the place of the project's in the caches.
            "demand": replace(project.demand),
            "site_rules": SiteRules(statuses),
            "formats": replace(changes.get("formats", project.formats), enlargements={}),
            "money": replace(project.money, maximise_profit=False),
        }
        unasked = {"closures": Closures(), "roll_out": RollOut(), "study_area": StudyArea()}
        return cls(project, project.replace(**changes, **unasked, plans={}, solved=SolvedPlan()))

    @cached_property
    def sites(self) -> Ints:
        """The plots among the market's sites, and among the facilities."""
        return np.arange(len(self.project.sites), len(self.scenario.sites))

    @cached_property
    def stores(self) -> Ints:
        return np.array(self.scenario.site_indices(()), dtype=np.intp)

    @cached_property
    def market(self) -> Market:
        market = self.scenario.market()
        if not self.project.derived.blockers:
            share_rivals(market, self.project.market())
        return market

    @cached_property
    def accounts(self) -> Accounts:
        """With as much of the money as can be worked out. `money_trouble` says why that is not all."""
        money = self.scenario.money
        without_years = replace(money, years=None, **UNDISCOUNTED)  # type: ignore[arg-type]
        lesser = map(self._accounts_with, (without_years, replace(without_years, margin=None), Money()))
        return next(one for one in lesser if not one.trouble) if self.money_trouble else self._accounts_with(money)

    @cached_property
    def money_trouble(self) -> str:
        return self._accounts_with(self.scenario.money).trouble

    def _accounts_with(self, money: Money) -> Accounts:
        """What today's stores cost to run cancels out, so plots with yearly costs of their own need none of theirs."""
        accounts = self.scenario.derived.accounts
        accounts = accounts if money is accounts.money else replace(accounts, money=money)
        if accounts.trouble and money.yearly_cost is None:
            free, dear = (replace(accounts, money=replace(money, yearly_cost=cost)) for cost in (0.0, 1.0))
            with suppress(InputError):
                return free if (free.yearly_costs == dear.yearly_costs)[self.sites].all() else accounts
        return accounts

    def patch(self, absent: Absent | None = None) -> Patch:
        """Of the plots' customers, in the year for which they are appraised or while these facilities are absent."""
        absent = absent_from(self.market) if absent is None else absent
        if absent not in self._patches:
            market = with_absent(self.market, absent)
            share_rivals(market, self.market)
            self._patches[absent] = Patch.of(market, self.stores, within_reach(market, self.sites))
        return self._patches[absent]

    @cached_property
    def _patches(self) -> dict[Absent, Patch]:
        return {}

    @cached_property
    def _opening(self) -> Callable[[Patch, Rival | None], tuple[Floats, Floats]]:
        """Periods share patches, so each is worked out once."""
        sites = self.sites
        return cache(lambda patch, rival: patch.opening(patch.newcomers(sites), rival(patch.rows) if rival else None))

    @cached_property
    def shares(self) -> Floats:
        """(the market's customers, the plots)"""
        shares = np.zeros((self.market.n_customers, len(self.sites)))
        shares[self.patch().rows] = self._opening(self.patch(), None)[1]
        return shares

    def takings(self, rival: Rival | None = None) -> Takings:
        """Against doing nothing. A rival is there from the first year, whether the plots are built or not."""
        accounts = self.accounts
        (gain, shares), weights = self._opening(self.patch(), rival), accounts.weights[:, self.patch().rows]
        by_year = self._by_year(rival) if accounts.money.has_npv else None
        return Takings(accounts, self.sites.tolist(), weights @ shares.sum(axis=1), weights @ gain, by_year)

    def _by_year(self, rival: Rival | None) -> Floats:
        """The added revenue."""
        horizon = self.accounts.horizon
        revenue = np.zeros(len(horizon.years))
        for period, absent in enumerate(horizon.periods):
            if self.sites[0] not in absent:  # as it is for those who have yet to find the store
                patch = self.patch(absent)
                spent = horizon.weights[:, period * self.market.n_customers + patch.rows]
                revenue += spent @ self._opening(patch, rival)[0]
        return revenue
