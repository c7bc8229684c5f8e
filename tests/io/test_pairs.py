import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from cnl_engine import InputError
from cnl_engine.io import Question, ReadOptions, Upload, load_file, load_sample, read_scenario
from cnl_engine.scenario import ROLES


def with_table(scenario, table, kind="travel", **options):
    source = Upload("trips.csv", table.to_csv(index=False).encode())
    return load_file(scenario, kind, source, ReadOptions(**options)).scenario


def matrix(town, values):
    return pd.DataFrame(values, pd.Index(town.demand.ids, name="origin"), [one.id for one in town.facilities])


@pytest.fixture
def wide(town):
    return matrix(town, np.hstack([town.travel_costs("sites"), town.travel_costs("competitors")]))


@pytest.fixture
def long(wide):
    return wide.rename_axis(columns="destination").stack().rename("km").reset_index().sample(frac=1, random_state=0)


def test_the_same_distances_as_a_table_give_the_same_plan(town, wide, long):
    expected = town.solve()
    in_metres = long.drop(columns="km").assign(**{"distance (m)": long["km"] * 1000})
    untidy = wide.rename(columns=str.lower).reset_index().iloc[::-1, ::-1]
    for table in (long, in_metres, wide.reset_index(), untidy, wide.T.reset_index()):
        result = with_table(town, table).solve()
        assert (result.sites, result.captured) == (expected.sites, pytest.approx(expected.captured))


def test_ready_made_utilities_are_used_as_given(town):
    utilities = np.random.default_rng(0).normal(size=(4, 6))
    market = with_table(town.with_utility(decay=9), matrix(town, utilities).reset_index(), "utilities").market()
    assert_allclose(np.hstack([market.site_utility, market.competitor_utility]), utilities)


def test_missing_pairs_are_reported_and_unreachable(town, long):
    scenario = with_table(town, long[(long["origin"] != "002") | (long["destination"] != "B")])
    assert "lacks 1 of the 16 trips to candidate sites" in scenario.problems()[0].message
    assert np.argwhere(np.isinf(scenario.market().site_utility)).tolist() == [[1, 1]]


def test_ids_that_two_layers_share_need_one_table_for_each(tables, long, town):
    tables["competitors"]["id"] = ["A", "B"]
    scenario, is_site = read_scenario(**tables), long["destination"].isin(list("ABCD"))
    with pytest.raises(InputError, match="belongs to more than one layer"):
        with_table(scenario, long[is_site])
    both = with_table(scenario, long[is_site], role="sites")
    both = with_table(both, long[~is_site].replace({"X": "A", "Y": "B"}), role="competitors")
    assert both.solve(2).captured == pytest.approx(scenario.solve(2).captured)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda table: table.assign(origin=table["origin"] + "0000"), "no origin is the id of a demand point"),
        (lambda table: pd.concat([table, table.head(1).assign(km=99)]), "row 26: .*already has another value"),
        (lambda table: table.assign(km=-1), "is negative"),
        (lambda table: table.assign(minutes=3), "the value beyond doubt"),
    ],
)
def test_a_faulty_table_is_refused(town, long, spoil, message):
    with pytest.raises(InputError, match=f"^trips.csv.*{message}"):
        with_table(town, spoil(long))


def test_the_road_sample_is_matched_by_id():
    roads = load_sample("san-francisco-roads")
    detours = roads.travel_costs("sites") / roads.replace(travel=None).travel_costs("sites")
    assert 1.1 < np.median(detours) < 1.5
    assert np.quantile(detours, 0.01) > 0.95


def question(scenario, table, kind="travel", **options):
    with pytest.raises(Question) as raised:
        with_table(scenario, table, kind, **options)
    return raised.value


def costs(scenario):
    return np.hstack([scenario.travel_costs("sites"), scenario.travel_costs("competitors")])


@pytest.mark.parametrize(
    ("header", "factor", "options", "unit"),
    [
        ("duration (s)", 60, {}, "min"),
        ("Total_Hours", 1 / 60, {}, "min"),
        ("Total_Miles", 1 / 1.609344, {}, "km"),
        ("dist_ft", 1 / 0.0003048, {}, "km"),
        ("duration_sec", 60, {"unit": "min"}, "min"),
        ("duration", 60, {"from_unit": "seconds"}, "min"),
        ("km", 1.609344, {"unit": "miles"}, "miles"),
        ("miles", 1, {"unit": "miles"}, "miles"),
        ("duration", 1, {"unit": "s"}, "s"),
        ("cost", 1, {"unit": "euros"}, "euros"),
        ("distance", 1000, {"unit": "m"}, "km"),
    ],
)
def test_units_are_converted_unless_the_decay_is_to_count_in_them(town, wide, long, header, factor, options, unit):
    scenario = with_table(town, long.assign(**{header: long.pop("km") * factor}), **options)
    assert_allclose(costs(scenario), wide)
    assert scenario.cost_unit == unit


