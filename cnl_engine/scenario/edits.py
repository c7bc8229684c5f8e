"""Edits that touch several parts of a scenario at once."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from cnl_engine.errors import InputError
from cnl_engine.scenario import values
from cnl_engine.scenario.distance import distances_km
from cnl_engine.scenario.layer import FACILITY_ROLES, ROLES, WGS84, Facility, Layer
from cnl_engine.scenario.site_rules import SiteRules

if TYPE_CHECKING:
    from cnl_engine.scenario.scenario import Scenario

ADDED_PREFIX = "new-"  # of the id of a candidate that came from no file


def knock_on_changes(scenario: "Scenario", changes: Mapping[str, Any]) -> dict[str, Any]:
    """What must follow `changes`, so that nothing speaks of a facility or a nest that is gone."""
    layers = {role: changes.get(role, scenario.layer(role)) for role in ROLES}
    if not all(isinstance(layer, Layer) for layer in layers.values()):
        return {}  # the scenario's own check says what is wrong
    result: dict[str, Any] = {}
    if any(layers[role] is not scenario.layer(role) for role in FACILITY_ROLES):
        nests = []
        for nest in scenario.nests:
            kept = {one: weight for one, weight in nest.members.items() if one.id in layers[one.role].position}
            if kept or not nest.members:
                nests.append(replace(nest, members=kept))
        sites, rules = layers["sites"].position, scenario.site_rules
        result["nests"] = tuple(nests)
        result["plans"] = {name: ids for name, ids in scenario.plans.items() if all(id_ in sites for id_ in ids)}
        result["site_rules"] = replace(
            rules,
            status={id_: status for id_, status in rules.status.items() if id_ in sites},
            cost={id_: cost for id_, cost in rules.cost.items() if id_ in sites},
        )
    if "nests" in changes or "nests" in result:
        gone = {nest.name for nest in scenario.nests} - {nest.name for nest in {**result, **changes}["nests"]}
        result |= renamed_nests(scenario, dict.fromkeys(gone), result.get("site_rules"))
    stale: set[str] = {role for role in ROLES if layers[role].source != scenario.layer(role).source}
    stale |= {part for part in ("travel", "visits") if part in changes and changes[part] is not getattr(scenario, part)}
    stale |= {"sample"} if "demand" in stale else set()
    result["notes"] = {part: note for part, note in scenario.notes.items() if part not in stale}
    return result


def renamed_nests(
    scenario: "Scenario", new_names: Mapping[str, str | None], rules: SiteRules | None = None
) -> dict[str, Any]:
    """The segments and quotas after nests change their names. None stands for a deleted nest."""
    rules = rules or scenario.site_rules
    quotas = []
    for quota in rules.quotas:
        if quota.column is not None or quota.group is None or quota.group not in new_names:
            quotas.append(quota)
        elif new_names[quota.group] is not None:
            quotas.append(replace(quota, group=new_names[quota.group]))
    segments = tuple(
        replace(part, sigmas={new: sigma for old, sigma in part.sigmas.items() if (new := new_names.get(old, old))})
        for part in scenario.utility.segments
    )
    return {"site_rules": replace(rules, quotas=tuple(quotas)), "utility": replace(scenario.utility, segments=segments)}


def with_new_site(
    scenario: "Scenario", lon: float, lat: float, name: str, attractiveness: float | None, cost: float | None
) -> "Scenario":
    if scenario.travel is not None:
        raise InputError(
            "This scenario takes its trips from a travel table, which has none to a new place. "
            "Add the site to your files, or remove the travel table to use straight-line distances."
        )
    sites = scenario.sites
    lon = (values.number("The longitude", lon, -math.inf) + 180) % 360 - 180 if not -180 <= lon <= 180 else lon
    lat = values.number("The latitude", lat, -90, 90)
    id_ = next(id_ for number in itertools.count(1) if (id_ := f"{ADDED_PREFIX}{number}") not in sites.position)
    layer = _appended(scenario, id_, lon, lat, name.strip(), attractiveness, cost)
    nests = scenario.nests
    if len(sites):
        nearest = Facility("sites", sites.ids[int(distances_km(lon, lat, sites.lon, sites.lat).argmin())])
        nests = tuple(
            replace(nest, members={**nest.members, Facility("sites", id_): nest.members.get(nearest, 0)})
            for nest in nests
        )
    return scenario.replace(sites=layer, nests=nests)


def _appended(
    scenario: "Scenario", id_: str, lon: float, lat: float, name: str, size: float | None, cost: float | None
) -> Layer:
    sites, columns = scenario.sites, scenario.sites.columns
    table, sizes, costs = sites.table.copy(), None, None
    if size is not None or sites.attractiveness is not None:
        known = scenario.attractiveness("sites")
        size = float(np.median(known) if len(known) else 1) if size is None else values.number("The size", size)
        sizes = np.append(known, size)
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
        attractiveness=sizes,
        cost=costs,
        status=None if sites.status is None else (*sites.status, "candidate"),
    )


def _free_column(layer: Layer, name: str) -> str:
    while name in layer.table.columns:
        name += "_"
    return name
