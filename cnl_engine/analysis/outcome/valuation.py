"""The arrays behind an Outcome's tables, by customer of the market. Each is computed once."""

from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np

from cnl_engine.analysis.contract import Finding
from cnl_engine.analysis.outcome.flows import Flow, Standing, buying_near, shares_in_order
from cnl_engine.analysis.outcome.newcomers import gains_in_place_of, lone_gains
from cnl_engine.analysis.outcome.site_totals import gain_between, losses_without, site_totals
from cnl_engine.digest import digest
from cnl_engine.model import Market
from cnl_engine.model.utility import Floats
from cnl_engine.scenario import NOTHING, Facility, Plan
from cnl_engine.scenario.cache import Cache
from cnl_engine.scenario.money.cash_flow import CashFlow
from cnl_engine.scenario.money.earnings import cash_flow, is_priced

_Sums = Callable[[Market, Floats], Floats]  # over the customers, for each row of weights
_TODAY: Cache[Floats] = Cache()


class Valuation(Finding):
    ids: tuple[str, ...]  # of the new sites; a Plan

    @property
    def plan(self) -> Plan:
        return Plan.of(self.ids)

    @property
    def weights(self) -> Floats:
        """For the market's customers: a row of their demand and, with money, one of their spending."""
        return self.scenario.derived.accounts.weights

    @property
    def _people(self) -> Floats:
        return self.scenario.derived.market_demand

    @property
    def _change(self) -> Floats:
        return self._people * (self._shares - self._own_stores_alone)

    def _by_area(self, shares: Floats) -> Floats:
        return self.scenario.derived.customers.mean_by_area(shares)

    @property
    def _shares(self) -> Floats:
        return self._with_own_stores if self._own_stores else self._new_shares.sum(axis=1)

    @property
    def _sites(self) -> tuple[int, ...]:
        return self.scenario.site_indices(self.ids)

    @property
    def _own_stores(self) -> tuple[int, ...]:
        return self.scenario.site_indices(())

    @property
    def _new(self) -> list[int]:
        return list(self._sites[: len(self.ids)])

    @property
    def _closed(self) -> list[int]:
        return self._rows(self.plan.closed)

    @property
    def _larger(self) -> list[int]:
        market_sites = self.scenario.derived.market_sites
        return [market_sites.market_index(Facility("existing", id_), self.plan) for id_ in self.plan.enlarged]

    def _rows(self, store_ids: Iterable[str]) -> list[int]:
        return [self.scenario.index(Facility("existing", id_)) for id_ in store_ids]

    @cached_property
    def _new_shares(self) -> Floats:
        return shares_in_order(self.scenario.market(), self._sites, self._new)

    @property
    def _losses_without(self) -> Floats:
        return self._weighed("without", self._added_by_openings)

    def _added_by_openings(self, market: Market, weights: Floats) -> Floats:
        return losses_without(market, self._sites, self._new, weights)

    @property
    def _site_totals(self) -> Floats:
        """Today, and under the plan."""
        plans = self._own_stores, self._sites
        return self._weighed("totals", lambda market, rows: np.array([site_totals(market, one, rows) for one in plans]))

    def _weighed(self, name: str, compute: _Sums) -> Floats:
        """With a row for each of `weights`."""
        return self._kept(name, digest(self.weights), lambda: compute(self.scenario.market(), self.weights))

    def _by_year(self, name: str, compute: _Sums) -> Floats:
        """In revenue, with a row for each year of the net present value."""
        horizon, market = self.scenario.derived.accounts.horizon, self.scenario.market
        return self._kept(f"{name}_by_year", horizon.key, lambda: compute(horizon.market(market()), horizon.weights))

    def _kept(self, name: str, key: str, compute: Callable[[], Floats]) -> Floats:
        """While the money stays, which `relabelled` may change."""
        if (kept := vars(self).get(f"_{name}")) is None or kept[0] != key:
            kept = vars(self)[f"_{name}"] = key, compute()
        return kept[1]

    @property
    def _has_npv(self) -> bool:
        return self.scenario.money.has_npv and is_priced(self.scenario.derived.accounts)

    @property
    def cash_flow(self) -> CashFlow | None:
        """What the plan adds in each year. None without a discount rate."""
        if not self._has_npv:
            return None
        before, after = set(self._own_stores), set(self._sites)
        revenue = self._by_year("whole", lambda market, rows: gain_between(market, [*before], [*after], rows))
        return cash_flow(self.scenario.derived.accounts, revenue, sorted(after - before), sorted(before - after))

    def cash_flows(self) -> dict[Facility, CashFlow]:
        """What each new site, closure and enlargement adds to the rest of the plan. Empty without a discount rate."""
        if not self._has_npv:
            return {}
        plan, accounts = self.plan, self.scenario.derived.accounts
        stores = [Facility("existing", id_) for id_ in (*plan.closed, *plan.enlarged)]
        changes: list[tuple[list[int], list[int]]] = [([site], []) for site in self._new] + [
            ([], [store]) for store in self._closed
        ]
        changes += [([larger], [store]) for larger, store in zip(self._larger, self._rows(plan.enlarged), strict=True)]
        kinds = self._added_by_openings, self._added_by_closures, self._added_by_enlargements
        revenues = np.hstack([self._by_year(compute.__name__, compute) for compute in kinds]).T
        flows = (cash_flow(accounts, revenue, *change) for revenue, change in zip(revenues, changes, strict=True))
        return dict(zip([*(Facility("sites", id_) for id_ in plan), *stores], flows, strict=True))

    @cached_property
    def _with_own_stores(self) -> Floats:
        return self.scenario.market().customer_shares(self._sites)

    @cached_property
    def _own_stores_alone(self) -> Floats:
        scenario, stores = self.scenario, self._own_stores
        if not stores:
            return np.zeros(len(self._people))
        return _TODAY.get(
            scenario.demand, scenario.market_fingerprint, lambda: scenario.market().customer_shares(stores)
        )

    @cached_property
    def _stages(self) -> list[Standing]:
        """After the enlargements, after the openings, and after the closures."""
        market, is_buying = self.scenario.market(), np.array(self.scenario.market_nests) != NOTHING
        plans = (Plan(enlarged=self.plan.enlarged), self.plan.replace(closed=()), self.plan)
        steps = [self.scenario.site_indices(plan) for plan in plans]
        ours, found = {self._own_stores: self._own_stores_alone, self._sites: self._shares}, {}
        changing = set().union(*steps) - set(steps[0]).intersection(*steps)
        for sites in set(steps):
            shares = ours[sites] if sites in ours else market.customer_shares(sites)
            found[sites] = Standing(shares, buying_near(market, sites, changing, is_buying))
        return [found[sites] for sites in steps]

    @property
    def _opening(self) -> Flow:
        return Flow.between(self._stages[0], self._stages[1], self._new_shares)

    def _added_by_closures(self, market: Market, weights: Floats) -> Floats:
        """Less than nothing: what each of those stores would add if it alone stayed open."""
        if not self.plan.closed:
            return np.zeros((len(weights), 0))
        opened = np.array(sorted(self._sites), dtype=np.intp)
        return 0.0 - lone_gains(market, np.array(self._closed), opened, weights)[0]

    def _added_by_enlargements(self, market: Market, weights: Floats) -> Floats:
        """What the plan loses without the larger store, less what today's would win back."""
        if not self.plan.enlarged:
            return np.zeros((len(weights), 0))
        as_today = np.array(self._rows(self.plan.enlarged))
        won_back = gains_in_place_of(market, as_today, self._sites, self._larger, weights)
        return losses_without(market, self._sites, self._larger, weights) - won_back.diagonal(axis1=0, axis2=2)

    @cached_property
    def _enlarged_shares(self) -> tuple[Floats, Floats]:
        """Today, and under the plan."""
        market = self.scenario.market()
        today = shares_in_order(market, self._own_stores, self._rows(self.plan.enlarged))
        return today, shares_in_order(market, self._sites, self._larger)

    @cached_property
    def _closing(self) -> tuple[Floats, Flow]:
        """With those stores' shares today."""
        market, staying = self.scenario.market(), self.scenario.site_indices(self.plan.replace(closed=()))
        today, last = (shares_in_order(market, sites, self._closed) for sites in (self._own_stores, staying))
        return today, Flow.between(self._stages[1], self._stages[2], last)

    @cached_property
    def _facility_demand(self) -> tuple[Floats, Floats]:
        market = self.scenario.market()
        return market.facility_demand(self._own_stores), market.facility_demand(self._sites)

    @cached_property
    def _nest_demand(self) -> Floats:
        return self.scenario.market().nest_demand(self._sites)
