"""What a plan opens, closes and enlarges, under the headers that the command line, the dashboard and reports share."""

from functools import partial

import pandas as pd

from cnl_engine.analysis.outcome import Outcome
from cnl_engine.analysis.tables import place_name, years
from cnl_engine.scenario import Facility, Money, Scenario
from cnl_engine.scenario.scenario import trips_of

OPENS, CLOSES, ENLARGES = "Opens", "Closes", "Enlarges"
_HEADERS = {
    "id": "Id",
    "name": "Name",
    "format": "Format",
    "demand_today": "Demand today",
    "captured_demand": "Demand",
    "net_gain": "Net gain",
    "from_competitors": "From competitors",
    "from_own_stores": "From own stores",
    "new_demand": "New demand",
    "to_own_stores": "To own stores",
    "to_competitors": "To competitors",
    "to_nowhere": "To nowhere",
}
_FOR_TRIPS = {"New demand": "From going directly", "To nowhere": "To going directly"}
_IN_MONEY = ("revenue", "added_revenue", "added_profit", "investment")


def change_tables(outcome: Outcome, sites: pd.DataFrame | None = None) -> dict[str, pd.DataFrame]:
    """A table for each kind of change that the plan makes. `sites` stands in for `outcome.sites()`."""
    plan, sites = outcome.plan, outcome.sites() if sites is None else sites
    scenario = outcome.scenario
    is_split = len(scenario.existing) or (len(scenario.competitors) and trips_of(scenario).may_go_directly)
    sources = [] if is_split else ["from_competitors", "from_own_stores"]
    sources += ["new_demand"] if sources or not sites["new_demand"].any() else []
    sources += ["from_own_stores"] if is_split and not len(scenario.existing) else []
    tables = {OPENS: sites.drop(columns=sources)} if plan or not plan.changes_stores else {}
    if plan.closed:
        closed = told_apart(scenario, outcome.closed()).sort_values("demand_today", ascending=False)
        tables[CLOSES] = closed.drop(columns=["revenue", "investment", "payback"], errors="ignore")
    if plan.enlarged:
        tables[ENLARGES] = told_apart(scenario, outcome.enlarged())
    headed = {title: with_headers(table, scenario.money) for title, table in tables.items()}
    return {title: table.rename(columns=partial(in_its_terms, scenario)) for title, table in headed.items()}


def in_its_terms(scenario: Scenario, header: str) -> str:
    """Where demand is trips, those who choose no facility go directly."""
    return _FOR_TRIPS.get(header, header) if trips_of(scenario).may_go_directly else header


def in_demand_and_in_money(table: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """One of those tables as two that fit a page."""
    demand = [name for name in table if name in (*_HEADERS.values(), *_FOR_TRIPS.values())]
    money = [name for name in table if name not in demand or name in ("Id", "Name", "Format")]
    return table[demand], table[money] if len(demand) < table.shape[1] else None


def told_apart(scenario: Scenario, stores: pd.DataFrame) -> pd.DataFrame:
    return stores.assign(name=[place_name(scenario, Facility("existing", id_)) for id_ in stores["id"]])


def with_headers(table: pd.DataFrame, money: Money) -> pd.DataFrame:
    headers = _HEADERS | {name: money.header(name.replace("_", " ").capitalize()) for name in _IN_MONEY}
    if "payback" in table and table["payback"].notna().any():
        table, headers = table.assign(payback=table["payback"].map(years)), headers | {"payback": "Payback"}
    known = [name for name in headers if name in table and (table.empty or table[name].notna().any())]
    return pd.DataFrame(table[known]).rename(columns=headers)
