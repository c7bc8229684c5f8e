"""Ferries, and the piers, platforms, car parks and squares that walkers use."""

import math

import pytest

from cnl_engine import InputError
from cnl_engine.roads.ferries import duration_seconds
from tests.streets import GATE, LONG, SHORT, A, B, about, tagged

WEST, ISLAND, FAR_SHORE, EAST = (-1000, 0), (1000, 0), (5000, 0), (6000, 0)
GUESS = 720 + 4 * 144  # the first km at 5 km/h, and four at 25
FERRY, ROUTE = {"route": "ferry"}, {"type": "route", "route": "ferry"}


@pytest.fixture
def shores(streets):
    """A km of street on each side of five km of water."""
    streets.way(WEST, A)
    streets.way(FAR_SHORE, EAST)
    streets.afloat = lambda mode="car": streets.seconds(WEST, EAST, mode) - 2 * SHORT[mode]
    return streets


@pytest.mark.parametrize(
    ("texts", "minutes"),
    [
        ("20|00:20|0:20|00:20:00|PT20M|PT1200S|20 min|20min|20 minutes|20-25|20;30|P0DT0H20M", 20),
        ("90|1:30|01:30 h|PT1H30M|PT1.5H|1.5 h|1,5 hours|1h30|1h 30m|1 hr 30 mins", 90),
        ("26:00|P1DT2H|1 day 2 hours", 26 * 60),
        ("7.5|00:07:30|PT7M30S", 7.5),
        ("|soon|P|1:2:3:4|5 km|-5", 0),
    ],
)
def test_durations_in_all_their_spellings(texts, minutes):
    assert {text: duration_seconds(text) for text in texts.split("|")} == dict.fromkeys(texts.split("|"), 60 * minutes)


@pytest.mark.parametrize(("tags", "seconds"), [("duration=00:20", 1200), ("duration=soon", GUESS), ("", GUESS)])
def test_a_ferry_takes_its_time_and_a_guess_is_said(shores, tags, seconds):
    shores.way(A, ISLAND, FAR_SHORE, tags=FERRY | tagged(tags))
    shores.way(A, (0, 9000), tags=FERRY)  # it leads nowhere, so its time does not matter
    assert shores.afloat() == about(seconds)
    said = "no duration for 1 ferry, so any time by way of it is a guess. Its 5.0 km count as 22 minutes, at 14 km/h."
    assert [said in note for note in shores.network().notes] == [True] * (seconds == GUESS)
    assert math.isnan(shores.seconds(WEST, (2500, 0))), "nobody gets off in midstream"


@pytest.mark.parametrize("is_on_the_route", [False, True])
@pytest.mark.parametrize(
    ("tags", "modes"),
    [
        ("", "car bike walk"),
        ("motor_vehicle=no", "bike walk"),
        ("ferry=footway", "bike walk"),
        ("foot=yes", "bike walk"),
        ("foot=yes, bicycle=no", "walk"),
        ("access=no, foot=yes", "walk"),
        ("foot=yes, motorcar=yes", "car bike walk"),
        ("foot=yes, ferry=secondary", "car bike walk"),
        ("ferry=path, motor_vehicle=yes", "car bike walk"),
        ("foot=no, bicycle=no", "car"),
    ],
)
def test_whom_a_ferry_takes(shores, tags, modes, is_on_the_route):
    tags = tagged(tags) | {"duration": "20"}
    way = shores.way(A, FAR_SHORE, tags=FERRY | ({} if is_on_the_route else tags))
    shores.relate([way], ROUTE | (tags if is_on_the_route else {}))
    assert [shores.afloat(mode) for mode in SHORT] == about([1200 if mode in modes else math.nan for mode in SHORT])


@pytest.mark.parametrize(("first", "to_the_island"), [({}, 600), (FERRY, 600), (FERRY | {"duration": "15"}, 900)])
def test_a_route_shares_its_duration_among_its_ways(shores, first, to_the_island):
    ways = shores.way(A, ISLAND, tags=first), shores.way(ISLAND, FAR_SHORE, tags={})
    shores.way(ISLAND, (1000, 100))
    shores.relate([1, *ways], ROUTE | {"duration": "00:50"})  # with the street that leads to it
    assert shores.afloat("walk") == about(3000)
    assert shores.seconds(WEST, (1000, 100), "walk") == about(792 + to_the_island)
    assert shores.network("walk").notes == ()


def test_a_route_that_the_extract_holds_in_part_is_guessed(shores):
    shores.relate([shores.way(A, FAR_SHORE, tags=FERRY), 99], ROUTE | {"duration": "09:00"})
    assert shores.afloat() == about(GUESS)


def test_a_car_does_not_get_the_time_of_the_passenger_boat(shores):
    way = shores.way(A, FAR_SHORE, tags=FERRY)
    shores.relate([way], ROUTE | tagged("duration=10, motor_vehicle=no"))
    shores.relate([way], ROUTE | tagged("duration=30, motor_vehicle=yes"))
    assert (shores.afloat(), shores.afloat("walk")) == about((1800, 600))


def test_a_car_uses_a_pier_that_leads_to_its_ferry(shores):
    for ends in ((A, (50, 0)), ((50, 0), (100, 0)), ((4900, 0), FAR_SHORE)):
        shores.way(*ends, tags={"man_made": "pier"})
    shores.way((100, 0), (4900, 0), tags=FERRY | {"duration": "20"})
    assert [shores.afloat(mode) - 1200 for mode in SHORT] == about([72, 180, 144])


@pytest.mark.parametrize("form", ["closed way", "multipolygon"])
@pytest.mark.parametrize(
    ("tags", "is_walked"),
    [
        ("highway=pedestrian, area=yes", True),
        ("man_made=pier", True),
        ("railway=platform", True),
        ("public_transport=platform", True),
        ("amenity=parking", True),
        ("place=square", True),
        ("amenity=parking, access=private", False),
        ("amenity=parking, parking=underground", False),
        ("railway=platform, foot=no, bicycle=no", False),
        ("landuse=grass", False),
    ],
)
def test_an_area_is_walked_along_its_edge(ring, form, tags, is_walked):
    halves = (A, (0, -50), (1000, -50), B), (B, (1000, 80), (0, 80), A)
    if form == "closed way":
        ring.way(*halves[0], *halves[1][1:], tags=tagged(tags))
    else:
        ring.relate([ring.way(*half, tags={}) for half in halves], {"type": "multipolygon"} | tagged(tags), "outer")
    wanted = [LONG["car"], 990, 792] if is_walked else list(LONG.values())
    assert [ring.seconds(A, B, mode) for mode in LONG] == about(wanted)


def test_a_car_park_alone_is_no_network(streets):
    streets.way(A, B, (0, 900), A, tags={"amenity": "parking"})
    with pytest.raises(InputError, match="no road on which a trip on foot can start"):
        streets.network("walk")


def test_a_car_park_that_joins_no_way_is_left_out(streets):
    streets.way(A, B)
    streets.way((0, 100), (0, 900), (1000, 900), (1000, 100), (0, 100), tags={"amenity": "parking"})
    assert streets.seconds((500, 100), GATE, "walk") == pytest.approx(72, abs=0.3)
