import json

import numpy as np
import pandas as pd
import pytest

from cnl_dashboard.maps import Shading
from cnl_dashboard.maps.demand import MOST_SHAPES, demand_shapes
from cnl_dashboard.maps.overlays import OSM_CREDIT
from cnl_dashboard.maps.payload import payload
from cnl_dashboard.maps.scenes import plan_view
from cnl_engine.analysis import Outcome
from cnl_engine.io import read_layer, read_scenario
from tests.streets import places


def test_many_demand_points_are_drawn_as_cells_that_keep_the_totals():
    lat, lon, demand, share = np.random.default_rng(0).random((4, 20_000))
    shapes = demand_shapes(read_layer(pd.DataFrame({"lat": 50 + lat, "lon": 8 + lon, "demand": demand}), "demand"))
    cells = np.array(shapes.drawing["demand"])
    assert len(cells) <= MOST_SHAPES
    assert cells @ shapes.colouring(Shading(share, "Share"))["values"] == pytest.approx(demand @ share, rel=1e-5)


def test_trips_from_many_places_are_drawn_as_few_flows_that_say_what_they_hold():
    random = np.random.default_rng(0)
    starts, lots = places("", random.uniform(0, 9000, (5000, 2))), places("node/", [(2000, 0), (7000, 9000)])
    trips = pd.DataFrame({"o_lon": starts.lon, "o_lat": starts.lat, "d_lon": 13.6, "d_lat": 52.4, "trips": 2})
    outcome = Outcome.of(read_scenario(None, lots, trips=trips), lots["id"])
    drawn = json.loads(payload(plan_view(outcome)))
    to_site, onward = drawn["flows"]
    assert (len(to_site["ends"]), drawn["credit"], drawn["layers"]["demand"]["destinations"][0]) == (
        250,
        OSM_CREDIT,
        [13.6, 52.4],
    )
    assert f"({sum(to_site['amounts']) / outcome.captured:.0%} drawn)" in to_site["title"]
    assert (sum(onward["amounts"]), sum(drawn["layers"]["demand"]["demand"])) == pytest.approx(
        (outcome.captured, 10_000)
    )
