"""New sites whose catchment reaches the edge of the data, beyond which rivals or people may be missing."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cnl_engine.analysis.outcome.wording import FEW_NAMES, plan_text
from cnl_engine.model.utility import Floats
from cnl_engine.scenario import Facility, MendableWarning, Plan, Scenario
from cnl_engine.scenario.derived.edges import Extent, demand_extent, stores_extent
from cnl_engine.scenario.derived.travel_costs import places_of
from cnl_engine.scenario.distance import KM_IN_A_DEGREE, Places, in_a_disc, squeeze_at

_CATCHMENT = 0.8  # of a site's demand, the nearest first
_EXPOSED = 1 / 3  # of a site's customers, to whom a store just over the edge would be nearer than the site
_MISSING = 0.15  # of a catchment's land
_MOST_CUSTOMERS, _PROBES = 300, 100


@dataclass(frozen=True)
class AtTheEdge:
    """The ids of new sites."""

    of_stores: tuple[str, ...] = ()
    of_demand: tuple[str, ...] = ()

    def warnings(self, scenario: Scenario) -> Iterator[MendableWarning]:
        def subject(ids: tuple[str, ...]) -> str:
            names = plan_text(scenario, ids, FEW_NAMES)
            return f"The catchment of {names} reaches" if len(ids) == 1 else f"The catchments of {names} reach"

        if self.of_stores:
            yield MendableWarning(
                f"{subject(self.of_stores)} the edge of your store data. If there are rivals beyond it, the forecast "
                "is too high. Load the stores of the surroundings too."
            )
        if self.of_demand:
            yield MendableWarning(
                f"{subject(self.of_demand)} the edge of your demand data. If people live beyond it, they are not "
                "counted. Load the demand of the surroundings too"
                + ", and set a study area" * (not scenario.study_area)
                + "."
            )


def at_the_edge(scenario: Scenario, plan: Plan, shares: Floats) -> AtTheEdge:
    """`shares` is (the market's customers, the plan's new sites)."""
    demand, customers = scenario.demand, scenario.derived.customers.layer
    if not len(plan) or not demand.has_places or demand.are_trips or scenario.derived.travel_costs.are_utilities:
        return AtTheEdge()
    of_stores, of_demand = stores_extent(scenario.derived.travel_costs), demand_extent(demand)
    lack_rivals, lack_people = [], []
    for id_, drawn in zip(plan, (scenario.derived.market_demand * column for column in shares.T), strict=True):
        if not drawn.any():
            continue
        # An even sample of its customers.
        ranks = (np.arange(_MOST_CUSTOMERS) + 0.5) / _MOST_CUSTOMERS * drawn.sum()
        homes = places_of(customers)[np.searchsorted(np.cumsum(drawn), ranks)]
        site = scenario.derived.facilities.where(Facility("sites", id_))
        km = site.km_to(homes)[0]
        if of_stores and (of_stores.km_inside(homes.lon, homes.lat) < km).mean() >= _EXPOSED:
            lack_rivals.append(id_)
        if of_demand and _part_beyond(of_demand, site, float(np.quantile(km, _CATCHMENT))) >= _MISSING:
            lack_people.append(id_)

    return AtTheEdge(tuple(lack_rivals), tuple(lack_people))


def _part_beyond(extent: Extent, site: Places, km: float) -> float:
    """Of the disc round a site."""
    at = in_a_disc(km / KM_IN_A_DEGREE, np.arange(_PROBES), _PROBES)
    lon = site.lon + at.real / squeeze_at(site.lat)
    return float((extent.km_beyond(lon, site.lat + at.imag) > 0).mean())
