"""A plan's places as one table, with the user's own columns and the plan's figures."""

import geopandas as gpd
import numpy as np
import pandas as pd

from cnl_engine.analysis.outcome.by_kind import kind_columns
from cnl_engine.analysis.outcome.wording import place_name
from cnl_engine.scenario import Facility, Layer, Plan, Scenario
from cnl_engine.scenario.edits.rows import joined
from cnl_engine.unused_names import unused_name


def changed_places(plan: Plan) -> list[Facility]:
    """The rows of `site_table`."""
    return [
        *(Facility("sites", id_) for id_ in plan),
        *(Facility("existing", id_) for id_ in (*plan.closed, *plan.enlarged)),
    ]


def site_table(scenario: Scenario, plan: Plan, actions: dict[str, pd.DataFrame]) -> gpd.GeoDataFrame:
    """The new sites; and then, with a column that tells them apart, the stores that close or are enlarged."""
    layer, rows, figures = scenario.sites, [scenario.sites.position[id_] for id_ in plan], actions["open"]
    if plan.changes_stores:
        figures = pd.concat([table.assign(action=action) for action, table in actions.items() if len(table)])
        figures = figures[["action", *figures.columns.drop("action")]]
        layer, rows = _sites_and_stores(scenario, changed_places(plan)), list(range(len(figures)))
    figures = figures.drop(columns=["id", "name"]).replace(np.inf, np.nan)
    if "format" in figures:  # a size among the user's columns is that of the place, without a format
        sizes = {one.name: one.size for one in scenario.formats.listed}
        figures = figures.assign(planned_size=figures["format"].map(sizes).astype(float))
    places = changed_places(plan)
    figures = figures.assign(**kind_columns(scenario, plan, places))
    if any(place_name(scenario, one) != scenario.label(one) for one in places):
        figures = figures.assign(name_in_report=[place_name(scenario, one) for one in places])
    table = with_figures(layer, rows, figures.rename(columns={"format": "planned_format", "year": "planned_year"}))
    if plan.changes_stores:  # a site and a store may share an id, which a layer cannot hold twice
        table[layer.columns.id or table.columns[0]] = [place.id for place in places]
    return table


def _sites_and_stores(scenario: Scenario, places: list[Facility]) -> Layer:
    sites, stores = (
        layer.subset(np.array([layer.position[one.id] for one in places if one.role == role], dtype=np.intp))
        for role, layer in (("sites", scenario.sites), ("existing", scenario.existing))
    )
    return joined(sites, stores, 1.0)


def with_figures(layer: Layer, rows: list[int], figures: pd.DataFrame) -> gpd.GeoDataFrame:
    """The user's columns keep their names; a figure whose name is taken gets a number."""
    table = layer.table.iloc[rows].reset_index(drop=True)
    if layer.columns.id is None:
        table.insert(0, unused_name("id", table.columns), np.array(layer.ids, dtype=object)[rows])
    for name in figures:
        table[unused_name(name, table.columns)] = figures[name].to_numpy()
    return table
