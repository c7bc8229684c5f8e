"""A market laid out for the kernels: blocks of 16 nearby customers, each with just the sites that matter to it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from cnl_engine.model.nearby import nearby_order, taste_map
from cnl_engine.model.rivals import AREA
from cnl_engine.model.utility import Floats, Ints, customer_chunks
from cnl_engine.model.view import View
from cnl_engine.numerics.sparse import first_of
from cnl_engine.solvers.cuts.blocks import Blocks, blocks_of
from cnl_engine.solvers.cuts.lanes import WIDTH

_FIRST_ROOM, _MOST_REMEMBERED = 12_000_000, 1_500_000  # pairs


class Tables(NamedTuple):
    """A block has an *entry* for each of its sites, a *slot* for each of their nests, and a *pair* for each membership.

    Its last slot stands for all other nests. Item i owns the places `first_…[i]` to `first_…[i + 1] - 1`.
    Float tables have 16 lanes, and are scaled as `ScaledNests`.
    """

    demand: Floats  # by block; 0 in unused lanes
    first_slot: Ints
    first_entry: Ints
    sigma: Floats  # by slot
    log_competitors: Floats
    log_base: Floats
    entry_site: Ints  # rising within a block
    entry_block: Ints
    entry_column: Ints  # the site's place among those of the block's group
    first_pair: Ints
    pair_slot: Ints
    log_pull: Floats
    first_of_site: Ints
    site_entry: Ints  # the entries again, site by site
    first_block: Ints  # by group of customers, which shares a cut
    first_column: Ints
    column_site: Ints


@dataclass(frozen=True, eq=False)
class Layout:
    tables: Tables
    left_out: Floats  # for each site, the most that it can gain from the customers whose blocks lack it


def lay_out(
    view: View,
    candidates: Ints,
    fixed: Ints,
    groups: int,
    least_share: float = 0.0,
    each: Callable[..., Iterable[tuple[Ints, Blocks]]] = map,
    tells_sites_apart: bool = False,
) -> Layout:
    """Leave a site out of a block if it can win no more than `least_share` of anyone there. `each` acts as `map`.

    Sites that each win a customer wholly look alike, unless it `tells_sites_apart`. `Gains` cannot use such tables.
    """
    customer, first_block = _blocks(view, candidates, groups)
    if view.order is None:
        chunks = customer_chunks(len(customer), WIDTH * (len(candidates) + view.sigma.shape[1]))
        areas = [customer[chunk] for chunk in chunks]
    else:
        areas = np.split(customer, range(AREA // WIDTH, len(customer), AREA // WIDTH))
    log_least = np.log(least_share) if least_share else -np.inf
    left_out, parts, log_pull, count = np.zeros(len(candidates)), [], _room_for_pulls(view, candidates, areas), 0
    is_kept = len(log_pull) <= _MOST_REMEMBERED

    def in_area(blocks: Ints) -> tuple[Ints, Blocks]:
        customers = np.where(blocks >= 0, blocks, blocks[:, :1]).ravel()
        near, demand = view.near(view.sites, customers, candidates), np.where(blocks >= 0, view.demand[blocks], 0.0)
        compute = partial(blocks_of, view, customers, demand, near, fixed, log_least, tells_sites_apart)
        made_of = view.digest(customers, near, fixed) + np.append(demand, log_least).tobytes()
        part = view.rivals.remembered(f"tables {tells_sites_apart}", customers, made_of, compute, int(is_kept))
        return np.searchsorted(candidates, near), part

    for near, part in each(in_area, areas):
        left_out[near] += part.left_out
        first, count = count, count + len(part.log_pull)
        if count > len(log_pull):  # in place, since to join the parts would take twice the memory
            log_pull.resize((count + count // 8, WIDTH), refcheck=False)
        log_pull[first:count] = part.log_pull
        parts.append(part._replace(entry_site=near[part.entry_site], log_pull=np.empty(0), left_out=np.empty(0)))
    log_pull.resize((count, WIDTH), refcheck=False)
    whole = Blocks(*map(np.concatenate, zip(*parts, strict=True)))._replace(log_pull=log_pull)
    del parts
    demand = np.where(customer >= 0, view.demand[customer], 0.0)
    return Layout(_indexed(whole, demand, first_block, len(candidates)), left_out)


def _room_for_pulls(view: View, candidates: Ints, areas: list[Ints]) -> Floats:
    """Enough for most markets. What is not written to takes no memory."""
    pairs = np.diff(view.sites.pairs.by_facility[1])
    most = sum(len(blocks) * int(pairs[view.near(view.sites, blocks[:, 0], candidates)].sum()) for blocks in areas)
    return np.empty((min(most, _FIRST_ROOM), WIDTH))


def _blocks(view: View, candidates: Ints, groups: int) -> tuple[Ints, Ints]:
    """(blocks, 16) customer indices, -1 for none; and each group's first block.

    On a map, those beyond the reach of every candidate are dropped.
    """
    if (order := view.order) is not None:
        order = np.concatenate([*view.areas_near(candidates, 0)] or [order[:1]])
    count = len(view.demand if order is None else order)
    groups = min(groups, count)
    size = -(-count // max(groups, -(-count // WIDTH)))
    if order is None:
        assert isinstance(view.sites.table, np.ndarray)
        order = nearby_order(taste_map(view.sites.table), size)
    customer = np.full((-(-count // size), WIDTH), -1)
    customer[np.divmod(np.arange(count), size)] = order
    return customer, np.unique(np.linspace(0, len(customer), groups + 1).round().astype(np.intp))


def _indexed(whole: Blocks, demand: Floats, first_block: Ints, n_sites: int) -> Tables:
    first_slot, n_groups = first_of(whole.slots), len(first_block) - 1
    entry_block = np.repeat(np.arange(len(demand)), whole.entries)
    entry_group = np.repeat(np.arange(n_groups), np.diff(first_block))[entry_block]
    is_column = np.zeros((n_groups, n_sites), dtype=bool)
    is_column[entry_group, whole.entry_site] = True
    entry_column = is_column.cumsum(axis=1, dtype=np.int32)[entry_group, whole.entry_site].astype(np.intp) - 1
    tables = Tables(
        demand=demand,
        first_slot=first_slot,
        first_entry=first_of(whole.entries),
        sigma=whole.sigma,
        log_competitors=whole.log_competitors,
        log_base=whole.log_base,
        entry_site=whole.entry_site,
        entry_block=entry_block,
        entry_column=entry_column,
        first_pair=first_of(whole.pairs),
        pair_slot=whole.pair_slot + np.repeat(first_slot[entry_block], whole.pairs),
        log_pull=whole.log_pull,
        first_of_site=first_of(np.bincount(whole.entry_site, minlength=n_sites)),
        site_entry=np.argsort(whole.entry_site.astype(np.min_scalar_type(n_sites)), kind="stable"),
        first_block=first_block,
        first_column=first_of(is_column.sum(axis=1)),
        column_site=np.nonzero(is_column)[1],
    )
    return Tables._make(map(np.ascontiguousarray, tables))
