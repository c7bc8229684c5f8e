"""Each rule of the road, against seconds worked out by hand."""

import itertools
import math

import pytest

from tests.streets import GATE, LEFT, LONG, RIGHT, SHORT, U_TURN, A, B, about, degrees, tagged


@pytest.mark.parametrize(
    ("tags", "kmh"),
    [
        ({"highway": "residential"}, 25),
        ({"highway": "primary"}, 65),
        ({"highway": "service"}, 15),
        ({"highway": "primary", "maxspeed": "50"}, 40),
        ({"highway": "primary", "maxspeed": "50 km/h"}, 40),
        ({"highway": "primary", "maxspeed": "30 mph"}, 30 * 1.609344 * 0.8),
        ({"highway": "primary", "maxspeed": "30mph"}, 30 * 1.609344 * 0.8),
        ({"highway": "primary", "maxspeed": "DE:rural"}, 80),
        ({"highway": "primary", "maxspeed": "RO:urban"}, 40),
        ({"highway": "primary", "maxspeed:type": "DE:zone30"}, 24),
        ({"highway": "primary", "zone:maxspeed": "DE:30"}, 24),
        ({"highway": "primary", "zone:traffic": "DE:urban"}, 40),
        ({"highway": "primary", "source:maxspeed": "RU:urban"}, 48),
        ({"highway": "primary", "maxspeed": "70", "source:maxspeed": "RU:urban"}, 56),
        ({"highway": "primary", "source:maxspeed": "2019-05-01 survey"}, 65),
        ({"highway": "primary", "maxspeed:hgv": "30"}, 65),
        ({"highway": "trunk", "maxspeed": "none"}, 112),
        ({"highway": "primary", "maxspeed": "none"}, 65),
        ({"highway": "primary", "maxspeed": "signals"}, 65),
        ({"highway": "primary", "maxspeed": "0"}, 65),
        ({"highway": "primary", "maxspeed": "100", "maxspeed:forward": "50"}, 40),
        ({"highway": "primary", "maxspeed": "100", "maxspeed:backward": "50"}, 80),
        ({"highway": "primary", "surface": "cobblestone"}, 30),
        ({"highway": "track", "motor_vehicle": "yes"}, 10),
    ],
)
def test_the_speed_of_a_car(streets, tags, kmh):
    streets.way(A, B, tags=tags)
    assert streets.seconds(A, B) == about(3600 / kmh)


@pytest.mark.parametrize(
    ("tags", "seconds"),
    [
        ({}, (100, 240, 720)),
        ({"access": "no"}, (None, None, None)),
        ({"access": "private"}, (None, None, None)),
        ({"access": "no", "foot": "yes"}, (None, None, 720)),
        ({"access": "no", "motorcar": "yes"}, (100, None, None)),
        ({"vehicle": "no"}, (None, None, 720)),
        ({"motor_vehicle": "agricultural;forestry"}, (None, 240, 720)),
        ({"motor_vehicle:backward": "no"}, (100, 240, 720)),
        ({"motor_vehicle:forward": "no"}, (None, 240, 720)),
        ({"bicycle": "no", "foot": "no"}, (100, None, None)),
        ({"bicycle": "dismount"}, (100, 900, 720)),
        ({"maxheight": "1.8"}, (None, 240, 720)),
        ({"maxheight": "6'2\""}, (None, 240, 720)),
        ({"maxweight": "1.5"}, (None, 240, 720)),
        ({"maxweight": "3.5", "maxheight": "7'", "maxlength": "10 m", "hgv": "no", "goods": "no"}, (100, 240, 720)),
        ({"motor_vehicle:conditional": "no @ (weight>7.5)", "oneway:hgv": "-1"}, (100, 240, 720)),
        ({"access": "no", "hgv": "yes"}, (None, None, None)),
        ({"smoothness": "impassable"}, (None, None, 720)),
        ({"impassable": "yes"}, (None, None, None)),
        ({"status": "impassable"}, (None, None, None)),
        ({"highway": "bridleway"}, (None, 900, 720)),
        ({"highway": "bridleway", "foot": "no", "bicycle": "no"}, (None, None, None)),
        ({"highway": "footway"}, (None, 900, 720)),
        ({"highway": "footway", "bicycle": "yes"}, (None, 240, 720)),
        ({"highway": "cycleway"}, (None, 240, 720)),
        ({"highway": "track", "surface": "gravel"}, (None, 360, 960)),
        ({"highway": "motorway"}, (100, None, None)),
        ({"highway": "trunk", "motorroad": "yes"}, (100, None, None)),
        ({"highway": "construction"}, (None, None, None)),
        ({"oneway": "yes"}, (100, 240, 720)),
        ({"oneway": "-1"}, (None, 900, 720)),
        ({"oneway": "-1", "oneway:bicycle": "no"}, (None, 240, 720)),
        ({"oneway": "-1", "cycleway:left": "opposite_lane"}, (None, 240, 720)),
        ({"oneway": "reversible", "foot": "no"}, (None, None, None)),
        ({"oneway:foot": "-1"}, (100, 240, None)),
    ],
)
def test_who_may_use_a_way(ring, tags, seconds):
    """None stands for the long way round."""
    ring.way(A, B, **tags)
    wanted = [short or LONG[mode] for mode, short in zip(LONG, seconds, strict=True)]
    assert [ring.seconds(A, B, mode) for mode in LONG] == about(wanted)


