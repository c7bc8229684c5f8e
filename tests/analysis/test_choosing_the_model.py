"""The choice of a model for sales: what it finds, what it has not seen, and what applying it does."""

import itertools
from concurrent.futures import CancelledError
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from cnl_engine.analysis import (
    FitSales,
    Outcome,
    PastOpenings,
    SalesFit,
    calibrate,
    explain_sites,
    fit_cases,
    fit_sales,
)
from cnl_engine.analysis.explaining.wording import forecast_caveats, forecast_text
from cnl_engine.analysis.fitting import reach, richer
from cnl_engine.analysis.fitting.made_columns import AGE, usual_km, with_made_column
from cnl_engine.analysis.fitting.priors import assumed_priors
from cnl_engine.analysis.fitting.sales import HOLDABLE
from cnl_engine.analysis.fitting.sales_model import SalesModel
from cnl_engine.analysis.fitting.starting import before_the_fit
from cnl_engine.analysis.fitting.terms import spending_columns, store_kinds
from cnl_engine.analysis.fitting.wording import fit_notes
from cnl_engine.io import Upload, export_plan, load_sample, open_scenario
from cnl_engine.io.saved import scenario_bytes
from cnl_engine.scenario import Utility
from cnl_engine.scenario.fitted import Fitted, StoreSales
from cnl_engine.scenario.parameters.declared import Decay, Sigma
from tests.chains import km
from tests.past import randomly_dated, with_history, yearly_sales
from tests.sales import SPENDING, large_chain, noisy, true_sales, with_sales


def unaware(truth):
    """The analyst's own scenario: the right files, and none of the further terms."""
    return replace(truth, offset=None, powers={}, patches=(), attributes={}, buy_nothing=None, decay=1.1).scenario()


def rich(noise, stores=60):
    chain = large_chain(1, (160, 6, stores, 50), attributes={("format", "full"): 2.0}, buy_nothing=3.5)
    return with_sales(replace(chain.richer(), patches=()), noise)


@cache
def chosen():
    truth = rich(0.12, 30)
    scenario = unaware(truth).set_cells("existing", "sales", {"E7": None})
    return truth, scenario, fit_sales(scenario, "sales", choose_model=True)


def held_out(fit):
    return {store.id: store.held_out for store in fit.record.stores}


def test_it_finds_the_terms_that_made_the_sales_and_forecasts_a_new_site():
    truth = rich(0.005)
    fit = fit_sales(start := unaware(truth), "sales", choose_model=True)
    applied = fit.applied(start)
    factors = {one.value: one.factor for one in applied.utility.attributes}
    assert factors["full"] / factors["discounter"] == pytest.approx(2, rel=0.03)
    assert applied.spending_pattern.column_like("income").power == pytest.approx(0.8, abs=0.05)
    assert (applied.utility.decay, applied.utility.decay_offset) == pytest.approx((1.5, 1.5), rel=0.15)
    assert applied.elsewhere == pytest.approx(truth.scenario().elsewhere, abs=0.04)
    assert fit.typical_error < 0.015 < 0.08 < fit.record.terms[0].error
    assert fit.record.on_the_nests.startswith("The sales support the nests")
    for id_ in truth.tables["sites"]["id"]:
        assert Outcome.of(applied, id_).earnings.added_revenue == pytest.approx(SPENDING * truth.gain([id_]), rel=0.06)


def test_nests_that_the_sales_speak_against_are_switched_off_unless_they_are_to_be_kept():
    truth = with_sales(large_chain(1, (120, 2, 50, 40), sigmas={"format": 1.0}), 0.02)
    start = replace(truth, sigmas={"format": 0.3}).scenario()
    free, held = (fit_sales(start, "sales", choose_model=True, hold=hold) for hold in ((), "sigmas"))
    assert min(nest.sigma for nest in free.applied(start).nests) > 0.9
    assert not free.record.on_the_nests.startswith("The sales support")
    assert held.record.on_the_nests.startswith("The sales do not support") and held.applied(start).nests == start.nests
    assert (
        "no nests" in fit_sales(start.replace(nests=()), "sales", choose_model=True, hold=list(HOLDABLE)[1:]).summary()
    )


