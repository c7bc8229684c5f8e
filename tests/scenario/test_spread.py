"""Areas spread into parts. The independent answer is a chain whose demand table lists those parts."""

import io
import zipfile
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from cnl_engine import InputError
from cnl_engine.analysis import (
    Outcome,
    PlanWarning,
    SweepCase,
    best_plan,
    calibrate,
    fit_sales,
    time_areas,
    white_space,
)
from cnl_engine.analysis.fitting.applying import why_fit_ended
from cnl_engine.io import ReadOptions, Upload, load_file, open_scenario, read_layer, read_scenario
from cnl_engine.io.export.tables import demand_table, summary_table
from cnl_engine.io.reading.finer_layer import read_finer_layer
from cnl_engine.io.saved import scenario_bytes
from cnl_engine.scenario import Facility, Segment
from cnl_engine.scenario.edits.spread import spread_text
from cnl_engine.scenario.spreading import making
from tests.chains import Chain, km
from tests.sales import SPENDING, large_chain, true_sales
from tests.scenario.test_roads import reopened
from tests.scenario.test_trips import Commute
from tests.streets import FLAT, degrees, places

CHAIN = Chain.random(4, (12, 6, 4, 9))


def squares(corners, side, people=1000, **columns):
    """In metres."""
    shapes = [
        shapely.Polygon([degrees(*at) for at in shapely.box(x, y, x + side, y + side).exterior.coords])
        for x, y in corners
    ]
    return gpd.GeoDataFrame(
        {"id": [f"A{n}" for n in range(len(shapes))], "population": people, **columns}, geometry=shapes, crs=4326
    )


def in_metres(parts):
    return np.column_stack(FLAT(parts.lon, parts.lat))


def town(side=3000, halving=0.7):
    """Four areas, a candidate at the middle of the first and one off it, and some competitors."""
    areas = squares([(0, 0), (side, 0), (0, side), (side, side)], side)
    sites = places("S", [(side / 2, side / 2), (side, side)])
    rivals = places("R", [(x * side, y * side) for x in (0.1, 0.9, 1.7) for y in (0.2, 1.1, 1.8)])
    return read_scenario(areas, sites, rivals).with_halving(halving).replace(open_sites=1)


def as_parts(chain, scenario):
    parts = scenario.spread.parts
    table = chain.tables["demand"].iloc[parts.area].reset_index(drop=True)
    table = table.assign(area=table["id"], id=table.index.astype(str), lon=parts.lon, lat=parts.lat)
    return chain.with_tables(demand=table.assign(population=table["population"] * parts.fraction))


def test_a_square_becomes_equal_parts_of_the_width_and_a_small_area_stays_its_point():
    areas = pd.concat([squares([(0, 0)], 2000), squares([(5000, 0)], 450).assign(id="small")], ignore_index=True)
    scenario = read_scenario(areas).with_spread(0.5)
    parts = scenario.spread.parts
    assert 12 <= (parts.area == 0).sum() <= 22 and np.bincount(parts.area, parts.fraction) == pytest.approx([1, 1])
    assert (parts.lon[parts.area == 1], parts.lat[-1]) == ([scenario.demand.lon[1]], scenario.demand.lat[1])
    at, weight = in_metres(parts)[:-1], parts.fraction[:-1]
    assert weight @ at == pytest.approx([1000, 1000], abs=10)
    assert np.sqrt(weight @ (at - 1000) ** 2) == pytest.approx([2000 / 12**0.5] * 2, rel=0.06)


@pytest.mark.parametrize("seed", range(4))
def test_the_plan_and_its_figures_are_those_of_an_enumeration_on_the_parts(seed):
    chain = Chain.random(seed, (12, 6, 4, 9), buy_nothing=3.0)
    spending = np.random.default_rng(seed).uniform(1, 9, 12)
    chain = chain.with_tables(demand=chain.tables["demand"].assign(spends=spending))
    scenario = chain.scenario().with_spread().with_money(spending="spends", margin=0.1)
    truth, plan = as_parts(chain, scenario), Outcome.of(scenario, scenario.solve())
    assert len(truth.tables["demand"]) > 40 and (plan.ids, plan.net_gain) == (
        truth.best()[0],
        pytest.approx(truth.best()[1]),
    )
    people, chosen = truth.tables["demand"], truth.probabilities(plan.ids)

    def by_area(ids):
        won = pd.Series(people["population"].to_numpy() * chosen[ids].sum(axis=1).to_numpy())
        return won.groupby(people["area"], sort=False).sum().to_numpy()

    ours, table = [*plan.ids, *scenario.existing.ids], demand_table(plan)
    assert list(table["id"]) == list(chain.tables["demand"]["id"])
    assert list(table["captured_demand"]) == pytest.approx(by_area(ours))
    assert plan.earnings.revenue == pytest.approx(by_area(ours) @ spending) == table["revenue"].sum()
    assert plan.demand * plan.catchment(Facility("competitors", "C1")) == pytest.approx(by_area(["C1"]))
    assert list(plan.sites()["captured_demand"]) == pytest.approx([by_area([id_]).sum() for id_ in plan.ids])
    richest = truth.with_tables(demand=people.assign(population=people["population"] * people["spends"]))
    assert best_ids(scenario.with_money(maximise_profit=True)) == richest.best()[0]


