"""The formulas of docs/method.md, for 16 customers at a time.

A nest with total W has p = W^σ and u = √(U·W^(σ−1)); the lost share is G = Σu² / Σp. Everything here is a change
from the open sites' state (p rises, u falls), so that a gain of 1e-200 keeps all its digits.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from cnl_engine.model.utility import Floats, Ints
from cnl_engine.solvers.compiled.lanes import (
    WIDTH,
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
    sqrt,
    total,
    where,
)
from cnl_engine.solvers.compiled.tables import LOG_ZERO, Tables

Lanes = Any
_TINY = 1e-300
_SETTLING_STEPS = 8
_LEAST_ROOM = 1e-9  # guards 1 − Σ x over the big sites

_INLINED: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_helper = njit(error_model="numpy", **_INLINED)


def _kernel(function: Any) -> Any:
    try:
        return njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # neither the package nor the home folder can be written, so each process compiles
        return njit(nogil=True, error_model="numpy")(function)


class State(NamedTuple):
    """What is known of the nests and pairs given the open sites. A pair is recomputed only when its nest changes."""

    is_open: NDArray[np.bool_]  # (pairs,)
    pair_is_current: NDArray[np.bool_]
    nest_is_current: NDArray[np.bool_]
    log_total: Floats  # (blocks, nests, 16)
    p: Floats
    u: Floats
    p_gained: Floats  # since no candidate was open
    u_squared_lost: Floats
    p_rise: Floats  # (blocks, pairs, 16): if this pair's site opened too
    u_fall: Floats


@_helper
def _added(log_total: Lanes, log_extra: Lanes, sigma: Lanes, u: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """A nest's new log W, the rise of p and the fall of u, when exp(log_extra) joins it."""
    high = larger(log_total, log_extra)
    excess = log1p(exp(smaller(log_total, log_extra) - high))
    shrink = log_total - high - excess  # log(old W / new W)
    p_rise = exp(sigma * (high + excess)) * (0.0 - expm1(sigma * shrink))
    return high + excess, p_rise, u * (0.0 - expm1(0.5 * (1.0 - sigma) * shrink))


@_helper
def _u(log_competitors: Lanes, log_total: Lanes, sigma: Lanes) -> Lanes:
    return exp(0.5 * (log_competitors - log_total + sigma * log_total))


@_kernel
def move_to(tables: Tables, state: State, plan: Ints, candidates: Ints) -> tuple[Ints, Ints]:
    """Record `plan` as open; return the nests, and the candidates' pairs, that `gains` must recompute."""
    wanted = np.zeros(len(state.is_open), np.bool_)
    for site in plan:
        for pair in range(tables.first_pair[site], tables.first_pair[site + 1]):
            wanted[pair] = True
    for pair in range(len(wanted)):
        if wanted[pair] != state.is_open[pair]:
            state.is_open[pair] = wanted[pair]
            state.nest_is_current[tables.pair_nest[pair]] = False
    for pair in range(len(wanted)):
        state.pair_is_current[pair] &= state.nest_is_current[tables.pair_nest[pair]]
    nests, count = np.empty(len(state.nest_is_current), np.intp), 0
    for nest in range(len(nests)):
        if not state.nest_is_current[nest]:
            state.nest_is_current[nest], nests[count] = True, nest
            count += 1
    nests = nests[:count]
    pairs, count = np.empty(len(wanted), np.intp), 0
    for site in candidates:
        for pair in range(tables.first_pair[site], tables.first_pair[site + 1]):
            if not state.pair_is_current[pair]:
                state.pair_is_current[pair], pairs[count] = True, pair
                count += 1
    return nests, pairs[:count]


