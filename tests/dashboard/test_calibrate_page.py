"""The fit on the page belongs to the choices on the page."""

from functools import cache
from pathlib import Path

import pytest
from streamlit.testing.v1 import AppTest

from cnl_dashboard.navigation import PAGES
from cnl_dashboard.panels import solving
from cnl_engine.analysis import calibrate, fit_sales
from tests.chains import Chain
from tests.sales import large_chain, with_sales

APP = Path(__file__).parents[2] / "app.py"


@cache
def fitted():
    scenario = with_sales(large_chain(3, (30, 3, 10, 8)), 0.05).scenario().with_money(spending=800)
    return scenario, fit_sales(scenario, "sales", hold=["decay", "sigmas"], leave_out=["E2"])


@pytest.fixture
def app(empty_cache, monkeypatch):
    monkeypatch.setattr(solving, "warm_up", lambda: None)
    return AppTest.from_file(APP, default_timeout=120).switch_page(PAGES["Calibrate"][0]).run()


def showing(app, scenario):
    app.session_state["workspace"].project.edit(scenario, "Test")
    assert not app.run().exception
    return app


def choices(app):
    return {box.label: box.value for box in app.multiselect}


def has_a_fit(app):
    return any(metric.label == "The model misses by" for metric in app.metric)


def test_a_fit_is_shown_with_its_own_choices_only_whatever_the_margin(app):
    scenario, fit = fitted()
    task = app.session_state["workspace"].task("sales")
    task.keep(fit)
    assert has_a_fit(showing(app, scenario.with_money(margin=0.1, yearly_cost=5)))
    assert choices(app) == {"Keep as it is": ["decay", "sigmas"], "Leave out": ["E2"]}
    assert not has_a_fit(app.multiselect[1].unselect("E2").run())
    assert any("Not fitted with these choices" in warning.value for warning in app.warning)
    assert has_a_fit(app.multiselect[1].select("E2").run())
    assert not has_a_fit(showing(app, scenario.with_money(spending=801)))


def test_a_saved_fit_brings_its_choices_back_and_the_page_says_why_it_ended(app):
    scenario, fit = fitted()
    assert has_a_fit(showing(app, fit.applied(scenario)))
    assert choices(app) == {"Keep as it is": ["decay", "sigmas"], "Leave out": ["E2"]}
    assert not has_a_fit(showing(app, fit.applied(scenario).with_money(spending=1)))
    assert any("ended with a change to the spending" in info.value for info in app.info)


def test_a_fit_to_visits_is_current_once_it_is_applied(app):
    truth = Chain.random(0, (20, 2, 3, 6), buy_nothing=2, sigmas={"format": 0.5})
    start = truth.scenario().with_utility(attractiveness_exponent=1).replace(visits=truth.visits())
    calibration = calibrate(start)
    app.session_state["workspace"].task("calibration").keep(calibration)
    showing(app, calibration.applied(start))
    assert not any("Out of date" in warning.value for warning in app.warning)
    assert any("This fit is applied" in text.value for text in app.markdown)
