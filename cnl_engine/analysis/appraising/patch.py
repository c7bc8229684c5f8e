"""The part of a market that a few new stores can change: the customers in reach, with today's stores summed by nest."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self, TypeVar

import numpy as np

from cnl_engine.analysis.outcome.newcomers import LOG_LEAST_SHARE, lone_gains
from cnl_engine.model import Market
from cnl_engine.model.choice import Choice
from cnl_engine.model.market import choices_of, view_of
from cnl_engine.model.rivals import AREA
from cnl_engine.model.threads import on_all_cores
from cnl_engine.model.utility import Floats, Ints

_LOG_ROUNDING = np.log(1e-12)  # of the strongest nest
_Value = TypeVar("_Value")


class Stores(NamedTuple):
    """Stores as a patch sees them. A nest beyond the market's own holds nothing else."""

    utility: Floats  # (the patch's customers, stores)
    membership: Floats  # (stores, the market's nests and then the further ones)
    further_sigmas: tuple[float, ...] = ()

    def only(self, store: int) -> "Stores":
        return self._replace(utility=self.utility[:, [store]], membership=self.membership[[store]])


@dataclass(frozen=True, eq=False)
class Patch:
    """A nest's sum acts on a choice exactly as one store with that pull does. So its markets are small, and exact."""

    market: Market
    rows: Ints  # of the market's customers
    own: Stores  # one for each nest that matters here
    competitors: Stores

    @classmethod
    def of(cls, market: Market, stores: Ints, rows: Ints) -> Self:
        view = view_of(market)

        def log_weights(area: Ints) -> Floats:
            choice, sums = Choice.of(view, area, stores), np.full((2, len(area), market.n_nests), -np.inf)
            sums[..., choice.nests] = choice.log_sites, choice.log_competitors
            return sums * view.sigma[area]

        weights = np.concatenate([np.zeros((2, 0, market.n_nests)), *by_area(market, rows, log_weights)], axis=1)
        matters = (weights > weights.max(axis=(0, 2))[:, None] + _LOG_ROUNDING).any(axis=1)
        sides = (Stores(side[:, kept], np.eye(len(kept))[kept]) for side, kept in zip(weights, matters, strict=True))
        return cls(market, rows, *sides)

    def of_customers(self, stores: Ints, rows: Ints) -> "Patch":
        """For other customers. If they are among its own, nothing need be summed again."""
        place = np.full(self.market.n_customers, -1)
        place[self.rows] = np.arange(len(self.rows))
        if (place[rows] < 0).any():
            return Patch.of(self.market, stores, rows)
        own, competitors = (side._replace(utility=side.utility[place[rows]]) for side in (self.own, self.competitors))
        return Patch(self.market, rows, own, competitors)

    def newcomers(self, sites: Ints) -> Stores:
        """Of the market's own sites."""
        return Stores(view_of(self.market).sites.utility(self.rows, sites), self.market.site_membership[sites])

    def opening(self, new: Stores, rival: Stores | None = None) -> tuple[Floats, Floats]:
        """For each customer: the share that the firm gains with all of `new`, and the share of each of them."""
        if not len(self.rows):
            return np.zeros(0), new.utility
        market, today = self._market(new, rival)
        everyone, gain, shares = np.arange(market.n_sites), np.empty(len(self.rows)), np.empty_like(new.utility)
        for both in zip(choices_of(market, everyone), choices_of(market, everyone[:today]), strict=True):
            gain[both[0].customers] = both[0].shares - both[1].shares
            shares[both[0].customers] = both[0].of_facilities(both[0].sites, everyone[today:])
        return gain, shares

    def each_alone(self, new: Stores, weights: Floats, beside: Stores | None = None) -> tuple[Floats, Floats]:
        """As `lone_gains`, with the stores `beside` open. `weights` are for the whole market."""
        market, _ = self._market(new if beside is None else _joined(beside, new), None)
        first = market.n_sites - len(new.membership)
        return lone_gains(market, np.arange(first, market.n_sites), np.arange(first), weights[:, self.rows])

    def _market(self, new: Stores, rival: Stores | None) -> tuple[Market, int]:
        """With the number of its first sites, which stand for the own stores."""
        ours, theirs = _joined(self.own, new), _joined(self.competitors, rival) if rival else self.competitors
        both, count = _joined(ours, theirs), len(ours.membership)
        further = np.tile(both.further_sigmas, (len(self.rows), 1))
        used, sigma = both.membership.any(axis=0), np.hstack([view_of(self.market).sigma[self.rows], further])
        memberships = both.membership[:count, used], both.membership[count:, used]
        market = Market(
            np.ones(len(self.rows)), ours.utility, theirs.utility, *memberships, sigma[:, used], self.market.convention
        )
        return market, len(self.own.membership)


def within_reach(market: Market, sites: Ints, coarser: float = 1.0) -> Ints:
    """The customers who may choose one of these sites, with neighbours together."""
    view = view_of(market)
    utility = view.sites.utility(slice(0, market.n_customers), sites) + view.sites.pairs.most_strength[sites]
    return in_order(market, utility.max(axis=1) > least_utility(market) + np.log(coarser))


def least_utility(market: Market) -> Floats:
    """For each customer: a store with less does not matter to them. A small market leaves nobody out."""
    view = view_of(market)
    return (
        view.rivals.log_floor + LOG_LEAST_SHARE if view.competitors.is_local else np.full(market.n_customers, -np.inf)
    )


def in_order(market: Market, is_wanted: np.ndarray) -> Ints:
    order = view_of(market).order
    return np.flatnonzero(is_wanted) if order is None else order[is_wanted[order]]


def by_area(market: Market, rows: Ints, compute: Callable[[Ints], _Value]) -> list[_Value]:
    """For these customers, a few neighbours at a time, on all cores."""
    return list(
        on_all_cores(view_of(market), (rows[first : first + AREA] for first in range(0, len(rows), AREA)), compute)
    )


def _joined(first: Stores, second: Stores) -> Stores:
    width = max(first.membership.shape[1], second.membership.shape[1])
    memberships = [np.pad(one.membership, ((0, 0), (0, width - one.membership.shape[1]))) for one in (first, second)]
    further = max(first.further_sigmas, second.further_sigmas, key=len)
    return Stores(np.hstack([first.utility, second.utility]), np.vstack(memberships), further)
