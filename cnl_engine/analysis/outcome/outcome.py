"""What a plan does to a market, as tables in the analyst's terms."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd

from cnl_engine.analysis.contract import records
from cnl_engine.analysis.fitting.sales_fit import distrust
from cnl_engine.analysis.outcome.among import among_json, among_text
from cnl_engine.analysis.outcome.at_the_edge import AtTheEdge, at_the_edge
from cnl_engine.analysis.outcome.binding import OTHER_INPUTS, plan_in, whole_plan, why_unproven, without_proof
from cnl_engine.analysis.outcome.by_kind import sites_by_kind
from cnl_engine.analysis.outcome.finer_parts import coarse_areas, gain_on_finer_parts
from cnl_engine.analysis.outcome.not_paying import not_paying
from cnl_engine.analysis.outcome.places import site_table
from cnl_engine.analysis.outcome.side_by_side import side_by_side
from cnl_engine.analysis.outcome.states import State, States, state_today
from cnl_engine.analysis.outcome.valuation import Valuation
from cnl_engine.analysis.outcome.wording import MOST_NAMES, gap_meaning, plan_text, result_json
from cnl_engine.errors import InputError
from cnl_engine.model.utility import Floats
from cnl_engine.scenario import ALONE, NOTHING, Facility, MendableWarning, Plan, Role, Scenario
from cnl_engine.scenario.edits.outlook_wording import year_text
from cnl_engine.scenario.edits.spending_wording import counted_by_spending
from cnl_engine.scenario.money.earnings import (
    Earnings,
    cash_flow_columns,
    earnings_of,
    earnings_text,
    is_priced,
    money_columns,
)
from cnl_engine.solvers import Result, Status
from cnl_engine.solvers.question import question_of

if TYPE_CHECKING:
    import folium

OUT_OF_DATE = "Out of date, solved for earlier inputs"


@dataclass(frozen=True, eq=False)
class Outcome(Valuation):
    """What a plan does in a scenario: its share, its sites' demand, its money, and whom it takes from.

    `best_plan` gives one, and so does `Outcome.of`. Each figure is computed when it is first asked for. A result
    keeps its proof only if it was solved for this market, these rules, this objective and this number of sites.
    Any other is valued afresh.
    """

    scenario: Scenario
    ids: tuple[str, ...]  # of the new sites; a Plan
    result: Result | None = None  # the solve that gave the plan, if one did
    withdrawn: str = ""  # the verdict of a plan whose proof does not hold here

    def __post_init__(self) -> None:
        scenario, result = self.scenario, self.result
        plan = vars(self)["ids"] = scenario.derived.market_sites.in_full(self.plan)
        if result is not None and (reason := why_unproven(scenario, plan, result)):
            vars(self).update(result=without_proof(scenario, plan, result), withdrawn=reason)

    @classmethod
    def of(cls, scenario: Scenario, plan: Result | Iterable[str] | None = None) -> "Outcome":
        """For a result of `Scenario.solve`, a `Plan`, or the ids of new sites. By default, the saved plan."""
        if isinstance(plan, Result):
            return cls(scenario, plan_in(scenario, plan), plan)
        if (ids := scenario.solved.ids if plan is None else plan) is None:
            raise InputError("This scenario has no solved plan. Give one, or call best_plan(scenario).")
        return cls(scenario, Plan.of(ids))

    @classmethod
    def at(cls, scenario: Scenario, sites: Iterable[int]) -> "Outcome":
        """For the indices of open sites in the scenario's market."""
        return cls(scenario, scenario.site_ids(sites))

    def table(self) -> gpd.GeoDataFrame:
        """The new sites with your columns and their figures; then the stores that close or are enlarged."""
        changes = {"close": self.closed(), "enlarge": self.enlarged()} if self.plan.changes_stores else {}
        return site_table(self.scenario, self.plan, {"open": self.sites(), **changes})

    def map(self) -> "folium.Map":
        """The plan, the other stores, and the share that you win at each demand point."""
        from cnl_engine.analysis.outcome.folium_map import plan_map  # folium is slow to import

        return plan_map(self.scenario, self.plan, self.customer_shares, self.site_demand())

    def summary(self) -> str:
        plan = f"The plan: {plan_text(self.scenario, self.plan, MOST_NAMES) or 'no change'}."
        counting = counted_by_spending(self.scenario.spending_pattern)
        return "\n".join(filter(None, [distrust(self.scenario), *self.headlines(), counting, plan]))

    def headlines(self) -> list[str]:
        """The verdict and the share; then the net gain and the money, where the scenario has those; then `among`."""
        scenario, result = self.scenario, self.result
        figures = result or self
        lines = [f"{self.verdict}: {figures.share:.2%} of the demand ({figures.captured:,.1f})."]
        if scenario.study_area:
            inside = f"{figures.share:.2%} of the study area's demand ({figures.share * self.studied_demand:,.1f})"
            lines = [f"{self.verdict}: {inside}. With those from outside it, you capture {figures.captured:,.1f}."]
        timeline = scenario.derived.timeline
        lines += filter(None, [year_text(timeline, scenario.money)])
        if len(scenario.existing):
            when = "today" if self.plan.changes_stores or (result and result.least_change) else "alone"
            against = f"the own stores {when}" if timeline.year is None else timeline.baseline
            lines.append(f"Net gain over {against}: {self.net_gain:,.1f}.")
        if result and not self.withdrawn and (meaning := gap_meaning(result, scenario.money, timeline.year)):
            lines.append(meaning)
        if earnings := self.earnings:
            lines.append(earnings_text(earnings, scenario.money))
        return [*lines, among] if (among := self.among) else lines

    @property
    def among(self) -> str:
        """Among which places the verdict holds, in a sentence or two; "" for a plan that no solve vouches for."""
        return among_text(self.scenario) if self.result and not self.withdrawn else ""

    def caveats(self) -> list[str]:
        return [*super().caveats(), *(doubt.message for doubt in self.doubts())]

    def doubts(self) -> list[MendableWarning]:
        """What may be amiss with this plan: sites that do not pay or stand side by side, coarse areas, the edge."""
        coarse = coarse_areas(self.scenario, self._change, self.net_gain_on_finer_parts)
        is_for_demand = self.result is not None and self.result.profit is None
        unpaid = not_paying(self.scenario, self.cash_flows() if is_for_demand else {})
        return [*unpaid, *coarse, *side_by_side(self.scenario, self.plan), *self._edges.warnings(self.scenario)]

    @cached_property
    def _edges(self) -> AtTheEdge:
        return at_the_edge(self.scenario, self.plan, self._new_shares)

    @cached_property
    def net_gain_on_finer_parts(self) -> float | None:
        """With the people near its sites spread more finely. None if they cannot be, or need not be."""
        return gain_on_finer_parts(self.scenario, self.plan, self._change)

    def as_json(self) -> dict[str, Any]:
        tables = {"site_demand": self.sites()}
        tables |= {"closed_stores": self.closed()} if self.plan.closed else {}
        tables |= {"enlarged_stores": self.enlarged()} if self.plan.enlarged else {}
        tables |= {"by_kind": sites_by_kind(self.scenario, self.plan)} if self.scenario.demand.kinds else {}
        content = self.plan_json() | (result_json(self.result) if self.result else {})
        content |= {"among": among_json(self.scenario)} if self.among else {}
        content |= {name: records(table.drop(columns="name")) for name, table in tables.items()}
        content |= {"distrust": warning} if (warning := distrust(self.scenario)) else {}
        content |= {"counted_by_spending": True} if self.scenario.spending_pattern else {}
        if area := self.scenario.study_area:
            inside = {"demand": self.studied_demand, "captured": self.share * self.studied_demand}
            content["study_area"] = {"name": area.name, **inside}
        if self.is_finished:
            content["warnings"] = [*self.caveats(), *(one.message for one in self.scenario.problems())]
        if self.is_finished and (finer := self.net_gain_on_finer_parts) is not None:
            content["net_gain_on_finer_parts"] = finer
        content |= {"states": self.states().record()} if self.scenario.derived.timeline.year else {}
        content |= {"cash_flow": records(flow.table())} if (flow := self.cash_flow) else {}
        return content | ({"overlap": overlap} if (overlap := self.overlap()) else {})

    def plan_json(self) -> dict[str, Any]:
        """The plan and its money, as every command prints a plan."""
        earnings = self.earnings
        content = {"sites": self.plan, **self.plan.details, **({"earnings": earnings.record()} if earnings else {})}
        content |= {"schedule": dict(self.plan.schedule)} if self.scenario.roll_out else {}
        return content | ({"npv": earnings.npv, "irr": earnings.irr} if earnings and earnings.npv is not None else {})

    @property
    def is_finished(self) -> bool:
        return self.result is None or self.result.status != Status.CANCELLED

    def relabelled(self, scenario: Scenario) -> "Outcome":
        """The same plan in an edited scenario. What is computed is kept, unless the market has changed."""
        if scenario is self.scenario or not self.is_out_of_date(scenario):
            return self._with(scenario=scenario)
        result, is_same_market = self.result, scenario.market_fingerprint == self.scenario.market_fingerprint
        if not is_same_market or (result and question_of(result) is None):
            plan = whole_plan(scenario, self.plan)
            withdrawn = self.withdrawn if result is None else OTHER_INPUTS
            return Outcome(scenario, plan, result and without_proof(scenario, plan, result), withdrawn)
        plan = scenario.derived.market_sites.plan(self._sites, self.plan.closed)  # its formats may have new names
        return self.analysis.bind(self._with(**vars(Outcome(scenario, plan, result, self.withdrawn))), scenario)

    def out_of_date(self) -> "Outcome":
        """The same figures with no proof, for a plan whose inputs have been edited since."""
        return self._with(result=None, withdrawn=OUT_OF_DATE)

    def _with(self, **changes: object) -> "Outcome":
        """With all that is computed, and without a check."""
        outcome = copy.copy(self)
        vars(outcome).update(changes)
        return outcome

    @property
    def verdict(self) -> str:
        if self.withdrawn:
            return self.withdrawn
        if self.result:
            return self.result.verdict
        solved = self.scenario.solved
        is_saved = solved.ids is not None and self.ids == self.scenario.derived.market_sites.in_full(solved.plan)
        return "Saved plan, not proven here" if is_saved else "Chosen by hand"

    @property
    def demand(self) -> Floats:
        """Of each demand point. Under a pattern of spending it is counted by that, as every figure here is."""
        return self.scenario.derived.point_demand

    @property
    def customer_shares(self) -> Floats:
        """Each demand point's probability of choosing a new site or an own store."""
        return self._by_area(self._shares)

    @property
    def captured(self) -> float:
        return float(self._people @ self._shares)

    @property
    def share(self) -> float:
        """Of the study area's demand, if there is a study area."""
        return float(self.scenario.derived.studied @ self._shares) / self.studied_demand

    @property
    def share_before(self) -> float:
        """That of the own stores without the plan: today, or doing nothing in the plan's year."""
        return float(self.scenario.derived.studied @ self._own_stores_alone) / self.studied_demand

    @property
    def studied_demand(self) -> float:
        """What a share is a part of: the demand of the study area, or else all."""
        return float(self.demand[self.scenario.study_area.holds(self.scenario.demand)].sum())

    @property
    def captured_before(self) -> float:
        """By the own stores without the plan."""
        return float(self._people @ self._own_stores_alone)

    @property
    def net_gain(self) -> float:
        return self.captured - self.captured_before

    @property
    def earnings(self) -> Earnings | None:
        """None unless the scenario has money."""
        if not is_priced(accounts := self.scenario.derived.accounts):
            return None
        earnings = earnings_of(accounts, self._sites, self._shares, self._own_stores, self._own_stores_alone)
        return earnings.over_years(flow) if (flow := self.cash_flow) else earnings

    def states(self) -> States:
        """The stores, demand, share and money: `today`, `doing_nothing` in the plan's `year`, and under the `plan`.

        Without a year, the first two are the same.
        """
        timeline, earned = self.scenario.derived.timeline, self.earnings
        stores, closed = len(timeline.ids("existing")), len(timeline.trading(self.plan.closed))
        before = State(stores, self.captured_before, self.share_before)
        after = State(stores + len(self.ids) - closed, self.captured, self.share)
        if earned:
            profit = None if earned.profit is None else earned.profit - (earned.added_profit or 0.0)
            before = replace(before, revenue=earned.revenue - earned.added_revenue, profit=profit)
            after = replace(after, revenue=earned.revenue, profit=earned.profit)
        return States(timeline.year, state_today(self.scenario) if timeline.year else before, before, after)

    def catchment(self, facility: Facility) -> Floats:
        """Each demand point's probability of choosing this facility. For a store that closes, without the plan."""
        return self._by_area(self.catchment_by_customer(facility))

    def catchment_by_customer(self, facility: Facility) -> Floats:
        """The same for each customer of the market. Those are the areas' parts, where the demand is spread."""
        index, sites = self.scenario.derived.market_sites.market_index(facility, self.plan), self._sites
        if index in self._new:
            return self._new_shares[:, sites.index(index)]
        return self.scenario.market().facility_shares(self._own_stores if index in self._closed else sites, index)

    def site_demand(self) -> dict[str, float]:
        """By id, the largest first. Quicker than `sites`."""
        amounts = (self._people @ self._new_shares).tolist()
        return dict(sorted(zip(self.ids, amounts, strict=True), key=lambda entry: -entry[1]))

    def additions(self) -> pd.DataFrame:
        """The new sites, ranked by what the plan loses without each: in profit if that is maximised, else in demand.

        The figures are those of `sites`. `from_one_point` is the largest part of a site's demand that one demand point
        gives.
        """
        scenario, accounts = self.scenario, self.scenario.derived.accounts
        own, lost = self.weights @ self._new_shares, self._losses_without
        largest = (self._people[:, None] * self._new_shares).max(axis=0)
        figures = {"demand": own[0], "adds": lost[0], "from_one_point": largest / np.where(own[0] > 0, own[0], 1)}
        if is_priced(accounts):
            in_money = money_columns(accounts, own[1], lost[1], self._new, None) | self._over_years("sites", self.ids)
            figures |= {
                name.replace("added_yearly", "yearly").replace("added", "adds"): x for name, x in in_money.items()
            }
        table = pd.DataFrame(
            {"id": list(self.ids), "name": [scenario.label(Facility("sites", id_)) for id_ in self.ids]}
        )
        table = table.assign(**self._formats_and_years, **figures)
        worth = next(
            name for name in (*["npv", "adds_profit"] * scenario.money.maximise_profit, "adds") if name in table
        )
        table = table.sort_values(worth, ascending=False, kind="stable", ignore_index=True)
        return table.assign(rank=np.arange(1, len(table) + 1))

    def own_stores(self) -> pd.DataFrame:
        """Each own store's demand, and with money its revenue, without the plan and with it. The worst hit comes first.

        Those that do not trade in the plan's year are left out.
        """
        scenario, plan, market_sites = self.scenario, self.plan, self.scenario.derived.market_sites
        ids, (before, after) = scenario.derived.timeline.ids("existing"), self._site_totals
        was, now = self._rows(ids), [market_sites.market_index(Facility("existing", id_), plan) for id_ in ids]
        fate = dict.fromkeys(plan.closed, "close") | dict.fromkeys(plan.enlarged, "enlarge")
        names = [scenario.label(Facility("existing", id_)) for id_ in ids]
        table = pd.DataFrame({"id": list(ids), "name": names, "action": [fate.get(id_, "") for id_ in ids]})
        for what, first, then in zip(("demand", "revenue"), before, after, strict=False):
            table[f"{what}_before"], table[f"{what}_after"] = first[was], then[now]
        with np.errstate(invalid="ignore", divide="ignore"):
            table["change"] = np.where(before[0, was] > 0, after[0, now] / before[0, was] - 1, np.nan)
        return table.sort_values("change", kind="stable", ignore_index=True)

    def sites(self) -> pd.DataFrame:
        """The new sites' demand, who has it without them, and what each adds.

        What a demand point withdraws from each source is shared among the new sites by its use of them, so those
        columns sum to the plan. What a site adds is what the plan loses without it; see `overlap`.
        """
        demand, flow = self._people, self._opening
        captured = demand @ self._new_shares
        fresh = np.clip(flow.nobody(demand), 0, captured)
        from_own = np.clip(captured - flow.net(demand), 0, captured - fresh) if self._own_stores else 0 * captured
        figures = self._formats_and_years | {
            "captured_demand": captured,
            "market_share": self.scenario.derived.studied @ self._new_shares / self.studied_demand,
            "from_competitors": captured - from_own - fresh,
            "from_own_stores": from_own,
            "new_demand": fresh,
        }
        return self._table("sites", self.ids, self._new_shares, self._losses_without, self._new, None, figures)

    def closed(self) -> pd.DataFrame:
        """The stores that close: where their customers go, and what each closure adds, which in demand is a loss.

        `to_own_stores` includes the new sites. For a later year, `demand_today` is that of doing nothing then.
        """
        demand, (today, flow) = self._people, self._closing
        rivals, nowhere = (np.maximum(-part(demand), 0) for part in (flow.competitors, flow.nobody))
        figures = {"demand_today": demand @ today, "to_own_stores": np.maximum(demand @ today - rivals - nowhere, 0)}
        figures |= {"to_competitors": rivals, "to_nowhere": nowhere}
        added = self._weighed("closures", self._added_by_closures)
        return self._table("existing", self.plan.closed, 0 * today, added, None, self._closed, figures)

    def enlarged(self) -> pd.DataFrame:
        """The stores that get another format, and what each enlargement adds. `net_gain` is `added_demand`."""
        demand, (today, then), formats = self._people, self._enlarged_shares, self.plan.enlarged
        added = self._weighed("enlargements", self._added_by_enlargements)
        figures = {"format": list(formats.values()), "demand_today": demand @ today, "captured_demand": demand @ then}
        figures |= {"net_gain": added[0]}
        return self._table("existing", tuple(formats), then, added, self._larger, self._rows(formats), figures)

    def overlap(self) -> dict[str, float]:
        """What the plan adds beyond the sum of `sites`, `closed` and `enlarged`, by their columns.

        Neighbouring sites stand in for each other, so what they win together is in no row. Empty for a single change.
        """
        plan, earnings = self.plan, self.earnings
        changes = ((plan, self.sites), (plan.closed, self.closed), (plan.enlarged, self.enlarged))
        if sum(len(ids) for ids, _ in changes) < 2:
            return {}
        tables = [table() for ids, table in changes if len(ids)]
        totals: dict[str, float | None] = {"added_demand": self.net_gain}
        if earnings:
            totals |= {
                "added_revenue": earnings.added_revenue,
                "added_profit": earnings.added_profit,
                "npv": earnings.npv,
            }
        return {
            name: total - float(sum(table[name].sum() for table in tables))
            for name, total in totals.items()
            if total is not None
        }

    def _table(
        self,
        role: Role,
        ids: tuple[str, ...],
        shares: Floats,
        added: Floats,
        opening: list[int] | None,
        closing: list[int] | None,
        figures: Mapping[str, object],
    ) -> pd.DataFrame:
        """`added` has a row for each of `weights`."""
        names = [self.scenario.label(Facility(role, id_)) for id_ in ids]
        table = pd.DataFrame({"id": list(ids), "name": names, **figures, "added_demand": added[0]})
        if not is_priced(accounts := self.scenario.derived.accounts):
            return table
        yearly = money_columns(accounts, self.weights[1] @ shares, added[1], opening, closing)
        return table.assign(**yearly | self._over_years(role, ids))

    def _over_years(self, role: Role, ids: Iterable[str]) -> dict[str, Floats]:
        flows = self.cash_flows()
        return cash_flow_columns([flows[Facility(role, id_)] for id_ in ids]) if self._has_npv else {}

    @property
    def _formats_and_years(self) -> dict[str, object]:
        by_site = {"format": self.plan.formats, "year": self.plan.schedule}
        return {name: [cells[id_] for id_ in self.ids] for name, cells in by_site.items() if cells}

    def losses(self, column: str | None = None) -> pd.DataFrame:
        """The demand of competitors and own stores before and after, summed by one of their columns if given."""
        scenario, (before, after) = self.scenario, self._facility_demand
        facilities, market_sites = scenario.facilities[len(scenario.sites) :], scenario.derived.market_sites
        was, now = ([market_sites.market_index(one, plan) for one in facilities] for plan in (Plan(), self.plan))
        table = pd.DataFrame(facilities, columns=["role", "id"]).assign(before=before[was], after=after[now])
        table.insert(2, "name", [scenario.label(facility) for facility in facilities])
        if column is not None:
            rivals = [text or "(none)" for text in scenario.competitors.labels(column)]
            table["name"] = ["Own stores"] * len(scenario.existing) + rivals
        table = table[scenario.derived.timeline.lives.trading(scenario.derived.timeline.year)].copy()
        if column is not None:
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
