"""A study area from polygons, or from the places that have a value in a column."""

from collections.abc import Sequence
from typing import TypeAlias

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.spatial import KDTree

from cnl_engine.errors import InputError
from cnl_engine.model.utility import Floats
from cnl_engine.scenario.areas import outline_of
from cnl_engine.scenario.distance import near_longitude, squeeze_at
from cnl_engine.scenario.edits.members import is_generated
from cnl_engine.scenario.facilities import Facilities
from cnl_engine.scenario.layer import FACILITY_ROLES, WGS84, Facility, Layer, counted, joined, label_key, listed
from cnl_engine.scenario.study_area import StudyArea

Polygons: TypeAlias = Layer | gpd.GeoDataFrame | shapely.Geometry
_SEAM = 1e-6  # degrees; gaps so thin between neighbouring polygons are closed


def study_area_of(
    demand: Layer, facilities: Facilities, polygons: Polygons | None, column: str | None, values: Sequence[str]
) -> StudyArea:
    """With both, the column picks among the polygons."""
    if (column is None) != (not values):
        raise InputError("Give both a column and its values, as column='district', values='Mitte'.")
    if polygons is None and column is None:
        return StudyArea()
    if len(demand) and not demand.has_places:
        raise InputError("A study area needs demand with coordinates.")
    if polygons is not None:
        layer = _as_layer(polygons)
        shape = _union(layer, _rows_with([layer], column, values)[0] if column else np.ones(len(layer), dtype=bool))
        area = StudyArea(outline_of(shape), joined(list(values)) or layer.source)
    else:
        assert column is not None
        shape, is_estimated = _by_column(demand, facilities, column, values)
        area = StudyArea(outline_of(shape), joined(list(values)), column, tuple(values), is_estimated)
    if len(demand) and not demand.weights[area.holds(demand)].any():
        raise InputError(
            f"No demand point with any demand lies in {area.name or 'that area'}. Choose a larger study area."
        )
    return area


def study_area_text(area: StudyArea, demand: Layer, sites: Layer, amounts: Floats) -> str:
    """`amounts` is each point's demand, as the market counts it."""
    inside = area.holds(demand)
    held = f"{inside.sum():,} of the {counted(len(demand), 'demand point')}"
    held += f", with a demand of {amounts[inside].sum():,.0f}"
    held += f", and {area.holds(sites).sum():,} of the {counted(len(sites), 'candidate site')}" * bool(len(sites))
    border = f" Its border is estimated from the places that have a {area.column}: polygons would be exact."
    border *= area.is_estimated
    return f"{area.name or 'The study area'} holds {held}. People and stores outside it still count.{border}"


def _as_layer(polygons: Polygons) -> Layer:
    if isinstance(polygons, shapely.Geometry):
        polygons = gpd.GeoDataFrame(geometry=[polygons], crs=WGS84)
    if not isinstance(polygons, Layer | gpd.GeoDataFrame):
        raise InputError(f"A study area takes polygons, not a {type(polygons).__name__}. read_layer reads a file.")
    return polygons if isinstance(polygons, Layer) else Layer.build(polygons)


def _union(layer: Layer, rows: NDArray[np.bool_]) -> shapely.Geometry:
    shape = shapely.union_all(shapely.make_valid(np.array(layer.table.geometry.array[rows], dtype=object)))
    if not shape.area > 0:
        raise InputError("The study area has no polygon. Points and lines enclose nothing.")
    return shape.buffer(_SEAM, join_style="mitre")


def _rows_with(layers: Sequence[Layer], column: str, values: Sequence[str]) -> list[NDArray[np.bool_]]:
    cells = [_cells(layer, column) for layer in layers]
    known = {label_key(text): text for texts in cells for text in sorted(set(texts)) if text}
    if not known:
        columns = dict.fromkeys(name for layer in layers for name in layer.own_columns)
        raise InputError(f"There is no column '{column}' with any value. The columns are {listed(columns, 20)}.")
    if unknown := [value for value in values if label_key(value) not in known]:
        raise InputError(f"No place has the {column} {listed(unknown)}. There are {listed(known.values(), 20)}.")
    wanted = {label_key(value) for value in values}
    return [np.isin(texts, [text for text in set(texts) if label_key(text) in wanted]) for texts in cells]


