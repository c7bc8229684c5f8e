"""A plan's captured trips as few enough lines to read."""

import numpy as np
import pandas as pd

from cnl_dashboard.colours import BLUE, GREEN
from cnl_dashboard.maps.view import Flows
from cnl_engine.analysis import Outcome
from cnl_engine.analysis.outcome.trip_flows import flow_table
from cnl_engine.scenario import Facility
from cnl_engine.scenario.cache import Cache

_LEGS = {"to_site": ("Trips to a site", BLUE), "onward": ("Trips onward", GREEN)}
_MOST_ZONES, _MOST_LINES = 250, 250
_SHOWN = 0.95  # of the trips; the rest are many thin lines

_TABLES: Cache[pd.DataFrame] = Cache()


def captured_flows(outcome: Outcome, selected: Facility | None) -> list[Flows]:
    """The lines of the trips through all the firm's open sites, or through the selected one."""
    if not outcome.scenario.demand.are_trips:
        return []
    table = _TABLES.get(outcome, None, lambda: flow_table(outcome))
    if selected is not None:
        table = table[(table["role"] == selected.role) & (table["site"] == selected.id)]
    return [_lines(rows, *_LEGS[leg]) for leg, rows in table.groupby("leg", sort=False)]


def _lines(rows: pd.DataFrame, title: str, colour: str) -> Flows:
    """Many zones are merged into the cells of a grid, each at the middle of its trips."""
    zones = rows[["zone_lon", "zone_lat"]].to_numpy()
    cell, side = zones @ [1, 1j], np.ptp(zones, axis=0).max() / 100
    while len(pd.unique(cell)) > _MOST_ZONES:
        cell, side = (zones // side) @ [1, 1j], 1.3 * side
    weighted = rows.assign(cell=pd.factorize(cell)[0], lon=zones[:, 0] * rows["trips"], lat=zones[:, 1] * rows["trips"])
    sums = weighted.groupby(["cell", "site_lon", "site_lat"], as_index=False)[["lon", "lat", "trips"]].sum()
    sums = sums.nlargest(_MOST_LINES, "trips")
    sums = sums[sums["trips"].cumsum() - sums["trips"] < _SHOWN * rows["trips"].sum()]
    ends = np.column_stack([sums["lon"] / sums["trips"], sums["lat"] / sums["trips"], sums[["site_lon", "site_lat"]]])
    return Flows(
        f"{title} ({sums['trips'].sum() / rows['trips'].sum():.0%} drawn)", colour, ends, sums["trips"].to_numpy()
    )
