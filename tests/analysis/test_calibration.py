from concurrent.futures import CancelledError
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from cnl_engine import InputError
from cnl_engine.analysis import calibrate
from cnl_engine.analysis.contract import Controls
from cnl_engine.analysis.fitting.fit_model import Vector
from cnl_engine.analysis.fitting.likelihood import Likelihood
from cnl_engine.analysis.fitting.observed_visits import VisitPairs, Visits
from cnl_engine.analysis.fitting.visits import FitVisits
from cnl_engine.io import read_layer
from cnl_engine.scenario import Facility, Nest, Segment
from cnl_engine.scenario.parameters.declared import with_values
from tests.analysis.test_sales import models
from tests.chains import Chain


def with_visits(scenario, truth, seed):
    market = truth.market()
    counts = np.random.default_rng(seed).multinomial(200, market.probabilities([])[:, market.n_sites :])
    table = pd.DataFrame(counts, pd.Index(truth.demand.ids, name="origin"), truth.competitors.ids)
    visits = table.rename_axis(columns="facility").stack().rename("count").reset_index()
    return scenario.replace(visits=visits.assign(role="competitors"))


@pytest.mark.parametrize(("seed", "form", "convention"), [(0, "exponential", "paper"), (1, "power", "biogeme")])
def test_known_parameters_are_recovered_within_their_standard_errors(sample, seed, form, convention):
    start = sample.with_utility(form=form).replace(convention=convention)
    truth, sigmas = start.with_utility(decay=0.9, attractiveness_exponent=0.7), np.linspace(0.35, 0.8, 7)
    for nest, sigma in zip(sample.nests, sigmas, strict=True):
        truth = truth.update_nest(nest.name, sigma=sigma)
    calibration = calibrate(with_visits(start, truth, seed))
    fit = calibration.fits["CNL"]
    pairs = zip(fit.estimates, [0.9, 0.7, *sigmas], strict=True)
    errors = np.array([(one.value - true) / one.standard_error for one, true in pairs])
    assert fit.converged
    assert np.abs(errors).max() < 3
    assert np.sqrt((errors**2).mean()) > 0.3, "Standard errors that are far too wide would pass the line above."
    assert fit.aic < min(calibration.fits[model].aic for model in ("MNL", "NL"))
    applied = calibration.applied(start)
    assert [applied.utility.decay, applied.nests[0].sigma] == [fit.estimates[0].value, fit.estimates[2].value]


def test_parameters_that_the_data_cannot_identify_are_named_and_kept(sample):
    same_size = read_layer(sample.competitors.table.assign(sales_area=1000), "competitors")
    lonely = Nest("Candidates only", 0.42, members={Facility("sites", "C01"): 1})
    scenario = sample.replace(competitors=same_size, nests=(lonely,))
    calibration = calibrate(scenario)
    assert [one.identified for one in calibration.fits["CNL"].estimates] == [True, False, False]
    assert "say nothing" in calibration.fits["CNL"].estimates[2].note
    assert calibration.applied(scenario).nests[0].sigma == 0.42


def test_visits_that_the_scenario_rules_out_are_refused(sample):
    with pytest.raises(InputError, match="which the scenario rules out"):
        calibrate(sample.with_utility(cutoff=1))
    with pytest.raises(InputError, match="no observed visits"):
        calibrate(sample.replace(visits=None))


def estimates(calibration):
    return [one.value for one in calibration.fits["CNL"].estimates]


def far_from(truth):
    return replace(truth, decay=2, exponent=0.2, sigmas=dict.fromkeys(truth.sigmas, 0.9)).scenario()


def test_the_fit_respects_the_distance_factor_and_a_segments_own_decay():
    truth = Chain.random(0, factor=1.5, by_car=0.15)
    calibration = calibrate(far_from(truth).replace(visits=truth.visits()))
    assert estimates(calibration) == pytest.approx([0.8, 0.7, 0.6, 0.6, 0.3, 0.3], abs=2e-3)
    assert calibration.warning == ""
    counts = truth.visits()["count"]
    assert calibration.fits["CNL"].aic == pytest.approx(2 * 6 - 2 * counts @ np.log(counts / 1000), abs=0.01)


def test_the_fit_respects_a_segments_own_sigmas():
    truth = Chain.random(0)
    by_car, visits = replace(truth, sigmas={"district": 0.6, "format": 0.9}).visits(), truth.visits()
    drives = visits["origin"].map(truth.tables["demand"].set_index("id")["segment"]) == "car"
    start = far_from(truth).with_utility(segments=(Segment("car", 0.3, {"discounter": 0.9, "full": 0.9}),))
    calibration = calibrate(start.replace(visits=pd.concat([by_car[drives], visits[~drives]])))
    assert estimates(calibration) == pytest.approx([0.8, 0.7, 0.6, 0.6, 0.3, 0.3], abs=2e-3)


