"""Each site's demand and sales by kind of customer."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from cnl_engine.analysis.outcome.site_totals import site_totals
from cnl_engine.model.utility import Floats
from cnl_engine.scenario import Facility, Plan, Scenario
from cnl_engine.scenario.cache import Cache
from cnl_engine.scenario.kinds import RESIDENTS
from cnl_engine.unused_names import unused_name

FIGURES = ("captured_demand", "revenue")  # as in `Outcome.sites`
_TOTALS: Cache[Floats] = Cache()


def sites_by_kind(scenario: Scenario, plan: Plan) -> pd.DataFrame:
    """A row for each new site and kind of customer, with its `captured_demand` and, with money, its `revenue`.

    A site's rows sum to its figures in `Outcome.sites`.
    """
    sites, kinds = [Facility("sites", id_) for id_ in plan], kind_names(scenario)
    table = pd.DataFrame(
        [(site.id, scenario.label(site), kind) for site in sites for kind in kinds], columns=["id", "name", "kind"]
    )
    return table.assign(**{name: x.ravel() for name, x in figures_by_kind(scenario, plan, sites).items()})


def kind_columns(scenario: Scenario, plan: Plan, places: Sequence[Facility]) -> dict[str, Floats]:
    """For the exports, as `revenue_workers`. None where all customers are of one kind."""
    columns: dict[str, Floats] = {}
    for figure, amounts in figures_by_kind(scenario, plan, places).items() if scenario.demand.kinds else ():
        for kind, column in zip(kind_names(scenario), amounts.T, strict=True):
            words = re.sub(r"\W+", "_", kind.casefold())
            columns[unused_name(f"{figure}_{words}", columns)] = column
    return columns


def figures_by_kind(scenario: Scenario, plan: Plan, places: Sequence[Facility]) -> dict[str, Floats]:
    """Each as (places, kinds). A store that the plan closes has 0."""
    market_sites, accounts = scenario.derived.market_sites, scenario.derived.accounts
    plan = market_sites.in_full(plan)
    sites = scenario.site_indices(plan)
    inputs = scenario.market_fingerprint, accounts.digest, sites
    totals = _TOTALS.get(scenario.demand, inputs, lambda: _totals(scenario, sites))
    wanted = [market_sites.market_index(place, plan) for place in places]
    return {name: amounts[:, wanted].T for name, amounts in zip(FIGURES, totals, strict=False)}


def kind_names(scenario: Scenario) -> list[str]:
    return [name or RESIDENTS for name in scenario.demand.rows_by_kind]


def _totals(scenario: Scenario, sites: Sequence[int]) -> Floats:
    """As (figures, kinds, the market's sites)."""
    weights, area = scenario.derived.accounts.weights, scenario.derived.customers.area
    is_of_kind = np.array([np.isin(area, rows) for rows in scenario.demand.rows_by_kind.values()])
    split = (weights[:, None] * is_of_kind).reshape(-1, len(area))
    return site_totals(scenario.market(), sites, split).reshape(len(weights), len(is_of_kind), -1)
