"""One pass over the customers: each keeps its lowest cut at x, and each group sums those of its customers."""

import numpy as np
from numpy.typing import NDArray

from cnl_engine.model.utility import Floats
from cnl_engine.numerics.jit import inlined, kernel, step
from cnl_engine.solvers.cuts.enumerated import enumerated_cut
from cnl_engine.solvers.cuts.lanes import Lanes, add_to, at, put, spread, total, where
from cnl_engine.solvers.cuts.lifted import lifted_cut
from cnl_engine.solvers.cuts.open_sites import State, marginal_share
from cnl_engine.solvers.cuts.scratch import Block, Enumeration, Lifting
from cnl_engine.solvers.cuts.tables import Tables


@kernel
def cut_groups(
    tables: Tables,
    state: State,
    is_free: NDArray[np.bool_],
    x: Floats,
    n_top: int,
    values: Floats,
    constants: Floats,
    work: Block,
    lifting: Lifting,
    enumeration: Enumeration,
    first: int,
    stop: int,
) -> None:
    """Write the cuts of the groups from `first` to `stop`: `values` by column, and `constants`."""
    for group in range(first, stop):
        offset = tables.first_column[group]
        for column in range(offset, tables.first_column[group + 1]):
            if is_free[tables.column_site[column]]:
                put(work.group_sum, column - offset, spread(0.0))
        constants[group] = 0.0
        for block in range(tables.first_block[group], tables.first_block[group + 1]):
            count, support = _submodular_cut(tables, state, work, block, is_free, x)
            constant, demand = spread(0.0), at(tables.demand, block)
            if support:
                proposed = lifted_cut(tables, state, work, lifting, block, count, support)
                constant = _keep_the_lower(work, count, support, constant, proposed)
            top = min(n_top, support)
            if top > 1:
                proposed = enumerated_cut(tables, state, work, enumeration, block, count, support, top)
                constant = _keep_the_lower(work, count, support, constant, proposed)
            constants[group] += state.gain[block] + total(demand * constant)
            for k in range(count):
                add_to(work.group_sum, tables.entry_column[work.entry[k]], demand * at(work.coefficient, k))
        for column in range(offset, tables.first_column[group + 1]):
            values[column] = total(at(work.group_sum, column - offset)) if is_free[tables.column_site[column]] else 0.0


@step
def _submodular_cut(
    tables: Tables, state: State, work: Block, block: int, is_free: NDArray[np.bool_], x: Floats
) -> tuple[int, int]:
    """List the block's free sites with their marginal gains. Returns how many there are, and how many have x > 0."""
    entries, support = range(tables.first_entry[block], tables.first_entry[block + 1]), 0
    for entry in entries:
        support += is_free[tables.entry_site[entry]] and x[tables.entry_site[entry]] > 0
    weight, in_support, count = at(state.weight, block), 0, support
    lost_share = at(state.lost, block) / weight
    for entry in entries:
        site = tables.entry_site[entry]
        if is_free[site]:
            k = in_support if x[site] > 0 else count
            in_support, count = in_support + (x[site] > 0), count + (not x[site] > 0)
            work.entry[k], work.x[k] = entry, x[site]
            put(work.marginal, k, marginal_share(tables, state, entry, weight, lost_share))
            put(work.coefficient, k, at(work.marginal, k))
    return count, support


@inlined
def _keep_the_lower(work: Block, count: int, support: int, constant: Lanes, proposed: Lanes) -> Lanes:
    """A proposal that is not a number loses."""
    held_at_x, proposed_at_x = constant, proposed
    for k in range(support):
        held_at_x += work.x[k] * at(work.coefficient, k)
        proposed_at_x += work.x[k] * at(work.proposal, k)
    is_lower = held_at_x > proposed_at_x
    for k in range(count):
        put(work.coefficient, k, where(is_lower, at(work.proposal, k), at(work.coefficient, k)))
    return where(is_lower, proposed, constant)
