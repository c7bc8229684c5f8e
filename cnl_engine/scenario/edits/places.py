"""Adding a facility at a place on the map."""

import itertools
import math
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from cnl_engine.errors import InputError
from cnl_engine.scenario import values
from cnl_engine.scenario.derived.sizes import sizes, typical_size
from cnl_engine.scenario.derived.trips import Trips
from cnl_engine.scenario.distance import distances_km
from cnl_engine.scenario.layer import WGS84, Facility, Layer
from cnl_engine.scenario.nests import Nest
from cnl_engine.scenario.utility import Utility

ADDED_PREFIX = "new-"  # of the id of a candidate that came from no file


def with_new_site(
    trips: Trips,
    utility: Utility,
    nests: tuple[Nest, ...],
    lon: float,
    lat: float,
    name: str,
    attractiveness: float | None,
    cost: float | None,
) -> dict[str, Any]:
    if trips.travel is not None:
        raise InputError(
            "This scenario takes its trips from a travel table, which has none to a new place. "
            "Add the site to your files, or remove the travel table to use straight-line distances."
        )
    sites = trips.facilities.sites
    lon = (values.number("The longitude", lon, -math.inf) + 180) % 360 - 180 if not -180 <= lon <= 180 else lon
    lat = values.number("The latitude", lat, -90, 90)
    id_ = next(id_ for number in itertools.count(1) if (id_ := f"{ADDED_PREFIX}{number}") not in sites.position)
    layer = _appended(trips, utility, id_, lon, lat, name.strip(), attractiveness, cost)
    if len(sites):
        nearest = Facility("sites", sites.ids[int(distances_km(lon, lat, sites.lon, sites.lat).argmin())])
        nests = tuple(
            replace(nest, members={**nest.members, Facility("sites", id_): nest.members.get(nearest, 0)})
            for nest in nests
        )
    return {"sites": layer, "nests": nests}


def _appended(
    trips: Trips, utility: Utility, id_: str, lon: float, lat: float, name: str, size: float | None, cost: float | None
) -> Layer:
    sites, columns = trips.facilities.sites, trips.facilities.sites.columns
    table, amounts, costs = sites.table.copy(), None, None
    if size is not None or sites.attractiveness is not None:
        known = sizes(trips, utility, "sites")
        size = typical_size(trips, utility, ("sites",)) if size is None else values.number("The size", size)
        amounts = np.append(known, size)
    if cost is not None or sites.cost is not None:
        known = np.full(len(sites), np.nan) if sites.cost is None else sites.cost
        costs = np.append(known, np.nan if cost is None else values.number("The cost", cost))
    if name and columns.name is None:
        columns = replace(columns, name=_free_column(sites, "name"))
        table[columns.name] = None
    cells = {columns.name: name or id_, columns.attractiveness: size, columns.cost: cost, columns.id: id_}
    row = {column: [cell] for column, cell in cells.items() if column is not None and cell is not None}
    row[table.geometry.name] = [shapely.Point(lon, lat)]
    # Whole numbers must not turn into floats for the sake of one empty cell.
    table = table.astype({column: "Int64" for column in sites.own_columns if table[column].dtype.kind == "i"})
    table = pd.concat([table, gpd.GeoDataFrame(row, geometry=table.geometry.name, crs=WGS84)])
    return Layer.build(
        table,
        columns,
        sites.source,
        ids=(*sites.ids, id_),
        lon=np.append(sites.lon, lon),
        lat=np.append(sites.lat, lat),
        attractiveness=amounts,
        cost=costs,
        status=None if sites.status is None else (*sites.status, "candidate"),
    )


def _free_column(layer: Layer, name: str) -> str:
    while name in layer.table.columns:
        name += "_"
    return name
