"""Private, gated and seasonal roads serve those who live there, and nobody else."""

import heapq
import itertools
import math

import numpy as np
import pytest

from tests.streets import GATE, LEFT, LONG, SHORT, A, B, about, degrees, tagged

WEST, EAST = (-200, 0), (1200, 0)


@pytest.fixture
def town(ring):
    """The ring, with 200 m of street before A and after B."""
    ring.way(WEST, A)
    ring.way(B, EAST)
    return ring


def roughly(metres, mode, seconds=0):
    """Give or take the turns."""
    return pytest.approx(metres * SHORT[mode] / 1000 + seconds, abs=0.1 if mode == "walk" else 12)


@pytest.mark.parametrize(
    ("tags", "modes"),
    [
        ("access=private", "car bike walk"),
        ("access=permit", "car bike walk"),
        ("access=residents", "car bike walk"),
        ("access=no;private", "car bike walk"),
        ("access=customers", "car"),
        ("motor_vehicle=private", "car"),
        ("vehicle=private", "car bike"),
        ("access=private, foot=yes", "car bike"),
        ("highway=service, service=driveway, access=private", "car bike walk"),
        ("seasonal=summer", "car bike walk"),
        ("seasonal=spring;summer;autumn;winter", ""),
        ("winter_road=yes", "car bike walk"),
        ("motor_vehicle:conditional=no @ (Oct-Jun)", "car"),
        ("access:conditional=no @ Nov 15 - Apr 1, foot=yes", "car bike"),
        ("access=no, access:conditional=yes @ (May-Oct)", "car bike walk"),
        ("vehicle:conditional=no @ (22:00-06:00); no @ winter", "car bike"),
        ("access:conditional=no @ (Dec,Jan,Feb)", "car bike walk"),
        ("access:conditional=no @ (Dec 24-Dec 26)", ""),
        ("access:conditional=no @ (Mar-Apr 19:00-06:00)", ""),
        ("access:conditional=no @ (2019 Jan 05-2019 Jun 01)", ""),
        ("hgv:conditional=no @ (Nov-Apr), seasonal=no", ""),
    ],
)
def test_a_private_street_is_left_and_reached_but_is_no_short_cut(town, tags, modes):
    town.way(A, B, **tagged(tags))
    for mode in SHORT:
        assert town.seconds(WEST, EAST, mode) == roughly(7400 if mode in modes else 1400, mode)
        for start, end in itertools.permutations([(300, 0), EAST]):
            assert town.seconds(start, end, mode) == about(0.9 * SHORT[mode])
    is_seasonal = any(word in tags for word in ("seasonal", "winter", "conditional")) and bool(modes)
    assert ["1 seasonal road" in note for note in town.network().notes] == [True] * is_seasonal


@pytest.mark.parametrize("mode", SHORT)
@pytest.mark.parametrize(
    "tags",
    [
        "barrier=gate, access=private",
        "barrier=lift_gate, access=permit",
        "barrier=gate, locked=yes",
        "barrier=gate, access:conditional=no @ (Nov-Apr)",
    ],
)
def test_an_estate_with_a_gate_at_each_end(town, tags, mode):
    town.way(A, (100, 0), GATE, (900, 0), B)
    town.way(GATE, (500, -300))
    for gate in ((100, 0), (900, 0)):
        town.node(gate, tagged(tags))
    wait = 60 * (mode == "car")
    assert town.seconds(WEST, EAST, mode) == roughly(7400, mode)
    assert town.seconds((50, 0), EAST, mode) == roughly(7250, mode)
    assert town.seconds((500, -300), EAST, mode) == roughly(1000, mode, wait)
    assert town.seconds(WEST, (500, -300), mode) == roughly(1000, mode, wait)
    assert town.seconds((200, 0), (800, 0), mode) == roughly(600, mode)


@pytest.mark.parametrize("mode", SHORT)
def test_a_trip_from_one_private_street_to_another(town, mode):
    """Each lies behind a gate, a private street and a public one."""
    for x, side in ((-200, -1), (1200, 1)):
        corners = [(x + side * step, 0) for step in range(0, 500, 100)]
        town.node(corners[1], tagged("barrier=gate, access=private"))
        for ends, access in zip(itertools.pairwise(corners), ("yes", "private", "yes", "private"), strict=True):
            town.way(*ends, access=access)
    town.way(A, B, access="private")
    assert town.seconds((-600, 0), (1600, 0), mode) == roughly(8200, mode, 120 * (mode == "car"))


def test_those_on_a_road_for_residents_do_not_cut_through_a_private_one(ring):
    ring.way(A, GATE, access="destination")
    ring.way(GATE, B, access="private")
    ring.way(B, EAST)
    assert (ring.seconds((400, 0), EAST), ring.seconds(EAST, (400, 0))) == about((760, 760))
    assert ring.seconds((600, 0), (0, 100)) == about(70)


def test_a_private_wall_has_no_key(ring):
    ring.way(A, GATE, (900, 0))
    ring.node(GATE, tagged("barrier=wall, access=private"))
    assert ring.seconds((900, 0), (1000, 100)) == pytest.approx(18 + 10, abs=0.1), "it joins the nearest other road"


def test_a_large_estate_is_not_taken_for_the_outside(streets):
    streets.grid(4, 4, step=400)
    streets.way((0, 0), (0, -100), access="private")
    streets.way((1200, 0), (1200, -100), access="private")
    streets.way((0, -100), (0, -1000), (1200, -1000), (1200, -100), highway="tertiary")
    assert streets.seconds((0, -200), (1200, -200)) == about(280)


def test_a_private_drive_makes_no_junction_of_a_bend(ring):
    ring.way((0, 3000), (-100, 3000), access="private")
    assert ring.seconds(A, B) == about(LONG["car"])
    assert ring.seconds(A, (-100, 3000)) == about(310 + LEFT)


@pytest.mark.parametrize("seed", range(4))
def test_walks_equal_a_plain_search_that_enters_private_ground_only_to_stay(streets, seed):
    random = np.random.default_rng(seed)
    ways = {
        ends: random.random() < 0.3
        for x, y in itertools.product(range(0, 700, 100), repeat=2)
        for ends in (((x, y), (x + 100, y)), ((x, y), (x, y + 100)))
    }
    around = {point: [] for ends in ways for point in ends}
    for (one, other), is_private in ways.items():
        streets.way(one, other, access="private" if is_private else "yes")
        around[one].append((other, is_private))
        around[other].append((one, is_private))

    def search(start, step):
        """The metres to each (junction, whether the walker has gone in)."""
        queue, found = [(0, start, False)], {}
        while queue:
            so_far, at, is_in = heapq.heappop(queue)
            if (at, is_in) not in found:
                found[at, is_in] = so_far
                for to, is_private in around[at]:
                    if (then := step(at, to, is_private, is_in)) is not None:
                        heapq.heappush(queue, (so_far + 100, to, then))
        return found

    pieces = [{at for at, _ in search(one, lambda *step: None if step[2] else False)} for one in around]
    public = max(pieces, key=len)

    def step(at, to, is_private, is_in):
        if to in public:
            return None if is_in or (is_private and at in public) else False
        return is_in or at in public

    found = [search(start, step) for start in around]
    wanted = [[min(one.get((end, is_in), math.inf) for is_in in (False, True)) for end in around] for one in found]
    lon, lat = np.transpose([degrees(*point) for point in around])
    assert 0 < len(public) < len(around)
    assert streets.network("walk").minutes(lon, lat, lon, lat) == pytest.approx(0.012 * np.array(wanted), abs=0.01)
