"""Buying elsewhere as a part of today's spending, and the utility that gives such a part."""

from dataclasses import dataclass, replace

import numpy as np
import scipy
from scipy.special import expit, logsumexp

from cnl_engine.digest import digest
from cnl_engine.errors import InputError
from cnl_engine.model import Market
from cnl_engine.model.utility import Floats, Ints
from cnl_engine.scenario import values
from cnl_engine.scenario.cache import Cache
from cnl_engine.scenario.derived.market import market_fingerprint, market_sigmas
from cnl_engine.scenario.derived.nesting import Nesting
from cnl_engine.scenario.derived.travel_costs import TravelCosts
from cnl_engine.scenario.derived.utilities import open_utilities
from cnl_engine.scenario.sales.lives import trading_today
from cnl_engine.scenario.utility import Utility

_MOST_PAIRS, _FEWEST_CUSTOMERS = 3_000_000, 1_000  # a larger market is sampled
_MARGIN = 50.0  # of utility, beyond which nobody's choice changes


@dataclass(frozen=True, eq=False)
class Elsewhere:
    """It is a nest of its own, so each customer weighs it against one number for all that is open today."""

    weights: Floats  # of some customers; they sum to 1
    of_the_rest: Floats  # ln Σ W^σ; -inf for those who reach nothing

    def part(self, utility: float) -> float:
        return float(self.weights @ expit(utility - self.of_the_rest))

    def utility_for(self, part: float) -> float:
        if not 0 < values.number("The part of spending that goes elsewhere", part) < 1:
            raise InputError(f"The spending that goes elsewhere must be under 100%, not {100 * part:g}%.")
        reached = self.of_the_rest[np.isfinite(self.of_the_rest)]
        if not reached.size:
            raise InputError(
                "Nobody reaches an open store, so all spending goes elsewhere today. Add the stores first."
            )
        low, high = reached.min() - _MARGIN, reached.max() + _MARGIN
        if part <= (least := self.part(low)):
            raise InputError(
                f"{least:.1%} of the spending reaches no open store today, so more than that goes elsewhere. "
                "Give a larger part, or allow longer trips."
            )
        return float(
            high if part >= self.part(high) else scipy.optimize.brentq(lambda x: self.part(x) - part, low, high)
        )


_ELSEWHERE: Cache[Elsewhere] = Cache()


def elsewhere_of(travel_costs: TravelCosts, utility: Utility, nesting: Nesting, spending: Floats) -> Elsewhere:
    """`travel_costs` and `spending` are those of the market's customers."""
    utility, nesting = replace(utility, buy_nothing=None), replace(nesting, has_buy_nothing=True)

    def compute() -> Elsewhere:
        facilities, ours = nesting.facilities, len(nesting.market_sites)
        membership = nesting.market_membership()
        membership = np.concatenate([membership[facilities.rows("existing")], membership[ours:]])
        rows, weights = _sample(spending, max(_MOST_PAIRS // len(membership), _FEWEST_CUSTOMERS))
        sigmas = market_sigmas(travel_costs, utility, nesting)
        sigmas = sigmas if sigmas.ndim == 1 else sigmas[rows]
        # All that is open stands for the competitors, whose sums a market gives. It needs a site too.
        nowhere, utilities = np.full((len(rows), 1), -np.inf), open_utilities(travel_costs, utility, rows)
        market = Market(weights, nowhere, utilities, membership[-1:], membership, sigmas, nesting.convention)
        return Elsewhere(weights, logsumexp(sigmas * market.fold_competitors(), axis=1))

    today = digest(spending, trading_today(nesting.facilities))
    inputs = market_fingerprint(travel_costs, utility, nesting, None, None), today
    return _ELSEWHERE.get(travel_costs.demand, inputs, compute)


def _sample(spending: Floats, most: int) -> tuple[Ints, Floats]:
    """Customers at even steps through the spending, and the part of it that each stands for."""
    if len(rows := np.flatnonzero(spending > 0)) <= most:
        return rows, spending[rows] / spending.sum()
    steps = (np.arange(most) + 0.5) / most * spending.sum()
    rows, counts = np.unique(np.searchsorted(np.cumsum(spending), steps), return_counts=True)
    return rows, counts / most
