from dataclasses import replace

import numpy as np
import pytest
from numba import njit
from numpy.testing import assert_allclose
from scipy.optimize import linprog

from cnl_engine.model.market import Market, view_of
from cnl_engine.solvers.cuts import lanes
from cnl_engine.solvers.cuts.bounds import LinearBound
from cnl_engine.solvers.cuts.gains import Gains, Saving
from cnl_engine.solvers.cuts.tables import lay_out
from tests.markets import branching_market, random_market
from tests.oracle import Oracle, subsets


def gains_of(market, fixed=(), least_share=0.0):
    candidates = np.setdiff1d(np.arange(market.n_sites), fixed).astype(np.intp)
    layout = lay_out(view_of(market), candidates, np.array(fixed, dtype=np.intp), 2, least_share)
    return Gains(layout, np.zeros(len(candidates)))


def height(gains, cut, x):
    total = gains.total(cut)
    return total.constant + total.coefficients @ x


@pytest.mark.parametrize("seed", range(56))
def test_every_cut_holds_at_every_plan_and_is_exact_at_its_own(seed):
    market, rng = random_market(seed, sites=6), np.random.default_rng(seed)
    if seed >= 48:
        market = replace(market, dissimilarity=0.001)
    values, gains = Oracle(market).plans(6), gains_of(market)
    for opened in ([], [int(rng.integers(6))], [0, 3]):
        is_free = ~gains.marked(opened)
        free, whole = np.flatnonzero(is_free), is_free * (rng.random(6) < 0.4) * 1.0
        points = [whole, *(is_free * rng.random(6) ** power for power in (1, 2, 8)), whole * rng.random(6)]
        cuts = [gains.total(gains.cut(opened, free, x, n_top)) for n_top in (0, 2, 3, 5) for x in points]
        cuts.append(gains.total(gains.submodular_cut(opened, free)))
        for chosen in subsets(free.tolist()):
            value = values[tuple(sorted([*opened, *chosen]))]
            assert all(cut.constant + cut.coefficients[chosen].sum() >= value * (1 - 1e-10) - 1e-280 for cut in cuts)
        exact = values[tuple(sorted([*opened, *np.flatnonzero(whole).tolist()]))]
        assert height(gains, gains.cut(opened, free, whole, 3), whole) == pytest.approx(exact, rel=1e-8, abs=1e-280)


@pytest.mark.parametrize("seed", range(32))
def test_a_cut_that_saves_work_holds_for_each_group_at_every_plan(seed, monkeypatch):
    monkeypatch.setattr("cnl_engine.solvers.cuts.gains._FAINT", 0.4)
    market, rng, fixed = random_market(seed, sites=7), np.random.default_rng(seed), [6][: seed % 2]
    market = replace(market, dissimilarity=0.001) if seed >= 28 else market
    values, gains = Oracle(market).plans(7), gains_of(market, fixed)
    opened = [0][: seed % 3]
    free, x = np.arange(len(opened), 6), rng.random(gains.n_sites) * (rng.random(gains.n_sites) < 0.6)
    saving = Saving(0.2, 0.1 * gains.alone.mean(), gains.alone * rng.uniform(0, 2, gains.n_sites))
    groups = np.arange(gains.n_groups)
    rows = [gains.cut(opened, free, x, 3, saving._replace(groups=groups == group)) for group in groups]
    cut, (value, most) = gains.total(sum(rows[1:], rows[0])), gains.marginal(opened, free, may_exceed=True)
    assert [len(one) for one in rows] == [1] * gains.n_groups
    for chosen in subsets(free.tolist()):
        gain = values[(*opened, *chosen, *fixed)] - values[tuple(fixed)] - 1e-12 * market.total_demand
        assert cut.constant + cut.coefficients[chosen].sum() >= gain
        assert value + most[np.isin(free, chosen)].sum() >= gain


