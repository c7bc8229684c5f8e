"""Markets that can be solved, and make no sense."""

import numpy as np
import pandas as pd
import pytest

from cnl_engine import InputError
from cnl_engine.io import SAMPLES, load_sample, read_scenario
from cnl_engine.scenario import TravelTable
from tests.scenario.test_warnings import mended, only_trap


def warnings(scenario):
    return [problem.message for problem in scenario.problems()]


@pytest.fixture
def city():
    """Numbered along its streets, so that neighbours in a file are neighbours on the map. Site ids are shuffled."""
    rng = np.random.default_rng(0)
    east, north = np.divmod(np.arange(400), 20)
    demand = pd.DataFrame({"id": range(1, 401), "lat": 52.4 + north / 100, "lon": 13.2 + east / 60, "pop": 5})
    places = pd.DataFrame({"lat": 52.4 + rng.random(30) / 5, "lon": 13.2 + rng.random(30) / 3})
    return read_scenario(demand, places[:20].assign(id=rng.permutation(20) + 1), places[20:].assign(id=range(101, 111)))


def with_trips(city, spoil=lambda km: km, unit="min", origins=None, destinations=None):
    """Road trips of about 2.6 minutes a km, each up to a fifth off."""
    km = np.hstack([city.travel_costs("sites"), city.travel_costs("competitors")])
    values = spoil(km * np.random.default_rng(1).uniform(1.1, 1.5, km.shape) * (2 if unit == "min" else 1))
    ids = np.array(origins or city.demand.ids), np.array(destinations or [one.id for one in city.facilities])
    ends = np.repeat(ids[0], km.shape[1]), np.tile(ids[1], len(km))
    return city.replace(travel=TravelTable.from_pairs(*ends, values.ravel(), unit=unit)).with_utility(decay=0.2)


@pytest.mark.parametrize("unit", ["min", "km", ""])
def test_an_honest_table_raises_no_doubt(city, unit):
    assert not warnings(with_trips(city, unit=unit))
    near_ones = with_trips(city, lambda trips: np.where(trips < np.quantile(trips, 0.15), trips, np.nan), unit)
    assert not [message for message in warnings(near_ones) if "table's" in message]


@pytest.mark.parametrize("name", SAMPLES)
def test_the_samples_raise_no_doubt(name):
    assert not warnings(load_sample(name))


@pytest.mark.parametrize(
    ("spoil", "unit", "message"),
    [
        (lambda trips: trips * 0, "min", "Every trip in the travel table is 0"),
        (lambda trips: np.where(trips > 40, 0, trips), "min", "If 0 stands for no route"),
        (lambda trips: np.where(np.arange(30) == 3, 1, trips), "min", "one value for all trips to"),
        (lambda trips: trips * 60, "min", "km/h along the straight line"),
        (lambda trips: trips / 60, "min", "can hardly be in min"),
        (lambda trips: trips / 1.609, "km", "can hardly be in km"),
        (lambda trips: trips / 90, "", "degrees or hours"),
        (lambda trips: trips * 120, "", "metres or seconds"),
        (lambda trips: np.random.default_rng(0).permuted(trips, axis=1), "min", "unrelated to the straight lines"),
        (lambda trips: trips * np.repeat([1, 60], [20, 10]), "min", "trips to competitors would mean"),
        (lambda trips: np.roll(trips, 1, axis=0), "min", "if its origins are (shifted back|one more)"),
        (lambda trips: np.roll(trips, -1, axis=1), "min", "if its destinations are shifted by one row"),
    ],
)
def test_a_table_that_cannot_be_right_is_named(city, spoil, unit, message):
    assert pd.Series(warnings(with_trips(city, spoil, unit))).str.count(message).sum() == 1


def test_a_table_in_degrees_is_named(city):
    lon, lat = (np.concatenate([getattr(city.sites, axis), getattr(city.competitors, axis)]) for axis in ("lon", "lat"))
    degrees = np.hypot(city.demand.lon[:, None] - lon, city.demand.lat[:, None] - lat)
    assert "distances in degrees" in warnings(with_trips(city, lambda _: degrees, ""))[0]


def test_row_numbers_in_place_of_ids_are_named(city):
    rows = [*map(str, range(1, 21)), *city.competitors.ids]
    assert "are row numbers, counted from 1" in warnings(with_trips(city, destinations=rows))[0]
    from_zero = with_trips(city, origins=list(map(str, range(400))))
    assert any("origins are shifted by one row" in message for message in warnings(from_zero))


def test_an_empty_table_cannot_be_solved(city):
    with pytest.raises(InputError, match="no trip with a value"):
        with_trips(city, lambda trips: trips * np.nan).solve()


def test_far_demand_is_named_and_can_be_left_out(tables):
    tables["visits"] = pd.DataFrame({"origin": ["001", "002"], "facility": "X", "count": 3})
    expected = read_scenario(**tables)
    tables["demand"].loc[4] = ["far", 48.14, 11.58, 2100]
    tables["visits"].loc[2] = ["far", "X", 9]
    scenario = read_scenario(**tables)
    after = mended(scenario, only_trap(scenario, "2,100 out of 7,000 (30%) is far from every facility").remedy)
    assert (after.fingerprint, len(after.visits)) == (expected.fingerprint, 2)
    assert not scenario.with_utility(cutoff=20).mendable_warnings()
    tables["demand"].loc[4, "population"] = 10
    assert not read_scenario(**tables).mendable_warnings()


def test_long_trips_are_normal_where_facilities_stand_far_apart(tables):
    wide = {name: table.assign(lat=52.5 + (table["lat"] - 52.5) * 150) for name, table in tables.items()}
    assert not read_scenario(**wide).mendable_warnings()


def test_a_shop_listed_twice_is_named_and_can_be_kept_once(tables):
    first = tables["competitors"].assign(name=["Main St", "Dock"])
    again = first[:1].assign(id="X2", lat=first["lat"][0] + 0.0003, name="main st")
    expected = read_scenario(**tables | {"competitors": first})
    tables["visits"] = pd.DataFrame({"origin": "001", "facility": ["X", "X2"], "count": [3, 4]})
    scenario = read_scenario(**tables | {"competitors": pd.concat([first, again])})
    after = mended(scenario, only_trap(scenario, "such as 'Main St' at 52.5080, 13.4050").remedy)
    assert (after.fingerprint, set(after.visits["facility"])) == (expected.fingerprint, {"X"})
    for other in (again.assign(brand="Rival"), again.assign(name="Side St"), again.assign(lat=again["lat"] + 0.002)):
        assert not read_scenario(**tables | {"competitors": pd.concat([first, other])}).mendable_warnings()


def test_one_plot_may_be_offered_in_two_sizes(tables):
    for size, mendable in ((900, 1), (2000, 0)):
        sites = pd.concat([tables["sites"], tables["sites"][:1].assign(id="A2", size=size)])
        assert len(read_scenario(**tables | {"sites": sites}).mendable_warnings()) == mendable


def test_a_branch_name_beside_its_brand_is_named(tables):
    tables["competitors"] = tables["competitors"].assign(lat=52.5, lon=13.4, brand="Big", name=["Big", "Big Mitte"])
    only_trap(read_scenario(**tables), "listed twice")


def test_one_long_value_for_a_facility_is_how_tables_mark_it_out_of_reach(city):
    assert not warnings(with_trips(city, lambda trips: np.where(np.arange(30) == 3, 999, trips)))
