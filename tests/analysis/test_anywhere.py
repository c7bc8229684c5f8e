"""A search anywhere, against a solve on the whole of its grid."""

from concurrent.futures import CancelledError

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from cnl_engine import InputError, Status
from cnl_engine.analysis import BestPlan, BestPlanAnywhere, Controls, Outcome, best_plan_anywhere, with_candidates
from cnl_engine.analysis import with_white_space_settings as looking
from cnl_engine.analysis.where_to_look.anywhere import ANY_NUMBER, needs_search
from cnl_engine.analysis.where_to_look.grid import Grid
from cnl_engine.io import read_layer
from cnl_engine.model.market import view_of
from cnl_engine.model.periods import share_rivals
from cnl_engine.scenario import Format, Layer, SiteQuota, SolvedPlan
from cnl_engine.scenario.derived import utilities
from tests.analysis.test_every_analysis import FEATURES
from tests.chains import Chain
from tests.io.test_report import text_of
from tests.scenario.test_roads import reopened

pytestmark = pytest.mark.filterwarnings("ignore::cnl_engine.analysis.PlanWarning")
WEST = shapely.box(13.29, 52.44, 13.37, 52.53)
MONEY = {"spending": 900, "margin": 0.2, "yearly_cost": 6e5, "maximise_profit": True}


def chain(seed=0):
    made = Chain.random(seed, (120, 3, 6, 25), decay=1.2, by_car=0.9, open_sites=3)
    demand = made.tables["demand"]
    return made.with_tables(demand=demand.assign(district=np.where(demand["lon"] < 13.36, "West", "East")))


def bare(seed=0):
    return looking(chain(seed).scenario().replace(sites=Layer.empty()), spacing=0.25)


@pytest.fixture(scope="module")
def found():
    return best_plan_anywhere(bare())


def chosen(plan):
    sites = plan.scenario.sites
    return pd.DataFrame({"lon": sites.lon, "lat": sites.lat}, sites.ids).loc[list(plan.ids)]


QUESTIONS = {
    "own stores": lambda one: one,
    "no own stores": lambda one: looking(one.replace(existing=Layer.empty()), format="full"),
    "moves": lambda one: one.with_closures(only_moves=True).replace(open_sites=2),
    "closures": lambda one: one.with_closures(at_least=2),
    "a budget": lambda one: one.with_formats([Format("S", 700, 1), Format("L", 2500, 3)]).with_rules(budget=5),
    "profit": lambda one: one.with_money(**MONEY),
    "apart": lambda one: one.with_rules(min_distance=4),
    "apart from stores": lambda one: one.with_rules(min_distance=2, distance_from_existing=True),
    "a quota": lambda one: one.with_rules(quotas=[SiteQuota("district", "East", 3)]),
    "spread": lambda one: one.with_spread(0.6),
    "a study area": lambda one: one.with_study_area(WEST),
    "within": lambda one: looking(one, WEST),
}


@pytest.mark.parametrize("question", QUESTIONS)
def test_it_comes_near_the_best_plan_of_the_whole_grid(question):
    scenario = QUESTIONS[question](bare())
    plan, whole = best_plan_anywhere(scenario), with_candidates(scenario, "grid")
    assert plan.verdict == "Proven best" and not plan.scenario.violations(plan.plan) and not needs_search(plan.scenario)
    assert 0.995 <= plan.result.change / whole.solve(gap=1e-3).change <= 1.002
    assert {*zip(*chosen(plan).T.to_numpy(), strict=True)} <= {*zip(whole.sites.lon, whole.sites.lat, strict=True)}
    assert len(plan.scenario.sites) < len(whole.sites) / 3


def test_its_figures_are_those_of_the_places_that_it_names(found):
    places, size = chosen(found).rename_axis("id").reset_index(), found.scenario.sites.attractiveness[0]
    districts = found.table().set_index("id")["district"][places["id"]].to_numpy()
    sites = places.assign(size=size, format="discounter", district=districts)
    assert found.net_gain == pytest.approx(chain().with_tables(sites=sites).gain(found.ids))


