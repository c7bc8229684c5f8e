import pytest
from pyproj import Transformer

from cnl_engine import InputError, Scenario
from cnl_engine.io import Question, ReadOptions, Upload, load_file

ZONES = "id,lat,lon\n01,52.5,13.4\n02,52.6,13.5\n03,52.4,13.3\n"
WANTED = [(13.4, 52.5, 13.5, 52.6, 10), (13.4, 52.5, 13.3, 52.4, 4), (13.5, 52.6, 13.4, 52.5, 7)]
UTM = Transformer.from_crs(4326, 25833, always_xy=True).transform


def load(text, zones=ZONES, **options):
    scenario = load_file(Scenario(), "demand", Upload("zones.csv", zones.encode())).scenario if zones else Scenario()
    return load_file(scenario, "trips", Upload("od.csv", text.encode()), ReadOptions(**options))


def rows(loaded):
    demand = loaded.scenario.demand
    return [
        tuple(round(float(x), 6) for x in row)
        for row in zip(demand.lon, demand.lat, *demand.ends, demand.weights, strict=True)
    ]


def lines(header, form, separator=","):
    return "\n".join([header, *(separator.join(map(str, form(*row))) for row in WANTED)])


@pytest.mark.parametrize(
    "text",
    [
        "origin,destination,trips\n01,02,10\n01,03,4\n02,01,7",
        "Flow;To Zone;From Zone\n10;2;1\n4;3;1\n7;1;2",
        "w_geocode,h_geocode,S000,SA01,createdate\n02,01,10,3,20230321\n03,01,4,1,20230321\n01,02,7,0,20230321",
        "origin,destination,trips\n01,02,10\n01,03,4\n02,01,7\nTotal,,21",
        "zone,01,02,03\n01,0,10,4\n02,7,,0",
        lines("origin_lon,origin_lat,dest_lon,dest_lat,count", lambda *row: row),
        lines("x1,y1,x2,y2,n", lambda *row: (*(f"{x:.3E}" for x in row[:4]), f"{row[4]:.3E}")),
        lines("lon,lat,to_lon,to_lat,trips", lambda *row: row),
        lines("Start Lng;Start Lat;End Lng;End Lat;Trips", lambda *row: (str(x).replace(".", ",") for x in row), ";"),
    ],
)
def test_the_usual_shapes_of_a_table_of_trips(text):
    assert rows(load(text)) == WANTED


def test_projected_coordinates_need_their_system():
    text = lines("x1,y1,x2,y2,trips", lambda *row: (*UTM(*row[:2]), *UTM(*row[2:4]), row[4]))
    assert rows(load(text, None, crs="EPSG:25833")) == WANTED
    with pytest.raises(InputError, match="coordinate system"):
        load(text, None)


def test_ids_segments_and_other_columns_are_kept():
    demand = load("origin,destination,trips,segment,purse\n01,02,10,car,5\n01,02,4,bus,6").scenario.demand
    assert (demand.ids, demand.segments) == (("01 → 02", "01 → 02 (2)"), ("car", "bus"))
    assert (demand.texts("origin"), demand.texts("purse")) == (("01", "01"), ("5", "6"))


def test_without_a_count_each_row_is_one_trip():
    assert load("origin,destination\n01,02\n01,02\n02,03").totals == "3 pairs, with 3 trips"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b,trips\n01,02,10\n01,03,4\n02,01,7", "more than one column could be the origin"),
        ("origin,destination,am,pm\n01,02,10,1\n01,03,4,1\n02,01,7,9", "no column is named as the number of trips"),
        (
            "origin,destination,trips\n01,02,10\n01,03,4\n09,01,3\n02,01,7",
            "row 4, column 'origin': no zone has the id '09'",
        ),
        ("origin,destination,trips\n01,02,10\n01,03,4\n03,01,many\n02,01,7", "row 4, column 'trips'"),
        (lines("o_lon,o_lat,d_lon,d_lat,n", lambda *row: row) + "\n13.4,52.5,,,3", "row 5"),
    ],
)
def test_what_is_in_doubt_is_asked(text, message):
    with pytest.raises(Question, match=message) as asked:
        load(text)
    answer = asked.value.best_guess or asked.value.answers[-1]
    assert rows(load(text, **answer.options)) == WANTED


@pytest.mark.parametrize(
    ("text", "zones", "message"),
    [
        ("origin,destination,trips\n01,02,10", None, "Load the zones as demand points"),
        ("origin,trips\n01,10", ZONES, "no column holds both ends of the trips"),
        ("origin,destination,trips\nA,B,10", ZONES, "no zone has the id 'A'"),
    ],
)
def test_a_table_without_places_is_refused(text, zones, message):
    with pytest.raises(InputError, match=message):
        load(text, zones)


def test_a_leg_must_be_in_minutes():
    scenario = load("origin,destination,trips\n01,02,10").scenario
    table = Upload("direct.csv", b"origin,destination,km\n01,02,10")
    with pytest.raises(InputError, match="cannot be converted to min"):
        load_file(scenario, "direct", table)
    with pytest.raises(InputError, match="added up in minutes"):
        load_file(scenario, "direct", table, ReadOptions(unit="km"))
    with pytest.raises(InputError, match="needs trips"):
        load_file(Scenario(), "direct", table)