@pytest.mark.parametrize("tags", [{"oneway": "yes"}, {"junction": "roundabout"}, {"highway": "motorway"}])
def test_one_way_streets_make_the_way_back_longer(ring, tags):
    ring.way(A, B, **tags)
    assert (ring.seconds(A, B), ring.seconds(B, A)) == about((100, 700))


def test_two_places_on_one_link(ring):
    ring.way(A, B, oneway="yes")
    first, second = (200, 0), (700, 0)
    assert (ring.seconds(first, second), ring.seconds(second, first), ring.seconds(first, first)) == about((50, 750, 0))
    assert ring.seconds(second, first, "walk") == about(360)
    starts = zip(degrees(*first), degrees(900, 0), strict=True)  # more starts than ends, so the search runs backward
    assert 60 * ring.network().minutes(*starts, *degrees(*second))[:, 0] == about([50, 780])


def test_of_two_parallel_roads_the_quicker_counts(streets):
    streets.way((-100, 0), A)
    streets.way(A, B, tags={"highway": "footway", "surface": "sand"})
    streets.way(A, B)
    streets.way(B, (1100, 0))
    assert streets.seconds((-100, 0), (1100, 0), "walk") == about(864)


@pytest.mark.parametrize(
    ("tags", "delays"),
    [
        ({"barrier": "bollard"}, (None, 0, 0)),
        ({"barrier": "bollard", "motor_vehicle": "yes"}, (0, 0, 0)),
        ({"barrier": "bollard", "bicycle": "no"}, (None, None, 0)),
        ({"barrier": "gate"}, (60, 0, 0)),
        ({"barrier": "gate", "access": "private"}, (None, None, None)),
        ({"barrier": "toll_booth"}, (0, 0, 0)),
        ({"barrier": "height_restrictor", "maxheight": "1.9"}, (None, 0, 0)),
        ({"barrier": "fence"}, (None, None, None)),
        ({"highway": "traffic_signals"}, (2, 2, 2)),
    ],
)
def test_barriers_and_signals(ring, tags, delays):
    ring.way(A, GATE, B)
    ring.node(GATE, tags)
    wanted = [LONG[mode] if delay is None else SHORT[mode] + delay for mode, delay in zip(LONG, delays, strict=True)]
    assert [ring.seconds(A, B, mode) for mode in LONG] == about(wanted)
    assert (ring.seconds(A, (400, 0)), ring.seconds((600, 0), B), ring.seconds(B, (600, 0))) == about((40, 40, 40))


@pytest.fixture
def crossing(streets):
    """Four dead ends of 500 m."""
    ends = {"south": (0, -500), "north": (0, 500), "west": (-500, 0), "east": (500, 0)}
    streets.arms = {name: streets.way(end, A) for name, end in ends.items()}
    streets.from_south = lambda mode="car": [streets.seconds(ends["south"], ends[to], mode) for to in list(ends)[1:]]
    return streets


def test_turning_costs_more_across_the_traffic(crossing):
    assert crossing.from_south() == about([100, 100 + LEFT, 100 + RIGHT])
    assert crossing.from_south("walk") == about([720] * 3)


def test_where_roundabouts_run_clockwise_the_right_turn_costs_more(crossing):
    corners = [(0, 500), (-20, 520), (0, 540), (20, 520), (0, 500)]
    for start, end in itertools.pairwise(corners):
        crossing.way(start, end, junction="roundabout")
    assert crossing.from_south()[1:] == about([100 + RIGHT, 100 + LEFT])


BY_THE_EAST = 200 + RIGHT + U_TURN  # to the west, after turning round at the east end


@pytest.mark.parametrize(
    ("kind", "to", "tags", "seconds"),
    [
        ("no_left_turn", "west", {}, [100, BY_THE_EAST, 100 + RIGHT]),
        ("only_straight_on", "north", {}, [100, BY_THE_EAST, 200 + U_TURN + LEFT]),
        (None, "west", {"restriction:motorcar": "no_left_turn"}, [100, BY_THE_EAST, 100 + RIGHT]),
        (None, "west", {"restriction:hgv": "no_left_turn"}, [100, 100 + LEFT, 100 + RIGHT]),
        ("no_left_turn", "west", {"type": "restriction:hgv"}, [100, 100 + LEFT, 100 + RIGHT]),
        ("no_left_turn", "west", {"type": "restriction:motorcar"}, [100, BY_THE_EAST, 100 + RIGHT]),
        ("no_left_turn", "west", {"except": "hgv"}, [100, BY_THE_EAST, 100 + RIGHT]),
        ("no_left_turn", "west", {"except": "psv;motorcar"}, [100, 100 + LEFT, 100 + RIGHT]),
        ("no_right_turn_on_red", "east", {}, [100, 100 + LEFT, 100 + RIGHT]),
    ],
)
def test_turn_restrictions(crossing, kind, to, tags, seconds):
    crossing.restrict(kind, crossing.arms["south"], A, crossing.arms[to], **tags)
    assert crossing.from_south() == about(seconds)
    assert crossing.from_south("walk") == about([720] * 3)


