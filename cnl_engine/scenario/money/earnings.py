"""A plan, and each of its changes, in money. All amounts but the investment are for one year."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np

from cnl_engine.model.utility import Floats
from cnl_engine.scenario.money.accounts import Accounts
from cnl_engine.scenario.money.cash_flow import CashFlow
from cnl_engine.scenario.money.terms import Money


@dataclass(frozen=True)
class Earnings:
    """Of the whole network under a plan, and what is added to today's. Without a margin there is only revenue."""

    revenue: float
    added_revenue: float
    profit: float | None = None
    added_profit: float | None = None
    investment: float | None = None  # None if a site's is unknown
    payback: float | None = None  # years; inf for never, and None without an investment
    npv: float | None = None  # the net present value, given a discount rate
    irr: float | None = None  # the rate of return, as 0.15 for 15%; None if there is no one such rate

    def record(self) -> dict[str, float | None]:
        """For JSON, which has no infinity."""
        known = {name: x for name, x in asdict(self).items() if self.npv is not None or name not in ("npv", "irr")}
        return known | ({"payback": None} if self.payback == math.inf else {})

    def over_years(self, flow: CashFlow) -> "Earnings":
        return replace(self, npv=flow.npv, irr=flow.irr, payback=flow.payback)


def is_priced(accounts: Accounts) -> bool:
    return accounts.money.spending is not None and not accounts.trouble


def returns(accounts: Accounts, revenue: Floats, borne: Callable[[Floats], Floats]) -> dict[str, Floats]:
    """What changes of the network earn. `borne` turns an amount for each site into the amount that each change adds.

    Every yearly profit comes from here, and every figure over several years from `cash_flow`. `Accounts.objective` must
    rank plans as they do.
    """
    assert accounts.money.margin is not None
    margin = accounts.money.margin * revenue
    investment, running = borne(accounts.investments), borne(accounts.yearly_costs)
    with np.errstate(divide="ignore", invalid="ignore"):
        payback = np.where(margin > running, investment / (margin - running), np.inf)
    return {
        "added_yearly_cost": running,
        "added_profit": margin - borne(accounts.charges),
        "investment": investment,
        "payback": np.where(investment > 0, payback, np.nan),
    }


def cash_flow(accounts: Accounts, revenue: Floats, opening: Sequence[int], closing: Sequence[int]) -> CashFlow:
    """Of a change that opens and closes these sites, and adds this revenue in each year. An enlargement does both."""
    costs, sites, timeline = accounts.costs_by_year, accounts.market_sites, accounts.timeline
    running, investment = costs[list(opening)].sum(axis=0) - costs[list(closing)].sum(axis=0)
    closures = {sites.rows[site] for site in closing if sites.is_store[site]} - set(sites.rows[list(opening)])
    first_year = accounts.horizon.years[0] or timeline.today.year
    closing_cost = len(closures) * (accounts.money.closing_cost or 0.0)
    return CashFlow(accounts.money, first_year, revenue, running, investment, closing_cost)


def cash_flow_columns(flows: Sequence[CashFlow]) -> dict[str, Floats]:
    """They go with `money_columns`, and their payback replaces that one."""
    return {name: np.array([getattr(one, name) for one in flows], dtype=float) for name in ("payback", "npv", "irr")}


def earnings_of(
    accounts: Accounts, sites: Sequence[int], shares: Floats, today: Sequence[int], shares_today: Floats
) -> Earnings:
    """For a whole plan, from each customer's share under it and today."""
    spent = accounts.weights[1]
    revenue, added_revenue = spent @ shares, spent @ (shares - shares_today)
    if accounts.money.margin is None:
        return Earnings(float(revenue), float(added_revenue))
    whole = returns(accounts, revenue, lambda amounts: amounts[list(sites)].sum())
    added = returns(accounts, added_revenue, lambda amounts: amounts[list(sites)].sum() - amounts[list(today)].sum())
    profits = float(whole["added_profit"]), float(added["added_profit"])
    investment, payback = (None if np.isnan(added[name]) else float(added[name]) for name in ("investment", "payback"))
    return Earnings(float(revenue), float(added_revenue), *profits, investment, payback)


def money_columns(
    accounts: Accounts, revenue: Floats, added_revenue: Floats, opening: list[int] | None, closing: list[int] | None
) -> dict[str, Floats]:
    """For changes that each open a site, close one, or do both."""

    def borne(amounts: Floats) -> Floats:
        opened, closed = (np.zeros(len(revenue)) if sites is None else amounts[sites] for sites in (opening, closing))
        return opened - closed

    columns = {"revenue": revenue, "added_revenue": added_revenue}
    return columns if accounts.money.margin is None else columns | returns(accounts, added_revenue, borne)


def profit_before_investment(earnings: Earnings, money: Money) -> float | None:
    """The added profit that pays the investment back. None unless the profit bears a part of the investment."""
    if money.spread_years is None or not earnings.investment or earnings.added_profit is None:
        return None
    return earnings.added_profit + earnings.investment / money.spread_years


def payback_meaning(money: Money) -> str:
    if money.discount is not None:
        return "Payback is the time until the added profits, not discounted, cover the investment."
    if money.years is None:
        return "Payback is the investment divided by the added profit."
    part = f"1/{money.years:g}"
    return (
        f"Each year's profit bears {part} of the investment. Payback is the investment divided by the added profit "
        "before that charge."
    )


def years(payback: float | None) -> str:
    if payback is None or math.isnan(payback):
        return "–"
    return "Never" if payback == math.inf else f"{payback:,.1f} years"


def rate(irr: float | None) -> str:
    return "–" if irr is None or math.isnan(irr) else f"{irr:.1%}".replace("-", "−")


def npv_terms(money: Money) -> str:
    return f"at {100 * (money.discount or 0):g}% over {money.years:g} year{'s' * (money.years != 1)}"


def money_cells(earnings: Earnings | None, money: Money) -> dict[str, str]:
    if earnings is None:
        return {}
    cells = {"Added revenue": money.text(earnings.added_revenue)}
    if earnings.added_profit is not None:
        cells |= {"Added profit": money.text(earnings.added_profit), "Payback": years(earnings.payback)}
    if earnings.npv is not None:
        cells |= {"Net present value": money.text(earnings.npv), "Rate of return": rate(earnings.irr)}
    return cells


def earnings_text(earnings: Earnings, money: Money) -> str:
    def yearly(what: str, total: float, added: float) -> str:
        return f"{what} {money.text(total)} a year" + ("" if added == total else f" ({money.text(added, signed=True)})")

    parts = [yearly("Revenue", earnings.revenue, earnings.added_revenue)]
    if earnings.profit is not None and earnings.added_profit is not None:
        parts.append(yearly("Profit", earnings.profit, earnings.added_profit))
    if earnings.investment:
        parts += [f"Investment {money.text(earnings.investment)}", f"Payback: {years(earnings.payback).lower()}"]
    if earnings.npv is not None:
        parts.append(f"Net present value {money.text(earnings.npv)}, {npv_terms(money)}")
        parts += [] if earnings.irr is None else [f"Rate of return {rate(earnings.irr)}"]
    return ". ".join(parts) + "." + f" {payback_meaning(money)}" * bool(earnings.investment and money.spread_years)
