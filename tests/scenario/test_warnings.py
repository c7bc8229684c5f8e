from dataclasses import replace

import pandas as pd
import pytest

from cnl_engine.io import SAMPLES, load_sample, read_layer, read_scenario
from cnl_engine.scenario import Facility, SiteQuota, nests_by_proximity, nests_from_column, quota_groups
from tests.chains import Chain


def only_trap(scenario, words):
    (warning,) = scenario.mendable_warnings()
    assert words in warning.message
    assert warning.message in [problem.message for problem in scenario.problems() if not problem.blocking]
    return warning


def mended(scenario, remedy):
    scenario = scenario.replace(**remedy.changes())
    assert not scenario.mendable_warnings()
    return scenario


def assert_is(scenario, chain):
    assert scenario.solve().net_gain == pytest.approx(chain.best()[1])


@pytest.fixture
def chain():
    chain = Chain.random(0, (40, 7, 5, 40))
    return chain.with_tables(sites=chain.tables["sites"].assign(format="discounter"))


@pytest.mark.parametrize("name", SAMPLES)
def test_the_samples_hold_no_trap(name):
    assert not load_sample(name).mendable_warnings()


def test_candidates_without_a_format_join_that_of_the_own_stores(chain):
    chain = Chain(chain.tables, {"format": 0.3})
    scenario = chain.with_tables(sites=chain.tables["sites"].drop(columns="format")).scenario()
    warning = only_trap(scenario, "The candidate sites are in no nest, while other stores are in nests by format")
    assert warning.remedy.label == "Put them in 'discounter', like your stores"
    assert_is(mended(scenario, warning.remedy), chain)


def test_one_family_of_two_may_be_missing_and_for_some_sites_only(chain):
    scenario = chain.with_tables(sites=chain.tables["sites"].assign(format=[None, *["discounter"] * 6])).scenario()
    assert_is(
        mended(scenario, only_trap(scenario, "Some candidate sites ('S0') are in no nest by format").remedy), chain
    )


def test_candidates_without_a_district_join_that_of_the_nearest_store(chain):
    chain = chain.with_tables(sites=chain.tables["sites"][(chain.tables["sites"]["lon"] - 13.36).abs() > 0.015])
    scenario = chain.with_tables(sites=chain.tables["sites"].drop(columns="district")).scenario()
    assert_is(mended(scenario, only_trap(scenario, "no nest by district").remedy), chain)


@pytest.mark.parametrize("role", ["sites", "existing", "competitors"])
def test_a_layer_loaded_after_the_nests_joins_by_its_own_columns(chain, role):
    scenario = chain.with_tables(**{role: chain.tables[role].assign(id=lambda t: "old " + t["id"])}).scenario()
    scenario = scenario.replace(**{role: read_layer(chain.tables[role], role)})
    for column in ("district", "format"):
        remedy = scenario.mendable_warnings()[0].remedy
        assert remedy.label == f"Use their own column '{column}'"
        scenario = scenario.replace(**remedy.changes())
    assert_is(scenario, chain)


def test_where_nothing_points_to_a_nest_the_user_chooses(tables):
    scenario = read_scenario(**tables)
    scenario = scenario.add_nests(nests_from_column(scenario, "brand"))
    warning = only_trap(scenario, "in no nest")
    assert warning.remedy is None
    assert [len(nest.members) for nest in mended(scenario, warning.other_remedies[0]).nests] == [5, 1]
    assert [len(nest.members) for nest in mended(scenario, warning.other_remedies[-1]).nests] == [1, 1, 4]


def test_what_is_deliberate_or_harmless_is_no_trap(chain):
    assert not chain.scenario().toggle_member("discounter", Facility("sites", "S0")).mendable_warnings()
    lacking = chain.with_tables(sites=chain.tables["sites"].assign(format=[None, *["discounter"] * 6]))
    assert not lacking.scenario().with_status("S0", "forbidden").mendable_warnings()
    assert not Chain(lacking.tables, {"format": 1}).scenario().mendable_warnings()


def test_overlapping_circles_favour_sites_under_the_papers_convention(sample):
    scenario = sample.replace(nests=()).add_nests(nests_by_proximity(sample, 2.5))
    warning = only_trap(scenario, "favours a site for being in many nests")
    assert mended(scenario, warning.remedy).convention == "biogeme"


def test_candidates_left_out_of_the_circles_are_put_in_those_around_them(sample):
    whole = sample.replace(nests=(), convention="biogeme").add_nests(nests_by_proximity(sample, 2.5))
    nests = [
        replace(nest, members={one: weight for one, weight in nest.members.items() if one.role != "sites"})
        for nest in whole.nests
    ]
    scenario = whole.replace(nests=tuple(nests))
    remedy = only_trap(scenario, "no nest").remedy
    assert remedy.label == "Put each in its area"
    assert [set(nest.members) for nest in mended(scenario, remedy).nests] == [set(nest.members) for nest in whole.nests]


@pytest.mark.parametrize(("ids", "shift"), [(["E0", "E1", "E2", "E3", "E4"], 0.001), (list("vwxyz"), 0.00005)])
def test_own_stores_among_the_competitors_are_found_and_removed(chain, ids, shift):
    twins = chain.tables["existing"].assign(id=ids, lat=lambda table: table["lat"] + shift)
    scenario = chain.with_tables(competitors=pd.concat([twins, chain.tables["competitors"]])).scenario()
    visits = pd.DataFrame({"origin": "D0", "facility": [ids[1], "C0"], "count": 1, "role": "competitors"})
    scenario = scenario.replace(visits=visits)
    scenario = mended(scenario, only_trap(scenario, "5 of your 5 own stores").remedy)
    assert_is(scenario, chain)
    assert scenario.visits[["role", "facility"]].to_numpy().tolist() == [["existing", "E1"], ["competitors", "C0"]]


def test_a_rival_in_the_same_shopping_centre_is_no_twin(chain):
    neighbour = chain.tables["existing"][:1].assign(id="Rival")
    assert (
        not chain.with_tables(competitors=pd.concat([neighbour, chain.tables["competitors"]]))
        .scenario()
        .mendable_warnings()
    )


@pytest.mark.parametrize("mark", [";", " | ", ", "])
def test_a_quota_counts_a_site_under_each_value_of_its_cell(tables, mark):
    tables["sites"]["lines"] = ["Brown", f"Red{mark}brown", f"Brown{mark}Pink{mark}Red", "Red"]
    scenario = read_scenario(**tables).replace(open_sites=4)
    assert quota_groups(scenario, "lines") == {"Brown": (0, 1, 2), "Pink": (2,), "Red": (1, 2, 3)}
    assert scenario.with_rules(quotas=(SiteQuota("lines", "Brown", 0, 0),)).solve().sites == (3,)
    each = scenario.with_rules(quotas=(SiteQuota("lines", at_most=1),))
    assert [bool(each.violations(list(plan))) for plan in ("AB", "CD", "AD")] == [True, True, False]
    assert not each.mendable_warnings()


def test_a_comma_inside_one_value_is_asked_about(tables):
    tables["sites"]["city"] = ["Aurora, IL", "Aurora, IL", "Joliet, IL", "Joliet, IL"]
    scenario = read_scenario(**tables)
    assert scenario.with_rules(quotas=(SiteQuota("city", "Aurora, IL", 0, 0),)).solve().sites == (2, 3)
    scenario = scenario.with_rules(quotas=(SiteQuota("city", at_most=1),))
    assert len(mended(scenario, only_trap(scenario, "reads 'Aurora, IL' as several").remedy).solve().sites) == 2
