import numpy as np
import pandas as pd
import pytest

from cnl_dashboard.maps import Shading
from cnl_dashboard.maps.demand import MOST_SHAPES, demand_shapes
from cnl_engine.io import read_layer


def test_many_demand_points_are_drawn_as_cells_that_keep_the_totals():
    lat, lon, demand, share = np.random.default_rng(0).random((4, 20_000))
    shapes = demand_shapes(read_layer(pd.DataFrame({"lat": 50 + lat, "lon": 8 + lon, "demand": demand}), "demand"))
    cells = np.array(shapes.drawing["demand"])
    assert len(cells) <= MOST_SHAPES
    assert cells @ shapes.colouring(Shading(share, "Share"))["values"] == pytest.approx(demand @ share, rel=1e-5)