def test_a_term_or_nests_that_do_clear_harm_are_not_kept(monkeypatch):
    truth = with_sales(large_chain(1, (120, 2, 50, 40), sigmas={"format": 1.0}), 0.02)
    start = replace(truth, sigmas={"format": 0.3}).scenario()
    hold = ["traits", "elsewhere", "spending-columns"]
    with monkeypatch.context() as patch:
        patch.setattr(richer, "POWERS", (1.0, 1.1))  # so the offset cannot come near the exponential
        patch.setattr(richer, "_USUAL_POWER", 1.05)
        fit = fit_sales(start, "sales", choose_model=True, hold=hold)
    assert [(one.term, one.is_kept) for one in fit.record.terms[1:2]] == [("An offset decay", False)]
    assert "Without all those further terms" not in [one.term for one in fit.record.terms]
    assert fit.applied(start).utility.decay_offset is None
    monkeypatch.setattr(Sigma, "fitting", Sigma.fitting._replace(limits=(0.05, 0.3)))
    fit = fit_sales(start, "sales", choose_model=True, hold=[*hold, "offset"])
    applied = fit.applied(start)
    assert {nest.sigma for nest in applied.nests} == {1} and "speak against the nests" in fit.summary()
    assert SalesFit.of(applied) and before_the_fit(applied).nests == start.nests


def test_a_fit_warns_of_much_buying_elsewhere_and_of_absurd_competitors():
    chain = large_chain(1, (120, 2, 40, 30), sigmas={}, buy_nothing=9)
    rivals = chain.tables["competitors"].copy()
    rivals.loc[0, ["size", "format"]] = 250, "odd"
    truth = with_sales(replace(chain.with_tables(competitors=rivals), attributes={("format", "odd"): 300}), 0.01)
    start = replace(truth, buy_nothing=8).scenario()
    notes = " ".join(fit_sales(start, "sales", choose_model=True, hold=["traits", "spending-columns"]).notes)
    assert "of spending go elsewhere, so in this model a new store takes little" in notes and "'C0' sells" in notes


def test_a_decay_that_nobody_chose_gives_way_to_the_distances_between_the_stores():
    scenario = large_chain(0, (30, 2, 8, 8)).scenario()
    centres = []
    for one in (scenario, scenario.with_utility(decay=Utility().decay)):
        model = SalesModel(one)
        centres.append(np.exp(assumed_priors(one, model)[model.vector.place(Decay())].centre))
    assert centres == pytest.approx([1.5, np.log(2) / model.usual_trip])


def test_terms_that_together_buy_nothing_leave_the_plain_model():
    scenario = load_sample("chain")  # whose sales the plain model made
    fit = fit_sales(scenario, "sales", choose_model=True)
    assert [one.term for one in fit.record.terms if one.is_kept][1:] == ["Without all those further terms"]
    applied = fit.applied(scenario)
    assert not applied.spending_pattern and len(applied.utility.attributes) == 1 and applied.utility.buy_nothing is None


def test_a_local_factor_learns_what_no_column_tells():
    chain = large_chain(2, (160, 2, 60, 40), decay=3, by_car=2, sigmas={})
    truth = with_sales(replace(chain, patches=((13.32, 52.5, 2.0, 2.0), (13.4, 52.47, 2.0, 0.5))), 0.05)
    fit = fit_sales(start := chain.with_tables(**truth.tables).scenario(), "sales", choose_model=True)
    before, local = fit.record.terms[-2:]
    assert local.is_kept and local.error < 0.7 * before.error
    assert np.corrcoef(fit.applied(start).derived.spending_factors, truth.factors)[0, 1] > 0.9


def test_a_stores_age_counts_and_a_new_site_has_the_usual_one():
    chain = large_chain(4, (100, 2, 40, 20), sigmas={})
    years = np.random.default_rng(0).integers(1985, 2024, 60)
    ages = np.log2(years.max() + 0.5 - years).clip(0)
    tables = {
        "sites": chain.tables["sites"].assign(aged=0),
        "existing": chain.tables["existing"].assign(established=years[:40], aged=100 * ages[:40]),
        "competitors": chain.tables["competitors"].assign(established=years[40:], aged=100 * ages[40:]),
    }
    truth = with_sales(replace(chain.with_tables(**tables), attributes={("aged", None): 1.3}), 0.02)
    fit = fit_sales(start := replace(truth, attributes={}).scenario(), "sales", choose_model=True)
    assert {one.names: one.value for one in fit.estimates}[AGE,] == pytest.approx(1.3, abs=0.03)
    assert f"usual store's age, {2 ** np.median(ages[:40]):.0f} years" in " ".join(fit.notes)
    assert "usual store's age" in forecast_caveats(Outcome.of(fit.applied(start), "S0"))[-1]
    assert AGE in fit.applied(start).competitors.own_columns


