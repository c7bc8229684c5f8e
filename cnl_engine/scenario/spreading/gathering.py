"""Gathering each area's dots into compact parts."""

import numpy as np

from cnl_engine.model.utility import Floats, Ints
from cnl_engine.scenario.distance import KM_IN_A_DEGREE, near_longitude
from cnl_engine.scenario.spread import Parts
from cnl_engine.scenario.spreading.dots import Dots, Ground

_LONGEST = 1.3  # widths; a longer group is cut


def gathered(dots: Dots, ground: Ground, widths: Floats, on_a_dot: bool) -> Parts:
    """The parts of those areas that have dots. Each is at its dots' mean, or `on_a_dot` nearest to that."""
    layer, row = ground.layer, dots.row
    east = near_longitude(dots.lon - layer.lon[row], 0) * ground.squeeze[row]
    at = (east + 1j * (dots.lat - layer.lat[row])) * KM_IN_A_DEGREE  # km from the area's point
    group = _groups(row, at, dots.weight, widths[row])
    middle = _means(group, at, dots.weight)
    order = np.lexsort((np.abs(at - middle[group]), group))
    nearest = order[np.unique(group[order], return_index=True)[1]]
    area, middle = row[nearest], (at[nearest] if on_a_dot else middle) / KM_IN_A_DEGREE
    lon = near_longitude(layer.lon[area] + middle.real / ground.squeeze[area], 0)
    fraction = np.bincount(group, dots.weight) / np.bincount(row, dots.weight)[area]
    return Parts(area, lon.round(6), (layer.lat[area] + middle.imag).round(6), fraction)


def _groups(row: Ints, at: np.ndarray, weight: Floats, width: Floats) -> Ints:
    """Each long group is cut across its long axis, into a whole number of widths, until none is left."""
    group, final, left, done = np.unique(row, return_inverse=True)[1], np.empty_like(row), np.arange(len(row)), 0
    while len(left):
        weights = weight[left]
        offset = at[left] - _means(group, at[left], weights)[group]
        stretch = _means(group, offset**2, weights)  # its angle is twice that of the long axis
        variance = (_means(group, np.abs(offset) ** 2, weights).real + np.abs(stretch)) / 2
        length = np.sqrt(12 * variance)[group]  # of an even strip with that variance
        along = (offset * np.exp(-0.5j * np.angle(stretch))[group]).real
        strips = np.maximum(np.round(length / width[left]), 2)
        is_beyond = along > (strips // 2 / strips - 0.5) * length
        is_lopsided = np.bincount(group, ~is_beyond) == 0
        is_beyond = np.where(is_lopsided[group], along > 0, is_beyond)
        is_long = length > _LONGEST * width[left]
        final[left], done = done + group, done + group.max() + 1
        left, group = left[is_long], np.unique((2 * group + is_beyond)[is_long], return_inverse=True)[1]
    return np.unique(final, return_inverse=True)[1]


def _means(group: Ints, values: np.ndarray, weight: Floats) -> np.ndarray:
    sums = np.bincount(group, values.real * weight) + 1j * np.bincount(group, values.imag * weight)
    return np.asarray(sums / np.bincount(group, weight))
