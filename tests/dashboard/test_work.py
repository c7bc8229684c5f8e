import itertools
from types import SimpleNamespace

import pytest

from cnl_dashboard.jobs import work
from cnl_dashboard.panels.analysis import stopping_rule
from cnl_engine.analysis import (
    BestPlan,
    CompareModels,
    Controls,
)
from cnl_engine.analysis.how_sure.compare import Comparing
from cnl_engine.roads.extract import Extract
from tests.chains import Chain


def after(checks):
    calls = itertools.count()
    return lambda: next(calls) >= checks


def test_the_dashboard_stops_after_30_seconds_unless_told_otherwise(town):
    scenarios = (town.with_settings(time_limit=limit) for limit in (None, 0, 600))
    assert [stopping_rule(SimpleNamespace(scenario=one))["time_limit"] for one in scenarios] == [30, 0, 600]


def test_searching_on_adds_up_the_time_and_never_loses_ground():
    scenario = Chain.random(0, (200, 40, 3, 6), open_sites=8, decay=2).scenario()
    results = [work.run(scenario, BestPlan(), Controls(gap=0), id, after(25)).result]
    for cancel in (after(0), after(3), lambda: False):
        results.append(work.run(scenario, BestPlan(earlier=results[-1]), Controls(gap=0), id, cancel).result)
    assert [result.proven for result in results] == [False, False, False, True]
    assert results[-1].captured == pytest.approx(scenario.solve(gap=0).captured)
    for earlier, later in itertools.pairwise(results):
        assert later.seconds >= earlier.seconds and later.most_to_gain <= earlier.most_to_gain + 1e-9
    steps = results[-1].history
    assert steps[0] == results[0].history[0]
    assert all(a.seconds <= b.seconds and a.bound >= b.bound - 1e-9 for a, b in itertools.pairwise(steps))


def test_a_comparison_reports_each_loss_as_soon_as_it_is_known():
    chain, updates = Chain.random(1), []
    work.run(chain.scenario(), CompareModels(), Controls(), updates.append, lambda: False)
    *_, last = (update for update in updates if isinstance(update, Comparing))
    assert list(last.values) == ["CNL", "MNL", "NL by district"]
    assert last.cnl.baseline == pytest.approx(chain.captured())
    assert last.values["MNL"] == pytest.approx(chain.captured(chain.simpler_models()["MNL"].best()[0]))


@pytest.mark.parametrize("asked", [0, 2, 10**9])
def test_preparing_roads_stops_when_asked_and_then_changes_nothing(town, streets, empty_cache, asked):
    calls = itertools.count()
    extract = Extract.of(streets.grid(7, 6).write())
    changes = work.prepare_roads(town, print, lambda: next(calls) >= asked, extract, "walk", True)
    assert changes is None if asked < 10**9 else town.replace(**changes).cost_unit == "min"