def test_a_left_out_forecast_is_that_of_a_fit_that_never_had_the_stores_sales():
    _, scenario, fit = chosen()
    fold = [store.id for store in fit.record.stores[3::10]]
    blind = fit_sales(scenario.set_column("existing", "sales", None, fold), "sales", choose_model=True)
    assert [blind.forecasts[id_] for id_ in fold] == pytest.approx([held_out(fit)[id_] for id_ in fold], rel=0.02)
    other = held_out(fit_sales(scenario.set_column("existing", "sales", 5e7, fold), "sales", choose_model=True))
    assert [other[id_] for id_ in fold] == [held_out(fit)[id_] for id_ in fold]


@pytest.mark.parametrize("choose_model", [False, True])
def test_fitting_again_after_apply_learns_nothing(choose_model):
    _, scenario, first = chosen()
    fit = first if choose_model else fit_sales(scenario, "sales")
    applied = open_scenario(Upload("fit.cnlplan", scenario_bytes(first.applied(fit.applied(scenario)))))
    again = fit_sales(applied, "sales", choose_model=choose_model)
    assert held_out(again) == pytest.approx(held_out(fit), rel=1e-6)
    assert again.forecasts == pytest.approx(fit.forecasts, rel=1e-4)
    assert again.notes[not choose_model :] == fit.notes
    assert choose_model or again.notes[0].startswith("This plain fit replaces the chosen model, and drops")
    assert again.applied(applied).market_fingerprint == fit.applied(scenario).market_fingerprint


def test_a_value_that_the_analyst_sets_or_keeps_after_a_fit_is_where_the_next_one_starts():
    truth, scenario, fit = chosen()
    applied = fit.applied(scenario)
    assert before_the_fit(applied).utility == scenario.utility and not before_the_fit(applied).spending_pattern
    assert before_the_fit(applied.with_utility(own_brand=2)).utility == replace(scenario.utility, own_brand=2)
    held = fit_sales(applied, "sales", hold="decay")
    kept = held.applied(applied)
    assert kept.utility.decay == applied.utility.decay and "earlier fit's values for the distance" in " ".join(
        held.notes
    )
    assert before_the_fit(kept).utility == scenario.utility
    surveyed = applied.replace(visits=truth.visits())
    assert not before_the_fit(calibrate(surveyed).applied(surveyed)).spending_pattern


def test_the_forecasts_are_those_of_the_market_whose_best_plan_is_proven():
    truth, scenario, fit = chosen()
    applied = fit.applied(scenario)
    today = Outcome.of(applied, ()).own_stores().set_index("id")["revenue_before"]
    assert fit.as_json()["forecasts"] == pytest.approx(today.to_dict(), rel=1e-6)
    assert "E7" not in held_out(fit) and fit.forecasts["E7"] == pytest.approx(true_sales(truth)[7], rel=0.35)
    assert [store.predicted for store in fit.record.stores] == [fit.forecasts[id_] for id_ in held_out(fit)]
    revenue = {
        plan: Outcome.of(applied, plan).earnings.revenue for plan in itertools.combinations(applied.sites.ids, 2)
    }
    assert tuple(Outcome.of(applied, applied.solve()).ids) == max(revenue, key=revenue.get)
    assert fit_notes(applied, SalesFit.of(applied).record) == list(fit.notes)
    assert FitSales.giving(SalesFit.of(applied), applied).choose_model
    assert SalesFit.of(applied).applied(applied).market_fingerprint == applied.market_fingerprint
    assert "What each term bought" in export_plan(Outcome.of(applied, "S0"), ".html").decode()
    drawn = [Outcome.of(case.applied(applied), "S0").earnings for case in fit_cases(applied, 6)]
    assert [one.revenue - one.added_revenue for one in drawn] == pytest.approx([today.sum()] * 6)
    assert len({one.added_revenue for one in drawn}) == 6
    for changed in (applied.with_spending_column("income", 0.1), applied.with_elsewhere(None)):
        assert SalesFit.of(changed) is None


