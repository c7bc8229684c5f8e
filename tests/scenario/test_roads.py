"""Scenarios on the roads. On foot in a grid, the minutes between junctions are known without any search."""

import io
import json
import pickle
import zipfile
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
import shapely

from cnl_engine import InputError
from cnl_engine.analysis import (
    FindWhiteSpace,
    Outcome,
    calibrate,
    time_areas,
    white_space,
    with_candidates,
    with_white_space_settings,
)
from cnl_engine.io import Upload, load_file, open_scenario, read_scenario
from cnl_engine.io.export.tables import assumptions
from cnl_engine.io.saved import scenario_bytes
from cnl_engine.scenario import Facility
from cnl_engine.scenario.derived import road_times, utilities
from tests.chains import Chain
from tests.io import forms
from tests.streets import FLAT, degrees, places


def junctions(table):
    return np.round(np.column_stack(FLAT(table["lon"], table["lat"])), -1)


def walk(origins, ends):
    return np.abs(junctions(origins)[:, None] - junctions(ends)).sum(axis=2) / 5000 * 60


@dataclass(frozen=True)
class Walkers(Chain):
    speed_factor: float = 1.0

    def costs(self, demand, stores):
        return walk(demand, stores) / self.speed_factor

    @classmethod
    def in_the_grid(cls, seed, **settings):
        chain, random = cls.random(seed, decay=0.12, by_car=0.05, **settings), np.random.default_rng(seed)
        spots = {
            name: places("", 500 * random.integers(6, size=(len(table), 2))) for name, table in chain.tables.items()
        }
        return chain.with_tables(
            **{name: chain.tables[name].assign(lon=at.lon, lat=at.lat) for name, at in spots.items()}
        )


@pytest.fixture
def network(streets):
    return streets.grid(6, 6).network("walk")


def on_foot(chain, network):
    return chain.scenario().with_roads(network, speed_factor=chain.speed_factor, carry_over=False)


def reopened(scenario):
    return open_scenario(Upload("saved", scenario_bytes(scenario)))