def test_profit_decides_how_many_and_a_limit_holds():
    scenario = bare().with_money(**MONEY)
    free = best_plan_anywhere(scenario.replace(open_sites=ANY_NUMBER))
    whole = with_candidates(scenario, "grid")
    assert free.result.change >= 0.995 * whole.solve(len(whole.sites), gap=2e-3).change
    assert len(free.ids) > 3 == len(best_plan_anywhere(scenario).ids)
    again = best_plan_anywhere(free.scenario.with_money(yearly_cost=7e5))
    assert again.scenario.open_sites == len(again.scenario.sites)


@pytest.mark.parametrize("feature", ["roads", "spread on roads", "trips", "segments", "formats"])
def test_it_does_no_worse_than_the_candidates_that_it_keeps(feature, streets):
    scenario = FEATURES[feature](streets)
    plan = best_plan_anywhere(scenario)
    assert plan.scenario.sites.ids[: len(scenario.sites)] == scenario.sites.ids
    assert plan.verdict == "Proven best" and plan.result.change >= 0.9999 * scenario.solve().change
    assert f"the {len(scenario.sites)} candidate sites that you gave and the" in plan.among


def test_it_refuses_a_travel_table_and_an_area_without_land(streets):
    table = FEATURES["a travel table"](streets)
    assert not needs_search(table.replace(sites=Layer.empty()))
    with pytest.raises(InputError, match="travel table"):
        best_plan_anywhere(table)
    with pytest.raises(InputError, match="No place on a grid"):
        best_plan_anywhere(bare().with_rules(min_distance=50, distance_from_existing=True))


def test_the_spacing_follows_the_halving_distance_and_the_area():
    scenario = looking(bare(), spacing=None).with_utility(segments=())
    assert [Grid.of(scenario.with_halving(km)).spacing for km in (0.35, 0.7, 100)] == [0.1, 0.2, 0.5]
    assert Grid.of(looking(scenario.with_halving(0.7), shapely.box(13.35, 52.48, 13.36, 52.49))).spacing == 0.05


def test_another_question_needs_another_search(found):
    scenario = found.scenario
    for same in (scenario.replace(name="Other"), reopened(scenario), scenario.replace(solved=SolvedPlan(found.ids))):
        assert not needs_search(same)
    for other in (scenario.replace(open_sites=2), scenario.with_halving(2), looking(scenario, WEST)):
        assert needs_search(other) and needs_search(reopened(other))
        assert "for another question" in BestPlan().run(other).among
    assert not needs_search(scenario.replace(sites=chain().scenario().sites))


def test_a_new_search_replaces_the_places_but_for_those_that_were_decided_on(found):
    first, second, _ = found.ids
    again = with_candidates(found.scenario.with_status(first, "required").with_plan("Mine", [second]), "anywhere")
    assert set(again.sites.ids) & set(found.scenario.sites.ids) == {first, second}
    assert first in BestPlan().run(again).ids


@pytest.mark.parametrize("word", ["Round 2", "Proving"])
def test_stop_keeps_the_best_plan_so_far(word, found):
    steps = []
    controls = Controls(steps.append, lambda: any(word in step.activity for step in steps))
    plan = BestPlanAnywhere().run(bare(), controls)
    assert (plan.result.status, plan.is_finished, needs_search(plan.scenario)) == (Status.CANCELLED, False, True)
    assert 0.9 * found.net_gain < plan.net_gain == pytest.approx(plan.result.net_gain) and "cut short" in plan.among


def test_stop_before_any_plan_and_no_time_at_all():
    with pytest.raises(CancelledError):
        best_plan_anywhere(bare(), cancel=lambda: True)
    plan = best_plan_anywhere(bare(), time_limit=0)
    assert plan.result.status == Status.TIME_LIMIT and needs_search(plan.scenario)