def _cells(layer: Layer, column: str) -> np.ndarray:
    own = layer.column_like(column)
    return np.array(layer.texts(own) if own else [""] * len(layer), dtype=str)


def _by_column(
    demand: Layer, facilities: Facilities, column: str, values: Sequence[str]
) -> tuple[shapely.Geometry, bool]:
    """The demand's polygons, or else the land nearest to a place with that value; and whether it is estimated."""
    layers = [demand, *map(facilities.layer, FACILITY_ROLES)]
    chosen = _rows_with(layers, column, values)
    if chosen[0].any() and shapely.area(demand.table.geometry.array[chosen[0]]).all():
        return _union(demand, chosen[0]), False
    # A generated site has only copied its value from a neighbour.
    told = [_cells(layer, column) != "" for layer in layers]
    told[1] &= np.array([not is_generated(Facility("sites", id_)) for id_ in facilities.sites.ids], dtype=bool)
    lon, lat, is_chosen = (
        np.concatenate([cells[kept] for cells, kept in zip(each, told, strict=True)])
        for each in ([layer.lon for layer in layers], [layer.lat for layer in layers], chosen)
    )
    if not is_chosen.any():
        raise InputError(f"Only generated sites have the {column} {listed(values)}. Give the study area as polygons.")
    residents = np.array(demand.table.geometry.array[demand.resident_rows], dtype=object)
    if len(residents) and shapely.area(residents).all():  # borders of districts follow those of smaller areas
        is_inside = np.zeros(len(demand), dtype=bool)
        is_inside[demand.resident_rows] = _by_the_places_inside(residents, shapely.points(lon, lat), is_chosen)
        if is_inside.any():
            return _union(demand, is_inside), True
    squeeze = float(squeeze_at(lat[is_chosen].mean()))
    flat = np.column_stack([near_longitude(lon, float(lon[is_chosen][0])) * squeeze, lat])
    return shapely.transform(_nearest_land(flat, is_chosen), lambda at: at / [squeeze, 1]), True


def _by_the_places_inside(areas: np.ndarray, places: np.ndarray, is_chosen: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Each area goes with most of the places in it, or else with the nearest."""
    tree = shapely.STRtree(places)
    area, place = tree.query(areas, "intersects")
    votes = np.bincount(area, np.where(is_chosen[place], 1, -1), len(areas))
    return np.where(votes, votes > 0, is_chosen[tree.nearest(shapely.point_on_surface(areas))])


def _nearest_land(points: np.ndarray, is_chosen: NDArray[np.bool_]) -> shapely.Geometry:
    """Of several places on one point, the first decides. Where no other place bounds it, it ends a usual gap away."""
    points, first = np.unique(points, axis=0, return_index=True)
    if not (is_chosen := is_chosen[first]).any() or len(points) < 2:
        raise InputError("Those places cannot be told from the others by where they lie. Give polygons instead.")
    gaps = KDTree(points).query(points[is_chosen], min(4, len(points)))[0][:, -1]
    land = shapely.multipoints(points[is_chosen]).convex_hull.buffer(2 * float(np.quantile(gaps, 0.9)))
    is_near = shapely.contains_xy(land.envelope.buffer(2 * float(gaps.max())), *points.T)
    cells = shapely.voronoi_polygons(shapely.multipoints(points[is_near]), extend_to=land)
    cells = shapely.make_valid(shapely.get_parts(cells))
    ours = shapely.STRtree(cells).query(shapely.points(points[is_chosen]), "intersects")[1]
    everyone = shapely.multipoints(points).convex_hull.buffer(float(np.median(gaps)))
    return shapely.union_all(cells[np.unique(ours)]) & land & everyone
