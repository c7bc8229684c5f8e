"""A plan for a later year, and fits among dated stores, against chains that simply lack the stores that are absent."""

import itertools
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
import shapely

from cnl_engine import analysis
from cnl_engine.analysis import Outcome, fit_sales
from cnl_engine.analysis.explaining import substitutes
from cnl_engine.analysis.fitting import reach
from cnl_engine.analysis.fitting.applying import fit_in_force
from cnl_engine.io import read_layer
from cnl_engine.io.export.tables import demand_table
from cnl_engine.report.network import own_stores
from cnl_engine.report.opening import recommendation
from cnl_engine.scenario import Facility, Plan
from tests.dated import (
    COUNTED_IN,
    MARGIN,
    PLAIN,
    RATES,
    RENT,
    SPENDING,
    YEAR,
    dated,
    in_year,
    people_in,
    priced,
    without,
)
from tests.sales import large_chain, true_sales

NOW = date.today().year


def later(chain=PLAIN):
    return priced(dated(chain).scenario()).with_outlook(year=YEAR, growth="growth", counted_in=COUNTED_IN)


def test_the_three_states_and_the_best_plan_are_those_of_an_enumeration():
    chain = PLAIN.richer()
    is_inside = (chain.tables["demand"]["lat"] > 52.46).to_numpy()

    def state(year, ids=()):
        each, stores = people_in(year, NOW, RATES), 3 + len(ids)
        won, share = (in_year(year, chain).captured(ids, each * part) for part in (1, is_inside))
        figures = {"stores": stores, "demand": won, "share": share / (chain.demand * each @ is_inside)}
        return pytest.approx(figures | {"revenue": SPENDING * won, "profit": MARGIN * SPENDING * won - RENT * stores})

    scenario = later(chain).with_study_area(shapely.box(13, 52.46, 14, 53))
    sites = chain.tables["sites"].query("lat > 52.46")["id"]
    best = max(itertools.combinations(sites, 2), key=lambda ids: state(YEAR, ids).expected["demand"])
    outcome = analysis.best_plan(scenario)
    expected = {"year": YEAR, "today": state(None), "doing_nothing": state(YEAR), "plan": state(YEAR, best)}
    assert outcome.ids == best and outcome.as_json()["states"] == expected
    assert demand_table(outcome)["captured_demand"].sum() == pytest.approx(outcome.captured)
    table = recommendation(outcome, None, False).tables[0]
    assert list(table.headers[1:]) == ["Today", "Doing nothing in 2080", "With the plan in 2080", "The plan's gain"]
    today, nothing, plan = (expected[name].expected["profit"] for name in list(expected)[1:])
    assert [cell.value for cell in table.rows[-1][1:]] == pytest.approx([today, nothing, plan, plan - nothing])
    assert "states" not in Outcome.of(scenario.with_outlook(year=None), best).as_json()


def test_stores_that_do_not_trade_are_in_no_table():
    outcome = Outcome.of(later(), Plan(["S0"], closed=["E3"]))
    trading = {id_ for name in ("existing", "competitors") for id_ in in_year(YEAR).tables[name]["id"]}
    assert set(outcome.own_stores()["id"]) == {"E1", "E3", "E4"} and set(outcome.losses()["id"]) == trading
    assert outcome.losses("format")["before"].sum() == pytest.approx(outcome.demand.sum())
    assert set(substitutes.substitutes(outcome.scenario, Facility("sites", "S0"))["id"]) == trading
    section = own_stores(outcome)
    assert "today" not in str([section.sentences, section.footnote, [one.headers for one in section.tables]]).lower()


def test_growth_reaches_parts_workers_and_samples_once(monkeypatch):
    workers = read_layer(PLAIN.tables["demand"][["id", "lat", "lon", "population"]][:9], "demand")
    now = dated().scenario().with_customers("Workers", workers, weight=0.5).with_spread(0.8)
    scenario = now.with_outlook(year=YEAR, growth=0.01, counted_in=COUNTED_IN)
    people = now.demand.weights * np.append(people_in(YEAR, NOW, 0.01), [1.01**60] * 9)
    by_hand = replace(now.demand, demand=people, table=now.demand.table.drop(columns="opens"))
    found, wanted = (
        Outcome.of(one, ["S0", "S1"]) for one in (scenario, now.replace(demand=by_hand).with_outlook(year=YEAR))
    )
    assert found.demand == pytest.approx(people) and scenario.market().total_demand == pytest.approx(people.sum())
    assert found.net_gain_on_finer_parts == pytest.approx(wanted.net_gain_on_finer_parts, rel=0.02)
    assert found.net_gain == pytest.approx(wanted.net_gain, rel=0.02)
    monkeypatch.setattr(substitutes, "_MOST_PAIRS", 1)
    sample, is_sampled = substitutes._around(scenario.with_spread(0.3), Facility("sites", "S0"))
    assert is_sampled and sample.total_demand == pytest.approx(people.sum(), rel=0.3)


