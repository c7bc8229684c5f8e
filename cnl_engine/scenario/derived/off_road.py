"""The places that the roads do not serve, and why; and how far the others are from their roads."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np

from cnl_engine.model.utility import Floats, Ints
from cnl_engine.roads.snapping import Access
from cnl_engine.scenario.cache import Cache
from cnl_engine.scenario.derived import utilities
from cnl_engine.scenario.derived.road_times import ByRoad
from cnl_engine.scenario.derived.travel_costs import TravelCosts, places_of
from cnl_engine.scenario.layer import FACILITY_ROLES, Role
from cnl_engine.scenario.roads import Points, Roads, points_of
from cnl_engine.scenario.utility import Utility

OUTSIDE, FAR, CUT_OFF = "Outside the extract", "Far from any road", "Reaches nothing"
_MINUTES_A_KM = 15  # slower than anyone: a facility this near the demand is not merely past the cut-off

_OFF_ROAD: "Cache[list[OffRoad]]" = Cache()


@dataclass(frozen=True, eq=False)
class OffRoad:
    cause: str
    role: Role
    rows: Ints  # in its layer
    lon: Floats  # of a trip, the end that is at fault
    lat: Floats


def off_road_places(travel_costs: TravelCosts, utility: Utility) -> list[OffRoad]:
    """Each place under its first cause. It must be possible to work the costs out."""
    if (roads := travel_costs.roads) is None:
        return []
    key = utilities.utility_key(travel_costs, utility)
    return _OFF_ROAD.get(travel_costs.demand, key, lambda: list(_groups(travel_costs, roads, utility)))


def on_the_roads(travel_costs: TravelCosts, utility: Utility, role: Role, rows: Ints) -> Ints:
    """These rows of a layer, less those that the roads do not serve: they have warnings of their own."""
    groups = (group.rows for group in off_road_places(travel_costs, utility) if group.role == role)
    return reduce(np.setdiff1d, groups, rows)


def metres_to_roads(travel_costs: TravelCosts, roads: Roads) -> dict[Role, Ints]:
    """For each row of each layer; 0 for one without a road. Of a trip, the end that is further."""
    if not (legs := [leg for leg, _ in _legs(travel_costs, roads)]):
        return {}
    of_demand, of_facilities = np.max([leg.times.metres[leg.row] for leg in legs], 0), legs[0].of_each_place("metres")
    found: dict[Role, Ints] = {"demand": of_demand}
    return found | {role: of_facilities[travel_costs.facilities.rows(role)] for role in FACILITY_ROLES}


def _legs(travel_costs: TravelCosts, roads: Roads) -> list[tuple[ByRoad, Points]]:
    """Those that go by road, each with its end of the demand."""
    demand, places = travel_costs.demand, travel_costs.facilities.places
    # An area that is spread has all its parts on the roads, so the first stands for them.
    starts = places_of(travel_costs.customers.layer)[travel_costs.customers.starts[:-1]]
    ends = [(roads.inward, (starts.lon, starts.lat)), *([(roads.onward, demand.ends)] if roads.onward else [])]
    legs = ((times, points_of(*end)) for times, end in ends if times)
    return [(ByRoad.of(roads, times, points, points_of(places.lon, places.lat)), points) for times, points in legs]


def _groups(travel_costs: TravelCosts, roads: Roads, utility: Utility) -> Iterator[OffRoad]:
    demand, facilities = travel_costs.demand, travel_costs.facilities
    starts, places = points_of(demand.lon, demand.lat), points_of(facilities.places.lon, facilities.places.lat)
    if not (legs := _legs(travel_costs, roads)):
        return
    access, at_fault = np.zeros(len(demand), dtype=np.int8), starts
    for leg, points in reversed(legs):
        own = leg.times.access[leg.row]
        access, at_fault = np.where(own, own, access), np.where(own, points, at_fault)
    # Until there are candidates, demand with no store within the cut-off is an opening and no fault.
    is_judged = len(facilities.sites) or (len(facilities) and utility.cutoff is None)
    yield from _by_cause("demand", at_fault, access, utilities.unserved(travel_costs, utility) & bool(is_judged))

    is_lonely = ~np.all([leg.of_each_place("is_reached") for leg, _ in legs], axis=0)
    if (reach := legs[0][0].times.reach) is not None:
        is_lonely &= facilities.places.nearest(places_of(demand))[0] * _MINUTES_A_KM < reach
    access = legs[0][0].of_each_place("access")
    for role in FACILITY_ROLES:
        rows = facilities.rows(role)
        yield from _by_cause(role, places[rows], access[rows], is_lonely[rows])


def _by_cause(role: Role, points: Points, access: np.ndarray, is_lonely: np.ndarray) -> Iterator[OffRoad]:
    masks = {OUTSIDE: access == Access.OUTSIDE, FAR: access == Access.FAR, CUT_OFF: is_lonely & (access == 0)}
    for cause, mask in masks.items():
        if mask.any():
            yield OffRoad(cause, role, np.flatnonzero(mask), points[mask].real, points[mask].imag)
