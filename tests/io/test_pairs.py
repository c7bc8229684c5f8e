import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from cnl_engine import InputError
from cnl_engine.io import ReadOptions, Upload, load_file, load_sample, read_scenario


def with_table(scenario, table, kind="travel", **options):
    source = Upload("trips.csv", table.to_csv(index=False).encode())
    return load_file(scenario, kind, source, ReadOptions(**options)).scenario


def matrix(town, values):
    return pd.DataFrame(values, pd.Index(town.demand.ids, name="origin"), [one.id for one in town.facilities])


@pytest.fixture
def wide(town):
    return matrix(town, np.hstack([town.travel_costs("sites"), town.travel_costs("competitors")]))


@pytest.fixture
def long(wide):
    return wide.rename_axis(columns="destination").stack().rename("km").reset_index().sample(frac=1, random_state=0)


def test_the_same_distances_as_a_table_give_the_same_plan(town, wide, long):
    expected = town.solve()
    in_metres = long.drop(columns="km").assign(**{"distance (m)": long["km"] * 1000})
    untidy = wide.rename(columns=str.lower).reset_index().iloc[::-1, ::-1]
    for table in (long, in_metres, wide.reset_index(), untidy, wide.T.reset_index()):
        result = with_table(town, table).solve()
        assert (result.sites, result.captured) == (expected.sites, pytest.approx(expected.captured))


def test_ready_made_utilities_are_used_as_given(town):
    utilities = np.random.default_rng(0).normal(size=(4, 6))
    market = with_table(town.with_utility(decay=9), matrix(town, utilities).reset_index(), "utilities").market()
    assert_allclose(np.hstack([market.site_utility, market.competitor_utility]), utilities)


def test_missing_pairs_are_reported_and_unreachable(town, long):
    scenario = with_table(town, long[(long["origin"] != "002") | (long["destination"] != "B")])
    assert "lacks 1 of the 16 trips to candidate sites" in scenario.problems()[0].message
    assert np.argwhere(np.isinf(scenario.market().site_utility)).tolist() == [[1, 1]]


def test_ids_that_two_layers_share_need_one_table_for_each(tables, long, town):
    tables["competitors"]["id"] = ["A", "B"]
    scenario, is_site = read_scenario(**tables), long["destination"].isin(list("ABCD"))
    with pytest.raises(InputError, match="belongs to more than one layer"):
        with_table(scenario, long[is_site])
    both = with_table(scenario, long[is_site], role="sites")
    both = with_table(both, long[~is_site].replace({"X": "A", "Y": "B"}), role="competitors")
    assert both.solve(2).captured == pytest.approx(scenario.solve(2).captured)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda table: table.assign(origin=table["origin"] + "0000"), "no origin is the id of a demand point"),
        (lambda table: pd.concat([table, table.head(1).assign(km=99)]), "row 26: .*already has another value"),
        (lambda table: table.assign(km=-1), "is negative"),
        (lambda table: table.assign(minutes=3), "the value beyond doubt"),
    ],
)
def test_a_faulty_table_is_refused(town, long, spoil, message):
    with pytest.raises(InputError, match=f"^trips.csv.*{message}"):
        with_table(town, spoil(long))


def test_the_road_sample_is_matched_by_id():
    roads = load_sample("san-francisco-roads")
    detours = roads.travel_costs("sites") / roads.replace(travel=None).travel_costs("sites")
    assert 1.1 < np.median(detours) < 1.5
    assert np.quantile(detours, 0.01) > 0.95
