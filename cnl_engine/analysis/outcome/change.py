"""The difference between two plans."""

from collections.abc import Sequence
from dataclasses import dataclass

from cnl_engine.analysis.outcome.outcome import Outcome
from cnl_engine.analysis.outcome.site_totals import gain_between
from cnl_engine.analysis.outcome.wording import amount
from cnl_engine.analysis.proof import Range
from cnl_engine.brief import Brief
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.layer import joined
from cnl_engine.scenario.money.earnings import cash_flow, is_priced, money_columns


@dataclass(frozen=True)
class Change(Brief):
    """What one plan brings more than another, in the whole network and for a year.

    `npv` alone is over all the years. Each sum of money is None where the scenario does not give it.
    """

    demand: float
    revenue: float | None = None
    profit: float | None = None
    npv: float | None = None

    @classmethod
    def between(cls, before: Outcome, after: Outcome) -> "Change":
        demand, (then, now) = after.captured - before.captured, (before.earnings, after.earnings)
        if then is None or now is None:
            return cls(demand)
        profit = None if then.profit is None or now.profit is None else now.profit - then.profit
        return cls(
            demand,
            now.revenue - then.revenue,
            profit,
            None if then.npv is None or now.npv is None else now.npv - then.npv,
        )

    def figures(self, prefix: str) -> dict[str, float]:
        """Those that are known, as columns of a table."""
        return {f"{prefix}_{what}": x for what, x in vars(self).items() if x is not None}

    def value(self, scenario: Scenario) -> float:
        """In what the scenario maximises."""
        if scenario.money.maximise_profit and self.npv is not None:
            return self.npv
        return self.profit if scenario.money.maximise_profit and self.profit is not None else self.demand


def change_by_swap(scenario: Scenario, sites: Sequence[int], gone: int, other: int) -> Change:
    """As `Change.between`, if one new site takes the place of another. Only the customers near those are valued."""
    market, accounts, swapped = scenario.market(), scenario.derived.accounts, [*set(sites) - {gone}, other]
    gained = gain_between(market, sites, swapped, accounts.weights)
    if not is_priced(accounts) or scenario.money.margin is None:
        return Change(*gained.tolist())
    profit = float(money_columns(accounts, gained[1:], gained[1:], [other], [gone])["added_profit"][0])
    if not scenario.money.has_npv:
        return Change(float(gained[0]), float(gained[1]), profit)
    by_year = gain_between(accounts.horizon.market(market), sites, swapped, accounts.horizon.weights)
    return Change(float(gained[0]), float(gained[1]), profit, cash_flow(accounts, by_year, [other], [gone]).npv)


def change_text(change: Change, scenario: Scenario, is_short: bool = False) -> str:
    """As "+1,200 of demand, +3.10M € of revenue and −20,000 € of profit a year". A short one has one sum of money."""
    in_money = [(what, x) for what, x in (("revenue", change.revenue), ("profit", change.profit)) if x is not None]
    parts = [f"{'+' * (change.demand >= 0)}{amount(change.demand)} of demand"]
    parts += [f"{scenario.money.text(x, signed=True)} of {what}" for what, x in in_money[-1 if is_short else 0 :]]
    if change.npv is not None:
        parts = parts[: 1 if is_short else None]
    parts[-1] += " a year" * (len(parts) > 1)
    parts += [] if change.npv is None else [f"{scenario.money.text(change.npv, signed=True)} of net present value"]
    return joined([f"−{part[1:]}" if part[0] == "-" else part for part in parts])


def change_range_text(values: Range, scenario: Scenario) -> str:
    """Of what the scenario maximises, as "−300 to +1,200 of demand"."""
    if scenario.money.maximise_profit:
        what = "net present value" if scenario.money.has_npv else "profit a year"
        return f"{values.text(lambda x: scenario.money.text(x, signed=True))} of {what}"
    return values.text(lambda x: ("+" * (x > 0) + amount(x)).replace("-", "−", x < 0)) + " of demand"
