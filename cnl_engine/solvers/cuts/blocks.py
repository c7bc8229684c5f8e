"""One area's customers in blocks of 16, each with just the sites that matter to it. `tables` has the terms."""

from typing import NamedTuple

import numpy as np

from cnl_engine.model.nearby import RUN as WIDTH
from cnl_engine.model.pairs import finite_or_zero
from cnl_engine.model.utility import Floats, Ints, sums_by
from cnl_engine.model.view import View
from cnl_engine.numerics.sparse import runs
from cnl_engine.solvers.cuts.scaling import LOG_ZERO, ScaledNests, scaled_pull

_LOG_FAINT = -1e15  # a rival that any site outweighs, and that itself outweighs a site out of reach


class Blocks(NamedTuple):
    """Sites are numbered among the candidates that were given."""

    slots: Ints  # how many each block has
    entries: Ints
    sigma: Floats
    log_competitors: Floats
    log_base: Floats
    entry_site: Ints
    pairs: Ints  # how many each entry has
    pair_slot: Ints  # counted from its block's first
    log_pull: Floats
    left_out: Floats


def blocks_of(
    view: View,
    customers: Ints,
    demand: Floats,
    candidates: Ints,
    fixed: Ints,
    log_least: float,
    tells_sites_apart: bool = False,
) -> Blocks:
    """`demand` is (blocks, 16), for the `customers` in their order."""
    nests, pairs = ScaledNests.of(view, customers, fixed, candidates), view.sites.pairs
    block, site, utility, left_out = _entries(view, candidates, customers, demand, nests.log_scale, log_least)

    by_facility, first = pairs.by_facility
    counts = np.diff(first)[candidates[site]]
    pair, entry = by_facility[runs(first[candidates[site]], counts)], np.repeat(np.arange(len(site)), counts)
    pair_block, pair_nest = block[entry], np.searchsorted(nests.nests, pairs.nest[pair])
    has_slot = np.zeros((len(demand), nests.sigma.shape[1] + 1), dtype=bool)
    has_slot[pair_block, pair_nest] = has_slot[:, -1] = True

    rest_lost, rest = nests.of_the_rest(np.repeat(~has_slot[:, :-1], WIDTH, axis=0))
    if tells_sites_apart:
        rest[np.isneginf(nests.log_scale)] = _LOG_FAINT
    columns = (nests.sigma, np.ones(len(rest))), (nests.log_competitors, rest_lost), (nests.log_base, rest)
    sigma, log_competitors, log_base = (_in_lanes(np.column_stack(both))[has_slot] for both in columns)
    pair_sigma, lanes = _in_lanes(nests.sigma)[pair_block, pair_nest], customers.reshape(-1, WIDTH)
    log_pull = pairs.log_pull_of_each(utility[entry], pair_sigma, lanes, pair_block, pair)
    log_scale = nests.log_scale.reshape(-1, WIDTH)[pair_block]
    if tells_sites_apart:
        log_pull = np.maximum(log_pull - finite_or_zero(log_scale) / pair_sigma, LOG_ZERO)
    else:
        log_pull = scaled_pull(log_pull, pair_sigma, log_scale)
    return Blocks(
        has_slot.sum(axis=1),
        np.bincount(block, minlength=len(demand)),
        sigma,
        np.maximum(log_competitors, LOG_ZERO),
        np.maximum(log_base, LOG_ZERO),
        site,
        counts,
        (has_slot.cumsum(axis=1) - 1)[pair_block, pair_nest],
        log_pull,
        left_out,
    )


def _entries(
    view: View, candidates: Ints, customers: Ints, demand: Floats, log_scale: Floats, log_least: float
) -> tuple[Ints, Ints, Floats, Floats]:
    """Each entry's block, site and utilities; and what each site can gain where it has none.

    A site wins at most its weight over the customer's total so far, and by submodularity no more in any plan.
    """
    log_scale = np.maximum(log_scale, LOG_ZERO)
    log_most = view.sites.log_ceiling(customers, candidates) - log_scale.min()
    near = np.flatnonzero(log_most > log_least)
    left_out = demand.sum() * np.exp(np.where(log_most > log_least, -np.inf, log_most))

    utility = view.sites.utility(customers, candidates[near])
    log_share = _in_lanes(utility + view.sites.pairs.most_strength[candidates[near]] - log_scale[:, None])
    most = log_share.max(axis=2)
    block, column = np.nonzero((most <= log_least) & (most > -np.inf))
    left_out += sums_by(near[column], (demand[block] * np.exp(log_share[block, column])).sum(axis=1), len(left_out))
    block, column = np.nonzero(most > log_least)
    return block, near[column], _in_lanes(utility)[block, column], left_out


def _in_lanes(table: Floats) -> Floats:
    """From (customers, columns) to (blocks, columns, 16)."""
    return table.reshape(len(table) // WIDTH, WIDTH, table.shape[1]).transpose(0, 2, 1)
