"""What each of many sites would add to the own stores if it alone opened. No compiled kernel is needed."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from cnl_engine.analysis.outcome.site_totals import removals
from cnl_engine.model import Market
from cnl_engine.model.market import view_of
from cnl_engine.model.utility import Customers, Floats, Ints, sums_by
from cnl_engine.model.view import View
from cnl_engine.numerics.sparse import runs
from cnl_engine.solvers.cuts.scaling import LOG_ZERO, ScaledNests, scaled_pull

LOG_LEAST_SHARE = np.log(1e-7)  # of a customer; a site that can win no more is left out there
_FELT_SHARE = 1e-7


def lone_gains(
    market: Market, sites: Ints, stores: Ints, weights: Floats, progress: Callable[[float], object] | None = None
) -> tuple[Floats, Floats]:
    """The firm's gain and the site's own take, each (rows of `weights`, sites). `sites` are in rising order."""
    view, report = view_of(market), progress or (lambda _: None)
    areas, totals = list(view.areas(3 * len(sites) + market.n_nests)), np.zeros((2, len(weights), market.n_sites))
    pool = ThreadPoolExecutor(os.cpu_count())
    try:
        view.rivals.sum_up(lambda part: report(part / 2), pool.map)
        for done, (site, sums) in enumerate(pool.map(lambda area: _in_area(view, area, sites, stores, weights), areas)):
            totals[:, :, site] += sums
            report((1 + (done + 1) / len(areas)) / 2)
    finally:
        pool.shutdown(cancel_futures=True)
    return totals[0][:, sites], totals[1][:, sites]


def gains_in_place_of(
    market: Market, sites: Ints, opened: Sequence[int], wanted: Sequence[int], weights: Floats
) -> Floats:
    """(`wanted`, rows of `weights`, sites): the firm's gain from each site, once that open one alone is gone."""
    view, stores = view_of(market), np.array(sorted(opened), dtype=np.intp)
    gains = np.zeros((len(wanted), len(weights), market.n_sites))
    gains[..., sites] = lone_gains(market, sites, stores, weights)[0]
    area = None
    for one in removals(market, opened, wanted, _FELT_SHARE):  # elsewhere its going changes nothing
        if one.before is not area:
            area, (near_before, before) = one.before, _in_area(view, one.before.customers, sites, stores, weights)
        near, after = _in_area(view, one.before.customers, sites, one.rest, weights)
        gains[one.place][:, near_before] -= before[0]
        gains[one.place][:, near] += after[0]
    return gains[..., sites]


def _in_area(view: View, area: Customers, sites: Ints, stores: Ints, weights: Floats) -> tuple[Ints, Floats]:
    """With Σ W^σ scaled to 1, a site adds (won + lost · rise) / (1 + rise), as in `cuts/open_sites.py`."""
    customers, pairs = np.arange(len(view.demand))[area], view.sites.pairs
    near = view.near(view.sites, customers, sites)
    nests = ScaledNests.of(view, customers, stores, near)
    least = np.maximum(nests.log_scale, LOG_ZERO) + LOG_LEAST_SHARE
    near = near[view.sites.log_ceiling(customers, near) > least.min()]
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
    return near, np.array([[sums_by(column, one * share, len(near)) for one in by_customer] for share in shares])
