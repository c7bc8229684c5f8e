"""Sums over the customers for many open sites at once, area by area, so that no large table is held."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cnl_engine.model import Market
from cnl_engine.model.choice import Choice
from cnl_engine.model.market import choices_near, view_of
from cnl_engine.model.sides import Pulls
from cnl_engine.model.utility import Floats, Ints

_LEAST_SHARE = 1e-13  # of any customer of an area; a site with less changes nothing there


@dataclass(frozen=True, eq=False)
class Removal:
    """An area's choice with every site open, and without one of them."""

    place: int  # of that site, among those that were asked for
    rest: Ints
    before: Choice
    after: Choice


def site_totals(market: Market, sites: Sequence[int], weights: Floats) -> Floats:
    """(rows of `weights`, the market's sites): Σ weight × probability, and 0 for those that are not open."""
    totals = np.zeros((len(weights), market.n_sites))
    for choice in choices_near(market, np.array(sorted(sites), dtype=np.intp)):
        totals += choice.totals(choice.sites, weights, market.n_sites)
    return totals


def gain_between(market: Market, before: Sequence[int], after: Sequence[int], weights: Floats) -> Floats:
    """For each row of `weights`: what the firm has more with the one set of open sites than with the other."""
    view, gain = view_of(market), np.zeros(len(weights))
    then, now, changed = (np.array(sorted(one), dtype=np.intp) for one in (before, after, set(before) ^ set(after)))
    for choice in choices_near(market, now, changed) if len(changed) else ():
        gain += weights[:, choice.customers] @ (choice.shares - Choice.of(view, choice.customers, then).shares)
    return gain


def losses_without(market: Market, sites: Sequence[int], wanted: Sequence[int], weights: Floats) -> Floats:
    """(rows of `weights`, `wanted`): what the firm loses in all if that site alone does not open."""
    losses = np.zeros((len(weights), len(wanted)))
    for one in removals(market, sites, wanted):
        losses[:, one.place] += weights[:, one.before.customers] @ (one.before.shares - one.after.shares)
    return np.maximum(losses, 0.0)


def gains_without(market: Market, sites: Sequence[int], wanted: Sequence[int]) -> Floats:
    """(`wanted`, sites and competitors): the demand that each would have more if that site alone did not open."""
    view, demand = view_of(market), market.demand[None]
    gains, area = np.zeros((len(wanted), market.n_sites + market.n_competitors)), None

    def demands(choice: Choice, rivals: Pulls) -> Floats:
        ours = choice.totals(choice.sites, demand, market.n_sites)
        return np.append(ours, choice.totals(rivals, demand, market.n_competitors))

    for one in removals(market, sites, wanted):
        if one.before is not area:
            area = one.before
            rivals = view.near_pulls(view.competitors, area.customers, view.competitors.everyone)
            before = demands(area, rivals)
        gains[one.place] += demands(one.after, rivals) - before
    return np.maximum(gains, 0.0)


def removals(
    market: Market, sites: Sequence[int], wanted: Sequence[int], least_share: float = _LEAST_SHARE
) -> Iterator[Removal]:
    """For each area, those of the wanted sites that matter there."""
    opened = np.array(sorted(sites), dtype=np.intp)
    for choice in choices_near(market, opened, np.array(sorted(wanted), dtype=np.intp)) if len(wanted) else ():
        matters = set(choice.sites.facility[choice.of_pairs(choice.sites).max(axis=0) > least_share].tolist())
        for place, site in enumerate(wanted):
            if site in matters:
                rest = opened[opened != site]
                yield Removal(place, rest, choice, choice.without(site))