@pytest.mark.parametrize("is_thinned", [False, True])
def test_a_fit_has_the_stores_and_the_housing_of_its_year(monkeypatch, is_thinned):
    chain = large_chain(1, (60, 3, 14, 16))
    then = without(chain, {"E1", "C0", "C1", "C2", "C5", "D0", "D1", "D3"})
    sold = dict(zip(then.tables["existing"]["id"], true_sales(then), strict=True))
    scenario = dated(chain).scenario().set_cells("existing", "sales 2019", sold | {"E1": 5e6})
    scenario = scenario.set_cells("existing", "status", {"E1": "pipeline"})
    cells = scenario.demand.table.assign(opens=["2075", "2081", "", "2022", *[""] * 56])
    scenario = scenario.replace(demand=replace(scenario.demand, table=cells))
    if is_thinned:
        monkeypatch.setattr(reach, "_HELD_PAIRS", 1)
        monkeypatch.setattr(reach, "_FEWEST_A_POINT", 20)
    hold = ("decay", "exponent", "own-brand", "sigmas")
    fit = fit_sales(ahead := scenario.with_outlook(year=YEAR, growth=0.02), "sales 2019", hold=hold)
    stores = fit.stores().set_index("id")
    assert stores["predicted"].to_dict() == pytest.approx(sold, rel=1e-3) and fit.typical_error < 0.01
    today = without(in_year(None, chain), {"D0", "D1"})
    assert fit.forecasts == pytest.approx(
        dict(zip(today.tables["existing"]["id"], true_sales(today), strict=True)), rel=1e-3
    )
    applied = fit.applied(scenario)
    assert fit.forecasts == pytest.approx(
        Outcome.of(applied, ()).own_stores().set_index("id")["revenue_before"].to_dict()
    )
    assert fit.record == fit_sales(scenario, "sales 2019", hold=hold).record and not fit.is_out_of_date(scenario)
    assert (
        fit_in_force(fit.applied(ahead).with_outlook(year=2090, growth=0.03))
        and fit.applied(ahead).outlook.year == YEAR
    )


def test_a_fit_grows_an_older_count_to_the_year_of_the_sales():
    chain = large_chain(1, (40, 3, 8, 8))
    sold = dict(zip(chain.tables["existing"]["id"], true_sales(chain) * 1.02**5, strict=True))
    scenario = chain.scenario().set_cells("existing", "sales 2020", sold).with_outlook(growth=0.02, counted_in=2015)
    fit = fit_sales(scenario, "sales 2020", hold=("decay", "exponent", "own-brand", "sigmas"))
    assert fit.estimates[0].value == pytest.approx(SPENDING, rel=1e-3)
    assert fit.forecasts["E0"] == pytest.approx(sold["E0"] * 1.02 ** (NOW - 2020), rel=1e-3)
    assert fit.is_out_of_date(scenario.with_outlook(counted_in=2020))


def test_sales_without_a_year_are_todays():
    chain = large_chain(1, (40, 3, 8, 8))
    then = without(chain, {"E1", "C0", "C1", "C2", "C5", "D0", "D1"})
    sold = dict(zip(then.tables["existing"]["id"], true_sales(then), strict=True))
    scenario = dated(chain).scenario().set_cells("existing", "sales", sold | {"E1": 5e6}).with_outlook(year=YEAR)
    fit = fit_sales(scenario, "sales", hold=("decay", "exponent", "own-brand", "sigmas"))
    assert fit.stores().set_index("id")["predicted"].to_dict() == pytest.approx(sold, rel=1e-3)
    assert "for having sales: 'E0'" in " ".join(fit.notes) and "time of the sales ('E1')" in " ".join(fit.notes)


def test_visits_and_competitors_sales_are_of_todays_stores():
    today = in_year(None)
    flows = (200 * today.probabilities()).stack().rename_axis(["origin", "facility"]).rename("count").reset_index()
    visits = flows.assign(role=np.where(flows["facility"].str.startswith("E"), "existing", "competitors"))
    found, wanted = (analysis.calibrate(one.replace(visits=visits)) for one in (later(), today.scenario()))
    assert found.fits["MNL"].log_likelihood == pytest.approx(wanted.fits["MNL"].log_likelihood)
    assert not found.is_out_of_date(found.scenario.with_outlook(year=None, growth=None))
    sold = analysis.CompetitorSales().run(later()).table().set_index("id")["sales"]
    by_hand = SPENDING * today.demand * people_in(None, NOW, RATES) @ today.probabilities()
    pd.testing.assert_series_equal(
        sold.sort_index(), by_hand.filter(like="C").sort_index(), check_names=False, check_index_type=False
    )
