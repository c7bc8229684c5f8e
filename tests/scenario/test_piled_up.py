"""Many rows on one point."""

import numpy as np
import pandas as pd
import pytest

from cnl_engine.io import load_file, load_sample
from cnl_engine.io.samples import SAMPLES
from tests.reading import read_once


def layer(sizes, **columns):
    """With so many rows on each point."""
    spots = np.random.default_rng(len(sizes)).uniform([52.5, 13.4], [52.55, 13.45], (len(sizes), 2))
    table = pd.DataFrame(np.repeat(spots, sizes, axis=0), columns=["lat", "lon"])
    return table.assign(id=[f"P{row}" for row in range(len(table))], **columns)


def piles(scenario):
    return [warning for warning in scenario.mendable_warnings() if "geocoder" in warning.message]


@pytest.mark.parametrize("role", ["demand", "sites", "existing", "competitors"])
def test_a_pile_is_named_and_can_be_left_out(tables, role):
    scenario = read_once(**tables | {role: layer([1, 1, 5, 1])})
    (warning,) = piles(scenario)
    assert warning.message.startswith("5 of the 8 ") and "'P2', 'P3', 'P4', 'P5', 'P6'." in warning.message
    assert not any("listed twice" in problem.message for problem in scenario.problems())
    mended = scenario.replace(**warning.remedy.changes())
    assert (mended.layer(role).ids, piles(mended)) == (("P0", "P1", "P7"), [])


@pytest.mark.parametrize(
    ("role", "table", "count"),
    [
        ("competitors", layer([3, 2, 1, 1]), 0),
        ("competitors", layer([6, 1, 1], address=[f"1 Mall Way, Suite {row}0" for row in range(8)]), 0),
        ("competitors", layer([6, 1, 1], address=[f"{row} Elm Street" for row in range(8)], name="Lidl"), 6),
        ("competitors", layer([6, 1, 1], address=[None] * 6 + ["a", "b"]), 6),
        ("competitors", layer([5] + [3] * 15 + [2] * 60 + [1] * 300), 0),
        ("competitors", layer([15] + [3] * 15 + [2] * 60 + [1] * 300), 15),
        ("competitors", layer([9, 7, 3, 2, 1, 1]), 16),
        ("competitors", layer([6]), 6),
        ("demand", layer([5, 1, 1], segment=list("abcdeaa")), 0),
        ("demand", layer([10, 2, 2], segment=list("ab") * 7), 10),
        ("demand", layer([6, 6, 6]), 0),
        ("sites", layer([4, 1, 1], format=list("abcdaa")), 0),
        ("sites", layer([4, 1, 1], name=["Mill"] * 4 + ["Dom", "Zoo"], size=range(100, 700, 100)), 0),
    ],
)
def test_only_rows_that_should_lie_apart_count(tables, role, table, count):
    found = [int(warning.message.split()[0]) for warning in piles(read_once(**tables | {role: table}))]
    assert found == [count] * bool(count)


def test_trips_pile_up_only_if_their_zones_do(tables):
    ends = pd.DataFrame({"origin": np.repeat(["P0", "P1", "P2", "P3", "P4", "P5"], 6)})
    trips = ends.assign(destination=[f"P{row}" for row in range(6)] * 6, trips=5)
    assert not piles(read_once(**tables | {"demand": layer([1] * 6), "trips": trips[:9]}))
    assert "32 of the 36 trips" in piles(read_once(**tables | {"demand": layer([4, 1, 1]), "trips": trips}))[0].message


def test_it_shows_before_there_are_candidates_and_not_beside_a_travel_table(tables):
    rivals = layer([5, 1])
    assert any("geocoder" in one.message for one in read_once(demand=tables["demand"], competitors=rivals).problems())
    scenario = read_once(**tables | {"competitors": rivals})
    assert not piles(load_file(scenario, "travel", pd.DataFrame({"origin": ["001"], "to": "A", "km": 1})).scenario)


@pytest.mark.parametrize("name", SAMPLES)
def test_the_samples_have_none(name):
    assert not piles(load_sample(name))
