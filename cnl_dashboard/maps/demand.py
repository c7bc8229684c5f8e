"""Demand as few enough shapes to draw at once: its own areas or points, or else the cells of a grid."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from cnl_dashboard.maps.view import Shading
from cnl_engine.model.utility import Floats, Ints, sums_by
from cnl_engine.scenario.cache import Cache
from cnl_engine.scenario.derived.itinerary import zones_of
from cnl_engine.scenario.distance import near_longitude
from cnl_engine.scenario.layer import Layer
from cnl_engine.scenario.roads import points_of

MOST_SHAPES = 4000
_MOST_CORNERS = 40_000
_GRID_SIDE = 60
_DIGITS = 5  # about a metre


@dataclass(frozen=True, eq=False)
class DemandShapes:
    """The shapes that stand for a layer's demand, and which of them holds each point."""

    drawing: dict[str, Any]  # for static/demand.js
    shape_of_point: Ints
    demand: Floats  # of each point

    def colouring(self, shading: Shading) -> dict[str, Any]:
        values = np.asarray(shading.values, dtype=np.float64)
        if values.shape != self.demand.shape:
            raise ValueError(f"The shading has {values.size} values for {self.demand.size} demand points.")
        known = np.isfinite(values)
        # A shape without any demand still shows its plain mean.
        demand = self.demand if shading.demand is None else np.asarray(shading.demand, dtype=np.float64)
        weight = known * (demand + 1e-12 * (demand.max() or 1))
        with np.errstate(invalid="ignore"):
            sums = np.bincount(self.shape_of_point, weight * np.where(known, values, 0))
            means = sums / np.bincount(self.shape_of_point, weight)
        return {
            **ramp(shading.title, np.nan_to_num(means)),
            "percent": True,
            "values": [None if np.isnan(mean) else float(f"{mean:.5g}") for mean in means.tolist()],
        }


_SHAPES: Cache[DemandShapes] = Cache()


def demand_shapes(layer: Layer) -> DemandShapes:
    """A layer's shapes, which are made only once."""
    return _SHAPES.get(layer, None, lambda: _shapes(layer))


def ramp(title: str, values: Floats) -> dict[str, Any]:
    """The range of a colour ramp.

    It may end below a few outliers, which would leave all other shapes alike and pale.
    """
    highest, usual = np.quantile(values, [1, 0.98])
    top = max(usual, highest / 4) if highest > 2 * usual else highest
    return {"title": title, "top": float(top), "capped": bool(top < highest)}


def rounded(degrees: Floats) -> list[float]:
    """Coordinates as short as the map can do with."""
    return np.round(degrees, _DIGITS).tolist()


def _shapes(layer: Layer) -> DemandShapes:
    demand = layer.weights
    if layer.are_trips:
        return _origins(layer)
    if len(layer) > MOST_SHAPES:
        return _grid(layer, demand)
    # Further kinds of customer lie on top of the residents, so they are circles even where they have areas.
    shapes = np.array(layer.table.geometry.array, dtype=object)
    further = np.setdiff1d(np.arange(len(layer)), layer.resident_rows)
    shapes[further] = shapely.Point()
    drawing = {
        "kind": "places",
        "ids": layer.ids,
        "names": layer.names,
        "lon": rounded(layer.lon),
        "lat": rounded(layer.lat),
        "demand": demand.tolist(),
        "areas": outlines(shapes) if shapely.get_dimensions(shapes).any() else None,
    }
    if len(further):
        drawing["customers"] = layer.kinds
    return DemandShapes(drawing, np.arange(len(layer)), demand)


def _origins(layer: Layer) -> DemandShapes:
    """Trips are drawn where they start."""
    zones, zone = zones_of(layer, "origin")
    _, first, place = np.unique(points_of(zones.lon, zones.lat), return_index=True, return_inverse=True)
    place = place[zone]
    shapes = _shapes(replace(zones.subset(first), demand=sums_by(place, layer.weights, len(first))))
    lon, lat = near_longitude(layer.ends[0], float(layer.lon[0])), layer.ends[1]
    destinations = rounded(np.array([[lon.min(), lat.min()], [lon.max(), lat.max()]]))  # their box
    return DemandShapes(shapes.drawing | {"destinations": destinations}, shapes.shape_of_point[place], layer.weights)


def steps(line: shapely.Geometry) -> list[int]:
    """A line as its steps east and north in turn, in 1e-5 degrees."""
    corners = np.round(shapely.get_coordinates(line) * 10**_DIGITS).astype(np.int64)
    return np.diff(corners, axis=0, prepend=0).ravel().tolist()


def outlines(shapes: np.ndarray) -> list[list[list[int]]]:
    """The rings of each shape, none for a point. A ring is its `steps`."""
    for tolerance in 2e-5 * 2.0 ** np.arange(14):
        shapes = shapely.simplify(shapes, tolerance)
        if shapely.get_num_coordinates(shapes).sum() <= _MOST_CORNERS:
            break
    parts, row_of_part = shapely.get_parts(shapes, return_index=True)
    rings, part_of_ring = shapely.get_rings(parts, return_index=True)
    found: list[list[list[int]]] = [[] for _ in shapes]
    for ring, row in zip(rings, row_of_part[part_of_ring], strict=True):
        found[row].append(steps(ring)[:-2])
    return found


def _grid(layer: Layer, demand: Floats) -> DemandShapes:
    lon, lat = near_longitude(layer.lon, float(layer.lon[0])), layer.lat
    squeeze = max(float(np.cos(np.radians(np.median(lat)))), 0.05)
    # Size the cells by the bulk of the points, so that a few remote ones do not put a whole city in one cell.
    span = max(np.ptp(np.quantile(lon, [0.01, 0.99])) * squeeze, np.ptp(np.quantile(lat, [0.01, 0.99])))
    height = max(float(span) / _GRID_SIDE, 1e-4)
    while True:
        width = height / squeeze
        column, row = ((lon - lon.min()) // width).astype(np.int64), ((lat - lat.min()) // height).astype(np.int64)
        rows = int(row.max()) + 1
        cells, cell_of_point, counts = np.unique(column * rows + row, return_inverse=True, return_counts=True)
        if len(cells) <= MOST_SHAPES:
            break
        height *= 1.25
    drawing = {
        "kind": "cells",
        "cell": [width, height],
        "lon": rounded(lon.min() + (cells // rows + 0.5) * width),
        "lat": rounded(lat.min() + (cells % rows + 0.5) * height),
        "demand": np.round(np.bincount(cell_of_point, demand), 4).tolist(),
        "counts": counts.tolist(),
    }
    return DemandShapes(drawing, cell_of_point, demand)
