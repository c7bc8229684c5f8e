import math

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

from cnl_engine import InputError, RulesConflict
from cnl_engine.io import read_layer, read_scenario
from cnl_engine.scenario import (
    Facility,
    Nest,
    Segment,
    SiteQuota,
    TravelTable,
    distances_km,
    nests_by_proximity,
    nests_from_column,
    nests_from_polygons,
)
from tests.chains import km

A, B, C, D = (Facility("sites", id_) for id_ in "ABCD")


def messages(scenario):
    return " ".join(problem.message for problem in scenario.problems())


@pytest.mark.parametrize("spread", [0.1, 3, 25, 90])
def test_distances_are_geodesics(spread):
    rng = np.random.default_rng(0)
    places = pd.DataFrame({"lon": 170 + rng.uniform(-spread, spread, 25) * 2, "lat": rng.uniform(-spread, spread, 25)})
    places["lat"] += (90 - spread) / 2
    assert_allclose(distances_km(places.lon, places.lat, places.lon, places.lat), km(places, places), rtol=1e-6)


def test_utility_comes_from_size_distance_and_the_competitors_distance_factor(town, tables):
    market = town.with_utility(decay=0.7, attractiveness_exponent=0.5, competitor_strength=2).market()
    for name, found, strength in (("sites", market.site_utility, 1), ("competitors", market.competitor_utility, 2)):
        expected = 0.5 * np.log(tables[name]["size"].to_numpy()) - 0.7 * strength * km(tables["demand"], tables[name])
        assert_allclose(found, expected, atol=1e-6)


def test_power_decay_without_nests_is_huffs_model(tables):
    scenario = read_scenario(**tables).with_utility(form="power", decay=2)
    stores = pd.concat([tables["sites"], tables["competitors"]])
    pull = stores["size"].to_numpy() / km(tables["demand"], stores) ** 2
    assert_allclose(scenario.market().probabilities(range(4)), pull / pull.sum(axis=1, keepdims=True), rtol=1e-6)


def test_in_the_power_form_too_a_competitor_feels_further_away(tables):
    market = read_scenario(**tables).with_utility(form="power", decay=2, competitor_strength=3).market()
    felt = 3 * km(tables["demand"], tables["competitors"])
    assert_allclose(np.exp(market.competitor_utility), tables["competitors"]["size"].to_numpy() / felt**2, rtol=1e-5)


def test_a_demand_point_on_a_store_counts_as_fifty_metres_away(tables):
    tables["demand"].loc[0, ["lat", "lon"]] = tables["sites"].loc[0, ["lat", "lon"]]
    scenario = read_scenario(**tables).with_utility(form="power", decay=2)
    assert scenario.market().site_utility[0, 0] == pytest.approx(math.log(900 / 0.05**2))
    assert scenario.solve(2).proven


def test_buying_nothing_is_a_competitor_on_its_own(tables):
    alone = read_scenario(tables["demand"], tables["sites"])
    assert "any plan captures everything" in messages(alone)
    assert alone.solve(1).share == pytest.approx(1)
    pull = 900 * np.exp(-km(tables["demand"], tables["sites"])[:, 0])
    assert_allclose(alone.with_utility(buy_nothing=5).market().customer_shares([0]), pull / (pull + math.exp(5)), 1e-6)


def test_a_point_that_reaches_nothing_is_unserved_and_the_solve_goes_on(town):
    scenario = town.with_utility(cutoff=0.5)
    assert scenario.unserved().tolist() == [False, False, False, True]
    assert "1 demand point, with a demand of 400, can reach no facility" in messages(scenario)
    assert scenario.solve().captured == pytest.approx(1200 + 2500)


def test_more_sites_than_exist_opens_them_all_and_says_so(town):
    scenario = town.replace(open_sites=9)
    assert "9 sites are asked for, but only 4 exist" in messages(scenario)
    assert scenario.site_ids(scenario.solve().sites) == tuple("ABCD")


def test_a_market_across_the_180th_meridian_equals_the_same_market_elsewhere(tables):
    moved = {name: table.assign(lon=(table["lon"] + 166.58 + 180) % 360 - 180) for name, table in tables.items()}
    assert moved["demand"]["lon"].min() < -179 < 179 < moved["demand"]["lon"].max()
    assert read_scenario(**moved).solve(2).captured == pytest.approx(read_scenario(**tables).solve(2).captured)


