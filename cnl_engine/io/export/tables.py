"""A plan as the tables that every export shares: sites, demand points and a summary."""

from collections.abc import Iterator

import geopandas as gpd
import numpy as np
import pandas as pd

from cnl_engine.analysis.outcome import Outcome
from cnl_engine.analysis.tables import gap_meaning
from cnl_engine.io.cells import unused_name
from cnl_engine.roads import CREDIT
from cnl_engine.scenario import FACILITY_ROLES, Facility, Layer, Money, Scenario
from cnl_engine.scenario.derived.itinerary import charge_column
from cnl_engine.scenario.derived.sizes import has_no_sizes, usual_size
from cnl_engine.scenario.edits.rows import joined
from cnl_engine.scenario.formats import FORMAT_AMOUNTS
from cnl_engine.scenario.journeys import LEGS
from cnl_engine.scenario.scenario import accounts_of, trips_of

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
    table = _with_figures(layer, rows, figures.rename(columns={"format": "planned_format"}))
    if plan.changes_stores:  # a site and a store may share an id, which a layer cannot hold twice
        table[layer.columns.id or table.columns[0]] = [place.id for place in changed_places(outcome)]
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
        figures["revenue"] = figures["captured_demand"] * accounts_of(outcome.scenario).spending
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
        ("Verdict", outcome.verdict),
    ]
    if result:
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
    rows: list[tuple[str, object]] = [
        (money.header(name.replace("_", " ").capitalize()), value)
        for name, value in figures.items()
        if value is not None
    ]
    return rows if payback is None else [*rows, ("Payback (years)", "Never" if payback == np.inf else payback)]


def assumptions(scenario: Scenario) -> list[tuple[str, str]]:
    """All that a reader needs to judge the plan, in words."""
    utility, rules, travel, unit = scenario.utility, scenario.site_rules, scenario.travel, scenario.cost_unit
    counts = [
        ("Origin–destination pairs" if scenario.demand.are_trips else "Demand points", "demand"),
        ("Candidate sites", "sites"),
        ("Competitors", "competitors"),
    ]
    rows = [
        (title, f"{len(layer):,} from {layer.source or 'the map'}")
        for title, role in [*counts, ("Own stores", "existing")]
        if len(layer := getattr(scenario, role))
    ]
    if travel is not None and travel.kind == "utility":
        rows.append(("Utilities", f"As given in {travel.source}"))
    else:
        rows += [
            *_travel_rows(scenario),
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
    rows += [*_closure_rows(scenario), *_format_rows(scenario), *_money_assumptions(scenario.money)]
    rows += [("Note", note) for note in scenario.notes.values()]
    return rows + [("Warning", problem.message) for problem in scenario.problems()]


def _travel_rows(scenario: Scenario) -> Iterator[tuple[str, str]]:
    travel, roads, journeys = scenario.travel, scenario.roads, scenario.journeys
    by_road = f"Minutes {roads.describe()} ({CREDIT})" if roads else "Straight lines, in km"
    if not scenario.demand.are_trips:
        yield "Distances", by_road if travel is None else f"From {travel.source}, in {scenario.cost_unit}"
        return
    yield (
        "Cost of a site",
        f"The minutes of the {'detour' if journeys.by_detour else 'whole trip'}, its wait and its fee",
    )
    for name, leg in journeys.legs.items():
        table = scenario.leg_tables.get(name)
        means = {"line": f"Straight lines at {leg.speed:g} km/h", "roads": by_road}
        yield LEGS[name].capitalize(), means.get(leg.by) or f"Minutes from {table.source if table else 'a table'}"
    for what, unit in (("wait", " min"), ("fee", "")):
        wanted, usual = getattr(journeys, f"{what}_column"), f"{getattr(journeys, what):g}{unit}"
        columns = dict.fromkeys(filter(None, (charge_column(scenario.layer(role), wanted) for role in FACILITY_ROLES)))
        yield (
            f"{what.capitalize()} at a site",
            f"From the column {', '.join(columns)}, or else {usual}" if columns else usual,
        )
    direct = f"Competes, with a wait of {journeys.direct_wait:g} min and a fee of {journeys.direct_fee:g}"
    if not has_no_sizes(trips := trips_of(scenario), scenario.utility):
        direct += f", as a site of size {usual_size(trips, scenario.utility):,.6g}"
    yield "The direct trip", direct if journeys.may_go_directly else "Is no choice"
    if journeys.hour_worth is not None:
        yield "Worth of an hour", f"{journeys.hour_worth:g}"


def _closure_rows(scenario: Scenario) -> Iterator[tuple[str, str]]:
    closures = scenario.closures
    if closures.at_most != 0:
        yield "Own stores to change", closures.describe().capitalize()
        if closures.closable is not None:
            yield "Stores that may close", ", ".join(closures.closable)


def _format_rows(scenario: Scenario) -> Iterator[tuple[str, str]]:
    formats = scenario.formats
    for one in formats.listed:
        amounts = {name: getattr(one, name) for name in FORMAT_AMOUNTS}
        parts = [f"{name.replace('_', ' ')} {value:,.12g}" for name, value in amounts.items() if value is not None]
        yield f"Format {one.name}", "; ".join([*parts, *(f"in the nest {name}" for name in one.nests)])
    for title, by_id in (("Sites limited to formats", formats.limits), ("Enlargements on offer", formats.enlargements)):
        if by_id:
            yield title, "; ".join(f"{id_}: {', '.join(names)}" for id_, names in by_id.items())


def _money_assumptions(money: Money) -> Iterator[tuple[str, str]]:
    if money.spending is None:
        return
    given = {
        money.header("Spending for each unit of demand"): money.spending,
        "Margin (%)": money.margin and 100 * money.margin,
        money.header("Yearly cost of a site"): money.yearly_cost_column,
        money.header("Yearly cost where none is given"): money.yearly_cost,
        money.header("Investment where none is given"): money.investment,
        "Years over which profit bears the investment": money.years,
    }
    for title, value in given.items():
        if value is not None:
            yield title, f"From the column {value}" if isinstance(value, str) else f"{value:,.12g}"
    yield "Maximised", "Profit" if money.maximise_profit else "Captured demand"


def _with_figures(layer: Layer, rows: list[int], figures: pd.DataFrame) -> gpd.GeoDataFrame:
    """The user's columns keep their names; a figure whose name is taken gets a number."""
    table = layer.table.iloc[rows].reset_index(drop=True)
    if layer.columns.id is None:
        table.insert(0, unused_name("id", table.columns), np.array(layer.ids, dtype=object)[rows])
    for name in figures:
        table[unused_name(name, table.columns)] = figures[name].to_numpy()
    return table
