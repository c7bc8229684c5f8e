"""Every analysis against every feature: an answer or a clear refusal. A new feature adds a row to FEATURES."""

import json
import pickle
from concurrent.futures import CancelledError
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely

from cnl_engine import InputError, analysis
from cnl_engine.analysis import ANALYSES, BestPlan, Controls, Outcome
from cnl_engine.brief import MOST_CHARACTERS
from cnl_engine.io import Findings, Upload, load_file, open_scenario
from cnl_engine.io.saved import scenario_bytes
from cnl_engine.scenario import Format, Plan, Segment, Utility
from tests.chains import LAYERS, Chain, km
from tests.io.test_report import text_of
from tests.sales import with_sales
from tests.scenario.test_roads import Walkers, on_foot
from tests.scenario.test_trips import Commute

COUNTS = (25, 4, 9, 5)
CHAIN = with_sales(Chain.random(2, COUNTS, sigmas={"format": 0.4}), 0.05)


def with_own_stores(_=None, chain=CHAIN):
    """Its customers are all alike."""
    return chain.scenario().with_utility(segments=()).replace(visits=chain.visits())


def without_own_stores(_):
    scenario = CHAIN.scenario().replace(visits=CHAIN.visits(["competitors"]))
    return scenario.remove_facilities(one for one in scenario.facilities if one.role == "existing")


def with_money(_):
    money = {"spending": 900, "margin": 0.2, "yearly_cost": 1e4, "investment": 1e5, "years": 10}
    return with_own_stores().with_money(**money, maximise_profit=True)


def with_dates(scenario):
    return scenario.set_cells("competitors", "opens", {"C3": 2081}).set_cells("existing", "closes", {"E8": 2083})


def with_a_discount(_=None):
    money = {"discount": 0.08, "ramp_up": (0.6,), "closing_cost": 1e4}
    return with_dates(with_money(None)).with_money(**money).with_outlook(year=2080)


def on_roads(streets):
    chain = with_sales(Walkers.in_the_grid(2, counts=COUNTS, sigmas={"format": 0.4}), 0.05)
    return on_foot(chain, streets.grid(6, 6).network("walk")).replace(visits=chain.visits())


def with_a_travel_table(_):
    stores = pd.concat(CHAIN.tables[name] for name in LAYERS)
    table = pd.DataFrame(km(CHAIN.tables["demand"], stores), CHAIN.tables["demand"]["id"], stores["id"])
    pairs = table.rename_axis(index="origin", columns="destination").stack().rename("km")
    return load_file(with_own_stores(), "travel", Upload("km.csv", pairs.to_csv().encode())).scenario


FEATURES = {
    "no own stores": without_own_stores,
    "own stores": with_own_stores,
    "closures": lambda _: with_own_stores().with_closures(at_least=1, closable=("E0", "E1")),
    "formats": lambda _: with_own_stores().with_formats([Format("Small", 600), Format("Large", 3000, nests=("full",))]),
    "money": with_money,
    "a cap": lambda _: with_own_stores().with_rules(max_impact=0.2),
    "a later year": lambda _: with_dates(with_own_stores()).with_outlook(year=2081, growth=0.01),
    "a net present value": with_a_discount,
    "a roll-out": lambda _: with_a_discount().with_roll_out({2080: 1, 2082: 1}).with_rules(max_impact=0.3),
    "segments": lambda _: with_own_stores().with_utility(segments=(Segment("car", 0.3, {"full": 0.9}),)),
    "an offset": lambda _: with_own_stores().with_halving(0.8, tenth=5),
    "a pattern of spending": lambda _: with_own_stores(chain=CHAIN.richer(None)),
    "a pattern, spread": lambda _: with_own_stores(chain=CHAIN.richer()).with_spread(1.2),
    "buying elsewhere": lambda _: with_own_stores().with_elsewhere(0.3),
    "a weight for each format": lambda _: (
        with_own_stores()
        .with_attribute("format", "full", 1.5)
        .with_attribute("format")
        .with_formats([Format("Full", 900)])
    ),
    "roads": on_roads,
    "spread": lambda _: with_own_stores().with_spread(1.2),
    "spread on roads": lambda streets: on_roads(streets).with_spread(0.4),
    "a study area": lambda _: with_own_stores().with_study_area(shapely.box(13, 52, 13.39, 53)),
    "trips": lambda _: Commute(0).scenario(),
    "a travel table": with_a_travel_table,
}
# The words with which an analysis must refuse a feature. Everything else must answer.
REFUSALS = {
    ("access", "trips"): "from home",
    ("target", "a roll-out"): "End the roll-out",
    ("sales", "no own stores"): "own stores",
    ("sales", "trips"): "sales",
    ("calibration", "trips"): "visits",
    ("past-openings", "no own stores"): "own stores",
    ("past-openings", "trips"): "at least 4 own stores",
    ("white-space", "a travel table"): "travel table",
    ("appraise", "a travel table"): "travel table",
    ("appraise", "trips"): "trips",
}
# For an analysis that needs options, or is slow without them. Any other is asked as it is by default.
OPTIONS = {
    "why-not": lambda scenario: {"id": scenario.sites.ids[0]},
    "sales": lambda _: {"column": "sales"},
    "past-openings": lambda _: {"sales": "takings"},
    "sweep": lambda _: {"cases": (analysis.SweepCase(), analysis.SweepCase(decay=2))},
    "curve": lambda _: {"up_to": 2},
    "alternatives": lambda _: {"count": 2},
}
every_analysis = pytest.mark.parametrize("kind", ANALYSES, ids=lambda kind: kind.name)


