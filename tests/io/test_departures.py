"""A transit router's table has several rows for each trip."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from cnl_engine import InputError
from tests.io.test_positions import loaded

CLOCK = [f"08:{minute:02}:00" for minute in range(0, 50, 10)]


@pytest.fixture
def times():
    """By demand point, site and departure."""
    return np.random.default_rng(0).integers(5, 60, (4, 4, 5)).astype(float)


def rows_of(times, column="departure_time", cells=CLOCK):
    index = pd.MultiIndex.from_product([["001", "002", "003", "004"], list("ABCD"), cells])
    table = pd.Series(times.ravel(), index).rename_axis(["from_id", "to_id", column]).rename("travel_time")
    return table.reset_index().sample(frac=1, random_state=0)


def costs(town, table, **options):
    return loaded(town, table, **options).scenario.travel_costs("sites")


@pytest.mark.parametrize(
    ("column", "cells"),
    [
        ("departure_time", CLOCK),
        ("time", CLOCK),
        ("Abfahrtszeit", [text[1:5] for text in CLOCK]),
        ("出発", [f"2024-05-13T{text}+09:00" for text in CLOCK]),
        ("indulás", range(28800, 29100, 60)),
        ("departure_minute", range(5)),
        ("draw_number", range(1, 6)),
        ("date", [f"2024-05-1{day}" for day in range(5)]),
    ],
)
def test_each_trip_gets_its_median(town, times, column, cells):
    result = loaded(town, rows_of(times, column, cells))
    assert_allclose(result.scenario.travel_costs("sites"), np.median(times, axis=2))
    assert f"one for each '{column}'. Their median was taken" in result.notes[-1]


@pytest.mark.parametrize("count", [4, 5])
def test_a_departure_without_a_route_never_arrives(town, times, count):
    times = times[:, :, :count].copy()
    times[0, 0, :1] = times[0, 1, :2] = times[0, 2, :3] = times[0, 3] = np.inf
    times[1, 1] = [7, np.inf, np.inf, np.inf, 7][:count]
    expected = np.median(times, axis=2)
    blank = rows_of(np.where(np.isinf(times), np.nan, times), cells=CLOCK[:count])
    for table, options in (
        (blank, {}),
        (blank.dropna(), {}),
        (blank.astype(object).fillna("?"), {"skip_bad_rows": True}),
    ):
        assert_allclose(costs(town, table, **options), np.where(np.isinf(expected), np.nan, expected))


def test_r5rs_draws_and_breakdown(town, times):
    draws = [rows_of(times + draw**2).assign(draw_number=draw) for draw in (1, 2, 3)]
    table = pd.concat(draws).rename(columns={"travel_time": "total_time"})
    table = table.assign(wait_time=table["total_time"] / 3, routes=np.resize(["[WALK]", "U2", "M4|U2"], len(table)))
    assert_allclose(costs(town, table), np.median(np.dstack([times + 1, times + 4, times + 9]), axis=2))


def test_journeys_that_leave_at_times_of_their_own_lack_no_departure(town, times):
    table = rows_of(times).assign(departure_time=[f"{6 + row // 60}:{row % 60:02}" for row in range(80)])
    assert_allclose(costs(town, table), np.median(times, axis=2))


def test_a_matrix_for_each_departure(town, times):
    wide = rows_of(times).pivot(index=["from_id", "departure_time"], columns="to_id", values="travel_time")
    assert_allclose(costs(town, wide.reset_index()), np.median(times, axis=2))


def test_of_percentiles_the_median_is_taken_and_not_the_middle_one(town, times):
    times.sort(axis=2)
    table = rows_of(times, "percentile", [5, 10, 25, 50, 75])
    wide = table.pivot(index=["from_id", "to_id"], columns="percentile", values="travel_time")
    for form in (table, wide.add_prefix("travel_time_p").reset_index()):
        assert_allclose(costs(town, form), times[:, :, 3])
    with pytest.raises(InputError, match="none for the median"):
        costs(town, table[table["percentile"] != 50])


def test_other_repeats_are_refused_with_the_column_that_tells_them_apart(town, times):
    modes = rows_of(times[:, :, :2], "mode", ["WALK", "TRANSIT"])
    own_times = [f"{6 + row // 60}:{row % 60:02}" for row in range(32)]
    by_both = pd.concat([rows_of(times).assign(mode="BUS"), rows_of(times + 1).assign(mode="RAIL")])
    by_mode = modes.assign(departure_time=modes["mode"].map({"WALK": "08:00", "TRANSIT": "08:05"}))
    for table in (modes, by_mode, modes.assign(departure_time=own_times), modes.assign(walk_time=own_times), by_both):
        with pytest.raises(InputError, match=r"already has another value\. The column 'mode' tells"):
            costs(town, table)
    with pytest.raises(InputError, match=r"'segment' .* Add up each journey's legs"):
        costs(town, rows_of(times[:, :, :2], "segment", [0, 1]).assign(departure_time=own_times))
    with pytest.raises(InputError, match="Add up each journey's legs"):
        costs(town, rows_of(times[:, :, [0, 0]], "segment", [0, 1]))
    with pytest.raises(InputError, match=r"another value\. Keep one\.$"):
        costs(town, modes.drop(columns="mode").assign(departure_time="08:00"))


def test_a_row_that_is_there_twice_counts_once(town, times):
    table = rows_of(times)
    assert_allclose(costs(town, pd.concat([table, *[table[table["travel_time"] > 40]] * 3])), np.median(times, axis=2))
