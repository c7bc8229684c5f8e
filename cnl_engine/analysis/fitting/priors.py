"""What a fit to sales believes of each parameter before it has seen the sales."""

import math
from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from cnl_engine.analysis.fitting.sales_model import SalesModel
from cnl_engine.scenario import Scenario, Utility
from cnl_engine.scenario.parameters.base import Parameter
from cnl_engine.scenario.parameters.declared import Decay, DecayOffset, OwnBrand, Sigma

_DOUBT_OF_THE_BRAND, _DOUBT_WITHOUT_A_DECAY = 0.7, 1.0
POWERS = (1.2, 100.0)  # of an offset decay


class Prior(NamedTuple):
    """Of one unknown, which some places of the state share."""

    places: tuple[int, ...]
    centre: float
    spread: float  # how far off that may well be
    low: float = -math.inf
    high: float = math.inf
    is_firm: bool = True  # a bell curve; otherwise Student's, which lets the sales overrule a wrong assumption
    tolerance: float = math.inf  # the standard error beyond which it is rough
    is_switched_on: bool = False  # by the fit, so that it has no value to go back to

    @property
    def first(self) -> int:
        return self.places[0]


def assumed_priors(scenario: Scenario, model: SalesModel, but: Collection[Parameter] = ()) -> list[Prior]:
    """Round the scenario's values, as a kind of business sets them. Nests of one source and sigma share an unknown."""
    families: dict[Parameter, object] = {Sigma((nest.name,)): (nest.source, nest.sigma) for nest in scenario.nests}
    groups: dict[object, list[int]] = defaultdict(list)
    for place, one in enumerate(model.vector.parameters):
        if one not in but:
            groups[families.get(one, one)].append(place)
    return [_prior(scenario, model, tuple(places)) for places in groups.values()]


def _prior(scenario: Scenario, model: SalesModel, places: tuple[int, ...]) -> Prior:
    one, utility = model.vector.parameters[places[0]], scenario.utility
    step, limits = one.usual_step(scenario), np.array(one.tried(scenario, model.usual_trip))
    centre, spread = model.assumed[places[0]], one.fitting.doubt / step
    if isinstance(one, DecayOffset) and utility.form == "exponential":
        limits = np.array(POWERS)
    with np.errstate(divide="ignore"):
        low, high = (np.log(limits) if one.fitting.is_factor else limits) / step
    if isinstance(one, Decay) and (not utility.decay or (utility.form, utility.decay) == (Utility.form, Utility.decay)):
        # Nobody has chosen that value, so the distances between the stores are the better guide.
        halving = 1.0 if utility.form == "power" else model.usual_trip
        centre, spread = math.log(math.log(2) / halving), _DOUBT_WITHOUT_A_DECAY
    # A strong brand and a low spending give the same sales, so a loose prior would let the brand run away.
    is_brand = isinstance(one, OwnBrand)
    spread = _DOUBT_OF_THE_BRAND if is_brand else spread
    return Prior(
        places,
        float(centre),
        spread,
        float(low),
        float(high),
        is_brand or math.isinf(spread),
        one.fitting.tolerance / step,
    )
