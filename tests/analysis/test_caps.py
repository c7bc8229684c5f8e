"""The cap on what an own store may lose, in scenarios and analyses, against enumeration from the tables."""

import itertools
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import shapely

from cnl_engine import InputError, RulesConflict, compare_models
from cnl_engine.analysis import (
    Outcome,
    best_plan,
    best_plan_anywhere,
    explain_sites,
    fewest_sites,
    next_best_plans,
    rule_costs,
    share_curve,
    sweep,
    sweep_cases,
    why_not,
    with_candidates,
)
from cnl_engine.model.market import view_of
from cnl_engine.scenario import Layer, Plan, SiteQuota
from cnl_engine.solvers.objective import value_of
from tests.analysis.test_anywhere import MONEY, bare
from tests.analysis.test_every_analysis import FEATURES
from tests.chains import Chain
from tests.networks import Network
from tests.scenario.test_roads import reopened

pytestmark = pytest.mark.filterwarnings("ignore::cnl_engine.analysis.PlanWarning")
CHAIN, CAP = Chain.random(1, open_sites=3), 0.12
STORES = list(CHAIN.tables["existing"]["id"])


@cache
def losses(plan):
    today, then = (CHAIN.demand @ CHAIN.probabilities(ids)[STORES] for ids in ((), plan))
    return 1 - then / today


def keeps(plan):
    return losses(plan).max() <= CAP


@pytest.fixture(scope="module")
def scenario():
    assert not keeps(CHAIN.best()[0]) and len(CHAIN.best(keeps)[0]) > 1
    return CHAIN.scenario().with_rules(max_impact=CAP)


def with_cells(cells, column="cap"):
    stores = CHAIN.tables["existing"].assign(**{column: cells})
    return CHAIN.with_tables(existing=stores).scenario().with_rules(max_impact=CAP, max_impact_column=column)


def test_the_cap_is_on_the_figure_that_the_outcome_reports(scenario):
    assert best_plan(scenario).ids == CHAIN.best(keeps)[0]
    plan = CHAIN.best()[0]
    change = Outcome.of(scenario, plan).own_stores().set_index("id")["change"]
    over = scenario.over_their_caps(plan)
    assert over == pytest.approx(dict(-change[change < -CAP])) == dict(losses(plan)[losses(plan) > CAP])
    assert scenario.violations(plan) == [
        f"the cap of 12% on what own store '{id_}' may lose (it loses {loss:.1%})" for id_, loss in over.items()
    ]
    worst = losses(plan).max()
    assert not scenario.with_rules(max_impact=worst).violations(plan)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("settings", [{}, {"closing": (1, None), "for_profit": True}, {"only_moves": True}])
def test_closures_formats_and_profit(seed, settings):
    network = Network.random(seed, **settings)

    def demands(plan):
        names = network.open_rows(plan)
        drawn = network.chain.demand @ network.everything.probabilities(names)[names]
        return drawn.rename(lambda name: name.split()[0])

    today = demands(Plan())
    kept = (plan for plan in network.ranking() if not ((demands(plan) / today) < 0.95).any())
    scenario, best = network.scenario().with_rules(max_impact=0.05), next(kept)
    result = scenario.solve(gap=1e-7)
    assert result.proven_best and result.value == pytest.approx(network.ranking()[best])


@pytest.mark.parametrize("method", ["auto", "cutting-plane"])
@pytest.mark.parametrize("years", [{}, {2030: 1, 2031: 2}])
def test_a_net_present_value_keeps_the_cap_in_the_plans_year(scenario, years, method):
    money = {"spending": 900, "margin": 0.2, "investment": 1e5, "years": 5, "discount": 0.08, "ramp_up": (0.3, 0.6)}
    scenario = scenario.with_money(**money, maximise_profit=True).with_roll_out(years)
    plans = [
        Plan(ids, schedule=dict(zip(ids, when, strict=True)) if years else {})
        for ids in CHAIN.ranking(keeps)
        for when in (set(itertools.permutations([2030, 2031, 2031], len(ids))) if years else [()])
    ]
    best = max(value_of(scenario.market(), scenario.site_indices(plan), scenario.objective()) for plan in plans)
    assert scenario.solve(method=method, gap=1e-7).profit == pytest.approx(best)
    assert scenario.with_rules(max_impact=None).solve().profit > 1.001 * best


@pytest.mark.parametrize("feature", ["spread", "roads", "trips", "a study area", "a pattern of spending"])
def test_it_holds_with_each_kind_of_market(feature, streets):
    free = FEATURES[feature](streets).replace(open_sites=2)
    cap = -0.9 * best_plan(free).own_stores()["change"].min()
    plans = (Outcome.of(free, ids) for size in range(3) for ids in itertools.combinations(free.sites.ids, size))
    kept = [one for one in plans if not free.violations(one.plan) and one.own_stores()["change"].min() >= -cap]
    assert free.with_rules(max_impact=cap).solve().captured == pytest.approx(max(one.captured for one in kept))


