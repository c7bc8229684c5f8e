"""Who trades when, by dates and statuses, and how the demand grows."""

from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest

from cnl_engine.analysis.where_to_look.new_store import store_of
from cnl_engine.errors import InputError
from cnl_engine.io import load_file, read_scenario
from tests.chains import LAYERS, Chain
from tests.dated import PLAIN, YEAR, dated, in_year


def rivals(scenario, year=None):
    return "".join(scenario.with_outlook(year=year).derived.timeline.ids("competitors"))


def said(scenario):
    return " ".join(one.message for one in scenario.mendable_warnings())


@pytest.mark.parametrize(
    ("column", "cells", "today", "later", "words"),
    [
        ("business_status", ["OPERATIONAL", "CLOSED_PERMANENTLY"], "X", "X", "Closed, and so left out today: 1 comp"),
        ("Betrieb", ["offen", "dauerhaft geschlossen"], "X", "X", "left out today"),
        ("is_closed", [False, True], "X", "X", "left out today"),
        ("active", [1, 0], "X", "X", "left out today"),
        ("closed_on", [None, "2021-03"], "X", "X", "left out today"),
        ("status", ["open", "Under construction"], "X", "XY", "1 planned store has no date in 'opens'"),
        ("Store Status", ["", "coming soon"], "X", "XY", "Not open yet, and so left out today: 1 competitor ('Y')"),
        ("status", ["open", "planned 2081"], "X", "X", "Not open yet"),
        ("opens", [2080, 2081], "", "X", "Not open yet"),
        ("closes", [2080, 2081], "XY", "Y", "Closing later: 2 competitors"),
        ("status", ["open", "temporarily closed"], "XY", "XY", "may not be trading"),
        ("refit status", ["done", "planned"], "XY", "XY", "may not be trading"),
        ("open", [0, 0], "XY", "XY", "may not be trading"),
        ("disused:shop", [None, "supermarket"], "XY", "XY", "may not be trading"),
        ("name", ["Enclosed Mall", "Kmart (closed)"], "XY", "XY", "1 of the 2 competitors may not be trading"),
        ("opens", ["", "TBC"], "XY", "XY", "1 cell cannot be read as a date, such as 'TBC'"),
        ("closes", [2000, 2000], "XY", "XY", "cannot be read as a date"),
        ("closes", [2000, 2200], "XY", "XY", ""),
        ("opens", ["7:00", "08:30"], "XY", "XY", ""),
        ("status", ["open", "planned closure"], "XY", "XY", "may not be trading"),
        ("Sunday", ["9-5", "closed"], "XY", "XY", ""),
        ("previous_use", ["Bank", "Vacant"], "XY", "XY", ""),
        ("closed_date", ["9999-12-31", "9999-12-31"], "XY", "XY", ""),
        ("open_24h", [1, 0], "XY", "XY", ""),
        ("note", ["Close to the station", "closed on Sundays"], "XY", "XY", ""),
    ],
)
def test_only_a_plain_date_or_status_leaves_a_store_out(tables, column, cells, today, later, words):
    tables["competitors"][column] = cells
    scenario = read_scenario(**tables)
    assert (rivals(scenario), rivals(scenario, YEAR)) == (today, later)
    assert words in said(scenario) and bool(words) == bool(said(scenario))


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_dates_are_read_however_a_spreadsheet_saved_them(tables, tmp_path, suffix):
    cells = [2080, 2080.0, "2,080", datetime(2080, 3, 1), "15/03/2080", "Q1 2080", 65806, "65806.5", "Mar 2080"]
    stores = pd.DataFrame({"id": range(9), "lat": 52.5 + np.arange(9) / 500, "lon": 13.4, "Opens": cells})
    getattr(stores, "to_csv" if suffix == "csv" else "to_excel")(path := tmp_path / f"stores.{suffix}", index=False)
    scenario = read_scenario(**tables | {"competitors": path})
    assert [rivals(scenario, year) for year in (2079, 2080)] == ["", "012345678"]


def test_2030_is_a_year_of_opening_and_no_hour(tables):
    scenario = read_scenario(**tables | {"competitors": tables["competitors"].assign(opens=2030)})
    assert (rivals(scenario, 2029), rivals(scenario, 2030)) == ("", "XY")


def test_a_status_decides_today_and_a_reopening_ends_a_closure(tables):
    late = tables["competitors"].assign(status=["pipeline", "closed"], opens=[2020, None], closes=[None, 2090])
    assert [rivals(read_scenario(**tables | {"competitors": late}), year) for year in (None, YEAR)] == ["", "X"]
    shut = tables["competitors"].assign(closes=[2020, 2010], reopens=[2070, 2012])
    assert [rivals(read_scenario(**tables | {"competitors": shut}), year) for year in (None, YEAR)] == ["Y", "XY"]


def test_the_remedies_choose_the_year_and_remove_what_is_hinted(tables):
    tables["competitors"] = tables["competitors"].assign(opens=["2070-09-01", None], note=["", "closed"])
    notice, hint = (scenario := read_scenario(**tables)).mendable_warnings()
    later = scenario.replace(**notice.remedy.changes())
    assert (notice.remedy.label, later.derived.timeline.ids("competitors")) == ("Plan for 2071", ("X", "Y"))
    assert later.mendable_warnings()[0].remedy is None and "In 2071, but not today: 1 competitor ('X')" in said(later)
    assert scenario.replace(**hint.remedy.changes()).competitors.ids == ("X",)


