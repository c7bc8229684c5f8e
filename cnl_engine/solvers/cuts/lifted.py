"""The lifted cut of docs/method.md for one block: a function for each of its steps."""

from typing import NamedTuple

from cnl_engine.numerics.jit import inlined, step
from cnl_engine.solvers.cuts.lanes import (
    Lanes,
    any_lane,
    at,
    exp,
    larger,
    log,
    put,
    smaller,
    spread,
    sqrt,
    where,
)
from cnl_engine.solvers.cuts.open_sites import State, added
from cnl_engine.solvers.cuts.scaling import LOG_ZERO
from cnl_engine.solvers.cuts.scratch import Block, Lifting
from cnl_engine.solvers.cuts.tables import Tables

_TINY, _UNDERFLOWING = 1e-300, 1e-200
_SETTLING_STEPS = 24
_LEAST_ROOM = 1e-9  # guards 1 − Σ x over the big sites


class _Sums(NamedTuple):
    """G ≥ M² / D, where M = length − u_constant − the sites' falls and D = weight + p_constant + their rises."""

    length: Lanes
    u_constant: Lanes
    weight: Lanes
    p_constant: Lanes
    lost_share: Lanes
    defect: Lanes  # |u|² − length²
    to_unit: Lanes  # 1 / |ū|


@step
def lifted_cut(
    tables: Tables, state: State, work: Block, lifting: Lifting, block: int, count: int, support: int
) -> Lanes:
    """Write the coefficients to `work.proposal`, and return the constant."""
    _sort_support_by_slot(tables, work, block, support)
    sums = _lift_within_nests(tables, state, work, lifting, block)
    _reduce_to_two_sums(tables, state, work, lifting, block, count, sums.to_unit)
    return _lift_across_nests(work, lifting, count, support, sums)


@inlined
def _sort_support_by_slot(tables: Tables, work: Block, block: int, support: int) -> None:
    first, offset = work.first_support, tables.first_slot[block]
    n_slots = tables.first_slot[block + 1] - offset
    for slot in range(n_slots + 2):
        first[slot] = 0
    for k in range(support):
        for pair in range(tables.first_pair[work.entry[k]], tables.first_pair[work.entry[k] + 1]):
            first[tables.pair_slot[pair] - offset + 2] += 1
    for slot in range(2, n_slots + 2):
        first[slot] += first[slot - 1]
    for k in range(support):
        for pair in range(tables.first_pair[work.entry[k]], tables.first_pair[work.entry[k] + 1]):
            place = first[tables.pair_slot[pair] - offset + 1]
            work.support_pair[place], work.support_x[place] = pair, work.x[k]
            first[tables.pair_slot[pair] - offset + 1] += 1


@inlined
def _measure_pulls(tables: Tables, work: Block, lifting: Lifting, first: int, stop: int, log_most: Lanes) -> Lanes:
    """Write the pulls as multiples of the largest one up to `log_most`, and return its logarithm."""
    log_unit = spread(LOG_ZERO)
    for k in range(first, stop):
        log_pull = at(tables.log_pull, work.support_pair[k])
        log_unit = larger(log_unit, where(log_pull > log_most, LOG_ZERO, log_pull))
    for k in range(first, stop):
        put(lifting.pull, k, exp(smaller(at(tables.log_pull, work.support_pair[k]) - log_unit, 600.0)))
    return log_unit


@inlined
def _threshold(
    tables: Tables, state: State, work: Block, lifting: Lifting, first: int, stop: int
) -> tuple[Lanes, Lanes, Lanes]:
    """log w with Σ x·min(a / w, 1) = 1; then 1 − Σ x over the big sites, and Σ x·(fall of u) over them."""
    log_unit = _measure_pulls(tables, work, lifting, first, stop, spread(-LOG_ZERO))
    w = room = big_fall = spread(0.0)
    for k in range(first, stop):
        w += work.support_x[k] * at(lifting.pull, k)
    for _ in range(_SETTLING_STEPS):
        small = small_x = big_fall = spread(0.0)
        room = spread(1.0)
        for k in range(first, stop):
            big_x = where(at(lifting.pull, k) > w, work.support_x[k], 0.0)
            room, small_x = room - big_x, small_x + (work.support_x[k] - big_x)
            small += (work.support_x[k] - big_x) * at(lifting.pull, k)
            big_fall += big_x * at(state.u_fall, work.support_pair[k])
        # With a small sigma the next pull may be too far below to be seen on this scale.
        is_lost = where(small < _UNDERFLOWING, where(log_unit > LOG_ZERO, small_x, 0.0), 0.0) > 0.0
        previous, w = w, smaller(w, small / larger(room, _LEAST_ROOM))
        if any_lane(is_lost):
            before = log_unit
            log_most = before + log(larger(previous, _TINY))
            log_unit = _measure_pulls(tables, work, lifting, first, stop, log_most)
            w = exp(smaller(log_most - log_unit, 500.0))
        elif not any_lane(0.99 * previous > w):
            break
    return where(w > _TINY, larger(log_unit + log(larger(w, _TINY)), LOG_ZERO), LOG_ZERO), room, big_fall


