"""What stands in the way of solving a scenario, and what the analyst should know before trusting the answer."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from cnl_engine.model.utility import customer_chunks
from cnl_engine.scenario.cache import Cache
from cnl_engine.scenario.decay import decay_in_words
from cnl_engine.scenario.derived import utilities
from cnl_engine.scenario.derived.attributes import attribute_doubts, attribute_troubles
from cnl_engine.scenario.derived.itinerary import Itinerary
from cnl_engine.scenario.derived.market_sites import MarketSites
from cnl_engine.scenario.derived.off_road import on_the_roads
from cnl_engine.scenario.derived.segments import segment_places
from cnl_engine.scenario.derived.sizes import typical_size, why_size_says_nothing
from cnl_engine.scenario.derived.travel_checks import cost_of_a_km, travel_doubts
from cnl_engine.scenario.derived.travel_costs import TravelCosts, places_of
from cnl_engine.scenario.distance import Places
from cnl_engine.scenario.journeys import LEGS
from cnl_engine.scenario.layer import FACILITY_ROLES, ROLE_NAMES, counted, listed
from cnl_engine.scenario.money.horizon import Horizon
from cnl_engine.scenario.utility import Utility

# The solver holds 8 bytes for each nest of each site within a point's reach, and the market at most 8 for each point
# and nest.
# Competitors are not held, so their limit is one of time.
MOST_SITE_PAIRS = 200_000_000
MOST_COMPETITOR_PAIRS = 5_000_000_000
NO_CANDIDATES = "There are no candidate sites yet. Generate some, or load a layer of candidate sites."
NO_CANDIDATES_INSIDE = "No candidate site lies in the study area. Generate some there, or change the study area."
NO_STUDIED_DEMAND = "No demand lies in the study area. Change or remove the study area."
_FAR_KM = 300.0
_SECONDS_A_KM = 30  # more for each km of straight line is no table of minutes or km

_MISPLACED: Cache[list[str]] = Cache()
_MISSING_TRIPS: Cache[list[str]] = Cache()


class Problem(NamedTuple):
    """Why a scenario cannot be solved yet, if `blocking`; or else a warning."""

    message: str
    blocking: bool = False


def market_blockers(
    travel_costs: TravelCosts, utility: Utility, market_sites: MarketSites, n_nests: int
) -> Iterator[str]:
    demand, facilities = travel_costs.demand, travel_costs.facilities
    if not len(demand):
        yield "There are no demand points yet. Load a demand layer."
    elif demand.demand is not None and not demand.demand.any():
        yield "The demand is 0 everywhere, so there is nothing to capture. Check the demand column."
    if not facilities.n_ours:
        yield NO_CANDIDATES
    if market_sites.formats.listed and (reason := why_size_says_nothing(travel_costs, utility)):
        yield f"The formats' sizes cannot be used. {reason}"
    if travel_costs.travel is not None and not len(travel_costs.travel):
        yield "The travel table has no trip with a value, so nobody can reach anything. Load another, or remove it."
    yield from attribute_troubles(facilities, utility)
    yield from misplaced_layers(travel_costs)
    if travel_costs.itinerary and travel_costs.itinerary.troubles:
        yield from travel_costs.itinerary.troubles
    else:
        yield from _too_large(travel_costs.of_customers, utility, len(market_sites), n_nests)


def too_large_over_years(travel_costs: TravelCosts, utility: Utility, horizon: Horizon, n_nests: int) -> Iterator[str]:
    """Each period has customers of its own, who can reach the sites that are open by then."""
    costs, count, periods = travel_costs.of_customers, len(horizon.timeline.market_sites), horizon.periods
    if len(periods) <= 1:
        return
    offered = sum(count - bisect_left(absent, count) for absent in periods)
    pairs = len(costs.demand) * offered
    if pairs > MOST_SITE_PAIRS:
        pairs = utilities.pairs_within_reach(costs, utility)[0] * offered // costs.facilities.n_ours
    if max(pairs, len(costs.demand) * len(periods) * max(n_nests, len(horizon.years))) > MOST_SITE_PAIRS:
        yield (
            f"The net present value needs {len(periods)} markets, one for each year in which other stores are open. "
            f"Together they are over the limit of {MOST_SITE_PAIRS:,} pairs. Use fewer years or fewer candidate sites, "
            "or set a shorter cut-off."
        )


def _too_large(travel_costs: TravelCosts, utility: Utility, ours: int, n_nests: int) -> Iterator[str]:
    points, theirs = len(travel_costs.demand), len(travel_costs.facilities.competitors)
    listed_pairs = 0 if travel_costs.are_straight else ours + theirs  # other costs are searched point by point
    for count, what, most in ((n_nests, "nests", MOST_SITE_PAIRS), (listed_pairs, "facilities", MOST_COMPETITOR_PAIRS)):
        if points * count > most:
            yield (
                f"{points:,} demand points × {count:,} {what} is over the limit of {most:,} pairs. "
                f"Merge the demand points into larger areas, or use fewer {what}."
            )
    if points * ours <= MOST_SITE_PAIRS and points * theirs <= MOST_COMPETITOR_PAIRS:
        return
    to_places, to_competitors = utilities.pairs_within_reach(travel_costs, utility)
    within_reach = to_places * ours / max(travel_costs.facilities.n_ours, 1), to_competitors
    limits = {"sites": MOST_SITE_PAIRS, "competitors": MOST_COMPETITOR_PAIRS}
    for pairs, (what, most) in zip(within_reach, limits.items(), strict=True):
        if pairs > most:
            yield (
                f"Each of the {points:,} demand points has about {pairs / points:,.0f} {what} within reach, which is "
                f"over the limit of {most:,} pairs. Set a shorter cut-off, merge the demand points into larger areas, "
                f"or use fewer {what}."
                + " With the decay's offset, distant stores stay within reach."
                * (utility.decay_offset is not None)
            )


def market_warnings(travel_costs: TravelCosts, utility: Utility, has_formats: bool) -> Iterator[str]:
    if travel_costs.demand.demand is None:
        yield "The demand points have no demand column, so each counts as 1."
    for find in (
        _competition,
        partial(_sizes, has_formats=has_formats),
        _segments,
        _table,
        _steepness,
        _unserved,
    ):
        yield from find(travel_costs, utility)
    yield from attribute_doubts(travel_costs.facilities, utility)
    yield from travel_doubts(travel_costs)
    yield from travel_costs.roads.notes if travel_costs.roads else ()
    if itinerary := travel_costs.itinerary:
        yield from _MISSING_TRIPS.get(itinerary.demand, travel_costs.key, lambda: list(_gaps_in_legs(itinerary)))


def too_few_sites(statuses: Sequence[str], open_sites: int, has_study_area: bool) -> Iterator[str]:
    allowed = len(statuses) - statuses.count("forbidden")
    if open_sites > allowed and statuses:
        exist, are = ("exists", "is") if allowed == 1 else ("exist", "are")
        which = exist if allowed == len(statuses) else f"{are} {'in the study area and ' * has_study_area}not forbidden"
        asked = "1 site is" if open_sites == 1 else f"{open_sites:,} sites are"
        yield f"{asked} asked for, but only {allowed:,} {which}. No plan opens more."


def misplaced_layers(travel_costs: TravelCosts) -> list[str]:
    """Layers so far from all demand that their coordinates must be wrong."""
    if travel_costs.travel is not None or not len(travel_costs.demand):
        return []
    inputs = (travel_costs.key, *(travel_costs.layer(role).source for role in FACILITY_ROLES))
    return _MISPLACED.get(travel_costs.demand, inputs, lambda: list(_misplaced_layers(travel_costs)))


def _misplaced_layers(travel_costs: TravelCosts) -> Iterator[str]:
    demand = travel_costs.demand
    origins = places_of(demand)[np.argsort(demand.lon)[:: len(demand) // 50 + 1]]
    too_far = max(_FAR_KM, 10 * float(np.median(origins.km_to(origins))))
    for role in FACILITY_ROLES:
        layer = travel_costs.facilities.layer(role)
        if len(layer) and (km := origins.nearest(places_of(layer))[0].min()) > too_far:
            may_be_swapped = np.abs(layer.lon).max() <= 90
            swapped = may_be_swapped and origins.nearest(Places.of(layer.lat, layer.lon))[0].min() < km / 10
            cause = "Latitude and longitude look swapped in one" if swapped else "Check the coordinate system of each"
            yield (
                f"The {ROLE_NAMES[role]}s ({layer.source}) lie {km:,.0f} km from the demand points ({demand.source}). "
                f"{cause} of the two files."
            )


def _steepness(travel_costs: TravelCosts, utility: Utility) -> Iterator[str]:
    travel = travel_costs.travel
    if travel is not None and travel.kind == "cost" and len(travel) and utility.form == "exponential":
        typical = float(np.median(travel.values[:: len(travel) // 10_000 + 1]))
        is_unknown_and_small = not travel.unit and cost_of_a_km(travel_costs) > _SECONDS_A_KM
        is_steep = typical * utility.decay > (20 if is_unknown_and_small else 200)
        if is_steep and utility.decay_offset is not None:
            yield (
                f"A typical trip is {typical:,.0f} {travel_costs.unit}, but a store is "
                f"{decay_in_words(utility, travel_costs.unit)}. If the table is in metres or seconds, convert it or "
                "give those distances in its unit."
            )
        elif is_steep:
            yield (
                f"A typical trip is {typical:,.0f} {travel_costs.unit} and the decay is {utility.decay:g} for each, "
                "so everyone goes to the nearest facility. If the table is in metres or seconds, convert it or lower "
                "the decay."
            )


def _competition(travel_costs: TravelCosts, utility: Utility) -> Iterator[str]:
    has_other_choice = utility.buy_nothing is not None or travel_costs.may_go_directly
    if not travel_costs.is_trading[travel_costs.facilities.rows("competitors")].any() and not has_other_choice:
        yield (
            "There is no competitor and nobody buys elsewhere, so any plan captures everything that it can reach, "
            "however far away. Add competitors, or let customers buy elsewhere, to tell good sites from bad ones."
        )


def _sizes(travel_costs: TravelCosts, utility: Utility, has_formats: bool) -> Iterator[str]:
    if utility.attractiveness_exponent == 0 or travel_costs.are_utilities:
        return
    layers = {role: layer for role in FACILITY_ROLES if len(layer := travel_costs.facilities.layer(role))}
    mixed = len({layer.attractiveness is None for layer in layers.values()}) == 2
    for role, layer in layers.items():
        if role == "sites" and has_formats:
            continue
        if layer.attractiveness is None and mixed and utility.default_attractiveness is None:
            yield (
                f"The {ROLE_NAMES[role]}s have no size, so each gets {typical_size(travel_costs, utility):,.6g}, "
                "the median of the other facilities near the demand. Give them a size column or set the size where "
                "none is given."
            )
        elif layer.attractiveness is not None and not layer.attractiveness.all():
            empty = [layer.names[row] for row in np.flatnonzero(layer.attractiveness == 0)]
            yield f"Nobody chooses a {ROLE_NAMES[role]} of size 0: {listed(empty)}."


def _segments(travel_costs: TravelCosts, utility: Utility) -> Iterator[str]:
    present = np.unique(segment_places(travel_costs.demand, utility.segments)).tolist() if utility.segments else []
    if unused := [segment.name for place, segment in enumerate(utility.segments) if place not in present]:
        yield f"No demand point is in the segment {listed(unused)}. Check the demand layer's segment column."


def _table(travel_costs: TravelCosts, utility: Utility) -> Iterator[str]:
    if travel_costs.are_utilities and (
        utility.competitor_strength != 1 or utility.cutoff or any(part.decay is not None for part in utility.segments)
    ):
        yield (
            "Ready-made utilities are used as given: decay, size, the competitors' distance factor and the cut-off "
            "do not apply."
        )
    if travel_costs.travel is not None:
        yield from _MISSING_TRIPS.get(travel_costs.demand, travel_costs.key, lambda: list(_missing_trips(travel_costs)))


def _missing_trips(travel_costs: TravelCosts) -> Iterator[str]:
    for role in FACILITY_ROLES:
        layer = travel_costs.facilities.layer(role)
        given, pairs = travel_costs.matched(role).trips_to_each(), len(travel_costs.demand) * len(layer)
        if missing := pairs - int(given.sum()):
            absent = [layer.ids[row] for row in np.flatnonzero(given == 0)]
            yield (
                f"The travel table lacks {missing:,} of the {pairs:,} trips to {ROLE_NAMES[role]}s. They count as "
                "unreachable." + (f" It has no trip at all to {listed(absent)}: check the ids." if absent else "")
            )


def _gaps_in_legs(itinerary: Itinerary) -> Iterator[str]:
    demand, journeys, everyone = itinerary.demand, itinerary.journeys, np.arange(len(itinerary.facilities))
    for name in (name for name, leg in journeys.legs.items() if leg.by == "table" and name != "direct"):
        leg, chunks = itinerary.leg(name, *FACILITY_ROLES), customer_chunks(len(demand), len(everyone))
        lacking = np.sum([np.isnan(leg.cells(chunk, everyone)).sum(axis=0) for chunk in chunks], axis=0)
        if lacking.any():
            absent = [itinerary.facilities.everyone[at].id for at in np.flatnonzero(lacking == len(demand))]
            yield (
                f"The table of minutes {LEGS[name]} lacks {lacking.sum():,} of the {len(demand) * len(everyone):,} "
                "ways through a site. They count as impossible."
                + (f" It has none at all for {listed(absent)}: check the ids." if absent else "")
            )
    if "direct" in journeys.legs and (rows := np.flatnonzero(np.isnan(itinerary.direct_minutes))).size:
        effect = "has no detour and is unserved" if journeys.by_detour else "takes any site, however bad"
        yield (
            f"There is no direct trip for {counted(len(rows), 'pair')}, with a demand of "
            f"{demand.weights[rows].sum():,.10g}: {listed(demand.ids[row] for row in rows)}. That demand {effect}."
        )


def _unserved(travel_costs: TravelCosts, utility: Utility) -> Iterator[str]:
    demand, is_unserved = travel_costs.demand, utilities.unserved(travel_costs, utility)
    rows = on_the_roads(travel_costs, utility, "demand", np.flatnonzero(is_unserved))
    if rows.size:
        amount = "" if demand.demand is None else f", with a demand of {demand.demand[rows].sum():,.10g},"
        yield (
            f"{counted(rows.size, 'demand point')}{amount} can reach no facility and will be unserved in every plan: "
            f"{listed(demand.names[row] for row in rows)}."
        )
