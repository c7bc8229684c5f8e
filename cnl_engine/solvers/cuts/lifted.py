"""The lifted cut of docs/method.md for one block: a function for each of its steps."""

from typing import NamedTuple

from cnl_engine.numerics.jit import inlined, step
from cnl_engine.solvers.cuts.lanes import (
    Lanes,
    add_to,
    any_lane,
    at,
    exp,
    larger,
    log,
    put,
    smaller,
    spread,
    sqrt,
    total,
    where,
)
from cnl_engine.solvers.cuts.open_sites import State, added
from cnl_engine.solvers.cuts.scaling import LOG_ZERO
from cnl_engine.solvers.cuts.scratch import MOST_TERMS, Block, Lifting
from cnl_engine.solvers.cuts.tables import Tables

_TINY, _UNDERFLOWING = 1e-300, 1e-200
_SETTLING_STEPS = 24
_OWN_TERM = 0.03  # of the fall of all u², from which a nest has a term to itself
_LEAST_ROOM = 1e-9  # guards 1 − Σ x over the big sites


class _Sums(NamedTuple):
    """A term of G is at least M² / D, with M = length − u_constant − Σ falls and D = weight + p_constant + Σ rises."""

    length: Lanes
    u_constant: Lanes
    weight: Lanes
    p_constant: Lanes
    lost_share: Lanes
    defect: Lanes  # |u|² − length²


@step
def lifted_cut(
    tables: Tables, state: State, work: Block, lifting: Lifting, block: int, count: int, support: int
) -> Lanes:
    """Write the coefficients to `work.proposal`, and return the constant."""
    _sort_support_by_slot(tables, work, block, support)
    p_constant = _lift_within_nests(tables, state, work, lifting, block)
    n_terms = _gather_terms(tables, state, lifting, block)
    _reduce_to_sums(tables, work, lifting, block, count, n_terms)
    constant = spread(0.0)
    for term in range(n_terms):
        weight = at(state.weight, block)
        length, u_constant, lost, defect = (
            at(lifting.length, term),
            at(lifting.term_constant, term),
            at(lifting.lost, term),
            at(lifting.defect, term),
        )
        if any_lane(lost > 0.0):
            sums = _Sums(length, u_constant, weight, p_constant, lost / weight, defect)
            constant += _lift_across_nests(work, lifting, count, support, sums, term * count)
    for k in range(count):
        put(work.proposal, k, smaller(at(work.proposal, k), at(work.marginal, k)))
    return constant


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
    tables: Tables, work: Block, lifting: Lifting, first: int, stop: int, first_pair: int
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
            big_fall += big_x * at(work.u_fall, work.support_pair[k] - first_pair)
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
def _lift_within_nests(tables: Tables, state: State, work: Block, lifting: Lifting, block: int) -> Lanes:
    """Tangents of p and u at each nest's threshold w. Returns the sum of the former's constants."""
    first_pair, p_constant = tables.first_pair[tables.first_entry[block]], spread(0.0)
    for nest in range(tables.first_slot[block + 1] - tables.first_slot[block]):
        slot, first, stop = tables.first_slot[block] + nest, work.first_support[nest], work.first_support[nest + 1]
        p, u, sigma = at(state.p, slot), at(state.u, slot), at(tables.sigma, slot)
        log_w = spread(LOG_ZERO)
        rise = fall = p_slope = u_slope = mean_fall = spread(0.0)
        if stop > first:
            log_w, room, big_fall = _threshold(tables, work, lifting, first, stop, first_pair)
            log_total, rise, fall = added(at(state.log_total, slot), log_w, sigma, u)
            part = exp(log_w - log_total)
            p_slope, u_slope = sigma * (p + rise) * part, 0.5 * (1.0 - sigma) * (u - fall) * part
            mean_fall = smaller(big_fall + larger(room, 0.0) * fall, u)
        put(lifting.log_w, nest, log_w)
        put(lifting.p_slope, nest, p_slope)
        put(lifting.u_slope, nest, u_slope)
        put(lifting.p_constant, nest, rise - p_slope)
        put(lifting.u_constant, nest, fall - u_slope)
        put(lifting.mean_fall, nest, mean_fall)
        p_constant += rise - p_slope
    return p_constant


