"""How wide the parts should be."""

import numpy as np

from cnl_engine.model.utility import Floats
from cnl_engine.scenario.businesses import minutes_a_km
from cnl_engine.scenario.decay import cost_leaving, has_halving
from cnl_engine.scenario.distance import Places
from cnl_engine.scenario.facilities import Facilities
from cnl_engine.scenario.layer import Layer
from cnl_engine.scenario.roads import Roads
from cnl_engine.scenario.utility import Utility

HALVINGS = 0.7  # the width of a part, in halving distances. `docs/benchmarks.md` has the errors that it leaves
_NARROWEST, _WIDEST = 0.05, 1000.0
_USUAL_TRIP_KM = 1.0


def auto_widths(
    demand: Layer, facilities: Facilities, utility: Utility, roads: Roads | None
) -> tuple[float, dict[str, float]]:
    """In km: that for everyone, and those of the segments with a decay of their own."""
    pace = minutes_a_km(roads) / roads.speed_factor if roads else 1.0

    def width(decay: float) -> float:
        if decay < 1 / _WIDEST:
            return _WIDEST
        if has_halving(utility):
            halving = cost_leaving(0.5, utility, decay) / pace
            if utility.decay_offset:  # one that is shorter than the usual trip makes it nearly the power form
                halving *= max(_usual_trip(demand, facilities) * pace / utility.decay_offset, 1.0)
        else:  # there it depends on the trip, and the short ones decide
            halving = _usual_trip(demand, facilities) * (2 ** (1 / decay) - 1)
        return float(f"{min(max(HALVINGS * halving, _NARROWEST), _WIDEST):.2g}")

    return width(utility.decay), {one.name: width(one.decay) for one in utility.segments if one.decay is not None}


def _usual_trip(demand: Layer, facilities: Facilities) -> float:
    km = Places.of(demand.lon, demand.lat).nearest(facilities.places_of("existing", "competitors"))[0]
    return float(np.median(km)) if len(km) and np.isfinite(km).all() else _USUAL_TRIP_KM


def count_of_parts(km2: Floats, widths: Floats) -> float:
    """About how many there will be beyond one for each area."""
    return float(np.maximum(km2 / widths**2 - 1, 0).sum())


def within_budget(km2: Floats, people: Floats, widths: Floats, most: int) -> Floats:
    """Wider parts where few people live, until there are at most so many further ones.

    A part misleads by no more than its people, so all parts get the same least number of them.
    """
    if count_of_parts(km2, widths) <= most:
        return widths
    room = np.divide(km2, people, out=np.zeros(len(km2)), where=people > 0)
    low, high = 0.0, float(people.max())
    for _ in range(40):
        least = (low + high) / 2
        is_over = count_of_parts(km2, np.maximum(widths, np.sqrt(room * least))) > most
        low, high = (least, high) if is_over else (low, least)
    return np.maximum(widths, np.sqrt(room * high))
