"""Sums over the customers for many open sites at once, area by area, so that no large table is held."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

from cnl_engine.model import Market
from cnl_engine.model.choice import Choice, by_area_near
from cnl_engine.model.market import choices_near, view_of
from cnl_engine.model.pairs import finite_or_zero
from cnl_engine.model.utility import Customers, Floats, Ints, sums_by

Fraction = Callable[[float], object]  # is told the part done
_Value = TypeVar("_Value")
_LEAST_SHARE = 1e-13  # of any customer of an area; a site with less changes nothing there


def on_all_cores(
    market: Market, areas: Iterable[Customers], compute: Callable[[Any], _Value], progress: Fraction | None = None
) -> Iterator[_Value]:
    """For each area in turn. `progress` gets the part done, and may raise to stop the work."""
    view_of(market).rivals.before_threads()
    areas, pool = list(areas), ThreadPoolExecutor(os.cpu_count())
    try:
        for done, value in enumerate(pool.map(compute, areas) if len(areas) > 1 else map(compute, areas), start=1):
            yield value
            if progress:
                progress(done / len(areas))
    finally:
        pool.shutdown(cancel_futures=True)


def site_totals(market: Market, sites: Sequence[int], weights: Floats) -> Floats:
    """(rows of `weights`, the market's sites): Σ weight × probability, and 0 for those that are not open."""
    totals = np.zeros((len(weights), market.n_sites))
    for choice in choices_near(market, in_order(sites)):
        totals += choice.totals(choice.sites, weights, market.n_sites)
    return totals


def gain_between(market: Market, before: Sequence[int], after: Sequence[int], weights: Floats) -> Floats:
    """For each row of `weights`: what the firm has more with the one set of open sites than with the other."""
    view, gain = view_of(market), np.zeros(len(weights))
    then, now, changed = map(in_order, (before, after, set(before) ^ set(after)))
    for choice in choices_near(market, now, changed):
        gain += weights[:, choice.customers] @ (choice.shares - Choice.of(view, choice.customers, then).shares)
    return gain


def losses_without(market: Market, sites: Sequence[int], wanted: Sequence[int], weights: Floats) -> Floats:
    """(rows of `weights`, `wanted`): what the firm loses in all if that site alone does not open."""
    losses = np.zeros((len(weights), market.n_sites))
    for customers, near, lost in by_area_near(view_of(market), in_order(sites), in_order(wanted), _lost_without):
        losses[:, near] += weights[:, customers] @ lost
    return np.maximum(losses[:, list(wanted)], 0.0)


def _lost_without(choice: Choice, sites: Ints) -> Floats:
    shares, lost = choice.shares, np.zeros((len(choice.log_total), len(sites)))
    for place in mattering(choice, sites.tolist()):
        lost[:, place] = shares - choice.without(sites[place]).shares
    return lost


def gains_without(market: Market, sites: Sequence[int], wanted: Sequence[int]) -> Floats:
    """(`wanted`, sites and competitors): the demand that each would have more if that site alone did not open."""
    view, demand = view_of(market), market.demand[None]
    gains = np.zeros((len(wanted), market.n_sites + market.n_competitors))
    for before in choices_near(market, in_order(sites), in_order(wanted)):
        if not (places := mattering(before, wanted)):
            continue
        # No site changes how a nest's competitors share what they get together.
        rivals = view.near_pulls(view.competitors, before.customers, view.competitors.everyone)
        nest = np.searchsorted(before.nests, rivals.nest).clip(max=len(before.nests) - 1)
        within = np.exp(rivals.log_pull - finite_or_zero(before.log_competitors)[:, nest])
        ours, theirs = before.totals(before.sites, demand, market.n_sites), before.through_nests(before.log_competitors)
        for place in places:
            after = before.without(wanted[place])
            more = demand[:, before.customers].T * (after.through_nests(after.log_competitors) - theirs)
            by_pair = (more.T @ within)[nest, np.arange(len(nest))]
            gains[place, : market.n_sites] += (after.totals(after.sites, demand, market.n_sites) - ours)[0]
            gains[place, market.n_sites :] += sums_by(rivals.facility, by_pair, market.n_competitors)
    return np.maximum(gains, 0.0)


def mattering(choice: Choice, wanted: Sequence[int], least_share: float = _LEAST_SHARE) -> list[int]:
    """The places of those among the wanted sites that matter in an area."""
    matters = set(choice.sites.facility[choice.of_pairs(choice.sites).max(axis=0) > least_share].tolist())
    return [place for place, site in enumerate(wanted) if site in matters]


def in_order(sites: Iterable[int]) -> Ints:
    return np.array(sorted(sites), dtype=np.intp)
