"""Tables on random towns, against searches that owe nothing to the hierarchy, or to the graph."""

import heapq
import itertools
import math

import numpy as np
import pytest
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from cnl_engine.roads import network as network_module
from cnl_engine.roads.graph import Lists
from cnl_engine.roads.hierarchy import Hierarchy
from cnl_engine.roads.links import NEVER
from tests.streets import degrees


@pytest.mark.parametrize("seed", range(12))
def test_the_hierarchy_equals_scipys_dijkstra(seed):
    """With parallel arcs, loops, arcs of no length, a hub, and states that reach nothing."""
    random = np.random.default_rng(seed)
    states = int(random.integers(2, 300))
    source, target = random.integers(states, size=(2, int(states * random.uniform(0.5, 4))))
    source[: len(source) // 8] = target[-len(source) // 8 :][: len(source) // 8] = 0
    ticks = random.integers(0, 5 if seed % 2 else 9000, len(source))
    dense = np.full((states, states), np.inf)
    np.minimum.at(dense, (source, target), ticks)
    row, column = np.nonzero(np.isfinite(dense))
    wanted = np.minimum(dijkstra(csr_array((dense[row, column], (row, column)), shape=dense.shape)), NEVER)
    hierarchy = Hierarchy.of(Lists.of(states, source, target, ticks), lambda *_: None)
    some = random.permutation(states)[: states // 3 + 1]
    everyone, few = (
        Lists.of(len(one), np.arange(len(one)), one, 0 * one) for one in (hierarchy.rank, hierarchy.rank[some])
    )
    forward, backward = (
        np.hstack([part for _, part in hierarchy.sweeps(everyone, few, back)]) for back in (False, True)
    )
    assert np.array_equal(forward.T, wanted[:, some])
    assert np.array_equal(backward, wanted[some])


class Town:
    """A crooked grid with one-way streets, gates and restrictions, and a driver who remembers the last two streets."""

    def __init__(self, streets, seed):
        random = np.random.default_rng(seed)
        at = {
            cell: tuple(300 * np.array(cell) + random.integers(-70, 70, 2))
            for cell in itertools.product(range(5), repeat=2)
        }
        self.seconds, self.way, self.banned, self.delay = {}, {}, set(), {}
        for (x, y), (east, north) in itertools.product(at, ((1, 0), (0, 1))):
            if (x + east, y + north) in at and random.random() < 0.9:
                ends = (at[x, y], at[x + east, y + north])[:: random.choice([1, -1])]
                limit, is_one_way = random.choice([20, 50, 90]), random.random() < 0.25
                way = streets.way(*ends, maxspeed=str(limit), oneway="yes" if is_one_way else "no")
                for street in [ends, ends[::-1]][: 2 - is_one_way]:
                    self.seconds[street], self.way[street] = math.dist(*ends) / (0.8 * limit / 3.6), way
        for point in list(streets.nodes)[3::9]:
            streets.node(point, {"barrier": "gate"})
            self.delay[point] = 60
        for _ in range(25):
            path = [list(self.way)[random.integers(len(self.way))]]
            for _ in range(random.integers(1, 3)):
                path += [onward[random.integers(len(onward))]] if (onward := self.onward(path[-1])) else []
            if len(path) > 1:
                via = path[0][1] if len(path) == 2 else [self.way[path[1]]]
                streets.restrict("no_left_turn", self.way[path[0]], via, self.way[path[-1]])
                self.banned.add(tuple(path))

    def onward(self, street):
        return [other for other in self.way if other[0] == street[1] and other != street[::-1]]

    def turn(self, street, other):
        (a, b), (c, d) = np.subtract(street[1], street[0]), np.subtract(other[1], other[0])
        angle, is_back = math.degrees(math.atan2(b * c - a * d, a * c + b * d)), other == street[::-1]
        bias = 1.075 if angle >= 0 else 1 / 1.075
        is_junction = len({way for one, way in self.way.items() if street[1] in one}) > 2
        return 27.5 if is_back else is_junction * 7.5 / (1 + math.exp(6.5 * bias - 13 / bias * abs(angle) / 180))

    def from_the_middle_of(self, start):
        """The seconds to the middle of each way."""
        queue = [(-self.seconds[one] / 2, (one,)) for one in (start, start[::-1]) if one in self.way]
        seen, found = set(), {self.way[start]: 0}
        heapq.heapify(queue)
        while queue:
            so_far, path = heapq.heappop(queue)
            if path in seen:
                continue
            seen.add(path)
            street = path[-1]
            found[self.way[street]] = min(found.get(self.way[street], math.inf), so_far + self.seconds[street] / 2)
            allowed = [other for other in self.onward(street) if (street, other) not in self.banned]
            for other in allowed or [street[::-1]] * (street[::-1] in self.way):
                if (*path, other) not in self.banned:
                    then = so_far + self.seconds[street] + self.delay.get(street[1], 0) + self.turn(street, other)
                    heapq.heappush(queue, (then, (street, other)))
        return found


@pytest.mark.parametrize("seed", range(8))
def test_tables_equal_a_plain_search_of_the_streets(streets, seed, monkeypatch):
    town, network = Town(streets, seed), streets.network()
    one_of_each = list({way: street for street, way in town.way.items()}.values())
    lon, lat = np.transpose([degrees(*np.mean(street, axis=0)) for street in one_of_each])
    stops = network.stops(lon, lat, 1)
    kept = np.unique(stops.place[stops.off_road < 2])  # the others are on no main part, and go to the nearest that is
    found = [town.from_the_middle_of(one_of_each[row]) for row in kept]
    wanted = np.array([[one.get(town.way[one_of_each[row]], np.nan) for row in kept] for one in found]) / 60
    lon, lat = lon[kept], lat[kept]
    assert len(kept) > 20
    assert network.minutes(lon, lat, lon, lat) == pytest.approx(wanted, abs=0.003, nan_ok=True)
    assert network.minutes(lon, lat, lon[:5], lat[:5]) == pytest.approx(wanted[:, :5], abs=0.003, nan_ok=True)

    monkeypatch.setattr(network_module, "_PAIRS_AT_ONCE", 7)
    start, end = np.random.default_rng(seed).integers(len(kept), size=(2, 60))
    ticks = network.pairs(stops[kept], stops[kept], start, end, lambda *_: None)
    assert np.where(ticks < NEVER, ticks / 6000, np.nan) == pytest.approx(wanted[start, end], abs=0.003, nan_ok=True)


def test_each_place_goes_to_its_nearest_road(streets):
    random = np.random.default_rng(0)
    corners = [
        tuple(point) for point in np.cumsum(random.normal(0, 1, (300, 2)) * random.choice([3, 200], (300, 1)), 0)
    ]
    streets.way(*corners)
    points = random.uniform(np.min(corners, axis=0) - 900, np.max(corners, axis=0) + 900, (400, 2))
    stops = streets.network("walk").stops(*np.transpose([degrees(*point) for point in points]), 0.5)
    metres = shapely.distance(shapely.LineString(corners), shapely.points(points))
    assert stops.off_road / 72 == pytest.approx(metres[stops.place], rel=0.004, abs=0.03)
    assert not stops.access[metres < 495].any()
    assert stops.access[metres > 505].all()


def test_many_short_pieces_nearby_do_not_hide_the_nearest_road(streets):
    streets.way((0, 0), (49, 0))
    streets.way((0, 0), (0, 15), *((x / 2, 15) for x in range(1, 20)))
    assert streets.network("walk").stops(*np.transpose([degrees(5, 1)]), 1).off_road / 72 == pytest.approx(
        [1, 1], abs=0.03
    )
