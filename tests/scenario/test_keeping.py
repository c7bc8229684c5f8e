"""An edit changes what it was meant to change, and says so where it cannot."""

import dataclasses
import warnings

import numpy as np
import pandas as pd
import pytest

from cnl_engine.io import SAMPLES, load_sample, read_layer, read_scenario
from cnl_engine.scenario import Attribute, Facility, Format, Journeys, Layer, Leg, Plan, Segment, TravelTable
from cnl_engine.scenario.warnings.far_facilities import far_facilities
from tests.chains import km
from tests.io.test_saved import reopened
from tests.streets import places

pytestmark = pytest.mark.filterwarnings("ignore::cnl_engine.io.ReadingWarning")


@pytest.fixture
def owner(town):
    stores = pd.DataFrame({"id": ["P", "Q"], "name": ["Port", "Quay"], "lat": [52.503, 52.517], "lon": 13.415})
    scenario = town.replace(existing=read_layer(stores.assign(size=[800, 1500]), "existing"))
    return scenario.with_formats([Format("Medium", 1000), Format("Large", 2000)]).offer_enlargement(["P", "Q"], "Large")


def test_a_further_column_that_is_added_again_keeps_its_effect(town):
    scenario = town.with_attribute("size", factor=1.2, per=50).with_attribute("brand", "Big", 0.8)
    assert scenario.with_attribute("Size").with_attribute("brand", "big").utility == scenario.utility
    assert scenario.with_attribute("size", per=100).utility.attributes[0] == Attribute("size", 1.2**2, None, 100)
    assert scenario.with_attribute("brand", "Big", 1.0).utility.attributes[1].factor == 1


def test_an_offer_that_would_not_enlarge_the_store_is_not_taken_and_outlives_a_slip(owner):
    planned = owner.with_plan("Both", both := Plan(enlarged={"P": "Large", "Q": "Large"})).replace(open_sites=0)
    slipped = planned.set_column("existing", "size", 15000, "Q")
    for edited in (planned.with_formats([Format("Large", 1400)]), slipped):
        assert edited.site_ids(edited.solve().sites).enlarged == {"P": "Large"}
        assert edited.violations(both) == ["own store 'Quay' may only take a format that is larger than it"]
    corrected = slipped.set_column("existing", "size", 1500, "Q")
    assert (corrected.plans, corrected.site_ids(corrected.solve().sites)) == ({"Both": both}, both)


def test_a_format_that_is_too_small_for_a_store_leaves_its_offer_alone(owner):
    assert owner.offer_enlargement(["P", "Q"], "Medium").formats.enlargements == {"P": ("Medium",), "Q": ("Large",)}


def test_a_saved_offer_that_shrinks_a_store_is_named(owner):
    formats = dataclasses.replace(owner.formats, enlargements={"Q": ("Medium", "Large")})
    saved = reopened(dataclasses.replace(owner, formats=formats))
    (warning,) = (warning for warning in saved.mendable_warnings() if "enlargement of 'Quay'" in warning.message)
    assert saved.replace(**warning.remedy.changes()).formats.enlargements == {"Q": ("Large",)}


@pytest.mark.parametrize("lacking", ["", "facilities", "demand"])
def test_straight_lines_bring_the_decay_back_to_km_whatever_is_loaded(streets, lacking):
    """On one straight road, where a km is 12 minutes on foot."""
    network = streets.grid(8, 1).network("walk")
    demand, sites = places("D", [(0, 0), (1000, 0), (3000, 0)], population=1), places("S", [(500, 0), (2000, 0)])
    scenario = read_scenario(demand, sites).with_roads(network, carry_over=False)
    scenario = scenario.with_utility(decay=0.1, cutoff=24, segments=(Segment("car", 0.05),))
    scenario = scenario.replace(**{{"facilities": "sites"}.get(lacking, lacking): Layer.empty()} if lacking else {})
    utility = scenario.without_roads().utility
    assert (utility.decay, utility.segments[0].decay, utility.cutoff) == pytest.approx((1.2, 0.6, 2), rel=0.02)


def test_without_an_extract_or_a_trip_to_compare_the_usual_pace_counts(streets, tmp_path, monkeypatch):
    scenario = read_scenario(places("D", [(0, 0)], population=1)).with_roads(streets.grid(2, 2).network("walk"))
    monkeypatch.setattr(type(scenario.roads), "is_at_hand", False)
    utility = scenario.with_utility(decay=0.1, cutoff=30).without_roads().utility
    assert (utility.decay, utility.cutoff) == (1.5, 2)


@pytest.mark.parametrize(("unit", "wanted"), [("min", (0.6, 4)), ("km", (0.2, 12))])
def test_removing_a_travel_table_brings_the_decay_back_to_km(town, tables, unit, wanted):
    stores = pd.concat([tables["sites"], tables["competitors"]])
    ends = np.repeat(town.demand.ids, len(stores)), np.tile(stores["id"], len(town.demand))
    table = TravelTable.from_pairs(*ends, 3 * km(tables["demand"], stores).ravel(), unit=unit)
    after = town.replace(travel=table).with_utility(decay=0.2, cutoff=12).without_travel_table()
    assert (after.cost_unit, after.utility.decay, after.utility.cutoff) == ("km", *wanted)


def test_each_kind_of_stop_keeps_its_own_legs():
    riding = Journeys(Leg("roads"), Leg(speed=35), Leg("table"))
    stopping = riding.of_kind(True)
    assert stopping == Journeys(Leg("roads"), Leg("roads"), Leg("table"), by_detour=True)
    assert stopping.of_kind(False) == riding
    slower = dataclasses.replace(stopping, onward=Leg(speed=10))
    assert slower.of_kind(False).of_kind(True) == slower
    assert stopping.leaving("roads").of_kind(False) == Journeys(Leg(), Leg(speed=35), Leg("table"))


@pytest.mark.parametrize(
    ("facility", "words"),
    [
        (Facility("existing", "P"), "The own store 'Port' lies 3"),
        (Facility("sites", "A"), "The candidate site 'Mühle' lies 3"),
        (Facility("competitors", "X"), "The competitor 'X' lies 3"),
    ],
)
def test_a_place_far_from_all_demand_is_named(owner, facility, words):
    for lat, count in ((55.5, 1), (52.7, 0)):
        problems = owner.move_facility(facility, 13.41, lat).problems()
        assert sum(problem.message.startswith(words[:-2]) for problem in problems) == count
    assert any(
        warning.message.startswith(words) for warning in owner.move_facility(facility, 13.41, 55.5).mendable_warnings()
    )


@pytest.mark.parametrize("name", SAMPLES)
def test_no_sample_has_a_far_place(name):
    scenario = load_sample(name)
    assert not list(far_facilities(scenario.derived.travel_costs, scenario.utility))


def test_solve_warns_of_the_settings_that_it_leaves_unused(town):
    scenario = town.with_settings(method="greedy", time_limit=50)
    with pytest.warns(UserWarning, match=r"settings \(method='greedy', time_limit=50\)") as caught:
        assert (scenario.solve().method, caught[0].filename) == ("auto", __file__)
    with warnings.catch_warnings(action="error"):
        assert scenario.solve(**scenario.settings.for_solving).method == "greedy"
        assert scenario.solve(None, "auto", time_limit=None).proven
