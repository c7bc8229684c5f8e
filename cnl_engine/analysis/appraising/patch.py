"""The part of a market that a few new stores can change: the customers in reach, with today's stores summed by nest."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from cnl_engine.analysis.outcome.newcomers import lone_gains
from cnl_engine.model import Market
from cnl_engine.model.choice import Choice
from cnl_engine.model.market import choices_of, view_of
from cnl_engine.model.utility import Floats, Ints
from cnl_engine.model.view import AREA

LOG_LEAST_SHARE = np.log(1e-9)  # of a customer. In a large market, those of whom a store can win no more are left out


class Newcomers(NamedTuple):
    """Stores that are not open today. A nest beyond the market's own holds nothing else."""

    utility: Floats  # (the patch's customers, stores)
    membership: Floats  # (stores, the market's nests and then the further ones)
    further_sigmas: tuple[float, ...] = ()

    def only(self, store: int) -> "Newcomers":
        return self._replace(utility=self.utility[:, [store]], membership=self.membership[[store]])


@dataclass(frozen=True, eq=False)
class Patch:
    """A nest's sum acts on a choice exactly as one store with that pull does. So its markets are small, and exact."""

    market: Market
    rows: Ints  # of the market's customers
    log_own: Floats  # (rows, nests)
    log_competitors: Floats

    @classmethod
    def of(cls, market: Market, stores: Ints, rows: Ints) -> Self:
        view, (own, theirs) = view_of(market), np.full((2, len(rows), market.n_nests), -np.inf)

        def sum_up(first: int) -> None:
            choice = Choice.of(view, rows[first : first + AREA], stores)
            own[first : first + AREA, choice.nests] = choice.log_sites
            theirs[first : first + AREA, choice.nests] = choice.log_competitors

        view.before_threads()
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            list(pool.map(sum_up, range(0, len(rows), AREA)))
        return cls(market, rows, own, theirs)

    def newcomers(self, sites: Ints) -> Newcomers:
        """Of the market's own sites."""
        return Newcomers(view_of(self.market).sites.utility(self.rows, sites), self.market.site_membership[sites])

    def opening(self, new: Newcomers, rival: Newcomers | None = None) -> tuple[Floats, Floats]:
        """For each customer: the share that the firm gains with all of `new`, and the share of each of them."""
        if not len(self.rows):
            return np.zeros(0), new.utility
        market, today = self._market(new, rival)
        everyone, gain, shares = np.arange(market.n_sites), np.empty(len(self.rows)), np.empty_like(new.utility)
        for both in zip(choices_of(market, everyone), choices_of(market, everyone[:today]), strict=True):
            gain[both[0].customers] = np.subtract(*(one.through_nests(one.log_sites).sum(axis=1) for one in both))
            shares[both[0].customers] = both[0].of_facilities(both[0].sites, everyone[today:])
        return gain, shares

    def each_alone(self, new: Newcomers, weights: Floats, beside: Newcomers | None = None) -> tuple[Floats, Floats]:
        """As `lone_gains`, with the stores `beside` open. `weights` are for the whole market."""
        market, _ = self._market(new if beside is None else _joined(beside, new), None)
        first = market.n_sites - len(new.membership)
        return lone_gains(market, np.arange(first, market.n_sites), np.arange(first), weights[:, self.rows])

    def _market(self, new: Newcomers, rival: Newcomers | None) -> tuple[Market, int]:
        """With the number of its first sites, which stand for the own stores."""
        further = max(new.further_sigmas, rival.further_sigmas if rival else (), key=len)
        sigma = np.hstack([view_of(self.market).sigma[self.rows], np.tile(further, (len(self.rows), 1))])

        def side(sums: Floats, more: Newcomers | None) -> tuple[Floats, Floats]:
            nests = np.flatnonzero(sums.max(axis=0) > -np.inf)
            summed = Newcomers(sigma[:, nests] * sums[:, nests], np.eye(sigma.shape[1])[nests])
            return (_joined(summed, more) if more else summed)[:2]

        (sites, of_sites), (rivals, of_rivals) = side(self.log_own, new), side(self.log_competitors, rival)
        used = of_sites.any(axis=0) | of_rivals.any(axis=0)
        memberships = of_sites[:, used], of_rivals[:, used]
        market = Market(np.ones(len(self.rows)), sites, rivals, *memberships, sigma[:, used], self.market.convention)
        return market, len(of_sites) - len(new.membership)


def within_reach(market: Market, sites: Ints, coarser: float = 1.0) -> Ints:
    """The customers who may choose one of these sites, with neighbours together."""
    view = view_of(market)
    utility = view.sites.utility(slice(0, market.n_customers), sites) + view.sites.pairs.most_strength[sites]
    return in_order(market, utility.max(axis=1) > least_utility(market) + np.log(coarser))


def least_utility(market: Market) -> Floats:
    """For each customer: a store with less does not matter to them. A small market leaves nobody out."""
    view = view_of(market)
    return view._log_floor + LOG_LEAST_SHARE if view.competitors.is_local else np.full(market.n_customers, -np.inf)


def in_order(market: Market, is_wanted: np.ndarray) -> Ints:
    order = view_of(market).order
    return np.flatnonzero(is_wanted) if order is None else order[is_wanted[order]]


def areas_of(rows: Ints) -> Iterator[Ints]:
    return (rows[first : first + AREA] for first in range(0, len(rows), AREA))


def _joined(first: Newcomers, second: Newcomers) -> Newcomers:
    width = max(first.membership.shape[1], second.membership.shape[1])
    memberships = [np.pad(one.membership, ((0, 0), (0, width - one.membership.shape[1]))) for one in (first, second)]
    further = max(first.further_sigmas, second.further_sigmas, key=len)
    return Newcomers(np.hstack([first.utility, second.utility]), np.vstack(memberships), further)
