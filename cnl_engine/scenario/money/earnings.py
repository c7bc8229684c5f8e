"""A plan, and each of its changes, in money. All amounts but the investment are for one year."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np

from cnl_engine.model.utility import Floats
from cnl_engine.scenario import Money
from cnl_engine.scenario.money.accounts import Accounts


@dataclass(frozen=True)
class Earnings:
    """Of the whole network under a plan, and what is added to today's. Without a margin there is only revenue."""

    revenue: float
    added_revenue: float
    profit: float | None = None
    added_profit: float | None = None
    investment: float | None = None  # None if a site's is unknown
    payback: float | None = None  # years; inf for never, and None without an investment

    def record(self) -> dict[str, float | None]:
        """For JSON, which has no infinity."""
        return asdict(self) | ({"payback": None} if self.payback == math.inf else {})


def is_priced(accounts: Accounts) -> bool:
    return accounts.money.spending is not None and not accounts.trouble


def earnings_of(
    accounts: Accounts, sites: Sequence[int], shares: Floats, today: Sequence[int], shares_today: Floats
) -> Earnings:
    spent, margin = accounts.demand.weights * accounts.spending, accounts.money.margin
    revenue, added = float(spent @ shares), float(spent @ (shares - shares_today))
    if margin is None:
        return Earnings(revenue, added)
    charges, running = (
        costs[list(sites)].sum() - costs[list(today)].sum() for costs in (accounts.charges, accounts.yearly_costs)
    )
    investment = float(accounts.investments[list(sites)].sum())
    years = float(payback(np.array(investment), margin * added - running))
    return Earnings(
        revenue,
        added,
        float(margin * revenue - accounts.charges[list(sites)].sum()),
        float(margin * added - charges),
        None if math.isnan(investment) else investment,
        None if math.isnan(years) else years,
    )


def profit_before_investment(earnings: Earnings, money: Money) -> float | None:
    """The added profit that pays the investment back. None unless the profit bears a part of the investment."""
    if money.years is None or not earnings.investment or earnings.added_profit is None:
        return None
    return earnings.added_profit + earnings.investment / money.years


def payback_meaning(money: Money) -> str:
    if money.years is None:
        return "Payback is the investment divided by the added profit."
    part = f"1/{money.years:g}"
    return (
        f"Each year's profit bears {part} of the investment. Payback is the investment divided by the added profit "
        "before that charge."
    )


def money_columns(
    accounts: Accounts, revenue: Floats, added_revenue: Floats, opening: list[int] | None, closing: list[int] | None
) -> dict[str, Floats]:
    """For changes that each open a site, close one, or do both."""
    columns, margin = {"revenue": revenue, "added_revenue": added_revenue}, accounts.money.margin
    if margin is None:
        return columns

    def added(amounts: Floats) -> Floats:
        opened, closed = (np.zeros(len(revenue)) if sites is None else amounts[sites] for sites in (opening, closing))
        return opened - closed

    investment, running = added(accounts.investments), added(accounts.yearly_costs)
    return columns | {
        "added_yearly_cost": running,
        "added_profit": margin * added_revenue - added(accounts.charges),
        "investment": investment,
        "payback": payback(investment, margin * added_revenue - running),
    }


def payback(investment: Floats, yearly_return: Floats) -> Floats:
    """Years; inf for never, and NaN where no investment is known."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(investment > 0, np.where(yearly_return > 0, investment / yearly_return, np.inf), np.nan)


def years(payback: float | None) -> str:
    if payback is None or math.isnan(payback):
        return "–"
    return "Never" if payback == math.inf else f"{payback:,.1f} years"


def money_cells(earnings: Earnings | None, money: Money) -> dict[str, str]:
    if earnings is None:
        return {}
    cells = {"Added revenue": money.text(earnings.added_revenue)}
    if earnings.added_profit is not None:
        cells |= {"Added profit": money.text(earnings.added_profit), "Payback": years(earnings.payback)}
    return cells


def earnings_text(earnings: Earnings, money: Money) -> str:
    def yearly(what: str, total: float, added: float) -> str:
        return f"{what} {money.text(total)} a year" + ("" if added == total else f" ({money.text(added, signed=True)})")

    parts = [yearly("Revenue", earnings.revenue, earnings.added_revenue)]
    if earnings.profit is not None and earnings.added_profit is not None:
        parts.append(yearly("Profit", earnings.profit, earnings.added_profit))
    if earnings.investment:
        parts += [f"Investment {money.text(earnings.investment)}", f"Payback: {years(earnings.payback).lower()}"]
    return ". ".join(parts) + "." + f" {payback_meaning(money)}" * bool(earnings.investment and money.years)
