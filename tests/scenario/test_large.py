"""Large scenarios compute just the utilities that matter. Here small ones are made to."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cnl_engine import InputError
from cnl_engine.analysis import Outcome
from cnl_engine.scenario.derived import problems
from tests.chains import Chain

SETTINGS = {
    "steep": {"decay": 12.0},
    "cut off": {"cutoff": 1.5},
    "cut off, nothing to fall back on": {"cutoff": 0.8, "buy_nothing": None},
    "power": {"form": "power", "decay": 6.0},
}


def chain_of(seed, **settings):
    return Chain.random(seed, (400, 8, 5, 30), buy_nothing=-20.0, open_sites=3, **settings)


@pytest.fixture
def hold_nothing(monkeypatch):
    def switch():
        monkeypatch.setattr("cnl_engine.scenario.derived.utilities._MOST_HELD", 0)
        for module in ("model.rivals", "solvers.cuts.tables", "scenario.derived.utilities"):
            monkeypatch.setattr(f"cnl_engine.{module}.AREA", 16)

    return switch


@pytest.mark.parametrize("name", SETTINGS)
def test_every_figure_equals_that_of_the_full_table(name, hold_nothing, as_if_large):
    full = chain_of(0).scenario().with_utility(**SETTINGS[name])
    expected, unserved = Outcome.of(full, full.solve(gap=1e-7)), full.unserved()
    tables = expected.sites(), expected.losses(), expected.nests()
    hold_nothing()
    local = pickle.loads(pickle.dumps(chain_of(0).scenario().with_utility(**SETTINGS[name])))
    found = Outcome.of(local, local.solve(gap=1e-7))
    assert found.ids == expected.ids and (local.unserved() == unserved).all()
    for table, wanted in zip((found.sites(), found.losses(), found.nests()), tables, strict=True):
        numbers = (np.sort(one.select_dtypes("number"), axis=0) for one in (table, wanted))
        assert_allclose(*numbers, rtol=1e-9, atol=1e-7)
    for change in (lambda one: one.as_mnl(), lambda one: one.as_nl(), lambda one: one.without_competitor(3)):
        assert change(local.market()).captured([0, 9]) == pytest.approx(change(full.market()).captured([0, 9]))
    assert "site_utility" not in vars(local.market())
    assert_allclose(local.market().site_utility, full.market().site_utility)


@pytest.mark.parametrize("seed", range(3))
def test_the_plan_equals_enumeration_by_the_plain_evaluator(seed, hold_nothing, as_if_large):
    hold_nothing()
    chain = chain_of(seed, decay=6.0, by_car=4.0)
    scenario = chain.scenario().with_status(["S1"], "forbidden")
    result, (plan, gain) = scenario.solve(), chain.best(lambda plan: "S1" not in plan)
    assert scenario.site_ids(result.sites) == plan
    assert result.net_gain == pytest.approx(gain) and result.bound - result.baseline >= gain


def test_the_limit_counts_the_sites_within_reach(monkeypatch):
    monkeypatch.setattr(problems, "MOST_SITE_PAIRS", 400 * 6)
    scenario = chain_of(0).scenario()
    with pytest.raises(InputError, match=r"400 demand points has about 13 sites within reach.*shorter cut-off"):
        scenario.market()
    assert scenario.with_utility(cutoff=2.0).solve().proven
