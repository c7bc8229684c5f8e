"""Columns that a choice of the model works out for itself. They are written into the layers, where they stay fixed."""

from datetime import date

import numpy as np
from scipy.spatial import KDTree

from cnl_engine.analysis.fitting.fit_model import OPEN
from cnl_engine.model.utility import Floats, sums_by
from cnl_engine.scenario import Layer, Role, Scenario
from cnl_engine.scenario.derived.travel_costs import places_of
from cnl_engine.scenario.edits import rows
from cnl_engine.scenario.sales.dates import dates_of

AGE = "age in doublings"
CROWDS = {"people nearby": 1.0, "people in the region": 8.0}  # each with its reach, in usual trips
_OLDEST = 60.0  # years, beyond which a store gains no more
_LEAST_DATED, _FEWEST_AGES = 0.8, 4
_SHORTEST_KM, _CHUNK = 0.1, 20_000


def usual_km(scenario: Scenario) -> float | None:
    """From the usual demand point to its third nearest store. None for trips, and without real places."""
    demand, layers = scenario.demand, [layer for layer in map(scenario.layer, OPEN) if len(layer)]
    if demand.are_trips or not all(layer.has_places for layer in (demand, *layers)):
        return None
    stores = np.vstack([places_of(layer).xyz for layer in layers])
    km = KDTree(stores).query(places_of(demand).xyz[demand.weights > 0], [min(3, len(stores))])[0]
    return max(float(f"{np.median(km):.2g}"), _SHORTEST_KM)


def with_made_column(scenario: Scenario, name: str) -> Scenario:
    """The same scenario if no column of that name is made here, or if the data for it are lacking."""
    layers: dict[Role, Floats] = {}
    if name == AGE:
        layers = _doublings_of_age(scenario)
    elif name in CROWDS and (km := usual_km(scenario)):
        layers = {"demand": _people_within(scenario.demand, CROWDS[name] * km)}
    written = {
        role: rows.with_cells(scenario.layer(role), name, None, dict(enumerate(cells.tolist())), None)
        for role, cells in layers.items()
    }
    return scenario.replace(**written) if written else scenario


def _doublings_of_age(scenario: Scenario) -> dict[Role, Floats]:
    """0 for a store of a year or less, 1 at two years, 2 at four. NaN without an opening date."""
    opened = {role: dates_of(scenario.layer(role)).opened for role in OPEN if len(scenario.layer(role))}
    ours = opened["existing"]
    if np.isfinite(ours).mean() < _LEAST_DATED or len(np.unique(np.floor(ours))) < _FEWEST_AGES:
        return {}
    now = min(np.floor(max(times.max() for times in opened.values())), date.today().year) + 1
    return {
        role: np.where(np.isfinite(times), np.log2((now - times).clip(1, _OLDEST)).round(2), np.nan)
        for role, times in opened.items()
    }


def _people_within(demand: Layer, km: float) -> Floats:
    """Under a bell curve of this spread round each point. People are first gathered in cells, which bounds the work."""
    xyz, people = places_of(demand).xyz, demand.weights
    cell = np.unique(np.floor(xyz / (km / 2)), axis=0, return_inverse=True)[1].ravel()
    totals = np.bincount(cell, people)
    centres = np.column_stack([np.bincount(cell, people * axis) for axis in xyz.T])[totals > 0]
    totals, found = totals[totals > 0], []
    cells = KDTree(centres / totals[:, None])
    for first in range(0, len(xyz), _CHUNK):
        points = KDTree(xyz[first : first + _CHUNK])
        near = points.sparse_distance_matrix(cells, 3 * km, output_type="ndarray")
        found.append(sums_by(near["i"], totals[near["j"]] * np.exp(-0.5 * (near["v"] / km) ** 2), points.n))
    return np.array([float(f"{amount:.4g}") for amount in np.concatenate(found)])