@pytest.mark.parametrize("cap", [0.0, 0.02, 0.3])
def test_on_a_large_map_what_is_left_out_is_allowed_for(cap, monkeypatch):
    monkeypatch.setattr("cnl_engine.scenario.derived.utilities._MOST_HELD", 0)
    chain = Chain.random(2, (300, 7, 4, 60), decay=6, by_car=5, open_sites=3)
    stores, scenario = list(chain.tables["existing"]["id"]), chain.scenario().with_rules(max_impact=cap)
    assert view_of(scenario.market()).order is not None
    floors = (1 - cap - 1e-9) * chain.demand @ chain.probabilities()[stores]
    best = chain.best(lambda plan: (chain.demand @ chain.probabilities(plan)[stores] >= floors).all())
    assert scenario.solve(gap=1e-7).net_gain == pytest.approx(best[1], abs=1e-6)


def test_coarse_tables_judge_no_plan_wrongly(monkeypatch):
    monkeypatch.setattr("cnl_engine.solvers.caps.guard._LEAST_SHARE", 30.0)
    chain = Chain.random(4, (300, 7, 4, 30), decay=2, by_car=2)
    stores, scenario = list(chain.tables["existing"]["id"]), chain.scenario()
    today, *then = (chain.demand @ chain.probabilities(ids)[stores] for ids in [(), *zip(scenario.sites.ids)])
    worst = np.array([(1 - one / today).max() for one in then])
    for cap in [*(worst * 1.0001), *(worst * 0.9999)]:
        rulebook = scenario.with_rules(max_impact=cap).derived.rulebook
        fits = rulebook.within_caps(scenario.site_indices(()), np.arange(7), replace(scenario.market()))
        assert list(fits) == list(worst <= cap)


def test_a_store_that_does_not_trade_has_no_cap():
    stores = CHAIN.tables["existing"].assign(closes=[2001, None, None, None, None])
    assert list(CHAIN.with_tables(existing=stores).scenario().with_rules(max_impact=0).store_caps()) == STORES[1:]


def test_a_stores_own_cell_goes_first_and_is_saved():
    scenario = reopened(with_cells(["30%", "0.02", "7,5 %", None, "none"]))
    caps = {"E0": 0.3, "E1": 0.02, "E2": 0.075, "E3": CAP}
    assert scenario.store_caps() == pytest.approx(caps)
    assert best_plan(scenario).ids == CHAIN.best(lambda plan: all(losses(plan)[id_] <= caps[id_] for id_ in caps))[0]
    assert list(scenario.with_rules(max_impact=None).store_caps()) == ["E0", "E1", "E2"]
    assert list(with_cells([10, 0.5, 1, 0, 100], "cap (%)").store_caps().values()) == [0.1, 0.005, 0.01, 0]


@pytest.mark.parametrize(
    ("cell", "column", "cause"),
    [
        (10, "cap", "the cap of 'E0' is '10'. Write 10% or 0.1"),
        (1, "cap", "Write 1% or 0.01"),
        (0.5, "cap (%)", "may be 0.5% or 50%"),
        ("-5%", "cap", "must be from 0% to 100%"),
        ("120%", "cap", "must be from 0% to 100%"),
        ("little", "cap", "must be from 0% to 100%"),
    ],
)
def test_a_doubtful_cell_blocks_the_solve(cell, column, cause):
    scenario = with_cells([cell, None, None, None, None], column)
    with pytest.raises(InputError, match=cause):
        scenario.solve()
    assert any(one.blocking and cause in one.message for one in scenario.problems())
    assert scenario.violations([])[0].startswith("perhaps the cap of 12%")


def test_a_cap_that_cannot_apply_says_so(scenario):
    with pytest.raises(InputError, match=r"0\.1 is 10%"):
        scenario.with_rules(max_impact=10)
    with pytest.raises(InputError, match="needs a column 'limit'"):
        scenario.with_rules(max_impact_column="limit").solve()
    alone = scenario.replace(existing=Layer.empty())
    assert any("has no effect" in one.message and not one.blocking for one in alone.problems())
    assert alone.solve().sites == alone.with_rules(max_impact=None).solve().sites


def test_a_conflict_and_why_not_name_the_store(scenario):
    site = next(id_ for id_ in scenario.sites.ids if (losses((id_,)) > CAP).sum() == 1)
    store, insisting = losses((site,)).idxmax(), scenario.with_status([site], "required")
    words = f"'{site}' is required; the cap of 12% on what own store '{store}' may lose"
    assert words in insisting.problems()[0].message and insisting.problems()[0].blocking
    for ask in (insisting.solve, insisting.check_rules, lambda: fewest_sites(insisting, 0.5)):
        with pytest.raises(RulesConflict, match=words):
            ask()
    answer = why_not(scenario, site)
    assert answer.plan is None
    assert f"would take {losses((site,)).max():.1%} of the demand of own store '{store}'" in answer.summary()
    with pytest.raises(RulesConflict, match=r"at least 3 new sites in district 'West'.*; the cap of 1% on what own"):
        scenario.with_rules(max_impact=0.01, quotas=[SiteQuota("district", "West", 3)]).solve()