@pytest.mark.parametrize("role", ["existing", "competitors"])
def test_visits_to_one_layer_alone_get_a_fit_of_their_own(role):
    truth = Chain.random(1, (60, 2, 10, 12))
    scenario = far_from(truth).replace(visits=truth.visits([role]))
    naive, right = calibrate(scenario, among="all"), calibrate(scenario)
    assert "Fit the choice among the" in naive.warning
    assert estimates(naive)[:2] != pytest.approx([0.8, 0.7], abs=0.03)
    assert (estimates(right)[:2], right.warning, right.among) == (pytest.approx([0.8, 0.7], abs=2e-3), "", role)


def test_nl_is_fitted_with_the_family_that_fits_best_in_any_order_of_nests():
    truth = Chain.random(0)
    scenario = truth.scenario().replace(visits=replace(truth, sigmas={"format": 0.3}).visits())
    for nests in (scenario.nests, scenario.nests[::-1]):
        fit = calibrate(scenario.replace(nests=nests)).fits["NL"]
        assert (fit.label, fit.estimates[0].value) == ("NL by format", pytest.approx(0.8, abs=2e-3))


@pytest.mark.parametrize("model", ["MNL", "NL", "CNL"])
@pytest.mark.parametrize(("place", "among"), [(0, None), (0, "existing"), (1, None), (2, None), (3, "competitors")])
def test_the_likelihood_its_slopes_and_its_information_are_those_of_the_plain_market(place, among, model, monkeypatch):
    monkeypatch.setattr("cnl_engine.analysis.fitting.likelihood._PAIRS_AT_ONCE", 200)
    scenario = list(models())[place]
    stores, vector = scenario.facilities[len(scenario.sites) :], Vector(scenario, "trips")
    is_counted = np.array([among in (None, one.role) for one in stores])

    def in_the_market(at):
        market = with_values(scenario, dict(zip(vector.parameters, vector.values(at), strict=True))).market()
        market = {"MNL": market.as_mnl, "NL": market.as_nl, "CNL": lambda: market}[model]()
        chosen = market.probabilities(scenario.site_indices(()))[:, len(scenario.sites) :][:, : len(stores)]
        return chosen * is_counted / (chosen @ is_counted).clip(1e-300)[:, None]

    here = in_the_market(vector.assumed)
    counts = np.random.default_rng(0).poisson(3, here.shape) * (here > 0)
    rows = [(scenario.demand.ids[at], *stores[store], counts[at, store]) for at, store in np.argwhere(counts)]
    scenario = scenario.replace(visits=pd.DataFrame(rows, columns=["origin", "role", "facility", "count"]))
    rank = next(iter(scenario.derived.nesting.tie_breaks.values()))
    likelihood = Likelihood(scenario, vector, VisitPairs.of(scenario, Visits.of(scenario, among)), model, rank)
    steps, is_chosen = 1e-6 * np.eye(len(vector.assumed)), here > 0
    ends = ([in_the_market(vector.assumed + sign * step)[is_chosen] for step in steps] for sign in (1, -1))
    slopes = np.log(np.divide(*ends)) / 2e-6
    expected = (counts.sum(axis=1, keepdims=True) * here)[is_chosen]
    value, found = likelihood.with_slopes(vector.assumed)
    assert value == pytest.approx(counts[is_chosen] @ np.log(here[is_chosen]))
    assert found == pytest.approx(slopes @ counts[is_chosen], rel=1e-5, abs=1e-4)
    assert likelihood.information(vector.assumed) == pytest.approx(slopes * expected @ slopes.T, rel=1e-5, abs=1e-4)


def test_the_visits_of_one_origin_can_be_fitted():
    truth = Chain.random(0)
    fit = calibrate(far_from(truth).replace(visits=truth.visits().query("origin == 'D0'"))).fits["CNL"]
    counts = truth.visits().query("origin == 'D0'")["count"]
    assert fit.log_likelihood == pytest.approx(counts @ np.log(counts / 1000), abs=0.01)


def test_a_fit_is_out_of_date_after_new_data_but_not_after_it_is_applied():
    truth = Chain.random(0, buy_nothing=1)
    scenario = far_from(truth).with_attribute("format", "full").replace(visits=truth.visits())
    fit = FitVisits().run(scenario)
    assert [one["parameter"] for one in fit.as_json()["estimates"]["CNL"]][-2:] == ["sigma", "trait"]
    assert fit.as_json()["estimates"]["CNL"][-1]["trait"] == ("format", "full")
    assert not fit.is_out_of_date(fit.applied(scenario))
    assert fit.is_out_of_date(scenario.replace(visits=truth.visits()[1:]))
    assert fit.is_out_of_date(scenario.with_utility(own_brand=2))
    with pytest.raises(CancelledError):
        FitVisits().run(scenario, Controls(cancel=lambda: True))