@pytest.mark.parametrize(("tags", "seconds"), [({}, 480 + RIGHT + 7.5), ({"except": "bicycle"}, 240 + LEFT)])
def test_a_restriction_binds_bicycles_unless_it_says_otherwise(crossing, tags, seconds):
    crossing.restrict("no_left_turn", crossing.arms["south"], A, crossing.arms["west"], **tags)
    assert crossing.from_south("bike")[1] == about(seconds)


def test_a_restriction_whose_ways_do_not_meet_is_passed_over(crossing):
    crossing.restrict("only_left_turn", crossing.arms["south"], A, 999)
    assert crossing.from_south() == about([100, 100 + LEFT, 100 + RIGHT])


@pytest.mark.parametrize("kind", ["no_u_turn", "only_left_turn"])
def test_a_restriction_through_a_way_binds_only_those_who_came_that_way(crossing, kind):
    middle = crossing.arms["west"]
    down, up = crossing.way((-500, 0), (-500, -500)), crossing.way((-500, 0), (-500, 500))
    crossing.restrict(kind, crossing.arms["south"], [middle], down if kind == "no_u_turn" else up)
    assert crossing.seconds((0, 500), (-500, -500)) == about(150 + RIGHT + LEFT)
    assert crossing.seconds((0, -500), (-500, 500)) == about(150 + LEFT + RIGHT)
    by_the_north_west = 250 + LEFT + RIGHT + U_TURN
    wanted = BY_THE_EAST + 50 + LEFT if kind == "no_u_turn" else by_the_north_west
    assert crossing.seconds((0, -500), (-500, -500)) == about(min(wanted, by_the_north_west))


def test_a_road_for_residents_is_no_short_cut(ring):
    ring.way((0, -200), A)
    ring.way((1000, -200), B)
    ring.way(A, GATE, B, motor_vehicle="destination")
    ring.way(GATE, (500, -300))  # open to all, but only reached through the other
    assert ring.seconds((0, -200), (1000, -200)) == about(740)
    assert ring.seconds((0, -200), (900, 0)) == about(110 + RIGHT)
    assert ring.seconds((100, 0), (1000, -200)) == about(110 + RIGHT)
    assert ring.seconds((0, -200), (500, -300)) == about(100 + 2 * RIGHT)
    assert ring.seconds((0, -200), (1000, -200), "bike") == about(336 + 2 * RIGHT)


def test_the_way_to_the_road_counts(streets):
    streets.way(A, B)
    assert streets.seconds((200, 100), (700, -50)) == pytest.approx(50 + 150 / 20 * 3.6, abs=0.2)
    assert streets.seconds((200, 100), (700, -50), "walk") == pytest.approx(650 / 5 * 3.6, abs=0.5)


@pytest.mark.parametrize(
    "tags", ["covered=yes", "layer=-1", "tunnel=building_passage", "bridge=no", "highway=trunk", "layer=0"]
)
def test_a_trip_starts_on_a_road_at_the_level_of_the_doors(streets, tags):
    streets.way((0, 300), (1000, 300))
    streets.way((0, 300), A, B, (1000, 300), **tagged(tags))
    assert streets.seconds(GATE, (1000, 300)) == about(80)


@pytest.mark.parametrize(
    "tags",
    [
        "highway=motorway",
        "highway=motorway_link",
        "highway=trunk, motorroad=yes",
        "tunnel=yes",
        "tunnel=avalanche_protector",
        "bridge=yes",
        "bridge=viaduct",
        "layer=1",
        "layer=-2",
        "layer=-1, covered=yes",
        "location=underground",
        "level=-1",
    ],
)
def test_no_trip_starts_on_a_motorway_on_a_bridge_or_in_a_tunnel(streets, tags):
    tags = tagged(tags)
    streets.way((0, 300), (1000, 300))
    streets.way((0, 300), A, B, (1000, 300), **tags)
    assert streets.seconds(GATE, (1000, 300)) == pytest.approx(300 / 20 * 3.6 + 50, abs=0.2)


def test_a_stray_piece_of_road_is_passed_over_but_a_town_on_an_island_is_not(streets):
    streets.way((-9000, -600), (9000, -600))
    streets.way((3000, -500), (3200, -500))
    streets.grid(18, 18, step=10)
    assert streets.seconds((3100, -500), (3600, -600)) == pytest.approx(18 + 50, abs=1.5)
    assert streets.seconds(A, (100, 0)) == pytest.approx(10, abs=0.2)
    assert math.isnan(streets.seconds(A, (0, -600)))


def test_no_road_is_drawn_across_nodes_that_the_extract_lacks(ring):
    ring.way(A, (300, 0), GATE, (700, 0), B)
    ring.missing = {GATE}
    assert (ring.seconds(A, B), ring.seconds(A, (300, 0))) == about((700, 30))
