"""What a plan opens, closes and enlarges, under the headers that the command line, the dashboard and reports share."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import pandas as pd

from cnl_engine.analysis.outcome.by_kind import figures_by_kind, kind_names
from cnl_engine.analysis.outcome.outcome import Outcome
from cnl_engine.analysis.outcome.wording import amount, place_name, result_json
from cnl_engine.scenario import Facility, Money, Scenario
from cnl_engine.scenario.money.earnings import money_cells, rate, years
from cnl_engine.solvers import Result

OPENS, CLOSES, ENLARGES = "Opens", "Closes", "Enlarges"
BY_KIND = "New sites by kind of customer"
_HEADERS = {
    "id": "Id",
    "name": "Name",
    "format": "Format",
    "year": "Year",
    "demand_today": "Demand today",
    "captured_demand": "Demand",
    "net_gain": "Net gain",
    "added_demand": "Added demand",
    "from_competitors": "From competitors",
    "from_own_stores": "From own stores",
    "new_demand": "New demand",
    "to_own_stores": "To own stores",
    "to_competitors": "To competitors",
    "to_nowhere": "To elsewhere",
}
_FOR_TRIPS = {"New demand": "From going directly", "To elsewhere": "To going directly"}
_IN_MONEY = ("revenue", "added_revenue", "added_profit", "investment")
_ADDED = ("added_demand", "added_revenue", "added_profit", "investment", "payback", "npv", "irr")
ADDED_MEANING = (
    "What a change adds is what the plan loses without it, while the rest of the plan stays. Neighbouring stores "
    "stand in for each other, so a part of the plan's gain belongs to no one change: that is the overlap."
)


def change_tables(outcome: Outcome, sites: pd.DataFrame | None = None) -> dict[str, pd.DataFrame]:
    """A table for each kind of change that the plan makes. `sites` stands in for `outcome.sites()`.

    Where customers are of several kinds, a last table splits the new sites by those.
    """
    plan, sites = outcome.plan, outcome.sites() if sites is None else sites
    scenario = outcome.scenario
    is_split = len(scenario.existing) or (len(scenario.competitors) and scenario.derived.travel_costs.may_go_directly)
    sources = [] if is_split else ["from_competitors", "from_own_stores"]
    sources += ["new_demand"] if sources or not sites["new_demand"].any() else []
    sources += ["from_own_stores"] if is_split and not len(scenario.existing) else []
    tables = {OPENS: sites.drop(columns=sources)} if len(plan) or not plan.changes_stores else {}
    if plan.closed:
        closed = told_apart(scenario, outcome.closed()).sort_values("demand_today", ascending=False)
        tables[CLOSES] = closed.drop(columns=["revenue", "investment", "payback", "irr"], errors="ignore")
    if plan.enlarged:
        tables[ENLARGES] = told_apart(scenario, outcome.enlarged()).drop(columns="net_gain")
    headed = {title: with_headers(table, scenario.money) for title, table in tables.items()}
    headed |= {} if (split := kind_table(outcome)).empty else {BY_KIND: split}
    return {title: table.rename(columns=partial(in_its_terms, scenario)) for title, table in headed.items()}


def kind_table(outcome: Outcome) -> pd.DataFrame:
    """The new sites, ranked as on the map, with their demand and sales by kind of customer. Empty for one kind."""
    scenario = outcome.scenario
    if scenario.demand.kinds is None or not len(outcome.plan):
        return pd.DataFrame()
    ranked = outcome.additions()
    figures = figures_by_kind(scenario, outcome.plan, [Facility("sites", id_) for id_ in ranked["id"]])
    columns: dict[str, Any] = {"Site": [f"{site.rank}. {site.name}" for site in ranked.itertuples()]}
    for title, amounts in zip(("Demand", "Revenue"), figures.values(), strict=False):
        header = scenario.money.header if title == "Revenue" else str
        columns[header(title)] = amounts.sum(axis=1)
        columns |= {f"{title}: {kind}": part for kind, part in zip(kind_names(scenario), amounts.T, strict=True)}
    return pd.DataFrame(columns)


def added_by_each(outcome: Outcome) -> pd.DataFrame:
    """A row for each change, by `action`: the new sites by rank, then the closures and the enlargements."""
    scenario, plan = outcome.scenario, outcome.plan
    tables = {"open": ranked_sites(outcome)} if len(plan) or not plan.changes_stores else {}
    if plan.closed:
        tables["close"] = told_apart(scenario, outcome.closed()).sort_values("demand_today", ascending=False)
    if plan.enlarged:
        tables["enlarge"] = told_apart(scenario, outcome.enlarged())
    table = pd.concat([one.assign(action=action) for action, one in tables.items()], ignore_index=True)
    return table[[name for name in ("action", "name", "format", "year", *_ADDED) if name in table]]


def reconciliation(outcome: Outcome) -> pd.DataFrame:
    """The two rows that follow `added_by_each`: the overlap, and the plan's total. Empty for a single change."""
    if not (overlap := outcome.overlap()):
        return pd.DataFrame()
    total = {"added_demand": outcome.net_gain, **(vars(outcome.earnings) if outcome.earnings else {})}
    total = {name: total[name] for name in _ADDED if total.get(name) is not None}
    return pd.DataFrame([{"name": overlap_title(outcome), **overlap}, {"name": "Whole plan", **total}])