def test_the_table_of_terms_ends_with_the_figure_that_is_shown_everywhere():
    _, scenario, fit = chosen()
    rows = pd.DataFrame(fit.terms()).set_index("Model")["Typical miss"]
    assert (rows.iloc[0], rows.iloc[-1]) == (f"{fit.naive_typical_error:.1%}", f"{fit.typical_error:.1%}")
    assert {"A weight for each format", "Spending by income", "An offset decay", "Buying elsewhere"} <= set(rows.index)
    assert rows.iloc[-1] in fit.summary() and "a tenth at" in fit.rows()[1]["Meaning"]
    assert not fit.is_out_of_date(scenario.with_money(margin=0.1))
    assert fit.is_out_of_date(scenario.set_cells("competitors", "format", {"C0": "other"}))
    assert fit_sales(scenario, "sales").terms() == []


def test_what_is_to_be_kept_as_it_is_is_not_added_and_a_large_market_gets_no_offset(monkeypatch):
    _, scenario, _ = chosen()
    fit = fit_sales(scenario, "sales", choose_model=True, hold=["traits", "offset", "elsewhere", "spending-columns"])
    assert len(fit.record.terms) == 2 and not any(one.is_added for one in fit.estimates) and not fit.record.patches
    monkeypatch.setattr(richer, "_MOST_PAIRS", 100)
    fits = [
        fit_sales(one, "sales", choose_model=True, hold=["traits", "spending-columns"])
        for one in (scenario, scenario.with_utility(cutoff=9))
    ]
    assert ["An offset decay" in [one.term for one in fit.record.terms] for fit in fits] == [False, True]
    assert "Set a longest trip" in fits[0].notes[-1]


def test_only_columns_that_cannot_give_the_sales_away_are_tried():
    chain = large_chain(0, (60, 2, 12, 12))
    demand, random = chain.tables["demand"], np.random.default_rng(0)
    demand = demand.assign(
        income=random.uniform(1e4, 9e4, 60), families=(demand["population"] / 2.2).round(),
        zip=random.integers(1e4, 9e4, 60),
        rent=np.where(np.arange(60) < 20, 9.0 + np.arange(60), np.nan), rural=np.arange(60) % 2,
    )  # fmt: skip
    own = chain.tables["existing"].assign(tier=list("ABC") * 4, visitors=np.arange(12), Brand="Us")
    rivals = chain.tables["competitors"].assign(brand=["Big"] * 7 + ["Few"] * 2 + ["Three"] * 3)
    scenario = chain.with_tables(demand=demand, existing=own, competitors=rivals).scenario()
    assert spending_columns(scenario) == ["income"]
    assert {one.value for one in store_kinds(scenario)} == {"Big", "Three", "discounter", "full"}
    reach = usual_km(scenario)
    nearby = np.exp(-((km(demand, demand) / reach) ** 2) / 2) @ demand["population"].to_numpy()
    assert with_made_column(scenario, "people nearby").demand.table["people nearby"].tolist() == pytest.approx(
        nearby, rel=0.08
    )


def test_past_openings_tell_how_much_a_store_takes_from_its_sisters_where_one_year_cannot():
    truth = randomly_dated(large_chain(5, (90, 2, 30, 20), sigmas={}, buy_nothing=5.5), 5)
    sales = yearly_sales(truth).mul(noisy(np.ones(30), 0.5, 0), axis=0)  # each store has a lasting luck
    sales *= noisy(np.ones(sales.size), 0.004, 1).reshape(sales.shape)
    history = replace(with_history(truth, sales), buy_nothing=None).scenario()
    one_year = history.set_column("existing", "sales 2020", None)
    for year in range(2016, 2020):
        one_year = one_year.set_column("existing", f"sales {year}", None)
    fits = [fit_sales(one, "sales", choose_model=True) for one in (history, one_year)]
    assert [fit.record.years for fit in fits] == [(2018, 2019, 2020, 2021), ()]
    taught, untaught = (PastOpenings("sales").run(fit.applied(history)).multiple.value for fit in fits)
    assert taught == pytest.approx(1, abs=0.1) and abs(untaught - 1) > 0.25
    fold = [store.id for store in fits[0].record.stores[::10]]
    other = held_out(fit_sales(history.set_column("existing", "sales 2019", 7e6, fold[:1]), "sales", choose_model=True))
    assert (
        other[fold[0]] == held_out(fits[0])[fold[0]]
        and other[fits[0].record.stores[1].id] != fits[0].record.stores[1].held_out
    )


def test_a_years_sales_are_fitted_with_the_stores_that_traded_then():
    truth = randomly_dated(large_chain(5, (90, 2, 30, 20), sigmas={}), 5, 0.5)
    fit = fit_sales(with_history(truth).scenario(), "sales 2018")
    undated = with_history(truth).scenario().set_column("competitors", "opened", None)
    assert fit.typical_error < 0.02 < 0.04 < fit_sales(undated, "sales 2018").typical_error
    assert fit.stores()["miss"].abs().max() < 0.05


