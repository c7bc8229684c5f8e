"""The choice of a model for visits, and fits to more visits than can be held with every facility."""

import json
import pickle
from concurrent.futures import CancelledError
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import log_softmax, xlogy

from cnl_engine import InputError
from cnl_engine.analysis import Calibration, FitVisits, calibrate, fit_cases
from cnl_engine.analysis.contract import Controls
from cnl_engine.analysis.fitting import observed_visits, visit_fits, visit_terms
from cnl_engine.analysis.fitting.applying import fit_in_force, is_edited_since
from cnl_engine.analysis.fitting.observed_visits import Visits
from cnl_engine.cli.visits_output import print_visits_fit
from cnl_engine.io import open_scenario, save_scenario
from cnl_engine.scenario import Facility, Nest
from tests.analysis.test_every_analysis import FEATURES, REFUSALS
from tests.chains import Chain, km

PLAIN = {"sigmas": {}, "factor": 1.0}


def drawn(chain, each=300, seed=0, noise=0.0):
    """With `noise`, each origin has tastes of its own, which all its visits share."""
    rng, chosen = np.random.default_rng(seed), chain.probabilities()
    shares = chosen.to_numpy() * rng.lognormal(0, noise, chosen.shape)
    counts = rng.multinomial(each, shares / shares.sum(axis=1, keepdims=True))
    table = chain.visits().assign(count=counts.ravel())
    return table[table["count"] > 0], counts


def kept(calibration):
    return [one.term for one in calibration.choice.terms[1:] if one.is_kept]


def values(calibration):
    return {one.recorded.names or one.parameter: one.value for one in calibration.fits["CNL"].estimates}


@pytest.fixture(scope="module")
def rich():
    """Its visits have an offset, a weight and nests by format. Its scenario has other sigmas, and neither term."""
    truth = Chain.random(0, (60, 2, 5, 14), sigmas={"district": 1, "format": 0.4}, offset=1.5, decay=1.6, by_car=0.6)
    truth = replace(truth, attributes={("format", "full"): 2.0})
    start = replace(truth, sigmas={"district": 0.5, "format": 0.9}, offset=None, attributes={}, decay=0.2, exponent=1)
    scenario = start.scenario().replace(visits=drawn(truth, 3000)[0])
    return truth, scenario, calibrate(scenario, choose_model=True)


def test_the_true_terms_are_chosen_and_applied(rich):
    truth, scenario, calibration = rich
    assert kept(calibration) == ["An offset to the distance", "A weight for each format", "The nests by format"]
    assert "do not support the nests by district" in calibration.summary()
    assert "visits support the nests by format" in calibration.summary()
    applied = calibration.applied(scenario)
    assert [applied.utility.decay, applied.utility.decay_offset] == pytest.approx([1.6, 1.5], rel=0.05)
    assert {nest.source: nest.sigma for nest in applied.nests} == pytest.approx(truth.sigmas, abs=0.02)
    assert applied.market().probabilities(applied.site_indices(()))[:, 2:] == pytest.approx(
        truth.probabilities().to_numpy(), abs=0.01
    )
    # A true model is left with the noise of the draws: half a chi-square with one degree for each free cell.
    assert calibration.choice.error == pytest.approx(18 / 2 / 3000, rel=0.2)
    assert applied.fitted.terms == calibration.choice.terms
    for one, variance in zip(applied.fitted.estimates, np.diag(applied.fitted.covariance), strict=True):
        if one.parameter in ("decay", "decay_offset", "trait"):  # whose logarithms the record has
            assert np.sqrt(variance) == pytest.approx(one.standard_error / one.value)


