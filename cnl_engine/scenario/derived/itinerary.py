"""The minutes of demand that is trips: through each facility, and going directly."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj import Geod

from cnl_engine.digest import digest
from cnl_engine.errors import InputError
from cnl_engine.model.utility import Customers, Floats, Ints
from cnl_engine.scenario.cache import Cache
from cnl_engine.scenario.derived.costs import Costs, Distances, Listed
from cnl_engine.scenario.derived.road_times import ByRoad
from cnl_engine.scenario.distance import Places
from cnl_engine.scenario.facilities import Facilities
from cnl_engine.scenario.journeys import LEGS, Journeys
from cnl_engine.scenario.layer import FACILITY_ROLES, WGS84, Layer, Role, checked_numbers
from cnl_engine.scenario.roads import Roads, points_of
from cnl_engine.scenario.travel import TravelTable
from cnl_engine.scenario.units import MINUTES, header_words, travel_unit

_ZONES: dict[str, Cache[tuple[Layer, Ints]]] = {"origin": Cache(), "destination": Cache()}
_DIRECT: Cache[Floats] = Cache()


def zones_of(demand: Layer, end: str) -> tuple[Layer, Ints]:
    """The trips' "origin" or "destination" zones, and that of each trip. Without zone ids, each trip is its own."""

    def compute() -> tuple[Layer, Ints]:
        column, (lon, lat) = getattr(demand.columns, end), (demand.lon, demand.lat) if end == "origin" else demand.ends
        row, ids = pd.factorize(np.array(demand.texts(column) if column else demand.ids, dtype=object))
        first = np.unique(row, return_index=True)[1]
        table = gpd.GeoDataFrame(geometry=gpd.points_from_xy(lon[first], lat[first]), crs=WGS84)
        return Layer.build(table, ids=ids), row

    return _ZONES[end].get(demand, None, compute)


def charge_column(layer: Layer, name: str) -> str | None:
    """The column of this name, or else the first whose header starts with that word, as "Wait (min)"."""
    alike = (own for own in layer.own_columns if header_words(own)[:1] == [name])
    return layer.column_like(name) or next(alike, None) if name else None


