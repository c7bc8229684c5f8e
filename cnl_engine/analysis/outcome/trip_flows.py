"""The trips that a plan's sites carry, from each origin and to each destination."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.sparse import csr_array

from cnl_engine.analysis.outcome.best_plan import outcome_of
from cnl_engine.analysis.outcome.flows import shares_in_order
from cnl_engine.analysis.outcome.outcome import Outcome
from cnl_engine.errors import InputError
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.derived.itinerary import zones_of
from cnl_engine.scenario.layer import WGS84

_NEGLIGIBLE = 1e-9  # of a zone's trips


def trip_flows(outcome: Outcome | Scenario) -> gpd.GeoDataFrame:
    """Which trips do the plan's sites carry? A scenario stands for its best plan.

    There is a line for each zone and each new site or own store, on the leg "to_site" and on the leg "onward".
    """
    flows = flow_table(outcome_of(outcome))
    zone, site = (flows[[f"{end}_lon", f"{end}_lat"]].to_numpy() for end in ("zone", "site"))
    lines = np.where((flows["leg"] == "to_site").to_numpy()[:, None], np.hstack([zone, site]), np.hstack([site, zone]))
    cells = flows[["leg", "zone", "role", "site", "trips"]]
    return gpd.GeoDataFrame(cells, geometry=shapely.linestrings(lines.reshape(-1, 2, 2)), crs=WGS84)


def flow_table(outcome: Outcome) -> pd.DataFrame:
    """`trip_flows` with coordinates in place of the lines."""
    scenario, demand = outcome.scenario, outcome.scenario.demand
    if not demand.are_trips:
        raise InputError("Flows need demand that is trips from origins to destinations.")
    sites, facilities = scenario.site_indices(outcome.ids), scenario.derived.facilities
    shares, rows = shares_in_order(scenario.market(), sites, sites), scenario.derived.market_sites.rows[list(sites)]
    roles, ids = np.array([facilities.everyone[row] for row in rows], dtype=object).reshape(-1, 2).T
    parts, amounts = [], scenario.derived.point_demand
    for leg, end in (("to_site", "origin"), ("onward", "destination")):
        zones, zone_of = zones_of(demand, end)
        by_zone = csr_array((amounts, (zone_of, np.arange(len(demand)))), shape=(len(zones), len(demand)))
        trips = by_zone @ shares
        zone, site = np.nonzero(trips > _NEGLIGIBLE * by_zone.sum(axis=1)[:, None])
        cells = {"leg": leg, "zone": np.array(zones.ids, dtype=object)[zone], "role": roles[site], "site": ids[site]}
        cells |= {"trips": trips[zone, site], "zone_lon": zones.lon[zone], "zone_lat": zones.lat[zone]}
        places = facilities.places[rows[site]]
        parts.append(pd.DataFrame(cells | {"site_lon": places.lon, "site_lat": places.lat}))
    return pd.concat(parts, ignore_index=True)
