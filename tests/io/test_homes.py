"""Visits that give each customer's coordinates or postcode."""

from collections import Counter

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from cnl_engine import InputError
from cnl_engine.io import Question, ReadOptions, Upload, load_file, open_scenario, save_scenario
from tests.io.test_positions import asked, loaded
from tests.reading import read_once

# Three by three points, about 1.1 km apart.
DEMAND = pd.DataFrame({"lat": np.repeat([52.50, 52.51, 52.52], 3), "lon": np.tile([13.40, 13.416, 13.432], 3)})
DEMAND["population"] = 100
STORES = pd.DataFrame({"id": ["E1", "E2"], "lat": [52.503, 52.517], "lon": [13.405, 13.43]})
ZIPS = [f"0213{row}" for row in range(9)]
HOME, STORE = np.random.default_rng(0).integers(0, [9, 2], (40, 2)).T
LAT, LON = DEMAND[["lat", "lon"]].to_numpy()[HOME].T + np.random.default_rng(1).uniform(-0.004, 0.004, (2, 40))
CARDS = pd.DataFrame({"card_id": np.arange(40) % 9 + 1, "store_id": STORES["id"].to_numpy()[STORE]})
AT_THE_STORE = STORES[["lat", "lon"]].to_numpy()[STORE].T
PROJECTED = gpd.GeoSeries.from_xy(LON, LAT, crs=4326).to_crs(25833)


def town(demand=DEMAND):
    return read_once(demand=demand, existing=STORES)


def expected(ids="123456789", kept=slice(None)):
    return Counter(zip(np.array(list(ids))[HOME][kept].tolist(), CARDS["store_id"][kept], strict=True))


def visits(result):
    return {(row.origin, row.facility): row.count for row in result.scenario.visits.itertuples()}


def lookup(table):
    return Upload("postcodes.csv", table.to_csv(index=False).encode())


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"lat": LAT, "lon": LON}, {}),
        ({"Kunde_Breite": LAT, "Kunde_Laenge": LON, "Umsatz": LAT.round(2)}, {}),
        ({"home": [f"{lat}, {lon}" for lat, lon in zip(LAT, LON, strict=True)]}, {}),
        ({"wkt": shapely.to_wkt(shapely.points(LON, LAT))}, {}),
        ({"x": PROJECTED.x, "y": PROJECTED.y}, {"crs": "EPSG:25833"}),
        ({"a": LAT, "b": LON}, {"columns": {"lat": "a", "lon": "b"}}),
        ({"lat": LAT, "lon": LON, "spend": np.arange(40) * 3 % 17 + 5, "id": HOME[::-1] + 1}, {}),
        ({"store_lat": AT_THE_STORE[0], "store_lon": AT_THE_STORE[1], "lat": LAT, "lon": LON}, {}),
        ({"lat": AT_THE_STORE[0], "lon": AT_THE_STORE[1], "h_lat": LAT, "h_lon": LON}, {}),
        ({"work_lat": LAT[::-1], "work_lon": LON[::-1], "home_lat": LAT, "home_lon": LON}, {}),
        ({"lat": LAT, "lon": LON, "postcode": "10115"}, {}),
    ],
)
def test_customers_go_to_the_nearest_demand_point(columns, options):
    result = loaded(town(), CARDS.assign(**columns), "visits", **options)
    assert visits(result) == expected()
    assert "Placed 40 customers at the nearest demand point. They moved by 0.25 km" in result.scenario.notes["visits"]


def test_a_geometry_and_a_count_survive_saving(tmp_path):
    result = load_file(town(), "visits", gpd.GeoDataFrame(CARDS.assign(visits=3, spend=9.5), geometry=PROJECTED))
    assert visits(result) == {pair: 3 * count for pair, count in expected().items()}
    save_scenario(result.scenario, tmp_path / "a.cnlplan")
    again = open_scenario(tmp_path / "a.cnlplan")
    assert (again.visits.to_numpy().tolist(), again.notes) == (
        result.scenario.visits.to_numpy().tolist(),
        result.scenario.notes,
    )


def test_the_area_that_holds_a_customer_counts_before_a_nearer_point():
    shapes = [shapely.box(13.0, 52.4, 13.4, 52.6), shapely.box(13.4, 52.4, 13.41, 52.6)]
    scenario = town(gpd.GeoDataFrame({"id": ["wide", "narrow"], "population": 5}, geometry=shapes, crs=4326))
    table = pd.DataFrame({"lat": 52.5, "lon": [13.39, 13.405, 13.42, 13.5], "store": "E1"})
    result = loaded(scenario, table, "visits")
    assert visits(result) == {("wide", "E1"): 1, ("narrow", "E1"): 2}
    assert "2 customers in the demand area that holds them, and 1 customer at the nearest" in result.notes[0]
    assert "row 5: the customer lives outside the demand" in result.notes[-1]


def test_customers_from_afar_or_without_a_place_are_left_out_by_name():
    table = CARDS.assign(lat=[52.6, np.nan, 0, *LAT[3:]], lon=[13.416, np.nan, 0, *LON[3:]])
    result = loaded(town(), table, "visits")
    assert visits(result) == expected(kept=slice(3, None))
    for words in ("3 of 40 rows; rows 2, 3, 4", "no place", "0, 0", "outside the demand, 8.9 km"):
        assert words in result.notes[-1]
    assert "30 of 40 rows" in str(asked(town(), CARDS.assign(lat=LAT + (np.arange(40) > 9), lon=LON), "visits"))
    with pytest.raises(InputError, match="not swapped"):
        loaded(town(), CARDS.assign(lat=LON, lon=LAT), "visits")