def test_tables_for_two_layers_in_two_units_become_one(town, wide, long):
    is_site = long["destination"].isin(list("ABCD"))
    in_miles = long[is_site].assign(miles=long["km"] / 1.609344).drop(columns="km")
    for unit, factor in ((None, 1), ("miles", 1.609344)):
        first = with_table(town, in_miles, role="sites", unit=unit)
        assert_allclose(costs(with_table(first, long[~is_site], role="competitors")) * factor, wide)


def test_a_distance_is_never_taken_as_minutes(town, wide, long):
    both = long.assign(duration_min=long["km"] ** 2, rank=1, wait_time=2)
    assert [one.label for one in question(town, both).answers[:2]] == ["duration_min", "km"]
    assert_allclose(costs(with_table(town, both, unit="min")), wide**2)
    assert_allclose(costs(with_table(town, both, unit="km")), wide)
    assert question(town, long, unit="min").subject == "unit"
    same = long.rename(columns={"km": "minutes"}).assign(seconds=(long["km"] * 60).round())
    assert_allclose(costs(with_table(town, same)), wide)


@pytest.mark.parametrize("spell", [int, float, "{:0>6}".format, "1500000US{}".format])
def test_ids_are_matched_in_other_spellings(town, wide, long, spell):
    assert_allclose(costs(with_table(town, long.assign(origin=long["origin"].map(spell)))), wide)
    assert_allclose(costs(with_table(town, wide.rename(index=spell).T.reset_index())), wide)


def test_ids_that_differ_only_in_their_zeros_are_not_guessed(tables, long):
    tables["demand"]["id"] = ["001", "01", "003", "004"]
    scenario = with_table(read_scenario(**tables), long.assign(origin=long["origin"].astype(int)))
    assert np.isnan(costs(scenario)).all(axis=1).tolist() == [True, True, False, False]
    assert "no id of a demand point: " in scenario.notes["travel"]


def test_esris_lines_are_matched_by_names_that_hold_a_dash(tables, wide, long):
    tables["demand"]["name"] = ["A - B", "A", "C - 1 - 2", "D"]
    tables["sites"].loc[0, "name"] = "Mill - West"
    scenario = read_scenario(**tables)
    names = {id_: layer.names[row] for layer in map(scenario.layer, ROLES) for id_, row in layer.position.items()}
    lines = {"Name": long["origin"].map(names) + " - " + long["destination"].map(names), "OriginID": 1}
    lines |= {"DestinationID": 9, "DestinationRank": 1, "Total_Kilometers": long["km"], "Shape_Length": 0.1}
    assert_allclose(costs(with_table(scenario, pd.DataFrame(lines))), wide)


def test_two_columns_of_ids_that_disagree_are_asked_for(town, long):
    assert question(town, long.assign(store_id=long["destination"].to_numpy()[::-1])).subject == "destination"


@pytest.mark.parametrize("cell", [-1, "no route"])
def test_a_trip_without_a_usable_value_can_count_as_unreachable(town, long, cell):
    table = long.astype({"km": object})
    table.iloc[0, 2] = cell
    assert question(town, table).answers[0].evidence == "1 of 24 trips, which count as unreachable"
    for options in ({"skip_bad_rows": True}, {"missing_codes": (str(cell),)}):
        assert np.isnan(costs(with_table(town, table, missing=0, **options))).sum() == 1


def visits(scenario):
    return {(row.origin, row.facility): row.count for row in scenario.visits.itertuples()}


SURVEY = pd.DataFrame({"origin": ["001", "001", "002", "001"], "destination": ["X", "X", "Y", "Y"]})
COUNTS = {("001", "X"): 2, ("002", "Y"): 1, ("001", "Y"): 1}


@pytest.mark.parametrize(
    "more", [{"respondent": [17, 40, 3, 9]}, {"Befragter": [1, 2, 3, 4]}, {"hh_id": 7, "rank": 2}, {"year": 2024}]
)
def test_a_respondents_number_is_no_count(town, more):
    assert visits(with_table(town, SURVEY.assign(**more), "visits")) == COUNTS


def test_another_number_in_a_survey_is_asked_about_and_the_only_one_in_a_tally_is_the_count(town):
    assert question(town, SURVEY.assign(age=[30, 41, 25, 70]), "visits").best_guess.label == "none"
    assert question(town, SURVEY[1:].assign(age=[30, 41, 25]), "visits").best_guess.label == "none"
    assert visits(with_table(town, SURVEY[1:].assign(Anb_Eink=[2, 1, 1]), "visits")) == COUNTS


