"""The demand as areas on a map: the user's polygons, or else the land round each point."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import KDTree

from cnl_engine.model.utility import Floats, Ints, sums_by
from cnl_engine.report.map_window import Window
from cnl_engine.scenario import Layer
from cnl_engine.scenario.cache import once_a_layer

_MOST_SHAPES, _MOST_ON_A_CARD = 3000, 400
_LEAST_GAP = 1.5  # pixels; nearer points share an area


@dataclass(frozen=True, eq=False)
class DrawnAreas:
    shapes: np.ndarray  # in pixels
    shares: Floats  # NaN where nobody lives
    rows: Ints  # of the demand, one for each shape
    are_exact: bool  # whether they are the user's polygons

    def outlines(self, groups: Ints) -> np.ndarray:
        """The shapes of each group as one. `groups` has a number for each shape, or -1."""
        grown = shapely.buffer(self.shapes, 0.3, join_style="bevel")  # closes the seams
        return np.array([shapely.union_all(grown[groups == one]) for one in np.unique(groups[groups >= 0])])


@once_a_layer
def area_bounds(demand: Layer) -> Floats:
    return shapely.bounds(demand.table.geometry.array)


def drawn_areas(demand: Layer, amounts: Floats, window: Window, shares: Floats, is_card: bool) -> DrawnAreas:
    """Of the residents. Other kinds of customer lie on the same land, so a map cannot show them too."""
    rows, most = demand.resident_rows, _MOST_ON_A_CARD if is_card else _MOST_SHAPES
    if demand.has_areas and not demand.are_trips:
        shown = rows[window.meets(area_bounds(demand)[rows])]
        shapes = np.array(demand.table.geometry.array[shown], dtype=object) if len(shown) <= most else None
        if shapes is not None and shapely.area(shapes).all():
            shapes, shares = window.in_pixels(shapes), np.where(demand.weights > 0, shares, np.nan)
            is_seen = shapely.area(shapes) > 0
            return DrawnAreas(shapes[is_seen], shares[shown[is_seen]], shown[is_seen], True)
    x, y = window.place(demand.lon[rows], demand.lat[rows])
    if not (is_near := window.holds(x, y, 0.5 * window.height)).any():
        return DrawnAreas(np.zeros(0, dtype=object), np.zeros(0), rows[:0], False)
    rows, x, y = rows[is_near], x[is_near], y[is_near]
    first, area = _merged(x, y, window.holds(x, y), most)
    counts, people = np.bincount(area), sums_by(area, amounts[rows], len(first))
    won = sums_by(area, (amounts * shares)[rows], len(first))
    shapes = _land_round(np.column_stack([np.bincount(area, x), np.bincount(area, y)]) / counts[:, None], window)
    is_seen = shapely.area(shapes) > 0
    return DrawnAreas(
        shapes[is_seen], (won / np.where(people > 0, people, np.nan))[is_seen], rows[first][is_seen], False
    )


def _merged(x: Floats, y: Floats, is_inside: np.ndarray, most: int) -> tuple[Ints, Ints]:
    """Points by the squares of a grid that is just coarse enough: each square's first, and each point's square."""
    side = _LEAST_GAP
    while True:
        keys = (x // side).astype(np.int64) * 100_000 + (y // side).astype(np.int64)
        _, first, square = np.unique(keys, return_index=True, return_inverse=True)
        if (excess := max(is_inside[first].sum(), len(first) / 3) / most) <= 1:
            return first, square
        side *= max(np.sqrt(excess), 1.1)


def _land_round(points: Floats, window: Window) -> np.ndarray:
    """The land that is nearest to each point. It ends about where a further neighbour would be."""
    if len(points) < 2:
        return shapely.buffer(shapely.points(points), window.height / 8)
    gaps = KDTree(points).query(points, [min(4, len(points))])[0][:, 0]
    reach = np.minimum(0.75 * gaps, 1.5 * np.quantile(gaps, 0.95))
    smooth, corners = float(np.quantile(reach, 0.9)), 4 if len(points) > 200 else 12
    discs = shapely.buffer(shapely.points(points), reach + smooth, quad_segs=corners)
    land = shapely.union_all(discs).buffer(-smooth, quad_segs=corners).simplify(0.2) & window.box
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(points), extend_to=window.box))
    point, cell = shapely.STRtree(cells).query(shapely.points(points), "intersects")
    shapes = np.full(len(points), shapely.Polygon(), dtype=object)
    shapes[point] = shapely.convex_hull(cells[cell])  # rounding can twist a grid's cell
    shapely.prepare(land)
    at_the_rim = ~shapely.contains(land, shapes)
    shapes[at_the_rim] = shapely.intersection(shapes[at_the_rim], land)
    return shapes
