"""Whom a facility competes with: where its customers would go if it closed."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cnl_engine.model import Market
from cnl_engine.scenario import NOTHING, Facility, Plan, Scenario, SpendingPattern, StudyArea, distances_km

_MOST_PAIRS = 800_000  # customers × facilities; a larger market is sampled, to answer within a click


def substitutes(scenario: Scenario, facility: Facility, open_ids: tuple[str, ...] = ()) -> pd.DataFrame:
    """The other open facilities, with their correlation and the part of its customers that each would get.

    The competitors are open, and what the plan `open_ids` has. `attrs["sampled"]` says if demand was sampled.
    """
    market_sites, plan = scenario.derived.market_sites, Plan.of(open_ids)
    if facility.role == "sites":
        plan = plan.replace(ids=[*plan, facility.id])
    elif facility.role == "existing":
        plan = plan.replace(closed=set(plan.closed) - {facility.id})
    index, sites = market_sites.market_index(facility, plan), scenario.site_indices(plan)
    market, sampled = _around(scenario, facility)
    listed = [
        *(scenario.facilities[row] for row in market_sites.rows),
        *scenario.facilities[market_sites.facilities.n_ours :],
    ]
    table = pd.DataFrame(listed, columns=["role", "id"])
    table["name"] = [scenario.label(one) for one in listed]
    if NOTHING in scenario.market_nests:
        table.loc[len(table)] = [
            "",
            "",
            "Going directly" if scenario.derived.travel_costs.may_go_directly else "Buying elsewhere",
        ]
    table["correlation"] = market.correlations(index)
    for model, version in (("cnl", market), ("mnl", market.as_mnl())):
        before = version.facility_demand(sites)
        if index < market.n_sites:
            after = version.facility_demand(set(sites) - {index})
        else:
            after = version.without_competitor(index - market.n_sites).facility_demand(sites)
        table[model] = np.clip(after - before, 0, None) / (before[index] or np.inf)
    is_open = (table.index >= market.n_sites) | table.index.isin(sites)
    is_open &= ~table.index.isin(scenario.derived.absent)
    table = table[is_open & (table.index != index)].sort_values("cnl", ascending=False, ignore_index=True)
    table.attrs["sampled"] = sampled
    return table


def _around(scenario: Scenario, facility: Facility) -> tuple[Market, bool]:
    """The market, or an even sample of its customers that favours those near the facility and weighs them back."""
    most = max(_MOST_PAIRS // len(scenario.facilities), 200)
    demand, own = scenario.derived.customers.layer, scenario.layer(facility.role)
    if len(demand) <= most:
        return scenario.market(), False
    row = own.position[facility.id]
    order = np.argsort(distances_km(demand.lon, demand.lat, own.lon[row], own.lat[row])[:, 0])
    chance = 1 / (np.arange(len(order)) + most / 10)
    chance = np.minimum(chance * most / chance.sum(), 1.0)
    taken = np.diff(np.floor(np.cumsum(chance) + 1e-9), prepend=0) > 0
    layer = replace(demand.subset(order[taken]), demand=scenario.derived.market_demand[order[taken]] / chance[taken])
    plain: dict[str, Any] = {"spread": None, "study_area": StudyArea(), "spending_pattern": SpendingPattern()}
    return scenario.replace(demand=layer, outlook=replace(scenario.outlook, growth=None), **plain).market(), True