@step
def _gather_terms(tables: Tables, state: State, lifting: Lifting, block: int) -> int:
    """Each nest that changes much is a term, and the others together are term 0. Returns how many terms there are."""
    first_slot, n_terms, change = tables.first_slot[block], 1, spread(0.0)
    n_slots = tables.first_slot[block + 1] - first_slot
    for nest in range(n_slots):
        change += at(lifting.mean_fall, nest) * at(state.u, first_slot + nest)
    least = _OWN_TERM * total(change)
    lost = bar_bar = bar_u = fall_fall = fall_u = u_constant = spread(0.0)
    for nest in range(n_slots):
        u, mean_fall = at(state.u, first_slot + nest), at(lifting.mean_fall, nest)
        if n_terms < MOST_TERMS and total(mean_fall * u) > least:
            lifting.term[nest] = n_terms
            put(lifting.u_bar, nest, spread(1.0))
            _put_term(lifting, n_terms, u, at(lifting.u_constant, nest), u * u, spread(0.0))
            n_terms += 1
            continue
        lifting.term[nest], u_bar = 0, u - mean_fall
        lost, bar_bar, bar_u = lost + u * u, bar_bar + u_bar * u_bar, bar_u + u_bar * u
        fall_fall, fall_u = fall_fall + mean_fall * mean_fall, fall_u + mean_fall * u
        u_constant += u_bar * at(lifting.u_constant, nest)
    to_unit = 1.0 / sqrt(larger(bar_bar, _TINY))
    for nest in range(n_slots):
        if lifting.term[nest] == 0:
            put(lifting.u_bar, nest, (at(state.u, first_slot + nest) - at(lifting.mean_fall, nest)) * to_unit)
    length = bar_u * to_unit
    # By Lagrange's identity where the plain difference would cancel.
    by_identity = (lost * fall_fall - fall_u * fall_u) * to_unit * to_unit
    defect = larger(where(bar_bar > 0.25 * lost, by_identity, lost - length * length), 0.0)
    _put_term(lifting, 0, length, u_constant * to_unit, lost, defect)
    return n_terms


@inlined
def _put_term(lifting: Lifting, term: int, length: Lanes, u_constant: Lanes, lost: Lanes, defect: Lanes) -> None:
    put(lifting.length, term, length)
    put(lifting.term_constant, term, u_constant)
    put(lifting.lost, term, lost)
    put(lifting.defect, term, defect)


@inlined
def _reduce_to_sums(tables: Tables, work: Block, lifting: Lifting, block: int, count: int, n_terms: int) -> None:
    """By how much each site lowers each term's M, and raises D."""
    first_pair = tables.first_pair[tables.first_entry[block]]
    for k in range(count):
        rise = spread(0.0)
        put(work.proposal, k, rise)
        for term in range(n_terms):
            put(lifting.fall, term * count + k, rise)
        for pair in range(tables.first_pair[work.entry[k]], tables.first_pair[work.entry[k] + 1]):
            nest = tables.pair_slot[pair] - tables.first_slot[block]
            over = at(tables.log_pull, pair) - at(lifting.log_w, nest)
            big, part = over > 0.0, exp(smaller(over, 0.0))
            p_rise, u_fall = at(work.p_rise, pair - first_pair), at(work.u_fall, pair - first_pair)
            rise += where(big, p_rise - at(lifting.p_constant, nest), part * at(lifting.p_slope, nest))
            fall = where(big, u_fall - at(lifting.u_constant, nest), part * at(lifting.u_slope, nest))
            add_to(lifting.fall, lifting.term[nest] * count + k, larger(fall, 0.0) * at(lifting.u_bar, nest))
        put(lifting.rise, k, larger(rise, 0.0))


@inlined
def _ratio(
    work: Block, lifting: Lifting, support: int, first: int, top: Lanes, bottom: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """τ = M / D at the mean of the sites that are not big; and that mean's fall and rise."""
    mean_fall = mean_rise = spread(0.0)
    for k in range(support):
        mean_fall += work.x[k] * at(lifting.fall, first + k)
        mean_rise += work.x[k] * at(lifting.rise, k)
    mean_fall = smaller(mean_fall, top)
    ratio = (top - mean_fall) / (bottom + mean_rise)
    for _ in range(_SETTLING_STEPS):
        fall = rise = spread(0.0)
        room = spread(1.0)
        for k in range(support):
            site_fall, site_rise = at(lifting.fall, first + k), at(lifting.rise, k)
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
    """The term as it is, less M² / D."""
    fall, rise = sums.u_constant + fall, sums.p_constant + rise
    return (sums.defect + fall * (2.0 * sums.length - fall) + sums.lost_share * rise) / (sums.weight + rise)


@inlined
def _lift_across_nests(work: Block, lifting: Lifting, count: int, support: int, sums: _Sums, first: int) -> Lanes:
    """Add a term's tangent at the ratio τ, or its exact value for sites that pass that. Its falls start at `first`."""
    top, bottom = larger(sums.length - sums.u_constant, 0.0), sums.weight + sums.p_constant
    ratio, mean_fall, mean_rise = _ratio(work, lifting, support, first, top, bottom)
    constant = larger(_gain_at(sums, mean_fall, mean_rise) - ratio * (2.0 * mean_fall + ratio * mean_rise), 0.0)
    for k in range(count):
        fall, rise = at(lifting.fall, first + k), at(lifting.rise, k)
        big, coefficient = ratio * (bottom + rise) > top - fall, ratio * (2.0 * fall + ratio * rise)
        if any_lane(big):
            coefficient = where(big, larger(_gain_at(sums, smaller(fall, top), rise) - constant, 0.0), coefficient)
        add_to(work.proposal, k, coefficient)
    return constant
