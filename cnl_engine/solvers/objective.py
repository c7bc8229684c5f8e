"""What a plan is judged by, where that is not the demand that it captures."""

import copy
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cnl_engine.brief import Brief
from cnl_engine.digest import ADDED
from cnl_engine.errors import InputError
from cnl_engine.model import Market, checks
from cnl_engine.model.market import reweighted
from cnl_engine.model.periods import Absent, stacked
from cnl_engine.model.utility import Floats
from cnl_engine.solvers.rules.declared import checked_amounts


class Years(NamedTuple):
    """What makes a profit a net present value."""

    periods: tuple[Absent, ...]
    revenue: bytes  # floats: the present value of all that each customer spends, period by period
    closing_cost: float  # paid for each of `stores` that is open in none of its variants
    stores: tuple[tuple[int, ...], ...]


@dataclass(frozen=True, init=False)
class Profit(Brief):
    """An objective for `solve`: `margin` × the captured demand, less the `site_cost` of each open site.

    That cost is one number, or one for each site. Own stores are open sites too, so closing one saves its cost. With
    `spending`, one number for each customer, the margin is on revenue: each unit of demand counts that many times.
    """

    margin: float
    site_cost: float | tuple[float, ...]
    spending: tuple[float, ...] | None = None
    _years: Years | None = field(default=None, init=False, repr=False, metadata={ADDED: True})

    def __init__(self, margin: float, site_cost: ArrayLike, spending: ArrayLike | None = None) -> None:
        if not isinstance(margin, Real) or isinstance(margin, bool) or not 0 < margin < math.inf:
            raise InputError(f"margin must be a number above 0, not {margin!r}.")
        cost = checks.numbers("site_cost", site_cost)
        if cost.ndim > 1:
            raise InputError(f"site_cost must be one number or one for each site, but its shape is {cost.shape}.")
        checks.refuse("site_cost", cost, ~np.isfinite(cost) | (cost < 0), "a cost must be finite and not negative")
        vars(self).update(margin=float(margin), site_cost=tuple(cost.tolist()) if cost.ndim else float(cost))
        if spending is not None:
            vars(self).update(spending=checked_amounts("spending", spending, "customer"))

    def costs(self, n_sites: int) -> Floats:
        """Each site's cost."""
        if isinstance(self.site_cost, tuple) and len(self.site_cost) != n_sites:
            raise InputError(f"site_cost has {len(self.site_cost)} entries, but the market has {n_sites} sites.")
        return np.full(n_sites, self.site_cost, dtype=np.float64)

    def of(self, captured: float, sites: Iterable[int]) -> float:
        """The profit of open sites that capture this much demand, or with `spending` this much revenue."""
        cost, opened, years = self.site_cost, list(sites), self._years
        costs = [cost[site] if isinstance(cost, tuple) else cost for site in opened]
        if years and years.closing_cost:
            costs.append(years.closing_cost * sum(map(set(opened).isdisjoint, years.stores)))
        return self.margin * captured - math.fsum(costs)


def over_years(objective: Profit, years: Years) -> Profit:
    """Its `site_cost` must be a present value."""
    other = copy.copy(objective)
    vars(other)["_years"] = years
    return other


def years_of(objective: Profit | None) -> Years | None:
    return objective._years if objective else None


def net_costs(objective: Profit, n_sites: int) -> tuple[Floats, float]:
    """Each site's cost less the closing cost that it avoids, which may be below 0; and the cost of closing all stores.

    A plan with at most one variant of each store costs the latter, plus the net costs of its sites.
    """
    costs, years = objective.costs(n_sites), years_of(objective)
    if years is None:
        return costs, 0.0
    costs[[site for store in years.stores for site in store]] -= years.closing_cost
    return costs, years.closing_cost * len(years.stores)


def paying(market: Market, objective: Profit | None) -> Market:
    """The market whose demand is what the margin applies to."""
    if years := years_of(objective):
        return stacked(market, years.periods, np.frombuffer(years.revenue))
    if objective is None or objective.spending is None:
        return market
    if len(objective.spending) != market.n_customers:
        raise InputError(
            f"spending has {len(objective.spending)} entries, but the market has {market.n_customers} customers."
        )
    return reweighted(market, market.demand * objective.spending)


def value_of(market: Market, sites: Sequence[int], objective: Profit | None) -> float:
    """What a plan is judged by: its profit, or else the demand that it captures."""
    captured = paying(market, objective).captured(sites)
    return captured if objective is None else objective.of(captured, sites)


def least_change(market: Market, stores: Sequence[int], objective: Profit | None = None) -> float:
    """A hundredth of what an average own store brings in today. Below that, a change counts as next to nothing."""
    market = paying(market, objective)
    today = market.captured(stores) or market.total_demand or 1.0
    return 0.01 * today / len(stores) * (objective.margin if objective else 1.0)