def test_segments_have_their_own_decay_and_sigmas(tables, town):
    demand = read_layer(tables["demand"].assign(segment=["car", "foot", "car", "foot"]), "demand")
    mixed = town.replace(demand=demand).with_utility(segments=(Segment("car", 0.2, {"West": 0.9}),))
    by_car = town.with_utility(decay=0.2).update_nest("West", sigma=0.9)
    expected = np.where([1, 0, 1, 0], by_car.market().customer_shares([0]), town.market().customer_shares([0]))
    assert_allclose(mixed.market().customer_shares([0]), expected)


def test_the_separate_switch_equals_the_separated_market(town):
    assert town.replace(separate_competitors=True).market().captured([0, 1]) == pytest.approx(
        town.market().separated().captured([0, 1])
    )


def test_a_large_scenario_never_holds_customers_by_competitors(town, tables, monkeypatch):
    expected = town.solve().captured
    monkeypatch.setattr("cnl_engine.scenario.derived.utilities._MOST_HELD", 4)
    large = town.replace(demand=read_layer(tables["demand"], "demand"))
    assert not isinstance(large.market().competitor_utility, np.ndarray)
    assert large.solve().captured == pytest.approx(expected)


def test_building_a_market_reports_its_progress(town, monkeypatch):
    monkeypatch.setattr("cnl_engine.model.utility._CHUNK_ENTRIES", 8)
    seen = []
    town.market(lambda *step: seen.append(step))
    stages = ("Measuring trips to the sites", "Summing up the competitors")
    assert seen == [(stage, fraction) for stage in stages for fraction in (0.5, 1)]


def test_nests_from_several_sources_overlap(tables):
    tables["sites"]["format"] = ["small; organic", "large", "", "Large"]
    scenario = read_scenario(**tables)
    scenario = scenario.add_nests([*nests_from_column(scenario, "District"), *nests_from_column(scenario, "format")])
    assert [nest.name for nest in scenario.nests] == ["East", "West", "large", "organic", "small"]
    assert scenario.memberships[:3].tolist() == [[0, 0.5, 0, 0.25, 0.25], [0.5, 0, 0.5, 0, 0], [0, 1, 0, 0, 0]]
    assert scenario.pull_factors[1] == pytest.approx(2**0.5)


def test_spellings_of_one_group_are_one_nest_quota_and_segment(tables):
    spellings = ["West", "west.", "ＷＥＳＴ", "West"]
    tables["sites"]["district"] = tables["demand"]["segment"] = spellings
    scenario = read_scenario(**tables)
    assert [len(nest.members) for nest in nests_from_column(scenario, "district")] == [1, 5]
    assert scenario.demand.segments == ("West",) * 4
    for group in (None, "WEST"):
        assert len(scenario.with_rules(quotas=(SiteQuota("district", group, 0, 1),)).solve().sites) == 1


def test_nests_from_polygons_in_another_coordinate_system(town):
    boxes = [shapely.box(13.39, 52.49, 13.41, 52.53), shapely.box(13.408, 52.51, 13.425, 52.53)]
    areas = gpd.GeoDataFrame({"name": ["Left", "Top"]}, geometry=boxes, crs=4326).to_crs(25833)
    left, top = nests_from_polygons(town, areas, "name")
    assert left.members == {A: 1, C: 0.5, Facility("competitors", "X"): 1}
    assert top.members == {B: 1, C: 0.5}


def test_nests_that_favour_one_side_get_a_warning(town):
    tilted = town.add_nests(nests_from_column(town, "brand", sigma=0.1))
    assert "the candidate sites' by 37%, which tilts the share" in messages(tilted)
    assert messages(town) == messages(tilted.replace(convention="biogeme")) == ""


def test_nests_by_proximity(town):
    assert [set(nest.members) for nest in nests_by_proximity(town, 0.75)] == [{B, Facility("competitors", "Y")}]


def test_rules_and_segments_follow_a_renamed_nest_and_go_with_a_deleted_one(town):
    town = town.with_rules(quotas=(SiteQuota(None, "West", 1),)).with_utility(segments=(Segment("s", 1, {"West": 1}),))
    renamed = town.update_nest("West", name="Old town")
    assert (renamed.site_rules.quotas[0].group, renamed.utility.segments[0].sigmas) == ("Old town", {"Old town": 1})
    assert town.remove_nest("West").site_rules.quotas == ()
    with pytest.raises(InputError, match="already a nest named 'East'"):
        town.update_nest("West", name="East")


