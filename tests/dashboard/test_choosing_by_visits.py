import pytest

from tests.chains import Chain


def test_the_main_button_chooses_the_model_and_apply_adds_its_terms(app):
    truth = Chain.random(0, offset=1.5, decay=1.6, sigmas={"format": 0.4})
    app.open("Calibrate", truth.scenario().with_utility(decay_offset=None).replace(visits=truth.visits()))
    app.run("Choose the best model", "The visits support the nests by format")
    assert app.table(1)[1][0] == "+ An offset to the distance"
    assert app.click("Apply the chosen model").saved().utility.decay_offset == pytest.approx(1.5, rel=0.02)
    assert app.has("This fit is applied")
    assert not app.has("Out of date")
