"""What it costs to get from each demand point to each facility."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cnl_engine.model.utility import Floats
from cnl_engine.scenario.cache import Cache, once_a_layer
from cnl_engine.scenario.derived.costs import Averaged, Costs, Distances, Listed
from cnl_engine.scenario.derived.customers import MarketCustomers
from cnl_engine.scenario.derived.itinerary import Itinerary
from cnl_engine.scenario.derived.road_times import ByRoad
from cnl_engine.scenario.distance import Places
from cnl_engine.scenario.facilities import Facilities
from cnl_engine.scenario.journeys import Journeys
from cnl_engine.scenario.layer import FACILITY_ROLES, ROLES, Layer, Role
from cnl_engine.scenario.roads import Roads, points_of
from cnl_engine.scenario.sales.lives import lives_of
from cnl_engine.scenario.spread import Spread
from cnl_engine.scenario.travel import MatchedTravel, TravelTable
from cnl_engine.scenario.units import KM, MINUTES

# A facility is near the demand within this cost (km or minutes) of some, or within so many usual trips if that is more.
_NEAR_COST, _NEAR_TRIPS = 10.0, 5

_MATCHED: dict[Role, Cache[MatchedTravel]] = {role: Cache() for role in FACILITY_ROLES}


@dataclass(frozen=True, eq=False)
class TravelCosts:
    demand: Layer
    facilities: Facilities
    travel: TravelTable | None
    roads: Roads | None = None
    journeys: Journeys = field(default_factory=Journeys)
    leg_tables: Mapping[str, TravelTable] = field(default_factory=dict)
    spread: Spread | None = None
    areas: Layer | None = None  # where `demand` is their parts
    year: int | None = None  # of the market; None for today

    @cached_property
    def is_trading(self) -> NDArray[np.bool_]:
        """For each facility, in that year. A candidate always could."""
        lives = lives_of(self.facilities.existing, self.facilities.competitors)
        return np.append(np.ones(len(self.facilities.sites), dtype=bool), lives.trading(self.year))

    @cached_property
    def customers(self) -> MarketCustomers:
        return MarketCustomers.of(self.demand, self.spread)

    @property
    def of_customers(self) -> "TravelCosts":
        """With the market's customers for the demand."""
        return self if self.customers.parts is None else self._of_parts

    @cached_property
    def _of_parts(self) -> "TravelCosts":
        return replace(self, demand=self.customers.layer, spread=None, areas=self.demand)

    @cached_property
    def itinerary(self) -> Itinerary | None:
        """None unless the demand is trips."""
        parts = (self.demand, self.facilities, self.journeys, self.roads, self.leg_tables)
        return Itinerary(*parts) if self.demand.are_trips else None

    @property
    def may_go_directly(self) -> bool:
        return self.demand.are_trips and self.journeys.may_go_directly

    @property
    def are_straight(self) -> bool:
        return self.travel is None and self.roads is None and not self.demand.are_trips

    @property
    def are_by_id(self) -> bool:
        """Whether a table gives the way to the facilities, whatever their coordinates."""
        return self.travel is not None or (self.demand.are_trips and self.journeys.to_site.by == "table")

    @property
    def unit(self) -> str:
        if self.travel is not None:
            return self.travel.unit or "units"
        return (KM if self.are_straight else MINUTES).name

    @property
    def are_utilities(self) -> bool:
        """Whether the table holds ready-made utilities, to which decay, size and the cut-off do not apply."""
        return self.travel is not None and self.travel.kind == "utility"

    @cached_property
    def key(self) -> tuple[Hashable, ...]:
        digests = (*(self.layer(role).digest for role in ROLES), None if self.travel is None else self.travel.digest)
        by_road = self.roads.times_key if self.roads else ()
        parts = (self.customers.parts.digest,) if self.customers.parts else ()
        return (*digests, *by_road, *parts, *(self.itinerary.key if self.itinerary else ()))

    def layer(self, role: Role) -> Layer:
        return self.demand if role == "demand" else self.facilities.layer(role)

    def costs_to(self, *roles: Role) -> Costs:
        """Of these roles' facilities, numbered together."""
        if self.travel is not None:
            return Listed(tuple(self.matched(role) for role in roles))
        if self.itinerary:
            return self.itinerary.costs_to(*roles)
        if self.customers.parts is not None:
            return Averaged(self.of_customers.costs_to(*roles), self.customers)
        demand, places = self.demand, self.facilities.places_of(*roles)
        if self.roads is None:
            return Distances(places_of(demand), places)
        ends = points_of(demand.lon, demand.lat), points_of(places.lon, places.lat)
        return ByRoad.of(self.roads, self.roads.inward, *ends)

    def matched(self, role: Role) -> MatchedTravel:
        travel, layer = self.travel, self.facilities.layer(role)
        assert travel is not None
        inputs = (travel.digest, layer.digest)
        return _MATCHED[role].get(self.demand, inputs, lambda: travel.matched(self.demand, layer, role))

    def near_demand(self, cutoff: float | None) -> NDArray[np.bool_]:
        """Which facilities are part of this market, and not merely in the same file."""
        if self.travel is None or self.are_utilities:
            is_in_km = self.are_straight or self.are_utilities
            return near_demand(
                self.demand if self.areas is None else self.areas, self.facilities.places, cutoff if is_in_km else None
            )
        ends = [self.matched(role).shortest(self.demand.weights > 0) for role in FACILITY_ROLES]
        return _is_near(np.min([end[0] for end in ends], axis=0), np.concatenate([end[1] for end in ends]), cutoff)


@once_a_layer
def places_of(layer: Layer) -> Places:
    return Places.of(layer.lon, layer.lat)


def near_demand(demand: Layer, places: Places, cutoff: float | None = None) -> NDArray[np.bool_]:
    """`TravelCosts.near_demand` along straight lines."""
    origins = places_of(demand)[np.flatnonzero(demand.weights > 0)]
    return _is_near(origins.nearest(places)[0], places.nearest(origins)[0], cutoff)


def _is_near(from_each_customer: Floats, to_each_facility: Floats, cutoff: float | None) -> NDArray[np.bool_]:
    """From the shortest trips. The decay has no say, or a sweep or a fit would move what depends on this."""
    longest = np.finfo(np.float64).max if cutoff is None else cutoff
    made = from_each_customer[from_each_customer <= longest]
    usual = float(np.median(made)) if made.size else 0.0
    return to_each_facility <= min(max(_NEAR_COST, _NEAR_TRIPS * usual), longest)
