"""A study area, against an enumeration of the whole market; and the warnings about the edge of the data."""

import itertools
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from cnl_engine import InputError, solve
from cnl_engine.analysis import (
    BestPlan,
    Outcome,
    compare_models,
    fewest_sites,
    next_best_plans,
    share_curve,
    white_space,
    why_not,
    with_candidate_at,
    with_candidates,
    with_white_space_settings,
)
from cnl_engine.io import read_scenario
from cnl_engine.io.export.tables import summary_table
from cnl_engine.model.market import view_of
from cnl_engine.scenario import Format, Layer, SiteQuota
from cnl_engine.scenario.derived import utilities
from cnl_engine.scenario.edits.study_area import study_area_text
from tests.chains import Chain
from tests.io.test_report import text_of
from tests.scenario.test_roads import reopened
from tests.scenario.test_spread import squares
from tests.streets import places

WEST = shapely.box(13, 52, 13.36, 53)
CHAIN = Chain.random(3, (40, 10, 5, 12))


def west_of(chain, layer):
    return set(chain.tables[layer].query("lon < 13.36")["id"])


def share_in_the_west(chain, ids):
    people = chain.tables["demand"].set_index("id")["population"][list(west_of(chain, "demand"))]
    ours = chain.probabilities(ids)[[*ids, *chain.tables["existing"]["id"]]].sum(axis=1)
    return (people * ours).sum() / people.sum()


@pytest.mark.parametrize("seed", range(5))
def test_the_plan_is_the_best_inside_for_all_people_and_every_share_is_the_study_areas(seed):
    chain = Chain.random(seed, (40, 10, 5, 12))
    scenario = reopened(chain.scenario().with_study_area(WEST))
    best, gain = chain.best(lambda plan: west_of(chain, "sites") >= set(plan))
    result, share = scenario.solve(), share_in_the_west(chain, best)
    plan = Outcome.of(scenario, result)
    assert (plan.ids, plan.verdict, plan.net_gain) == (best, "Proven best", pytest.approx(gain))
    summary = summary_table(plan).set_index("item")["value"]
    shares = [result.share, plan.share, plan.as_json()["share"], summary["Share of the study area"]]
    shares += [share_curve(scenario, 2)[-1].result.share, next_best_plans(scenario, count=2)[0].share]
    assert [*shares, compare_models(scenario).cnl.share] == pytest.approx([share] * 7)
    assert plan.share_before == pytest.approx(share_in_the_west(chain, ()))
    assert f"{share:.2%} of the study area's demand" in plan.summary()
    assert f"from {plan.share_before:.2%} to {share:.2%}" in text_of(plan)


@pytest.mark.parametrize("seed", range(4))
def test_a_target_is_a_share_of_the_study_area(seed):
    chain = Chain.random(seed, (40, 10, 5, 12))
    plans = itertools.combinations(sorted(west_of(chain, "sites")), 2)
    highest, scenario = max(share_in_the_west(chain, plan) for plan in plans), chain.scenario().with_study_area(WEST)
    reached, missed = (fewest_sites(scenario, highest + more) for more in (-1e-6, 1e-6))
    assert (reached.open_sites, reached.result.share, reached.proven) == (2, pytest.approx(highest), True)
    assert missed.open_sites != 2
    assert reached.result.captured == pytest.approx(chain.captured(scenario.site_ids(reached.result.sites)))


def test_nothing_outside_closes_or_grows_and_the_rules_say_why():
    scenario = CHAIN.scenario().with_study_area(WEST)
    stores, outside = west_of(CHAIN, "existing"), min(set(scenario.sites.ids) - west_of(CHAIN, "sites"))
    closing = scenario.with_closures(at_least=len(stores))
    assert 0 < len(stores) < 5 and set(closing.site_ids(closing.solve().sites).closed) == stores
    growing = scenario.with_formats([Format("Huge", 9000)]).offer_enlargement(scenario.existing.ids, "Huge")
    assert set(growing.site_ids(growing.solve().sites).enlarged) == stores
    assert scenario.violations([outside]) == [f"'{outside}' is outside the study area"]
    assert "outside the study area" in why_not(scenario, outside).summary()
    with pytest.raises(InputError, match="outside the study area"):
        scenario.with_status(outside, "required").solve()
    assert scenario.with_rules(quotas=(SiteQuota("district", at_least=1),)).solve().proven
    assert scenario.fingerprint != CHAIN.scenario().fingerprint == scenario.with_study_area().fingerprint


def test_generated_sites_stay_inside():
    scenario = with_white_space_settings(CHAIN.scenario().with_study_area(WEST), spacing=0.5)
    assert white_space(scenario).lon.max() <= 13.36
    for source in ("peaks", "grid", "demand"):
        assert with_candidates(scenario, source).sites.lon[10:].max() <= 13.36
    with pytest.raises(InputError, match="outside the study area"):
        with_candidate_at(scenario, 13.4, 52.5)


def test_a_columns_value_takes_just_the_places_that_have_it():
    demand = CHAIN.tables["demand"]
    chain = CHAIN.with_tables(demand=demand.assign(District=np.where(demand["lon"] < 13.36, "West", "East")))
    scenario = chain.scenario().with_study_area(column="district", values="west")
    for role in ("demand", "sites", "existing"):
        layer = scenario.layer(role)
        assert set(np.array(layer.ids)[scenario.study_area.holds(layer)]) == west_of(chain, role)


def test_a_columns_value_takes_the_demands_polygons_or_picks_among_a_files():
    areas = squares([(0, 0), (1000, 0), (2000, 0)], 1000, district=["Mitte", "Mitte", "Nord"])
    scenario = read_scenario(areas, places("S", [(1990, 500), (2010, 500), (500, -10), (1000, 500)]))
    for area in (scenario.with_study_area(given, "district", "Mitte").study_area for given in (None, areas)):
        assert list(area.holds(scenario.sites)) == [True, False, False, True] and area.name == "Mitte"


