"""What a plan does to a market, as tables in the analyst's terms."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from cnl_engine.model.utility import Floats
from cnl_engine.scenario import ALONE, NOTHING, Facility, Scenario
from cnl_engine.solvers import Result


@dataclass(frozen=True, eq=False)
class Outcome:
    """A scenario with the candidates `ids` open. Each figure is computed when it is first asked for."""

    scenario: Scenario
    ids: tuple[str, ...]
    result: Result | None = None  # the solve that gave the plan, if one did

    @classmethod
    def of(cls, scenario: Scenario, plan: Result | Iterable[str]) -> "Outcome":
        if isinstance(plan, Result):
            return cls(scenario, scenario.site_ids(plan.sites), plan)
        return cls(scenario, scenario.site_ids(scenario.site_indices(plan)))

    def relabelled(self, scenario: Scenario) -> "Outcome":
        """The same figures under the names and colours of a scenario with the same market."""
        outcome = replace(self, scenario=scenario)
        vars(outcome).update({name: value for name, value in vars(self).items() if name != "scenario"})
        return outcome

    @property
    def verdict(self) -> str:
        if self.result:
            return self.result.verdict
        return "Saved plan, not proven here" if self.ids == self.scenario.solved.ids else "Chosen by hand"

    @property
    def demand(self) -> Floats:
        return self.scenario.demand.weights

    @property
    def customer_shares(self) -> Floats:
        """Each demand point's probability of choosing a new site or an own store."""
        return self._with_own_stores if self._own_stores else self._new_shares.sum(axis=1)

    @property
    def captured(self) -> float:
        return float(self.demand @ self.customer_shares)

    @property
    def share(self) -> float:
        return self.captured / float(self.demand.sum())

    @property
    def captured_before(self) -> float:
        """By the own stores alone."""
        return float(self.demand @ self._own_stores_alone)

    @property
    def net_gain(self) -> float:
        return self.captured - self.captured_before

    def catchment(self, facility: Facility) -> Floats:
        """Each demand point's probability of choosing this facility."""
        index, sites = self.scenario.index(facility), self._sites
        if index in sites[: len(self.ids)]:
            return self._new_shares[:, sites.index(index)]
        return self.scenario.market().facility_shares(sites, index)

    def site_demand(self) -> dict[str, float]:
        """By id, the largest first. Quicker than `sites`."""
        amounts = (self.demand @ self._new_shares).tolist()
        return dict(sorted(zip(self.ids, amounts, strict=True), key=lambda entry: -entry[1]))

    def sites(self) -> pd.DataFrame:
        """The new sites' demand, and where it comes from.

        What a demand point withdraws from each source is shared among the new sites in proportion to its use of them.
        """
        new = self._new_shares
        won = new.sum(axis=1)
        from_own = np.clip(self._own_stores_alone - (self.customer_shares - won), 0, won)
        fresh = np.clip(self._not_buying_drop, 0, won - from_own)
        part = self.demand[:, None] * new / np.where(won > 0, won, 1)[:, None]
        return pd.DataFrame(
            {
                "id": self.ids,
                "name": [self.scenario.label(Facility("sites", id_)) for id_ in self.ids],
                "captured_demand": self.demand @ new,
                "market_share": self.demand @ new / self.demand.sum(),
                "from_competitors": (won - from_own - fresh) @ part,
                "from_own_stores": from_own @ part,
                "new_demand": fresh @ part,
            }
        )

    def losses(self, column: str | None = None) -> pd.DataFrame:
        """The demand of competitors and own stores before and after, summed by one of their columns if given."""
        scenario, (before, after) = self.scenario, self._facility_demand
        rows = slice(len(scenario.sites), len(scenario.facilities))
        facilities = scenario.facilities[rows]
        table = pd.DataFrame(facilities, columns=["role", "id"]).assign(before=before[rows], after=after[rows])
        table.insert(2, "name", [scenario.label(facility) for facility in facilities])
        if column is not None:
            table["name"] = ["Own stores"] * len(scenario.existing) + [
                text or "(none)" for text in scenario.competitors.labels(column)
            ]
            table = table.groupby(["role", "name"], as_index=False)[["before", "after"]].sum()
        table["lost"] = table["before"] - table["after"]
        return table.sort_values("lost", ascending=False, ignore_index=True)

    def nests(self) -> pd.DataFrame:
        """The demand that reaches the firm and its competitors through each nest."""
        ours, theirs = self._nest_demand
        table = pd.DataFrame({"ours": ours, "competitors": theirs}).groupby(np.array(self.scenario.market_nests)).sum()
        table = table.drop(index=[NOTHING, *([] if table.loc[ALONE].any() else [ALONE])], errors="ignore")
        table.insert(0, "nest", [self.scenario.nests[at].name if at >= 0 else "(in no nest)" for at in table.index])
        return table.reset_index(drop=True)

    @property
    def _sites(self) -> tuple[int, ...]:
        return self.scenario.site_indices(self.ids)

    @property
    def _own_stores(self) -> tuple[int, ...]:
        return self.scenario.site_indices(())

    @cached_property
    def _new_shares(self) -> Floats:
        return self.scenario.market().site_shares(self._sites, only=self._sites[: len(self.ids)])

    @cached_property
    def _with_own_stores(self) -> Floats:
        return self.scenario.market().customer_shares(self._sites)

    @cached_property
    def _own_stores_alone(self) -> Floats:
        stores = self._own_stores
        return self.scenario.market().customer_shares(stores) if stores else np.zeros(len(self.demand))

    @cached_property
    def _not_buying_drop(self) -> Floats:
        """How much less each demand point buys nothing, or goes unserved."""
        buys = np.array(self.scenario.market_nests) != NOTHING
        after, before = (self.scenario.market().nest_shares(sites) @ buys for sites in (self._sites, self._own_stores))
        return np.where(after - before > 1e-14, after - before, 0.0)  # less is the rounding of sums to 1

    @cached_property
    def _facility_demand(self) -> tuple[Floats, Floats]:
        market = self.scenario.market()
        return market.facility_demand(self._own_stores), market.facility_demand(self._sites)

    @cached_property
    def _nest_demand(self) -> Floats:
        return self.scenario.market().nest_demand(self._sites)
