"""What opening on some plots adds to doing nothing, under one set of assumptions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields

import numpy as np

from cnl_engine.brief import Brief
from cnl_engine.model.utility import Floats
from cnl_engine.scenario.money.accounts import Accounts
from cnl_engine.scenario.money.cash_flow import CashFlow
from cnl_engine.scenario.money.earnings import cash_flow, returns


@dataclass(frozen=True)
class Case(Brief):
    """What a plot adds to doing nothing, in a year of full trading. A figure is None if the money for it is lacking."""

    captured_demand: float  # by the new store itself
    net_gain: float  # less what the own stores lose
    revenue: float | None = None  # the new store's own sales
    added_revenue: float | None = None
    added_yearly_cost: float | None = None
    added_profit: float | None = None
    investment: float | None = None
    payback: float | None = None  # years; inf for never
    npv: float | None = None
    irr: float | None = None  # as 0.15 for 15%
    # The own sales at which `npv` is 0, or without one `added_profit`. The same part of them is taken to be added.
    break_even_revenue: float | None = None
    cash_flow: CashFlow | None = field(default=None, compare=False, repr=False)

    def record(self) -> dict[str, float | None]:
        """For JSON, which has no infinity."""
        figures = {one.name: getattr(self, one.name) for one in fields(self) if one.compare}
        return figures | ({"payback": None} if self.payback == math.inf else {})


@dataclass(frozen=True, eq=False)
class Takings:
    """Of some new sites. `own` and `added` have an entry for each row of the accounts' weights."""

    accounts: Accounts
    sites: Sequence[int]
    own: Floats
    added: Floats
    added_by_year: Floats | None  # revenue, for a net present value

    def case(self, factor: float = 1.0) -> Case:
        """If the stores sell so many times their forecast, and take as much more or less from everyone."""
        accounts, own, added = self.accounts, (factor * self.own).tolist(), (factor * self.added).tolist()
        if len(own) == 1 or accounts.money.margin is None:
            return Case(*(amount for pair in zip(own, added, strict=True) for amount in pair))
        yearly = returns(accounts, np.array([added[1], 0.0]), lambda amounts: np.full(2, amounts[[*self.sites]].sum()))
        figures = {name: None if np.isnan(amounts[0]) else float(amounts[0]) for name, amounts in yearly.items()}
        profit, without_sales = yearly["added_profit"]
        break_even = float(without_sales / (without_sales - profit)) if without_sales < min(profit, 0) else None
        flow = None
        if self.added_by_year is not None:
            flow = cash_flow(accounts, self.added_by_year, self.sites, []).scaled(factor)
            figures, break_even = figures | {"payback": flow.payback, "npv": flow.npv, "irr": flow.irr}, flow.break_even
        figures["break_even_revenue"] = break_even and break_even * own[1]
        return Case(own[0], added[0], own[1], added[1], **figures, cash_flow=flow)
