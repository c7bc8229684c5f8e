"""What a plan is judged by, where that is not the demand that it captures."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from cnl_engine.errors import InputError
from cnl_engine.model import checks
from cnl_engine.model.utility import Floats


@dataclass(frozen=True, init=False)
class Profit:
    """`margin` × the captured demand, less the `site_cost` of each open site: one number, or one for each site.

    Own stores are open sites too. Their cost lowers the profit, but cannot change the best plan.
    """

    margin: float
    site_cost: float | tuple[float, ...]

    def __init__(self, margin: float, site_cost: ArrayLike) -> None:
        if not isinstance(margin, Real) or isinstance(margin, bool) or not 0 < margin < math.inf:
            raise InputError(f"margin must be a number above 0, not {margin!r}.")
        cost = checks.numbers("site_cost", site_cost)
        if cost.ndim > 1:
            raise InputError(f"site_cost must be one number or one for each site, but its shape is {cost.shape}.")
        checks.refuse("site_cost", cost, ~np.isfinite(cost) | (cost < 0), "a cost must be finite and not negative")
        vars(self).update(margin=float(margin), site_cost=tuple(cost.tolist()) if cost.ndim else float(cost))

    def costs(self, n_sites: int) -> Floats:
        if isinstance(self.site_cost, tuple) and len(self.site_cost) != n_sites:
            raise InputError(f"site_cost has {len(self.site_cost)} entries, but the market has {n_sites} sites.")
        return np.full(n_sites, self.site_cost, dtype=np.float64)

    def of(self, captured: float, sites: Iterable[int]) -> float:
        """The profit of open sites that capture this much."""
        cost = self.site_cost
        return self.margin * captured - math.fsum(cost[site] if isinstance(cost, tuple) else cost for site in sites)