def best_ids(scenario):
    return scenario.site_ids(scenario.solve().sites)


def test_the_white_space_and_the_mean_trip_are_those_of_the_parts():
    scenario = CHAIN.scenario().with_spread()
    truth = as_parts(CHAIN, scenario)
    people, sites = truth.tables["demand"], CHAIN.tables["sites"]
    trips = pd.DataFrame(km(people, sites) * scenario.spread.parts.fraction[:, None]).groupby(
        people["area"], sort=False
    )
    assert scenario.travel_costs("sites") == pytest.approx(trips.sum().to_numpy(), rel=1e-5)
    gains = [white_space(one, (sites["lon"], sites["lat"])).net_gain for one in (scenario, truth.scenario())]
    assert gains[0] == pytest.approx(gains[1])


def test_spreading_comes_close_to_an_even_grid_where_points_do_not():
    scenario = town()
    grid = places("", [(x, y) for x in range(50, 6000, 100) for y in range(50, 6000, 100)], population=4000 / 3600)
    true = Outcome.of(scenario.replace(demand=read_layer(grid, "demand")), ["S0"]).captured
    claims = [Outcome.of(one, ["S0"]) for one in (scenario, scenario.with_spread())]
    assert claims[0].captured > 1.3 * true and claims[1].captured == pytest.approx(true, rel=0.02)
    assert claims[0].net_gain_on_finer_parts == pytest.approx(true, rel=0.01)
    (doubt, *_), size = claims[0].doubts(), claims[0].captured / claims[0].net_gain_on_finer_parts - 1
    assert f"about {size:.0%} too high" in doubt.message and doubt.message in claims[0].caveats()
    mended = Outcome.of(scenario.replace(**doubt.remedy.changes()), ["S0"])
    assert mended.captured == claims[1].captured and not [one for one in mended.doubts() if one.remedy]


def test_the_library_warns_and_keeps_its_result():
    with pytest.warns(PlanWarning) as warned:
        plan = best_plan(town())
    assert plan.ids == ("S0",) and "stand on one point" in str(warned[0].message)


def test_parts_that_are_too_wide_are_doubted_and_small_areas_are_not():
    wide = Outcome.of(town(halving=0.3).with_spread(3), ["S0"])
    assert (
        wide.doubts()[0].remedy.label == "Use finer parts" and wide.doubts()[0].remedy.changes()["spread"].width == 0.21
    )
    assert Outcome.of(town(side=200), ["S0"]).net_gain_on_finer_parts is None


def test_the_width_follows_a_typed_halving_but_no_fit_or_sweep():
    scenario = town().with_spread()
    parts = scenario.spread.parts
    assert (scenario.spread.width, scenario.with_halving(2).spread.width) == (0.49, 1.4)
    assert scenario.with_spread(0.3).with_halving(2).spread.width == 0.3
    others = SweepCase(decay=3).applied(scenario), scenario.with_utility(decay=5), scenario.add_site(13.4, 52.5)
    assert all(other.spread.parts is parts for other in others)


def test_a_segment_that_walks_gets_finer_parts():
    areas = squares([(0, 0), (0, 0)], 3000, segment=["car", "foot"])
    scenario = read_scenario(areas).with_halving(2).with_utility(segments=(Segment("Foot", 1.4),)).with_spread()
    by_car, on_foot = np.bincount(scenario.spread.parts.area)
    assert by_car <= 6 and on_foot > 50


def test_a_grid_of_centres_is_spread_about_evenly():
    grid = places("", [(x, y) for x in range(0, 9000, 1500) for y in range(0, 9000, 1500)], population=100)
    parts = read_scenario(grid).with_spread(0.3).spread.parts
    people = np.histogram2d(*in_metres(parts).T, np.arange(1500, 6001, 750), weights=parts.fraction)[0]
    assert people.mean() == pytest.approx(0.25, rel=0.05) and people.std() < 0.05