def test_only_what_changes_the_best_plan_changes_the_fingerprint(town):
    assert town.update_nest("West", name="W", colour="#000000").with_plan("p", "A").fingerprint == town.fingerprint
    changed = [
        town,
        town.update_nest("West", sigma=0.2),
        town.toggle_member("West", B),
        town.add_nests([Nest("New", members={A: 1})]),
        town.with_utility(decay=2),
        town.with_utility(buy_nothing=0),
        town.with_rules(budget=5),
        town.with_status("A", "forbidden"),
        town.replace(open_sites=3),
        town.replace(convention="biogeme"),
        town.replace(separate_competitors=True),
        town.with_utility(segments=(Segment("car", 2),)),
        town.with_utility(segments=(Segment("car", 3),)),
        town.with_utility(segments=(Segment("car", 3, {"West": 0.9}),)),
        town.add_site(13.4, 52.5),
    ]
    assert len({scenario.fingerprint for scenario in changed}) == len(changed)


@pytest.mark.parametrize(
    ("rules", "allowed"),
    [
        ({"status": {"D": "required", "A": "forbidden"}}, ["BD", "CD"]),
        ({"budget": 6}, ["AD", "BD", "C"]),
        ({"min_distance": 2.0}, ["AC", "CD"]),
        ({"quotas": (SiteQuota("district", "East", 2),)}, ["BD"]),
        ({"quotas": (SiteQuota(None, None, 0, 1),)}, ["AB", "AD", "BC", "CD"]),
    ],
)
def test_rules_in_the_analysts_terms(town, rules, allowed):
    scenario = town.with_rules(**rules)
    best = max(allowed, key=lambda plan: town.market().captured(town.site_indices(list(plan))))
    assert scenario.site_ids(scenario.solve().sites) == tuple(best)
    assert not any(scenario.violations(list(plan)) for plan in allowed)


def test_a_conflict_is_told_with_the_analysts_names(town):
    scenario = town.with_status(["A", "B"], "required").with_rules(min_distance=3, budget=100)
    with pytest.raises(RulesConflict, match=r"'Mühle' is required.*minimum distance of 3 km") as conflict:
        scenario.solve()
    assert "budget" not in str(conflict.value)


def test_a_budget_needs_every_cost(town):
    with pytest.raises(InputError, match="none for 'new-1'"):
        town.add_site(13.4, 52.5).with_rules(budget=5).solve()
    assert town.add_site(13.4, 52.5).with_status("new-1", "forbidden").with_rules(budget=5).solve().proven


def test_the_distance_from_own_stores_holds_only_when_asked_for(town, tables):
    own = tables["competitors"][:1].assign(id="Own", lat=52.513, lon=13.421)
    scenario = town.replace(existing=read_layer(own, "existing"), open_sites=4).with_rules(min_distance=1.1)
    far_enough = tuple(tables["sites"]["id"][km(own, tables["sites"])[0] >= 1.1])
    assert far_enough == ("A", "D")
    assert {"B", "C"} & set(scenario.site_ids(scenario.solve().sites))
    assert scenario.site_ids(scenario.with_rules(distance_from_existing=True).solve().sites) == far_enough


def test_another_travel_table_is_another_market(town):
    def with_minutes(to_a):
        ends = [(origin, one.id) for origin in town.demand.ids for one in town.facilities]
        minutes = [to_a if destination == "A" else 5 for _, destination in ends]
        return town.replace(travel=TravelTable.from_pairs(*zip(*ends, strict=True), minutes))

    near, far = with_minutes(1), with_minutes(9)
    assert near.fingerprint != far.fingerprint
    assert near.market().site_utility[0, 0] - far.market().site_utility[0, 0] == pytest.approx(8)


@pytest.mark.parametrize("method", ["greedy", "branch-and-cut", "cutting-plane"])
@pytest.mark.parametrize(("small", "large", "budget"), [(0.1, 0.2, 0.3), (1_100_000.1, 2_200_000.2, 3_300_000.3)])
def test_costs_that_add_up_to_the_budget_fit_it_and_a_cent_more_does_not(town, method, small, large, budget):
    assert small + large > budget
    scenario = town.with_status(["A", "D"], "forbidden").with_rules(cost={"B": small, "C": large}, budget=budget)
    assert (scenario.solve(method=method).sites, scenario.violations(["B", "C"])) == ((1, 2), [])
    over = scenario.with_rules(budget=budget - 0.01)
    assert (len(over.solve(method=method).sites), len(over.violations(["B", "C"]))) == (1, 1)
