"""Starting values by kind of business, and distances as people write them."""

import math
from dataclasses import dataclass

from cnl_engine.brief import Brief
from cnl_engine.errors import InputError
from cnl_engine.scenario.layer import listed
from cnl_engine.scenario.roads import Roads
from cnl_engine.scenario.units import travel_unit
from cnl_engine.scenario.utility import Utility


@dataclass(frozen=True)
class Business(Brief):
    """A kind of business's starting values: round figures of our own, from no survey, until a fit replaces them."""

    title: str
    km: float  # in a straight line, which halves a store's appeal
    exponent: float


BUSINESSES = {
    "convenience": Business("Convenience store or bakery", 0.25, 0.5),
    "pharmacy": Business("Pharmacy or drugstore", 0.5, 0.5),
    "supermarket": Business("Supermarket in a city", 0.7, 0.8),
    "gym": Business("Gym or restaurant", 1.2, 0.6),
    "out-of-town": Business("Supermarket reached by car", 2.0, 0.9),
    "clinic": Business("Clinic or practice", 3.0, 0.5),
    "big-box": Business("DIY, furniture or electronics", 6.0, 1.0),
}
_MINUTES_A_KM = {"car": 2.5, "bike": 5.0, "walk": 15.0}  # of straight line, with the usual detours


def business_named(name: str) -> Business:
    if name not in BUSINESSES:
        raise InputError(f"There is no kind of business '{name}'. Choose from {listed(BUSINESSES, 20)}.")
    return BUSINESSES[name]


def halving_of(business: Business, unit_name: str, roads: Roads | None) -> float | None:
    """In the unit of the costs; None if that is neither a distance nor a time. Minutes without roads are by car."""
    if (unit := travel_unit(unit_name)) is None:
        return None
    pace = minutes_a_km(roads) if unit.dimension == "time" else 1.0
    return float(f"{business.km * pace / unit.size:.2g}")


def minutes_a_km(roads: Roads | None) -> float:
    return _MINUTES_A_KM[roads.mode if roads else "car"]


def business_of(utility: Utility, unit: str, roads: Roads | None) -> str | None:
    """The kind whose starting value the decay still is."""
    for name, business in BUSINESSES.items() if utility.form == "exponential" and utility.decay_offset is None else ():
        if (halving := halving_of(business, unit, roads)) and math.isclose(utility.decay, math.log(2) / halving):
            return name
    return None


def cost_text(cost: float, unit: str) -> str:
    """To two digits."""
    cost = float(f"{cost:.2g}")
    return f"{1000 * cost:,.6g} m" if unit == "km" and cost < 1 else f"{cost:,.6g} {unit}"
