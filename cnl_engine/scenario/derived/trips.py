"""What it costs to get from each demand point to each facility."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cnl_engine.model.utility import Customers, Floats, Ints
from cnl_engine.scenario.cache import Cache
from cnl_engine.scenario.distance import Places
from cnl_engine.scenario.facilities import Facilities
from cnl_engine.scenario.layer import FACILITY_ROLES, ROLES, Layer, Role
from cnl_engine.scenario.travel import MatchedTravel, TravelTable

Rows = Callable[[slice | Ints], Floats]

# A facility is near the demand within this cost (km or minutes) of some, or within so many usual trips if that is more.
_NEAR_COST, _NEAR_TRIPS = 10.0, 5

_PLACES: Cache[Places] = Cache()
_MATCHED: dict[Role, Cache[MatchedTravel]] = {role: Cache() for role in FACILITY_ROLES}


@dataclass(frozen=True, eq=False)
class Trips:
    demand: Layer
    facilities: Facilities
    travel: TravelTable | None

    @property
    def unit(self) -> str:
        return "km" if self.travel is None else self.travel.unit or "units"

    @property
    def are_utilities(self) -> bool:
        """Whether the table holds ready-made utilities, to which decay, size and the cut-off do not apply."""
        return self.travel is not None and self.travel.kind == "utility"

    @property
    def key(self) -> tuple[Hashable, ...]:
        layers = (self.demand if role == "demand" else self.facilities.layer(role) for role in ROLES)
        return (*(layer.digest for layer in layers), None if self.travel is None else self.travel.digest)

    def costs(self, role: Role) -> Rows:
        """Gives (customers, facilities of this role), with NaN where the travel table has no trip."""
        if self.travel is not None:
            return self.matched(role)
        return _Distances(places_of(self.demand), places_of(self.facilities.layer(role)))

    def costs_to(self, *roles: Role) -> "Costs":
        """Of these roles' facilities, numbered together."""
        if self.travel is not None:
            return _Listed(tuple(self.matched(role) for role in roles))
        layers = [self.facilities.layer(role) for role in roles]
        lon, lat = np.concatenate([[layer.lon, layer.lat] for layer in layers], axis=1)
        return _Distances(places_of(self.demand), Places.of(lon, lat))

    def matched(self, role: Role) -> MatchedTravel:
        travel, layer = self.travel, self.facilities.layer(role)
        assert travel is not None
        inputs = (travel.digest, layer.digest)
        return _MATCHED[role].get(self.demand, inputs, lambda: travel.matched(self.demand, layer, role))

    def near_demand(self, cutoff: float | None) -> NDArray[np.bool_]:
        """Which facilities are part of this market, and not merely in the same file."""
        if self.travel is None or self.are_utilities:
            return near_demand(self.demand, self.facilities.places, cutoff)
        ends = [self.matched(role).shortest(self.demand.weights > 0) for role in FACILITY_ROLES]
        return _is_near(np.min([end[0] for end in ends], axis=0), np.concatenate([end[1] for end in ends]), cutoff)


def places_of(layer: Layer) -> Places:
    return _PLACES.get(layer, None, lambda: Places.of(layer.lon, layer.lat))


def near_demand(demand: Layer, places: Places, cutoff: float | None = None) -> NDArray[np.bool_]:
    """`Trips.near_demand` along straight lines."""
    origins = places_of(demand)[np.flatnonzero(demand.weights > 0)]
    return _is_near(origins.nearest(places)[0], places.nearest(origins)[0], cutoff)


def _is_near(from_each_customer: Floats, to_each_facility: Floats, cutoff: float | None) -> NDArray[np.bool_]:
    """From the shortest trips. The decay has no say, or a sweep or a fit would move what depends on this."""
    longest = np.finfo(np.float64).max if cutoff is None else cutoff
    made = from_each_customer[from_each_customer <= longest]
    usual = float(np.median(made)) if made.size else 0.0
    return to_each_facility <= min(max(_NEAR_COST, _NEAR_TRIPS * usual), longest)


@dataclass(frozen=True, eq=False)
class _Distances:
    origins: Places
    destinations: Places

    def __call__(self, customers: slice | Ints) -> Floats:
        return self.origins[customers].km_to(self.destinations)

    def cells(self, customers: Customers, columns: Ints) -> Floats:
        return self.origins[customers].km_to(self.destinations[columns])

    def least(self, customers: Customers, columns: Ints) -> Floats:
        """No trip is shorter than the straight line to the box round the customers."""
        origins, ends = self.origins.xyz[customers], self.destinations.xyz[columns]
        outside = np.maximum(np.maximum(origins.min(axis=0) - ends, ends - origins.max(axis=0)), 0.0)
        return np.sqrt(np.einsum("ij,ij->i", outside, outside)) * (1 - 1e-9)


@dataclass(frozen=True, eq=False)
class _Listed:
    layers: tuple[MatchedTravel, ...]

    def cells(self, customers: Customers, columns: Ints) -> Floats:
        return np.concatenate([layer(customers) for layer in self.layers], axis=1)[:, columns]

    def least(self, customers: Customers, columns: Ints) -> Floats:
        return np.fmin.reduce(self.cells(customers, columns), axis=0)


Costs = _Distances | _Listed
