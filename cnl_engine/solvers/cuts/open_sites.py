"""What is known of every block given the open sites, and the marginal gains that follow.

A nest with total W has p = W^σ and u = √(U·W^(σ−1)); the lost share is G = Σu² / Σp. Everything here is a change
from the open sites' state (p rises, u falls), so that a gain of 1e-200 keeps all its digits.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cnl_engine.model.utility import Floats, Ints
from cnl_engine.numerics.jit import inlined, kernel, step
from cnl_engine.solvers.cuts.lanes import (
    Lanes,
    add_to,
    any_lane,
    at,
    exp,
    expm1,
    larger,
    log,
    log1p,
    put,
    smaller,
    spread,
    total,
    where,
)
from cnl_engine.solvers.cuts.scaling import LOG_ZERO
from cnl_engine.solvers.cuts.tables import Tables

# An open site with under e^-44 of the largest open pull in a nest is left out of its sum, which it could not change.
_LOG_UNSEEN = -44.0
_LOG_FAR_ABOVE = 30.0  # of a pull over its nest's total, up to which the rise of p is a multiple of p


class Faint(NamedTuple):
    """By submodularity an entry never adds more than it does alone. Where that is little, it can stand for the rest."""

    most: Floats  # by entry: what it adds while no candidate is open
    below: Floats  # by site: its entries with less are faint


@inlined
def is_faint(faint: Faint, site: int, entry: int) -> bool:
    return faint.below[site] > 0 and faint.most[entry] < faint.below[site]


class State(NamedTuple):
    """A slot is recomputed only when a site in it opens or closes."""

    is_open: NDArray[np.bool_]  # by site
    n_open: Ints  # by block
    open_entry: Ints  # from each block's first entry on, in rising order
    block_is_stale: NDArray[np.bool_]
    weight: Floats  # Σp
    lost: Floats  # Σu²
    gain: Floats  # one number for each block
    slot_is_stale: NDArray[np.bool_]
    log_peak: Floats  # the largest open pull
    log_total: Floats
    p: Floats
    u: Floats
    p_gained: Floats  # since no candidate was open
    u_squared_lost: Floats

    @classmethod
    def of(cls, tables: Tables) -> "State":
        blocks, slots = len(tables.demand), len(tables.sigma)
        return cls(
            is_open=np.zeros(len(tables.first_of_site) - 1, dtype=bool),
            n_open=np.zeros(blocks, dtype=np.intp),
            open_entry=np.empty_like(tables.entry_site),
            block_is_stale=np.ones(blocks, dtype=bool),
            weight=np.empty_like(tables.demand),
            lost=np.empty_like(tables.demand),
            gain=np.zeros(blocks),
            slot_is_stale=np.ones(slots, dtype=bool),
            log_peak=np.empty_like(tables.sigma),
            log_total=np.empty_like(tables.sigma),
            p=np.empty_like(tables.sigma),
            u=np.empty_like(tables.sigma),
            p_gained=np.empty_like(tables.sigma),
            u_squared_lost=np.empty_like(tables.sigma),
        )


@inlined
def added(log_total: Lanes, log_extra: Lanes, sigma: Lanes, u: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """A nest's new log W, the rise of p and the fall of u, when exp(log_extra) joins it."""
    high = larger(log_total, log_extra)
    excess = log1p(exp(smaller(log_total, log_extra) - high))
    shrink = log_total - high - excess  # log(old W / new W)
    p_rise = exp(sigma * (high + excess)) * (0.0 - expm1(sigma * shrink))
    return high + excess, p_rise, u * (0.0 - expm1(0.5 * (1.0 - sigma) * shrink))


@inlined
def _u(log_competitors: Lanes, log_total: Lanes, sigma: Lanes) -> Lanes:
    return exp(0.5 * (log_competitors - log_total + sigma * log_total))


@kernel
def move_to(tables: Tables, state: State, is_open: NDArray[np.bool_]) -> float:
    """Open exactly these sites, and return what they gain."""
    for site in range(len(is_open)):
        if is_open[site] != state.is_open[site]:
            state.is_open[site] = is_open[site]
            for place in range(tables.first_of_site[site], tables.first_of_site[site + 1]):
                _toggle(tables, state, tables.site_entry[place], is_open[site])
    gain = 0.0
    for block in range(len(state.gain)):
        if state.block_is_stale[block]:
            _sum_open_pulls(tables, state, block)
            _refresh(tables, state, block)
        gain += state.gain[block]
    return gain


@inlined
def _toggle(tables: Tables, state: State, entry: int, opens: bool) -> None:
    """The list stays sorted, so that sums are rounded alike however a plan was reached."""
    block = tables.entry_block[entry]
    first, listed = tables.first_entry[block], state.open_entry
    place = first + state.n_open[block]
    if opens:
        while place > first and listed[place - 1] > entry:
            listed[place] = listed[place - 1]
            place -= 1
        listed[place] = entry
    else:
        for later in range(first, place - 1):
            if listed[later] >= entry:
                listed[later] = listed[later + 1]
    state.n_open[block] += 1 if opens else -1
    for pair in range(tables.first_pair[entry], tables.first_pair[entry + 1]):
        slot = tables.pair_slot[pair]
        if not state.slot_is_stale[slot] and any_lane(
            at(tables.log_pull, pair) - at(state.log_peak, slot) > _LOG_UNSEEN
        ):
            state.slot_is_stale[slot] = state.block_is_stale[block] = True