def test_fitting_again_after_apply_gives_the_same_figures(rich, tmp_path):
    _, scenario, calibration = rich
    save_scenario(calibration.applied(scenario), tmp_path / "chosen.cnlplan")
    applied = open_scenario(tmp_path / "chosen.cnlplan")
    again = calibrate(applied, choose_model=True)
    assert again.choice.rows() == calibration.choice.rows()
    assert again.choice.error == pytest.approx(calibration.choice.error, rel=1e-6)
    assert values(again) == pytest.approx(values(calibration), rel=1e-5)
    assert not calibration.is_out_of_date(applied)
    assert not is_edited_since(applied, fit_in_force(applied))
    assert not fit_in_force(applied.with_utility(decay_offset=9))
    assert len(fit_cases(applied, 3)) >= 3


def test_a_choice_is_out_of_date_when_a_store_changes_its_kind(rich):
    truth, scenario, _ = rich
    bare = replace(truth, sigmas={}, attributes={})
    rivals = truth.tables["competitors"]
    other = bare.with_tables(competitors=rivals.assign(format=rivals["format"].to_numpy()[::-1]))
    one, two = (chain.scenario().replace(visits=scenario.visits) for chain in (bare, other))
    assert FitVisits().key(one) == FitVisits().key(two)
    assert FitVisits(choose_model=True).key(one) != FitVisits(choose_model=True).key(two)


def test_the_choice_is_printed_and_goes_into_json(rich, capsys):
    print_visits_fit(calibration := pickle.loads(pickle.dumps(rich[2])))
    printed = capsys.readouterr().out
    assert all(text in printed for text in ("+ A weight for each format", "Sigma of discounter and 1 more", "neither"))
    found = json.loads(json.dumps(calibration.as_json()))
    assert found["choice"]["error"] < found["choice"]["plain_error"] == found["choice"]["terms"][0]["error"]


@pytest.mark.parametrize("seed", range(3))
def test_origins_own_tastes_add_no_term_and_apply_takes_idle_ones_out(seed):
    truth = Chain.random(seed, (60, 2, 5, 14), **PLAIN)
    start = replace(truth, sigmas={"format": 0.5}, offset=2.0, attributes={("format", "full"): 3.0}).scenario()
    scenario = start.replace(visits=drawn(truth, 5000, seed, noise=0.7)[0])
    calibration = calibrate(scenario, choose_model=True)
    assert kept(calibration) == []
    applied = calibration.applied(scenario)
    assert (applied.utility.decay_offset, applied.utility.attributes) == (None, ())
    assert {nest.sigma for nest in applied.nests} == {1}
    decay, independent = (one.fits["CNL"].estimates[0] for one in (calibration, calibrate(applied.replace(nests=()))))
    assert 5 * independent.standard_error < decay.standard_error > abs(decay.value - 0.8) / 4


def test_the_errors_are_those_of_a_plain_logit_on_the_origins_that_it_did_not_see():
    truth = Chain.random(1, (40, 2, 5, 12), offset=1.0, decay=2.5, by_car=2.5, **PLAIN)
    visits, counts = drawn(truth, 2000, noise=0.2)
    scenario = truth.scenario().with_utility(segments=()).replace(visits=visits)
    stores = pd.concat([truth.tables["existing"], truth.tables["competitors"]])
    trips, size = km(truth.tables["demand"], stores), np.log(stores["size"].to_numpy())
    fold = np.argsort(Visits.of(scenario).shuffled(scenario)) % 5

    def left_out(of_trips):
        def divergence(at, rows):
            logs = log_softmax(at[0] * size + of_trips(trips[rows], *at[1:]), axis=1)
            return (xlogy(counts[rows], counts[rows] / 2000) - counts[rows] * logs).sum() / counts.sum()

        return sum(divergence(minimize(divergence, [1, 1, 0], (fold != k,), tol=1e-9).x, fold == k) for k in range(5))

    calibration = calibrate(scenario, choose_model=True)
    assert kept(calibration) == ["An offset to the distance"]
    assert calibration.choice.plain_error == pytest.approx(left_out(lambda d, rate, _: -rate * d), rel=5e-4)
    assert calibration.choice.error == pytest.approx(left_out(lambda d, b, c: -b * np.log(d + np.exp(c))), rel=5e-4)


