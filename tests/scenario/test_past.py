"""When stores traded, and the years of a history of sales."""

import numpy as np
import pandas as pd
import pytest

from cnl_engine.scenario.sales.dates import dates_of, trading_part
from cnl_engine.scenario.sales.past import past_of, trading_during
from cnl_engine.scenario.sales.year import year_of_sales
from tests.reading import read_once

NAN = np.nan
DEMAND = pd.DataFrame({"id": ["D"], "lat": [52.5], "lon": [13.4], "population": [1000]})


def stores(letter, columns):
    count = len(next(iter(columns.values()), [0]))
    lat = 52.5 + 0.01 * np.arange(count) + 0.005 * (letter == "C")
    return pd.DataFrame({"id": [f"{letter}{row}" for row in range(count)], "lat": lat, "lon": 13.4} | columns)


def market(own=None, competitors=None):
    return read_once(demand=DEMAND, existing=stores("E", own or {}), competitors=stores("C", competitors or {}))


def layer(**columns):
    return market(competitors=columns).competitors


def by_year(*rows, first=2018):
    return {f"sales {first + place}": column for place, column in enumerate(zip(*rows, strict=True))}


def by_month(first, last, spans):
    """Each store sells 100 a month from its first month to its last."""
    months = pd.period_range(first, last, freq="M").astype(str)
    return {f"sales {month}": [100 if a <= month <= b else NAN for a, b in spans] for month in months}


@pytest.mark.parametrize(
    ("opening", "closing"),
    [("opens", "closes"), ("Opening date", "closed_on"), ("Eröffnung", "Schließung"), ("open since", "ceased trading")],
)
def test_the_part_of_a_span_follows_from_the_dates(opening, closing):
    opened = ["2020-04-01", None, "2020", "Oct 2020", "1999-01-01", "2021-02-03", "2020-04-01"]
    closed = [None, "2020-10-01", None, None, "2019-05-05", None, "2020-07-01"]
    parts = trading_part(layer(**{opening: opened, closing: closed}), 2020, 2021)
    assert parts == pytest.approx([275 / 366, 274 / 366, 0.5, 2.5 / 12, 0, 0, 91 / 366])


@pytest.mark.parametrize(
    "columns",
    [
        {"name": ["a", "b", "c"]},
        {"opens": ["08:00", "09:00", "7:30"], "closes": ["10:00", "12:00", "20:00"]},
        {"opens": ["0800", "0900", "0730"], "closes": ["2000", "2000", "1900"]},
        {"open": ["Mo-Fr 8-20", "8.30-20.00", "0900-2030"], "closed": ["12:00-13:00", "12-14", "1 pm to 2 pm"]},
        {"closing date": [None, None, None]},
        {"closed": ["9999-12-31", "1900-01-01", "01/01/1970"]},
        {"open": ["yes", "no", "yes"]},
        {"reopened": ["2020-06-01", None, None]},
        {"closed": ["2015-01-01", None, None], "reopened": ["2016-06-01", None, None]},
    ],
)
def test_hours_flags_fillers_and_reopenings_close_no_store(columns):
    assert list(trading_part(layer(**columns), 2020, 2021)) == [1, 1, 1]
    assert not dates_of(layer(**columns)).notes


def test_cells_that_are_no_dates_are_named_and_passed_over():
    dates = dates_of(layer(opened=["soon", "2020-07-02", "2021-01-01"], closed=[None, "n/a", "2010-01-01"]))
    assert dates.part(2021, 2022) == pytest.approx([1, 1, 1])
    assert "In 'opened', 1 cell cannot be read as a date, such as 'soon' for 'C0'" in dates.notes[0]
    assert dates.notes[1:] == ("A closing date before the opening date was passed over: 'C2'.",)


def test_a_column_of_dates_without_any_is_named_too():
    assert "2 cells cannot be read" in dates_of(layer(opening_date=["spring", "tbc"])).notes[0]


@pytest.mark.parametrize(
    "cell", ["2020-07", "07-2020", "15-07-2020", "15.07.20", "Jul-20", "7/20", "20200715", "44027"]
)
def test_a_date_may_be_written_in_many_ways(cell):
    assert dates_of(layer(opened=[cell, None, None])).opened[0] == pytest.approx(2020.54, abs=0.01)


