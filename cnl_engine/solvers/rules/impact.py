"""What a plan takes from each own store, by the plain model. It owes nothing to the solvers."""

import copy
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple
from weakref import WeakKeyDictionary, ref

import numpy as np

from cnl_engine.model import Market
from cnl_engine.model.market import choices_near, view_of
from cnl_engine.model.utility import Floats
from cnl_engine.solvers.rules.network import Network

CAP_ROUNDING = 1e-9  # of a store's demand, so that a loss of just the cap keeps it
# Of the largest own store's demand. One with less is out of the demand's reach, and its loss is a ratio of roundings.
_NEXT_TO_NOTHING = 1e-6
_PLANS_REMEMBERED = 32


class Cap(NamedTuple):
    store: int
    most: float  # the part of its demand that it may lose


class _Demands:
    """Of each site under a market's last few plans. It must not keep that market alive."""

    def __init__(self, market: Market) -> None:
        self._market = ref(market)
        self.under = lru_cache(_PLANS_REMEMBERED)(self._under)

    def _under(self, sites: frozenset[int]) -> Floats:
        market = self._market()
        assert market is not None
        totals = np.zeros(market.n_sites)
        for choice in choices_near(market, np.array(sorted(sites), dtype=np.intp)):
            totals += choice.totals(choice.sites, market.demand[None], market.n_sites)[0]
        return totals


_demands: WeakKeyDictionary[Market, _Demands] = WeakKeyDictionary()


def as_the_true_one(market: Market) -> Market:
    """The market, with its caps still measured in it after it has been reweighted, or passed to `with_caps_of`."""
    view_of(market)  # for the copy to share
    other = copy.copy(market)
    vars(other)["_true"] = true_market(market)
    return other


def with_caps_of(market: Market, simpler: Market) -> Market:
    """For a simpler version of the market that has just been made."""
    if "_true" in vars(market):
        vars(simpler)["_true"] = true_market(market)
    return simpler


def true_market(market: Market) -> Market:
    """The one in which caps are measured."""
    return vars(market).get("_true", market)


def site_demands(market: Market, sites: Iterable[int]) -> Floats:
    """Of each of the market's sites while these are open."""
    market = true_market(market)
    return _demands.setdefault(market, _Demands(market)).under(frozenset(sites))


def floors(market: Market, network: Network, caps: Iterable[Cap]) -> dict[int, float]:
    """The least demand that each capped store must keep, where that is above 0."""
    today = site_demands(market, network.existing)
    least = _NEXT_TO_NOTHING * today.max()
    found = {store: float(today[store] * (1 - most - CAP_ROUNDING)) for store, most in caps if today[store] > least}
    return {store: floor for store, floor in found.items() if floor > 0}


def over_their_caps(market: Market, network: Network, caps: Iterable[Cap], is_open: Iterable[int]) -> dict[int, float]:
    """The stores that stay open, in any variant, and lose more than they may; each with the part that it loses."""
    if (is_open := set(is_open)).issubset(network.existing):
        return {}
    today, then, found = site_demands(market, network.existing), site_demands(market, is_open), {}
    for store, floor in floors(market, network, caps).items():
        if (place := list(is_open.intersection(network.place(store)))) and (kept := then[place].sum()) < floor:
            found[store] = float(1 - kept / today[store])
    return found