@pytest.mark.parametrize("seed", range(4))
def test_the_plan_equals_enumeration(network, seed, monkeypatch):
    chain = Walkers.in_the_grid(seed, speed_factor=[1, 0.7][seed % 2], buy_nothing=2.0)
    monkeypatch.setattr(utilities, "_MOST_HELD", [10**6, 0][seed // 2])
    scenario = on_foot(chain, network)
    result = scenario.solve()
    assert scenario.cost_unit == "min"
    assert (result.net_gain, chain.gain(scenario.site_ids(result.sites))) == pytest.approx(
        [chain.best()[1]] * 2, rel=1e-4
    )


def test_added_moved_and_converted_places_get_their_times(network):
    chain = Walkers.in_the_grid(0)
    scenario = on_foot(chain, network).add_site(*degrees(500, 1000)).add_site(*degrees(2500, 0))
    scenario = scenario.move_facility(Facility("competitors", "C3"), *degrees(0, 2500)).with_role(
        "competitors", "C5", "existing"
    )
    scenario = scenario.remove_site("S1").add_rows("demand", read_scenario(places("N", [(0, 0)], population=5)).demand)
    for role in ("sites", "existing", "competitors"):
        ends = [pd.DataFrame({"lon": one.lon, "lat": one.lat}) for one in (scenario.demand, scenario.layer(role))]
        assert scenario.travel_costs(role) == pytest.approx(walk(*ends), abs=0.002)


def test_a_click_measures_one_place_and_copies_no_times(network):
    many = places("S", [(x, 0) for x in range(0, 2500, 50)])
    first = read_scenario(places("D", [(0, 500)], population=1), many).with_roads(network)
    scenario = first.add_site(*degrees(0, 1000)).add_site(*degrees(0, 1500))
    assert [len(block.places) for block in scenario.roads.inward.blocks] == [50, 2]
    assert scenario.roads.inward.blocks[0] is first.roads.inward.blocks[0]
    assert reopened(scenario).travel_costs("sites")[0, -3:] == pytest.approx([35.4, 6, 12], abs=0.002)


def test_times_run_from_the_demand_to_the_site(streets):
    streets.way((0, 0), (1000, 0), (1000, 1000), (0, 1000), (0, 0), oneway="yes")
    for demand, sites in ((1, 3), (3, 1)):
        tables = (
            places("D", [(x, 0) for x in range(demand)], population=1),
            places("S", [(600 + x, 0) for x in range(sites)]),
        )
        assert read_scenario(*tables).with_roads(streets.network()).travel_costs("sites")[0, 0] == pytest.approx(1)


@pytest.mark.parametrize("counts", [(40, 7, 5, 12), (5, 30, 5, 12)])
def test_with_a_cut_off_only_the_pairs_within_it_are_held(network, counts):
    chain = Walkers.in_the_grid(1, counts=counts, speed_factor=0.5)
    scenario = on_foot(chain, network).with_utility(cutoff=25)
    everyone = pd.concat([chain.tables[name] for name in ("sites", "existing", "competitors")])
    distinct = [table.drop_duplicates(["lon", "lat"]) for table in (chain.tables["demand"], everyone)]
    assert sum(block.held.size for block in scenario.roads.inward.blocks) == (chain.costs(*distinct) <= 25).sum()
    wanted = chain.costs(chain.tables["demand"], chain.tables["sites"])
    for one, longest in ((reopened(scenario), 25), (scenario.with_utility(cutoff=40), 40)):
        assert one.travel_costs("sites") == pytest.approx(
            np.where(wanted <= longest, wanted, np.nan), abs=0.01, nan_ok=True
        )
    assert np.isfinite(scenario.with_roads(speed_factor=1).travel_costs("sites")).sum() == (wanted <= 50).sum()


def test_too_many_pairs_are_refused_and_a_cut_off_mends_it(network, monkeypatch):
    monkeypatch.setattr(road_times, "MOST_PAIRS", 150)
    scenario = Walkers.in_the_grid(0).scenario()
    for cutoff in (None, 100):
        with pytest.raises(InputError, match=r"over the limit of 150 pairs.*shorter longest trip"):
            scenario.with_utility(cutoff=cutoff).with_roads(network, carry_over=False)
    assert scenario.with_utility(cutoff=7).with_roads(network, carry_over=False).solve().proven


def test_a_saved_project_solves_without_the_extract(streets, network, tmp_path, monkeypatch):
    scenario = on_foot(Walkers.in_the_grid(2), network).with_utility(cutoff=30)
    saved, pickled, wanted = scenario_bytes(scenario), pickle.dumps(scenario), scenario.solve()
    monkeypatch.setenv("CNL_PLANNER_HOME", str(tmp_path / "another computer"))
    for again in (open_scenario(Upload("saved", saved)), pickle.loads(pickled)):
        assert (again.roads.is_at_hand, again.fingerprint) == (False, scenario.fingerprint)
        assert again.solve().captured == pytest.approx(wanted.captured)
    assert again.with_utility(cutoff=20).remove_site("S0").with_roads(speed_factor=0.8).solve().proven
    for edit in (lambda: again.add_site(*degrees(10, 10)), lambda: again.with_utility(cutoff=31)):
        with pytest.raises(InputError, match=r"does not have the roads of town\.osm\.pbf"):
            edit()
    assert again.with_roads(streets.network("walk")).add_site(*degrees(10, 10)).utility == scenario.utility


@pytest.mark.parametrize("part", ["roads.inward.parquet", "roads.inward.0.parquet", "key", "backdrop"])
def test_damaged_saved_times_are_refused(network, part, monkeypatch):
    archive = zipfile.ZipFile(io.BytesIO(scenario_bytes(on_foot(Walkers.in_the_grid(0), network))))
    files = {name: archive.read(name) for name in archive.namelist()}
    document = json.loads(files["scenario.json"])
    if part in files:
        files[part] = files["roads.inward.0.places.parquet"]
    else:
        document["roads"] |= {"key": "../x", "inward": None} if part == "key" else {"backdrop": {"main": "zz"}}
    with pytest.raises(InputError, match=r"damaged|not the key|cannot be read"):
        open_scenario(Upload("altered", forms.zipped(files | {"scenario.json": json.dumps(document)})))


@pytest.mark.parametrize("form", ["exponential", "power"])
def test_the_decay_and_cut_off_are_carried_over_and_back(streets, form):
    """On one straight street a km is 12 minutes, so no customer may choose otherwise."""
    streets.way((0, 0), (5000, 0))
    chain, random = (
        Chain.random(0, buy_nothing=3.0, by_car=0.3 if form == "exponential" else 0.8),
        np.random.default_rng(0),
    )
    spots = {
        name: places("", [(x, 0) for x in random.uniform(0, 5000, len(table))]) for name, table in chain.tables.items()
    }
    chain = chain.with_tables(**{name: chain.tables[name].assign(lon=at.lon, lat=at.lat) for name, at in spots.items()})
    before = chain.scenario().with_utility(form=form, cutoff=3)
    after = before.with_roads(streets.network("walk"))
    wanted = (0.0667, 0.025) if form == "exponential" else (0.8, 0.8)
    assert (after.utility.decay, after.utility.segments[0].decay, after.utility.cutoff) == (*wanted, 36)
    shares = [Outcome.of(one, ["S1"]).customer_shares for one in (before, after, after.without_roads())]
    assert np.array(shares[1:]) == pytest.approx(np.array(shares[:1] * 2), abs=3e-3)
    assert (after.without_roads().cost_unit, after.without_roads().utility.cutoff) == ("km", 3)
    assert after.with_roads(streets.network("bike")).utility == after.utility


def test_after_the_carry_over_customers_spread_over_as_many_stores(streets):
    def entropy(scenario):
        weights = np.exp(-scenario.utility.decay * scenario.travel_costs("sites"))
        shares = weights / weights.sum(axis=1, keepdims=True)
        return -(shares * np.log(shares)).sum(axis=1).mean()

    spots = np.random.default_rng(0).uniform(0, 2500, (60, 2))
    before = read_scenario(places("D", spots[:30], population=1), places("S", spots[30:])).with_utility(decay=2)
    assert entropy(before.with_roads(streets.grid(6, 6).network())) == pytest.approx(entropy(before), rel=0.002)


def test_a_cut_off_does_not_make_a_distant_store_a_fault(patchy):
    messages = " ".join(problem.message for problem in patchy.with_utility(cutoff=5).problems())
    assert ("'D4'" in messages, "'C0'" in messages) == (True, False)


def test_a_table_and_the_roads_take_each_others_place(network):
    scenario = on_foot(chain := Walkers.in_the_grid(0), network)
    table = pd.DataFrame({"origin": chain.tables["demand"]["id"], "destination": "S0", "minutes": 5.0})
    loaded = load_file(scenario, "travel", table)
    assert (loaded.scenario.roads, loaded.consequences[0][:38]) == (None, "The table takes the place of the roads")
    again = loaded.scenario.with_roads(network)
    assert (again.travel, again.fingerprint) == (None, scenario.fingerprint)


def test_calibration_finds_the_decay_for_each_minute(network):
    chain = Walkers.in_the_grid(3, sigmas={})
    scenario = on_foot(chain, network).with_utility(decay=0.4).replace(visits=chain.visits())
    assert calibrate(scenario).applied(scenario).utility.decay == pytest.approx(0.12, rel=1e-3)


def test_the_white_space_is_by_road_and_stays_near_the_roads(network):
    chain = Walkers.in_the_grid(1, sigmas={})
    scenario = with_white_space_settings(on_foot(chain, network), size=900, spacing=0.4, near=2)
    site = chain.tables["sites"].head(1).assign(size=900)
    assert white_space(scenario, (site.lon, site.lat)).net_gain == pytest.approx(
        [chain.with_tables(sites=site).gain(["S0"])], rel=1e-4
    )
    for lon, lat in (
        ((space := white_space(scenario)).lon, space.lat),
        ((grown := with_candidates(scenario, "grid").sites).lon, grown.lat),
    ):
        assert 700 < shapely.distance(shapely.box(0, 0, 2500, 2500), shapely.points(*FLAT(lon, lat))).max() < 1005
    assert FindWhiteSpace().key(with_candidates(scenario)) == FindWhiteSpace().key(scenario)
    assert FindWhiteSpace().key(scenario.with_roads(speed_factor=0.5)) != FindWhiteSpace().key(scenario)
    with pytest.raises(InputError, match=r"outside town\.osm\.pbf"):
        white_space(scenario, degrees(9000, 0))


@pytest.fixture
def patchy(streets):
    """A ring with an empty middle, and a lane of its own to the east."""
    streets.way((0, 0), (4000, 0), (4000, 4000), (0, 4000), (0, 0))
    streets.way((7000, 0), (7000, 300))
    streets.way((7000, 3700), (7000, 4000))
    demand = places(
        "D", [(100, 0), (2000, 1500), (-9000, 0), (-9000, 50), (7000, 100)], population=[900, 40, 20, 30, 10]
    )
    sites, rivals = places("S", [(700, 0), (2000, 2000), (7000, 3900)]), places("C", [(4000, 0), (0, 20_000)])
    return read_scenario(demand, sites, rivals).replace(open_sites=1).with_roads(streets.network())


def test_places_without_times_are_named_with_their_count_and_demand(patchy):
    assert [problem.message.split(". ")[0] for problem in patchy.problems()] == [
        "2 demand points, with a demand of 50 (5.0%), lie outside town.osm.pbf: 'D3', 'D2'",
        "1 demand point, with a demand of 40 (4.0%), lies over 1 km from any road: 'D1'",
        "1 demand point, with a demand of 10 (1.0%), can reach no facility by car: 'D4'",
        "1 candidate site lies over 1 km from any road: 'S1'",
        "1 candidate site can be reached from no demand point by car: 'S2'",
        "1 competitor lies outside town.osm.pbf: 'C1'",
    ]
    assert np.argwhere(np.isfinite(patchy.travel_costs("sites"))).tolist() == [[0, 0]]
    assert (patchy.unserved().tolist(), patchy.site_ids(patchy.solve().sites)) == ([False, *[True] * 4], ("S0",))
    assert reopened(patchy).problems() == patchy.problems()
    assert ("Distances", "Minutes by car on the roads of town.osm.pbf (© OpenStreetMap contributors)") in assumptions(
        patchy
    )


def test_their_remedies(patchy):
    outside, far = (patchy.replace(**warning.remedy.changes()) for warning in patchy.mendable_warnings()[:2])
    assert outside.demand.ids == ("D0", "D1", "D4")
    assert far.travel_costs("sites")[1, 0] == pytest.approx(4.5 + 1300 / 600, rel=0.003)


def test_they_are_named_before_there_is_a_candidate(patchy):
    bare = patchy.remove_facilities(patchy.facilities)
    assert [problem.message[:15] for problem in bare.problems()[1:]] == ["2 demand points", "1 demand point,"]


@pytest.mark.parametrize(
    ("point", "message"), [((2000, 2100), "over 1 km from any road"), ((0, -5000), "outside town")]
)
def test_a_place_off_the_roads_cannot_be_added(patchy, point, message):
    with pytest.raises(InputError, match=message):
        patchy.add_site(*degrees(*point))


def test_the_extract_of_another_region_is_refused(sample, network):
    with pytest.raises(InputError, match=r"None of the 205 demand points, with a demand of 955,113, is near a road"):
        sample.with_roads(network)


def test_areas_hold_what_is_reached_in_time(network):
    chain = Walkers.in_the_grid(0, speed_factor=0.5)
    scenario = on_foot(chain, network).with_utility(cutoff=5).add_site(*degrees(1000, 1500))
    areas, demand = time_areas(scenario, ["new-1"], [26, 14]), chain.tables["demand"]
    minutes = chain.costs(demand, places("", [(1000, 1500)]))[:, 0]
    assert areas["demand"].tolist() == pytest.approx(
        [demand["population"][minutes <= limit].sum() for limit in (14, 26)]
    )
    for shape, limit in zip(areas.geometry, (14, 26), strict=True):
        assert shapely.contains_xy(shape, demand["lon"], demand["lat"]).tolist() == (minutes <= limit).tolist()
    inner, outer = areas.geometry
    assert (outer.buffer(1e-9).contains(inner), inner.is_valid, set(areas["credit"])) == (
        True,
        True,
        {"© OpenStreetMap contributors"},
    )
    assert [inner.contains(shapely.Point(degrees(1000 + x, 1500))) for x in (540, 630)] == [True, False]
    for refused, message in ((scenario.without_roads(), "need roads"), (scenario, "above 0")):
        with pytest.raises(InputError, match=message):
            time_areas(refused, ["new-1"], [0])


def test_the_settings_are_checked(network):
    scenario = Walkers.in_the_grid(0).scenario()
    for attempt, message in {
        lambda: scenario.with_roads(speed_factor=0.5): "has no roads yet",
        lambda: scenario.with_roads(network, speed_factor=70): "speed factor must be a number from 0.05 to 5",
        lambda: scenario.with_roads(network, farthest=0): "km from a place to its road",
    }.items():
        with pytest.raises(InputError, match=message):
            attempt()