def overlap_title(outcome: Outcome) -> str:
    return "Overlap between the " + ("changes" if outcome.plan.changes_stores else "new sites")


def overlap_text(outcome: Outcome) -> str:
    """The same line as a sentence; "" for a single change."""
    if not (overlap := outcome.overlap()):
        return ""
    demand, money = overlap.pop("added_demand"), outcome.scenario.money
    parts = [f"{'+' * (demand >= 0)}{amount(round(demand, 3))} of demand"]
    parts += [
        f"{money.text(x, signed=True)} of {title_of(name).lower().removeprefix('added ')}"
        for name, x in overlap.items()
    ]
    return f"{overlap_title(outcome)}: {', '.join(parts)}. With that, what each adds sums to the whole plan."


def ranked_sites(outcome: Outcome) -> pd.DataFrame:
    """`Outcome.sites`, ordered and numbered as on the map."""
    table = outcome.sites().set_index("id").loc[outcome.additions()["id"]].reset_index()
    return table.assign(name=[f"{rank}. {name}" for rank, name in enumerate(table["name"], start=1)])


def in_its_terms(scenario: Scenario, header: str) -> str:
    """Where demand is trips, those who choose no facility go directly. In a later year, "today" is doing nothing."""
    if header == _HEADERS["demand_today"]:
        return f"Demand {scenario.derived.timeline.baseline}"
    return _FOR_TRIPS.get(header, header) if scenario.derived.travel_costs.may_go_directly else header


def told_apart(scenario: Scenario, stores: pd.DataFrame) -> pd.DataFrame:
    return stores.assign(name=[place_name(scenario, Facility("existing", id_)) for id_ in stores["id"]])


def title_of(name: str) -> str:
    """Of a figure of `Earnings`."""
    return {"npv": "Net present value", "irr": "Rate of return"}.get(name) or name.replace("_", " ").capitalize()


def with_headers(table: pd.DataFrame, money: Money) -> pd.DataFrame:
    headers = _HEADERS | {name: money.header(title_of(name)) for name in _IN_MONEY}
    if "year" in table:  # as text, or it would get a thousands mark
        table = table.assign(year=table["year"].map("{:.0f}".format, na_action="ignore"))
    if "payback" in table and table["payback"].notna().any():
        table, headers = table.assign(payback=table["payback"].map(years)), headers | {"payback": "Payback"}
    headers |= {"npv": money.header(title_of("npv"))}
    if "irr" in table and table["irr"].notna().any():
        table, headers = table.assign(irr=table["irr"].map(rate)), headers | {"irr": title_of("irr")}
    known = [name for name in headers if name in table and (table.empty or table[name].notna().any())]
    return pd.DataFrame(table[known]).rename(columns=headers)


def plan_money_cells(scenario: Scenario, sites: Iterable[int]) -> dict[str, str]:
    if scenario.money.spending is None:
        return {}
    return money_cells(Outcome.at(scenario, sites).earnings, scenario.money)


def solved_json(scenario: Scenario, result: Result) -> dict[str, Any]:
    return Outcome.at(scenario, result.sites).plan_json() | result_json(result)
