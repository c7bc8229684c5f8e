"""A store or site far from all demand, as after a slip in its coordinates."""

from collections.abc import Iterator

import numpy as np

from cnl_engine.model.utility import Floats
from cnl_engine.scenario.cache import Cache
from cnl_engine.scenario.derived.off_road import on_the_roads
from cnl_engine.scenario.derived.travel_costs import TravelCosts, places_of
from cnl_engine.scenario.distance import Places
from cnl_engine.scenario.layer import FACILITY_ROLES, ROLE_NAMES, counted, listed
from cnl_engine.scenario.utility import Utility
from cnl_engine.scenario.warnings.mendable import MendableWarning

_FAR_KM = 50.0
_USUAL_WAYS = 5  # where the demand is a few large regions, a store may well be far from their middles

_DISTANCES: Cache[tuple[Floats, float]] = Cache()


def far_facilities(travel_costs: TravelCosts, utility: Utility) -> Iterator[MendableWarning]:
    """Not beside a table, under which coordinates do not count."""
    if travel_costs.are_by_id or not len(travel_costs.facilities):
        return
    km, limit = _DISTANCES.get(travel_costs.demand, travel_costs.key, lambda: _to_the_demand(travel_costs))
    for role in FACILITY_ROLES:
        layer, own = travel_costs.facilities.layer(role), km[travel_costs.facilities.rows(role)]
        rows = on_the_roads(travel_costs, utility, role, np.flatnonzero(own > limit))
        if not len(rows):
            continue
        names, nearest = listed((layer.names[row] for row in rows), 3), f"{own[rows].min():,.0f} km"
        if len(rows) == 1:
            found = f"The {ROLE_NAMES[role]} {names} lies {nearest} from the nearest demand. Check its coordinates"
        else:
            many = counted(len(rows), ROLE_NAMES[role])
            found = f"{many} lie {nearest} or more from the nearest demand: {names}. Check their coordinates"
        yield MendableWarning(f"{found}, unless the file covers a larger region than the demand does.")


def _to_the_demand(travel_costs: TravelCosts) -> tuple[Floats, float]:
    """Each facility's km to the nearest demand, and what counts as far."""
    demand, places = travel_costs.demand, travel_costs.facilities.places
    peopled = np.flatnonzero(demand.weights > 0)
    origins, limit = places_of(demand)[peopled], _FAR_KM
    km = places.nearest(origins)[0]
    if demand.are_trips:  # a stop may lie halfway
        ends = Places.of(*demand.ends)[peopled]
        km = np.minimum(km, places.nearest(ends)[0])
        limit = max(limit, float(np.linalg.norm(ends.xyz - origins.xyz, axis=1).max()))
    usual_way = min(float(np.median(km)), float(np.median(origins.nearest(places)[0])))
    return km, max(limit, _USUAL_WAYS * usual_way)
