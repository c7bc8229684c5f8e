"""Money year by year. An investment is paid at the start of its year, and a year's profit comes at its end."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from cnl_engine.brief import Brief
from cnl_engine.model.utility import Floats
from cnl_engine.scenario.money.terms import Money

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class CashFlow(Brief):
    """What a plan, or one of its changes, adds in each year to doing nothing."""

    money: Money
    first_year: int
    revenue: Floats  # after what own stores lose
    yearly_cost: Floats
    investment: Floats
    closing_cost: float = 0.0  # at the start

    @property
    def profit(self) -> Floats:
        """Of each year, before any investment."""
        return (self.money.margin or 0.0) * self.revenue - self.yearly_cost

    @property
    def end_value(self) -> float:
        """What the investments are still worth at the end."""
        return (self.money.end_value or 0.0) * float(self.investment.sum())

    @property
    def payments(self) -> Floats:
        """At the start, and then at the end of each year. A spreadsheet's IRR takes these."""
        return np.append(-self._outlays, self.end_value) + np.append(0.0, self.profit)

    @property
    def npv(self) -> float:
        """The net present value, at the start of the first year."""
        return float(self.money.discount_factors @ self.payments)

    @property
    def irr(self) -> float | None:
        """The rate of return: the discount rate at which `npv` is 0. None unless money is put in first, and there is
        just one such rate."""
        payments = np.trim_zeros(self.payments)
        if not len(payments) or payments[0] > 0:
            return None
        roots = np.roots(payments / -payments[0])  # of 1 + the rate
        rates = roots.real[(np.abs(roots.imag) <= _ROUNDING * np.abs(roots)) & (roots.real > 0)] - 1
        return float(rates[0]) if len(rates) == 1 else None

    @property
    def payback(self) -> float | None:
        """Years from the first outlay until the profits, not discounted, cover all outlays for good.

        Beyond the last year its profit goes on. inf for never, and None without an outlay.
        """
        outlays, profit = self._outlays, self.profit
        if not (outlays > 0).any():
            return None
        owed = np.cumsum(outlays - profit) + profit  # at the start of each year
        last = int(np.flatnonzero(owed > 0).max(initial=0))
        if profit[last] <= 0 or (profit[-1] < 0 and owed[-1] > profit[-1]):
            return math.inf
        return last - int(np.argmax(outlays > 0)) + float(max(owed[last], 0.0) / profit[last])

    @property
    def break_even(self) -> float | None:
        """The factor on the added revenue at which `npv` is 0. None if no factor above 0 gives that."""
        costs, whole = -self.scaled(0.0).npv, self.npv
        return costs / (whole + costs) if costs > 0 and whole + costs > 0 else None

    def scaled(self, factor: float) -> Self:
        """If the added revenue is so many times the forecast, at the same costs."""
        return replace(self, revenue=self.revenue * factor)

    def table(self) -> pd.DataFrame:
        """A row for each year. Its `present_value` adds up to `npv`."""
        count, factors = len(self.revenue), self.money.discount_factors
        closing, at_the_end = np.zeros((2, count))
        closing[0], at_the_end[-1] = self.closing_cost, self.end_value
        incoming = self.profit + at_the_end
        return pd.DataFrame(
            {
                "year": self.first_year + np.arange(count),
                "investment": self.investment,
                "closing_cost": closing,
                "added_revenue": self.revenue,
                "added_yearly_cost": self.yearly_cost,
                "added_profit": self.profit,
                "end_value": at_the_end,
                "cash_flow": incoming - self._outlays,
                "present_value": incoming * factors[1:] - self._outlays * factors[:-1],
            }
        )

    @property
    def _outlays(self) -> Floats:
        return self.investment + self.closing_cost * (np.arange(len(self.investment)) == 0)
