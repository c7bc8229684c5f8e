"""What each of many sites would add to the own stores if it alone opened. No compiled kernel is needed."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from cnl_engine.analysis.outcome.site_totals import Fraction, in_order, mattering, on_all_cores
from cnl_engine.model import Market
from cnl_engine.model.choice import Choice
from cnl_engine.model.market import view_of
from cnl_engine.model.utility import Customers, Floats, Ints, sums_by
from cnl_engine.model.view import View
from cnl_engine.numerics.sparse import runs
from cnl_engine.solvers.cuts.scaling import LOG_ZERO, ScaledNests, scaled_pull

LOG_LEAST_SHARE = np.log(1e-7)  # of a customer; a site that can win no more is left out there
_FELT_SHARE = 1e-7


def lone_gains(
    market: Market, sites: Ints, stores: Ints, weights: Floats, progress: Fraction | None = None
) -> tuple[Floats, Floats]:
    """The firm's gain and the site's own take, each (rows of `weights`, sites). `sites` are in rising order."""
    view, totals = view_of(market), np.zeros((2, len(weights), market.n_sites))
    areas = view.areas_near(sites, _width(market, sites))
    for near, sums in on_all_cores(market, areas, partial(_remembered, view, sites, stores, weights), progress):
        totals[:, :, near] += sums
    return totals[0][:, sites], totals[1][:, sites]


def gains_in_place_of(
    market: Market,
    sites: Ints,
    opened: Sequence[int],
    wanted: Sequence[int],
    weights: Floats,
    progress: Fraction | None = None,
) -> Floats:
    """(`wanted`, rows of `weights`, sites): the firm's gain from each site, once that open one alone is gone."""
    view, stores = view_of(market), in_order(opened)
    gains = np.zeros((len(wanted), len(weights), market.n_sites))
    gains[..., sites] = lone_gains(market, sites, stores, weights)[0]

    def changes(area: Customers) -> list[tuple[int, Ints, Floats]]:
        """Elsewhere a site's going changes nothing."""
        places = mattering(Choice.of(view, area, stores), wanted, _FELT_SHARE)
        near, before = _remembered(view, sites, stores, weights, area) if places else (sites, gains)
        afters = (_in_area(view, near, stores[stores != wanted[place]], weights, area) for place in places)
        return [(place, near, after[0] - before[0]) for place, after in zip(places, afters, strict=True)]

    for found in on_all_cores(market, view.areas_near(in_order(wanted), _width(market, sites)), changes, progress):
        for place, near, change in found:
            gains[place][:, near] += change
    return gains[..., sites]


def _width(market: Market, sites: Ints) -> int:
    return 3 * len(sites) + market.n_nests


def _remembered(view: View, sites: Ints, stores: Ints, weights: Floats, area: Customers) -> tuple[Ints, Floats]:
    """The sites near an area, and their sums there."""
    near = view.near(view.sites, area, sites)
    made_of = view.digest(area, near, stores) + weights[:, area].tobytes()
    return near, view.rivals.remembered(
        "newcomers", area, made_of, partial(_in_area, view, near, stores, weights, area)
    )


def _in_area(view: View, sites: Ints, stores: Ints, weights: Floats, area: Customers) -> Floats:
    """With Σ W^σ scaled to 1, a site adds (won + lost · rise) / (1 + rise), as in `cuts/open_sites.py`."""
    customers, pairs = np.arange(len(view.demand))[area] if isinstance(area, slice) else area, view.sites.pairs
    nests = ScaledNests.of(view, customers, stores, sites)
    least = np.maximum(nests.log_scale, LOG_ZERO) + LOG_LEAST_SHARE
    place = np.flatnonzero(view.sites.log_ceiling(customers, sites) > least.min())
    near = sites[place]
    utility = view.sites.utility(customers, near)
    row, column = np.nonzero(utility + pairs.most_strength[near] > least[:, None])

    by_facility, first = pairs.by_facility
    counts = np.diff(first)[near[column]]
    pair, cell = by_facility[runs(first[near[column]], counts)], np.repeat(np.arange(len(row)), counts)
    in_nest = row[cell] * nests.sigma.shape[1] + np.searchsorted(nests.nests, pairs.nest).take(pair)
    log_base = np.maximum(nests.log_base, LOG_ZERO)
    lost = np.exp(nests.log_competitors - log_base + nests.sigma * log_base)
    sigma, before, lost_here = (table.take(in_nest) for table in (nests.sigma, log_base, lost))
    own = pairs.log_pull_of_each(utility[row, column][cell, None], sigma[:, None], customers[:, None], row[cell], pair)
    log_pull = scaled_pull(own[:, 0], sigma, nests.log_scale[row[cell]])

    lesser = np.exp(-np.abs(log_pull - before))  # of the site's pull and the nest's total, over the greater
    after = np.maximum(before, log_pull) + np.log1p(lesser)
    weight, shrink = np.exp(sigma * after), before - after
    its_part = np.where(log_pull > before, 1.0, lesser) / (1 + lesser)
    by_pair = weight * -np.expm1(sigma * shrink), lost_here * -np.expm1((1 - sigma) * shrink), weight * its_part
    rise, won, taken = (sums_by(cell, part, len(row)) for part in by_pair)
    to_win = lost.sum(axis=1) + np.isneginf(nests.log_scale)  # whoever reaches nothing is wholly won
    shares = (won + to_win[row] * rise) / (1 + rise), taken / (1 + rise)
    by_customer = weights[:, customers][:, row]
    return np.array([[sums_by(place[column], one * share, len(sites)) for one in by_customer] for share in shares])