def asked(kind, scenario):
    return kind(**OPTIONS.get(kind.name, lambda _: {})(scenario))


def ruled(scenario):
    """With a rule to lift, and a coarse white space."""
    scenario = scenario.with_status(scenario.sites.ids[-1], "forbidden")
    return scenario.replace(white_space=replace(scenario.white_space, spacing=1.0))


def with_a_past(scenario):
    """Any sales for three years, and competitors that opened in the second."""
    for year in (2019, 2020, 2021) if len(scenario.existing) else ():
        amounts = np.random.default_rng(year).uniform(1e6, 1.1e6, len(scenario.existing)).tolist()
        scenario = scenario.set_cells(
            "existing", f"takings {year}", dict(zip(scenario.existing.ids, amounts, strict=True))
        )
    return scenario.set_column("competitors", "opened", "2020-05-01", scenario.competitors.ids[:2])


def ready(kind, feature, streets):
    scenario = ruled(FEATURES[feature](streets))
    if kind is analysis.AppraisePlots:
        return scenario.replace(plots=scenario.sites.subset(np.arange(2)))
    return with_a_past(scenario) if kind is analysis.PastOpenings else scenario


@pytest.mark.parametrize("feature", FEATURES)
@every_analysis
def test_it_answers_or_refuses_clearly(kind, feature, streets):
    scenario = ready(kind, feature, streets)
    question = asked(kind, scenario)
    if reason := REFUSALS.get((kind.name, feature)):
        with pytest.raises(InputError, match=reason):
            question.run(scenario)
        return
    found = pickle.loads(pickle.dumps(question.run(scenario)))  # as from a worker
    assert (found.is_finished, type(found.analysis), found.is_out_of_date(scenario)) == (True, kind, False)
    assert len(found.table()) and (found.rows() or found.lines()[1:]) and found.summary().endswith(".")
    assert len(repr(found)) < MOST_CHARACTERS + 30 and json.loads(json.dumps(found.as_json(), allow_nan=False))
    assert found.is_out_of_date(scenario.replace(demand=scenario.demand.subset(np.arange(1, len(scenario.demand)))))
    assert found.is_out_of_date(scenario.with_utility(competitor_strength=3)) or not kind.solves
    assert not found.is_out_of_date(scenario.replace(name="Another name"))
    if kind.title:
        assert kind.title in text_of(BestPlan().run(scenario), Findings.of([found]))


