"""An id that the planner made up is never given to a second place."""

import pytest

from cnl_engine.analysis import with_candidates
from cnl_engine.scenario import Facility, Layer
from tests.io.test_saved import reopened


@pytest.mark.parametrize("role", ["sites", "existing", "competitors"])
def test_a_deleted_places_id_stays_taken_also_in_a_saved_file(town, role):
    added = town.add_facility(role, 13.41, 52.51)
    assert added.layer(role).ids[-1] == "new-1"
    emptied = reopened(added.remove_facilities([Facility(role, "new-1")]))
    assert emptied.add_facility(role, 13.42, 52.5).layer(role).ids[-1] == "new-2"


def test_each_layer_starts_at_1_and_taken_ids_put_no_result_out_of_date(town):
    assert town.add_site(13.41, 52.51).add_facility("competitors", 13.42, 52.5).competitors.ids[-1] == "new-1"
    assert town.add_site(13.41, 52.51).remove_site("new-1").fingerprint == town.fingerprint


def test_candidates_that_are_generated_afresh_get_further_numbers(town):
    first = with_candidates(town.replace(sites=Layer.empty()), "demand")
    second = with_candidates(first.replace(sites=Layer.empty()), "demand")
    assert (*first.sites.ids, *second.sites.ids) == tuple(f"at-{number}" for number in range(1, 9))


def test_going_back_to_an_earlier_scenario_frees_no_id(town):
    assert town.keeping_ids_of(town.add_site(13.41, 52.51)).add_site(13.42, 52.5).sites.ids[-1] == "new-2"
    assert town.keeping_ids_of(town.replace(open_sites=3)) is town


def test_a_place_from_another_layer_does_not_take_a_deleted_ones_id(town):
    scenario = town.add_site(13.41, 52.51).remove_site("new-1").add_facility("competitors", 13.42, 52.5)
    sites = scenario.with_role("competitors", "new-1", "sites").sites
    assert (sites.ids[-1], sites.texts("id")[-1], sites.lon[-1]) == ("new-2", "new-2", 13.42)
