"""The demand area that holds each customer, or else the nearest demand point."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from cnl_engine.model.utility import Floats, Ints
from cnl_engine.scenario.derived.travel_costs import places_of
from cnl_engine.scenario.distance import Places
from cnl_engine.scenario.layer import Layer

_NEAR_KM = 2.0
_SPACINGS, _NEIGHBOUR = 1.5, 3  # a point stands for the land up to about its neighbours


@dataclass(frozen=True, eq=False)
class Placed:
    row: Ints  # of the demand; the first of those that share a point
    km: Floats  # to that row's point
    is_inside: np.ndarray
    is_far: np.ndarray


def spots_of(demand: Layer) -> Ints:
    """For each row, the first on the same point. Segments and trips of one area share theirs."""
    codes = pd.factorize(demand.lon + 1j * demand.lat)[0]
    return np.unique(codes, return_index=True)[1][codes]


def placed(demand: Layer, lon: Floats, lat: Floats) -> Placed:
    customers, firsts = Places.of(lon, lat), np.unique(spots_of(demand))
    points = places_of(demand)[firsts]
    km, nearest = customers.nearest(points)
    used, back = np.unique(nearest, return_inverse=True)
    rank = min(_NEIGHBOUR + 1, len(firsts))
    spacing = KDTree(points.xyz, balanced_tree=False).query(points.xyz[used], k=[rank])[0][back, 0]
    is_far, is_inside = km > np.maximum(_NEAR_KM, _SPACINGS * spacing), np.zeros(len(lon), dtype=bool)
    if demand.has_areas:
        shapes, spots = demand.table.geometry.to_numpy()[firsts], shapely.points(lon, lat)
        areas, sizes = shapely.STRtree(shapes), shapely.area(shapes)
        area, customer = shapely.STRtree(spots).query(shapes, "intersects")  # this way round the areas are prepared
        order = np.argsort(sizes[area], kind="stable")  # of overlapping areas, the smallest
        inside, first = np.unique(customer[order], return_index=True)
        nearest[inside], is_inside[inside] = area[order][first], True
        km[inside] = np.linalg.norm(customers.xyz[inside] - points.xyz[nearest[inside]], axis=1)
        is_far &= ~is_inside
        # An area says where it ends.
        outside = np.flatnonzero(~is_inside & (sizes[nearest] > 0))
        ways = shapely.shortest_line(shapes[areas.nearest(spots[outside])], spots[outside])
        edge = Places.of(*shapely.get_coordinates(ways)[::2].T)
        is_far[outside] = np.linalg.norm(edge.xyz - customers.xyz[outside], axis=1) > _NEAR_KM
    return Placed(firsts[nearest], km, is_inside, is_far)