@pytest.mark.parametrize("as_centres", [False, True])
def test_people_go_where_a_finer_layer_has_them_and_each_area_keeps_its_total(as_centres):
    scenario = town()
    if as_centres:
        scenario = scenario.replace(
            demand=read_layer(
                places("A", np.column_stack(FLAT(scenario.demand.lon, scenario.demand.lat)), population=1000), "demand"
            )
        )
    blocks = squares([(450, 450), (2350, 2350), (4000, 1000), (90_000, 0)], 100, [30, 10, 5, 999])
    spread = scenario.with_spread("auto", read_layer(blocks, "demand")).spread
    parts = spread.parts
    found = sorted(zip(parts.fraction[parts.area < 2], *in_metres(parts)[parts.area < 2].T, strict=True))
    assert np.ravel(found) == pytest.approx([0.25, 2400, 2400, 0.75, 500, 500, 1, 4050, 1050], rel=0.002)
    assert (parts.area == 2).sum() > 20 and "nobody in 2 of the 4 areas ('A2', 'A3')" in spread.notes[0]


def test_a_finer_layer_of_another_town_is_refused():
    with pytest.raises(InputError, match="nobody in any of the demand's areas"):
        town().with_spread("auto", read_layer(squares([(90_000, 0)], 100), "demand"))


def test_offices_stay_where_they_are_and_workers_at_the_residents_centres_spread_as_those():
    homes = places("A", [(0, 0), (2000, 0), (0, 2000), (2000, 2000)], population=100)
    jobs = places("W", [(0, 0), (500, 500), (9000, 0)], population=50)
    scenario = read_scenario(homes).with_spread(0.5).with_customers("Workers", read_layer(jobs, "demand"))
    counts = np.bincount(scenario.spread.parts.area)
    assert list(counts[4:]) == [counts[0], 1, 1] and counts[0] > 9
    assert scenario.with_customers("Workers", weight=0.5).spread.parts is scenario.spread.parts


def test_a_raster_serves_as_the_finer_layer(tmp_path):
    rasterio = pytest.importorskip("rasterio")
    cells, (west, north) = np.zeros((1, 80, 120), dtype="float32"), degrees(-500, 7000)
    cells[0, 55, 20] = 7
    grid = {"transform": rasterio.Affine(0.001, 0, west, 0, -0.001, north), "crs": "EPSG:4326", "dtype": "float32"}
    with rasterio.open(tmp_path / "people.tif", "w", "GTiff", 120, 80, 1, **grid) as raster:
        raster.write(cells)
    reading = read_finer_layer(tmp_path / "people.tif", town().demand, ReadOptions())
    parts = town().with_spread("auto", reading.layers["demand"]).spread.parts
    assert (parts.lon[0], parts.lat[0], parts.fraction[0]) == pytest.approx((west + 0.0205, north - 0.0555, 1))
    assert "store" not in " ".join(reading.notes)


def test_buildings_count_by_their_footprint():
    houses = pd.concat([squares([(500, 500)], 20), squares([(2500, 2500)], 40)], ignore_index=True)[["geometry"]]
    parts = town().with_spread("auto", read_layer(houses, "demand")).spread.parts
    assert sorted(parts.fraction[parts.area == 0]) == pytest.approx([0.2, 0.8], rel=0.01)


def test_a_finer_layers_column_of_areas_goes_before_the_nearest_centre():
    centres = places("A", [(0, 0), (2000, 0)], population=100)
    blocks = places(
        "B",
        [(0, 0), (1100, 0), (2000, 0), (2010, 0), (10, 0), (1110, 0), (0, 10), (2000, 10), (1100, 10)],
        population=1,
    )
    blocks["area"] = ["A0", "A0", "A1", "A1", "A0", "A0", "A0", "A1", "A0"]
    parts = read_scenario(centres).with_spread(0.3, read_layer(blocks, "demand")).spread.parts
    assert np.bincount(parts.area, parts.fraction * in_metres(parts)[:, 0]) == pytest.approx([553, 2003], abs=15)


def test_an_area_across_the_180th_meridian_stays_there():
    shape = shapely.MultiPolygon([shapely.box(179.98, -17, 180, -16.98), shapely.box(-180, -17, -179.98, -16.98)])
    parts = read_scenario(gpd.GeoDataFrame({"population": [9]}, geometry=[shape], crs=4326)).with_spread(1).spread.parts
    assert (np.abs(parts.lon) > 179.98).all() and parts.fraction[parts.lon > 0].sum() == pytest.approx(0.5, abs=0.13)


