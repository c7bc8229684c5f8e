"""What was found for one scenario is not passed off for another."""

import pytest

from cnl_engine import InputError, Rules, analysis
from cnl_engine.analysis.fitting.applying import fit_in_force, is_edited_since
from cnl_engine.cli.main import main
from cnl_engine.io import Findings, export_plan, open_scenario, save_scenario
from cnl_engine.scenario import Facility, SolvedPlan
from tests.chains import Chain
from tests.networks import Network
from tests.sales import large_chain, with_sales

CHAIN = Chain.random(3, open_sites=3)


@pytest.mark.parametrize("source", ["sales", "visits"])
def test_a_fit_is_in_force_only_in_the_model_that_it_was_made_on(source):
    if source == "sales":
        fit = analysis.fit_sales(scenario := with_sales(large_chain(0, (90, 9, 28, 20)), 0.02).scenario(), "sales")
    else:
        fit = analysis.calibrate(scenario := CHAIN.scenario().replace(visits=CHAIN.visits(["existing"])))
    same = fit.applied(scenario.replace(open_sites=1))
    assert fit_in_force(same) and not is_edited_since(same, same.fitted)
    assert fit_in_force(fit.applied(scenario.with_utility(competitor_strength=3))) is None
    fewer = fit.applied(scenario.remove_facilities([Facility("competitors", "C0")]))
    assert is_edited_since(fewer, fewer.fitted)


def test_a_report_refuses_findings_under_other_rules_or_of_another_market():
    free, best = CHAIN.scenario(), CHAIN.best()[0]
    ruled = free.with_status(best[0], "forbidden")
    outcome = analysis.Outcome.of(ruled, ruled.solve())
    swept = analysis.sweep(ruled.with_utility(decay=3), [analysis.SweepCase()], outcome.plan)
    for findings in (Findings(alternatives=analysis.next_best_plans(free, count=2)), Findings(sweep=swept)):
        with pytest.raises(InputError, match="is of another scenario"):
            export_plan(outcome, ".html", findings)


def test_own_stores_are_no_candidates_under_rules_that_do_not_name_them():
    scenario = CHAIN.scenario()
    (result,) = analysis.next_best_plans(scenario, count=1, rules=Rules(forbidden=[0]))
    assert scenario.site_ids(result.sites) == CHAIN.best(lambda plan: "S0" not in plan)[0]


def test_a_scenario_that_was_solved_for_another_number_of_sites_keeps_its_own_proof():
    scenario = CHAIN.scenario()
    assert analysis.Outcome.of(scenario, scenario.solve(2)).verdict == "Proven best"
    assert "not proven for 3" in analysis.Outcome.of(scenario, scenario.replace(open_sites=2).solve()).verdict


def test_a_solve_that_runs_out_of_time_does_not_save_over_a_better_plan(tmp_path, capsys):
    scenario = Network.random(3, for_profit=True).scenario()
    best = scenario.site_ids(scenario.solve().sites)
    save_scenario(scenario.replace(solved=SolvedPlan(best)), path := tmp_path / "chain.cnlplan")
    with pytest.raises(SystemExit):
        main(["solve", str(path), "--time-limit", "0", "--save", str(path)])
    assert (open_scenario(path).solved.ids, "so that stays" in capsys.readouterr().err) == (best, True)