@pytest.mark.parametrize("feature", [*(name for name in FEATURES if name != "no own stores"), "workers"])
def test_a_chosen_model_forecasts_what_its_plan_is_proven_for(feature, streets):
    if feature == "workers":
        scenario = with_money(streets)
        scenario = scenario.with_customers("Workers", scenario.demand.subset(np.arange(5)), spending=3, halving=0.3)
    else:
        scenario = FEATURES[feature](streets)
    for number, (lon, lat) in enumerate(zip(scenario.sites.lon, scenario.sites.lat, strict=True)):
        if len(scenario.existing) < 4:
            scenario = scenario.add_facility("existing", lon, lat + 1e-4 * number)
    sales = np.random.default_rng(0).lognormal(13, 0.4, len(scenario.existing)).tolist()
    scenario = scenario.set_cells("existing", "sales", dict(zip(scenario.existing.ids, sales, strict=True)))
    fit = analysis.fit_sales(scenario, "sales", choose_model=True)
    applied = open_scenario(Upload("fitted.cnlplan", scenario_bytes(fit.applied(scenario))))
    today = (
        analysis.Outcome.of(applied.with_roll_out().with_outlook(year=None), ())
        .own_stores()
        .set_index("id")["revenue_before"]
    )
    assert fit.forecasts == pytest.approx(today.to_dict(), rel=1e-6) and analysis.SalesFit.of(applied).record.terms
    assert applied.solve().proven_best and json.dumps(fit.as_json(), allow_nan=False) and fit.rows()


@pytest.mark.parametrize("feature", ["own stores", "closures", "money"])
@every_analysis
def test_after_stop_it_says_so_or_has_the_whole_answer(kind, feature, streets):
    scenario = ready(kind, feature, streets)
    question = asked(kind, scenario).about(BestPlan().run(scenario))
    try:
        found = question.run(scenario, Controls(cancel=lambda: True))
    except CancelledError:
        return
    if found.is_finished:
        assert found.summary() == question.run(scenario).summary()
    else:
        assert found.caveats() and repr(found) and isinstance(found.table(), pd.DataFrame)


@pytest.mark.parametrize(
    "call",
    [
        analysis.best_plan,
        analysis.explain_sites,
        analysis.rule_costs,
        analysis.compare_models,
        analysis.next_best_plans,
        analysis.share_curve,
        analysis.white_space,
        analysis.calibrate,
        lambda scenario: analysis.sweep(scenario, [analysis.SweepCase()]),
        lambda scenario: analysis.why_not(scenario, "S0"),
        lambda scenario: analysis.fewest_sites(scenario, 0.5),
        lambda scenario: analysis.fit_sales(scenario, "sales"),
    ],
)
def test_each_function_takes_a_scenario_and_its_finding_knows_it(call):
    found = call(scenario := ruled(with_own_stores()))
    assert (found.scenario, found.is_out_of_date(scenario), len(found.table()) > 0) == (scenario, False, True)
    assert found.summary()[:20] in repr(found) and found.is_out_of_date(scenario.with_utility(cutoff=3))


def test_the_tables_hold_the_figures_of_an_enumeration():
    scenario, ranking = CHAIN.scenario(), list(CHAIN.ranking().items())
    (best, gain), (second, its_gain) = ranking[:2]
    plans, curve = analysis.next_best_plans(scenario, count=2).table(), analysis.share_curve(scenario, 2).table()
    assert (list(plans["sites"]), list(plans["net_gain"])) == ([best, second], pytest.approx([gain, its_gain]))
    assert list(curve["net_gain"]) == pytest.approx([CHAIN.best(count=1)[1], gain])
    models = analysis.compare_models(scenario).table().set_index("model")
    assert models["loss_percent"]["MNL"] == pytest.approx(CHAIN.losses()["MNL"], abs=1e-6)
    sites = analysis.explain_sites(scenario).table().set_index("id")
    assert dict(sites["added_demand"]) == pytest.approx({id_: gain - CHAIN.gain(set(best) - {id_}) for id_ in best})
    costs = analysis.rule_costs(scenario.with_status(best[0], "forbidden")).table()
    assert list(costs["added_demand"]) == pytest.approx([gain - CHAIN.best(lambda plan: best[0] not in plan)[1]])


@pytest.mark.parametrize("call", [analysis.compare_models, analysis.next_best_plans, analysis.share_curve])
def test_the_finding_of_a_bare_market_names_sites_by_index_and_fits_no_scenario(call):
    scenario = CHAIN.scenario()
    found = call(scenario.market(), 2)
    assert set(found.table()["sites"].iloc[0]) >= set(scenario.site_indices(()))
    assert found.summary() and found.is_out_of_date(scenario)


def test_a_finding_about_one_plan_is_out_of_date_for_another():
    scenario = ruled(with_own_stores())
    best, other = BestPlan().run(scenario), Outcome.of(scenario, list(CHAIN.ranking())[5])
    for kind in (analysis.LiftRules, analysis.ExplainSites, analysis.SweepAssumptions):
        question = asked(kind, scenario)
        found = question.about(best).run(scenario)
        assert [found.is_out_of_date(scenario, question.about(one)) for one in (best, other)] == [False, True]


