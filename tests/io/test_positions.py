"""Tables of pairs that give positions for ids. Each is held against the array that it was written from."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from cnl_engine import InputError
from cnl_engine.io import Question, ReadOptions, Upload, load_file
from tests.reading import read_once


def places(count, seed, prefix=None):
    table = pd.DataFrame(
        np.random.default_rng(seed).uniform([52.5, 13.4], [52.6, 13.5], (count, 2)), columns=["lat", "lon"]
    )
    return table if prefix is None else table.assign(id=[f"{prefix}{7 * row + 20}" for row in range(count)])


def minutes(starts, ends):
    north, east = (starts[axis].to_numpy()[:, None] - ends[axis].to_numpy() for axis in ("lat", "lon"))
    return (1 + 3 * np.hypot(111 * north, 68 * east)).round(2)


def market(origins=6, sites=4, prefixes=(None, None)):
    demand, candidates = places(origins, 1, prefixes[0]), places(sites, 2, prefixes[1])
    return read_once(demand=demand.assign(population=100), sites=candidates), minutes(demand, candidates)


def listed(values, first=(0, 0), names=("origin", "destination", "minutes")):
    rows, columns = np.indices(values.shape).reshape(2, -1)
    return pd.DataFrame(dict(zip(names, (rows + first[0], columns + first[1], values.ravel()), strict=True))).dropna()


def saved(values, **options):
    text = io.StringIO()
    np.savetxt(text, values, **options)
    return text.getvalue()


def loaded(scenario, table, kind="travel", **options):
    text = table if isinstance(table, str) else table.to_csv(index=False)
    return load_file(scenario, kind, Upload("trips.csv", text.encode()), ReadOptions(**options))


def asked(scenario, table, kind="travel", **options):
    with pytest.raises(Question) as raised:
        loaded(scenario, table, kind, **options)
    return raised.value


def r_style(values):
    rows, columns = (range(1, count + 1) for count in values.shape)
    return pd.DataFrame(values, rows, [f"V{column}" for column in columns]).to_csv()


FORMS = {
    "list": listed,
    "shuffled list": lambda values: listed(values).sample(frac=1, random_state=0),
    "list with an index": lambda values: listed(values).to_csv(),
    "list of floats": lambda values: listed(values).astype(float),
    "list with other names": lambda values: listed(values, names=("i", "j", "minutes")),
    "stacked": lambda values: pd.DataFrame(values).stack().reset_index().to_csv(index=False),
    "melted": lambda values: pd.DataFrame(values).reset_index().melt("index"),
    "Valhalla": lambda values: listed(values, names=("from_index", "to_index", "time")),
    "matrix": lambda values: pd.DataFrame(values).to_csv(),
    "turned": lambda values: pd.DataFrame(values.T).to_csv(),
    "no index": lambda values: pd.DataFrame(values).to_csv(index=False),
    "no index, turned": lambda values: pd.DataFrame(values.T).to_csv(index=False),
    "no header": lambda values: pd.DataFrame(values).to_csv(header=False),
    "numpy": saved,
    "numpy with commas": lambda values: saved(values, delimiter=","),
    "numpy, turned": lambda values: saved(values.T, delimiter=",", fmt="%.2f"),
    "R": r_style,
}


@pytest.mark.parametrize("prefixes", [(None, None), ("D", "S"), ("", None)], ids=str)
@pytest.mark.parametrize("form", FORMS)
def test_a_whole_table_is_read_by_position(form, prefixes):
    scenario, values = market(prefixes=prefixes)
    if form == "R" and prefixes[0] is not None:  # 1, 2, 3 may be the ids of another file
        options = asked(scenario, r_style(values)).answers[-1].options
        assert options == {"count_from": 1}
        result = loaded(scenario, r_style(values), **options)
    else:
        result = loaded(scenario, FORMS[form](values))
    assert_allclose(result.scenario.travel_costs("sites"), values)
    assert any("by position" in note for note in result.notes)


@pytest.mark.parametrize("form", ["matrix", "turned", "no index", "numpy, turned"])
def test_a_square_matrix_is_turned_by_the_map_or_else_asked_about(form):
    scenario, values = market(5, 5)
    assert_allclose(loaded(scenario, FORMS[form](values)).scenario.travel_costs("sites"), values)
    answer = asked(scenario, FORMS[form](-values), "utilities").answers["turned" in form]
    utilities = loaded(scenario, FORMS[form](-values), "utilities", **answer.options).scenario
    assert_allclose(utilities.market().site_utility, -values)


def test_whole_minutes_are_not_taken_for_the_column_of_ids():
    scenario, values = market()
    values = np.ceil(values / 6).astype(int)
    for table in (pd.DataFrame(values), pd.DataFrame(values).reset_index()):
        assert_allclose(load_file(scenario, "travel", table).scenario.travel_costs("sites"), values)


@pytest.mark.parametrize("first", [(0, 1), (1, 0), (1, 1)])
def test_each_end_has_its_own_count(first):
    scenario, values = market()
    wide = pd.DataFrame(values, np.arange(6) + first[0], np.arange(4) + first[1])
    for table in (listed(values, first), wide.to_csv(), wide.T.to_csv()):
        result = loaded(scenario, table)
        assert_allclose(result.scenario.travel_costs("sites"), values)
        assert bool(result.notes) == (0 in first)


@pytest.mark.parametrize("first", [(0, 0), (0, 1), (1, 0), (1, 1)])
@pytest.mark.parametrize("lacking", [(0, 0), (0, -1), (-1, 0), (-1, -1), (2, 1)])
def test_a_sparse_table_is_read_rightly_or_asked_about(first, lacking):
    scenario, values = market(9, 6)
    values[lacking[0]] = values[:, lacking[1]] = np.nan
    try:
        result = loaded(scenario, listed(values, first))
    except Question as question:
        assert "shifted by one row" in question.problem
        result = loaded(scenario, listed(values, first), count_from=0)
    assert_allclose(result.scenario.travel_costs("sites"), values)


def test_without_the_map_an_end_that_lacks_its_first_and_last_number_is_asked_about():
    scenario, values = market()
    for first, lacking in ((0, 0), (1, -1)):
        utilities = -values
        utilities[:, lacking] = np.nan
        table = listed(utilities, (0, first), ("origin", "destination", "utility"))
        answer = asked(scenario, table, "utilities").answers[first]
        read = loaded(scenario, table, "utilities", **answer.options).scenario
        assert_allclose(read.market().site_utility, np.nan_to_num(utilities, nan=-np.inf))


def test_visits_by_position_and_a_zero_that_stands_for_unknown():
    scenario = read_once(demand=places(3, 1), existing=places(2, 2), competitors=places(2, 3, "C"))
    table = pd.DataFrame({"origin": [0, 1, 2, 2], "store": [0, 1, "C20", 0], "count": [5, 6, 7, 8]})
    expected = [["1", "existing", "1", 5], ["2", "existing", "2", 6], ["3", "competitors", "C20", 7]]
    assert loaded(scenario, table, "visits").scenario.visits.to_numpy().tolist()[:3] == expected
    assert asked(scenario, table.assign(origin=[0, 1, 1, 1], store="C20"), "visits").subject == "positions"
    table = pd.DataFrame({"origin": [0, 1, 3], "store": [1, 2, 2], "count": [5, 6, 7]})
    assert asked(scenario, table, "visits").subject == "positions"
    assert loaded(scenario, table, "visits", count_from=1).scenario.visits["origin"].tolist() == ["1", "3"]


@pytest.mark.parametrize("prefixes", [(None, None), ("S", "C"), (None, "C")], ids=str)
def test_positions_in_several_layers(prefixes):
    demand, sites, rivals = places(6, 1), places(4, 2, prefixes[0]), places(3, 3, prefixes[1])
    scenario = read_once(demand=demand, sites=sites, competitors=rivals)
    own, theirs = minutes(demand, sites), minutes(demand, rivals)
    both = np.hstack([own, theirs])
    assert "runs on through the competitors" in asked(scenario, listed(both)).answers[0].evidence
    results = [loaded(scenario, table, count_from=0) for table in (listed(both), pd.DataFrame(both).to_csv())]
    for start in (0, 4):
        parts = listed(own).assign(role="candidate"), listed(theirs, (0, start)).assign(role="competitor")
        results.append(loaded(scenario, pd.concat(parts), count_from=0 if start else None))
    results.append(loaded(loaded(scenario, listed(own), role="sites").scenario, listed(theirs), role="competitors"))
    for result in results:
        assert_allclose(np.hstack([result.scenario.travel_costs(role) for role in ("sites", "competitors")]), both)


def test_ids_from_zero_stay_ids_unless_the_user_says_otherwise():
    demand, sites = places(6, 1).assign(id=range(5, -1, -1)), places(4, 2, "S")
    scenario, values = read_once(demand=demand, sites=sites), minutes(demand, sites)
    table = pd.DataFrame(values, columns=sites["id"]).to_csv()
    assert_allclose(loaded(scenario, table).scenario.travel_costs("sites"), values[::-1])
    assert_allclose(loaded(scenario, table, count_from=0).scenario.travel_costs("sites"), values)


def test_rows_that_were_sorted_or_removed_since_are_not_read_by_position():
    scenario, values = market(12, 8, ("D", "S"))
    assert "in place of ids" in asked(scenario, listed(np.random.default_rng(0).permutation(values))).problem
    with pytest.raises(InputError, match="origins run from 0 to 12, while the 12 rows"):
        loaded(scenario, listed(np.vstack([values, values[:1]])), count_from=0)
    with pytest.raises(InputError, match="has 11 origins without ids"):
        loaded(scenario, pd.DataFrame(values[1:]))


def test_a_position_counts_the_rows_that_were_left_out_of_a_file():
    demand, sites = places(6, 1), places(4, 2)
    values = minutes(demand, sites)
    demand.loc[2, "lat"] = np.nan
    scenario = load_file(
        read_once(demand=None, sites=sites), "demand", demand, ReadOptions(skip_bad_rows=True)
    ).scenario
    assert_allclose(loaded(scenario, listed(values)).scenario.travel_costs("sites"), np.delete(values, 2, axis=0))


@pytest.mark.parametrize("prefix", [None, "Z"])
def test_legs_count_the_zones_in_the_order_of_their_file(prefix):
    zones, sites = places(5, 1, prefix), places(3, 2, "S")
    ids = np.array(zones["id"] if prefix else list("12345"))
    trips = pd.DataFrame({"origin": ids[[4, 1]], "destination": ids[[0, 3]], "trips": [5, 6]})
    scenario, values = read_once(demand=zones, sites=sites, trips=trips), minutes(zones, sites)
    for leg, table in (("to_site", values), ("onward", values.T)):
        pairs = loaded(scenario, listed(table), leg).scenario.leg_tables[leg].pairs()
        assert_allclose(
            pairs.pivot(index="origin", columns="destination", values="value").loc[ids, sites["id"]], values
        )
