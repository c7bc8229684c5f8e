import numpy as np
import pandas as pd
import pytest

from cnl_dashboard.maps import Shading
from cnl_dashboard.maps.demand import MOST_SHAPES, demand_shapes
from cnl_dashboard.workspace import Workspace, new_token
from cnl_engine.io import read_layer


def test_saved_work_that_cannot_be_opened_is_set_aside_and_not_overwritten(town, tmp_path):
    Workspace(token := new_token(), tmp_path).edit(town, "Load")
    next(tmp_path.rglob("*.cnlplan")).write_bytes(b"damaged")
    workspace = Workspace(token, tmp_path)
    workspace.edit(town, "Load")
    assert "could not be opened" in workspace.trouble
    assert next(tmp_path.rglob("unreadable-*")).read_bytes() == b"damaged"


def test_work_that_cannot_be_saved_says_so_and_stays_in_memory(town, tmp_path):
    (tmp_path / "file").touch()
    workspace = Workspace(new_token(), tmp_path / "file")
    workspace.edit(town, "Load")
    assert "not being saved" in workspace.trouble
    assert workspace.scenario is town


def test_a_token_is_never_a_path(tmp_path):
    with pytest.raises(ValueError, match="hexadecimal"):
        Workspace("../other", tmp_path)


def test_many_demand_points_are_drawn_as_cells_that_keep_the_totals():
    lat, lon, demand, share = np.random.default_rng(0).random((4, 20_000))
    shapes = demand_shapes(read_layer(pd.DataFrame({"lat": 50 + lat, "lon": 8 + lon, "demand": demand}), "demand"))
    cells = np.array(shapes.drawing["demand"])
    assert len(cells) <= MOST_SHAPES
    assert cells @ shapes.colouring(Shading(share, "Share"))["values"] == pytest.approx(demand @ share, rel=1e-5)
