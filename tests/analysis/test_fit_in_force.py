"""A fit holds for the model that it was made for, says why it ended, and sets only what it identified."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest

from cnl_engine.analysis import FitSales, Outcome, SalesFit, calibrate, fit_sales
from cnl_engine.analysis.fitting import stamp
from cnl_engine.analysis.fitting.applying import fit_ended_by, fit_in_force, is_edited_since, why_fit_ended, with_fit
from cnl_engine.io import open_scenario
from cnl_engine.report import basis
from cnl_engine.scenario import Facility, Leg, Segment, TravelTable
from cnl_engine.scenario.fitted import Fitted, FittedValue
from cnl_engine.scenario.parameters.declared import UsualSize
from tests.chains import Chain
from tests.sales import large_chain, with_sales
from tests.scenario.test_trips import Commute

CHAIN = Chain.random(0, (25, 3, 4, 8), buy_nothing=2)


def as_if_fitted(scenario, source="sales"):
    estimates = [FittedValue("decay", (), scenario.utility.decay, 0.1, True)]
    estimates += [FittedValue("sigma", (nest.name,), nest.sigma, 0.1, True) for nest in scenario.nests]
    record = Fitted(source, "", tuple(estimates), ((0.0,) * len(estimates),) * len(estimates))
    return with_fit(scenario, record, estimates)


@cache
def applied():
    return as_if_fitted(CHAIN.scenario().update_nest("West", sigma=0.9).with_money(spending=10))


def swapped(scenario, first, second):
    sigmas = scenario.nest(first).sigma, scenario.nest(second).sigma
    assert sigmas[0] != sigmas[1]
    return scenario.update_nest(first, sigma=sigmas[1]).update_nest(second, sigma=sigmas[0])


def test_swapped_sigmas_end_a_fit_but_new_names_do_not():
    assert fit_in_force(swapped(applied(), "West", "East")) is None
    renamed = applied().update_nest("West", name="A").update_nest("East", name="West")
    assert fit_in_force(renamed) and not fit_in_force(swapped(renamed, "A", "West"))
    by_car = as_if_fitted(applied().with_utility(segments=(Segment("car", 0.3, {"West": 0.2, "East": 0.4}),)))
    assert fit_in_force(by_car.update_nest("West", name="A"))
    assert not fit_in_force(by_car.with_utility(segments=(Segment("car", 0.3, {"West": 0.4, "East": 0.2}),)))


def test_a_released_fit_ends_for_the_same_reasons_and_says_which():
    saved = open_scenario(Path(__file__).parents[1] / "io" / "format_5.cnlplan")
    assert fit_in_force(saved) and not is_edited_since(saved, saved.fitted)
    assert "change to the distance decay ends" in fit_ended_by(saved, saved.with_halving(9))
    assert "a change to the model" in why_fit_ended(saved.with_halving(9))


@pytest.mark.parametrize(
    "change",
    [{"to_site": Leg(speed=9)}, {"by_detour": True}, {"may_go_directly": False}, {"fee": 1}, {"hour_worth": 9}],
)
def test_another_way_of_making_trips_ends_a_fit(change):
    fitted = as_if_fitted(Commute(0).scenario())
    assert "how trips are made" in fit_ended_by(fitted, fitted.with_journeys(**change))


def test_a_stores_own_fee_is_an_edit_of_the_data():
    fitted = as_if_fitted(Commute(0).scenario())
    dearer = fitted.set_cells("existing", "fee", {"L5": 9})
    assert fit_in_force(dearer) and is_edited_since(dearer, dearer.fitted)


def test_other_travel_times_end_a_fit_but_times_to_candidates_do_not():
    def table(slow):
        pairs = [(point, one.id) for point in applied().demand.ids for one in applied().facilities]
        return TravelTable.from_pairs(*zip(*pairs, strict=True), [5 + (end == slow) for _, end in pairs], unit="min")

    fitted = as_if_fitted(applied().replace(travel=table("")))
    assert "the table of travel costs" in why_fit_ended(fitted.replace(travel=table("E1")))
    assert fit_in_force(fitted.replace(travel=table("S1")))
    assert fit_in_force(fitted.remove_facilities([Facility("existing", "E1")]))


def test_the_edit_that_ends_a_fit_says_so_once():
    before, after = applied(), applied().with_money(spending=11)
    assert fit_ended_by(before, after) == (
        "This change to the spending ends the fit to sales, so forecasts lose their range. Undo brings it back."
    )
    assert why_fit_ended(after).startswith("The fit to sales ended with a change to the spending")
    harmless = before.with_money(margin=0.1), before.replace(fitted=Fitted()), as_if_fitted(after)
    assert {fit_ended_by(before, one) + why_fit_ended(one) for one in harmless} == {""}
    assert fit_ended_by(after, after.with_halving(3)) == ""


def bases(scenario):
    table = basis.assumptions(Outcome.of(scenario, ())).tables[1]
    return {row[0]: row[2] for row in table.rows}


def test_the_report_calls_no_fitted_value_assumed():
    ended = bases(applied().with_money(spending=11))
    assert ended["Distance (decay)"] == "Fitted to sales, before the model was changed"
    assert (ended["Weight of size (exponent)"], bases(applied().with_halving(9))["Distance (decay)"]) == (
        "Assumed",
        "Assumed",
    )
    size = FittedValue("attractiveness_exponent", (), 0.5, 0.1, True)
    again = bases(with_fit(applied(), Fitted("visits", "", (size,), ((0.0,),)), [size]))
    assert (again["Distance (decay)"], again["Weight of size (exponent)"]) == ("Fitted to sales", "Fitted to visits")


def test_visits_set_only_what_they_identify():
    few = CHAIN.visits().assign(count=lambda table: table["count"] / 1500)
    start = CHAIN.scenario().update_nest("West", sigma=0.55).with_utility(attractiveness_exponent=0.75)
    calibration = calibrate(start.replace(visits=few))
    _, size, *sigmas = calibration.fits["CNL"].estimates
    west = next(one for one in sigmas if one.nest == "West")
    assert (size.value, west.value) == pytest.approx((0.7, 0.6), abs=0.01)
    assert not (size.identified or west.identified)
    after = calibration.applied(start)
    assert (after.utility.attractiveness_exponent, after.nest("West").sigma) == (0.75, 0.55)
    assert fit_in_force(after).estimates[1].value == 0.75
    assert bases(after)["Weight of size (exponent)"] == "Assumed"


def test_visits_which_show_that_size_does_not_matter_are_believed():
    truth = replace(CHAIN, exponent=0, sigmas={})
    start = replace(truth, exponent=1).scenario().replace(visits=truth.visits())
    assert calibrate(start).applied(start).utility.attractiveness_exponent == pytest.approx(0, abs=1e-3)


def test_an_edit_of_the_history_outdates_a_fit_and_a_saved_one_keeps_its_choices():
    chain = with_sales(large_chain(3, (20, 2, 8, 4)))
    stores = chain.tables["existing"]
    quarters = stores.assign(**{f"Q{n}": stores["sales"] / 4 for n in (1, 2, 3, 4)}).drop(columns="sales")
    quarters.loc[1, "Q1"] = 0
    scenario = chain.with_tables(existing=quarters).scenario()
    fit = fit_sales(scenario, "sales", leave_out="E2")
    assert fit.is_out_of_date(scenario.set_cells("existing", "Q2", {"E0": 5}))
    assert not fit.is_out_of_date(scenario.set_cells("existing", "roof", {"E0": "new"}))
    applied = fit.applied(scenario)
    assert FitSales.giving(SalesFit.of(applied), applied) == FitSales("sales, latest 4 quarters", (), ("E2",))


def test_a_later_parameter_ends_no_saved_fit_while_it_has_its_default(monkeypatch):
    fits = applied(), open_scenario(Path(__file__).parents[1] / "io" / "format_5.cnlplan")
    monkeypatch.setitem(stamp._STAMPED, "later", UsualSize())
    monkeypatch.setitem(stamp._WORDS, "later", "a later one")
    assert all(fit_in_force(one) and not fit_in_force(one.with_usual_size(7)) for one in fits)
    refitted = as_if_fitted(applied().with_usual_size(7))
    assert fit_in_force(refitted)
    assert "a change to a later one" in why_fit_ended(refitted.with_usual_size(None))