def test_neither_a_cards_number_nor_the_stores_place_passes_for_a_home():
    table = CARDS.assign(lat=AT_THE_STORE[0], lon=AT_THE_STORE[1])
    assert "by chance" in asked(town(), table, "visits").problem
    with pytest.raises(InputError, match="coordinates or postcode serve too"):
        loaded(town(), table.drop(columns="card_id"), "visits")
    assert visits(loaded(town(), table.assign(Gebiet=HOME + 1), "visits")) == expected()


def test_small_numbers_that_match_by_chance_do_not_count_before_postcodes():
    table = CARDS.assign(zip=[ZIPS[row] for row in HOME], items=HOME[::-1] + 1)
    scenario = town(DEMAND.assign(zip=ZIPS))
    assert visits(loaded(scenario, table, "visits", columns={"count": None})) == expected()
    assert "(option: join)" in asked(town(), table, "visits").problem
    coarse = CARDS.assign(zip=HOME // 3 + 10115, tract=HOME + 1)
    assert visits(loaded(town(DEMAND.assign(zip=np.arange(9) // 3 + 10115)), coarse, "visits")) == expected()


def test_a_list_of_stores_is_no_list_of_customers():
    with pytest.raises(InputError, match="no column holds the ids of the demand points"):
        loaded(town(), STORES.assign(visits=[500, 900]), "visits")


def test_ids_count_before_coordinates():
    table = CARDS.assign(origin=HOME + 1, lat=LAT[::-1], lon=LON[::-1])
    assert visits(loaded(town(), table, "visits")) == expected()


def test_money_in_a_tally_is_asked_about():
    assert asked(town(), pd.DataFrame({"zone": [1, 2], "store": "E1", "Umsatz": [70, 9]}), "visits").subject == "count"


@pytest.mark.parametrize(
    "spell", [str, int, float, "{}-1234".format, "{} 0042".format, lambda text: int(f"{text}0042")]
)
def test_postcodes_match_the_demands_ids_or_its_column_or_a_lookup(spell):
    table = CARDS.assign(store_zip="02130", zip=[spell(ZIPS[row]) for row in HOME])
    assert visits(loaded(town(DEMAND.assign(id=ZIPS)), table, "visits")) == expected(ZIPS)
    assert visits(loaded(town(DEMAND.assign(ZCTA5=ZIPS)), table, "visits")) == expected()
    centres = DEMAND[["lat", "lon"]].add(0.001).assign(postal_code=ZIPS)[::-1]
    assert visits(loaded(town(), table, "visits", join=lookup(centres))) == expected()
    assert visits(load_file(town(), "visits", lookup(centres), ReadOptions(join=table))) == expected()


def test_letters_spaces_and_postcodes_that_nobody_knows():
    codes = [f"LS{row} 4AB" for row in range(9)]
    table = CARDS.assign(postcode=["ZZ9 9ZZ", None, *(codes[row].lower().replace(" ", "") for row in HOME[2:])])
    areas = pd.DataFrame({"pcds": codes, "lsoa": [f"E0100{row}" for row in range(9)]})
    for scenario, options in (
        (town(DEMAND.assign(id=codes)), {}),
        (town(DEMAND.assign(id=areas["lsoa"])), {"join": lookup(areas)}),
    ):
        result = loaded(scenario, table, "visits", **options)
        assert visits(result) == expected(scenario.demand.ids, slice(2, None))
        assert "2 of 40 rows; rows 2, 3: there is no postcode; a postcode such as 'ZZ9 9ZZ'" in result.notes[-1]


def test_postcodes_that_cannot_be_placed_say_what_to_give():
    table = CARDS.assign(PLZ=HOME + 10115)
    with pytest.raises(InputError, match=r"Give a table of postcodes .*\(option: join\)") as raised:
        loaded(town(), table, "visits")
    assert not isinstance(raised.value, Question)
    with pytest.raises(InputError, match=r"No postcode of trips\.csv is in postcodes\.csv"):
        loaded(town(), table, "visits", join=lookup(DEMAND.assign(plz=ZIPS)))
    with pytest.raises(InputError, match="neither coordinates nor the ids"):
        loaded(town(), table, "visits", join=lookup(pd.DataFrame({"plz": [10115], "Ort": "Berlin"})))


def test_a_home_of_several_demand_points_is_split_by_their_demand():
    demand = DEMAND.iloc[[0, 0, 8]].assign(id=list("abc"), plz=[10115, 10115, 10117], population=[30, 10, 5])
    scenario, counts = town(demand.assign(segment=["car", "walk", "car"])), {"store": "E1", "visits": [8, 3]}
    split = {("a", "E1"): 6, ("b", "E1"): 2, ("c", "E1"): 3}
    for homes in ({"plz": [10115, 10117]}, {"lat": [52.5, 52.52], "lon": [13.4, 13.43]}):
        assert visits(loaded(scenario, pd.DataFrame(homes | counts), "visits")) == split
    wide = pd.DataFrame({"plz": [10115, 10117], "E1": [8, 3]})
    assert visits(loaded(scenario, wide, "visits")) == split
