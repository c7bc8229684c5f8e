"""Rows that a lookup placed at their postcode or town. Different stores then share a point as a matter of course."""

import numpy as np
from numpy.typing import NDArray

from cnl_engine.scenario.layer import Layer

PLACED_BY = "placed by"  # the column that says so, with the header of the column that was looked up


def are_looked_up(layer: Layer) -> NDArray[np.bool_]:
    texts = layer.texts(PLACED_BY) if PLACED_BY in layer.own_columns else ("",) * len(layer)
    return np.array(texts, dtype=object) != ""
