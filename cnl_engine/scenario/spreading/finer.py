"""Dots from a finer layer, such as blocks, a grid or buildings, each given to the area that it lies in."""

from dataclasses import replace

import numpy as np
import shapely

from cnl_engine.model.utility import Floats, Ints
from cnl_engine.numerics.sparse import runs
from cnl_engine.scenario.distance import Places, near_longitude
from cnl_engine.scenario.layer import Layer
from cnl_engine.scenario.spreading.dots import Dots, Ground, in_one_piece

_BEYOND_THE_DISC = 2  # radii; further from every centre, a place is in none of the areas
_MOST_COLUMNS = 50


def people_of(finer: Ground) -> Floats:
    """Without a demand column, polygons count by their size, as buildings do."""
    layer = finer.layer
    return finer.km2 if layer.demand is None and layer.has_areas and not finer.radius.any() else layer.weights


def finer_dots(finer: Ground, widths: Floats, areas: Ground, rows: Ints) -> Dots:
    """For these rows of the areas. A large cell of the finer layer is spread too, by its own entry of `widths`."""
    layer, people, even = finer.layer, people_of(finer), finer.dots(widths)
    km2 = np.bincount(even.row, even.weight, len(layer))
    dots = Dots(even.row, even.lon, even.lat, people[even.row] * even.weight / km2[even.row])
    dots += Dots(np.arange(len(layer)), layer.lon, layer.lat, people)[km2 == 0]
    dots = dots[dots.weight > 0]

    is_centre = areas.radius[rows] > 0
    return _round_centres(dots, layer, areas, rows[is_centre]) + _in_polygons(dots, areas, rows[~is_centre])


def _in_polygons(dots: Dots, areas: Ground, rows: Ints) -> Dots:
    if not len(rows):
        return dots[:0]
    middle = float(areas.layer.lon[rows[0]])  # so that a market across the 180th meridian is in one piece
    shapes = in_one_piece(areas.shapes[rows], middle)
    points = shapely.points(near_longitude(dots.lon, middle), dots.lat)
    polygon, dot = shapely.STRtree(points).query(shapes, "intersects")
    return replace(dots[dot], row=rows[polygon])


def _round_centres(dots: Dots, finer: Layer, areas: Ground, rows: Ints) -> Dots:
    """Rows on one point, such as the segments of an area, all get its dots."""
    if not len(rows):
        return dots[:0]
    points = areas.layer.lon[rows] + 1j * areas.layer.lat[rows]
    _, first, centre_of_row = np.unique(points, return_index=True, return_inverse=True)
    ids = {areas.layer.ids[row]: centre for row, centre in zip(rows, centre_of_row, strict=True)}
    centre = _centre_of_each(finer, areas, rows[first], ids)[dots.row]
    order = np.argsort(centre, kind="stable")
    start, stop = (np.searchsorted(centre[order], centre_of_row, side) for side in ("left", "right"))
    return replace(dots[order[runs(start, stop - start)]], row=np.repeat(rows, stop - start))


def _centre_of_each(finer: Layer, areas: Ground, centres: Ints, by_id: dict[str, int]) -> Ints:
    """A place in `centres`, or -1: by a column of the areas' ids if there is one, and else the nearest."""
    km, nearest = Places.of(finer.lon, finer.lat).nearest(Places.of(areas.layer.lon, areas.layer.lat)[centres])
    nearest = np.where(km <= _BEYOND_THE_DISC * areas.radius[centres[nearest]], nearest, -1)
    for column in finer.own_columns[:_MOST_COLUMNS]:
        if finer.table[column].dtype.kind != "f":
            named = np.array([by_id.get(text, -1) for text in finer.texts(column)])
            # The places must bear the column out: a count of people may look like ids too.
            if ((named == nearest) & (nearest >= 0)).sum() > (nearest >= 0).sum() / 2:
                return named
    return nearest
