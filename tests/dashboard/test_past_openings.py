"""The Calibrate page's checks of a model: past openings, and what the competitors would sell."""

from tests.analysis.test_past_openings import busy, plain
from tests.past import dated, with_history
from tests.sales import with_sales

BUTTON = "Compare with past openings"


def test_past_openings_are_compared_with_the_model(app):
    app.open("Calibrate", busy().scenario()).run(BUTTON, "changed by 1.00 times what the model says")
    app.see("Each touched store's change", "What your neighbouring stores lost or gained")


def test_a_history_without_events_gets_one_line_and_a_single_year_none(app):
    app.open("Calibrate", with_history(dated(plain())).scenario()).see("To test the model on past openings")
    assert not app.has_button(BUTTON)
    assert not app.open("Calibrate", with_sales(plain()).scenario()).has("past openings")


def test_a_fit_lists_what_the_competitors_sell(app):
    app.open("Calibrate", with_sales(plain(), 0.05).scenario())
    app.run("Fit to the sales", "What the competitors sell")
    app.switch("What the competitors sell")
    app.see("By the model, the typical competitor sells")
