"""Money over the years, and roll-outs, against arithmetic by hand and against enumeration."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest

from cnl_engine import InputError, RulesConflict, analysis
from cnl_engine.analysis import BestPlan, Controls, Outcome
from cnl_engine.io import Upload, open_scenario
from cnl_engine.io.saved import scenario_bytes
from cnl_engine.model import periods
from cnl_engine.scenario import Facility, Money, Plan, RollOut
from cnl_engine.scenario.derived import problems, utilities
from cnl_engine.scenario.money.cash_flow import CashFlow
from tests.networks import MARGIN
from tests.years import FIRST, Years

DATED = {"opens": {"C0": FIRST + 2, "C1": FIRST + 1}, "closes": {"C2": FIRST + 3, "E2": FIRST + 4}, "growth": 0.03}
ALL_OF_IT = {"ramp_up": (0.5, 0.8), "closing_cost": 2e5, "end_value": 0.3, **DATED}
STAYING = {"closing": (0, 0), "closable": (), "enlargeable": ()}
ONE_EACH = {FIRST: 1, FIRST + 2: 1}


def flow(revenue, investment, yearly=0.0, closing=0.0, **money):
    money = Money(spending=1, margin=0.5, years=len(revenue), **{"discount": 0.1} | money)
    investment = np.pad(investment, (0, len(revenue) - len(investment))) * 1.0
    return CashFlow(money, 2030, np.array(revenue) * 1.0, np.full(len(revenue), yearly), investment, closing)


def test_a_cash_flow_by_hand():
    """100 are paid now, and 60 come after one year and after two: 60 / 1.1 + 60 / 1.21 = 104.13."""
    found = flow([140, 140], [100], yearly=10)
    assert found.npv == pytest.approx(4.132231) and found.payback == pytest.approx(100 / 60)
    assert found.irr == pytest.approx((60 + math.sqrt(60**2 + 4 * 100 * 60)) / 200 - 1)
    assert found.scaled(found.break_even).npv == pytest.approx(0, abs=1e-9) and 0.9 < found.break_even < 1


def test_a_later_investment_is_paid_at_the_start_of_its_year():
    found = flow([0, 0, 400], [0, 0, 100], end_value=0.5)
    assert list(found.payments) == [0, 0, -100, 250] and (found.irr, found.payback) == pytest.approx((1.5, 0.5))
    assert found.npv == pytest.approx(-100 / 1.1**2 + 250 / 1.1**3) == found.table()["present_value"].sum()
    assert list(found.table()["cash_flow"]) == [0, 0, 150] and list(found.table()["year"]) == [2030, 2031, 2032]


@pytest.mark.parametrize(
    ("found", "irr", "payback"),
    [
        (flow([100, 100], [200]), pytest.approx(-0.35961, abs=1e-5), 4),  # the last year's profit goes on
        (flow([0, 0], [100], yearly=10), None, math.inf),
        (flow([100, 100], []), None, None),
        (flow([460, -264], [100]), None, math.inf),  # both 10% and 20% give 0
        (flow([-100], [], yearly=-80, closing=15), pytest.approx(1.0), 0.5),  # a closure that saves 30
        (flow([400, 200, 200], [100, 250]), pytest.approx(0.142, abs=0.001), 2.5),  # repaid once, and in debt again
    ],
)
def test_a_rate_of_return_and_a_payback_are_given_only_where_there_is_one(found, irr, payback):
    assert (found.irr, found.payback) == (irr, payback)


@pytest.mark.parametrize(
    ("money", "words"),
    [
        ({"discount": 0.08}, "number of years"),
        ({"discount": 8, "years": 10}, "at most 100%, not 800%"),
        ({"discount": -0.1, "years": 10}, "0 or more"),
        ({"discount": 0.08, "years": 2.5}, "whole years"),
        ({"discount": 0.08, "years": 51}, "1 to 50"),
        ({"ramp_up": (0.5,)}, "needs a discount rate"),
        ({"closing_cost": 1}, "needs a discount rate"),
        ({"discount": 0, "years": 5, "ramp_up": (0.9, 0.5)}, "cannot fall"),
        ({"discount": 0, "years": 5, "end_value": 30}, "at most 100%"),
    ],
)
def test_bad_terms_are_refused(money, words):
    with pytest.raises(InputError, match=words):
        Money(**money)


CASES = {
    "plain": {},
    "a ramp-up": {"ramp_up": (0.4, 0.7)},
    "dates and growth": DATED,
    "everything": ALL_OF_IT,
    "a dear closure that is forced": {"closing_cost": 5e6, "network": {"closing": (1, None)}},
    "a roll-out": {"sites": ONE_EACH, "network": STAYING},
    "a roll-out with everything": {"sites": ONE_EACH, **ALL_OF_IT},
    "yearly budgets": {"budgets": {FIRST: 5e5, FIRST + 1: 9e5}, "ramp_up": (0.6,), "network": {"closing": (0, 0)}},
    "a roll-out under rules": {
        "sites": {FIRST: 0, FIRST + 1: 2, FIRST + 3: 2},
        "network": STAYING | {"required": ("S2",), "apart": 0.6, "most_large": 1},
        **DATED,
    },
}


@pytest.mark.parametrize("seed", (1, 3, 4))
@pytest.mark.parametrize("case", CASES)
def test_the_best_plan_is_that_of_an_enumeration(case, seed):
    years = Years.random(seed, **CASES[case])
    if not (ranking := years.ranking()):
        with pytest.raises(RulesConflict):
            years.scenario().solve()
        return
    method = ("auto", "branch-and-cut", "cutting-plane")[seed // 2]
    found = BestPlan().run(years.scenario(), Controls(method=method, gap=1e-7))
    best = pytest.approx(next(iter(ranking.values())), rel=1e-6, abs=1)
    assert (ranking[found.plan], found.earnings.npv, found.result.change) == (best, best, best)
    assert found.result.proven_best and found.cash_flow.payments == pytest.approx(years.payments(found.plan), abs=0.01)


@pytest.mark.parametrize("most_held", [(10**7, 0), (0, 0)], ids=["a large stack", "a large market"])
def test_large_tables_give_the_same_roll_out(most_held, monkeypatch):
    monkeypatch.setattr(utilities, "_MOST_HELD", most_held[0])
    monkeypatch.setattr(periods, "_MOST_HELD", most_held[1])
    years = Years.random(4, sites=ONE_EACH, network=STAYING, **ALL_OF_IT)
    years = replace(
        years, network=replace(years.network, chain=replace(years.network.chain, decay=0.8 + most_held[0] / 1e9))
    )
    found, (plan, npv) = BestPlan().run(years.scenario()), next(iter(years.ranking().items()))
    assert (found.plan, found.earnings.npv) == (plan, pytest.approx(npv)) and plan
    assert pickle.loads(pickle.dumps(found.scenario.market())).captured([0]) > 0


def test_each_change_is_worth_what_the_plan_loses_without_it():
    years = Years.random(1, sites=ONE_EACH, **ALL_OF_IT)
    plan = Plan(["S0", "S3"], {"S0": "Large", "S3": "Small"}, ["E1"], {"E0": "Large"}, {"S0": FIRST + 2, "S3": FIRST})
    outcome = Outcome.of(years.scenario(), plan)
    without = {("sites", id_): plan.replace(ids=set(plan) - {id_}) for id_ in plan}
    without |= {("existing", "E1"): plan.replace(closed=()), ("existing", "E0"): plan.replace(enlarged={})}
    flows, table = outcome.cash_flows(), outcome.table().set_index("id")
    for place, rest in without.items():
        payments = np.subtract(years.payments(plan), years.payments(rest))
        assert flows[Facility(*place)].payments == pytest.approx(payments, abs=1)
        assert table["npv"][place[1]] == pytest.approx(years.npv(plan) - years.npv(rest), abs=1)
    assert table["npv"].sum() + outcome.overlap()["npv"] == pytest.approx(years.npv(plan))
    assert dict(table["planned_year"].dropna()) == plan.schedule


def test_the_rate_of_return_makes_the_value_zero():
    years = Years.random(0, ramp_up=(0.5,), end_value=0.2, network=STAYING)
    found = BestPlan().run(years.scenario())
    assert years.npv(found.plan, found.earnings.irr) == pytest.approx(0, abs=0.01) and found.earnings.irr > 0.08


def test_a_ramp_up_scales_what_new_sites_add_and_not_what_a_closure_loses():
    plain, ramped = (Years.random(0, ramp_up=ramp).scenario() for ramp in ((), (0.25,)))
    for plan, factor in ((Plan(["S0"]), 0.25), (Plan(closed=["E0"]), 1)):
        full, found = (Outcome.of(one, plan).cash_flow.revenue for one in (plain, ramped))
        assert found == pytest.approx([factor * full[0], *full[1:]])


def test_without_a_discount_rate_nothing_changes_and_with_one_profit_bears_no_investment():
    years, plan = Years.random(0), Plan(["S0"], {"S0": "Small"})
    network, spread = years.network, Outcome.of(years.network.scenario(), plan)
    assert "npv" not in spread.earnings.record() | spread.as_json() | dict(spread.sites()) and not spread.cash_flow
    added = MARGIN * (network.revenue(plan) - network.revenue(Plan())) - network.rows["S0 Small"]["yearly"]
    discounted = Outcome.of(years.scenario(), plan).earnings
    assert (discounted.added_profit, discounted.payback) == pytest.approx((added, spread.earnings.payback))


def test_years_that_are_alike_share_customers():
    def count(**settings):
        return len(Years.random(0, count=20, **settings).scenario().derived.accounts.horizon.periods)

    assert [count(growth=0.02), count(sites=ONE_EACH), count(opens={"C0": FIRST + 9}, sites=ONE_EACH)] == [1, 2, 3]


def test_reported_money_follows_an_edit_without_a_new_solve():
    years = Years.random(0, network=STAYING)
    best = BestPlan().run(scenario := years.scenario().with_money(maximise_profit=False))
    assert best.earnings.npv == pytest.approx(years.npv(best.plan))
    for change in ({"discount": 0.2}, {"ramp_up": (0.3,)}, {"end_value": 0.5}):
        edited = scenario.with_money(**change)
        assert not best.is_out_of_date(edited) and edited.derived.accounts.digest != scenario.derived.accounts.digest
        assert best.relabelled(edited).earnings.npv == pytest.approx(replace(years, **change).npv(best.plan))


@pytest.mark.parametrize("change", [{"discount": 0.2}, {"ramp_up": (0.3,)}, {"closing_cost": 1}, {"end_value": 0.5}])
def test_money_that_is_maximised_outdates_the_plan(change):
    scenario = Years.random(0).scenario()
    assert scenario.with_money(**change).fingerprint != scenario.fingerprint


def test_a_rival_that_opens_later_outdates_a_plan_for_its_value():
    assert Years.random(0, opens={"C0": FIRST + 2}).scenario().fingerprint != (
        Years.random(0, opens={"C0": FIRST + 3}).scenario().fingerprint
    )


def test_the_explanations_of_a_roll_out_are_in_net_present_value():
    years = Years.random(2, sites=ONE_EACH, network=STAYING, **ALL_OF_IT)
    best, ranking = BestPlan().run(years.scenario()), years.ranking()
    top, other = ranking[best.plan], next(id_ for id_ in best.scenario.sites.ids if id_ not in best.plan)
    with_it = max(npv for plan, npv in ranking.items() if other in plan)
    assert analysis.why_not(best, other).change.npv == pytest.approx(with_it - top)
    for site in analysis.explain_sites(best):
        rest = best.plan.replace(ids=set(best.plan) - {site.id})
        others = [
            npv
            for one, npv in ranking.items()
            if len(one) == len(best.plan) and not rest.beyond(one) and site.id not in one
        ]
        assert (site.adds.npv, site.replacement.change.npv) == pytest.approx((top - years.npv(rest), max(others) - top))


def test_a_schedule_is_saved_and_follows_the_roll_out():
    scenario = Years.random(0, sites=ONE_EACH, budgets={FIRST: 9e5}, **ALL_OF_IT).scenario()
    plan = Plan(["S0", "S1"], schedule={"S0": FIRST + 2, "S1": FIRST})
    kept = open_scenario(Upload("a.cnlplan", scenario_bytes(scenario.with_plan("Mine", plan))))
    assert (kept.plans["Mine"], kept.roll_out, kept.fingerprint) == (plan, scenario.roll_out, scenario.fingerprint)
    assert kept.with_roll_out({FIRST: 2}).plans["Mine"].schedule == {"S1": FIRST}
    assert kept.with_roll_out().plans["Mine"] == ("S0", "S1")
    with pytest.raises(InputError, match="cannot open in 2081, which is no year of the roll-out"):
        Outcome.of(scenario, Plan(["S0"], schedule={"S0": FIRST + 1}))


def test_a_result_keeps_its_years_and_loses_its_proof_in_another_roll_out():
    scenario = Years.random(0, sites={FIRST: 0, FIRST + 2: 2}, network=STAYING).scenario()
    found = Outcome.of(scenario.with_roll_out({FIRST: 1, FIRST + 1: 1, FIRST + 2: 2}), scenario.solve())
    assert set(found.plan.schedule.values()) == {FIRST + 2} and "not proven" in found.verdict


def test_broken_limits_and_conflicts_name_the_year():
    scenario = Years.random(0, sites=ONE_EACH, budgets={FIRST: 1e5}, network=STAYING).scenario()
    assert set(scenario.violations(["S0", "S1"])) == {"at most 1 new site in 2080", "the budget of 100,000 € for 2080"}
    with pytest.raises(RulesConflict, match="at most 1 new site in 2082") as conflict:
        scenario.with_status(["S0", "S1"], "required").solve()
    assert "100,000 € for 2080" in str(conflict.value)


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda one: one.with_roll_out({FIRST: 1, FIRST + 6: 1}), "only from 2080 to 2085"),
        (lambda one: one.with_money(discount=None).solve(), "discount rate"),
        (lambda one: one.with_money(maximise_profit=False).solve(), "Maximise profit"),
        (lambda one: one.with_money(years=2).solve(), "only from 2080 to 2081"),
        (lambda one: one.set_cells("sites", "cost", {"S0": None}).solve(), "needs each site's investment"),
        (lambda _: RollOut({28: 1}), "a year such as"),
        (lambda _: RollOut({FIRST: -1}), "0 or more"),
        (lambda _: RollOut(dict.fromkeys(range(FIRST, FIRST + 11), 1)), "up to 10 years"),
    ],
)
def test_a_roll_out_that_cannot_be_valued_is_refused(edit, words):
    with pytest.raises(InputError, match=words):
        edit(Years.random(0, sites=ONE_EACH).scenario())


def test_too_many_years_of_a_large_market_are_refused_before_any_work(monkeypatch):
    monkeypatch.setattr(problems, "MOST_SITE_PAIRS", 30 * 25)
    scenario = Years.random(0, network=STAYING).scenario()
    assert scenario.solve().proven_best
    with pytest.raises(InputError, match="needs 3 markets"):
        scenario.with_roll_out(dict.fromkeys(range(FIRST, FIRST + 3), 1)).solve()


def test_a_store_that_has_closed_keeps_no_site_away():
    years = Years.random(1, network=STAYING | {"apart": 50}, closes=dict.fromkeys(("E0", "E1", "E2"), 2020))
    assert len(BestPlan().run(years.scenario()).plan) == 1
    assert not BestPlan().run(replace(years, closes={"E0": 2020}).scenario()).plan


def test_closing_a_store_saves_its_costs_only_while_it_would_have_traded():
    years, plan = Years.random(0, closes={"E1": FIRST + 2}), Plan(closed=["E1"])
    payments = Outcome.of(years.scenario(), plan).cash_flow.payments
    assert payments == pytest.approx(years.payments(plan), abs=0.01) and payments[1] and not payments[3:].any()


def test_a_simpler_model_sees_the_rival_that_opens_later_too():
    years = Years.random(1, network=STAYING, opens=dict.fromkeys(("C0", "C1", "C2"), FIRST + 1))
    plain = replace(years, network=replace(years.network, chain=replace(years.network.chain, sigmas={})))
    found = analysis.compare_models(years.scenario())
    assert found.mnl.result.change == pytest.approx(next(iter(plain.ranking().values())), rel=1e-4)


def test_other_years_are_another_plan():
    early, late = (Plan(["S0"], schedule={"S0": year}) for year in ONE_EACH)
    assert early.beyond(late) == early and not early.beyond(early)
    scenario = Years.random(1, sites=ONE_EACH, network=STAYING).scenario()
    other = scenario.with_roll_out({FIRST + 1: 1, FIRST + 2: 1})
    assert other.market_fingerprint != scenario.market_fingerprint
