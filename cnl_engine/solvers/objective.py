"""What a plan is judged by, where that is not the demand that it captures."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from cnl_engine.brief import Brief
from cnl_engine.errors import InputError
from cnl_engine.model import Market, checks
from cnl_engine.model.market import reweighted
from cnl_engine.model.utility import Floats
from cnl_engine.solvers.rules.declared import checked_amounts


@dataclass(frozen=True, init=False)
class Profit(Brief):
    """An objective for `solve`: `margin` × the captured demand, less the `site_cost` of each open site.

    That cost is one number, or one for each site. Own stores are open sites too, so closing one saves its cost. With
    `spending`, one number for each customer, the margin is on revenue: each unit of demand counts that many times.
    """

    margin: float
    site_cost: float | tuple[float, ...]
    spending: tuple[float, ...] | None = None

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
        cost = self.site_cost
        return self.margin * captured - math.fsum(cost[site] if isinstance(cost, tuple) else cost for site in sites)


def paying(market: Market, objective: Profit | None) -> Market:
    """The market whose demand is what the margin applies to."""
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
