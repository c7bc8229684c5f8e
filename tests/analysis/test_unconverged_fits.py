"""A fit that ended early says so."""

from dataclasses import replace

import numpy as np
import pytest

from cnl_engine import InputError
from cnl_engine.analysis import calibrate, fit_sales
from cnl_engine.analysis.fitting import regression as module
from cnl_engine.analysis.fitting.sales_model import SalesModel
from tests.chains import Chain
from tests.sales import far_from, large_chain, with_sales


def test_a_fit_to_sales_says_first_that_it_and_its_refits_did_not_converge(monkeypatch):
    scenario = far_from(with_sales(large_chain(3, (30, 3, 10, 8)), 0.05))
    assert not any("converge" in note for note in fit_sales(scenario, "sales").notes)
    monkeypatch.setattr(module, "_MOST_EVALUATIONS", 1)
    assert [note[:24] for note in fit_sales(scenario, "sales").notes[:2]] == [
        "The fit did not converge",
        "10 of the 10 fits withou",
    ]


def test_sales_that_cannot_be_computed_are_no_fit():
    model = SalesModel(far_from(large_chain(3, (30, 3, 10, 8))))
    regression = module.Regression(model, np.full(10, np.nan), np.arange(10), None, lambda: None)
    with pytest.raises(InputError, match="The fit failed"):
        regression.fitted(model.assumed, [])


def test_each_model_of_the_visits_counts_and_the_applied_fit_remembers():
    truth = Chain.random(0, (20, 2, 3, 6))
    scenario = truth.scenario().replace(visits=truth.visits())
    sound = calibrate(scenario)
    assert not sound.caveats()
    stopped = calibrate(scenario, cancel=lambda: True)
    assert any("did not converge" in note for note in stopped.applied(scenario).fitted.notes)
    assert "The fit of MNL did not" in replace(sound, fits=sound.fits | {"MNL": stopped.fits["MNL"]}).caveats()[0]
