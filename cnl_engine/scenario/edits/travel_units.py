"""Going over to the roads and back, with the decay and the cut-off in the new unit."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray
from scipy.special import entr, logsumexp, softmax

from cnl_engine.errors import InputError
from cnl_engine.model.utility import Floats, Ints
from cnl_engine.roads.extract import Report
from cnl_engine.roads.network import RoadNetwork
from cnl_engine.scenario.decay import decay_in_words, has_halving
from cnl_engine.scenario.derived.customers import MarketCustomers
from cnl_engine.scenario.derived.road_times import measured
from cnl_engine.scenario.derived.travel_costs import TravelCosts, places_of
from cnl_engine.scenario.distance import Places
from cnl_engine.scenario.edits.places import Changes
from cnl_engine.scenario.journeys import Journeys
from cnl_engine.scenario.layer import FACILITY_ROLES
from cnl_engine.scenario.roads import Roads
from cnl_engine.scenario.spreading.making import with_parts
from cnl_engine.scenario.units import KM, MINUTES, travel_unit
from cnl_engine.scenario.utility import Utility

_SAMPLE, _FEWEST_PAIRS = 150, 30
# Minutes for each km of straight line, where there is no trip to compare.
_USUAL_PACE = {"car": 2.0, "bike": 5.0, "walk": 15.0}
_LEEWAY = 3  # a factor between the decay that is found and the one that the usual pace implies


def with_roads(
    travel_costs: TravelCosts,
    utility: Utility,
    journeys: Journeys,
    network: RoadNetwork,
    report: Report | None,
    speed_factor: float | None = None,
    farthest: float | None = None,
    carry_over: bool = True,
    **in_minutes: Any,
) -> Changes:
    """`in_minutes` are fields of the utility that are given in minutes, and so are not carried over."""
    roads = _onto_roads(travel_costs, network, speed_factor, farthest)
    utility = replace(_in_minutes(travel_costs, roads, utility) if carry_over else utility, **in_minutes)
    spread = travel_costs.spread and with_parts(travel_costs.spread, travel_costs.demand, None, roads)
    customers = MarketCustomers.of(travel_costs.demand, spread).layer
    roads = measured(roads, customers, travel_costs.facilities, journeys, utility.cutoff, report)
    return {"roads": roads, "travel": None, "utility": utility, "journeys": journeys, "spread": spread}


def _onto_roads(
    travel_costs: TravelCosts, network: RoadNetwork, speed_factor: float | None, farthest: float | None
) -> Roads:
    """Settings that are not given stay as they were."""
    before, demand = travel_costs.roads, travel_costs.demand
    roads = Roads.on(network)
    if before is not None:
        same = replace(before, settlements=network.settlements)  # an earlier release saved no names
        roads = same if before.key == network.key else roads.with_settings(before.speed_factor, before.farthest)
    roads = roads.with_settings(speed_factor, farthest)
    if len(demand) and network.stops(demand.lon, demand.lat, roads.farthest).access.all():
        lon, lat = np.median(network.segments.lon), np.median(network.segments.lat)
        raise InputError(
            f"None of the {len(demand):,} demand points, with a demand of {demand.weights.sum():,.10g}, is near a road "
            f"of {network.source}: they lie outside it. The nearest is "
            f"{Places.of(lon, lat).nearest(places_of(demand))[0][0]:,.0f} km from its middle, at {lat:.3f}, {lon:.3f}. "
            "Load an extract of their region, or check their coordinates."
        )
    return roads


def _in_minutes(travel_costs: TravelCosts, roads: Roads, utility: Utility) -> Utility:
    """The utility under which customers choose by road about as they did before."""
    if travel_unit(travel_costs.unit) == MINUTES:
        return utility
    rows, columns = _sample(travel_costs)
    starts, ends = _sampled_places(travel_costs, roads)
    has_table = travel_costs.travel is not None and not travel_costs.are_utilities and len(rows) and len(columns)
    old = travel_costs.costs_to(*FACILITY_ROLES).cells(rows, columns) if has_table else starts.km_to(ends)
    return _carried(utility, old, _minutes(roads, starts, ends))


def in_km(travel_costs: TravelCosts, utility: Utility) -> Utility:
    """The way back from the roads or a table. Trips stay in minutes, since their straight lines have a speed."""
    if travel_costs.itinerary or travel_costs.are_utilities or travel_unit(travel_costs.unit) == KM:
        return utility
    travel_costs = travel_costs.of_customers
    (rows, columns), roads = _sample(travel_costs), travel_costs.roads
    if len(rows) and len(columns):
        km = places_of(travel_costs.demand)[rows].km_to(travel_costs.facilities.places[columns])
        held = travel_costs.costs_to(*FACILITY_ROLES).cells(rows, columns)
        if _are_comparable(held, km).any():
            return _carried(utility, held, km)
    if roads is not None and roads.is_at_hand:
        starts, ends = _sampled_places(travel_costs, roads)
        minutes, km = _minutes(roads, starts, ends), starts.km_to(ends)
        if _are_comparable(minutes, km).any():
            return _carried(utility, minutes, km)
    if travel_unit(travel_costs.unit) != MINUTES:
        return utility
    pace = _USUAL_PACE[roads.mode] / roads.speed_factor if roads else _USUAL_PACE["car"]
    return _carried(utility, np.array([[pace]]), np.array([[1.0]]))


def what_was_carried(before: Utility, old_unit: str, after: Utility, new_unit: str) -> str:
    changes = []
    if after.decay_offset is not None:
        if (before.decay, before.decay_offset) != (after.decay, after.decay_offset):
            changes.append(f"a store is now {decay_in_words(after, new_unit)}")
    elif before.decay != after.decay:
        changes.append(f"the decay of {before.decay:g} per {old_unit} became {after.decay:g} per {new_unit}")
    if before.cutoff is not None and after.cutoff is not None and old_unit != new_unit:
        changes.append(f"the longest trip of {before.cutoff:g} {old_unit} became {after.cutoff:g} {new_unit}")
    return f"So that customers choose about as before, {' and '.join(changes)}." if changes else ""


def _sample(travel_costs: TravelCosts) -> tuple[Ints, Ints]:
    """Some demand points, with the facility nearest to each and some others."""
    random, weights, places = np.random.default_rng(0), travel_costs.demand.weights, travel_costs.facilities.places
    peopled = np.flatnonzero(weights > 0) if weights.any() else np.arange(len(weights))
    rows = np.sort(random.permutation(peopled)[:_SAMPLE])
    nearest = places_of(travel_costs.demand)[rows].nearest(places)[1][: len(rows) * bool(len(places.lon))]
    return rows, np.union1d(nearest, random.permutation(len(places.lon))[:_SAMPLE])


def _sampled_places(travel_costs: TravelCosts, roads: Roads) -> tuple[Places, Places]:
    """Those of `_sample`. Places on the roads stand in for a layer that is not there yet."""
    (rows, columns), segments = _sample(travel_costs), roads.network.segments
    on_the_roads = Places.of(*(axis[:: len(axis) // _SAMPLE + 1, 0] for axis in (segments.lon, segments.lat)))
    starts = places_of(travel_costs.demand)[rows] if len(rows) else on_the_roads
    return starts, travel_costs.facilities.places[columns] if len(columns) else starts


def _minutes(roads: Roads, starts: Places, ends: Places) -> Floats:
    return roads.network.minutes(starts.lon, starts.lat, ends.lon, ends.lat, roads.farthest) / roads.speed_factor


def _are_comparable(old: Floats, new: Floats) -> NDArray[np.bool_]:
    return np.isfinite(old + new) & (old > 0) & (new > 0)


def _carried(utility: Utility, old: Floats, new: Floats) -> Utility:
    """From the same trips, as (customers, places), in both units."""
    is_known = _are_comparable(old, new)
    if not is_known.any():
        return utility

    def ratio_at(cost: float) -> float:
        by_likeness = np.argsort(np.abs(np.log(old[is_known] / cost)), kind="stable")
        return float(np.median((new[is_known] / old[is_known])[by_likeness[: max(_FEWEST_PAIRS, old.size // 50)]]))

    cutoff, nothing = utility.cutoff and _rounded(utility.cutoff * ratio_at(utility.cutoff)), utility.buy_nothing
    ratio = ratio_at(float(np.quantile(old[is_known], 0.1)))
    if not has_halving(utility):
        nothing = None if nothing is None else nothing - utility.decay * float(np.log(ratio))
        floor = _rounded(utility.distance_floor * ratio)
        return replace(utility, cutoff=cutoff, buy_nothing=nothing, distance_floor=floor)
    before, after = (np.where(is_known, costs, np.inf)[is_known.any(axis=1)] for costs in (old, new))
    offset = None
    if utility.decay_offset is not None:
        ratio = ratio_at(utility.decay_offset)
        offset = _rounded(utility.decay_offset * ratio)
        before, after = _felt(utility, before), _felt(replace(utility, decay_offset=offset), after)
        ratio = 1.0 if utility.form == "power" else ratio
    decay = _same_spread(before, after, utility.decay, ratio)
    if nothing is not None and decay:
        nothing += float(np.median(logsumexp(-decay * after, axis=1) - logsumexp(-utility.decay * before, axis=1)))
    segments = tuple(
        replace(one, decay=one.decay and _same_spread(before, after, one.decay, ratio)) for one in utility.segments
    )
    return replace(utility, decay=decay, cutoff=cutoff, buy_nothing=nothing, segments=segments, decay_offset=offset)


def _felt(utility: Utility, costs: Floats) -> Floats:
    """What the decay multiplies."""
    return -replace(utility, cutoff=None).of_trips(costs, 1.0)


def _same_spread(before: Floats, after: Floats, decay: float, ratio: float) -> float:
    """The decay at which customers spread over as many places as before, by entropy. Failing that, by `ratio`."""

    def entropy(costs: Floats, steepness: float) -> float:
        return float(entr(softmax(-steepness * costs, axis=1)).sum(axis=1).mean())

    if not decay:
        return decay
    wanted, low, high = entropy(before, decay), decay / ratio / _LEEWAY, decay / ratio * _LEEWAY
    if not entropy(after, low) - 1e-6 > wanted > entropy(after, high) + 1e-6:
        return _rounded(decay / ratio)
    return _rounded(scipy.optimize.brentq(lambda steepness: entropy(after, steepness) - wanted, low, high))


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")