@pytest.mark.parametrize("seed", [0, 2])
def test_the_leading_gains_are_ceilings_and_the_best_are_exact(seed, monkeypatch):
    monkeypatch.setattr("cnl_engine.solvers.cuts.gains._FAINT", 0.0)
    monkeypatch.setattr("cnl_engine.solvers.cuts.gains._LEAST_BATCH", 1)
    market, others = branching_market(seed, 40, 30), np.arange(3, 30)
    added = np.array([market.captured([0, 1, 2, site]) - market.captured([0, 1, 2]) for site in others])
    most = gains_of(market).leading([0, 1, 2], others, 2)
    assert (most >= added - 1e-12).all() and (most > added + 1e-6).any()
    assert_allclose(np.sort(most)[-2:], np.sort(added)[-2:])


def test_a_site_that_wins_its_own_nest_is_not_credited_with_the_others():
    """One of two sites opens, each half of the time. No cut can be lower there than the mean of their shares."""
    market = Market([1], [[3, 3]], [[0, 0]], np.eye(2), np.eye(2), 0.5)
    gains, x = gains_of(market), np.array([0.5, 0.25])
    best = x.sum() * market.captured([0])
    assert best <= height(gains, gains.cut([], np.arange(2), x), x) * (1 + 1e-12) <= best * 1.001


@pytest.mark.parametrize("seed", range(6))
def test_with_every_site_on_top_the_enumerated_cut_is_the_best_one_for_a_customer(seed):
    market, x = random_market(seed, "mild", customers=1, sites=5), np.random.default_rng(seed).uniform(0.1, 0.7, 5)
    values, gains = Oracle(market).plans(5), gains_of(market)
    mixes = np.array([[1, *gains.marked(plan)] for plan in values]).T
    hull = -linprog(-np.array([*values.values()]), A_eq=mixes, b_eq=[1, *x]).fun
    assert height(gains, gains.cut([], np.arange(5), x, 5), x) == pytest.approx(hull, rel=1e-5)


def test_with_a_tiny_sigma_the_lifted_cut_is_that_of_the_nearest_site():
    market = Market([1], [[3, 2, 1, 0]], [[1]], [[1, 0]] * 4, [[0, 1]], 0.001)
    gains, x, alone = gains_of(market), np.full(4, 0.4), 1 / (1 + np.exp(1 - np.array([3, 2, 1])))
    assert height(gains, gains.cut([], np.arange(4), x), x) == pytest.approx(alone @ [0.4, 0.4, 0.2], rel=0.01)


@pytest.mark.parametrize("seed", range(8))
def test_what_the_tables_leave_out_is_at_most_what_they_owe(seed):
    market, fixed = random_market(seed, "sharp", customers=2), [6][: seed % 2]
    values, gains = Oracle(market).plans(7), gains_of(market, fixed, least_share=0.05)
    missed = {
        tuple(plan): values[(*plan, *fixed)] - values[tuple(fixed)] - gains.value(plan) for plan in subsets(range(6))
    }
    assert max(missed.values()) > 1e-9
    assert all(-1e-11 <= miss <= gains.layout.left_out[list(plan)].sum() + 1e-11 for plan, miss in missed.items())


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
        for row in range(0, len(table), 4):
            lanes.put(table, row, lanes.exp(lanes.at(table, row)))
            lanes.put(table, row + 1, lanes.expm1(lanes.at(table, row + 1)))
            lanes.put(table, row + 2, lanes.log(lanes.at(table, row + 2)))
            lanes.put(table, row + 3, lanes.log1p(lanes.at(table, row + 3)))

    rng, shape = np.random.default_rng(0), (500, lanes.WIDTH)
    small = rng.random(shape) * 10.0 ** -rng.integers(0, 30, shape)
    given = [rng.uniform(-700, 700, shape), -800 * small, np.exp(rng.uniform(-690, 690, shape)), small]
    table = np.stack(given, axis=1)
    compute(table.reshape(-1, lanes.WIDTH))
    for place, function in enumerate((np.exp, np.expm1, np.log, np.log1p)):
        assert_allclose(table[:, place], function(given[place]), rtol=2e-15)