def test_orders_at_the_ends_of_the_data_are_no_events():
    first = ["2018-01-02", "2018-02-20", "2019-01-01", "2018-01-05"]
    dates = dates_of(layer(first_order=first, last_order=["2021-12-30", "2021-11-15", "2021-12-01", "2021-01-01"]))
    assert (list(dates.opened), list(dates.closed)) == ([-np.inf, -np.inf, 2019, -np.inf], [*[np.inf] * 3, 2021])


def test_a_last_order_is_a_closure_where_few_stores_have_one_or_the_sales_go_on():
    assert dates_of(layer(last_sale=["2021-01-01", None, None])).closed[0] == 2021
    own = market({"last_sale": ["2019-01-01"]} | by_year([1e6, 0, 0, 0])).existing
    assert dates_of(own).closed[0] == 2019


def test_a_last_order_at_the_end_of_the_data_leaves_no_store_out_of_a_fit():
    last = ["2020-12-30", "2020-11-20", "2020-06-01"]
    own = market({"last_order": last, "sales 2020": [1e6] * 3}).existing
    assert list(year_of_sales(own, "sales", own.ids).part_year) == [2]


@pytest.mark.parametrize(
    ("opened", "lat", "total"),
    [
        ("2020-09-01", 52.6, 1),
        ("2020-06-01", 52.6002, 1),
        ("2020-09-01", 52.601, (182 + 122) / 366),
        ("2021-03-01", 52.6, 182 / 366),
        ("2015-01-01", 52.6, 1 + 182 / 366),
    ],
)
def test_a_new_id_where_a_store_has_just_closed_adds_no_store(opened, lat, total):
    both = layer(lat=[52.6, lat], opened=[None, opened], closed=["2020-07-01", None])
    assert trading_part(both, 2020, 2021).sum() == pytest.approx(total)


def test_an_own_store_may_take_over_from_a_competitor():
    own = {"lat": [52.6], "opened": ["2020-10-01"], "sales 2020": [1e5]}
    parts = trading_during(market(own, {"lat": [52.6], "closed": ["2020-07-01"]}), "sales")
    assert parts == pytest.approx([92 / 366, 274 / 366])


def test_a_past_has_the_whole_years_and_who_traded():
    own = by_year([10, 11, 12, 13], [NAN, 5, 20, 22], [30, 30, 9, NAN], [8, 8, 8, 8])
    own |= {"opened": [None, "2019-10-01", None, "2018-01-01"], "closed": [None, None, "2020-04-01", None]}
    past = past_of(market(own, {"opened": ["2021-07-02", None]}), "sales")
    assert (past.years, past.ends) == ((2018, 2019, 2020, 2021), (2019, 2020, 2021, 2022))
    np.testing.assert_array_equal(past.sales, [[10, 11, 12, 13], [NAN, NAN, 20, 22], [30, 30, NAN, NAN], [8] * 4])
    trading = [[1] * 4, [0, 92 / 365, 1, 1], [1, 1, 91 / 366, 0], [1] * 4, [0, 0, 0, 183 / 365], [1] * 4]
    np.testing.assert_allclose(past.trading, trading)


def test_a_named_year_shows_nothing_later():
    def past(later):
        return past_of(market(by_year([10, 11, 12, later], [20, 22, 24, 30], [NAN, NAN, 6, 2 * later])), "sales 2020")

    assert past(13).years == (2018, 2019, 2020)
    np.testing.assert_array_equal(past(13).sales, past(99).sales)
    np.testing.assert_array_equal(past(13).trading, past(99).trading)


@pytest.mark.parametrize(
    ("own", "column"),
    [
        ({"sales": [1, 2]}, "sales"),
        (by_year([1, 2], [3, 4]), "sales 2018"),
        (by_year([1, 2], [3, 4]), "no such column"),
        (by_year([100, 20], [300, 60]), "sales 2019"),
        (by_month("2019-02", "2020-12", [("2000", "2030")]), "sales"),
        (by_month("2018-01", "2020-12", [("2000", "2030")]), "sales 2020-05"),
    ],
)
def test_less_than_two_whole_years_is_no_past(own, column):
    assert past_of(market(own), column) is None


def test_an_unfinished_year_has_no_sales():
    scenario = market(by_year([100, 100, 40], [200, 200, 80]))
    assert past_of(scenario, "sales").years == (2018, 2019)
    assert np.isnan(past_of(scenario, "sales 2020").sales).tolist() == [[False, False, True]] * 2


