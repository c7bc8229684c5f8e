"""A plan as the tables that every export shares: sites, demand points and a summary."""

from collections.abc import Iterator

import geopandas as gpd
import numpy as np
import pandas as pd

from cnl_engine.analysis.outcome.outcome import Outcome
from cnl_engine.analysis.outcome.wording import gap_meaning, place_name
from cnl_engine.io.cells import unused_name
from cnl_engine.report.assumptions import assumptions
from cnl_engine.scenario import Facility, Layer
from cnl_engine.scenario.edits.rows import joined
from cnl_engine.scenario.money.earnings import profit_before_investment

_LONGEST_VALUE = 16_000  # characters, which fit an Excel cell even if each takes two of its units


def changed_places(outcome: Outcome) -> list[Facility]:
    """The rows of `site_table`."""
    plan = outcome.plan
    return [
        *(Facility("sites", id_) for id_ in plan),
        *(Facility("existing", id_) for id_ in (*plan.closed, *plan.enlarged)),
    ]


def site_table(outcome: Outcome) -> gpd.GeoDataFrame:
    """The new sites; and then, with a column that tells them apart, the stores that close or are enlarged."""
    scenario, plan = outcome.scenario, outcome.plan
    layer, rows, figures = scenario.sites, [scenario.sites.position[id_] for id_ in plan], outcome.sites()
    if plan.changes_stores:
        actions = {"open": figures, "close": outcome.closed(), "enlarge": outcome.enlarged()}
        figures = pd.concat([table.assign(action=action) for action, table in actions.items() if len(table)])
        figures = figures[["action", *figures.columns.drop("action")]]
        layer, rows = _sites_and_stores(outcome), list(range(len(figures)))
    figures = figures.drop(columns=["id", "name"]).replace(np.inf, np.nan)
    if "format" in figures:  # a size among the user's columns is that of the place, without a format
        sizes = {one.name: one.size for one in scenario.formats.listed}
        figures = figures.assign(planned_size=figures["format"].map(sizes).astype(float))
    places = changed_places(outcome)
    if any(place_name(scenario, one) != scenario.label(one) for one in places):
        figures = figures.assign(name_in_report=[place_name(scenario, one) for one in places])
    table = _with_figures(layer, rows, figures.rename(columns={"format": "planned_format"}))
    if plan.changes_stores:  # a site and a store may share an id, which a layer cannot hold twice
        table[layer.columns.id or table.columns[0]] = [place.id for place in places]
    return table


def _sites_and_stores(outcome: Outcome) -> Layer:
    scenario, places = outcome.scenario, changed_places(outcome)
    sites, stores = (
        layer.subset(np.array([layer.position[one.id] for one in places if one.role == role], dtype=np.intp))
        for role, layer in (("sites", scenario.sites), ("existing", scenario.existing))
    )
    return joined(sites, stores, 1.0)


def demand_table(outcome: Outcome) -> gpd.GeoDataFrame:
    shares = outcome.customer_shares
    figures = pd.DataFrame({"captured_share": shares, "captured_demand": shares * outcome.demand})
    if outcome.earnings:
        figures["revenue"] = figures["captured_demand"] * outcome.scenario.derived.accounts.spending
    figures["unserved"] = outcome.scenario.unserved()
    return _with_figures(outcome.scenario.demand, list(range(len(shares))), figures)


def summary_table(outcome: Outcome) -> pd.DataFrame:
    scenario, result = outcome.scenario, outcome.result
    rows: list[tuple[str, object]] = [
        ("Scenario", scenario.name),
        ("New sites", len(outcome.ids)),
        *((f"{part.capitalize()} stores", len(ids)) for part, ids in outcome.plan.details.items() if part != "formats"),
        ("Total demand", float(outcome.demand.sum())),
        ("Captured demand", outcome.captured),
        ("Captured share", outcome.share),
        ("Net gain over the own stores", outcome.net_gain),
        ("Unserved demand", float(outcome.demand @ scenario.unserved())),
        *_money_rows(outcome),
        *_overlap_rows(outcome),
        ("Verdict", outcome.verdict),
    ]
    if result and not outcome.withdrawn:
        rows += [
            ("Bound on the best " + ("plan" if result.profit is None else "profit"), result.bound),
            ("Gap", result.gap),
        ]
        rows += [(f"Gap on the {result.measure}", result.net_gap)] if result.baseline else []
        rows += [("Meaning of the gap", meaning)] if (meaning := gap_meaning(result, scenario.money)) else []
        rows += [("Method", result.method)]
    for item, text in assumptions(scenario):
        first, *rest = [text[at : at + _LONGEST_VALUE] for at in range(0, len(text) or 1, _LONGEST_VALUE)]
        rows += [(item, first), *((f"{item} (continued)", part) for part in rest)]
    return pd.DataFrame(rows, columns=["item", "value"], dtype=object)


def _money_rows(outcome: Outcome) -> list[tuple[str, object]]:
    money, figures = outcome.scenario.money, vars(outcome.earnings).copy() if outcome.earnings else {}
    payback = figures.pop("payback", None)
    if outcome.earnings:
        figures["added_profit_before_the_investment"] = profit_before_investment(outcome.earnings, money)
    rows: list[tuple[str, object]] = [
        (money.header(name.replace("_", " ").capitalize()), value)
        for name, value in figures.items()
        if value is not None
    ]
    return rows if payback is None else [*rows, ("Payback (years)", "Never" if payback == np.inf else payback)]


def _overlap_rows(outcome: Outcome) -> Iterator[tuple[str, object]]:
    """With these, the columns of the sites sum to the plan's figures."""
    for name, value in outcome.overlap().items():
        title = f"Overlap in {name.replace('_', ' ')}"
        yield title if name == "added_demand" else outcome.scenario.money.header(title), value


def _with_figures(layer: Layer, rows: list[int], figures: pd.DataFrame) -> gpd.GeoDataFrame:
    """The user's columns keep their names; a figure whose name is taken gets a number."""
    table = layer.table.iloc[rows].reset_index(drop=True)
    if layer.columns.id is None:
        table.insert(0, unused_name("id", table.columns), np.array(layer.ids, dtype=object)[rows])
    for name in figures:
        table[unused_name(name, table.columns)] = figures[name].to_numpy()
    return table