def test_the_verdict_says_among_which_places_it_holds(found):
    count, listed = len(found.scenario.sites), chain().scenario()
    assert f"among the {count} places that a search picked. The rest of its 250 m grid" in found.summary()
    assert found.among in text_of(found) and found.as_json()["among"]["candidates"] == {"anywhere": count}
    assert "among the 2 candidate sites that you gave." in BestPlan().run(listed.with_status("S0", "forbidden")).among
    assert "among the 4 peaks" in BestPlan().run(with_candidates(bare(), "peaks", 4)).among
    hexagons = with_candidates(looking(bare(), spacing=1), "hexagons").with_study_area(WEST)
    inside = shapely.contains_xy(WEST, hexagons.sites.lon, hexagons.sites.lat).sum()
    assert f"the {inside} places on a lattice of hexagons in the study area" in BestPlan().run(hexagons).among
    assert Outcome.of(listed, ["S0"]).among == found.out_of_date().among == ""


@pytest.mark.parametrize("as_polygons", [False, True])
def test_a_generated_site_has_the_district_of_the_demand_where_it_stands(as_polygons):
    lon, lat = (axis.ravel() for axis in np.meshgrid(13.305 + 0.01 * np.arange(12), 52.455 + 0.01 * np.arange(7)))
    shapes = shapely.box(lon - 0.005, lat - 0.005, lon + 0.005, lat + 0.005)
    cells = {"population": 100, "district": np.where(lon < 13.36, "West", "East")}
    demand = gpd.GeoDataFrame(cells, geometry=shapes if as_polygons else shapely.centroid(shapes), crs=4326)
    scenario = with_candidates(bare().replace(demand=read_layer(demand, "demand")), "grid")
    is_clear, is_west = np.abs(scenario.sites.lon - 13.36) > 1e-4, scenario.sites.lon < 13.36
    in_west = np.array([("sites", id_) in scenario.nest("West").members for id_ in scenario.sites.ids])
    assert (in_west == is_west)[is_clear].all()
    demand["district"] = "Ward " + demand["district"]  # the same header, for something else
    assert len(with_candidates(bare().replace(demand=read_layer(demand, "demand")), "grid").nests) == len(
        scenario.nests
    )


def test_a_quota_counts_by_the_demands_column_without_any_nest():
    scenario = bare().replace(nests=()).with_rules(quotas=[SiteQuota("district", None, 0, 1)])
    assert sorted(best_plan_anywhere(scenario).table()["district"]) == ["East", "West"]


def test_where_a_minimum_distance_leaves_little_room_it_fits_as_many_sites_as_an_even_grid():
    crowded = bare().with_rules(min_distance=6).replace(open_sites=4)
    plan, even = best_plan_anywhere(crowded), BestPlan().run(with_candidates(looking(crowded, spacing=0.75), "grid"))
    assert len(plan.ids) == len(even.ids) == 4 and plan.net_gain >= 0.995 * even.net_gain


def test_each_small_plot_is_tried():
    plots = [shapely.Point(13.311 + 0.0213 * step, 52.4613 + 0.0111 * step).buffer(0.0005) for step in range(5)]
    scenario = looking(bare(), shapely.union_all(plots), spacing=None).with_rules(min_distance=0.5)
    places = chosen(best_plan_anywhere(scenario.replace(open_sites=5)))
    assert [shapely.contains_xy(plot, places["lon"], places["lat"]).sum() for plot in plots] == [1] * 5


def test_a_round_that_is_handed_the_competitors_sums_does_not_work_them_out_again(monkeypatch):
    monkeypatch.setattr(utilities, "_MOST_HELD", 0)
    first, later = chain().scenario(), chain().scenario()
    share_rivals(later.market(), first.market())
    other = later.update_nest(later.nests[0].name, sigma=0.123)
    assert later.solve().captured == pytest.approx(first.solve().captured)
    assert later.market() is not first.market()
    assert view_of(later.market()).rivals is view_of(first.market()).rivals
    share_rivals(other.market(), first.market())
    assert view_of(other.market()).rivals is not view_of(first.market()).rivals