@pytest.mark.parametrize(("closes", "opens"), [("2080-05-01", "2080-09-01"), ("2080-08-01", "2080-06-01")])
def test_a_store_that_changes_hands_trades_once(tables, closes, opens):
    tables["competitors"] = tables["competitors"].assign(name=["Dock", "Hill"], closes=[closes, None])
    own = tables["competitors"][:1].assign(id="P", closes=None, opens=opens)
    scenario = read_scenario(**tables, existing=own)
    for year in (None, 2080, 2081):
        timeline = scenario.with_outlook(year=year).derived.timeline
        assert len(timeline.ids("existing")) + ("X" in timeline.ids("competitors")) == 1
    assert "among the competitors too" not in said(scenario)


@pytest.mark.parametrize(
    ("column", "cells", "rates"),
    [
        ("growth", ["2%", "-1,5 %", None, "0.03"], [0.02, -0.015, 0, 0.03]),
        ("growth", [0.02, -0.015, 0, 0.1], [0.02, -0.015, 0, 0.1]),
        ("growth %", [2, -1.5, 0.1, 0], [0.02, -0.015, 0.001, 0]),
        ("growth", [0.4, 0.1, 0, 0], "percentage or a fraction"),
        ("growth %", [0.02, 0.1, 0, 0], "percentage or a fraction"),
        ("growth", ["2%", "fast", "", ""], "is 'fast'"),
        ("growth", ["2%", "102%", "", ""], "No demand changes so fast"),
    ],
)
def test_a_column_of_growth_is_read_or_refused(tables, column, cells, rates):
    scenario = read_scenario(**tables | {"demand": tables["demand"][:4].assign(**{column: cells})})
    if isinstance(rates, str):
        with pytest.raises(InputError, match=rates):
            scenario.with_outlook(growth=column)
        return
    grown = scenario.with_outlook(growth=column, year=date.today().year + 3)
    assert grown.market().demand == pytest.approx(scenario.demand.weights * (1 + np.array(rates)) ** 3)
    lost = grown.with_layer("demand", read_scenario(**tables).demand)
    assert any(one.blocking and "growth needs a column" in one.message for one in lost.problems())


@pytest.mark.parametrize(
    ("column", "cells", "counted"),
    [
        ("Completion date", ["2070-01-01", "", "2020", "soon"], [0, 1, 1, 1]),
        ("completed", [2070, 310, 45, 7], [1, 1, 1, 1]),
        ("start", [2070] * 4, [1, 1, 1, 1]),
    ],
)
def test_housing_counts_once_it_is_there(tables, column, cells, counted):
    scenario = read_scenario(**tables | {"demand": tables["demand"][:4].assign(**{column: cells})})
    assert scenario.market().demand == pytest.approx(scenario.demand.weights * counted)
    assert scenario.with_outlook(year=YEAR).market().demand == pytest.approx(scenario.demand.weights)
    assert ("such as 'soon'" in said(scenario)) == ("soon" in cells)


def test_spending_elsewhere_is_set_on_today_whatever_the_year():
    scenario, today = dated().scenario(), in_year(None)
    today = today.with_tables(demand=today.tables["demand"][2:])
    later = scenario.with_outlook(year=YEAR, growth="growth", counted_in=2020).with_elsewhere(0.3)
    assert later.utility.buy_nothing == pytest.approx(today.scenario().with_elsewhere(0.3).utility.buy_nothing)
    assert later.elsewhere == pytest.approx(0.3)


def test_a_store_that_does_not_trade_serves_nobody_and_sets_no_size_or_cost():
    scenario = dated().scenario().with_utility(cutoff=1.2)
    unserved = [in_year(year).scenario().with_utility(cutoff=1.2).unserved().tolist() for year in (None, YEAR)]
    assert [scenario.with_outlook(year=year).unserved().tolist() for year in (None, YEAR)] == unserved
    assert unserved[0] != unserved[1]
    assert store_of(dated().scenario()).size == pytest.approx(PLAIN.tables["existing"]["size"][2:].median())
    rents = scenario.set_column("sites", "rent", 5).set_column("existing", "rent", 5, ["E1", "E2", "E3", "E4"])
    assert not rents.with_money(spending=9, margin=0.2, yearly_cost_column="rent").derived.accounts.trouble


def test_in_a_table_of_all_facilities_stores_and_candidates_each_have_their_own_statuses():
    chain = Chain.random(0, (10, 2, 1, 2))
    rows = pd.concat(
        chain.tables[role].assign(role=word)
        for role, word in zip(LAYERS, ("candidate", "own", "competitor"), strict=True)
    )
    table = rows.assign(status=["required", "", "", "pipeline", "closed"]).reset_index(drop=True)
    scenario = load_file(read_scenario(chain.tables["demand"]), "facilities", table).scenario
    assert (scenario.statuses, scenario.derived.timeline.ids("competitors")) == (("required", "candidate"), ())