@inlined
def _lift_within_nests(tables: Tables, state: State, work: Block, lifting: Lifting, block: int) -> _Sums:
    """Tangents of p and u at each nest's threshold w, and the direction ū."""
    bar_bar = bar_u = fall_fall = fall_u = p_constant = u_constant = spread(0.0)
    for nest in range(tables.first_slot[block + 1] - tables.first_slot[block]):
        slot, first, stop = tables.first_slot[block] + nest, work.first_support[nest], work.first_support[nest + 1]
        p, u, sigma = at(state.p, slot), at(state.u, slot), at(tables.sigma, slot)
        log_w = spread(LOG_ZERO)
        rise = fall = p_slope = u_slope = mean_fall = spread(0.0)
        if stop > first:
            log_w, room, big_fall = _threshold(tables, state, work, lifting, first, stop)
            log_total, rise, fall = added(at(state.log_total, slot), log_w, sigma, u)
            part = exp(log_w - log_total)
            p_slope, u_slope = sigma * (p + rise) * part, 0.5 * (1.0 - sigma) * (u - fall) * part
            mean_fall = smaller(big_fall + larger(room, 0.0) * fall, u)
        u_bar = u - mean_fall
        put(lifting.log_w, nest, log_w)
        put(lifting.p_slope, nest, p_slope)
        put(lifting.u_slope, nest, u_slope)
        put(lifting.p_constant, nest, rise - p_slope)
        put(lifting.u_constant, nest, fall - u_slope)
        put(lifting.u_bar, nest, u_bar)
        bar_bar, bar_u = bar_bar + u_bar * u_bar, bar_u + u_bar * u
        fall_fall, fall_u = fall_fall + mean_fall * mean_fall, fall_u + mean_fall * u
        p_constant, u_constant = p_constant + (rise - p_slope), u_constant + u_bar * (fall - u_slope)
    weight, lost, to_unit = at(state.weight, block), at(state.lost, block), 1.0 / sqrt(larger(bar_bar, _TINY))
    length = bar_u * to_unit
    # By Lagrange's identity where the plain difference would cancel.
    by_identity = (lost * fall_fall - fall_u * fall_u) * to_unit * to_unit
    defect = larger(where(bar_bar > 0.25 * lost, by_identity, lost - length * length), 0.0)
    return _Sums(length, u_constant * to_unit, weight, p_constant, lost / weight, defect, to_unit)


@inlined
def _reduce_to_two_sums(
    tables: Tables, state: State, work: Block, lifting: Lifting, block: int, count: int, to_unit: Lanes
) -> None:
    """By how much each site lowers M and raises D."""
    for k in range(count):
        rise = fall = spread(0.0)
        for pair in range(tables.first_pair[work.entry[k]], tables.first_pair[work.entry[k] + 1]):
            nest = tables.pair_slot[pair] - tables.first_slot[block]
            over = at(tables.log_pull, pair) - at(lifting.log_w, nest)
            big, part = over > 0.0, exp(smaller(over, 0.0))
            rise += where(big, at(state.p_rise, pair) - at(lifting.p_constant, nest), part * at(lifting.p_slope, nest))
            own = where(big, at(state.u_fall, pair) - at(lifting.u_constant, nest), part * at(lifting.u_slope, nest))
            fall += own * at(lifting.u_bar, nest)
        put(lifting.rise, k, larger(rise, 0.0))
        put(lifting.fall, k, larger(fall, 0.0) * to_unit)


@inlined
def _ratio(work: Block, lifting: Lifting, support: int, top: Lanes, bottom: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """τ = M / D at the mean of the sites that are not big; and that mean's fall and rise."""
    mean_fall = mean_rise = spread(0.0)
    for k in range(support):
        mean_fall, mean_rise = mean_fall + work.x[k] * at(lifting.fall, k), mean_rise + work.x[k] * at(lifting.rise, k)
    mean_fall = smaller(mean_fall, top)
    ratio = (top - mean_fall) / (bottom + mean_rise)
    for _ in range(_SETTLING_STEPS):
        fall = rise = spread(0.0)
        room = spread(1.0)
        for k in range(support):
            site_fall, site_rise = at(lifting.fall, k), at(lifting.rise, k)
            big_x = where(ratio * (bottom + site_rise) > top - site_fall, work.x[k], 0.0)
            room -= big_x
            fall, rise = fall + (work.x[k] - big_x) * site_fall, rise + (work.x[k] - big_x) * site_rise
        stretch = 1.0 / larger(room, _LEAST_ROOM)
        fall, rise = smaller(fall * stretch, top), rise * stretch
        proposal = (top - fall) / (bottom + rise)
        better, moving = proposal > ratio, any_lane(proposal > 1.01 * ratio)
        mean_fall, mean_rise = where(better, fall, mean_fall), where(better, rise, mean_rise)
        ratio = larger(ratio, proposal)
        if not moving:
            break
    return ratio, mean_fall, mean_rise


@inlined
def _gain_at(sums: _Sums, fall: Lanes, rise: Lanes) -> Lanes:
    """G − M² / D"""
    fall, rise = sums.u_constant + fall, sums.p_constant + rise
    return (sums.defect + fall * (2.0 * sums.length - fall) + sums.lost_share * rise) / (sums.weight + rise)


@inlined
def _lift_across_nests(work: Block, lifting: Lifting, count: int, support: int, sums: _Sums) -> Lanes:
    """The tangent at the ratio τ, the exact value for sites that pass it, and the cap at ρ."""
    top, bottom = larger(sums.length - sums.u_constant, 0.0), sums.weight + sums.p_constant
    ratio, mean_fall, mean_rise = _ratio(work, lifting, support, top, bottom)
    constant = larger(_gain_at(sums, mean_fall, mean_rise) - ratio * (2.0 * mean_fall + ratio * mean_rise), 0.0)
    for k in range(count):
        fall, rise = at(lifting.fall, k), at(lifting.rise, k)
        big, coefficient = ratio * (bottom + rise) > top - fall, ratio * (2.0 * fall + ratio * rise)
        if any_lane(big):
            coefficient = where(big, larger(_gain_at(sums, smaller(fall, top), rise) - constant, 0.0), coefficient)
        put(work.proposal, k, smaller(coefficient, at(work.marginal, k)))
    return constant
