"""A market laid out for the kernels: customers sorted, grouped, scaled and packed 16 to a block."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cnl_engine.model import Market
from cnl_engine.model.pairs import finite_or_zero, log_nest_sums
from cnl_engine.model.utility import Floats, Ints, customer_chunks
from cnl_engine.solvers.compiled.lanes import WIDTH

LOG_ZERO = -1e30  # stands for -inf, whose differences would be NaN
# A site that outweighs all else by 1e30 has won the customer but for 1e-30 of what was left. Holding it at that
# ratio avoids overflow, and the bound's rounding allowance is 1e20 times what it can cost.
LOG_DOMINANT = float(np.log(1e30))


class Tables(NamedTuple):
    """Per customer, everything is scaled so that Σ B^σ = 1, with B the nests' totals before any candidate opens."""

    demand: Floats  # (blocks, 1, 16); 0 in unused lanes
    sigma: Floats  # (blocks, nests, 16); the last nest stands for all that hold no candidate
    log_competitors: Floats  # log U
    log_base: Floats  # log B
    log_pull: Floats  # (blocks, pairs, 16): log a
    pair_nest: Ints
    first_pair: Ints  # candidate i owns the pairs first_pair[i] to first_pair[i + 1] - 1
    first_block: Ints  # likewise for the blocks of a customer group


def build_tables(
    market: Market, candidates: Ints, fixed: Sequence[int], groups: int, checkpoint: Callable[[], None]
) -> Tables:
    pairs = market._site_pairs
    kept = pairs.among(candidates.tolist())
    kept = kept[np.argsort(pairs.facility[kept], kind="stable")]
    nests, pair_nest = np.unique(pairs.nest[kept], return_inverse=True)
    customer, first_block = _customer_blocks(market, candidates, groups)
    blocks = len(customer)
    by_nest = (blocks, len(nests) + 1, WIDTH)
    tables = Tables(
        np.where(customer >= 0, market.demand[customer], 0.0)[:, None, :],
        np.empty(by_nest),
        np.empty(by_nest),
        np.empty(by_nest),
        np.empty((blocks, len(kept), WIDTH)),
        pair_nest,
        np.searchsorted(pairs.facility[kept], np.append(candidates, market.n_sites)),
        first_block,
    )
    fixed_pairs = pairs.among(fixed)
    for chunk in customer_chunks(blocks, WIDTH * (market.n_sites + market.n_nests)):
        checkpoint()
        parts = _scaled(market, customer[chunk].ravel(), kept, fixed_pairs, nests)
        for table, part in zip(tables[1:5], parts, strict=True):
            np.maximum(part.reshape(len(part) // WIDTH, WIDTH, -1).transpose(0, 2, 1), LOG_ZERO, out=table[chunk])
    return tables


def _customer_blocks(market: Market, candidates: Ints, groups: int) -> tuple[Ints, Ints]:
    """(blocks, 16) customer indices, -1 for none. Customers who like the same site share a group, and so a cut."""
    chunks = customer_chunks(market.n_customers, market.n_sites)
    favourite = np.concatenate([market.site_utility[chunk][:, candidates].argmax(axis=1) for chunk in chunks])
    order = np.argsort(_chain_of_similar_sites(market, candidates)[favourite], kind="stable")
    groups = min(groups, len(order))
    blocks = max(groups, -(-len(order) // WIDTH))
    size = -(-len(order) // blocks)
    customer = np.full((-(-len(order) // size), WIDTH), -1)
    customer[np.divmod(np.arange(len(order)), size)] = order
    return customer, np.unique(np.linspace(0, len(customer), groups + 1).round().astype(np.intp))


def _chain_of_similar_sites(market: Market, candidates: Ints) -> Ints:
    """Each candidate's place in a nearest-neighbour chain, where near sites are those that the same customers like."""
    sample = market.site_utility[:: max(1, market.n_customers // 500)][:, candidates]
    liking = sample.argsort(axis=1).argsort(axis=1) / len(candidates)
    liking = liking**4 - (liking**4).mean(axis=0)
    liking /= np.linalg.norm(liking, axis=0) + 1e-12
    similarity = np.einsum("ti,tj->ij", liking, liking)
    place = np.zeros(len(candidates), dtype=np.intp)
    site = 0
    for step in range(1, len(candidates)):
        similarity[:, site] = -np.inf
        site = int(similarity[site].argmax())
        place[site] = step
    return place


def _scaled(market: Market, customers: Ints, kept: Ints, fixed_pairs: Ints, nests: Ints) -> list[Floats]:
    """σ, log U, log B and log a for these customers."""
    pair_nest = market._site_pairs.nest
    sigma = market._sigma[customers]
    log_competitors = log_base = market.fold_competitors()[customers]
    if fixed_pairs.size:
        log_fixed = log_nest_sums(market._site_pull(customers, fixed_pairs), pair_nest[fixed_pairs], market.n_nests)
        log_base = np.logaddexp(log_competitors, log_fixed)
    log_scale = np.logaddexp.reduce(sigma * log_base, axis=1, keepdims=True)
    shift = finite_or_zero(log_scale) / sigma
    log_competitors, log_base = log_competitors - shift, log_base - shift

    log_pull = market._site_pull(customers, kept)
    log_pull -= np.take(shift, pair_nest[kept], axis=1)
    # Whoever reaches nothing so far is won outright by any reachable site: such a site dominates a stand-in rival.
    stranded = np.isneginf(log_scale[:, 0])
    log_pull[stranded] = np.where(np.isfinite(log_pull[stranded]), np.inf, -np.inf)
    np.minimum(log_pull, np.take(LOG_DOMINANT / sigma, pair_nest[kept], axis=1), out=log_pull)

    # The nests without a candidate never change, and act as one nest with σ = 1.
    others = np.ones(market.n_nests, dtype=bool)
    others[nests] = False
    log_weight = (sigma * log_base)[:, others]
    log_lost = log_weight + log_competitors[:, others] - finite_or_zero(log_base[:, others])
    rest_lost, rest = (
        np.where(stranded, 0.0, np.logaddexp.reduce(logs, axis=1, initial=-np.inf)) for logs in (log_lost, log_weight)
    )
    return [
        np.column_stack([sigma[:, nests], np.ones(len(customers))]),
        np.column_stack([log_competitors[:, nests], rest_lost]),
        np.column_stack([log_base[:, nests], rest]),
        log_pull,
    ]