def test_its_cost_and_the_plans_behind_the_best(scenario):
    (cost,), ranking = rule_costs(scenario), CHAIN.ranking(keeps)
    assert (cost.rule, cost.plan, cost.proven) == (
        "The cap of 12% on what an own store may lose",
        CHAIN.best()[0],
        True,
    )
    assert cost.change.value(scenario) == pytest.approx(CHAIN.best()[1] - CHAIN.best(keeps)[1])
    for result in next_best_plans(scenario, count=3):
        best = next(iter(ranking))
        assert scenario.site_ids(result.sites) == best
        ranking = [plan for plan in ranking if set(best) - set(plan)]


def test_how_many(scenario):
    gains = [CHAIN.best(keeps, count)[1] for count in (1, 2, 3)]
    assert [point.result.net_gain for point in share_curve(scenario, 3)] == pytest.approx(gains)
    share = (CHAIN.captured() + 1.01 * gains[0]) / CHAIN.demand.sum()
    answer = fewest_sites(scenario, share, start=scenario.site_indices(CHAIN.best(count=1)[0]))
    assert (answer.open_sites, answer.proven, answer.result.net_gain) == (2, True, pytest.approx(gains[1]))


def test_a_target_in_a_study_area_counts_a_stores_customers_outside_it(scenario):
    inside = scenario.with_study_area(shapely.box(13, 52, 13.38, 53))
    plans = [plan for plan in CHAIN.ranking(keeps, 7) if not inside.replace(open_sites=7).violations(plan)]
    highest = max(Outcome.of(inside, plan).share for plan in plans)
    assert fewest_sites(inside, 0.99).result.share == pytest.approx(highest)


@pytest.mark.parametrize("cap", [0.08, 0.2])
def test_simpler_models_plan_within_the_true_cap(cap):
    def is_kept(plan):
        return losses(plan).max() <= cap

    comparison = compare_models(CHAIN.scenario().with_rules(max_impact=cap))
    assert comparison.cnl.net_gain == pytest.approx(CHAIN.best(is_kept)[1])
    assert comparison.mnl.result.net_gain == pytest.approx(replace(CHAIN, sigmas={}).best(is_kept)[1])


def test_a_sweep_says_where_the_plan_breaks_the_cap(scenario):
    plan = CHAIN.best(keeps)[0]
    done = sweep(scenario.with_rules(max_impact=losses(plan).max() + 1e-6), sweep_cases(decay=[0.5, 1, 2]), plan)
    assert any("the plan breaks a rule (the cap of" in note for note in done.notes) and not done.failures


def test_many_candidates_are_checked_at_once(scenario):
    first, others = CHAIN.best(keeps)[0][0], np.arange(7)
    others = others[others != scenario.sites.position[first]]
    fits = scenario.derived.rulebook.within_caps(scenario.site_indices([first]), others, scenario.market())
    assert list(fits) == [keeps((first, f"S{other}")) for other in others] and 0 < fits.sum() < 6


OVER_YEARS = MONEY | {"yearly_cost": 2e5, "investment": 1e6, "years": 6, "discount": 0.08}
ANYWHERE = {
    "a cap": lambda one: one.with_rules(max_impact=0.02),
    "a cap and a move": lambda one: (
        one.with_rules(max_impact=0.06).with_closures(only_moves=True).replace(open_sites=1)
    ),
    "a ramp-up": lambda one: one.with_money(**OVER_YEARS, ramp_up=(0.5,)),
    "a roll-out": lambda one: one.with_money(**OVER_YEARS).with_roll_out({2030: 1, 2032: 2}),
}


@pytest.mark.parametrize("question", ANYWHERE)
def test_a_search_anywhere_comes_near_the_best_plan_of_the_whole_grid(question):
    scenario = ANYWHERE[question](bare())
    plan, whole = best_plan_anywhere(scenario), with_candidates(scenario, "grid")
    assert plan.verdict == "Proven best" and plan.ids and not plan.scenario.violations(plan.plan)
    assert 0.99 <= plan.result.change / whole.solve(gap=1e-3).change <= 1.002
    assert sorted(plan.plan.schedule.values()) == [2030, 2032, 2032] * bool(scenario.roll_out)


def test_a_replacement_keeps_the_cap():
    chain = Chain.random(0, open_sites=1)
    before = chain.demand @ chain.probabilities().filter(like="E")
    loss = {
        id_: (1 - chain.demand @ chain.probabilities([id_]).filter(like="E") / before).max()
        for id_ in chain.tables["sites"]["id"]
    }
    first, second, *rest = (plan[0] for plan in chain.ranking() if plan)
    scenario = chain.scenario().with_rules(max_impact=loss[second] * 0.999)
    (card,) = explain_sites(Outcome.of(scenario, [first]))
    assert card.replacement.id == next(id_ for id_ in rest if loss[id_] < loss[second])
