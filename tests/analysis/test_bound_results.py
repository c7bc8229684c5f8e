"""A proof holds for the question that was solved, and for no other."""

import io
import json
import pickle
import zipfile
from dataclasses import asdict, replace

import pytest

from cnl_engine import InputError, compare_models, solve
from cnl_engine.analysis import Outcome, next_best_plans, share_curve
from cnl_engine.io import EXPORT_FORMATS, Findings, export_plan
from cnl_engine.scenario import Facility, Plan
from tests.networks import FORMATS, Network

NETWORK = Network.random(1, closing=(1, 1), required=("S0",))
OTHER_QUESTIONS = {
    "market": lambda s: s.with_utility(decay=2),
    "rules": lambda s: s.with_status("S0", "candidate"),
    "rules that lack something": lambda s: s.with_money(yearly_cost=None, maximise_profit=True),
    "objective": lambda s: s.with_money(maximise_profit=True),
    "more sites": lambda s: s.replace(open_sites=3),
    "fewer sites": lambda s: s.replace(open_sites=1),
    "no closures": lambda s: s.with_closures(at_least=0, at_most=0),
}


@pytest.fixture(scope="module")
def scenario():
    return NETWORK.scenario()


@pytest.fixture(scope="module")
def best(scenario):
    return Outcome.of(scenario, scenario.solve())


def has_proof(outcome):
    claims = {outcome.verdict == "Proven best", bool(outcome.result and outcome.result.proven)}
    assert len(claims) == 1
    return claims.pop()


@pytest.mark.parametrize("change", OTHER_QUESTIONS)
def test_another_question_gets_the_same_plan_without_a_proof(scenario, best, change):
    other = OTHER_QUESTIONS[change](scenario)
    truth = replace(NETWORK, chain=replace(NETWORK.chain, decay=other.utility.decay)).captured(best.plan)
    assert has_proof(best) and best.captured and best.plan.closed
    for outcome in (
        Outcome.of(other, best.result),
        Outcome(other, best.ids, best.result),
        replace(best, scenario=other),
        best.relabelled(other),
    ):
        assert (outcome.plan, has_proof(outcome)) == (best.plan, False) and "not proven" in outcome.verdict
        assert (outcome.captured, (outcome.result or outcome).captured) == pytest.approx((truth, truth), rel=1e-5)


def test_the_plan_is_found_by_its_ids_or_refused(scenario, best):
    chain = NETWORK.chain.with_tables(**{role: NETWORK.chain.tables[role][::-1] for role in ("sites", "existing")})
    outcome = Outcome.of(replace(NETWORK, chain=chain).scenario(), best.result)
    assert outcome.plan.beyond(best.plan) == best.plan.beyond(outcome.plan) == Plan()
    assert outcome.captured == pytest.approx(NETWORK.captured(best.plan), rel=1e-5)
    for gone in (Facility("sites", "S0"), Facility("existing", best.plan.closed[0])):
        with pytest.raises(InputError, match=f"cannot be valued .* '{gone.id}'"):
            Outcome.of(scenario.remove_facilities([gone]), best.result)


def test_what_cannot_change_the_best_plan_keeps_the_proof(scenario, best):
    names = {name: name.upper() for name in FORMATS}
    same = scenario.replace(name="Other").update_nest("full", name="big", colour="#123456").with_money(margin=0.5)
    same = same.with_formats([replace(one, name=names[one.name]) for one in same.formats.listed], names)
    same = pickle.loads(pickle.dumps(same.set_column("sites", "name", "Plot").with_settings(gap=0.1)))
    for outcome in (Outcome.of(same, pickle.loads(pickle.dumps(best.result))), best.relabelled(same)):
        assert has_proof(outcome)
        assert outcome.plan.formats == {id_: names[name] for id_, name in best.plan.formats.items()}
    assert has_proof(Outcome.of(scenario.replace(open_sites=9), scenario.solve(4)))  # there are only four
    assert json.dumps(asdict(best.result))


def test_results_of_the_analyses_are_bound_too(scenario, best):
    market, rules = scenario.market(), scenario.rules()
    comparison = compare_models(market, 2, rules=rules)
    first, second = next_best_plans(market, 2, 2, rules)
    assert has_proof(Outcome.of(scenario, comparison.cnl)) and has_proof(Outcome.of(scenario, first))
    for result in (comparison.mnl.result, second, solve(replace(market, dissimilarity=1.0), 2, rules=rules)):
        assert result.proven_best and not has_proof(Outcome.of(scenario, result))
    assert not has_proof(Outcome(scenario, scenario.site_ids(second.sites), first))
    assert not has_proof(Outcome.of(scenario, replace(first, sites=second.sites)))
    elsewhere = Outcome.of(scenario.with_utility(decay=2), best.ids)
    with pytest.raises(InputError, match="comparison is of another scenario"):
        export_plan(elsewhere, ".html", Findings(comparison))


def test_a_result_that_does_not_know_its_question_is_checked_by_value(scenario, best):
    released = replace(best.result)
    del vars(released)["question"]
    assert has_proof(Outcome.of(scenario, pickle.loads(pickle.dumps(released))))
    for change in ("market", "objective", "more sites", "fewer sites"):
        assert not has_proof(Outcome.of(OTHER_QUESTIONS[change](scenario), released))
    with pytest.raises(InputError, match="more sites than this scenario"):
        Outcome.of(scenario, replace(released, sites=(99,)))


@pytest.mark.parametrize("suffix", EXPORT_FORMATS)
def test_no_export_of_an_out_of_date_plan_claims_a_proof(scenario, best, suffix):
    curve = share_curve(scenario.market(), 1, scenario.rules(), losses=False)
    stale = best.out_of_date()
    content = export_plan(stale, suffix, Findings(curve=curve))
    if zipfile.is_zipfile(io.BytesIO(content)):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            content = b"".join(map(archive.read, archive.namelist()))
    assert b"proven best" not in content.lower() and b"optimal" not in content.lower()
    assert b"Out of date" in content or suffix in (".geojson", ".kml", ".csv")
    assert (stale.captured, best.verdict) == (best.captured, "Proven best")
