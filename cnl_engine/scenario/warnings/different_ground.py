"""Demand and stores that cover different ground, as when one file is of a city and the other of its region."""

from collections.abc import Iterator

import numpy as np

from cnl_engine.scenario.cache import Cache
from cnl_engine.scenario.derived.edges import demand_extent, stores_extent, trading_places
from cnl_engine.scenario.derived.travel_costs import TravelCosts, places_of
from cnl_engine.scenario.layer import listed
from cnl_engine.scenario.study_area import StudyArea
from cnl_engine.scenario.warnings.mendable import MendableWarning

_GAPS = 2  # usual gaps between stores; so far beyond the last store, the next one is overdue
_MUCH_DEMAND, _MANY_STORES = 0.1, 0.25
_NEAR_GAPS = 10  # a store so near the study's demand lives on the people round it too

_FOUND: Cache[list[str]] = Cache()


def different_ground(travel_costs: TravelCosts, study_area: StudyArea) -> Iterator[MendableWarning]:
    demand = travel_costs.demand
    if demand.has_places and not demand.are_trips and not travel_costs.are_utilities:
        facilities, is_trading = travel_costs.facilities, travel_costs.is_trading
        stores = (
            facilities.existing.digest,
            facilities.competitors.digest,
            is_trading[len(facilities.sites) :].tobytes(),
        )
        inputs = stores, study_area
        yield from map(MendableWarning, _FOUND.get(demand, inputs, lambda: list(_messages(travel_costs, study_area))))


def _messages(travel_costs: TravelCosts, study_area: StudyArea) -> Iterator[str]:
    demand = travel_costs.demand
    rows = np.flatnonzero(study_area.holds(demand) & (demand.weights > 0))
    if not len(rows) or (of_stores := stores_extent(travel_costs)) is None:
        return
    lead, weights = "The demand and the stores cover different ground.", demand.weights
    beyond = rows[of_stores.km_beyond(demand.lon[rows], demand.lat[rows]) > _GAPS * of_stores.gap]
    if (part := weights[beyond].sum() / weights[rows].sum()) >= _MUCH_DEMAND:
        names = listed((demand.names[row] for row in beyond[np.argsort(-weights[beyond], kind="stable")]), 3)
        yield (
            f"{lead} {part:.0%} of {study_area.demand_words} lies well beyond the last store: {names}. If stores are "
            "missing there, new sites there look too good. Load those stores, or set a study area without that land."
        )
    if (of_demand := demand_extent(demand)) is None:
        return
    stores = trading_places(travel_costs)
    near = stores[np.flatnonzero(stores.nearest(places_of(demand)[rows])[0] <= _NEAR_GAPS * of_stores.gap)]
    is_beyond = of_demand.km_beyond(near.lon, near.lat) > of_demand.gap
    if is_beyond.sum() >= max(_MANY_STORES * len(is_beyond), 1):
        yield (
            f"{lead} {is_beyond.sum():,} of the {len(is_beyond):,} stores in and near {study_area.demand_words} lie "
            "where it has no people. If people live there, sites and own stores near that edge look too poor. Load "
            "the demand of the surroundings too, and set a study area."
        )
