"""Measuring the times by road that a scenario lacks, and looking up those that it holds."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, hstack, vstack

from cnl_engine.errors import InputError
from cnl_engine.model.utility import Customers, Floats, Ints
from cnl_engine.roads.extract import Report
from cnl_engine.roads.links import NEVER, TICKS_A_MINUTE
from cnl_engine.roads.network import Stops
from cnl_engine.scenario.facilities import Facilities
from cnl_engine.scenario.journeys import Journeys
from cnl_engine.scenario.layer import FACILITY_ROLES, Layer
from cnl_engine.scenario.roads import MOST_PAIRS, Block, DirectTimes, Points, Roads, Times, points_of

MOST_SEARCHED = 5_000_000_000  # pairs, of which a cut-off keeps some
_NARROW = 32  # a block of fewer places is measured again with the next, or each click would leave one


def measured(
    roads: Roads,
    demand: Layer,
    facilities: Facilities,
    journeys: Journeys,
    cutoff: float | None,
    report: Report | None = None,
) -> Roads:
    """`roads` with all the times that these need. Raises InputError if some are lacking and so is the network."""
    legs = [name for name, leg in journeys.legs.items() if leg.by == "roads"] if demand.are_trips else ["to_site"]
    reach = None if cutoff is None or (demand.are_trips and journeys.by_detour) else cutoff * roads.speed_factor
    wanted = (demand.digest, *(facilities.layer(role).digest for role in FACILITY_ROLES), *legs, reach)
    if wanted == roads.measured_for:
        return roads
    report, places = report or (lambda *_: None), points_of(facilities.places.lon, facilities.places.lat)
    starts, inward, onward, direct = points_of(demand.lon, demand.lat), None, None, None
    most = MOST_PAIRS // (2 if {"to_site", "onward"} <= {*legs} else 1)
    if "to_site" in legs:
        inward = _covering(roads, roads.inward, starts, places, reach, True, most, report)
    if "onward" in legs:
        onward = _covering(roads, roads.onward, points_of(*demand.ends), places, reach, False, most, report)
    if "direct" in legs:
        direct = _direct(roads, starts, points_of(*demand.ends), report)
    return replace(roads, inward=inward, onward=onward, direct=direct, measured_for=wanted)


def _stops(roads: Roads, points: Points) -> Stops:
    return roads.network.stops(points.real, points.imag, roads.farthest)


def _covering(
    roads: Roads,
    times: Times | None,
    points: Points,
    places: Points,
    reach: float | None,
    inward: bool,
    most: int,
    report: Report,
) -> Times:
    stops = None
    if times is None or (times.rows(points) < 0).any() or not _serves(times.reach, reach, roads):
        stops = _stops(roads, distinct := np.unique(points))
        times = Times(distinct, stops.access, stops.metres, reach)
    places = np.unique(places)
    block = times.columns(places)[0]
    used = np.bincount(block[block >= 0], minlength=len(times.blocks))
    is_lacking = (block < 0).any()
    worth_keeping = (max(_NARROW, len(one.places) // 2) if is_lacking else 1 for one in times.blocks)
    kept = tuple(one for one, count, least in zip(times.blocks, used, worth_keeping, strict=True) if count >= least)
    times = replace(times, blocks=kept)
    if not is_lacking:
        return times
    places, room = places[times.columns(places)[0] < 0], most - sum(one.held.size for one in kept)
    stops = _stops(roads, times.points) if stops is None else stops
    return replace(times, blocks=(*kept, _block(roads, stops, places, times.reach, inward, room, report)))


def _serves(held: float | None, wanted: float | None, roads: Roads) -> bool:
    """Times that reach too far are measured again where that is possible, to hold no more than is needed."""
    reaches_further = held is None or (wanted is not None and held >= wanted)
    return held == wanted or (reaches_further and not roads.is_at_hand)


def _block(
    roads: Roads, points: Stops, places: Points, reach: float | None, inward: bool, room: int, report: Report
) -> Block:
    shape = len(points), len(places)
    too_many = InputError(
        f"The times by road from {shape[0]:,} demand points to {shape[1]:,} places are over the limit of "
        f"{MOST_PAIRS:,} pairs held, or {MOST_SEARCHED:,} measured. Set a shorter longest trip, merge the demand "
        "points into larger areas, or use fewer places."
    )
    if shape[0] * shape[1] > (room if reach is None else MOST_SEARCHED):
        raise too_many
    # One tick more than is needed, so that no rounding drops a trip of exactly the cut-off.
    ends, longest = _stops(roads, places), NEVER - 1 if reach is None else min(reach * TICKS_A_MINUTE + 1, NEVER - 1)
    whole, pieces, done = np.zeros(shape if reach is None else (0, 0), dtype=np.int32), [], 0
    for rows, columns, ticks in roads.network.table(*((points, ends) if inward else (ends, points))):
        rows, columns, ticks = (rows, columns, ticks) if inward else (columns, rows, ticks.T)
        held = (ticks + 1) * (ticks <= longest)
        if reach is None:
            whole[rows, columns] = held
        else:
            pieces.append(csr_array(held))
            if (room := room - pieces[-1].size) < 0:
                raise too_many
        report("Measuring the trips by road", (done := done + ticks.size) / max(shape[0] * shape[1], 1))
    about = places, ends.access, ends.metres
    if not pieces:
        return Block(*about, whole if reach is None else csr_array(shape, dtype=np.int32))
    return Block(*about, (hstack if pieces[0].shape[0] == shape[0] else vstack)(pieces, format="csr"))


def _direct(roads: Roads, starts: Points, ends: Points, report: Report) -> DirectTimes:
    if roads.direct is not None and (roads.direct.rows(starts, ends) >= 0).all():
        return roads.direct
    (starts, start), (ends, end) = np.unique(starts, return_inverse=True), np.unique(ends, return_inverse=True)
    start, end = np.divmod(np.unique(start * len(ends) + end), len(ends))
    ticks = roads.network.pairs(_stops(roads, starts), _stops(roads, ends), start, end, report)
    return DirectTimes(starts[start], ends[end], (ticks + 1) * (ticks < NEVER))


@dataclass(frozen=True, eq=False)
class ByRoad:
    """Held times, lined up with the demand and some facilities."""

    roads: Roads
    times: Times
    row: Ints
    block: Ints
    column: Ints

    @classmethod
    def of(cls, roads: Roads, times: Times | None, points: Points, places: Points) -> "ByRoad":
        assert times is not None
        return cls(roads, times, times.rows(points), *times.columns(places))

    def cells(self, customers: Customers, columns: Ints) -> Floats:
        rows, block = self.row[customers], self.block[columns]
        held = np.zeros((len(rows), len(columns)), dtype=np.int32)
        for one in np.unique(block):
            held[:, block == one] = self.times.blocks[one].cells(rows, self.column[columns[block == one]])
        return self.roads.minutes(held)

    def of_each_place(self, name: str) -> np.ndarray:
        """A value that the blocks have for each of their places."""
        found = np.zeros(len(self.block), dtype=np.int32)
        for number, block in enumerate(self.times.blocks):
            found[self.block == number] = getattr(block, name)[self.column[self.block == number]]
        return found
