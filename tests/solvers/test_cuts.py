import itertools

import numpy as np
import pytest
from numba import njit
from numpy.testing import assert_allclose

from cnl_engine.solvers.cuts import lanes
from cnl_engine.solvers.cuts.bounds import LinearBound
from cnl_engine.solvers.cuts.gains import Gains
from cnl_engine.solvers.cuts.tables import build_tables
from tests.markets import random_market
from tests.oracle import Oracle


def subsets(items):
    return (list(part) for size in range(len(items) + 1) for part in itertools.combinations(items, size))


@pytest.mark.parametrize("seed", range(48))
def test_every_cut_holds_at_every_plan_and_is_exact_at_its_own(seed):
    market, rng = random_market(seed, sites=6), np.random.default_rng(seed)
    values = Oracle(market).plans(6)
    gains = Gains(build_tables(market, np.arange(6), [], 2, lambda: None))
    for opened in ([], [int(rng.integers(6))], [0, 3]):
        free = np.setdiff1d(np.arange(6), opened)
        whole = (rng.random(len(free)) < 0.4) * 1.0
        points = [whole, rng.random(len(free)), rng.random(len(free)) ** 8, whole * rng.random(len(free))]
        cuts = [gains.lifted_cut(opened, free, x).sum(axis=0) for x in points]
        cuts.append(gains.submodular_cut(opened, free).sum(axis=0))
        for chosen in subsets(range(len(free))):
            value = values[tuple(sorted([*opened, *free[chosen].tolist()]))]
            assert all(cut[-1] + cut[chosen].sum() >= value * (1 - 1e-10) - 1e-280 for cut in cuts)
        exact = values[tuple(sorted([*opened, *free[whole > 0].tolist()]))]
        assert cuts[0] @ np.append(whole, 1) == pytest.approx(exact, rel=1e-8, abs=1e-280)


@pytest.mark.parametrize("seed", range(10))
def test_a_linear_bound_equals_enumeration(seed):
    coefficients, limit = np.random.default_rng(seed).normal(size=5), seed % 6 + 1
    values = {tuple(plan): 2 + coefficients[plan].sum() for plan in subsets(range(5)) if len(plan) <= limit}
    bound = LinearBound.of(2, coefficients, limit)
    assert bound.value == pytest.approx(max(values.values()))
    assert_allclose(bound.if_open, [max(v for plan, v in values.items() if site in plan) for site in range(5)])
    assert_allclose(bound.if_closed, [max(v for plan, v in values.items() if site not in plan) for site in range(5)])


def test_the_vector_functions_agree_with_numpy():
    @njit
    def compute(table):
        for row in range(len(table)):
            lanes.put(table, row, 0, lanes.exp(lanes.at(table, row, 0)))
            lanes.put(table, row, 1, lanes.expm1(lanes.at(table, row, 1)))
            lanes.put(table, row, 2, lanes.log(lanes.at(table, row, 2)))
            lanes.put(table, row, 3, lanes.log1p(lanes.at(table, row, 3)))

    rng, shape = np.random.default_rng(0), (500, lanes.WIDTH)
    small = rng.random(shape) * 10.0 ** -rng.integers(0, 30, shape)
    given = [rng.uniform(-700, 700, shape), -800 * small, np.exp(rng.uniform(-690, 690, shape)), small]
    table = np.stack(given, axis=1)
    compute(table)
    for place, function in enumerate((np.exp, np.expm1, np.log, np.log1p)):
        assert_allclose(table[:, place], function(given[place]), rtol=2e-15)
