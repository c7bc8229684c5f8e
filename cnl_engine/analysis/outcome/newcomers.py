"""What each of many sites would add to the own stores if it alone opened. No compiled kernel is needed."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from cnl_engine.analysis.outcome.site_totals import in_order, mattering
from cnl_engine.model import Market
from cnl_engine.model.choice import Choice
from cnl_engine.model.market import view_of
from cnl_engine.model.nearby import RUN
from cnl_engine.model.threads import Fraction, on_all_cores
from cnl_engine.model.utility import Customers, Floats, Ints, sums_by
from cnl_engine.model.view import View
from cnl_engine.numerics.sparse import first_of
from cnl_engine.solvers.cuts.blocks import Blocks, blocks_of

LOG_LEAST_SHARE = np.log(1e-7)  # of a customer; a site that can win no more is left out there
_FELT_SHARE = 1e-7


def lone_gains(
    market: Market, sites: Ints, stores: Ints, weights: Floats, progress: Fraction | None = None
) -> tuple[Floats, Floats]:
    """The firm's gain and the site's own take, each (rows of `weights`, sites). `sites` are in rising order."""
    view, totals = view_of(market), np.zeros((2, len(weights), market.n_sites))
    areas = view.areas_near(sites, _width(market, sites))
    for near, sums in on_all_cores(view, areas, partial(_remembered, view, sites, stores, weights), progress):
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

    for found in on_all_cores(view, view.areas_near(in_order(wanted), _width(market, sites)), changes, progress):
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
    customers = np.arange(len(view.demand))[area] if isinstance(area, slice) else area
    spare = -len(customers) % RUN
    weights = np.pad(weights[:, customers], ((0, 0), (0, spare))).reshape(len(weights), -1, RUN)
    blocks = blocks_of(view, np.pad(customers, (0, spare), "edge"), weights[0], sites, stores, LOG_LEAST_SHARE)
    if not len(blocks.entry_site):
        return np.zeros((2, len(weights), len(sites)))
    first_slot, block = first_of(blocks.slots)[:-1], np.repeat(np.arange(len(blocks.slots)), blocks.entries)
    slot, lost = blocks.pair_slot + np.repeat(first_slot[block], blocks.pairs), _lost_shares(blocks)
    sigma, before = blocks.sigma[slot], blocks.log_base[slot]

    after = np.maximum(before, blocks.log_pull) + np.log1p(np.exp(-np.abs(blocks.log_pull - before)))
    weight, shrink = np.exp(sigma * after), before - after
    by_pair = weight * -np.expm1(sigma * shrink), lost[slot] * -np.expm1((1 - sigma) * shrink)
    of_entries = csr_array((np.ones(len(slot)), np.arange(len(slot)), first_of(blocks.pairs)))
    rise, won, taken = (of_entries @ part for part in (*by_pair, weight * np.exp(blocks.log_pull - after)))
    shares = won + np.add.reduceat(lost, first_slot)[block] * rise, taken
    by_entry = np.einsum("sel,wel->swe", shares / (1 + rise), weights[:, block])
    return np.array([[sums_by(blocks.entry_site, row, len(sites)) for row in rows] for rows in by_entry])


def _lost_shares(blocks: Blocks) -> Floats:
    """U · W^(σ−1), by slot."""
    return np.exp(blocks.log_competitors - blocks.log_base + blocks.sigma * blocks.log_base)
