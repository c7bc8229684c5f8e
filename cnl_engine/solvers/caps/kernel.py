"""What some own stores have under a plan, and what further sites would take from each.

A store's share is Σ a·W^(σ−1) / Σp over its nests, with p = W^σ. Each term is called a part here.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cnl_engine.model.utility import Floats, Ints
from cnl_engine.numerics.jit import kernel, step
from cnl_engine.solvers.cuts.lanes import at, exp, expm1, larger, log, log1p, put, smaller, spread, total
from cnl_engine.solvers.cuts.scaling import LOG_ZERO
from cnl_engine.solvers.cuts.tables import Tables

_LOG_HUGE = 600.0  # a site that outweighs all else by so much leaves a store nothing that counts


class Asked(NamedTuple):
    is_open: NDArray[np.bool_]  # by site of the tables
    stores: Ints
    store_place: Ints  # by site of the tables: its place among the stores, or -1
    site_place: Ints  # the same among the further sites
    in_turn: bool  # whether each further site stays open for the next


class Scratch(NamedTuple):
    """For one block, whose slots and pairs are counted from its first."""

    is_done: NDArray[np.bool_]  # by block
    store_entry: Ints
    site_entry: Ints  # by further site, -1 for none
    log_total: Floats
    left: Floats  # of a part in each nest, once a site has joined it
    part: Floats


@kernel
def take_from_stores(tables: Tables, asked: Asked, scratch: Scratch, demand: Floats, losses: Floats) -> None:
    """Add to `demand` of each store, and to `losses` as (further sites, stores). The stores must be open."""
    for store in asked.stores:
        for place in range(tables.first_of_site[store], tables.first_of_site[store + 1]):
            block = tables.entry_block[tables.site_entry[place]]
            if not scratch.is_done[block]:
                scratch.is_done[block] = True
                _in_block(tables, asked, scratch, block, demand, losses)


@step
def _in_block(tables: Tables, asked: Asked, scratch: Scratch, block: int, demand: Floats, losses: Floats) -> None:
    first_slot, first_pair = tables.first_slot[block], tables.first_pair[tables.first_entry[block]]
    n_slots, n_stores = tables.first_slot[block + 1] - first_slot, 0
    for slot in range(n_slots):
        put(scratch.log_total, slot, at(tables.log_base, first_slot + slot))
        put(scratch.left, slot, spread(1.0))
    for entry in range(tables.first_entry[block], tables.first_entry[block + 1]):
        site = tables.entry_site[entry]
        if asked.is_open[site]:
            for pair in range(tables.first_pair[entry], tables.first_pair[entry + 1]):
                slot = tables.pair_slot[pair] - first_slot
                old, pull = at(scratch.log_total, slot), at(tables.log_pull, pair)
                put(scratch.log_total, slot, larger(old, pull) + log1p(exp(smaller(old, pull) - larger(old, pull))))
        if asked.store_place[site] >= 0:
            scratch.store_entry[n_stores] = entry
            n_stores += 1
        if asked.site_place[site] >= 0:
            scratch.site_entry[asked.site_place[site]] = entry

    peak, weight = spread(LOG_ZERO), spread(0.0)
    for slot in range(n_slots):
        peak = larger(peak, at(tables.sigma, first_slot + slot) * at(scratch.log_total, slot))
    for slot in range(n_slots):
        weight += exp(at(tables.sigma, first_slot + slot) * at(scratch.log_total, slot) - peak)
    log_weight = peak + log(larger(weight, 0.5))

    for k in range(n_stores):
        entry, has = scratch.store_entry[k], spread(0.0)
        for pair in range(tables.first_pair[entry], tables.first_pair[entry + 1]):
            log_total = at(scratch.log_total, tables.pair_slot[pair] - first_slot)
            log_nest = at(tables.sigma, tables.pair_slot[pair]) * log_total - log_weight
            part = at(tables.demand, block) * exp(at(tables.log_pull, pair) - log_total + log_nest)
            put(scratch.part, pair - first_pair, part)
            has += part
        demand[asked.store_place[tables.entry_site[entry]]] += total(has)

    for place in range(len(scratch.site_entry)):
        joining = scratch.site_entry[place]
        if joining < 0:
            continue
        scratch.site_entry[place], rise = -1, spread(0.0)
        for pair in range(tables.first_pair[joining], tables.first_pair[joining + 1]):
            slot, sigma = tables.pair_slot[pair] - first_slot, at(tables.sigma, tables.pair_slot[pair])
            old, pull = at(scratch.log_total, slot), at(tables.log_pull, pair)
            high = larger(old, pull)
            excess = log1p(exp(smaller(old, pull) - high))
            shrink = old - high - excess  # log(old W / new W)
            rise += exp(smaller(sigma * (high + excess) - log_weight, _LOG_HUGE)) * (0.0 - expm1(sigma * shrink))
            put(scratch.left, slot, exp((1.0 - sigma) * shrink))
            if asked.in_turn:
                put(scratch.log_total, slot, high + excess)
        diluted = 1.0 / (1.0 + rise)
        if asked.in_turn:
            log_weight += log(1.0 + rise)
        for k in range(n_stores):
            entry, lost = scratch.store_entry[k], spread(0.0)
            for pair in range(tables.first_pair[entry], tables.first_pair[entry + 1]):
                part = at(scratch.part, pair - first_pair)
                kept = part * at(scratch.left, tables.pair_slot[pair] - first_slot) * diluted
                lost += part - kept
                if asked.in_turn:
                    put(scratch.part, pair - first_pair, kept)
            losses[place, asked.store_place[tables.entry_site[entry]]] += total(lost)
        for pair in range(tables.first_pair[joining], tables.first_pair[joining + 1]):
            put(scratch.left, tables.pair_slot[pair] - first_slot, spread(1.0))
