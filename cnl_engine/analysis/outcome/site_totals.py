"""Sums over the customers for many open sites at once, area by area, so that no large table is held."""

from collections.abc import Iterable, Sequence

import numpy as np

from cnl_engine.model import Market
from cnl_engine.model.choice import Choice, by_area_near
from cnl_engine.model.market import choices_near, view_of
from cnl_engine.model.pairs import finite_or_zero
from cnl_engine.model.sides import Side
from cnl_engine.model.threads import on_all_cores
from cnl_engine.model.utility import Customers, Floats, Ints, sums_by
from cnl_engine.model.view import View

_LEAST_SHARE = 1e-13  # of any customer of an area; a site with less changes nothing there
_LEAST_FELT = 1e-10  # of a competitor's weight; a facility with less is left out of a difference between plans


def site_totals(market: Market, sites: Sequence[int], weights: Floats) -> Floats:
    """(rows of `weights`, the market's sites): Σ weight × probability, and 0 for those that are not open."""
    totals = np.zeros((len(weights), market.n_sites))
    for choice in choices_near(market, in_order(sites)):
        totals += choice.totals(choice.sites, weights, market.n_sites)
    return totals


def gain_between(market: Market, before: Sequence[int], after: Sequence[int], weights: Floats) -> Floats:
    """For each row of `weights`: what the firm has more with the one set of open sites than with the other."""
    view = view_of(market)
    then, now, changed = map(in_order, (before, after, set(before) ^ set(after)))

    def in_area(customers: Customers) -> Floats:
        return weights[:, customers] @ (
            Choice.of(view, customers, now).shares - Choice.of(view, customers, then).shares
        )

    return sum(on_all_cores(view, _areas_that_feel(view, changed), in_area), np.zeros(len(weights)))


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
    gains, opened = np.zeros((len(wanted), market.n_sites + market.n_competitors)), in_order(sites)

    def in_area(customers: Customers) -> list[tuple[int, Floats]]:
        before = Choice.of(view, customers, opened)
        if not (places := mattering(before, wanted, _LEAST_FELT)):
            return []
        # No site changes how a nest's competitors share what they get together.
        rivals = view.competitors.pulls(customers, _felt(view, view.competitors, customers, view.competitors.everyone))
        nest = np.searchsorted(before.nests, rivals.nest).clip(max=len(before.nests) - 1)
        within = np.exp(rivals.log_pull - finite_or_zero(before.log_competitors)[:, nest])
        ours, theirs = before.totals(before.sites, demand, market.n_sites), before.through_nests(before.log_competitors)

        def without(site: int) -> Floats:
            after = before.without(site)
            more = demand[:, customers].T * (after.through_nests(after.log_competitors) - theirs)
            of_rivals = sums_by(rivals.facility, np.einsum("tp,tp->p", more[:, nest], within), market.n_competitors)
            return np.append(after.totals(after.sites, demand, market.n_sites) - ours, of_rivals)

        return [(place, without(wanted[place])) for place in places]

    for found in on_all_cores(view, _areas_that_feel(view, in_order(wanted)), in_area):
        for place, more in found:
            gains[place] += more
    return np.maximum(gains, 0.0)


def _areas_that_feel(view: View, sites: Ints) -> list[Customers]:
    return [area for area in view.areas_near(sites, view.width) if _felt(view, view.sites, area, sites).size]


def _felt(view: View, side: Side, customers: Customers, facilities: Ints) -> Ints:
    near = view.near(side, customers, facilities)
    if not side.is_local:
        return near
    return near[side.log_ceiling(customers, near) > view.rivals.log_floor[customers].min() + np.log(_LEAST_FELT)]


def mattering(choice: Choice, wanted: Sequence[int], least_share: float = _LEAST_SHARE) -> list[int]:
    """The places of those among the wanted sites that matter in an area."""
    matters = set(choice.sites.facility[choice.of_pairs(choice.sites).max(axis=0) > least_share].tolist())
    return [place for place, site in enumerate(wanted) if site in matters]


def in_order(sites: Iterable[int]) -> Ints:
    return np.array(sorted(sites), dtype=np.intp)