@_kernel
def gains(tables: Tables, state: State, nests: Ints, pairs: Ints, candidates: Ints, groups: Ints, out: Floats) -> None:
    """Write each group's submodular cut to `out`: the candidates' marginal gains, then the open sites' gain."""
    count = len(candidates)
    sums = np.empty((1, count + 1, WIDTH))
    open_pairs, n_open = np.empty(len(state.is_open), np.intp), 0
    for pair in range(len(state.is_open)):
        open_pairs[n_open] = pair
        n_open += state.is_open[pair]
    for group in groups:
        for k in range(count + 1):
            put(sums, 0, k, spread(0.0))
        for block in range(tables.first_block[group], tables.first_block[group + 1]):
            for nest in nests:
                log_open = spread(LOG_ZERO)
                for k in range(n_open):
                    if tables.pair_nest[open_pairs[k]] == nest:
                        pull = at(tables.log_pull, block, open_pairs[k])
                        high = larger(log_open, pull)
                        log_open = high + log1p(exp(smaller(log_open, pull) - high))
                sigma, log_base = at(tables.sigma, block, nest), at(tables.log_base, block, nest)
                log_competitors = at(tables.log_competitors, block, nest)
                u_base = _u(log_competitors, log_base, sigma)
                log_total, rise, fall = _added(log_base, log_open, sigma, u_base)
                put(state.log_total, block, nest, log_total)
                put(state.p, block, nest, exp(sigma * log_total))
                put(state.u, block, nest, _u(log_competitors, log_total, sigma))
                put(state.p_gained, block, nest, rise)
                put(state.u_squared_lost, block, nest, fall * (2.0 * u_base - fall))
            for pair in pairs:
                nest = tables.pair_nest[pair]
                sigma, u = at(tables.sigma, block, nest), at(state.u, block, nest)
                _, rise, fall = _added(at(state.log_total, block, nest), at(tables.log_pull, block, pair), sigma, u)
                put(state.p_rise, block, pair, rise)
                put(state.u_fall, block, pair, fall)

            weight = lost = gained = won = spread(0.0)
            for nest in range(len(state.nest_is_current)):
                weight += at(state.p, block, nest)
                lost += at(state.u, block, nest) * at(state.u, block, nest)
                gained += at(state.p_gained, block, nest)
                won += at(state.u_squared_lost, block, nest)
            demand, lost_share = at(tables.demand, block, 0), lost / weight
            put(sums, 0, count, at(sums, 0, count) + demand * (won + lost_share * gained))
            for k in range(count):
                rise = won = spread(0.0)
                for pair in range(tables.first_pair[candidates[k]], tables.first_pair[candidates[k] + 1]):
                    fall = at(state.u_fall, block, pair)
                    rise += at(state.p_rise, block, pair)
                    won += fall * (2.0 * at(state.u, block, tables.pair_nest[pair]) - fall)
                put(sums, 0, k, at(sums, 0, k) + demand * (won + lost_share * rise) / (weight + rise))
        for k in range(count + 1):
            out[group, k] = total(at(sums, 0, k))


@_helper
def _support_by_nest(tables: Tables, candidates: Ints, x: Floats) -> tuple[Ints, Ints, Floats]:
    """The pairs of the candidates with x > 0, nest by nest: where each nest's run starts, the pairs, and their x."""
    first = np.zeros(tables.sigma.shape[1] + 2, np.intp)
    pairs, values = np.empty(len(tables.pair_nest), np.intp), np.empty(len(tables.pair_nest))
    for k in range(len(candidates)):
        for pair in range(tables.first_pair[candidates[k]], tables.first_pair[candidates[k] + 1]):
            first[tables.pair_nest[pair] + 2] += x[k] > 0
    for nest in range(2, len(first)):
        first[nest] += first[nest - 1]
    for k in range(len(candidates)):
        if x[k] > 0:
            for pair in range(tables.first_pair[candidates[k]], tables.first_pair[candidates[k] + 1]):
                place = first[tables.pair_nest[pair] + 1]
                pairs[place], values[place] = pair, x[k]
                first[tables.pair_nest[pair] + 1] += 1
    return first, pairs, values


# Rows of the scratch arrays in `lifted_cut`.
_LOG_W, _P_SLOPE, _U_SLOPE, _P_CONSTANT, _U_CONSTANT, _U_BAR = range(6)
_FALL, _RISE, _GAIN, _COEFFICIENT, _SUM = range(5)