def test_auto_keeps_to_its_budget_by_widening_the_thinly_peopled(monkeypatch):
    monkeypatch.setattr(making, "USUAL_PARTS", 120)
    scenario = read_scenario(squares([(0, 0), (5000, 0)], 5000, [100_000, 100])).with_halving(0.7).with_spread()
    dense, thin = np.bincount(scenario.spread.parts.area)
    assert dense > 80 and thin < 30 and "wider parts" in spread_text(scenario.derived.travel_costs)


@pytest.mark.parametrize(
    ("width", "reason"), [(0.01, "over the limit"), (0, "width of the parts"), ("fine", "'auto' or a number")]
)
def test_a_bad_width_is_refused(width, reason):
    with pytest.raises(InputError, match=reason):
        town().with_spread(width)


def test_a_travel_table_or_trips_rule_it_out_and_say_so():
    table = Upload("km.csv", b"origin,destination,km\nA0,S0,1\nA0,R0,2\nA1,S1,3\n")
    with_table = load_file(town().with_spread(), "travel", table).scenario
    assert with_table.market().n_customers == 4 and "no times for the parts" in spread_text(
        with_table.derived.travel_costs
    )
    assert reopened(with_table).without_travel_table().market().n_customers > 20
    for scenario, reason in ((with_table, "A travel table has no times"), (Commute(0).scenario(), "Trips")):
        with pytest.raises(InputError, match=reason):
            scenario.with_spread()


@pytest.fixture
def on_roads(streets):
    """The streets fill the western half of a square, but for a lake."""
    streets.grid(6, 11, 200)
    streets.way((0, 1200), (0, 2000), (1000, 2000), (1000, 1200), (0, 1200), tags={"natural": "water"})
    sites, rivals = places("S", [(200, 200), (800, 800)]), places("R", [(600, 400), (0, 1000)])
    scenario = read_scenario(squares([(0, 0)], 2000), sites, rivals).replace(open_sites=1)
    return scenario.with_spread(0.3).with_roads(streets.network())


def test_on_roads_people_keep_near_streets_and_off_water(on_roads):
    x, y = in_metres(on_roads.spread.parts).T
    assert len(x) > 10 and x.max() < 1151 and not ((x < 990) & (y > 1210)).any()
    assert in_metres(on_roads.without_roads().spread.parts)[:, 0].max() > 1700
    parts, site = on_roads.spread.parts, degrees(200, 200)
    minutes = on_roads.roads.network.minutes(parts.lon, parts.lat, *site)[:, 0]
    assert on_roads.travel_costs("sites")[0, 0] == pytest.approx(parts.fraction @ minutes)
    area = time_areas(on_roads, ["S0"], [1.5]).iloc[0]
    assert (
        0 < area["demand"] == pytest.approx(1000 * parts.fraction[minutes <= 1.5].sum()) and area["demand_points"] == 1
    )


def test_a_saved_file_keeps_its_parts_and_solves_without_the_roads(on_roads, monkeypatch, tmp_path):
    on_roads = on_roads.with_spread("auto", read_layer(squares([(100, 100), (700, 700)], 90), "demand"))
    content, expected = scenario_bytes(on_roads), on_roads.solve().captured
    monkeypatch.setenv("CNL_PLANNER_HOME", str(tmp_path / "another computer"))
    opened = open_scenario(Upload("saved", content))
    assert not opened.roads.is_at_hand and opened.fingerprint == on_roads.fingerprint and len(opened.spread.by) == 2
    assert best_plan(opened).captured == expected and opened.with_halving(9).spread is opened.spread


def test_damaged_parts_are_refused():
    saved, other = (
        zipfile.ZipFile(io.BytesIO(scenario_bytes(one.with_spread()))) for one in (town(), CHAIN.scenario())
    )
    with zipfile.ZipFile(content := io.BytesIO(), "w") as mixed:
        for name in saved.namelist():
            mixed.writestr(name, (other if name == "parts.parquet" else saved).read(name))
    with pytest.raises(InputError, match="parts of the demand's areas are damaged"):
        open_scenario(Upload("saved", content.getvalue()))


def test_new_demand_gets_new_parts():
    scenario = town().with_spread()
    fewer = scenario.replace(demand=scenario.demand.subset(np.array([3])))
    assert in_metres(fewer.spread.parts).min() > 3000 and fewer.market().total_demand == pytest.approx(1000)


