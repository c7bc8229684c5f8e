"""What a board asks of a plan: the investment, its value, the hit to the own stores, and the largest risk."""

from collections.abc import Iterator

import numpy as np

from cnl_engine.analysis import Outcome, Sweep
from cnl_engine.analysis.outcome.change_tables import told_apart
from cnl_engine.analysis.outcome.ranges import PlanValue, plan_value
from cnl_engine.analysis.outcome.wording import amount, broken_rules
from cnl_engine.report.document import Point
from cnl_engine.scenario.edits.outlook_wording import counted_years_text
from cnl_engine.scenario.layer import joined
from cnl_engine.scenario.money.earnings import npv_terms, profit_before_investment, rate, years

_SWEPT = {"net present value": "npv", "added profit": "added_profit", "added revenue": "added_revenue"}


def board_points(outcome: Outcome, sweep: Sweep | None) -> list[Point]:
    value = plan_value(outcome)
    points = {"Investment": _investment(outcome), "Value": _value(outcome, value), "Your stores": _own_stores(outcome)}
    points |= {"Largest risk": _risk(outcome, value, sweep)} if outcome.plan else {}
    return [Point.of(label, text) for label, parts in points.items() if (text := " ".join(parts))]


def _investment(outcome: Outcome) -> Iterator[str]:
    earnings, flow, money = outcome.earnings, outcome.cash_flow, outcome.scenario.money
    accounts = outcome.scenario.derived.accounts
    invested = float(accounts.investments[list(outcome.scenario.site_indices(outcome.plan))].sum())
    if np.isnan(invested):
        yield "Not known, since a site's cost is not given."
    elif invested:
        paid = [(flow.first_year + at, x) for at, x in enumerate(flow.investment) if x] if flow else []
        when = f", of which {joined([f'{money.text(x)} in {year}' for year, x in paid])}" * (len(paid) > 1)
        yield f"{money.text(invested)}{when}."
    if flow and flow.closing_cost:
        yield f"The closures cost {money.text(flow.closing_cost)}."
    if earnings and earnings.payback is not None:
        yield "It never pays back." if earnings.payback == np.inf else f"It pays back in {years(earnings.payback)}."


def _value(outcome: Outcome, value: PlanValue) -> Iterator[str]:
    scenario, earnings, money = outcome.scenario, outcome.earnings, outcome.scenario.money
    low, middle, high = (value.text(x, money) for x in (value.low, value.value, value.high))
    ranged = f" (range: {low} to {high})" * (low != high)
    against = (
        [f"All this is against doing nothing, and yearly figures are for {year}."]
        if (year := scenario.derived.timeline.year)
        else []
    )
    if earnings is None:
        yield from (*_share(outcome, ranged), *against)
        return
    if earnings.npv is not None:
        returning = "" if earnings.irr is None else f" The rate of return is {rate(earnings.irr)}."
        yield f"A net present value of {middle}{ranged}, {npv_terms(money)}.{returning}"
        yield from filter(None, [counted_years_text(scenario.derived.timeline, money)])
    changes = {"revenue": earnings.added_revenue, "profit": earnings.added_profit}
    parts = [f"{what} {_moves(x, money.text(abs(x)))}" for what, x in changes.items() if x is not None]
    when = "Once all have ramped up, yearly" if money.ramp_up and len(outcome.plan) else "Yearly"
    yield f"{when} {joined(parts)}{ranged * (earnings.npv is None)}."
    if (before := profit_before_investment(earnings, money)) is not None:
        yield (
            f"That profit bears 1/{money.years:g} of the investment each year. Before that charge it "
            f"{_moves(before, money.text(abs(before)))}."
        )
    yield from _share(outcome, "") if len(scenario.demand) else ()
    yield from against


def _moves(change: float, size: str) -> str:
    return f"{'rises' if change >= 0 else 'falls'} by {size}"


def _share(outcome: Outcome, ranged: str) -> Iterator[str]:
    scenario, total, gain = outcome.scenario, outcome.studied_demand, outcome.net_gain
    column = None if scenario.demand.kinds or scenario.spending_pattern else scenario.demand.columns.demand
    demand = scenario.study_area.demand_words + f" ({column})" * bool(column)
    outside = f", counting customers from outside {scenario.study_area.name or 'it'} too" * bool(scenario.study_area)
    if len(scenario.existing):
        yield (
            f"Your share of {demand} goes from {outcome.share_before:.2%} to {outcome.share:.2%}, a net "
            f"{'gain' if gain >= 0 else 'loss'} of {amount(abs(gain))}{ranged}{outside}."
        )
        return
    won = f"You win {outcome.share:.2%} of {demand}: {amount(outcome.share * total)} of {amount(total)}"
    yield f"{won}. You win {amount(outcome.captured)} in all{ranged}{outside}." if outside else f"{won}{ranged}."


def _own_stores(outcome: Outcome) -> Iterator[str]:
    scenario = outcome.scenario
    if not len(scenario.existing) or not outcome.plan:
        return
    stores = told_apart(scenario, outcome.own_stores()).query("action != 'close' and demand_before > 0")
    if stores.empty:
        return
    lost = float((stores["demand_before"] - stores["demand_after"]).sum())
    size = f"{amount(abs(lost))} of their demand ({abs(lost) / stores['demand_before'].sum():.1%})"
    if "revenue_before" in stores:
        size += f", or {scenario.money.text(abs((stores['revenue_before'] - stores['revenue_after']).sum()))} a year"
    subject = "Those that stay" if outcome.plan.closed else "They"
    yield f"{subject} {'lose' if lost >= 0 else 'gain'} {size}. The value is after that."
    if (worst := stores.iloc[0])["change"] < -0.0005:
        yield f"{worst['name']} is hit hardest, and loses {-worst['change']:.1%}."
    if scenario.site_rules.has_cap and not broken_rules(scenario, outcome.plan):
        yield f"The plan keeps {scenario.site_rules.cap_text()}."


def _risk(outcome: Outcome, value: PlanValue, sweep: Sweep | None) -> Iterator[str]:
    """That the forecast is off, unless a sweep has found assumptions under which the plan is worth less still."""
    money, yearly = outcome.scenario.money, " a year" * value.measure.startswith("added")
    swept = min(_swept_values(sweep, value.measure), default=np.inf) if sweep else np.inf
    if swept < value.low:
        yield (
            "Customers may choose otherwise than the model assumes. In the worst of the cases that were tried, the "
            f"{value.measure} is {value.text(swept, money)}{yearly}."
        )
    else:
        is_closing_only = not len(outcome.plan) and not outcome.plan.enlarged
        short = "The closures may lose {} more" if is_closing_only else "Sales may fall {} short"
        yield (
            f"{short.format(f'{value.below:.0%}')} {'than' if is_closing_only else 'of'} the forecast. The "
            f"{value.measure} is then {value.text(value.low, money)}{yearly}."
        )
    if value.room is not None and value.room > 0:
        yield f"The plan stops paying at {value.room:.0%} short."
    elif value.room is not None:
        yield f"The plan pays only if sales are {-value.room:.0%} above the forecast."
    yield value.basis()


def _swept_values(sweep: Sweep, measure: str) -> Iterator[float]:
    for record in sweep.records:
        if measure in _SWEPT and (found := record.get("plan_earnings", {}).get(_SWEPT[measure])) is not None:
            yield found
        elif measure == "net gain" and "plan_captured" in record:
            yield record["plan_captured"] - record["baseline"]
