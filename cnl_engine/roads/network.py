"""Prepared roads, and the times between places on them."""

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cnl_engine.errors import InputError
from cnl_engine.model import checks
from cnl_engine.model.utility import Floats, Ints
from cnl_engine.numerics.sparse import runs
from cnl_engine.roads.backdrop import Backdrop, read_backdrop
from cnl_engine.roads.extract import Extract, Report
from cnl_engine.roads.graph import Lists, graph_of
from cnl_engine.roads.hierarchy import Hierarchy, Ticks
from cnl_engine.roads.links import CLOSED, NEVER, TICKS_A_MINUTE, Segments, in_ticks, links_of
from cnl_engine.roads.modes import MODES, OFF_ROAD_KMH
from cnl_engine.roads.names import Settlements, Streets
from cnl_engine.roads.notes import notes_on
from cnl_engine.roads.snapping import Snapper
from cnl_engine.roads.ways import read_ways

USUAL_FARTHEST_KM = 1.0
_PAIRS_AT_ONCE = 512


@dataclass(frozen=True, eq=False)
class Stops:
    """Places as the directions of the links that they lie on."""

    access: NDArray[np.int8]  # of each place
    metres: NDArray[np.int32]  # from each place to its road; 0 if it has none
    # By place:
    place: Ints
    direction: Ints
    ticks: Ints  # from the direction's start
    off_road: Ints

    def __len__(self) -> int:
        return len(self.access)

    def __getitem__(self, places: Ints) -> "Stops":
        first, stop = (np.searchsorted(self.place, places, side) for side in ("left", "right"))
        kept, place = runs(first, stop - first), np.repeat(np.arange(len(places)), stop - first)
        of_places = self.access[places], self.metres[places]
        return Stops(*of_places, place, self.direction[kept], self.ticks[kept], self.off_road[kept])


