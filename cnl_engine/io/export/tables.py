"""The tables that exports have beside `Outcome.table`: the demand points, and a summary."""

from collections.abc import Iterator

import geopandas as gpd
import numpy as np
import pandas as pd

from cnl_engine.analysis.outcome.change_tables import title_of
from cnl_engine.analysis.outcome.outcome import Outcome
from cnl_engine.analysis.outcome.places import with_figures
from cnl_engine.analysis.outcome.wording import gap_meaning, goal_of
from cnl_engine.report.assumptions import assumptions
from cnl_engine.scenario.derived.utilities import unserved
from cnl_engine.scenario.money.earnings import profit_before_investment

_LONGEST_VALUE = 16_000  # characters, which fit an Excel cell even if each takes two of its units


def demand_table(outcome: Outcome) -> gpd.GeoDataFrame:
    shares = outcome.customer_shares
    figures = pd.DataFrame({"captured_share": shares, "captured_demand": shares * outcome.demand})
    if outcome.scenario.spending_pattern:
        figures["spending_factor"] = outcome.scenario.derived.spending_factors
    if outcome.scenario.derived.has_grown:
        figures["growth_factor"] = outcome.scenario.derived.growth
    if outcome.earnings:
        figures["revenue"] = figures["captured_demand"] * outcome.scenario.derived.accounts.spending
    if area := outcome.scenario.study_area:
        figures["in_study_area"] = area.holds(outcome.scenario.demand)
    figures["unserved"] = outcome.scenario.unserved()
    return with_figures(outcome.scenario.demand, list(range(len(shares))), figures)


def summary_table(outcome: Outcome) -> pd.DataFrame:
    scenario, result, year = outcome.scenario, outcome.result, outcome.scenario.derived.timeline.year
    rows: list[tuple[str, object]] = [
        ("Scenario", scenario.name),
        ("New sites", len(outcome.ids)),
        *(
            (f"{part.capitalize()} stores", len(ids))
            for part in ("closed", "enlarged")
            if (ids := getattr(outcome.plan, part))
        ),
        ("Total demand", float(outcome.demand.sum())),
        ("Captured demand", outcome.captured),
        *[("Demand of the study area", outcome.studied_demand)] * bool(scenario.study_area),
        (scenario.study_area.share_title, outcome.share),
        ("Net gain over the own stores", outcome.net_gain),
        (
            "Unserved demand",
            float(outcome.weights[0] @ unserved(scenario.derived.travel_costs.of_customers, scenario.utility)),
        ),
        *_money_rows(outcome),
        *_overlap_rows(outcome),
        *_state_rows(outcome),
        ("Verdict", outcome.verdict),
        *[("Among which places", outcome.among)] * bool(outcome.among),
    ]
    if result and not outcome.withdrawn:
        bound = result.bound - result.value_today * scenario.money.maximises_npv
        rows += [
            (f"Bound on the best {goal_of(scenario.money, 'plan')}", bound),
            ("Gap", result.gap),
        ]
        rows += [(f"Gap on the {result.measure}", result.net_gap)] if result.baseline else []
        rows += [("Meaning of the gap", meaning)] if (meaning := gap_meaning(result, scenario.money, year)) else []
        rows += [("Method", result.method)]
    for item, text in [*assumptions(scenario), *(("Warning", doubt.message) for doubt in outcome.doubts())]:
        first, *rest = [text[at : at + _LONGEST_VALUE] for at in range(0, len(text) or 1, _LONGEST_VALUE)]
        rows += [(item, first), *((f"{item} (continued)", part) for part in rest)]
    return pd.DataFrame(rows, columns=["item", "value"], dtype=object)


def _money_rows(outcome: Outcome) -> list[tuple[str, object]]:
    money, figures = outcome.scenario.money, vars(outcome.earnings).copy() if outcome.earnings else {}
    payback = figures.pop("payback", None)
    if outcome.earnings:
        figures["added_profit_before_the_investment"] = profit_before_investment(outcome.earnings, money)
    rows: list[tuple[str, object]] = [
        (title_of(name) if name == "irr" else money.header(title_of(name)), value)
        for name, value in figures.items()
        if value is not None
    ]
    return rows if payback is None else [*rows, ("Payback (years)", "Never" if payback == np.inf else payback)]


def _state_rows(outcome: Outcome) -> Iterator[tuple[str, object]]:
    if (states := outcome.states()).year:
        for title, _, values in states.figures(outcome.scenario):
            yield from (
                (f"{state}: {title}", value)
                for state, value in zip(states.titles(outcome.scenario), values, strict=True)
            )


def _overlap_rows(outcome: Outcome) -> Iterator[tuple[str, object]]:
    """With these, the columns of the sites sum to the plan's figures."""
    for name, value in outcome.overlap().items():
        title = f"Overlap in {title_of(name).lower()}"
        yield title if name == "added_demand" else outcome.scenario.money.header(title), value
