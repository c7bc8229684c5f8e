"""The enumerated cut of docs/method.md for one block: a function for each of its steps.

Pulls are plain numbers here, relative to the largest in their nest. Where one underflows the cut stays valid, since no
tangent is taken below `_LEAST_TOTAL`, and is merely weak.
"""

from cnl_engine.numerics.jit import inlined, step
from cnl_engine.solvers.cuts.lanes import (
    Lanes,
    add_to,
    any_lane,
    at,
    equal,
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
from cnl_engine.solvers.cuts.mixture import best_mixture, start_mixture
from cnl_engine.solvers.cuts.open_sites import State
from cnl_engine.solvers.cuts.scratch import Block, Enumeration
from cnl_engine.solvers.cuts.tables import Tables

_ROUNDS = 3
_LEAST_TOTAL = 1e-100
_ROUNDING = 1e-11  # of the lost share, from which gains are found by subtraction
_LEAST_WEIGHT = 1e-7


@step
def enumerated_cut(
    tables: Tables, state: State, work: Block, own: Enumeration, block: int, count: int, support: int, n_top: int
) -> Lanes:
    """After `choose_top`: write the coefficients to `work.proposal`, and return the constant."""
    _relative_pulls(tables, state, work, own, block, count)
    _scenarios(tables, state, work, own, block, support, n_top)
    start_mixture(own, n_top)
    for round_ in range(_ROUNDS):
        _tangents(tables, state, own, block, n_top)
        _worth(tables, work, own, block, support, n_top, round_ > 0, 0.0)
        best_mixture(own, n_top)
        _price_the_tail(tables, work, own, block, support, n_top, 1.0 if round_ == 0 else 0.5)
        _worth(tables, work, own, block, support, n_top, True, 0.5 / (round_ + 1))
    best_mixture(own, n_top)
    _coefficients(tables, work, own, block, count, support, n_top)
    # Whatever the prices are, the scenario that beats them by most gives a valid constant.
    constant = at(own.worth, 0)
    for top in range(n_top):
        for scenario in range(1 << top, 2 << top):
            price = at(own.subset_price, scenario - (1 << top)) + larger(at(own.top_price, top), 0.0)
            put(own.subset_price, scenario, price)
            constant = larger(constant, at(own.worth, scenario) - price)
    return constant + _ROUNDING * at(state.lost, block) / at(state.weight, block)


@inlined
def _extent(tables: Tables, own: Enumeration, block: int) -> tuple[int, int]:
    """The number of nests that the block's listed sites are in, and its first pair."""
    return own.n_nests[0], tables.first_pair[tables.first_entry[block]]


@step
def _relative_pulls(tables: Tables, state: State, work: Block, own: Enumeration, block: int, count: int) -> None:
    """The other nests are the same in every scenario, so they are summed once."""
    first_slot, first_pair = tables.first_slot[block], tables.first_pair[tables.first_entry[block]]
    slots, n_nests = range(first_slot, tables.first_slot[block + 1]), 0
    for slot in slots:
        own.nest_of_slot[slot - first_slot] = -1
    for k in range(count):
        for pair in range(tables.first_pair[work.entry[k]], tables.first_pair[work.entry[k] + 1]):
            slot = tables.pair_slot[pair]
            if own.nest_of_slot[slot - first_slot] < 0:
                own.nest_of_slot[slot - first_slot], own.slot[n_nests] = n_nests, slot
                put(own.reference, n_nests, at(state.log_total, slot))
                n_nests += 1
            nest = own.nest[pair - first_pair] = own.nest_of_slot[slot - first_slot]
            put(own.reference, nest, larger(at(own.reference, nest), at(tables.log_pull, pair)))
    for k in range(count):
        for pair in range(tables.first_pair[work.entry[k]], tables.first_pair[work.entry[k] + 1]):
            reference = at(own.reference, own.nest[pair - first_pair])
            put(own.pull, pair - first_pair, exp(at(tables.log_pull, pair) - reference))
    weight = lost = spread(0.0)
    for slot in slots:
        if own.nest_of_slot[slot - first_slot] < 0:
            weight, lost = weight + at(state.p, slot), lost + at(state.u, slot) * at(state.u, slot)
    put(own.others, 0, weight)
    put(own.others, 1, lost)
    own.n_nests[0] = n_nests


@step
def choose_top(work: Block, own: Enumeration, support: int, n_top: int, demand: Lanes, least: float) -> int:
    """The sites with the largest ρ·√x. Returns how many of them score over `least` with the block's demand."""
    for top in range(n_top):
        put(own.score, top, spread(-1.0))
        put(own.top, top, spread(-1.0))
    for k in range(support):
        score, place = at(work.marginal, k) * sqrt(work.x[k] * spread(1.0)), spread(k)
        if any_lane(score > at(own.score, n_top - 1)):
            for top in range(n_top):
                held_score, held = at(own.score, top), at(own.top, top)
                is_higher = score > held_score
                put(own.score, top, where(is_higher, score, held_score))
                put(own.top, top, where(is_higher, place, held))
                score, place = where(is_higher, held_score, score), where(is_higher, held, place)
    while n_top and total(demand * at(own.score, n_top - 1)) < least:
        n_top -= 1
    return n_top


@step
def _scenarios(
    tables: Tables, state: State, work: Block, own: Enumeration, block: int, support: int, n_top: int
) -> None:
    """Each scenario's nests with its top sites open, and the tail's mean pull as the first point z."""
    n_nests, first_pair = _extent(tables, own, block)
    for cell in range(n_nests << n_top):
        put(own.base, cell, spread(0.0))
        put(own.tail, cell, spread(0.0))
    for top in range(n_top):
        put(own.top_x, top, spread(0.0))
    for k in range(support):
        in_tail, pairs = spread(1.0), range(tables.first_pair[work.entry[k]], tables.first_pair[work.entry[k] + 1])
        for top in range(n_top):
            if any_lane(equal(at(own.top, top), k)):
                is_top = where(equal(at(own.top, top), k), 1.0, 0.0)
                in_tail -= is_top
                add_to(own.top_x, top, is_top * work.x[k])
                for pair in pairs:
                    cell = (n_nests << top) + own.nest[pair - first_pair]
                    add_to(own.base, cell, is_top * at(own.pull, pair - first_pair))
        put(own.in_tail, k, in_tail)
        for pair in pairs:
            add_to(own.tail, own.nest[pair - first_pair], in_tail * work.x[k] * at(own.pull, pair - first_pair))
    for nest in range(n_nests):
        slot, reference = own.slot[nest], at(own.reference, nest)
        put(own.competitors, nest, exp(at(tables.log_competitors, slot) - reference))
        put(own.power, nest, exp(at(tables.sigma, slot) * reference))
        put(own.base, nest, exp(at(state.log_total, slot) - reference))
        for top in range(n_top):
            pull = at(own.base, (n_nests << top) + nest)
            for scenario in range(1 << top):
                cell = (scenario + (1 << top)) * n_nests + nest
                put(own.base, cell, at(own.base, scenario * n_nests + nest) + pull)
                put(own.tail, cell, at(own.tail, nest))


@step
def _tangents(tables: Tables, state: State, own: Enumeration, block: int, n_top: int) -> None:
    """For each scenario: gain ≤ level + gradient · (the tail's pull)."""
    n_nests, _ = _extent(tables, own, block)
    lost_before = at(state.lost, block) / at(state.weight, block)
    for scenario in range(1 << n_top):
        weight, lost = at(own.others, 0), at(own.others, 1)
        for nest in range(n_nests):
            cell = scenario * n_nests + nest
            whole = at(own.base, cell) + at(own.tail, cell) + _LEAST_TOTAL
            p = at(own.power, nest) * exp(at(tables.sigma, own.slot[nest]) * log(whole))
            put(own.gradient, cell, p / whole)
            weight, lost = weight + p, lost + at(own.competitors, nest) * at(own.gradient, cell)
        to_share = 1.0 / weight
        level = lost_before - lost * to_share
        for nest in range(n_nests):
            cell, sigma = scenario * n_nests + nest, at(tables.sigma, own.slot[nest])
            tail = at(own.tail, cell) + _LEAST_TOTAL
            rivals = at(own.competitors, nest) / (at(own.base, cell) + tail)
            gradient = at(own.gradient, cell) * to_share * ((1.0 - sigma) * rivals + sigma * lost * to_share)
            put(own.gradient, cell, gradient)
            level -= gradient * tail
        put(own.level, scenario, level)


@inlined
def _slopes(tables: Tables, own: Enumeration, gradient: Lanes, block: int, entry: int, n_rows: int) -> None:
    """What the entry's site adds under each row of `gradient`."""
    n_nests, first_pair = _extent(tables, own, block)
    for row in range(n_rows):
        put(own.slope, row, spread(0.0))
    for pair in range(tables.first_pair[entry], tables.first_pair[entry + 1]):
        nest, pull = own.nest[pair - first_pair], at(own.pull, pair - first_pair)
        for row in range(n_rows):
            add_to(own.slope, row, at(gradient, row * n_nests + nest) * pull)


@step
def _worth(
    tables: Tables, work: Block, own: Enumeration, block: int, support: int, n_top: int, is_priced: bool, move: float
) -> None:
    """Each scenario's level, plus what tail sites add beyond their prices; z moves by `move` towards those sites."""
    n_nests, first_pair = _extent(tables, own, block)
    for scenario in range(1 << n_top):
        put(own.worth, scenario, at(own.level, scenario))
    for cell in range(n_nests << n_top if move else 0):
        put(own.tail, cell, (1.0 - move) * at(own.tail, cell))
    for k in range(support):
        entry, cap = work.entry[k], at(work.marginal, k) * at(own.in_tail, k)
        _slopes(tables, own, own.gradient, block, entry, 1 << n_top)
        for scenario in range(1 << n_top):
            slope = smaller(at(own.slope, scenario), cap)
            excess = larger(slope - at(own.price, k), 0.0) if is_priced else slope * work.x[k]
            add_to(own.worth, scenario, excess)
            put(own.slope, scenario, where(excess > 0.0, move, 0.0))
        for pair in range(tables.first_pair[entry], tables.first_pair[entry + 1] if move else 0):
            nest, pull = own.nest[pair - first_pair], at(own.pull, pair - first_pair)
            for scenario in range(1 << n_top):
                add_to(own.tail, scenario * n_nests + nest, at(own.slope, scenario) * pull)


@step
def _price_the_tail(
    tables: Tables, work: Block, own: Enumeration, block: int, support: int, n_top: int, move: float
) -> None:
    """Move each tail site's price towards the slope that the mixture's scenarios exceed with the weight x."""
    n_nests, _ = _extent(tables, own, block)
    for row in range(n_top + 1):
        put(own.column, row, where(at(own.basic, row) > -0.5, at(own.mixture, row), 0.0))
        for nest in range(n_nests):
            gradient = spread(0.0)
            for scenario in range(1 << n_top):
                is_basic = equal(at(own.basic, row), scenario)
                gradient = where(is_basic, at(own.gradient, scenario * n_nests + nest), gradient)
            put(own.basic_gradient, row * n_nests + nest, gradient)
    for k in range(support):
        _slopes(tables, own, own.basic_gradient, block, work.entry[k], n_top + 1)
        price, x = spread(0.0), min(max(work.x[k], _LEAST_WEIGHT), 1.0 - _LEAST_WEIGHT)
        for row in range(n_top + 1):
            slope, at_least_as_steep = at(own.slope, row), spread(0.0)
            for other in range(n_top + 1):
                at_least_as_steep += where(slope > at(own.slope, other), 0.0, at(own.column, other))
            price = larger(price, where(at_least_as_steep > x, slope, 0.0))
        price = smaller(price, at(work.marginal, k)) * at(own.in_tail, k)
        put(own.price, k, price if move == 1.0 else at(own.price, k) + move * (price - at(own.price, k)))


@step
def _coefficients(
    tables: Tables, work: Block, own: Enumeration, block: int, count: int, support: int, n_top: int
) -> None:
    for k in range(support):
        price = at(own.price, k)
        for top in range(n_top):
            price = where(equal(at(own.top, top), k), larger(at(own.top_price, top), 0.0), price)
        put(work.proposal, k, smaller(price, at(work.marginal, k)))
    # A site with x = 0 may have any price at no cost there, so it takes one that no scenario exceeds.
    for k in range(support, count):
        _slopes(tables, own, own.gradient, block, work.entry[k], 1 << n_top)
        steepest = spread(0.0)
        for scenario in range(1 << n_top):
            steepest = larger(steepest, at(own.slope, scenario))
        put(work.proposal, k, smaller(steepest, at(work.marginal, k)))
