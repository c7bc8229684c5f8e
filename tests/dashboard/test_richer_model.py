"""The offset, buying elsewhere, the pattern of spending and the formats' weights on the Customers page."""

from dataclasses import replace

import pytest

from cnl_engine.io import read_layer
from tests.chains import Chain
from tests.dashboard.test_plain_words import unexplained

CHAIN = Chain.random(3).richer()


def test_two_distances_set_the_offset_and_a_new_half_keeps_the_tenth(app, town):
    app.open("Customers", town.with_halving(1.2))
    assert not app.has_box("A tenth as likely at (m)") and not app.has_box("Offset (km)")
    app.choose("Form of decay", "Slower for long trips").fill("A tenth as likely at (m)", 6500)
    app.see("Half as likely at 1.2 km, a tenth at 6.5 km").fill("Half as likely at (m)", 900)
    app.see("Half as likely at 900 m, a tenth at 6.5 km").fill("Half as likely at (m)", 1800)
    app.fill("Half as likely at (m)", 3600).see("Half as likely at 3.6 km, a tenth at 13 km")
    app.fill("A tenth as likely at (m)", 5000).see("a tenth cannot come before 12 km", "Half as likely at 3.6 km")
    assert not unexplained(app)
    offset = app.saved().utility
    power = app.choose("Form of decay", "Power, as in Huff's model").saved().utility
    assert (power.decay_offset, power.decay) == (None, pytest.approx(offset.decay * offset.decay_offset))
    app.click("Undo").fill("A tenth as likely at (m)", "").see("Half as likely every 3.6 km")


def test_buying_elsewhere_is_typed_as_a_part_of_spending(app):
    app.open("Customers", CHAIN.scenario()).switch("Customers may buy elsewhere")
    assert app.value("Spending that goes elsewhere today (%)") == "20"
    nothing = app.fill("Spending that goes elsewhere today (%)", 35).saved().utility.buy_nothing
    bought = replace(CHAIN, buy_nothing=nothing).probabilities().sum(axis=1) @ CHAIN.demand
    assert bought / CHAIN.demand.sum() == pytest.approx(0.65, rel=1e-5) and not unexplained(app)
    app.fill("Spending that goes elsewhere today (%)", 100).see("must be under 100%")


def test_spending_rests_on_a_column_until_that_is_undone(app):
    plain, by_income = replace(CHAIN, powers={}, patches=()), replace(CHAIN, patches=())
    app.open("Customers", plain.scenario()).choose("A column of the demand", "income").click("Add it")
    app.fill("Power of income", 0.8).see("Twice the income, 1.74 times the spending")
    app.goto("Results").run("Solve", "Proven best").see("Demand and shares are counted by spending")
    assert app.metric("Net gain") == f"{by_income.best()[1]:,.0f}"
    app.click("Undo").click("Undo")
    assert app.saved().fingerprint == plain.scenario().fingerprint


def test_the_local_factor_is_shown_mapped_and_removed(app):
    app.open("Customers", CHAIN.scenario()).see("in 9 of 10 areas").switch("Show the spending on a map")
    assert app.view["shading"]["values"] == pytest.approx(list(CHAIN.factors), rel=1e-4)
    assert app.click("Remove the local factor").saved().fingerprint == replace(CHAIN, patches=()).scenario().fingerprint


@pytest.mark.parametrize("page", ["Data", "Customers", "Results"])
def test_a_column_that_is_gone_is_taken_out_with_one_click(app, page):
    lacking = CHAIN.scenario().with_layer("demand", read_layer(CHAIN.tables["demand"].drop(columns="income"), "demand"))
    app.open(page, lacking.with_utility(buy_nothing=1)).click("Take income out of the spending")
    assert not any(one.blocking for one in app.saved().problems())


def test_each_format_gets_a_weight_in_one_step(app):
    app.open("Customers", CHAIN.scenario()).choose("A further column", "format").click("Add")
    app.fill("format full", 2).click("Add").see("in the list already")
    assert {one.value: one.factor for one in app.saved().utility.attributes} == {"discounter": 1, "full": 2}