@dataclass(frozen=True, eq=False)
class Itinerary:
    demand: Layer
    facilities: Facilities
    journeys: Journeys
    roads: Roads | None
    tables: Mapping[str, TravelTable]  # by leg. That of "onward" lists the destination zones as its origins

    @property
    def key(self) -> tuple[Hashable, ...]:
        stops = () if self.troubles else (self._stop_minutes(role).tobytes() for role in FACILITY_ROLES)
        return (digest(self.journeys), *sorted((name, table.digest) for name, table in self.tables.items()), *stops)

    @cached_property
    def troubles(self) -> list[str]:
        """Why the costs cannot be worked out."""
        return list(dict.fromkeys(self._troubles()))

    def costs_to(self, *roles: Role) -> Costs:
        if self.troubles:
            raise InputError(" ".join(self.troubles))
        stops = np.concatenate([self._stop_minutes(role) for role in roles])
        legs = self.leg("to_site", *roles), self.leg("onward", *roles)
        return _Through(*legs, stops, self.direct_minutes if self.journeys.by_detour else None)

    @property
    def direct_costs(self) -> Floats:
        """On the scale of `costs_to`; NaN where there is no direct trip."""
        journeys = self.journeys
        return self.direct_minutes * (not journeys.by_detour) + self._in_minutes(
            journeys.direct_wait, journeys.direct_fee
        )

    @property
    def direct_minutes(self) -> Floats:
        table, roads = self.tables.get("direct"), self.roads
        inputs = (self.journeys.direct, table and table.digest, roads and roads.times_key)
        return _DIRECT.get(self.demand, inputs, self._direct_minutes)

    def leg(self, name: str, *roles: Role) -> Costs:
        demand, leg, is_first = self.demand, getattr(self.journeys, name), name == "to_site"
        ends, places = (demand.lon, demand.lat) if is_first else demand.ends, self.facilities.places_of(*roles)
        if leg.by == "line":
            return _AtSpeed(Distances(Places.of(*ends), places), leg.speed)
        if leg.by == "roads":
            assert self.roads is not None
            times = self.roads.inward if is_first else self.roads.onward
            return ByRoad.of(self.roads, times, points_of(*ends), points_of(places.lon, places.lat))
        zones, zone = zones_of(demand, "origin" if is_first else "destination")
        matched = (self.tables[name].matched(zones, self.facilities.layer(role), role) for role in roles)
        return Listed(tuple(replace(one, first=one.first[zone], count=one.count[zone]) for one in matched))

    def charges(self, role: Role, what: str) -> Floats:
        """Each facility's "wait" in minutes, or its "fee"."""
        layer, usual = self.facilities.layer(role), getattr(self.journeys, what)
        if (column := charge_column(layer, getattr(self.journeys, f"{what}_column"))) is None:
            return np.full(len(layer), usual)
        given = checked_numbers(layer.table[column], column, layer.ids, layer.source or "The table", may_be_blank=True)
        unit = travel_unit(column) if what == "wait" else None
        return np.where(np.isnan(given), usual, given * (unit if unit and unit.dimension == "time" else MINUTES).size)

    def _troubles(self) -> Iterator[str]:
        for name, leg in self.journeys.legs.items():
            if (leg.by == "roads" and self.roads is None) or (leg.by == "table" and name not in self.tables):
                source = "a table" if leg.by == "table" else "the roads of an extract"
                yield f"The minutes {LEGS[name]} are to come from {source}. Load that first."
        try:
            for role in FACILITY_ROLES:
                self._stop_minutes(role)
            self._in_minutes(0.0, self.journeys.direct_fee * self.journeys.may_go_directly)
        except InputError as error:
            yield str(error)

    def _stop_minutes(self, role: Role) -> Floats:
        return self._in_minutes(self.charges(role, "wait"), self.charges(role, "fee"))

    def _in_minutes(self, wait: Floats | float, fee: Floats | float) -> Floats:
        if self.journeys.hour_worth is None and np.any(fee):
            raise InputError(
                "There are fees, so say what an hour is worth to a traveller: that turns them into minutes."
            )
        return np.asarray(wait + 60 * fee / (self.journeys.hour_worth or 1.0))

    def _direct_minutes(self) -> Floats:
        demand, leg = self.demand, self.journeys.direct
        if leg.by == "line":
            metres = Geod(ellps="WGS84").inv(demand.lon, demand.lat, demand.ends[0], demand.ends[1])[2]
            return np.asarray(metres) / 1000 * 60 / leg.speed
        if leg.by == "roads":
            assert self.roads is not None and self.roads.direct is not None
            direct = self.roads.direct
            return self.roads.minutes(
                direct.held[direct.rows(points_of(demand.lon, demand.lat), points_of(*demand.ends))]
            )
        ends = [np.array(zones.ids, dtype=object)[row] for zones, row in (zones_of(demand, end) for end in _ZONES)]
        minutes = self.tables["direct"].pairs().astype({"origin": object, "destination": object})
        return minutes.set_index(list(_ZONES))["value"].reindex(pd.MultiIndex.from_arrays(ends)).to_numpy()


@dataclass(frozen=True, eq=False)
class _AtSpeed:
    km: Distances
    speed: float

    def cells(self, customers: Customers, columns: Ints) -> Floats:
        return self.km.cells(customers, columns) * (60 / self.speed)


@dataclass(frozen=True, eq=False)
class _Through:
    to_site: Costs
    onward: Costs
    stops: Floats
    direct: Floats | None  # to be taken off

    def cells(self, customers: Customers, columns: Ints) -> Floats:
        minutes = self.to_site.cells(customers, columns) + self.onward.cells(customers, columns)
        if self.direct is not None:
            minutes = np.maximum(minutes - self.direct[customers, None], 0.0)
        return minutes + self.stops[columns]