@_kernel
def lifted_cut(tables: Tables, state: State, candidates: Ints, x: Floats, groups: Ints, out: Floats) -> None:
    """Write each group's cut at x to `out`: the coefficients, then the constant over the open sites' gain."""
    count, n_nests = len(candidates), tables.sigma.shape[1]
    first, support, support_x = _support_by_nest(tables, candidates, x)
    by_nest, by_site = np.empty((6, n_nests, WIDTH)), np.empty((5, count, WIDTH))
    by_pair = np.empty((1, len(support), WIDTH))
    for group in groups:
        constants = spread(0.0)
        for k in range(count):
            put(by_site, _SUM, k, spread(0.0))
        for block in range(tables.first_block[group], tables.first_block[group + 1]):
            # 1. Lift each nest: tangents of p and u at the threshold w, and the direction ū.
            weight = lost = bar_bar = bar_u = fall_fall = fall_u = p_constant = u_constant = spread(0.0)
            for nest in range(n_nests):
                p, u = at(state.p, block, nest), at(state.u, block, nest)
                log_w = spread(LOG_ZERO)
                rise = fall = p_slope = u_slope = mean_fall = spread(0.0)
                if first[nest + 1] > first[nest]:
                    for k in range(first[nest], first[nest + 1]):
                        log_w = larger(log_w, at(tables.log_pull, block, support[k]))
                    w = spread(0.0)
                    for k in range(first[nest], first[nest + 1]):
                        put(by_pair, 0, k, exp(at(tables.log_pull, block, support[k]) - log_w))
                        w += support_x[k] * at(by_pair, 0, k)
                    room = spread(1.0)
                    for _ in range(_SETTLING_STEPS):
                        small = mean_fall = spread(0.0)
                        room = spread(1.0)
                        for k in range(first[nest], first[nest + 1]):
                            big_x = where(at(by_pair, 0, k) > w, support_x[k], 0.0)
                            room -= big_x
                            small += (support_x[k] - big_x) * at(by_pair, 0, k)
                            mean_fall += big_x * at(state.u_fall, block, support[k])
                        previous, w = w, smaller(w, small / larger(room, _LEAST_ROOM))
                        if not any_lane(0.99 * previous > w):
                            break
                    log_w = where(w > _TINY, log_w + log(larger(w, _TINY)), LOG_ZERO)
                    sigma = at(tables.sigma, block, nest)
                    log_total, rise, fall = _added(at(state.log_total, block, nest), log_w, sigma, u)
                    part = exp(log_w - log_total)
                    p_slope, u_slope = sigma * (p + rise) * part, 0.5 * (1.0 - sigma) * (u - fall) * part
                    mean_fall = smaller(mean_fall + larger(room, 0.0) * fall, u)
                u_bar = u - mean_fall
                put(by_nest, _LOG_W, nest, log_w)
                put(by_nest, _P_SLOPE, nest, p_slope)
                put(by_nest, _U_SLOPE, nest, u_slope)
                put(by_nest, _P_CONSTANT, nest, rise - p_slope)
                put(by_nest, _U_CONSTANT, nest, fall - u_slope)
                put(by_nest, _U_BAR, nest, u_bar)
                weight, lost = weight + p, lost + u * u
                bar_bar, bar_u = bar_bar + u_bar * u_bar, bar_u + u_bar * u
                fall_fall, fall_u = fall_fall + mean_fall * mean_fall, fall_u + mean_fall * u
                p_constant, u_constant = p_constant + (rise - p_slope), u_constant + u_bar * (fall - u_slope)

            # 2. G ≥ M² / D with M = ū·u / |ū| and D = Σp, and each site lowers M and raises D by a fixed amount.
            to_unit = 1.0 / sqrt(larger(bar_bar, _TINY))
            length, u_constant, lost_share = bar_u * to_unit, u_constant * to_unit, lost / weight
            # |u|² − M², by Lagrange's identity where the plain difference would cancel.
            by_identity = (lost * fall_fall - fall_u * fall_u) * to_unit * to_unit
            defect = larger(where(bar_bar > 0.25 * lost, by_identity, lost - length * length), 0.0)
            top, bottom = larger(length - u_constant, 0.0), weight + p_constant
            mean_fall = mean_rise = spread(0.0)
            for k in range(count):
                rise = fall = exact_rise = won = spread(0.0)
                for pair in range(tables.first_pair[candidates[k]], tables.first_pair[candidates[k] + 1]):
                    nest = tables.pair_nest[pair]
                    p_rise, u_fall = at(state.p_rise, block, pair), at(state.u_fall, block, pair)
                    over = at(tables.log_pull, block, pair) - at(by_nest, _LOG_W, nest)
                    big, part = over > 0.0, exp(smaller(over, 0.0))
                    rise += where(big, p_rise - at(by_nest, _P_CONSTANT, nest), part * at(by_nest, _P_SLOPE, nest))
                    step = where(big, u_fall - at(by_nest, _U_CONSTANT, nest), part * at(by_nest, _U_SLOPE, nest))
                    fall += step * at(by_nest, _U_BAR, nest)
                    exact_rise += p_rise
                    won += u_fall * (2.0 * at(state.u, block, nest) - u_fall)
                rise, fall = larger(rise, 0.0), larger(fall, 0.0) * to_unit
                put(by_site, _RISE, k, rise)
                put(by_site, _FALL, k, fall)
                put(by_site, _GAIN, k, (won + lost_share * exact_rise) / (weight + exact_rise))
                mean_fall, mean_rise = mean_fall + x[k] * fall, mean_rise + x[k] * rise

            # 3. Lift across the nests: the tangent at the ratio τ = M / D, and the exact value for sites that pass it.
            mean_fall = smaller(mean_fall, top)
            ratio = (top - mean_fall) / (bottom + mean_rise)
            for _ in range(_SETTLING_STEPS):
                fall = rise = spread(0.0)
                room = spread(1.0)
                for k in range(count):
                    if x[k] > 0:
                        site_fall, site_rise = at(by_site, _FALL, k), at(by_site, _RISE, k)
                        big_x = where(ratio * (bottom + site_rise) > top - site_fall, x[k], 0.0)
                        room -= big_x
                        fall, rise = fall + (x[k] - big_x) * site_fall, rise + (x[k] - big_x) * site_rise
                stretch = 1.0 / larger(room, _LEAST_ROOM)
                fall, rise = smaller(fall * stretch, top), rise * stretch
                proposal = (top - fall) / (bottom + rise)
                better, moving = proposal > ratio, any_lane(proposal > 1.01 * ratio)
                mean_fall, mean_rise = where(better, fall, mean_fall), where(better, rise, mean_rise)
                ratio = larger(ratio, proposal)
                if not moving:
                    break
            fall, rise = u_constant + mean_fall, p_constant + mean_rise
            constant = (defect + fall * (2.0 * length - fall) + lost_share * rise) / (weight + rise)
            constant = larger(constant - ratio * (2.0 * mean_fall + ratio * mean_rise), 0.0)
            lifted_at_x, submodular_at_x = constant, spread(0.0)
            for k in range(count):
                site_fall, site_rise = at(by_site, _FALL, k), at(by_site, _RISE, k)
                big = ratio * (bottom + site_rise) > top - site_fall
                coefficient = ratio * (2.0 * site_fall + ratio * site_rise)
                if any_lane(big):
                    fall, rise = u_constant + smaller(site_fall, top), p_constant + site_rise
                    alone = (defect + fall * (2.0 * length - fall) + lost_share * rise) / (weight + rise)
                    coefficient = where(big, larger(alone - constant, 0.0), coefficient)
                coefficient = smaller(coefficient, at(by_site, _GAIN, k))
                put(by_site, _COEFFICIENT, k, coefficient)
                lifted_at_x += x[k] * coefficient
                submodular_at_x += x[k] * at(by_site, _GAIN, k)

            # 4. Each customer keeps the lower cut at x.
            demand, lifted = at(tables.demand, block, 0), submodular_at_x > lifted_at_x
            constants += demand * where(lifted, constant, 0.0)
            for k in range(count):
                coefficient = where(lifted, at(by_site, _COEFFICIENT, k), at(by_site, _GAIN, k))
                put(by_site, _SUM, k, at(by_site, _SUM, k) + demand * coefficient)
        for k in range(count):
            out[group, k] = total(at(by_site, _SUM, k))
        out[group, count] = total(constants)
