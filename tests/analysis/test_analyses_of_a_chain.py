"""Own stores, closures, enlargements and fits reach every analysis."""

from dataclasses import replace

import pytest

from cnl_engine import InputError, analysis
from cnl_engine.analysis import Outcome, SweepCase
from cnl_engine.analysis.explaining.rule_costs import lifted_rules
from cnl_engine.analysis.fitting.draws import FitCase
from cnl_engine.analysis.how_sure.swept import swept_choices
from cnl_engine.analysis.outcome.wording import plan_difference
from cnl_engine.io import Findings
from cnl_engine.report.assembly import document_of
from cnl_engine.scenario import Plan
from cnl_engine.solvers import RulesConflict
from tests.chains import Chain
from tests.networks import Network

CHAIN = Chain.random(3, (20, 5, 3, 6))


@pytest.mark.parametrize("given", [lambda scenario: scenario, lambda scenario: scenario.market()])
def test_own_stores_are_no_candidates_in_a_scenario_or_its_market(given):
    scenario, ranking = CHAIN.scenario(), CHAIN.ranking()
    subject, gains = given(scenario), list(ranking.values())
    plans = analysis.next_best_plans(subject, 2, 2)
    assert [scenario.site_ids(plan.sites) for plan in plans] == list(ranking)[:2]
    assert [plan.net_gain for plan in plans] == pytest.approx(gains[:2])
    losses = {loss.label: loss.loss_percent for loss in analysis.compare_models(subject, 2).all_losses}
    assert losses == pytest.approx(CHAIN.losses(), abs=1e-4)
    assert analysis.share_curve(subject, 2, losses=False)[-1].result.net_gain == pytest.approx(gains[0])
    assert analysis.fewest_sites(subject, plans[0].share - 1e-6).open_sites == 2


def test_a_scenario_brings_its_count_rules_and_objective_and_names_its_conflicts():
    network = Network.random(0, for_profit=True, budget=8e5)
    scenario, profits = network.scenario(), network.ranking()
    assert analysis.compare_models(scenario).cnl.profit == pytest.approx(max(profits.values()))
    assert analysis.next_best_plans(scenario, count=1)[0].profit == pytest.approx(max(profits.values()))
    (first, *_) = analysis.next_best_plans(scenario.market(), 2, 1)
    unruled = replace(network, for_profit=False, budget=None, closing=(0, 0))
    assert scenario.site_ids(first.sites) == next(iter(unruled.ranking()))
    with pytest.raises(RulesConflict, match="'S0' is required"):
        analysis.compare_models(scenario.with_status(["S0", "S1", "S2"], "required"))
    with pytest.raises(InputError, match="how many sites"):
        analysis.compare_models(scenario.market())
    with pytest.raises(InputError, match="a Market or a Scenario"):
        analysis.share_curve("work.cnlplan", 2)


def test_a_sweep_keeps_a_plan_that_opens_nothing_and_counts_enlargements():
    network = Network.random(0, closing=(1, 1), closable=("E1", "E2"))
    network = replace(network, chain=replace(network.chain, open_sites=0))
    scenario, best = network.scenario(), next(iter(network.ranking()))
    done = analysis.sweep(scenario, [SweepCase()], best)
    assert (len(best), best.enlarged) == (0, {"E0": "Large"})
    assert [(kind.verb, kind.planned, kind.parts) for kind in swept_choices(done)] == [
        ("close", best.closed, {best.closed[0]: 1}),
        ("enlarge", ("E0",), {"E0": 1}),
    ]
    assert done.table()[["closed", "enlarged"]].iloc[0].tolist() == [list(best.closed), best.enlarged]
    sections = document_of(Outcome.of(scenario, best), Findings(sweep=done), False).sections
    (table,) = next(one.tables for one in sections if one.sheet == "How sure")
    assert {tuple(row[1:3]) for row in table.rows} == {("close", "yes"), ("enlarge", "yes")}


def test_the_table_of_drawn_cases_has_what_was_drawn():
    values = (("decay", (), 1.2), ("sigma", ("East", "West"), 0.3), ("own_brand", (), 1.5))
    (row,) = analysis.sweep(CHAIN.scenario(), [FitCase(draw=1, values=values)]).table().to_dict("records")
    drawn = replace(CHAIN, decay=1.2, sigmas={"district": 0.3, "format": 0.3}, own_brand=1.5)
    expected = {"draw": 1, "decay": 1.5, "sigma": 0.5, "strength": 1, "net_gain": drawn.best()[1]}
    expected |= {"drawn_decay": 1.2, "drawn_sigma East, West": 0.3, "drawn_own_brand": 1.5}
    assert {name: row[name] for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize("id_", ["S1", "S2"], ids=["one format", "several"])
def test_why_not_names_the_rules_in_the_way_and_not_the_question(id_):
    outcome = Outcome.of(Network.random(0, budget=1e5).scenario(), ())
    (text,) = analysis.why_not(outcome, id_).sentences()
    assert "the budget of 100,000" in text and "required" not in text


def test_why_not_a_forbidden_site_of_unknown_cost_is_an_answer():
    scenario = CHAIN.scenario().set_column("sites", "cost", 1, ["S1", "S2", "S3", "S4"])
    outcome = Outcome.of(scenario.with_status("S0", "forbidden").with_rules(budget=1), ["S1"])
    assert "needs the cost" in analysis.why_not(outcome, "S0").sentences()[-1]


def test_a_difference_is_never_in_place_of_nothing(town):
    assert plan_difference(town, Plan(["A", "B"]), Plan(["A"])) == "also opens Bahnhof"
    assert plan_difference(town, Plan(["A"]), Plan(["A", "B"])) == "does not open Bahnhof"
    assert plan_difference(town, Plan(["A"]), Plan(["B"])) == "opens Mühle in place of Bahnhof"


def test_a_rule_has_an_id_only_among_namesakes(town):
    def rules(scenario):
        return [rule for rule, _ in lifted_rules(scenario.with_status("B", "required"))]

    assert rules(town) == ["Bahnhof is required"]
    assert rules(town.set_column("sites", "name", "Plot")) == ["Plot [B] is required"]