def test_visits_as_maps_of_home_areas(town):
    homes = {"X": {"001": 2, "CA:9": 4}, "Y": {"2": 1, "001": 1}}
    stores = pd.DataFrame({"placekey": list(homes), "poi_cbg": ["003", "004"], "raw_visit_counts": [9, 5]})
    maps = {"visitor_daytime_cbgs": '{"004": 5}', "visitor_home_cbgs": list(map(json.dumps, homes.values()))}
    loaded = with_table(town, stores.assign(**maps), "visits")
    assert (visits(loaded), "They have 4 visits" in loaded.notes["visits"]) == (COUNTS, True)
    assert visits(load_file(town, "visits", Upload("a.json", json.dumps(homes).encode())).scenario) == COUNTS
    with pytest.raises(InputError, match="the store's own area"):
        with_table(town, stores, "visits")


def test_two_counts_are_asked_for_and_a_blank_one_is_refused(town):
    assert question(town, SURVEY.assign(visits=[5, 1, 7, 2], customers=[2, 1, 3, 2]), "visits").subject == "count"
    with pytest.raises(InputError, match="no usable counts"):
        with_table(town, SURVEY.assign(count=None), "visits")


def test_shares_are_not_dropped_for_one_visit_a_row(town):
    assert question(town, SURVEY[1:].assign(share=[0.9, 1, 0.1]), "visits").best_guess is None
    assert question(town, SURVEY.assign(n=[1, 2, 3, 4]), "visits").best_guess.label == "none"


def test_stores_that_were_not_chosen_are_no_visits(town):
    table = pd.concat([SURVEY.assign(chosen=True), SURVEY.assign(chosen=False)])
    assert visits(with_table(town, table, "visits")) == COUNTS


def test_the_map_whose_areas_are_known_is_read_unless_another_is_chosen(town):
    maps = {"home_aggregation": '{"9": 5}', "home_cbgs": '{"001": 2}', "daytime": '{"002": 7}'}
    table = pd.DataFrame({"store": ["X"], **maps})
    assert visits(with_table(town, table, "visits")) == {("001", "X"): 2}
    assert visits(with_table(town, table, "visits", columns={"origin": "daytime"})) == {("002", "X"): 7}


def test_a_unit_in_its_name_does_not_make_a_column_the_cost(town, wide, long):
    assert question(town, long.rename(columns={"km": "agg_cost"}).assign(walk_time=2)).subject == "value"
    beside = with_table(town, long.rename(columns={"km": "total_cost"}).assign(wait_time=2))
    assert_allclose(costs(beside), wide)
    assert "and not 'wait_time'" in beside.notes["travel"]


@pytest.mark.parametrize("cell", ["1:04:30", "3870s", "1 hour 4 mins 30 secs", pd.Timedelta(minutes=64.5)])
def test_durations_become_minutes(town, cell):
    table = pd.DataFrame({"origin": ["001"], "destination": "A", "duration": [cell]})
    travel = load_file(town, "travel", table).scenario.travel
    assert (travel.values.tolist(), travel.unit) == ([64.5], "min")


def test_a_wide_tables_corner_names_its_unit_or_which_way_round_it_is(town, wide):
    assert_allclose(costs(with_table(town, (wide * 60).rename_axis("duration (s)").reset_index())), wide)
    places = pd.DataFrame({"lat": [52.5, 52.6], "lon": 13.4, "pop": 5})
    square = read_scenario(places, places)
    for corner, trips, notes in (("origin", [[1, 2], [3, 4]], 0), ("site", [[1, 3], [2, 4]], 1)):
        scenario = with_table(square, pd.DataFrame({corner: [1, 2], "1": [1, 3], "2": [2, 4]}))
        assert (scenario.travel_costs("sites").tolist(), len(scenario.notes)) == (trips, notes)


def test_spellings_that_the_table_tells_apart_are_not_merged(town):
    table = pd.DataFrame({"origin": ["001", "1", "002"], "destination": "X", "count": [2, 50, 1]})
    assert visits(with_table(town, table, "visits")) == {("001", "X"): 2, ("002", "X"): 1}


def test_a_name_that_is_not_found_does_not_pass_for_an_id(town):
    table = pd.DataFrame({"origin": "001", "destination": ["Dom", "Bahnhof", "Mühle", "C"], "km": [1, 2, 3, 4]})
    assert np.isnan(with_table(town, table).travel_costs("sites")[0]).tolist() == [False, False, True, False]


@pytest.mark.parametrize(("factor", "cell"), [(1, -0.9), (1000, -1)])
def test_only_a_trip_barely_below_zero_is_rounding(town, long, factor, cell):
    table = long.assign(km=[cell, *long["km"][1:] * factor])
    assert question(town, table).subject == "bad rows"


def test_esris_names_do_not_win_if_they_find_fewer_places(town):
    ends = {"DestinationID": list("ABCD"), "DestinationName": list("BADZ")}
    assert question(town, pd.DataFrame({"OriginID": "001", **ends, "km": [1, 2, 3, 4]})).subject == "destination"
