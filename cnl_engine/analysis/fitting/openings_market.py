"""What the market gives each own store between one opening or closure and the next.

A state is the set of stores that trade. A history has hundreds of them, so each area's pulls are taken from the market
once, and summed for all states together.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cnl_engine.model import Market
from cnl_engine.model.market import view_of
from cnl_engine.model.pairs import finite_or_zero
from cnl_engine.model.utility import Customers, Floats, Ints
from cnl_engine.model.view import View

_LOG_NEGLIGIBLE = -20.0  # of the weight of a competitor that trades throughout
_STRONGEST_RIVALS = 8
_LEAST_SUM = 1e-200  # of a nest's strongest pull: a smaller sum may have lost terms


class Lives(NamedTuple):
    """Each store trades from the state `first` up to the one before `stop`."""

    first: Ints
    stop: Ints


class _Pairs(NamedTuple):
    """Of a store and a nest. Stores are numbered as `Lives` has them."""

    store: Ints
    nest: Ints
    first: Ints
    stop: Ints
    log_pull: Floats  # (customers, pairs)

    def only(self, is_kept: np.ndarray) -> "_Pairs":
        store, nest, first, stop = (values[is_kept] for values in self[:4])
        return _Pairs(store, nest, first, stop, self.log_pull[:, is_kept])


def sales_in_states(
    market: Market, own: Ints, weights: Floats, lives: Lives, states: int, on_step: Callable[[float], None]
) -> Floats:
    """(states, own stores): Σ weight × probability. `own` are the market's sites, in rising order.

    `lives` has the own stores and then the competitors. Choosing no store is always open.
    """
    view, missing = view_of(market), len(own) + market.n_competitors - len(lives.first)
    lives = Lives(np.pad(lives.first, (0, missing)), np.pad(lives.stop, (0, missing), constant_values=states))
    is_steady = (lives.first == 0) & (lives.stop == states)
    sales, done = np.zeros((states, len(own))), 0
    for customers in view.areas(len(lives.first) + states):
        on_step(done / market.n_customers)
        done += len(weights[customers])
        pairs = _pairs_near(view, customers, own, lives, np.flatnonzero(is_steady[len(own) :]))
        if (pairs.store < len(own)).any():
            _add_sales(sales, pairs, weights[customers], view.sigma[customers], 0, states)
    return sales


def _pairs_near(view: View, customers: Customers, own: Ints, lives: Lives, steady: Ints) -> _Pairs:
    """The view's own test of nearness will not do, since it measures by competitors that may be gone."""
    sites, rivals = view.sites, view.competitors
    if rivals.is_local:
        steady = steady[np.argsort(-rivals.log_ceiling(customers, steady))[:_STRONGEST_RIVALS]]
    floor = (rivals.utility(customers, steady) + rivals.pairs.least_strength[steady]).max(axis=1, initial=-np.inf)
    floor += _LOG_NEGLIGIBLE
    near = own[sites.log_ceiling(customers, own) > floor.min()]
    others = rivals.everyone if len(near) else rivals.everyone[:0]
    ours = sites.pulls(customers, near)
    theirs = rivals.pulls(customers, others[rivals.log_ceiling(customers, others) > floor.min()])
    store = np.append(np.searchsorted(own, ours.facility), theirs.facility + len(own))
    nest, log_pull = np.append(ours.nest, theirs.nest), np.hstack([ours.log_pull, theirs.log_pull])
    log_pull[log_pull * view.sigma[customers][:, nest] < floor[:, None]] = -np.inf
    is_in_reach = log_pull.max(axis=0) > -np.inf
    return _Pairs(store, nest, lives.first[store], lives.stop[store], log_pull).only(is_in_reach)


def _add_sales(sales: Floats, pairs: _Pairs, weights: Floats, sigma: Floats, first: int, stop: int) -> None:
    """For the states from `first` to before `stop`. A pair's probability is a · W^(σ − 1) / Σ W^σ."""
    pairs = pairs.only((pairs.first < stop) & (pairs.stop > first) & (pairs.first < pairs.stop))
    starts = _changes(pairs, first, stop)
    peak = finite_or_zero((pairs.log_pull * sigma[:, pairs.nest]).max(axis=1, initial=-np.inf, keepdims=True))
    total, of_own_nests = np.zeros((len(weights), len(starts))), []
    for nest in np.unique(pairs.nest):
        members = pairs.only(pairs.nest == nest)
        changes = _changes(members, first, stop)
        is_open = ((members.first[:, None] <= changes) & (changes < members.stop[:, None])).astype(float)
        strongest = finite_or_zero(members.log_pull.max(axis=1, keepdims=True))
        pulls = np.exp(members.log_pull - strongest)
        sums = pulls @ is_open
        if (is_faint := sums < _LEAST_SUM).any() and (np.isfinite(members.log_pull) @ is_open)[is_faint].any():
            # Where sigma is small, a store that is absent can take every digit from those that trade.
            middle = int(starts[len(starts) // 2])
            _add_sales(sales, pairs, weights, sigma, first, middle)
            _add_sales(sales, pairs, weights, sigma, middle, stop)
            return
        with np.errstate(divide="ignore"):
            weight = np.exp(sigma[:, [nest]] * (np.log(sums) + strongest) - peak)
        state = np.searchsorted(changes, starts, side="right") - 1
        total += weight[:, state]
        if (is_own := members.store < sales.shape[1]).any():
            for_each_pull = weight / np.maximum(sums, _LEAST_SUM)
            of_own_nests.append((members.store[is_own], pulls[:, is_own], is_open[is_own], for_each_pull, state))
    for_each_weight = weights[:, None] / np.where(total > 0, total, np.inf)
    start = np.searchsorted(starts, np.arange(first, stop), side="right") - 1
    for stores, pulls, is_open, for_each_pull, state in of_own_nests:
        sold = (pulls.T @ (for_each_pull[:, state] * for_each_weight)) * is_open[:, state]
        sales[first:stop, stores] += sold.T[start]


def _changes(pairs: _Pairs, first: int, stop: int) -> Ints:
    """`first`, and the later states in which one of these stores comes or goes."""
    states = np.unique(np.concatenate([[first], pairs.first, pairs.stop]))
    return states[(states >= first) & (states < stop)]