def test_another_plan_or_another_verdict_alone_makes_a_finding_out_of_date():
    scenario, question = with_own_stores(), analysis.ExplainSites()
    best = BestPlan().run(scenario)
    by_hand, other = Outcome.of(scenario, best.plan), Outcome.of(scenario, list(CHAIN.ranking())[5])
    found = question.about(by_hand).run(scenario)
    assert by_hand.verdict == other.verdict != best.verdict and other.plan != best.plan
    are_out_of_date = [found.is_out_of_date(scenario, question.about(one)) for one in (by_hand, other, best)]
    assert are_out_of_date == [False, True, True]


@pytest.mark.parametrize("change", [{"margin": 0.3}, {"currency": "£"}])
def test_money_that_is_only_reported_outdates_an_explanation_but_not_the_plan(change):
    best = BestPlan().run(scenario := with_own_stores().with_money(spending=900, margin=0.2))
    found, edited = analysis.ExplainSites().about(best).run(scenario), scenario.with_money(**change)
    assert (best.is_out_of_date(edited), found.is_out_of_date(edited)) == (False, True)


def test_a_stopped_white_space_does_not_go_on_to_its_end():
    with pytest.raises(CancelledError):
        analysis.FindWhiteSpace().run(ruled(with_own_stores()), Controls(cancel=lambda: True))


def test_a_relabelled_plan_forgets_what_it_was_current_for():
    best = BestPlan().run(scenario := with_own_stores())
    assert not best.is_out_of_date(scenario)
    moved = best.relabelled(more := scenario.replace(open_sites=3))
    assert (moved.is_out_of_date(scenario), moved.is_out_of_date(more)) == (True, False)
    assert "not proven for 3" in moved.verdict


def test_a_report_refuses_any_finding_of_another_scenario():
    found = analysis.fewest_sites(with_own_stores().replace(utility=Utility(decay=3)), 0.5)
    with pytest.raises(InputError, match="is of another scenario"):
        text_of(BestPlan().run(with_own_stores()), Findings.of([found]))


def test_a_question_without_a_plan_is_answered_by_a_solved_plan_only():
    scenario, question = ruled(with_own_stores()), analysis.ExplainSites()
    found = [question.about(one).run(scenario) for one in (None, Outcome.of(scenario, "S0"))]
    assert [one.is_out_of_date(scenario, question) for one in found] == [False, True]


def test_a_finding_that_holds_a_name_is_out_of_date_under_a_new_one():
    costs = analysis.rule_costs(scenario := ruled(with_own_stores()))
    assert "S3 is forbidden" in costs.summary()
    assert costs.is_out_of_date(scenario.set_column("sites", "name", "Quay", ["S3"]))


def test_relabelling_makes_no_finding_current():
    found, other = analysis.explain_sites(with_own_stores()), with_own_stores().with_utility(decay=3)
    assert found.relabelled(other).is_out_of_date(other)


def test_an_explanation_says_that_its_plan_is_unproven():
    scenario = Chain.random(0, (60, 12, 3, 6), open_sites=3).scenario()
    summaries = [analysis.ExplainSites().run(scenario, Controls(method=one)).summary() for one in ("greedy", "auto")]
    assert ["not proven best" in summary for summary in summaries] == [True, False]


def test_plain_rows_name_a_plan_and_keep_the_digits_of_a_small_number():
    class Plain(analysis.Finding):
        def table(self):
            return pd.DataFrame(
                [{"best_plan": Plan(["S0"], closed=["E1"]), "part": 0.0119, "people": 1234.5, "sure": True}]
            )

    found = analysis.Analysis().bind(Plain(), with_own_stores().set_column("sites", "name", "Quay", ["S0"]))
    assert found.texts() == [{"Best plan": "Quay; closing E1", "Part": "0.0119", "People": "1,234", "Sure": "yes"}]


def test_a_sweep_of_an_outcome_tests_its_plan():
    best, cases = analysis.best_plan(scenario := CHAIN.scenario()), [analysis.SweepCase()]
    assert analysis.sweep(best, cases).plan == analysis.sweep(scenario, cases, best).plan == CHAIN.best()[0]
    assert f"{best.ids[0]} in 100%" in analysis.sweep(scenario, cases).summary()