def test_a_store_without_dates_opens_and_closes_by_its_sales():
    own = by_year([100, 100, 100, 100], [200, 200, 200, 200], [300] * 4, [NAN, 25, 100, 100], [80, 80, 60, 0])
    past = past_of(market(own), "sales")
    np.testing.assert_allclose(past.trading[3:5], [[0, 0.25, 1, 1], [1, 1, 0.75, 0]])
    np.testing.assert_array_equal(past.sales[3:], [[NAN, NAN, 100, 100], [80, 80, NAN, NAN]])
    counted = past_of(market(own | {"months 2019": [12, 11, 12, 6, 12]}), "sales")
    assert counted.trading[3, 1] == 0.5 and np.isnan(counted.sales[:, 1]).tolist() == [False, True, False, True, False]


def test_months_make_years_that_end_with_the_latest():
    spans = [("2000", "2030"), ("2000", "2030"), ("2019-04", "2030"), ("2000", "2020-09")]
    scenario = market(by_month("2018-03", "2021-06", spans), {"opened": ["2021-04-02"]})
    past = past_of(scenario, "sales")
    assert (past.years, past.ends) == ((2019, 2020, 2021), (2019.5, 2020.5, 2021.5))
    np.testing.assert_array_equal(past.sales[1:], [[1200] * 3, [NAN, 1200, 1200], [1200, 1200, NAN]])
    np.testing.assert_allclose(past.trading[2:], [[0.25, 1, 1], [1, 1, 0.25], [0, 0, 0.25]], atol=0.002)
    assert trading_during(scenario, "sales") == pytest.approx([1, 1, 1, 1, 0.25], abs=0.002)
    assert past_of(scenario, "sales 2020").ends == (2020, 2021)


@pytest.mark.parametrize(("form", "count"), [("sales Q{} {}", 4), ("sales KW {} {}", 52), ("sales P{} {}", 13)])
def test_quarters_and_weeks_are_added_up(form, count):
    own = {form.format(number, year): [year - 2000] for year in (2019, 2020) for number in range(1, count + 1)}
    assert past_of(market(own), "sales").sales.tolist() == [[19 * count, 20 * count]]


def test_sales_overrule_a_date_that_they_belie():
    scenario = market(by_year([10, 10, 10], [20, 20, 20]) | {"start": ["2024-01-01", None]})
    past = past_of(scenario, "sales")
    assert past.trading.min() == trading_during(scenario, "sales").min() == 1
    assert past.sales[0].tolist() == [10] * 3 and "'E0'" in past.notes[0]


@pytest.mark.parametrize(
    ("column", "part"), [("sales", 1), ("sales 2020", 0.25), ("sales Q4 2020", 1), ("sales H2 2020", 0.5)]
)
def test_who_traded_during_the_sales_of_a_fit(column, part):
    scenario = market({column: [1e6]}, {"opened": ["2020-10-01", None]})
    assert trading_during(scenario, column) == pytest.approx([1, part, 1], abs=0.005)


def test_an_old_last_order_is_only_a_hint():
    scenario = market(competitors={"last_order": ["2021-12-30", "2020-03-01", "2021-12-01"]})
    assert any("('last_order' is '2020-03-01'): 'C1'." in one.message for one in scenario.mendable_warnings())
    assert scenario.derived.timeline.ids("competitors") == ("C0", "C1", "C2")


def test_one_new_store_takes_over_from_just_one():
    three = layer(lat=[52.6] * 3, opened=[None, None, "2020-09-01"], closed=["2020-06-01", "2020-08-01", None])
    assert list(dates_of(three).successor) == [-1, 2, -1]


def test_a_missing_figure_closes_no_store_where_closures_are_listed():
    own = by_year([10, 10, 10], [10, 10, 10], [10, 10, 10], [10, 10, NAN], [10, 5, NAN])
    past = past_of(market(own | {"closed": [*[None] * 4, "2019-07-01"]}), "sales 2020")
    assert list(past.trading[3:5, -1]) == [1, 0]


def test_the_chains_growth_is_no_part_of_a_first_year():
    own = by_year([100, 100, 200], [100, 100, 200], [100, 100, 200], [NAN, 50, 200])
    assert past_of(market(own), "sales").trading[3] == pytest.approx([0, 0.5, 1])
