import json

import pytest

from cnl_engine import InputError, Scenario
from cnl_engine.io import Question, ReadOptions, Upload, load_file

GOOD = "id,lat,lon,population\na,52.50,13.40,600\nb,52.51,13.41,300\nc,52.52,13.40,50\n"


def load(text, kind="demand", options=None, **more):
    return load_file(Scenario(), kind, Upload("my.csv", text.encode()), options or ReadOptions(**more))


def answers(text, kind="demand"):
    with pytest.raises(Question) as raised:
        load(text, kind)
    assert raised.value.best_guess is None
    return raised.value.answers


@pytest.mark.parametrize(
    "row",
    ["d,,", "d,52.5,", "d,north,13.4", "d,0,0", "d,13.4,52.5", "d,952.5,13.4", "d,99,13.4", "a,52,13", ",52,13"],
)
def test_one_bad_row_is_offered_to_be_left_out_with_its_demand(row):
    text = f"{GOOD}{row},50\n"
    offer = answers(text)[-1]
    assert offer.evidence == "1 of 4 rows, with a demand of 50 (5.0%)"
    loaded = load(text, options=offer.applied(ReadOptions()))
    assert (loaded.scenario.demand.ids, loaded.scenario.demand.demand.tolist()) == (tuple("abc"), [600, 300, 50])
    assert f"Left out: {offer.evidence}; row 5: " in loaded.notes[0]


def test_one_offer_counts_the_rows_of_every_fault():
    assert answers(f"{GOOD}d,,,30\ne,0,0,20\nf,52,13,-4\n")[-1].evidence == "3 of 6 rows, with a demand of 50 (5.0%)"


def test_a_fault_of_most_rows_is_the_files_and_is_never_skipped():
    for rows in ("a,5820000,392000\nb,5820100,392000\nc,52,13\n", "a,,\nb,,\n"):
        with pytest.raises(InputError) as raised:
            load(f"id,lat,lon\n{rows}", "sites", skip_bad_rows=True)
        assert not isinstance(raised.value, Question)


def test_rows_keep_their_numbers_when_one_is_left_out():
    assert load("lat,lon\n52,13\n,13\n52.1,13\n", "sites", skip_bad_rows=True).scenario.sites.ids == ("1", "3")


def test_the_only_competitor_in_a_table_of_facilities_may_go():
    scenario = load("id,role,lat,lon\na,site,52,13\nb,competitor,,\n", "facilities", skip_bad_rows=True).scenario
    assert (len(scenario.sites), len(scenario.competitors)) == (1, 0)


@pytest.mark.parametrize(
    "geometry",
    [
        None,
        {"type": "Point", "coordinates": []},
        {"type": "Polygon", "coordinates": [[[13, 52]]]},
        {"type": "LineString", "coordinates": [[13, 52], [13.1, 52]]},
        {"type": "MultiPoint", "coordinates": [[13, 52], [13.1, 52]]},
        {"x": 13},
    ],
)
def test_a_broken_geometry_costs_only_its_row(geometry):
    shapes = {"a": {"type": "Point", "coordinates": [13, 52]}, "b": geometry}
    features = [{"type": "Feature", "properties": {"id": id_}, "geometry": shape} for id_, shape in shapes.items()]
    text = json.dumps({"type": "FeatureCollection", "features": features})
    assert answers(text, "sites")[0].evidence == "1 of 2 rows"
    assert load(text, "sites", skip_bad_rows=True).scenario.sites.ids == ("a",)


@pytest.mark.parametrize("code", ["-1", "-9", "-9999", "-666666666", "x", "(X)", ":", "**", "k.A."])
def test_a_usual_code_counts_as_missing_once_there_is_a_value_for_that(code):
    text = f"{GOOD}d,52.5,13.42,{code}\n"
    offer = answers(text)[0]
    assert (offer.label, offer.evidence) == (f"Count '{code}' as 0", "1 of 4 rows")
    for options in (ReadOptions(missing=0), offer.applied(ReadOptions())):
        assert load(text, options=options).scenario.demand.demand.tolist() == [600, 300, 50, 0]


def test_any_other_negative_amount_must_be_named():
    text = f"{GOOD}d,52.5,13.42,-250\n"
    with pytest.raises(Question, match="the demand is -250"):
        load(text, missing=0)
    assert load(text, missing=7, missing_codes=("-250",)).scenario.demand.demand[-1] == 7


def test_a_size_that_is_a_code_gets_the_median_and_is_blank_in_the_table():
    text = "lat,lon,size\n52,13,100\n52.1,13,300\n52.2,13,-1\n"
    sites = load(text, "sites", answers(text, "sites")[0].applied(ReadOptions())).scenario.sites
    assert (sites.attractiveness.tolist(), sites.texts("size")) == ([100, 300, 200], ("100", "300", ""))


def test_nines_far_above_the_rest_are_asked_about():
    text = f"{GOOD}d,52.5,13.42,999999\n"
    totals = [load(text, options=one.applied(ReadOptions())).scenario.demand.demand.sum() for one in answers(text)]
    assert totals == [950, 1_000_949, 950]
    assert load(f"{GOOD}d,52.5,13.42,9999\n").scenario.demand.demand[-1] == 9999


def test_one_offer_covers_every_layer_of_a_table_of_facilities():
    text = "id,role,lat,lon,cost\na,site,52,13,5\na,competitor,52.1,13,n/k\nb,site,,,5\nc,competitor,,,\nd,,52,13,\n"
    assert answers(text, "facilities")[0].evidence == "3 of 5 rows"
    scenario = load(text, "facilities", skip_bad_rows=True).scenario
    assert (scenario.sites.ids, scenario.sites.cost.tolist(), scenario.competitors.ids) == (("a",), [5], ("a",))


def test_a_row_of_signs_below_the_header_and_a_fence_below_the_data_are_no_rows():
    header, _, body = GOOD.partition("\n")
    assert load(f"```csv\n{header}\n,°,°,#\n{body}```\n").scenario.demand.ids == tuple("abc")
