"""Buying elsewhere as a part of today's spending."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from cnl_engine import InputError
from cnl_engine.report.assumptions import assumptions
from cnl_engine.scenario import Format, Layer, Segment
from cnl_engine.scenario.derived import elsewhere
from tests.chains import Chain
from tests.scenario.test_trips import Commute

CHAIN = Chain.random(0).richer()


def part(chain, scenario, each=1):
    away = 1 - replace(chain, buy_nothing=scenario.utility.buy_nothing).probabilities().sum(axis=1)
    return np.average(away, weights=chain.demand * each)


@pytest.mark.parametrize("wanted", [0.001, 0.3, 0.99])
def test_the_part_is_that_of_the_plain_evaluator(wanted):
    scenario = CHAIN.scenario().with_elsewhere(wanted)
    assert (part(CHAIN, scenario), scenario.elsewhere) == pytest.approx((wanted, wanted), rel=1e-5)


def test_it_is_of_money_where_there_is_some_and_of_the_study_area():
    table = CHAIN.tables["demand"]
    chain = CHAIN.with_tables(demand=table.assign(purse=table.index**2))
    scenario = chain.scenario().with_money(spending="purse").with_study_area(shapely.box(13, 52, 13.37, 53))
    each = (table.index**2 * (table["lon"] < 13.37)).to_numpy()
    assert part(chain, scenario.with_elsewhere(0.3), each) == pytest.approx(0.3, rel=1e-5)


@pytest.mark.parametrize(
    "change",
    [
        lambda s: s.replace(convention="paper", separate_competitors=True),
        lambda s: s.with_utility(segments=(Segment("car", 0.2, {"full": 0.9}),), cutoff=2.5).with_spread(1),
        lambda s: s.with_formats([Format("Small", 500), Format("Large", 4000)]).offer_enlargement("E0", "Large"),
        lambda s: s.replace(competitors=Layer.empty()),
    ],
)
def test_it_is_what_the_market_sends_there(change):
    market = (scenario := change(CHAIN.scenario()).with_elsewhere(0.4)).market()
    assert market.facility_demand(scenario.site_indices(()))[-1] / market.total_demand == pytest.approx(0.4)


def test_going_directly_is_not_buying_elsewhere():
    commute = Commute(0)
    nothing = commute.scenario().with_elsewhere(0.25).utility.buy_nothing
    kept = commute.shares((), buy_nothing=nothing).sum(axis=1) / commute.shares(()).sum(axis=1)
    assert np.average(1 - kept, weights=commute.trips["trips"]) == pytest.approx(0.25, rel=1e-5)


def test_a_large_market_is_sampled(monkeypatch):
    monkeypatch.setattr(elsewhere, "_MOST_PAIRS", 0)
    chain = Chain.random(1, (5000, 2, 3, 9)).richer()
    scenario = chain.scenario().with_elsewhere(0.3)
    assert len(scenario.derived.elsewhere.weights) <= 1000 and part(chain, scenario) == pytest.approx(0.3, abs=0.01)


def test_it_is_told_in_words_needs_no_candidates_and_is_switched_off():
    scenario = CHAIN.scenario().replace(sites=Layer.empty(), existing=Layer.empty()).with_elsewhere(0.3)
    rows = dict(assumptions(scenario))
    assert (rows["Buying elsewhere"], rows["Buy nothing"][:7]) == ("30% of spending goes elsewhere", "Utility")
    assert scenario.with_elsewhere(0).utility.buy_nothing is None and scenario.with_elsewhere(None).elsewhere == 0


def test_a_part_that_cannot_be_is_refused():
    scenario = CHAIN.scenario()
    for one, wanted, message in (
        (scenario, 30, "under 100%, not 3000%"),
        (scenario, -0.1, "0 or more"),
        (scenario.with_utility(cutoff=0.5), 0.05, "reaches no open store"),
        (scenario.replace(existing=Layer.empty(), competitors=Layer.empty()), 0.3, "Add the stores first"),
        (scenario.replace(demand=Layer.empty()), 0.3, "no demand points"),
    ):
        with pytest.raises(InputError, match=message):
            one.with_elsewhere(wanted)