def a_fit(forecasts, actual):
    stores = (StoreSales(str(at), "", x, f, f, 1e6) for at, (f, x) in enumerate(zip(forecasts, actual, strict=True)))
    return SalesFit(Fitted("sales", stores=tuple(stores)))


def test_the_range_of_a_site_that_was_picked_as_the_best_holds_where_the_plain_one_does_not():
    random, inside = np.random.default_rng(0), []
    for _ in range(300):
        worth = random.normal(14, 0.3, 260)
        forecasts, actual = np.exp(worth + random.normal(0, 0.3, 260)), np.exp(worth + random.normal(0, 0.15, 260))
        fit, best = a_fit(forecasts[:60], actual[:60]), 60 + forecasts[60:].argmax()
        ranges = fit.picked_range(forecasts[best]), fit.forecast_range(forecasts[best])
        inside.append([low <= actual[best] <= high for low, high in ranges])
    picked, plain = np.mean(inside, axis=0)
    assert plain < 0.5 < 0.77 < picked < 0.95
    assert fit.picked_range(1e5) == pytest.approx(fit.forecast_range(1e5))


def test_a_recommendation_says_first_that_the_model_does_not_beat_the_rule_of_thumb():
    _, scenario, fit = chosen()
    good = Outcome.of(fit.applied(scenario), "S0")
    site = explain_sites(good)[0]
    assert site.revenue_range == fit.picked_range(site.revenue) and "distrust" not in good.as_json()
    flat = scenario.set_column("existing", "sales", 7e5)
    poor = Outcome.of(fit_sales(flat, "sales").applied(flat), "S0")
    assert poor.summary().startswith(poor.as_json()["distrust"]) and poor.summary().startswith("Do not trust")
    report = export_plan(poor, ".html").decode()
    assert 0 < report.index("Do not trust this ranking") < report.index("Open 1 new site")


def test_a_site_beside_a_store_that_sells_far_less_than_its_forecast_says_so():
    truth, scenario, _ = chosen()
    scenario = scenario.set_cells("existing", "sales", {"E3": true_sales(truth)[3] / 4})
    for row in (3, 4):
        scenario = scenario.add_site(scenario.existing.lon[row] + 1e-4, scenario.existing.lat[row])
    outcome = Outcome.of(fit_sales(scenario, "sales").applied(scenario), scenario.sites.ids[-2:])
    texts = {site.id: forecast_text(outcome, site) for site in explain_sites(outcome)}
    assert ["really sells only 2" in texts[id_] for id_ in scenario.sites.ids[-2:]] == [True, False]
    assert "For 1 of the 2 new sites your nearest store sells far less" in " ".join(forecast_caveats(outcome))


def test_a_fit_that_ignores_distance_says_so():
    truth = with_sales(large_chain(0, (80, 2, 30, 30), decay=0.02, by_car=0.02, sigmas={}), 0.005)
    assert "Distance hardly counts in this fit" in " ".join(
        fit_sales(replace(truth, decay=0.9).scenario(), "sales").notes
    )
    assert "Distance hardly" not in " ".join(chosen()[2].notes)


def test_a_thinned_market_is_corrected_at_the_chosen_model_and_not_at_the_plain_one(monkeypatch):
    monkeypatch.setattr(reach, "_HELD_PAIRS", 0)
    monkeypatch.setattr(reach, "_FEWEST_A_POINT", 30)
    truth = with_sales(large_chain(1, (120, 2, 40, 50), sigmas={}, decay=3, by_car=3).richer(None), 0.01)
    start = replace(truth, powers={}, patches=()).scenario()
    fit = fit_sales(start.with_utility(segments=()), "sales", choose_model=True)
    fold = [store.id for store in fit.record.stores[::10]]
    blind = fit_sales(
        start.with_utility(segments=()).set_column("existing", "sales", None, fold), "sales", choose_model=True
    )
    assert [blind.forecasts[id_] for id_ in fold] == pytest.approx([held_out(fit)[id_] for id_ in fold], rel=0.02)


def test_it_stops_in_any_round():
    steps = itertools.count()
    with pytest.raises(CancelledError):
        fit_sales(chosen()[1], "sales", choose_model=True, cancel=lambda: next(steps) > 150)
    assert next(steps) < 170
