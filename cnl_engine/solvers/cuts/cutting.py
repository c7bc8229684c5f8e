"""One pass over the customers: each keeps its lowest cut at x, and each group sums those of its customers."""

import numpy as np
from numpy.typing import NDArray

from cnl_engine.model.utility import Floats, Ints
from cnl_engine.numerics.jit import inlined, kernel, step
from cnl_engine.solvers.cuts.enumerated import choose_top, enumerated_cut
from cnl_engine.solvers.cuts.lanes import Lanes, add_to, at, put, spread, total, where
from cnl_engine.solvers.cuts.lifted import lifted_cut
from cnl_engine.solvers.cuts.open_sites import Faint, State, is_faint, joining, marginal_share
from cnl_engine.solvers.cuts.scratch import Block, Enumeration, Lifting
from cnl_engine.solvers.cuts.tables import Tables


@kernel
def cut_groups(
    tables: Tables,
    state: State,
    is_free: NDArray[np.bool_],
    x: Floats,
    n_top: int,
    least_score: float,
    faint: Faint,
    groups: Ints,
    values: Floats,
    constants: Floats,
    work: Block,
    lifting: Lifting,
    enumeration: Enumeration,
    first: int,
    stop: int,
) -> None:
    """Write the cuts of `groups[first:stop]`: `values` by column, and `constants`."""
    for group in groups[first:stop]:
        offset = tables.first_column[group]
        for column in range(offset, tables.first_column[group + 1]):
            values[column] = 0.0
            if is_free[tables.column_site[column]]:
                put(work.group_sum, column - offset, spread(0.0))
        constants[group] = 0.0
        for block in range(tables.first_block[group], tables.first_block[group + 1]):
            count, support = _submodular_cut(tables, state, work, block, is_free, x, faint, values[offset:])
            constant, demand = spread(0.0), at(tables.demand, block)
            if support:
                proposed = lifted_cut(tables, state, work, lifting, block, count, support)
                constant = _keep_the_lower(work, count, support, constant, proposed)
            top = min(n_top, support)
            if top > 1:
                top = choose_top(work, enumeration, support, top, demand, least_score)
            if top > 1:
                proposed = enumerated_cut(tables, state, work, enumeration, block, count, support, top)
                constant = _keep_the_lower(work, count, support, constant, proposed)
            constants[group] += state.gain[block] + total(demand * constant)
            for k in range(count):
                add_to(work.group_sum, tables.entry_column[work.entry[k]], demand * at(work.coefficient, k))
        for column in range(offset, tables.first_column[group + 1]):
            if is_free[tables.column_site[column]]:
                values[column] += total(at(work.group_sum, column - offset))


@step
def _submodular_cut(
    tables: Tables,
    state: State,
    work: Block,
    block: int,
    is_free: NDArray[np.bool_],
    x: Floats,
    faint: Faint,
    by_column: Floats,
) -> tuple[int, int]:
    """List the block's free sites with their marginal gains. Returns how many there are, and how many have x > 0.

    A faint entry is not listed, and goes straight to its column.
    """
    entries, support = range(tables.first_entry[block], tables.first_entry[block + 1]), 0
    for entry in entries:
        site = tables.entry_site[entry]
        support += x[site] > 0 and is_free[site] and not is_faint(faint, site, entry)
    in_support, count, first_pair = 0, support, tables.first_pair[tables.first_entry[block]]
    for entry in entries:
        site = tables.entry_site[entry]
        if not is_free[site]:
            continue
        if is_faint(faint, site, entry):
            by_column[tables.entry_column[entry]] += faint.most[entry]
            continue
        k = in_support if x[site] > 0 else count
        in_support, count = in_support + (x[site] > 0), count + (not x[site] > 0)
        work.entry[k], work.x[k] = entry, x[site]
        rise = won = spread(0.0)
        for pair in range(tables.first_pair[entry], tables.first_pair[entry + 1]):
            p_rise, u_fall = joining(tables, state, pair)
            put(work.p_rise, pair - first_pair, p_rise)
            put(work.u_fall, pair - first_pair, u_fall)
            rise, won = rise + p_rise, won + u_fall * (2.0 * at(state.u, tables.pair_slot[pair]) - u_fall)
        put(work.marginal, k, marginal_share(state, block, rise, won))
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
