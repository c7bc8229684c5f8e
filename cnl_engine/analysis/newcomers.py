"""What each of many sites would add to the own stores if it alone opened. No compiled kernel is needed."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from cnl_engine.model import Market
from cnl_engine.model.market import view_of
from cnl_engine.model.utility import Customers, Floats, Ints
from cnl_engine.model.view import View
from cnl_engine.solvers.cuts.scaling import LOG_ZERO, ScaledNests, scaled_pull

_LOG_LEAST_SHARE = np.log(1e-9)  # of a customer; a site that can win no more is left out there


def lone_gains(
    market: Market, sites: Ints, stores: Ints, weights: Floats, progress: Callable[[float], object] | None = None
) -> tuple[Floats, Floats]:
    """The firm's gain and the site's own take, each (rows of `weights`, sites). `sites` are in rising order."""
    view, report = view_of(market), progress or (lambda _: None)
    areas, totals = list(view.areas(3 * len(sites) + market.n_nests)), np.zeros((2, len(weights), market.n_sites))
    pool = ThreadPoolExecutor(os.cpu_count())
    try:
        view.folded(lambda part: report(part / 2), pool.map)
        for done, (site, sums) in enumerate(pool.map(lambda area: _in_area(view, area, sites, stores, weights), areas)):
            totals[:, :, site] += sums
            report((1 + (done + 1) / len(areas)) / 2)
    finally:
        pool.shutdown(cancel_futures=True)
    return totals[0][:, sites], totals[1][:, sites]


def _in_area(view: View, area: Customers, sites: Ints, stores: Ints, weights: Floats) -> tuple[Ints, Floats]:
    """With Σ W^σ scaled to 1, a site adds (won + lost · rise) / (1 + rise), as in `cuts/open_sites.py`."""
    customers = np.arange(len(view.demand))[area]
    nests = ScaledNests.of(view, customers, stores)
    is_near = view.sites.log_ceiling(customers, sites) > max(nests.log_scale.min(), LOG_ZERO) + _LOG_LEAST_SHARE
    pulls = view.sites.pulls(customers, sites[is_near], view.sigma)
    if not pulls.facility.size:
        return pulls.facility, np.zeros((2, len(weights), 0))
    order = np.argsort(pulls.facility, kind="stable")
    nest, (site, first) = pulls.nest[order], np.unique(pulls.facility[order], return_index=True)

    log_base, is_stranded = np.maximum(nests.log_base, LOG_ZERO), np.isneginf(nests.log_scale)[:, None]
    lost = np.exp(np.maximum(nests.log_competitors, 2 * LOG_ZERO) - log_base + nests.sigma * log_base)
    sigma, before = nests.sigma[:, nest], log_base[:, nest]
    log_pull = scaled_pull(pulls.log_pull[:, order], sigma, nests.log_scale[:, None])
    after = np.logaddexp(before, log_pull)
    weight = np.exp(sigma * after)
    by_pair = weight * -np.expm1(sigma * (before - after)), lost[:, nest] * -np.expm1((1 - sigma) * (before - after))
    rise, won, own = (np.add.reduceat(part, first, axis=1) for part in (*by_pair, weight * np.exp(log_pull - after)))
    gain = (won + (lost.sum(axis=1, keepdims=True) + is_stranded) * rise) / (1 + rise)
    return site, np.array([np.einsum("wt,ts->ws", weights[:, customers], share) for share in (gain, own / (1 + rise))])