def test_no_choice_sees_the_origins_on_which_it_is_judged(monkeypatch):
    """The choice here is wrong whenever a fold is hidden, so only an error from inside the folds shows it."""
    truth = Chain.random(1, offset=1.0, decay=2.5, **PLAIN)
    seen = []
    monkeypatch.setattr(visit_terms, "helps", lambda before, after, sent: seen.append(len(sent)) or len(sent) == 40)
    choice = calibrate(truth.scenario().replace(visits=drawn(truth)[0]), choose_model=True).choice
    assert set(seen) == {32, 40}
    assert choice.terms[1].error < choice.error == choice.plain_error


def test_the_visits_of_a_hidden_fold_have_no_say_in_the_choice_without_it(monkeypatch):
    truth, judged = Chain.random(1, offset=1.0, decay=2.5, **PLAIN), []
    scenario = truth.scenario().replace(visits=truth.visits())
    hidden = np.array(scenario.demand.ids)[Visits.of(scenario).shuffled(scenario)[::5]]
    odd = truth.visits()["count"].where(
        ~truth.visits()["origin"].isin(hidden), replace(truth, decay=1).visits()["count"]
    )
    monkeypatch.setattr(visit_terms, "helps", lambda before, after, sent: judged.append(before))
    firsts = []
    for visits in (truth.visits(), truth.visits().assign(count=odd)):
        judged.clear()
        calibrate(scenario.replace(visits=visits), choose_model=True)
        firsts.append(next(before for before in judged if len(before) == 32))
    assert firsts[0] == pytest.approx(firsts[1], rel=0.01)


def test_a_kind_that_few_can_reach_is_pulled_toward_1():
    truth = Chain.random(0, (60, 2, 5, 14), attributes={("format", "full"): 3.0}, **PLAIN)
    rivals = truth.tables["competitors"]
    truth = truth.with_tables(competitors=pd.concat([rivals, rivals[:3].assign(id=[*"XYZ"], lon=13.8, format="far")]))
    visits = drawn(truth)[0]
    scenario = truth.scenario().replace(visits=visits[~visits["facility"].isin([*"XYZ"])])
    found = values(calibrate(scenario, choose_model=True))
    assert found["format", "full"] / found["format", "discounter"] == pytest.approx(3, rel=0.1)
    assert 0.4 < found["format", "far"] < 1


def test_nests_made_by_hand_are_tried_but_one_of_candidates_keeps_its_sigma():
    truth = Chain.random(0, **PLAIN)
    pair = Nest("Pair", 0.5, members={Facility("competitors", one): 1 for one in ("C0", "C1")})
    nests = pair, Nest("Candidates", 0.42, members={Facility("sites", "S0"): 1})
    scenario = truth.scenario().replace(nests=nests, visits=truth.visits())
    assert [nest.sigma for nest in calibrate(scenario, choose_model=True).applied(scenario).nests] == [1, 0.42]


def test_too_few_origins_get_the_plain_fit_and_stop_works():
    truth = Chain.random(0, (14, 2, 5, 12))
    calibration = calibrate(truth.scenario().replace(visits=truth.visits()), choose_model=True)
    assert calibration.choice is None
    assert "takes visits from 15 demand points" in calibration.notes[0]
    truth, steps = Chain.random(0), []
    controls = Controls(progress=steps.append, cancel=lambda: len(steps) > 1)
    with pytest.raises(CancelledError):
        FitVisits(choose_model=True).run(truth.scenario().replace(visits=truth.visits()), controls)
    assert len(steps) == 2


@pytest.fixture
def large(monkeypatch):
    monkeypatch.setattr(observed_visits, "MOST_WHOLE", 9000)
    monkeypatch.setattr(visit_fits, "MOST_WHOLE", 9000)
    truth = Chain.random(0, (120, 1, 40, 260), sigmas={"format": 0.6}, decay=1.5, by_car=0.8)
    visits, counts = drawn(truth, 30)
    return truth, truth.scenario().replace(visits=visits), counts