@pytest.mark.parametrize("among", [None, "existing"])
def test_a_fit_to_the_visits_of_areas_finds_the_decay_of_their_people(among):
    chain = Chain.random(1, (12, 2, 5, 6), sigmas={}, decay=1.5, by_car=1.5)
    scenario = chain.scenario().with_utility(segments=()).with_spread(0.8)
    truth = as_parts(chain, scenario)
    visits, parts = truth.visits(), truth.tables["demand"].set_index("id")
    visits["count"] *= visits["origin"].map(parts["population"]) / 100
    visits = visits.assign(origin=visits["origin"].map(parts["area"]))
    scenario = scenario.replace(visits=visits).with_utility(decay=0.4)
    found = [calibrate(one, among=among).fits["MNL"] for one in (scenario, scenario.with_spread(None))]
    decays = [next(one.value for one in fit.estimates if one.parameter == "decay") for fit in found]
    assert decays[0] == pytest.approx(1.5, rel=2e-3) and abs(decays[1] - 1.5) > 0.1


def test_a_fit_to_sales_rests_on_the_parts_and_ends_with_them():
    chain = replace(large_chain(0, (25, 3, 60, 30)), sigmas={}, by_car=1.5)
    scenario = chain.scenario().with_utility(segments=()).with_spread(0.7)
    sales = dict(zip(scenario.existing.ids, true_sales(as_parts(chain, scenario)), strict=True))
    scenario = scenario.set_cells("existing", "sales", sales).with_utility(decay=0.8)
    fitted = fit_sales(scenario, "sales").applied(scenario)
    assert (fitted.utility.decay, fitted.money.spending) == pytest.approx((1.5, SPENDING), rel=0.02)
    assert fitted.spread is scenario.spread and not why_fit_ended(reopened(fitted))
    assert not why_fit_ended(fitted.replace(demand=fitted.demand.subset(np.arange(20))))
    assert "how people are spread" in why_fit_ended(fitted.with_spread(None))


def test_an_area_that_only_touches_the_extract_is_not_crowded_onto_its_rim(streets):
    areas = squares([(0, 0), (900, 0)], 1000).assign(
        geometry=[*squares([(0, 0)], 1000).geometry, *squares([(900, 0)], 6000).geometry]
    )
    scenario = (
        read_scenario(areas, places("S", [(200, 200)])).with_spread(0.3).with_roads(streets.grid(6, 6, 200).network())
    )
    assert (scenario.spread.parts.area == 1).sum() == 1 and list(scenario.unserved()) == [False, True]


def test_the_check_finds_people_at_the_door_whose_areas_point_is_far_away():
    areas = squares([(0, 0), (-8000, -3500)], 1000, [1000, 64_000])
    areas.loc[1, "geometry"] = squares([(-8000, -3500)], 8000).geometry[0]
    rivals = places("R", [(900, 500), (-4000, 500), (-1000, 500)])
    scenario = read_scenario(areas, places("S", [(100, 500)]), rivals).with_halving(0.2)
    plan = Outcome.of(scenario, ["S0"])
    assert plan.net_gain_on_finer_parts == pytest.approx(
        Outcome.of(scenario.with_spread(0.1), ["S0"]).captured, rel=0.02
    )
    assert "too low" in plan.doubts()[0].message


def test_an_area_is_unserved_only_if_all_its_parts_are_and_the_summary_counts_the_people():
    scenario = read_scenario(squares([(0, 0), (9000, 0)], 3000), places("S", [(0, 0)])).with_spread(0.2)
    scenario = scenario.with_utility(cutoff=1.5)
    summary = summary_table(Outcome.of(scenario, ["S0"])).set_index("item")["value"]
    assert list(scenario.unserved()) == [False, True]
    assert summary["Unserved demand"] == pytest.approx(2000 - 1000 * np.pi / 16, rel=0.01)


def test_a_site_without_a_size_has_the_one_that_is_shown():
    rivals = places("R", [(0, 0), (23_000, 0), (23_000, 500)], size=[100, 900, 900])
    plain = read_scenario(squares([(-15_000, -15_000)], 30_000), places("S", [(500, 0)]), rivals)
    scenario = plain.with_spread(3)
    sized = scenario.set_column("sites", "size", scenario.attractiveness("sites")[0])
    assert Outcome.of(scenario, ["S0"]).captured == pytest.approx(Outcome.of(sized, ["S0"]).captured)
