"""What a plan is worth if its forecasts are off."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cnl_engine.analysis.fitting.sales_fit import SalesFit
from cnl_engine.analysis.outcome.outcome import Outcome
from cnl_engine.analysis.outcome.wording import amount
from cnl_engine.brief import Brief
from cnl_engine.model.utility import Floats
from cnl_engine.scenario import Facility, Money

USUAL_MISS = 0.3  # either way. Assumed where no fit has measured it; docs/benchmarks.md has the real chains


@dataclass(frozen=True)
class PlanValue(Brief):
    """A plan's worth in the last measure that the scenario gives, if every forecast is off in the same direction."""

    measure: str  # "net present value", "added profit", "added revenue" or "net gain"
    value: float
    low: float
    high: float
    below: float  # at the low end, the part by which the new sites fall short; or closed stores lose more
    is_measured: bool  # whether the miss is that of a fit, and no assumption
    room: float | None  # the part of the added revenue that can fail to come before the plan loses money

    def text(self, value: float, money: Money) -> str:
        """One of its figures, with the unit."""
        text = amount(value) if self.measure == "net gain" else money.text(value)
        return text.replace("-", "−", value < 0)

    def basis(self) -> str:
        """What the range rests on."""
        if self.is_measured:
            return "The range rests on how far the model misses your stores, and assumes that all sites miss alike."
        return (
            f"The range assumes that all forecasts miss by {USUAL_MISS:.0%}. Fit the model to your sales to measure it."
        )

    def record(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("measure", "value", "low", "high", "is_measured")}


def range_factors(fit: SalesFit | None) -> tuple[float, float]:
    """On one store's forecast, at the low end and at the high end."""
    return fit.forecast_range(1.0) if fit else (1 - USUAL_MISS, 1 + USUAL_MISS)


def plan_value(outcome: Outcome) -> PlanValue:
    """What closures lose is scaled apart from what the rest gains, or a move would seem to be free of risk."""
    fit, earnings, flow, plan = SalesFit.of(outcome.scenario), outcome.earnings, outcome.cash_flow, outcome.plan
    of_a_store = range_factors(fit)
    of_gains = _of_new_sites(outcome, fit) if fit and earnings and len(plan) else of_a_store

    def ends(whole: Any, lost: Any) -> list[Any]:
        return [
            gains * (whole - lost) + losses * lost for gains, losses in zip(of_gains, of_a_store[::-1], strict=True)
        ]

    room, closed = None, outcome.closed() if plan.closed else None
    if earnings is None:
        measure, value = "net gain", outcome.net_gain
        low, high = ends(value, 0.0 if closed is None else closed["added_demand"].sum())
    elif flow is not None:
        flows = outcome.cash_flows() if plan.closed else {}
        lost: Floats = sum((flows[Facility("existing", id_)].revenue for id_ in plan.closed), 0 * flow.revenue)
        measure, value = "net present value", flow.npv
        low, high = (replace(flow, revenue=revenue).npv for revenue in ends(flow.revenue, lost))
        room = None if flow.break_even is None else 1 - flow.break_even
    else:
        revenue, margin = earnings.added_revenue, outcome.scenario.money.margin or 1.0
        is_profit = earnings.added_profit is not None
        measure, value = ("added profit", earnings.added_profit or 0.0) if is_profit else ("added revenue", revenue)
        revenues = ends(revenue, 0.0 if closed is None else closed["added_revenue"].sum())
        low, high = (value + margin * (end - revenue) for end in revenues)
        room = value / (margin * revenue) if is_profit and margin * revenue > max(value, 0) else None
    below = 1 - of_gains[0] if len(plan) or plan.enlarged else of_a_store[1] - 1
    return PlanValue(measure, value, float(low), float(high), below, fit is not None, None if plan.closed else room)


def _of_new_sites(outcome: Outcome, fit: SalesFit) -> tuple[float, float]:
    """The factors at the ends of their ranges, each site counting by what it adds."""
    sites = outcome.additions().query("revenue > 0 and adds_revenue > 0")
    if sites.empty:
        return fit.forecast_range(1.0)
    factors = [np.array(fit.picked_range(revenue)) / revenue for revenue in sites["revenue"]]
    low, high = np.average(factors, axis=0, weights=sites["adds_revenue"])
    return float(low), float(high)
