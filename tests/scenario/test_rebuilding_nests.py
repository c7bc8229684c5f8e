"""Nests that are built again keep what the analyst did to them."""

import io
import json
import zipfile

import geopandas as gpd
import pytest
import shapely

from cnl_engine.io import Upload, open_scenario, read_layer
from cnl_engine.io.saved import scenario_bytes
from cnl_engine.scenario import Facility, SiteQuota, nests_by_proximity, nests_from_column, nests_from_polygons
from tests.io import forms
from tests.io.test_saved import reopened

A, B, C, D = (Facility("sites", id_) for id_ in "ABCD")
Y = Facility("competitors", "Y")


@pytest.fixture
def tuned(town):
    scenario = town.update_nest("small", name="Kiosks", sigma=0.3, colour="#123456")
    return scenario.set_members("Kiosks", {A: 0.25, B: 2.0, Y: 0}).with_rules(quotas=[SiteQuota(None, "Kiosks", 1)])


def again(scenario, **how):
    return scenario.rebuild_nests(nests_from_column(scenario, "format"), **how)


def as_format_5(scenario):
    archive = zipfile.ZipFile(io.BytesIO(scenario_bytes(scenario)))
    files = {name: archive.read(name) for name in archive.namelist()}
    document = json.loads(files["scenario.json"])
    nests = [nest | {"area": "", "by_hand": []} for nest in document["nests"]]
    files["scenario.json"] = json.dumps(document | {"format": 5, "nests": nests})
    return open_scenario(Upload("old", forms.zipped(files)))


def boxes(**edges):
    shapes = [shapely.box(west, 52, east, 53) for west, east in edges.values()]
    return gpd.GeoDataFrame({"name": list(edges)}, geometry=shapes, crs="EPSG:4326")


def test_building_again_from_the_same_data_changes_nothing(tuned):
    for scenario in (tuned, reopened(tuned)):
        assert (again(scenario).nests, again(scenario).site_rules) == (tuned.nests, tuned.site_rules)


def test_a_sigma_that_is_given_holds_for_that_source_alone(tuned):
    sigmas = {nest.name: nest.sigma for nest in again(tuned, sigma=0.9).nests}
    assert sigmas == {"East": 0.6, "West": 0.6, "large": 0.9, "Kiosks": 0.9}


def test_other_cells_count_beside_the_weights_set_by_hand(tuned, tables):
    changed = tuned.replace(
        sites=read_layer(tables["sites"].assign(format=["small", "large", "mini", "small"]), "sites")
    )
    scenario = again(changed)
    assert scenario.nest("Kiosks").members == {A: 0.25, B: 2, D: 1}
    assert (scenario.nest("mini").members, scenario.nest("mini").sigma) == ({C: 1}, pytest.approx(0.4))


def test_members_of_which_the_column_says_nothing_stay(town, tables):
    bare = town.replace(sites=read_layer(tables["sites"].drop(columns="format"), "sites"))
    assert again(bare).nests == town.nests


def test_a_file_without_a_record_of_edits_keeps_its_names_and_weights_too(town):
    old = as_format_5(town.update_nest("small", name="Kiosks").set_members("large", {B: 3.0, A: 0.5}))
    assert [(nest.name, nest.members) for nest in again(old).nests] == [(nest.name, nest.members) for nest in old.nests]


def test_no_edit_doubles_a_renamed_nest(tuned):
    added = tuned.add_nests(nests_from_column(tuned, "format", 0.7))
    typed, grown = tuned.set_column("sites", "format", "small", "D"), tuned.add_site(13.4091, 52.519)
    for scenario in (added, typed, again(grown)):
        assert [nest.name for nest in scenario.nests] == ["East", "West", "large", "Kiosks"]
    assert (added.nest("Kiosks").sigma, D in typed.nest("Kiosks").members) == (0.7, True)


def test_a_second_radius_takes_the_place_of_the_first(town):
    first = town.rebuild_nests(nests_by_proximity(town, 0.75, 0.3))
    wanted = nests_by_proximity(town, 1.6)
    circles = [nest for nest in first.rebuild_nests(wanted).nests if nest.source == "proximity"]
    assert sorted(sorted(nest.members.items()) for nest in circles) == sorted(sorted(n.members.items()) for n in wanted)
    assert {(nest.sigma, nest.areas) for nest in circles} == {(0.3, wanted[0].areas)}


def test_polygons_replace_their_own_earlier_build_and_no_other(town):
    def built(scenario, **edges):
        return scenario.rebuild_nests(nests_from_polygons(scenario, boxes(**edges), "name"))

    scenario = built(built(town.replace(nests=()), Left=(13, 13.415), Right=(13.415, 14)), Mall=(13.4, 13.402))
    scenario = built(scenario.update_nest("Left", name="Old town"), Left=(13, 14))
    assert {nest.name: len(nest.members) for nest in scenario.nests} == {"Old town": 6, "Mall": 1}
