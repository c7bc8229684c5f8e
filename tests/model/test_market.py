import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cnl_engine import InputError, Market
from cnl_engine.model import LazyUtility, utility
from tests.markets import random_market
from tests.oracle import Oracle

TINY = {
    "demand": [10.0],
    "site_utility": [[0.0, 1.0]],
    "competitor_utility": [[0.5]],
    "site_membership": [[0.5, 0.5], [0.0, 1.0]],
    "competitor_membership": [[1.0, 0.0]],
    "dissimilarity": [0.5, 0.8],
}


@pytest.mark.parametrize("seed", range(48))
def test_probabilities_equal_the_plain_formula_and_sum_to_one(seed):
    market = random_market(seed)
    sites = np.flatnonzero(np.random.default_rng(seed).random(7) < 0.5).tolist()
    expected, found = Oracle(market).probabilities(sites), market.probabilities(sites)
    assert_allclose(found, expected, rtol=1e-9, atol=1e-300)
    reaches = np.isfinite(np.hstack([market.site_utility[:, sites], market.competitor_utility])).any(axis=1)
    assert_allclose(found.sum(axis=1), reaches, rtol=1e-10)
    assert market.captured(sites) == pytest.approx(market.demand @ expected[:, :7].sum(axis=1), rel=1e-9, abs=1e-300)
    assert_allclose(market.site_shares(sites), expected[:, sites], rtol=1e-9, atol=1e-300)
    assert_allclose(market.facility_demand(sites), market.demand @ expected, rtol=1e-9, atol=1e-290)
    assert market.nest_demand(sites)[0].sum() == pytest.approx(market.captured(sites))


def test_mnl_is_the_softmax_of_the_utilities():
    pull = np.exp([0.0, 1.0, 0.5])
    assert_allclose(Market(**TINY).as_mnl().probabilities([0, 1]), [pull / pull.sum()])


def test_nl_puts_each_facility_in_its_largest_nest():
    nested = Market(**TINY | {"site_membership": [[0.7, 0.3], [0.2, 0.8]]}).as_nl()
    first = math.exp(0 / 0.5) + math.exp(0.5 / 0.5)
    lost = first**0.5 / (first**0.5 + math.e) * math.exp(1) / first
    assert nested.captured([0, 1]) == pytest.approx(10 * (1 - lost))


def test_a_split_raises_the_pull_in_the_papers_convention_only():
    arguments = ([1], [[0]], [[0]], [[0.5, 0.5, 0]], [[0, 0, 1]], 0.5)
    assert Market(*arguments).captured([0]) == pytest.approx(2**0.5 / (2**0.5 + 1))
    assert Market(*arguments, convention="biogeme").captured([0]) == pytest.approx(0.5)


def test_separated_competitors_share_no_nest_with_a_site():
    ours = 0.5**0.5 + (0.5 + math.exp(1 / 0.8)) ** 0.8
    assert Market(**TINY).separated().captured([0, 1]) == pytest.approx(10 * ours / (ours + math.exp(0.5)))


def test_correlation_follows_the_papers_approximation():
    market = Market(**TINY)
    assert market.correlation(0, 1) == pytest.approx(0.5**0.5 * (1 - 0.8**2))
    assert market.correlation(0, 2) == pytest.approx(0.5**0.5 * (1 - 0.5**2))
    assert (market.correlation(1, 2), market.correlation(1, 1)) == (0, 1)


def test_competitors_given_in_chunks_give_the_same_shares(monkeypatch):
    market = random_market(0, customers=50)
    asked = []

    def rows(customers):
        asked.append(customers.stop - customers.start)
        return market.competitor_utility[customers]

    monkeypatch.setattr(utility, "_CHUNK_ENTRIES", 20)
    lazy = replace(market, competitor_utility=LazyUtility(market.competitor_utility.shape, rows))
    assert lazy.captured([1, 2]) == pytest.approx(Oracle(market).captured([1, 2]))
    assert max(asked) <= 20


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("demand", [-1], "not negative"),
        ("demand", [[1]], "shape"),
        ("site_utility", [[0, np.nan]], "must be a number"),
        ("site_utility", [[0, 1], [1]], "rectangular"),
        ("competitor_utility", [[np.inf]], "must be a number"),
        ("site_membership", [[1, 0]], "shape"),
        ("site_membership", [[1, 0], [0, 0]], "in no nest"),
        ("competitor_membership", [[1, -1]], "not negative"),
        ("dissimilarity", 1.5, "between"),
        ("dissimilarity", 0, "between"),
    ],
)
def test_a_bad_array_is_named_with_its_cause(name, value, cause):
    with pytest.raises(InputError, match=f"^{name}.*{cause}"):
        Market(**TINY | {name: value})


@pytest.mark.parametrize("sites", [[2], [-1], [0.5], [True]])
def test_sites_that_do_not_exist_are_refused(sites):
    with pytest.raises(InputError, match="sites"):
        Market(**TINY).captured(sites)
