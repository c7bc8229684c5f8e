"""A fit that ended early says so."""

from dataclasses import replace

import numpy as np
import pytest

from cnl_engine import InputError
from cnl_engine.analysis import calibrate, fit_sales
from cnl_engine.analysis.fitting import regression as module
from cnl_engine.analysis.fitting.sales_model import SalesModel
from tests.chains import Chain
from tests.sales import far_from, large_chain, true_sales, with_sales


@pytest.fixture
def regression():
    chain = large_chain(3, (30, 3, 10, 8))
    scenario = far_from(chain)
    model = SalesModel(scenario, scenario.demand.weights)
    return module.Regression(scenario, model, np.arange(10), true_sales(chain), lambda: None)


def test_running_out_of_evaluations_is_told_for_the_fit_and_for_its_refits(regression, monkeypatch):
    free, start, most = [(regression.decay,), (regression.model.spending,)], regression.assumed, np.arange(8)
    best = regression.fitted(start, free)
    regression.fitted(best, free, most)
    assert not list(regression.caveats())
    monkeypatch.setattr(module, "_MOST_EVALUATIONS", 2)
    regression.fitted(start, free, most)
    assert [text[:15] for text in regression.caveats()] == ["1 of the 2 fits"]
    assert regression.squares(regression.fitted(start, free)) > 2 * regression.squares(best)
    assert next(regression.caveats()).startswith("The fit did not converge")


def test_a_fit_to_sales_says_first_that_it_did_not_converge(monkeypatch):
    monkeypatch.setattr(module, "_MOST_EVALUATIONS", 1)
    fit = fit_sales(far_from(with_sales(large_chain(3, (30, 3, 10, 8)), 0.05)), "sales")
    assert fit.notes[0].startswith("The fit did not converge")


def test_sales_that_cannot_be_computed_are_no_fit(regression):
    regression.offset[0] = np.nan
    with pytest.raises(InputError, match="The fit failed"):
        regression.fitted(regression.assumed, [(regression.decay,)])


def test_each_model_of_the_visits_counts_and_the_applied_fit_remembers():
    truth = Chain.random(0, (20, 2, 3, 6))
    scenario = truth.scenario().replace(visits=truth.visits())
    sound = calibrate(scenario)
    assert not sound.caveats()
    stopped = calibrate(scenario, cancel=lambda: True)
    assert any("did not converge" in note for note in stopped.applied(scenario).fitted.notes)
    assert "The fit of MNL did not" in replace(sound, fits=sound.fits | {"MNL": stopped.fits["MNL"]}).caveats()[0]