def test_polygons_without_the_column_go_by_their_stores_and_the_border_is_called_estimated():
    stores = places("R", [(100, 500), (950, 500), (900, 100), (1900, 500), (3900, 500)], district=list("MMNNM"))
    scenario = read_scenario(squares([(0, 0), (1000, 0), (2000, 0)], 1000), places("S", [(1050, 500)]), stores)
    area = scenario.with_study_area(None, "district", "M").study_area
    assert list(area.holds(scenario.demand)) == [True, False, False] and not area.holds(scenario.sites)[0]
    assert "border is estimated" in study_area_text(
        area, scenario.demand, scenario.sites, scenario.derived.point_demand
    )


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ((None, "district", "North"), "No place has the district 'North'. There are 'East', 'West'"),
        ((None, "county", "West"), "no column 'county'"),
        ((shapely.box(0, 0, 1, 1),), "No demand point"),
        ((gpd.GeoDataFrame(geometry=[shapely.Point(13.3, 52.5)], crs=4326),), "no polygon"),
        ((None, "district"), "both a column and its values"),
    ],
)
def test_a_bad_study_area_is_refused(arguments, reason):
    with pytest.raises(InputError, match=reason):
        CHAIN.scenario().with_study_area(*arguments)


def test_a_study_area_without_candidates_or_demand_says_so():
    scenario = CHAIN.scenario().with_study_area(WEST)
    east = {
        role: scenario.layer(role).subset(np.flatnonzero(scenario.layer(role).lon > 13.36))
        for role in ("sites", "demand")
    }
    for role, reason in (("sites", "No candidate site lies in the study area"), ("demand", "No demand lies in")):
        with pytest.raises(InputError, match=reason):
            scenario.replace(**{role: east[role]}).solve()


def region(people=(0, 12), stores=(0, 12)):
    """Even grids, 12 km high, between these km from the west. The candidates lie along the middle."""

    def grid(prefix, ends, step, **columns):
        spots = itertools.product(
            range(1000 * ends[0] + step // 2, 1000 * ends[1], step), range(step // 2, 12_000, step)
        )
        return places(prefix, spots, **columns)

    sites = places("S", [(x, 6000) for x in (200, 6000, 11_800)])
    return read_scenario(grid("D", people, 400, population=100), sites, grid("R", stores, 1000)).with_halving(0.5)


def edges_of(scenario, id_):
    return [doubt.message.split("the edge of your ")[1].split()[0] for doubt in Outcome.of(scenario, [id_]).doubts()]


def test_a_site_at_the_rim_is_warned_of_and_one_in_the_middle_is_not():
    assert [edges_of(region(), id_) for id_ in ("S0", "S1")] == [["store", "demand"], []]
    assert edges_of(region(stores=(-6, 18)), "S2") == ["demand"]
    assert edges_of(region(people=(-6, 18)), "S2") == ["store"]
    assert "The catchment of S0 reaches the edge of your store data" in text_of(Outcome.of(region(), ["S0"]))


def test_demand_and_stores_on_different_ground_are_warned_of_unless_the_study_area_is_clear_of_it():
    def found(scenario):
        return [one.message for one in scenario.mendable_warnings() if "different ground" in one.message]

    assert found(region()) == []
    assert "well beyond the last store" in found(region(people=(0, 24)))[0]
    assert "where it has no people" in found(region(stores=(0, 24)))[0]
    middle = squares([(4000, 4000)], 4000)
    assert found(region(people=(0, 24)).with_study_area(middle)) == []


@pytest.mark.parametrize("has_stores", [False, True])
def test_people_out_of_reach_are_never_worked_out_and_no_figure_changes(has_stores, monkeypatch):
    near, far = Chain.random(1, (200, 6, 3, 12)), Chain.random(2, (400, 4, 2, 12))
    moved = {name: one.assign(id=one["id"] + "far", lon=one["lon"] + 4) for name, one in far.tables.items()}
    chain = near.with_tables(**{name: pd.concat([near.tables[name], moved[name]], ignore_index=True) for name in moved})
    monkeypatch.setattr(utilities, "_MOST_HELD", 0)
    scenario = chain.scenario().with_study_area(WEST)
    if not has_stores:
        chain = chain.with_tables(existing=chain.tables["existing"][:0])
        scenario = scenario.replace(existing=Layer.empty())
    plan, (best, gain) = BestPlan().run(scenario), chain.best(lambda plan: west_of(chain, "sites") >= set(plan))
    assert (plan.ids, plan.net_gain, plan.captured) == (best, pytest.approx(gain), pytest.approx(chain.captured(best)))
    assert plan.sites()[["from_competitors", "new_demand"]].to_numpy().sum() == pytest.approx(gain)
    assert len(view_of(scenario.market()).rivals._sums) == (3 if has_stores else 1)  # areas of 256


def test_a_simpler_model_gives_its_share_for_the_study_area_too():
    scenario = CHAIN.scenario().with_study_area(WEST)
    result = solve(scenario.market().as_mnl(), 2, rules=scenario.rules())
    assert result.share == pytest.approx(share_in_the_west(replace(CHAIN, sigmas={}), scenario.site_ids(result.sites)))


def test_a_slope_that_a_border_cuts_off_has_one_peak():
    people, rivals = places("D", [(0, 0), (3000, 0)], population=[1, 9000]), places("R", [(3000, 500)])
    scenario = read_scenario(people, None, rivals).with_study_area(squares([(-2000, -1500)], 3000))
    assert len(white_space(with_white_space_settings(scenario, spacing=0.3)).peaks()) == 1
