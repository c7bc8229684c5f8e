"""Demand far from every facility, as when a country's people are loaded with one city's stores."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from cnl_engine.model.utility import Floats
from cnl_engine.scenario.cache import Cache
from cnl_engine.scenario.derived import utilities
from cnl_engine.scenario.derived.travel_costs import TravelCosts, places_of
from cnl_engine.scenario.edits.places import without_demand
from cnl_engine.scenario.layer import listed
from cnl_engine.scenario.study_area import StudyArea
from cnl_engine.scenario.utility import Utility
from cnl_engine.scenario.warnings.mendable import MendableWarning, Remedy

_FAR_KM = 30.0
_FAR_SPACINGS = 5  # where facilities stand far apart, long trips are normal
_MUCH = 0.02

_DISTANCES: Cache[tuple[Floats, float]] = Cache()


def far_demand(
    travel_costs: TravelCosts, utility: Utility, visits: pd.DataFrame | None, study_area: StudyArea
) -> Iterator[MendableWarning]:
    demand = travel_costs.demand
    if not len(demand) or not travel_costs.is_trading.any() or travel_costs.are_utilities or travel_costs.itinerary:
        return
    inputs = travel_costs.key, travel_costs.is_trading.tobytes()
    km, limit = _DISTANCES.get(demand, inputs, lambda: _to_the_nearest(travel_costs))
    is_studied = study_area.holds(demand)
    is_far, total = (km > limit) & (demand.weights > 0) & is_studied, demand.weights[is_studied].sum()
    if is_far.any():
        is_far &= ~utilities.unserved(travel_costs, utility)  # those have their own warning
    amount = demand.weights[is_far].sum()
    if not _MUCH * total <= amount < total:
        return

    rows = sorted(np.flatnonzero(is_far), key=lambda row: -demand.weights[row])
    effect = "still shop here and pull the plan their way" if utility.buy_nothing is None else "lower every share"
    yield MendableWarning(
        f"A demand of {amount:,.10g} out of {total:,.10g} ({amount / total:.0%}) is far from every facility, about "
        f"{np.median(km[is_far]):,.0f} km: {listed((demand.names[row] for row in rows), 3)}. Those customers {effect}. "
        "Leave them out, set a cut-off, or add the stores near them.",
        Remedy(
            f"Leave out the demand beyond {limit:,.0f} km",
            partial(without_demand, demand, np.flatnonzero(is_far), visits),
        ),
    )


def _to_the_nearest(travel_costs: TravelCosts) -> tuple[Floats, float]:
    """Each demand point's km to a facility, and what counts as far."""
    origins, places = (
        places_of(travel_costs.demand),
        travel_costs.facilities.places[np.flatnonzero(travel_costs.is_trading)],
    )
    distinct = np.unique(places.xyz, axis=0)
    gaps = KDTree(distinct).query(distinct, k=2)[0][:, 1] if len(distinct) > 1 else np.zeros(1)
    return origins.nearest(places)[0], max(_FAR_KM, _FAR_SPACINGS * float(np.median(gaps)))
