"""Where the customers come from that a plan wins, and where those go whose store closes.

A plan is taken in three steps: stores are enlarged, new sites open, stores close. A customer who leaves a competitor
when sites open can only have gone to one of them, and one who turns to a competitor when stores close can only have
come from one of those. So each step's totals are exact, and together they make the net gain.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cnl_engine.model import Market
from cnl_engine.model.market import choices_near
from cnl_engine.model.utility import Floats

_ROUNDING = 1e-14  # of probabilities that sum to 1


class Standing(NamedTuple):
    """For each demand point, the probability of choosing the firm, and of choosing anyone."""

    ours: Floats
    buying: Floats


@dataclass(frozen=True, eq=False)
class Flow:
    """What one step changes for each demand point, and the part of that for each of its sites."""

    with_competitors: Floats
    with_nobody: Floats  # those who buy nothing or reach nothing
    parts: Floats  # (demand points, sites)

    @classmethod
    def between(cls, before: Standing, after: Standing, use: Floats) -> "Flow":
        """It is shared among the sites in proportion to `use`."""
        fresh, total = after.buying - before.buying, use.sum(axis=1, keepdims=True)
        fresh[np.abs(fresh) < _ROUNDING] = 0.0
        return cls(after.ours - before.ours - fresh, fresh, use / np.where(total > 0, total, 1))

    def competitors(self, weights: Floats) -> Floats:
        return weights * self.with_competitors @ self.parts

    def nobody(self, weights: Floats) -> Floats:
        return weights * self.with_nobody @ self.parts

    def net(self, weights: Floats) -> Floats:
        return self.competitors(weights) + self.nobody(weights)


def buying_near(market: Market, sites: Sequence[int], changing: Collection[int], is_buying: np.ndarray) -> Floats:
    """`Standing.buying`, of which only changes count. So it is left 0 beyond the reach of the sites that change."""
    buying = np.zeros(market.n_customers)
    for choice in choices_near(market, *(np.array(sorted(some), dtype=np.intp) for some in (sites, changing))):
        buying[choice.customers] = choice.nest_probability @ is_buying[choice.nests]
    return buying


def shares_in_order(market: Market, sites: Sequence[int], wanted: Sequence[int]) -> Floats:
    """`Market.site_shares` with its columns in the order of `wanted`."""
    if not wanted:
        return np.zeros((market.n_customers, 0))
    return market.site_shares(sites, only=wanted)[:, np.argsort(np.argsort(wanted))]