def test_a_thinned_fit_is_near_the_whole_one_and_gives_exact_tables_when_asked(large):
    _, scenario, counts = large
    calibration = pickle.loads(pickle.dumps(calibrate(scenario)))
    fit = calibration.fits["CNL"]
    assert [one.value for one in fit.estimates] == pytest.approx([1.5, 0.7, 0.6, 0.6], abs=0.08)
    assert "predicted" not in vars(fit)
    applied = calibration.applied(scenario)
    exact = applied.market().probabilities(applied.site_indices(()))[:, 1:]
    assert fit.log_likelihood == pytest.approx(xlogy(counts, exact).sum(), rel=2e-3)
    assert 0 < abs(fit.thinning_error) < 3e-3
    assert "The market is large" in calibration.notes[0]
    table = calibration.by_facility()
    assert table["observed"].tolist() == counts.sum(axis=0).tolist()
    assert np.abs(table["CNL"] - 30 * exact.sum(axis=0)).sum() < 0.08 * counts.sum()
    assert fit.largest_flows[0].max() == counts.max()
    assert fit.predicted == pytest.approx(30 * exact)
    assert np.array_equal(calibration.observed, counts)
    assert (
        Calibration(calibration.fits, counts, calibration.facility_names)
        .by_facility()
        .equals(table.astype({"observed": int}))
    )


@pytest.mark.parametrize("among", [None, "existing"])
def test_spread_demand_is_thinned_too(large, among, monkeypatch):
    scenario = large[1].with_spread(0.5)
    assert len(scenario.derived.customers.layer) > 200
    thinned = calibrate(scenario, among=among).fits["CNL"]
    monkeypatch.setattr(observed_visits, "MOST_WHOLE", 10**7)
    calibration = calibrate(scenario, among=among)
    whole, applied = calibration.fits["CNL"], calibration.applied(scenario)
    if among is None:
        of_parts = applied.market().probabilities(applied.site_indices(()))[:, 1:]
        exact = np.transpose([applied.derived.customers.mean_by_area(column) for column in of_parts.T])
        assert whole.log_likelihood == pytest.approx(xlogy(large[2], exact).sum())
    assert thinned.log_likelihood == pytest.approx(whole.log_likelihood, rel=2e-3)
    assert thinned.estimates[0].value == pytest.approx(whole.estimates[0].value, rel=0.02)


def test_a_large_market_chooses_on_a_sample(large, monkeypatch):
    monkeypatch.setattr(visit_terms, "_MOST_CUSTOMERS", 41)
    calibration = calibrate(large[1], choose_model=True)
    assert "tried on 40 of the 120 demand points" in calibration.notes[0]
    assert "3,600 visits from 120" in calibration.summary()


@pytest.mark.parametrize(
    ("module", "limit", "value", "message"),
    [
        (observed_visits, "MOST_PAIRS", 35_999, "120 origins × 300 facilities is over"),
        (observed_visits, "MOST_HELD", 8_000, "and up to 64 others"),
        (visit_fits, "MOST_WORK", 260_000, "takes up to 1 sigmas, not 2"),
    ],
)
def test_the_limits_are_told(large, monkeypatch, module, limit, value, message):
    monkeypatch.setattr(module, limit, value)
    with pytest.raises(InputError, match=message):
        calibrate(large[1])


@pytest.mark.parametrize("feature", [one for one in FEATURES if (FitVisits.name, one) not in REFUSALS])
def test_a_model_is_chosen_and_applied_with_every_feature(feature, streets):
    scenario = FEATURES[feature](streets)
    calibration = calibrate(scenario, choose_model=True)
    assert calibration.choice.error <= 1.05 * calibration.choice.plain_error + 1e-6
    assert fit_in_force(applied := calibration.applied(scenario))
    assert not calibration.is_out_of_date(applied)
    assert not calibration.caveats()
