"""A plan as the tables that every export shares: sites, demand points and a summary."""

import geopandas as gpd
import numpy as np
import pandas as pd

from cnl_engine.analysis.outcome import Outcome
from cnl_engine.io.cells import unused_name
from cnl_engine.scenario import Layer, Scenario

_LONGEST_VALUE = 16_000  # characters, which fit an Excel cell even if each takes two of its units


def site_table(outcome: Outcome) -> gpd.GeoDataFrame:
    layer = outcome.scenario.sites
    rows = [layer.position[id_] for id_ in outcome.ids]
    return _with_figures(layer, rows, outcome.sites().drop(columns=["id", "name"]))


def demand_table(outcome: Outcome) -> gpd.GeoDataFrame:
    shares = outcome.customer_shares
    figures = pd.DataFrame({"captured_share": shares, "captured_demand": shares * outcome.demand})
    figures["unserved"] = outcome.scenario.unserved()
    return _with_figures(outcome.scenario.demand, list(range(len(shares))), figures)


def summary_table(outcome: Outcome) -> pd.DataFrame:
    scenario, result = outcome.scenario, outcome.result
    rows: list[tuple[str, object]] = [
        ("Scenario", scenario.name),
        ("New sites", len(outcome.ids)),
        ("Total demand", float(outcome.demand.sum())),
        ("Captured demand", outcome.captured),
        ("Captured share", outcome.share),
        ("Net gain over the own stores", outcome.net_gain),
        ("Unserved demand", float(outcome.demand @ scenario.unserved())),
        ("Verdict", outcome.verdict),
    ]
    if result:
        rows += [("Bound on the best plan", result.bound), ("Gap", result.gap)]
        rows += [("Gap on the net gain", result.net_gap)] if result.baseline else []
        rows += [("Method", result.method)]
    for item, text in assumptions(scenario):
        first, *rest = [text[at : at + _LONGEST_VALUE] for at in range(0, len(text) or 1, _LONGEST_VALUE)]
        rows += [(item, first), *((f"{item} (continued)", part) for part in rest)]
    return pd.DataFrame(rows, columns=["item", "value"], dtype=object)


def assumptions(scenario: Scenario) -> list[tuple[str, str]]:
    """All that a reader needs to judge the plan, in words."""
    utility, rules, travel, unit = scenario.utility, scenario.site_rules, scenario.travel, scenario.cost_unit
    counts = [("Demand points", "demand"), ("Candidate sites", "sites"), ("Competitors", "competitors")]
    rows = [
        (title, f"{len(layer):,} from {layer.source or 'the map'}")
        for title, role in [*counts, ("Own stores", "existing")]
        if len(layer := getattr(scenario, role))
    ]
    if travel is not None and travel.kind == "utility":
        rows.append(("Utilities", f"As given in {travel.source}"))
    else:
        rows += [
            ("Distances", "Straight lines, in km" if travel is None else f"From {travel.source}, in {unit}"),
            ("Distance decay", f"{utility.decay:g}, {utility.form}"),
            ("Attractiveness exponent", f"{utility.attractiveness_exponent:g}"),
            ("Competitors' distance factor", f"{utility.competitor_strength:g}"),
            ("Longest trip", "No limit" if utility.cutoff is None else f"{utility.cutoff:g} {unit}"),
        ]
    rows += [
        ("Buy nothing", "Off" if utility.buy_nothing is None else f"Utility {utility.buy_nothing:g}"),
        ("Membership convention", "The paper's" if scenario.convention == "paper" else "Biogeme's"),
        ("Competitors' nests", "Separate" if scenario.separate_competitors else "Shared with the sites"),
        *((f"Nest {nest.name}", f"Sigma {nest.sigma:g}; members: {len(nest.members):,}") for nest in scenario.nests),
    ]
    for segment in utility.segments:
        own = [] if segment.decay is None else [f"decay {segment.decay:g}"]
        own += [f"sigma of {nest} {sigma:g}" for nest, sigma in segment.sigmas.items()]
        rows.append((f"Segment {segment.name}", ", ".join(own) or "As everyone else"))
    rows.append(("Sites to open", f"At most {scenario.open_sites}"))
    for status in ("required", "forbidden"):
        if ids := [id_ for id_, its in zip(scenario.sites.ids, scenario.statuses, strict=True) if its == status]:
            rows.append((f"{status.capitalize()} sites", ", ".join(ids)))
    rows += [] if rules.budget is None else [("Budget", f"{rules.budget:,.12g}")]
    if rules.min_distance:
        also = ", from own stores too" if rules.distance_from_existing else ""
        rows.append(("Minimum distance", f"{rules.min_distance:g} km{also}"))
    rows += [("Quota", quota.describe()) for quota in rules.quotas]
    rows += [("Note", note) for note in scenario.notes.values()]
    return rows + [("Warning", problem.message) for problem in scenario.problems()]


def _with_figures(layer: Layer, rows: list[int], figures: pd.DataFrame) -> gpd.GeoDataFrame:
    """The user's columns keep their names; a figure whose name is taken gets a number."""
    table = layer.table.iloc[rows].reset_index(drop=True)
    if layer.columns.id is None:
        table.insert(0, unused_name("id", table.columns), np.array(layer.ids, dtype=object)[rows])
    for name in figures:
        table[unused_name(name, table.columns)] = figures[name].to_numpy()
    return table
