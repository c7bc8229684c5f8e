"""The size of a facility that has none, and the typical size by which "buy nothing" is measured."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from cnl_engine.model.utility import Floats
from cnl_engine.scenario.cache import Cache
from cnl_engine.scenario.derived.travel_costs import TravelCosts
from cnl_engine.scenario.layer import FACILITY_ROLES, Role
from cnl_engine.scenario.sales.lives import trading_today
from cnl_engine.scenario.utility import Utility

_NEAR: Cache[NDArray[np.bool_]] = Cache()


def sizes(travel_costs: TravelCosts, utility: Utility, role: Role) -> Floats:
    layer = travel_costs.facilities.layer(role)
    if layer.attractiveness is not None:
        return layer.attractiveness
    return np.full(len(layer), usual_size(travel_costs, utility) if len(layer) else 1.0)


def usual_size(travel_costs: TravelCosts, utility: Utility) -> float:
    """Of whatever has none."""
    return utility.default_attractiveness or typical_size(travel_costs, utility)


def typical_size(travel_costs: TravelCosts, utility: Utility, roles: tuple[Role, ...] = FACILITY_ROLES) -> float:
    """The median of the sizes that these layers give near the demand.

    That of all layers is the model's yardstick, which no date moves. That of some is of the stores that trade today.
    """
    facilities = travel_costs.facilities
    given = np.zeros(len(facilities))
    for role in roles:
        if (own := facilities.layer(role).attractiveness) is not None:
            given[facilities.rows(role)] = own
    known = given > 0
    if roles != FACILITY_ROLES:
        is_trading = np.append(np.ones(len(facilities.sites), dtype=bool), trading_today(facilities))
        known = known & is_trading if (known & is_trading).any() else known
    if not known.any():
        return utility.default_attractiveness or 1.0
    return median_near(given[known], are_near_demand(travel_costs, utility)[known])


def are_near_demand(travel_costs: TravelCosts, utility: Utility) -> NDArray[np.bool_]:
    return _NEAR.get(
        travel_costs.demand, (travel_costs.key, utility.cutoff), lambda: travel_costs.near_demand(utility.cutoff)
    )


def has_no_sizes(travel_costs: TravelCosts, utility: Utility) -> bool:
    layers = (travel_costs.facilities.layer(role) for role in FACILITY_ROLES)
    return utility.default_attractiveness is None and all(one.attractiveness is None or not len(one) for one in layers)


def why_size_says_nothing(travel_costs: TravelCosts, utility: Utility) -> str:
    """Of a new store's size; "" if it has a meaning."""
    if travel_costs.are_utilities:
        return "Ready-made utilities are used as given, whatever the size."
    if has_no_sizes(travel_costs, utility):
        return (
            "No store has a size to compare with. Give the stores a size column, or set the size where none is given."
        )
    return ""


def median_near(values: Floats, near: NDArray[np.bool_]) -> float:
    """The median of those near the demand, or of all if none is."""
    return float(np.median(values[near] if near.any() else values))


def utility_at(travel_costs: TravelCosts, utility: Utility, cost: float) -> float:
    """Of a store of typical size."""
    trip = replace(utility, cutoff=None).of_trips(np.array([cost]), utility.decay)
    return float((trip + utility.appeal(np.array([typical_size(travel_costs, utility)]))).item())


def with_exponent(travel_costs: TravelCosts, utility: Utility, exponent: float) -> Utility:
    """Another size exponent moves every store's utility by an amount that depends on the unit of size.

    "Buy nothing" moves as a store of typical size does, so that the unit has no effect.
    """
    changed = replace(utility, attractiveness_exponent=exponent)
    if utility.buy_nothing is None or travel_costs.are_utilities:
        return changed
    shift = (changed.attractiveness_exponent - utility.attractiveness_exponent) * np.log(
        typical_size(travel_costs, utility)
    )
    return replace(changed, buy_nothing=utility.buy_nothing + float(shift))


def with_default_size(travel_costs: TravelCosts, utility: Utility, size: float | None) -> Utility:
    changed = replace(utility, default_attractiveness=size)
    if utility.buy_nothing is None or travel_costs.are_utilities:
        return changed
    shift = utility.attractiveness_exponent * np.log(
        typical_size(travel_costs, changed) / typical_size(travel_costs, utility)
    )
    return replace(changed, buy_nothing=utility.buy_nothing + float(shift))
