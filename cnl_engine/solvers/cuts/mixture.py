"""The enumerated cut's small LP, by the simplex method in every lane at once.

It finds the mixture of scenarios with the most worth in which no top site is open more often than its x. Row j < K is
that limit for top site j, and row K makes the weights sum to 1. The duals are the top sites' prices.
"""

from cnl_engine.numerics.jit import inlined, step
from cnl_engine.solvers.cuts.lanes import Lanes, add_to, any_lane, at, equal, larger, put, spread, where
from cnl_engine.solvers.cuts.scratch import Enumeration

_PIVOTS_A_ROW = 4
_LEAST_PIVOT, _LEAST_GAIN = 1e-7, 1e-7


@inlined
def start_mixture(work: Enumeration, n_top: int) -> None:
    """All weight on the empty scenario, and every slack in the basis."""
    for row in range(n_top + 1):
        put(work.basic, row, spread(-1.0 - row if row < n_top else 0.0))
        put(work.mixture, row, at(work.top_x, row) if row < n_top else spread(1.0))
        for column in range(n_top + 1):
            put(work.inverse, row * (n_top + 1) + column, spread(1.0 if row == column else 0.0))


@step
def best_mixture(work: Enumeration, n_top: int) -> None:
    """From the basis at hand to the best one for `work.worth`. Leaves `top_price` and `subset_price`."""
    for row in range(n_top + 1):
        cost = spread(0.0)
        for scenario in range(1 << n_top):
            cost = where(equal(at(work.basic, row), scenario), at(work.worth, scenario), cost)
        put(work.cost, row, cost)
    for pivots_left in range(_PIVOTS_A_ROW * (n_top + 1), -1, -1):
        entering, cost, gain = _entering(work, n_top)
        is_moving = gain > _LEAST_GAIN * at(work.worth, (1 << n_top) - 1)
        if not pivots_left or not any_lane(is_moving):
            break
        _pivot(work, n_top, entering, cost, is_moving)


@inlined
def _entering(work: Enumeration, n_top: int) -> tuple[Lanes, Lanes, Lanes]:
    """The column with the highest reduced worth, its worth, and that reduced worth."""
    size = n_top + 1
    for column in range(size):
        dual = spread(0.0)
        for row in range(size):
            dual += at(work.cost, row) * at(work.inverse, row * size + column)
        put(work.top_price, column, dual)
    entering = cost = gain = spread(0.0)
    put(work.subset_price, 0, spread(0.0))
    for top in range(n_top):
        price = at(work.top_price, top)
        entering, gain = where(0.0 - price > gain, -1.0 - top, entering), larger(gain, 0.0 - price)
        for scenario in range(1 << top):
            put(work.subset_price, scenario + (1 << top), at(work.subset_price, scenario) + price)
    for scenario in range(1 << n_top):
        reduced = at(work.worth, scenario) - at(work.subset_price, scenario) - at(work.top_price, n_top)
        is_best = reduced > gain
        entering, cost = where(is_best, scenario, entering), where(is_best, at(work.worth, scenario), cost)
        gain = larger(gain, reduced)
    return entering, cost, gain


@inlined
def _pivot(work: Enumeration, n_top: int, entering: Lanes, cost: Lanes, is_moving: Lanes) -> None:
    size, bits = n_top + 1, entering
    for row in range(size):
        put(work.column, row, where(entering > -0.5, at(work.inverse, row * size + n_top), 0.0))
    for top in range(n_top - 1, -1, -1):
        has_bit = bits > (1 << top) - 0.5
        bits = where(has_bit, bits - (1 << top), bits)
        entry = where(has_bit, 1.0, where(equal(entering, -1.0 - top), 1.0, 0.0))
        for row in range(size):
            add_to(work.column, row, entry * at(work.inverse, row * size + top))

    leaving, length, pivot = spread(-1.0), spread(2.0), spread(1.0)
    for row in range(size):
        entry = where(is_moving, at(work.column, row), 0.0)
        ratio = where(entry > _LEAST_PIVOT, at(work.mixture, row) / larger(entry, _LEAST_PIVOT), 2.0)
        is_first = length > ratio
        leaving, pivot = where(is_first, row, leaving), where(is_first, entry, pivot)
        length = where(is_first, ratio, length)
    length = where(leaving > -0.5, length, 0.0)
    for row in range(size):
        leaves = equal(leaving, row)
        put(
            work.mixture, row, where(leaves, length, larger(at(work.mixture, row) - length * at(work.column, row), 0.0))
        )
        put(work.basic, row, where(leaves, entering, at(work.basic, row)))
        put(work.cost, row, where(leaves, cost, at(work.cost, row)))
    to_one = 1.0 / pivot
    for column in range(size):
        lead = spread(0.0)
        for row in range(size):
            lead = where(equal(leaving, row), at(work.inverse, row * size + column) * to_one, lead)
        for row in range(size):
            cleared = at(work.inverse, row * size + column) - lead * at(work.column, row)
            put(work.inverse, row * size + column, where(equal(leaving, row), lead, cleared))
