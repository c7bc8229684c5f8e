"""A decay with an offset, set and told by two distances."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from cnl_engine import InputError
from cnl_engine.analysis import Outcome, SweepCase
from cnl_engine.io import Upload, load_file
from cnl_engine.report.assumptions import assumptions
from cnl_engine.scenario import Segment, TravelTable, Utility
from cnl_engine.scenario.businesses import business_of
from cnl_engine.scenario.decay import decay_in_words
from cnl_engine.scenario.derived import utilities
from cnl_engine.scenario.edits.travel_units import what_was_carried
from tests.chains import Chain
from tests.scenario.test_roads import Walkers
from tests.scenario.test_trips import Commute
from tests.workers import WithWorkers


def appeal(scenario, cost, decay=None):
    """Against that at the door, by the formula."""
    utility = scenario.utility
    power = (decay or utility.decay) * (1 if utility.form == "power" else utility.decay_offset)
    return (1 + cost / utility.decay_offset) ** -power


@pytest.mark.parametrize(("half", "tenth"), [(1.2, 6.5), (1, 3.4), (0.05, 40), (12, 100)])
def test_two_distances_give_the_curve_through_both(town, half, tenth):
    scenario = town.with_utility(form="power").with_halving(half, tenth)
    assert [appeal(scenario, half), appeal(scenario, tenth)] == pytest.approx([0.5, 0.1])
    assert math.exp(scenario.utility_at(tenth) - scenario.utility_at(0)) == pytest.approx(0.1)


def test_it_is_told_by_them_in_either_form(town):
    utility, words = town.with_halving(1.2, 6.5).utility, "half as likely at 1.2 km, a tenth at 6.5 km"
    as_a_power = replace(utility, form="power", decay=utility.decay * utility.decay_offset)
    for one in (utility, as_a_power):
        exported = dict(assumptions(town.replace(utility=one)))["Distance decay"]
        assert decay_in_words(one, "km") == words and words in exported and "exponential" not in exported
    assert decay_in_words(Utility("power", 1e-9, decay_offset=1), "km") == "distance hardly matters"
    assert "never as little" in decay_in_words(Utility("power", 0.1, decay_offset=1), "km")
    assert business_of(town.with_business("gym").with_utility(decay_offset=2).utility, "km", None) is None


def test_a_tenth_that_no_curve_has_is_refused_and_the_exponential_one_needs_no_offset(town):
    for tenth, message in {2: "cannot come before 3.3 km", 0: "above 0", 1e7: "same unit", math.nan: "above 0"}.items():
        with pytest.raises(InputError, match=message):
            town.with_halving(1, tenth)
    assert (
        town.with_halving(1, 3.3).utility
        == town.with_halving(2, 9).with_halving(1).utility
        == town.with_halving(1).utility
    )


def test_segments_and_kinds_keep_their_halving_distances():
    city = WithWorkers.around(Chain.random(1))
    for scenario in (city.scenario().with_halving(1, 6), city.added_to(city.chain.scenario().with_halving(1, 6))):
        car, workers = scenario.utility.segments
        assert appeal(scenario, 0.4, workers.decay) == pytest.approx(0.5)
        assert appeal(scenario, math.log(2) / 0.3, car.decay) == pytest.approx(0.5)
        assert "half as likely at 400 m" in dict(assumptions(scenario))["Further customers: Workers"]
        assert scenario.with_halving(1).utility.segments[0].decay == pytest.approx(0.3)


@pytest.mark.parametrize("is_large", [False, True])
def test_no_ceiling_cuts_the_long_tail_short(is_large, monkeypatch):
    monkeypatch.setattr(utilities, "_MOST_HELD", 0 if is_large else 10**6)
    chain = Chain.random(4, (600, 6, 3, 12), decay=30, by_car=12, offset=0.1)  # exponential, it would reach 1 km
    scenario, (best, gain) = chain.scenario(), chain.best()
    result = scenario.solve()
    assert (scenario.site_ids(result.sites), result.net_gain) == (best, pytest.approx(gain, rel=1e-5))


@pytest.mark.parametrize("form", ["exponential", "power"])
def test_it_goes_onto_the_roads_and_back(streets, form):
    chain = Walkers.in_the_grid(1, buy_nothing=4)
    scenario = chain.scenario().with_utility(form=form, decay=1.5, decay_offset=1.2, segments=(Segment("car", 0.7),))
    walking = scenario.with_roads(streets.grid(6, 6).network("walk"))
    back = walking.without_roads()
    assert 12 * 1.2 <= walking.utility.decay_offset <= 17 * 1.2  # minutes for a km of straight line
    assert (back.utility.decay, back.utility.decay_offset) == pytest.approx((1.5, 1.2), rel=0.1)
    for other in (walking, back):
        figures = [(Outcome.of(one, "S0").share, one.elsewhere) for one in (scenario, other)]
        assert figures[1] == pytest.approx(figures[0], rel=0.05)
    assert "min, a tenth at" in what_was_carried(scenario.utility, "km", walking.utility, "min")


def test_trips_end_an_offset_in_km_and_say_so():
    commute = Commute(0)
    points = load_file(commute.scenario(), "demand", commute.zones.assign(population=5)).scenario
    loaded = load_file(
        points.with_halving(1, 6), "trips", Upload("trips.csv", commute.trips.to_csv(index=False).encode())
    )
    assert loaded.scenario.utility.decay_offset is None and "with no offset" in " ".join(loaded.consequences)


def test_a_table_in_metres_is_noticed(town):
    pairs = list(itertools.product(town.demand.ids, (one.id for one in town.facilities)))
    table = TravelTable.from_pairs(*zip(*pairs, strict=True), np.full(len(pairs), 2500))
    assert any("metres or seconds" in one.message for one in town.with_halving(1, 6).replace(travel=table).problems())


def test_the_parts_follow_the_halving_distance_and_a_sweep_the_whole_curve():
    scenario = Chain.random(0).scenario().with_utility(segments=()).with_spread().with_halving(2, 9)
    assert scenario.spread.width == 1.4
    assert scenario.with_halving(0.01, 1).spread.width > 0.5  # nearly a power, whose steep start few trips see
    assert appeal(SweepCase(decay=2).applied(scenario), 9) == pytest.approx(0.01)
