"""Ways cut into links that run from junction to junction.

Link k has two directions: 2k along its way, and 2k + 1 against it. Times are whole ticks, so sums are exact.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pyproj import Geod

from cnl_engine.model.utility import Floats, Ints
from cnl_engine.roads.modes import Barrier
from cnl_engine.roads.ways import Ways

TICKS_A_SECOND = 100
TICKS_A_MINUTE = 60 * TICKS_A_SECOND
CLOSED = -1
NEVER = 2**30  # the ticks where no road leads; twice this still fits 32 bits


@dataclass(frozen=True, eq=False)
class Segments:
    """The straight pieces of the links. An array of two columns has one for each direction."""

    lon: Floats  # (segments, 2): of its two ends
    lat: Floats
    link: Ints
    before: Ints  # ticks from the link's start to the segment's
    along: Ints  # ticks from one end to the other
    depth: NDArray[np.int8]  # see `through_traffic`; 0 until the graph is known

    def __getitem__(self, kept: NDArray[np.bool_]) -> "Segments":
        return Segments(*(values[kept] for values in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Links:
    segments: Segments
    way: Ints  # of each link
    metres: Floats
    # Of each direction:
    ticks: Ints  # or CLOSED
    head: Ints  # the junction where it ends
    bearing: Floats  # in which it sets out
    # Of each junction:
    node: Ints  # its id
    right: Ints  # that it takes to pass it

    @property
    def tail(self) -> Ints:
        return self.head[np.arange(len(self.head)) ^ 1]


def links_of(ways: Ways) -> Links:
    is_placed = ~np.isnan(ways.lon)
    # No segment bridges a node that the extract lacks.
    start = np.flatnonzero((np.diff(ways.way) == 0) & (np.diff(ways.node) != 0) & is_placed[1:] & is_placed[:-1])
    ends, way = np.column_stack([start, start + 1]), ways.way[start]
    node, ids = pd.factorize(ways.node[ends].ravel())
    node, degree = node.reshape(-1, 2), np.bincount(node)
    barriers = np.array([*ways.barriers.values(), Barrier()], dtype=float)
    delay, right, _ = barriers[pd.Index(list(ways.barriers), dtype=np.int64).get_indexer(ids)].T

    goes_on = (way[1:] == way[:-1]) & (node[1:, 0] == node[:-1, 1]) & ((degree == 2) & (right == 0))[node[1:, 0]]
    is_first = np.append(True, ~goes_on)[: len(way)]
    link, first = np.cumsum(is_first) - 1, np.flatnonzero(is_first)
    last = np.append(first[1:], len(link))[: len(first)] - 1

    lon, lat = ways.lon[ends], ways.lat[ends]
    onward, back, metres = Geod(ellps="WGS84").inv(lon[:, 0], lat[:, 0], lon[:, 1], lat[:, 1])
    kmh = np.column_stack([ways.of_each("forward"), ways.of_each("backward")])[way]
    seconds = 3.6 * metres[:, None] / np.where(kmh > 0, kmh, np.inf)
    timetable = ways.of_each("seconds")[way] * metres / np.maximum(np.bincount(way, metres)[way], 1e-9)
    along = in_ticks(np.where(timetable[:, None] > 0, timetable[:, None], seconds))
    with_delay = along + in_ticks(delay[node[:, ::-1]])

    total = np.cumsum(with_delay, axis=0)
    earlier = total - with_delay
    before = np.column_stack([earlier[:, 0] - earlier[first, 0][link], total[last, 1][link] - total[:, 1]])
    ticks = np.where(kmh[first] > 0, total[last] - earlier[first], CLOSED)
    junctions, head = np.unique(np.column_stack([node[last, 1], node[first, 0]]).ravel(), return_inverse=True)
    bearing = np.column_stack([onward[first], back[last]]).ravel()
    return Links(
        Segments(lon, lat, link, before, along, np.zeros(len(link), dtype=np.int8)),
        way[first],
        np.bincount(link, metres).astype(float),
        ticks.ravel(),
        head,
        bearing,
        ids[junctions],
        right[junctions].astype(np.intp),
    )


def in_ticks(seconds: Floats) -> Ints:
    return np.rint(seconds * TICKS_A_SECOND).astype(np.int64)
