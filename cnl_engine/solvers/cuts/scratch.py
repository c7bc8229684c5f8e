"""One thread's working tables for the block that it is cutting."""

from typing import NamedTuple

import numpy as np

from cnl_engine.model.utility import Floats, Ints
from cnl_engine.solvers.cuts.lanes import WIDTH
from cnl_engine.solvers.cuts.tables import Tables

MOST_TOP_SITES, MOST_TERMS = 6, 8


class Block(NamedTuple):
    """The block's free sites, those with x > 0 (the support) first, and the best cut so far for each customer."""

    entry: Ints
    x: Floats
    marginal: Floats  # ρ
    coefficient: Floats
    proposal: Floats  # another cut's coefficients
    first_support: Ints  # by slot, counted from the block's first
    support_pair: Ints
    support_x: Floats
    group_sum: Floats  # by column
    p_rise: Floats  # by pair, counted from the block's first
    u_fall: Floats

    @classmethod
    def of(cls, tables: Tables) -> "Block":
        slots, entries, pairs = _widest(tables)
        marginal, coefficient, proposal, group_sum = _lanes(*[entries] * 3, np.diff(tables.first_column).max())
        entry, first_support, support_pair = (np.empty(size, dtype=np.intp) for size in (entries, slots + 2, pairs))
        x, support_x = np.empty(entries), np.empty(pairs)
        support = first_support, support_pair, support_x
        return cls(entry, x, marginal, coefficient, proposal, *support, group_sum, *_lanes(pairs, pairs))


class Lifting(NamedTuple):
    term: Ints  # by slot
    log_w: Floats
    p_slope: Floats
    u_slope: Floats
    p_constant: Floats
    u_constant: Floats
    mean_fall: Floats
    u_bar: Floats  # a unit vector within each term
    length: Floats  # by term
    term_constant: Floats
    lost: Floats
    defect: Floats
    rise: Floats  # by free site
    fall: Floats  # by term and free site
    pull: Floats  # by pair of the support

    @classmethod
    def of(cls, tables: Tables) -> "Lifting":
        slots, entries, pairs = _widest(tables)
        sizes = [slots] * 7 + [MOST_TERMS] * 4 + [entries, MOST_TERMS * entries, pairs]
        return cls(np.empty(slots, dtype=np.intp), *_lanes(*sizes))


class Enumeration(NamedTuple):
    """A scenario is a subset of the top sites, numbered by its bits."""

    n_nests: Ints  # one number: of the nests that the block's listed sites are in
    slot: Ints  # by such nest
    nest_of_slot: Ints  # counted from the block's first; -1 for the others
    nest: Ints  # by pair, counted from the block's first
    others: Floats  # their Σp and Σu²
    score: Floats  # by top site
    top: Floats  # its place among the free sites
    top_x: Floats
    top_price: Floats
    reference: Floats  # by nest: the logarithm that pulls are relative to
    competitors: Floats
    power: Floats
    base: Floats  # by scenario and nest
    tail: Floats  # z
    gradient: Floats
    pull: Floats  # by pair, counted from the block's first
    in_tail: Floats  # by free site: 1 or 0
    price: Floats
    slope: Floats  # by scenario
    level: Floats
    worth: Floats
    subset_price: Floats
    basic_gradient: Floats  # by row of the mixture's LP, and nest
    basic: Floats  # by row: its scenario, or a negative number for a slack
    mixture: Floats
    cost: Floats
    column: Floats
    inverse: Floats

    @classmethod
    def of(cls, tables: Tables) -> "Enumeration":
        slots, entries, pairs = _widest(tables)
        rows, scenarios = MOST_TOP_SITES + 1, 2**MOST_TOP_SITES
        sizes = [rows] * 4 + [slots] * 3 + [scenarios * slots] * 3 + [pairs, entries, entries] + [scenarios] * 4
        n_nests, slot, nest_of_slot, nest = (np.empty(size, dtype=np.intp) for size in (1, slots, slots, pairs))
        return cls(n_nests, slot, nest_of_slot, nest, *_lanes(2, *sizes, rows * slots, *[rows] * 4, rows * rows))


def _widest(tables: Tables) -> tuple[int, int, int]:
    """The most slots, entries and pairs of a block."""
    firsts = tables.first_slot, tables.first_entry, tables.first_pair[tables.first_entry]
    slots, entries, pairs = (int(np.diff(first).max()) for first in firsts)
    return slots, entries, pairs


def _lanes(*sizes: int) -> list[Floats]:
    return [np.empty((size, WIDTH)) for size in sizes]