@step
def _sum_open_pulls(tables: Tables, state: State, block: int) -> None:
    """For stale slots: the largest open pull goes to `log_peak`, and the sum as a multiple of that to `p`."""
    for slot in range(tables.first_slot[block], tables.first_slot[block + 1]):
        if state.slot_is_stale[slot]:
            put(state.log_peak, slot, spread(LOG_ZERO))
            put(state.p, slot, spread(0.0))
    for summing in range(2):
        for place in range(tables.first_entry[block], tables.first_entry[block] + state.n_open[block]):
            entry = state.open_entry[place]
            for pair in range(tables.first_pair[entry], tables.first_pair[entry + 1]):
                slot = tables.pair_slot[pair]
                if state.slot_is_stale[slot] and summing:
                    below = at(tables.log_pull, pair) - at(state.log_peak, slot)
                    if any_lane(below > _LOG_UNSEEN):
                        add_to(state.p, slot, where(below > _LOG_UNSEEN, exp(below), 0.0))
                elif state.slot_is_stale[slot]:
                    put(state.log_peak, slot, larger(at(tables.log_pull, pair), at(state.log_peak, slot)))


@step
def _refresh(tables: Tables, state: State, block: int) -> None:
    weight = lost = gained = won = spread(0.0)
    for slot in range(tables.first_slot[block], tables.first_slot[block + 1]):
        if state.slot_is_stale[slot]:
            sigma, log_base = at(tables.sigma, slot), at(tables.log_base, slot)
            log_open = at(state.log_peak, slot) + log(larger(at(state.p, slot), 1.0))
            u_base = _u(at(tables.log_competitors, slot), log_base, sigma)
            log_total, rise, fall = added(log_base, log_open, sigma, u_base)
            put(state.log_total, slot, log_total)
            put(state.p, slot, exp(sigma * log_total))
            put(state.u, slot, _u(at(tables.log_competitors, slot), log_total, sigma))
            put(state.p_gained, slot, rise)
            put(state.u_squared_lost, slot, fall * (2.0 * u_base - fall))
            state.slot_is_stale[slot] = False
        weight += at(state.p, slot)
        lost += at(state.u, slot) * at(state.u, slot)
        gained += at(state.p_gained, slot)
        won += at(state.u_squared_lost, slot)
    put(state.weight, block, weight)
    put(state.lost, block, lost)
    state.gain[block] = total(at(tables.demand, block) * (won + lost / weight * gained))
    state.block_is_stale[block] = False


@inlined
def joining(tables: Tables, state: State, pair: int) -> tuple[Lanes, Lanes]:
    """The rise of p and the fall of u if the pair's site opened too."""
    slot = tables.pair_slot[pair]
    sigma, u = at(tables.sigma, slot), at(state.u, slot)
    over = at(tables.log_pull, pair) - at(state.log_total, slot)
    if any_lane(over > _LOG_FAR_ABOVE):
        _, p_rise, u_fall = added(at(state.log_total, slot), at(tables.log_pull, pair), sigma, u)
        return p_rise, u_fall
    growth = larger(over, 0.0) + log1p(exp(smaller(over, 0.0 - over)))  # log(new W / old W)
    return at(state.p, slot) * expm1(sigma * growth), u * (0.0 - expm1(0.5 * (sigma - 1.0) * growth))


@inlined
def marginal_share(state: State, block: int, rise: Lanes, won: Lanes) -> Lanes:
    """ρ, from a site's rises of p and falls of u²."""
    weight = at(state.weight, block)
    return (won * weight + at(state.lost, block) * rise) / ((weight + rise) * weight)


@kernel
def marginal_gains(
    tables: Tables, state: State, sites: Ints, faint: Faint, by_entry: Floats, out: Floats, first: int, stop: int
) -> None:
    """Of `sites[first:stop]`. Each entry's part goes to `by_entry`, unless that is empty."""
    for k in range(first, stop):
        site, gain, of_faint = sites[k], spread(0.0), 0.0
        for place in range(tables.first_of_site[site], tables.first_of_site[site + 1]):
            entry = tables.site_entry[place]
            if is_faint(faint, site, entry):
                of_faint += faint.most[entry]
                continue
            rise = won = spread(0.0)
            for pair in range(tables.first_pair[entry], tables.first_pair[entry + 1]):
                p_rise, u_fall = joining(tables, state, pair)
                rise, won = rise + p_rise, won + u_fall * (2.0 * at(state.u, tables.pair_slot[pair]) - u_fall)
            block = tables.entry_block[entry]
            part = at(tables.demand, block) * marginal_share(state, block, rise, won)
            gain += part
            if len(by_entry):
                by_entry[entry] = total(part)
        out[k] = total(gain) + of_faint
