"""The white space, generated candidates, and the nests that a new place joins."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from cnl_engine import InputError
from cnl_engine.analysis import (
    FindWhiteSpace,
    Outcome,
    white_space,
    with_candidate_at,
    with_candidates,
    with_white_space_settings,
)
from cnl_engine.analysis.where_to_look.lattice import lattice
from cnl_engine.io import Upload, open_scenario, read_layer, read_scenario
from cnl_engine.io.saved import scenario_bytes
from cnl_engine.scenario import (
    Facility,
    Format,
    Layer,
    Plan,
    TravelTable,
    distances_km,
    nests_by_proximity,
    nests_from_polygons,
)
from tests.chains import Chain

# The last holds no facility.
BOXES = gpd.GeoDataFrame(
    {"name": ["Left", "Right", "Empty"]},
    geometry=[
        shapely.box(13.2, 52.4, 13.37, 52.52),
        shapely.box(13.35, 52.4, 13.5, 52.52),
        shapely.box(13.2, 52.521, 13.5, 52.6),
    ],
    crs=4326,
)


def without_sites(seed=0, **settings):
    return Chain.random(seed, **settings).scenario().replace(sites=Layer.empty())


def nests_of(scenario, id_):
    shares = scenario.memberships[scenario.index(Facility("sites", id_))]
    return {nest.name: share for nest, share in zip(scenario.nests, shares, strict=True) if share}


def test_the_value_at_a_place_is_the_gain_by_a_plain_evaluator():
    chain = Chain.random(4, buy_nothing=2)
    sites = chain.tables["sites"].assign(size=1800, format="full")
    sites = sites[(sites["lon"] - 13.36).abs() > 0.02]  # so that the nearest store is in the same district
    scenario = with_white_space_settings(chain.scenario().replace(sites=Layer.empty()), size=1800, format="Full")
    space, plain = white_space(scenario, (sites["lon"], sites["lat"])), chain.with_tables(sites=sites)
    people = chain.tables["demand"]["population"].to_numpy()
    assert len(sites) > 3 and space.net_gain == pytest.approx([plain.gain([id_]) for id_ in sites["id"]], rel=1e-5)
    assert space.captured == pytest.approx([people @ plain.probabilities([id_])[id_] for id_ in sites["id"]], rel=1e-5)


VARIATIONS = {
    "plain": lambda s: s,
    "paper's convention, apart": lambda s: s.replace(convention="paper", separate_competitors=True),
    "polygons": lambda s: s.add_nests(nests_from_polygons(s, BOXES, "name", 0.2)),
    "proximity": lambda s: s.add_nests(nests_by_proximity(s, 1.5, 0.05)),
    "stranded customers": lambda s: s.with_utility(cutoff=0.8, buy_nothing=None, form="power"),
    "no own stores": lambda s: with_white_space_settings(s.replace(existing=Layer.empty()), format="full"),
    "a listed format": lambda s: s.with_formats([Format("Large", 4000, nests="full", cost=50, yearly_cost=7)]),
    "stores without sizes": lambda s: with_white_space_settings(
        s.replace(competitors=s.competitors.with_columns(attractiveness=None)), size=9000
    ),
}


@pytest.mark.parametrize("name", VARIATIONS)
@pytest.mark.parametrize("is_large", [False, True])
def test_the_value_at_a_place_is_the_gain_from_adding_a_site_there(name, is_large, monkeypatch):
    if is_large:
        monkeypatch.setattr("cnl_engine.scenario.derived.utilities._MOST_HELD", 0)
    scenario = VARIATIONS[name](without_sites(len(name), buy_nothing=2))
    scenario = with_white_space_settings(scenario, spacing=1.5).with_money(
        spending=3, margin=0.5, yearly_cost=20, investment=90, years=3
    )
    space, grown = white_space(scenario), with_candidates(scenario, "hexagons")
    assert np.array_equal(grown.sites.lon, space.lon) and space.net_gain.max() > 100
    captured = [grown.market().captured(grown.site_indices(plan)) for plan in ((), *grown.sites.ids)]
    assert space.net_gain == pytest.approx(np.array(captured[1:]) - captured[0], rel=1e-6, abs=0.01)
    for row in (0, space.net_gain.argmax()):
        alone = with_candidate_at(scenario, space.lon[row], space.lat[row])
        for outcome in (Outcome.of(grown, [grown.sites.ids[row]]), Outcome.of(alone, alone.sites.ids)):
            figures = (outcome.net_gain, outcome.sites()["captured_demand"][0], outcome.earnings.added_profit)
            expected = (space.net_gain[row], space.captured[row], space.money["added_profit"][row])
            assert figures == pytest.approx(expected, rel=1e-6, abs=0.01)
            assert outcome.captured_before == pytest.approx(
                Outcome.of(scenario, ()).captured if len(scenario.existing) else 0
            )


def test_a_new_place_joins_the_polygons_that_hold_it_also_after_saving_and_renaming():
    scenario = without_sites(sigmas={"format": 0.3})
    scenario = scenario.add_nests(nests_from_polygons(scenario, BOXES, "name")).update_nest("Left", name="Links")
    scenario = open_scenario(Upload("saved", scenario_bytes(scenario)))
    expected = {
        (13.36, 52.5): {"discounter": 0.5, "Links": 0.25, "Right": 0.25},
        (13.3, 52.522): {"discounter": 0.5, "Empty": 0.5},
        (13.199, 52.5): {"discounter": 1},
    }
    for place, nests in expected.items():
        added = (
            with_candidate_at(scenario, *place),
            scenario.add_site(*place),
            scenario.add_facility("sites", *place, {"format": "discounter"}),
        )
        moved = scenario.add_site(13.45, 52.45).move_facility(Facility("sites", "new-1"), *place)
        for grown in (*added, moved):
            assert nests_of(grown, "new-1") == pytest.approx(nests)


def test_a_new_place_joins_the_circles_that_hold_it():
    scenario = without_sites(sigmas={})
    scenario = scenario.add_nests(nests_by_proximity(scenario, 1.5))
    grown = with_candidates(with_white_space_settings(scenario, spacing=1), "grid")
    for nest in grown.nests:
        centre = next(one for one in scenario.facilities if nest.name == f"Around {one.id}")
        layer = scenario.layer(centre.role)
        row = layer.position[centre.id]
        is_inside = distances_km(layer.lon[row], layer.lat[row], grown.sites.lon, grown.sites.lat)[0] <= 1.5
        assert (
            is_inside.any()
            and [Facility("sites", id_) in nest.members for id_ in grown.sites.ids] == is_inside.tolist()
        )


def test_generated_candidates_are_like_the_own_stores_and_ready_to_solve():
    scenario = without_sites()
    grown = with_candidates(scenario, count=5)
    assert set(grown.sites.texts("format")) == {"discounter"} and set(grown.sites.texts("district")) <= {"West", "East"}
    assert set(grown.attractiveness("sites")) == {np.median(scenario.existing.attractiveness)}
    assert not grown.problems() and FindWhiteSpace().key(grown) == FindWhiteSpace().key(scenario)
    assert grown.site_ids(grown.solve(1).sites) == Plan(["peak-1"])
    assert with_candidates(grown, count=6).sites.ids == (*grown.sites.ids, "peak-6")
    assert FindWhiteSpace().key(grown.with_utility(decay=2)) != FindWhiteSpace().key(grown)


def test_candidates_that_replace_others_are_for_the_store_that_was_mapped():
    chain = Chain.random(0)
    scenario = (
        chain.with_tables(sites=chain.tables["sites"].assign(format="full")).scenario().replace(existing=Layer.empty())
    )
    space = white_space(scenario := with_white_space_settings(scenario, spacing=1))
    grown = with_candidates(scenario.replace(sites=Layer.empty()), space=space)
    assert (grown.sites.texts("format")[0], grown.sites.attractiveness[0]) == ("full", space.store.size)


def test_peaks_are_the_places_that_no_neighbour_beats():
    space = white_space(with_white_space_settings(without_sites(), spacing=0.4))
    near = distances_km(space.lon, space.lat, space.lon, space.lat) < 0.5
    tops = [row for row in np.argsort(-space.net_gain) if space.net_gain[row] == space.net_gain[near[row]].max()]
    assert len(tops) > 2 and space.peaks(1000).tolist() == tops and space.peaks(2).tolist() == tops[:2]


@pytest.mark.parametrize(("shape", "neighbours", "cell"), [("hexagons", 6, 0.25 * np.sqrt(3) / 2), ("grid", 4, 0.25)])
@pytest.mark.parametrize("lon", [13.4, 179.99])
def test_a_lattice_has_its_spacing_and_covers_just_the_land_near_demand(shape, neighbours, cell, lon):
    demand = pd.DataFrame({"lon": [lon, lon - 3, lon - 1], "lat": [60.0, 60.0, 60.0], "population": [5, 5, 0]})
    sites = with_candidates(with_white_space_settings(read_scenario(demand), spacing=0.5, near=4), shape).sites
    km = distances_km(sites.lon, sites.lat, sites.lon, sites.lat)
    assert (
        np.sort(km, axis=1)[:, 1] == pytest.approx(0.5, rel=1e-3)
        and np.median((km < 0.51).sum(axis=1)) == neighbours + 1
    )
    assert distances_km(sites.lon, sites.lat, demand["lon"][:2], demand["lat"][:2]).min(axis=1).max() <= 4
    assert len(sites) == pytest.approx(2 * np.pi * 16 / cell, rel=0.04)


@pytest.mark.parametrize("source", ["peaks", "hexagons", "grid", "demand"])
def test_candidates_stay_inside_the_area(source):
    area = gpd.GeoDataFrame(geometry=[shapely.box(13.3, 52.45, 13.35, 52.5)], crs=4326)
    sites = with_candidates(with_white_space_settings(without_sites(), area.to_crs(25833), spacing=0.3), source).sites
    assert len(sites) > 1 and sites.table.within(area.geometry[0].buffer(1e-6)).all()


def test_areas_without_people_are_empty_land():
    demand = read_layer(BOXES.assign(population=[10, 0, 0]), "demand")
    sites = with_candidates(
        with_white_space_settings(without_sites().replace(demand=demand), spacing=1, near=50), "grid"
    ).sites
    assert sites.table.within(BOXES.geometry[0]).all() and len(sites) == pytest.approx(11.55 * 13.35, rel=0.1)


def test_land_between_buildings_is_not_empty():
    scenario = with_white_space_settings(without_sites(), spacing=1)
    houses = scenario.demand.table.set_geometry(shapely.buffer(scenario.demand.table.geometry.array, 1e-4))
    counts = [
        len(with_candidates(one, "grid").sites)
        for one in (scenario, scenario.replace(demand=read_layer(houses, "demand")))
    ]
    assert counts[0] == counts[1] > 50


def test_places_within_reach_of_very_many_points_are_spaced_wider_or_refused():
    rng = np.random.default_rng(0)
    demand = pd.DataFrame({"lon": rng.uniform(13.3, 13.42, 30_000), "lat": rng.uniform(52.45, 52.52, 30_000)})
    scenario = without_sites().replace(demand=read_layer(demand, "demand"))
    counts = [len(lattice(one).places.lon) for one in (scenario, scenario.with_utility(cutoff=0.5))]
    assert counts[0] * 30_000 < 50e6 < counts[1] * 30_000 / 4
    with pytest.raises(InputError, match="each within reach of about 30,000 demand points"):
        white_space(with_white_space_settings(scenario, spacing=0.075))


def test_a_store_in_no_format_is_warned_of():
    assert (
        "in no nest by format"
        in white_space(without_sites().replace(existing=Layer.empty()), ([13.3], [52.5])).notes[0]
    )
    assert white_space(without_sites(), ([13.3], [52.5])).notes == ()


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (
            lambda s: with_white_space_settings(s, spacing=0.0002),
            "spacing of 0.0002 km gives more than the limit of 50,000",
        ),
        (lambda s: with_white_space_settings(s, spacing=1e-30), "more than the limit"),
        (lambda s: with_white_space_settings(s, spacing=1, near=1e5), "more than the limit"),
        (lambda s: with_white_space_settings(s, spacing=0), "spacing must be a number above 0"),
        (lambda s: with_white_space_settings(s, shapely.box(0, 0, 1, 1)), "No place .* inside the area"),
        (lambda s: with_white_space_settings(s, s.demand.table), "has no polygon"),
        (lambda s: with_white_space_settings(s, format="kiosk"), "no format or nest 'kiosk'"),
        (lambda s: with_candidates(s, "peaks", -1), "number of peaks"),
        (lambda s: with_candidates(s, "everywhere"), "can be generated from"),
        (lambda s: with_candidates(with_candidates(s, "demand"), "demand"), "has a candidate already"),
        (lambda s: white_space(s.replace(demand=Layer.empty())), "no demand"),
        (lambda s: white_space(s, ([13, 14], [52])), "as many longitudes as latitudes"),
        (lambda s: white_space(s, ([13], [152])), "latitude"),
        (lambda s: white_space(replace(s, travel=TravelTable.from_pairs(["D0"], ["E0"], [1]))), "travel table"),
    ],
)
def test_a_request_that_cannot_hold_is_refused_with_its_cause(ask, cause):
    with pytest.raises(InputError, match=cause):
        ask(without_sites())


def test_a_format_is_no_place_however_it_clusters():
    chain = Chain.random(0)
    rivals = chain.tables["competitors"]
    clustered = chain.with_tables(
        competitors=rivals.assign(format=np.where(rivals["lon"] < 13.36, "discounter", "full")),
        existing=chain.tables["existing"].assign(lon=13.3),
    )
    grown = with_candidate_at(clustered.scenario().replace(sites=Layer.empty()), 13.42, 52.5)
    assert nests_of(grown, "new-1") == {"East": 0.5, "discounter": 0.5}
