"""Choosing how the demand is spread, and saying so."""

from dataclasses import replace

from cnl_engine.errors import InputError
from cnl_engine.scenario.businesses import cost_text
from cnl_engine.scenario.derived.travel_costs import TravelCosts
from cnl_engine.scenario.layer import Layer, counted
from cnl_engine.scenario.spread import Spread
from cnl_engine.scenario.spreading.making import check_covers, why_not_spread
from cnl_engine.scenario.spreading.widths import auto_widths
from cnl_engine.scenario.utility import Utility


def spread_for(
    travel_costs: TravelCosts, utility: Utility, width: float | str | None, by: Layer | None
) -> Spread | None:
    if width is None:
        if by is not None:
            raise InputError("A finer layer needs a width to spread by, such as 'auto'.")
        return None
    if reason := why_not_spread(travel_costs.demand, travel_costs.travel):
        raise InputError(f"The demand cannot be spread. {reason}")
    if isinstance(by, Layer) and not (travel_costs.spread and by is travel_costs.spread.by):
        check_covers(by, travel_costs.demand)
    if not isinstance(width, str):
        return Spread(width, by=by)
    if width != "auto":
        raise InputError(f"The width of the parts must be 'auto' or a number of km, not {width!r}.")
    for_everyone, by_segment = auto_widths(travel_costs.demand, travel_costs.facilities, utility, travel_costs.roads)
    return Spread(for_everyone, True, by_segment, by)


def following_the_decay(travel_costs: TravelCosts, utility: Utility) -> Spread | None:
    """The same spread unless its width should change and can: new parts need new times by road."""
    spread, roads = travel_costs.spread, travel_costs.roads
    if spread is None or not spread.is_auto or why_not_spread(travel_costs.demand, travel_costs.travel):
        return spread
    width, by_segment = auto_widths(travel_costs.demand, travel_costs.facilities, utility, roads)
    if (width, by_segment) == (spread.width, spread.segment_widths) or (roads and not roads.is_at_hand):
        return spread
    return replace(spread, width=width, segment_widths=by_segment, parts=None)


def spread_text(travel_costs: TravelCosts) -> str:
    """Where the people stand, in a sentence or two."""
    spread, demand = travel_costs.spread, travel_costs.demand
    if spread is None:
        return "Each area's people stand on one point."
    if spread.parts is None:
        return why_not_spread(demand, travel_costs.travel) or "Each area's people will be spread over it."
    width = cost_text(spread.width, "km")
    if travel_costs.customers.parts is None:
        return " ".join([f"No area is much wider than {width}, so each stays one point.", *spread.notes])
    if spread.by is not None:
        how = f"where {spread.by.source or 'the finer layer'} has them"
    else:
        how = "evenly" if demand.has_areas else "round each centre"
        how += ", near streets and off water" * (travel_costs.roads is not None)
    noun = "place" if demand.kinds else "area"
    made = f"The people of {counted(len(demand), noun)} are spread over {counted(len(spread.parts), 'part')}"
    return " ".join([f"{made} of about {width}, {how}.", *spread.notes])