@dataclass(frozen=True, eq=False, repr=False)
class RoadNetwork:
    """The roads of one extract for one mode. `load_roads` makes one. Only `minutes` and the first fields are public."""

    source: str  # the extract's name
    mode: str
    notes: tuple[str, ...]
    key: str  # of its file in the cache
    extract: str  # the digest of the extract
    backdrop: Backdrop
    segments: Segments  # those on which a trip can start or end
    is_main: NDArray[np.bool_]  # of each of them
    ticks: Ints  # of each direction
    exits: Lists
    entries: Lists
    hierarchy: Hierarchy
    settlements: Settlements = field(default_factory=Settlements)
    streets: Streets = field(default_factory=Streets)
    has_names: bool = True  # False if it was prepared by a release that read none

    @classmethod
    def prepare(cls, extract: Extract, mode: str, key: str, report: Report) -> "RoadNetwork":
        ways = read_ways(extract, mode, report)
        report("Joining the roads", 0.0)
        links = links_of(ways)
        is_startable = ways.of_each("is_startable")[links.way][links.segments.link] > 0
        if not is_startable.any():
            raise InputError(f"{extract.name} has no road on which a trip {MODES[mode]} can start or end.")
        graph, segments = graph_of(ways, links, mode), links.segments[is_startable]
        segments = replace(segments, depth=graph.depth[segments.link].astype(np.int8))
        notes = tuple(notes_on(extract, ways, links, graph.is_main))
        with ThreadPoolExecutor(1) as beside:  # the contraction leaves Python free
            is_stopped = threading.Event()
            backdrop = beside.submit(read_backdrop, extract, len(ways.ids), is_stopped.is_set)
            try:
                hierarchy = Hierarchy.of(graph.arcs, report)
                while not wait([backdrop], 0.2).done:
                    report("Drawing the main roads and the water", 1.0)
            finally:
                is_stopped.set()
        about = (extract.name, mode, notes, key, extract.digest, backdrop.result())
        roads = (segments, graph.is_main[segments.link], links.ticks, graph.exits, graph.entries, hierarchy)
        return cls(*about, *roads, ways.settlements, Streets.along(ways.names, ways.way, ways.lon, ways.lat))

    def __repr__(self) -> str:
        return f"RoadNetwork({self.source!r}, {self.mode!r})"

    def minutes(
        self, lon: ArrayLike, lat: ArrayLike, to_lon: ArrayLike, to_lat: ArrayLike, farthest: float = USUAL_FARTHEST_KM
    ) -> Floats:
        """From each of the first places (rows) to each of the others (columns).

        NaN where no road leads, or a place is outside the extract or over `farthest` km from a road.
        """
        starts, ends = self.stops(*_checked(lon, lat), farthest), self.stops(*_checked(to_lon, to_lat), farthest)
        table = np.empty((len(starts), len(ends)))
        for rows, columns, ticks in self.table(starts, ends):
            table[rows, columns] = np.where(ticks < NEVER, ticks / TICKS_A_MINUTE, np.nan)
        return table

    def stops(self, lon: Floats, lat: Floats, farthest: float) -> Stops:
        spots, segments = self._snapper.spots(lon, lat, 1000 * farthest), self.segments
        part = np.column_stack([spots.fraction, 1 - spots.fraction])
        ticks = segments.before[spots.segment] + np.rint(part * segments.along[spots.segment]).astype(np.int64)
        direction = 2 * segments.link[spots.segment, None] + np.arange(2)
        spot, side = np.nonzero(self.ticks[direction] != CLOSED)
        off_road = in_ticks(3.6 * spots.metres[spot] / OFF_ROAD_KMH[self.mode])
        metres = np.zeros(len(lon), dtype=np.int32)
        metres[spots.place] = np.rint(spots.metres)
        return Stops(spots.access, metres, spots.place[spot], direction[spot, side], ticks[spot, side], off_road)

    def table(self, starts: Stops, ends: Stops) -> Iterator[tuple[slice, slice, Ticks]]:
        """The ticks from starts (rows) to ends (columns), piece by piece. The searches set out from the fewer."""
        is_backward = len(ends) < len(starts)
        few, many = (ends, starts) if is_backward else (starts, ends)
        sources, targets = (
            Lists.of(len(doors), doors.row, self.hierarchy.rank[doors.state], doors.ticks)
            for doors in (self.doors(few, leaving=not is_backward), self.doors(many, leaving=is_backward))
        )
        order = np.argsort(many.direction, kind="stable")
        in_order = many.direction[order]
        for lanes, ticks in self.hierarchy.sweeps(sources, targets, is_backward):
            # A trip along a single link passes no state of the graph.
            ours = np.arange(*np.searchsorted(few.place, [lanes.start, lanes.stop]))
            first, stop = (np.searchsorted(in_order, few.direction[ours], side) for side in ("left", "right"))
            ours, theirs = np.repeat(ours, stop - first), order[runs(first, stop - first)]
            along = (many.ticks[theirs] - few.ticks[ours]) * (-1 if is_backward else 1)
            whole = np.where(along >= 0, along + few.off_road[ours] + many.off_road[theirs], NEVER).astype(np.int32)
            np.minimum.at(ticks, (many.place[theirs], few.place[ours] - lanes.start), whole)
            yield (slice(0, len(many)), lanes, ticks) if is_backward else (lanes, slice(0, len(many)), ticks.T)

    def pairs(self, starts: Stops, ends: Stops, start: Ints, end: Ints, report: Report) -> Ticks:
        """The ticks from each `start` to its `end`."""
        found, by_start = np.empty(len(start), dtype=np.int32), np.argsort(start, kind="stable")
        edges = np.searchsorted(start[by_start], np.arange(_PAIRS_AT_ONCE, len(starts), _PAIRS_AT_ONCE))
        for done, part in enumerate(np.split(by_start, edges)):
            report("Measuring the direct trips", done / (len(edges) + 1))
            (rows, row), (columns, column) = (np.unique(one[part], return_inverse=True) for one in (start, end))
            for down, across, ticks in self.table(starts[rows], ends[columns]):
                here = (row >= down.start) & (row < down.stop) & (column >= across.start) & (column < across.stop)
                found[part[here]] = ticks[row[here] - down.start, column[here] - across.start]
        return found

    def doors(self, stops: Stops, leaving: bool) -> Lists:
        """For each place, the graph's states that it reaches first, or is reached from last."""
        lists = self.exits if leaving else self.entries
        on_the_link = self.ticks[stops.direction] - stops.ticks if leaving else stops.ticks
        entry, stop = lists.entries(stops.direction)
        ticks = (stops.off_road + on_the_link)[stop] + lists.ticks[entry]
        return Lists.of(len(stops), stops.place[stop], lists.state[entry], ticks)

    @cached_property
    def _snapper(self) -> Snapper:
        return Snapper(self.segments, self.is_main)


def _checked(lon: ArrayLike, lat: ArrayLike) -> tuple[Floats, Floats]:
    lon, lat = np.atleast_1d(checks.numbers("The longitudes", lon), checks.numbers("The latitudes", lat))
    if lon.shape != lat.shape or lon.ndim != 1:
        raise InputError("Give as many longitudes as latitudes.")
    checks.refuse("longitude", lon, ~(np.abs(lon) <= 360), "it must lie between -360 and 360")
    checks.refuse("latitude", lat, ~(np.abs(lat) <= 90), "it must lie between -90 and 90")
    return lon, lat
