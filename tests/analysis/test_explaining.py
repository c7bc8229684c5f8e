from dataclasses import replace

import numpy as np
import pytest

from cnl_engine import InputError
from cnl_engine.analysis import Outcome, explain_sites, rule_costs, why_not
from cnl_engine.analysis.explaining.sites import sources_by
from cnl_engine.analysis.explaining.wording import forecast_caveats, forecast_text, sources_text
from cnl_engine.scenario import Plan, SiteQuota
from cnl_engine.scenario.derived import utilities
from tests.chains import Chain, km
from tests.networks import MARGIN, Network


def demands(chain, plan):
    return chain.tables["demand"]["population"].to_numpy() @ chain.probabilities(plan)


def solved(scenario):
    return Outcome.of(scenario, scenario.solve(gap=0))


@pytest.mark.parametrize(("seed", "is_large", "sigma"), [(0, False, 0.3), (1, True, 0.3), (2, False, 0.03)])
def test_what_each_site_adds_and_whom_it_takes_from(seed, is_large, sigma, monkeypatch):
    monkeypatch.setattr(utilities, "_MOST_HELD", 0 if is_large else 10**9)
    chain = Chain.random(
        seed, (300, 7, 5, 12), buy_nothing=2.5, own_brand=1.2, sigmas={"district": 0.6, "format": sigma}
    )
    plan = {"S0", "S2", "S3", "S5"}
    sites = explain_sites(Outcome.of(chain.scenario().replace(open_sites=4).with_money(spending=3), plan))
    adds = {id_: chain.captured(plan) - chain.captured(plan - {id_}) for id_ in plan}
    assert [(site.rank, site.id) for site in sites] == list(
        enumerate(sorted(adds, key=adds.get, reverse=True), start=1)
    )
    for site in sites:
        own, without = demands(chain, plan), demands(chain, plan - {site.id})
        assert (site.adds.demand, site.adds.revenue) == pytest.approx((adds[site.id], 3 * adds[site.id]))
        assert (site.demand, site.revenue, site.revenue_range) == (
            pytest.approx(own[site.id]),
            pytest.approx(3 * own[site.id]),
            None,
        )
        sources = site.sources.set_index("id")["demand"]
        assert sources.reindex(without.index, fill_value=0).tolist() == pytest.approx(
            (without - own)[without.index].tolist(), abs=1e-4
        )
        assert sources[""] == pytest.approx(own.sum() - without.sum())
        changes = {
            other: chain.captured(plan - {site.id} | {other}) - chain.captured(plan) for other in ("S1", "S4", "S6")
        }
        assert (site.replacement.id, site.replacement.change.demand) == (
            max(changes, key=changes.get),
            pytest.approx(max(changes.values())),
        )


def test_the_rank_is_by_what_a_site_adds_and_not_by_its_demand():
    chain = Chain.random(0)
    store = chain.tables["existing"].iloc[0]
    sites = chain.tables["sites"].copy()
    sites.loc[0, ["lat", "lon", "district", "format"]] = store[["lat", "lon", "district", "format"]].tolist()
    chain = chain.with_tables(sites=sites.assign(size=[2500, *sites["size"][1:]]))
    outcome = Outcome.of(chain.scenario(), sites["id"])
    adds = {id_: chain.gain(sites["id"]) - chain.gain(set(sites["id"]) - {id_}) for id_ in sites["id"]}
    assert outcome.additions()["id"].tolist() == sorted(adds, key=adds.get, reverse=True) != list(outcome.site_demand())


def test_the_sentences_of_a_site_hold_its_figures():
    chain = Chain.random(0, (200, 7, 5, 12))
    chain = chain.with_tables(competitors=chain.tables["competitors"].assign(brand=["Big", "Little", ""] * 4))
    outcome = Outcome.of(chain.scenario(), ["S1"])
    (site,), taken = (
        explain_sites(outcome),
        (demands(chain, []) - demands(chain, ["S1"])) / demands(chain, ["S1"])["S1"],
    )
    by_brand = taken[chain.tables["competitors"]["id"]].groupby(["Big", "Little", "no brand"] * 4).sum()
    summed = sources_by(outcome.scenario, site.sources, "brand").set_index("name")["demand"] / site.demand
    assert summed[by_brand.index].tolist() == pytest.approx(by_brand.tolist())
    assert sources_text(outcome.scenario, site).startswith(
        f"It takes {by_brand.sum():.0%} from competitors ({by_brand.idxmax()}: {by_brand.max():.0%}"
    )
    far = km(chain.tables["demand"], chain.tables["sites"][1:2])[:, 0]
    drawn = (chain.tables["demand"]["population"].to_numpy() * chain.probabilities(["S1"])["S1"].to_numpy())[
        np.argsort(far)
    ]
    reach = np.sort(far)[np.argmax(drawn.cumsum() >= 0.8 * drawn.sum())]
    assert forecast_text(outcome, site).endswith(f"80% of its customers come from within {reach:.2g} km.")
    assert forecast_caveats(outcome) == []
    lumpy = chain.tables["demand"].assign(population=np.where(far == far.min(), 1e7, 10))
    assert (
        "most demand comes from one"
        in forecast_caveats(Outcome.of(chain.with_tables(demand=lumpy).scenario(), "S1"))[0]
    )


RULED = [
    {"for_profit": True, "closing": (1, None)},
    {"budget": 1.3e6, "most_large": 1},
    {"apart": 1.2, "required": ("S0",), "closing": (1, 1)},
    {"only_moves": True, "budget": 1.6e6, "required": ("S2",)},
]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("settings", RULED, ids=str)
def test_replacements_and_why_not_equal_enumeration_under_rules_formats_and_closures(seed, settings):
    network = Network.random(seed, **settings)
    outcome, ranking = solved(network.scenario()), network.ranking()
    plan, value = outcome.plan, network.profit if network.for_profit else network.captured
    for site in explain_sites(outcome):
        rest = plan.replace(ids=[id_ for id_ in plan if id_ != site.id])
        assert site.adds.profit == pytest.approx(network.profit(plan) - network.profit(rest))
        yearly = network.total("yearly", plan) - network.total("yearly", rest)
        returned = MARGIN * (network.revenue(plan) - network.revenue(rest)) - yearly
        invested = network.total("investment", plan) - network.total("investment", rest)
        assert site.payback == pytest.approx(invested / returned if returned > 0 else np.inf)
        others = replace(network, required=tuple(set(network.required) - {site.id})).ranking()
        swaps = [
            one
            for one in others
            if site.id not in one
            and len(one) == len(plan)
            and rest.beyond(one) == ()
            and one.beyond(rest).details.keys() <= {"formats"}
        ]
        assert (site.replacement is None) == (not swaps)
        if swaps:
            other = site.replacement
            assert {other.id: other.format} == swaps[0].beyond(rest).formats
            assert other.change.value(outcome.scenario) == pytest.approx(value(swaps[0]) - value(plan))
    for id_ in set(outcome.scenario.sites.ids) - set(plan):
        answer, best = why_not(outcome, id_, gap=0), next((one for one in ranking if id_ in one), None)
        assert answer.plan == best
        if best is None:
            assert "cannot all hold" in answer.sentences()[0]
        else:
            assert (answer.proven, answer.change.profit) == (
                True,
                pytest.approx(network.profit(best) - network.profit(plan)),
            )


def test_a_replacement_is_neither_too_close_to_the_rest_nor_forbidden():
    chain = Chain.random(0, (40, 12, 5, 12))
    sites, scenario = chain.tables["sites"].set_index("id"), chain.scenario()
    first, second, third, *_ = sorted(sites.index[2:], key=lambda id_: -chain.gain(["S1", id_]))
    apart = dict(zip(sites.index, km(sites.loc[["S1"]], sites)[0], strict=True))
    allowed = [id_ for id_ in sites.index[2:] if apart[id_] > apart[first]]
    for ruled, wanted in (
        (scenario, first),
        (scenario.with_status([first, second], "forbidden"), third),
        (scenario.with_rules(min_distance=apart[first] + 0.01), max(allowed, key=lambda id_: chain.gain(["S1", id_]))),
    ):
        assert explain_sites(Outcome.of(ruled, ["S0", "S1"]), "S0")[0].replacement.id == wanted


def test_under_profit_the_rank_is_by_profit():
    chain = Chain.random(3)
    first, second = Outcome.of(chain.scenario(), chain.best()[0]).additions()["id"]
    dear = (
        chain.scenario()
        .set_cells("sites", "rent", {first: 1e9})
        .with_money(spending=1, margin=0.5, yearly_cost=0, yearly_cost_column="rent")
    )
    ranks = [
        Outcome.of(dear.with_money(maximise_profit=on), [first, second]).additions()["id"].tolist()
        for on in (False, True)
    ]
    assert ranks == [[first, second], [second, first]]


def test_each_rule_costs_what_enumeration_says():
    network = Network.random(1, budget=1.1e6, apart=1.2, required=("S0",), closing=(1, None), most_large=1)
    outcome = solved(network.scenario())
    lifted = {
        "The budget of 1.10M €": {"budget": None},
        "At least 1.2 km from other new sites and own stores": {"apart": None},
        "At most 1 new site in format 'full'": {"most_large": None},
        "S0 is required": {"required": ()},
        "Close at least 1 store": {"closing": (0, None)},
        "1 store must stay": {"closable": ("E0", "E1", "E2")},
    }
    lifted["All of these together"] = {name: value for change in lifted.values() for name, value in change.items()}
    gains = {
        rule: max(replace(network, **change).ranking().values()) - outcome.captured for rule, change in lifted.items()
    }
    costs = rule_costs(outcome, gap=0)
    assert {cost.rule: cost.change.demand for cost in costs} == pytest.approx(gains, abs=1e-6)
    assert (
        {cost.rule for cost in costs if cost.binds}
        == {rule for rule, gain in gains.items() if gain > 1e-6}
        != set(gains)
    )
    assert [cost.rule for cost in costs[:2]] == sorted(list(gains)[:-1], key=gains.get, reverse=True)[:2]
    assert all(cost.proven for cost in costs)


def test_a_poor_plan_is_no_cost_of_a_rule_and_a_forbidden_site_can_be_asked_about():
    chain = Chain.random(3)
    (best, top), *_, (worst, least) = (one for one in chain.ranking().items() if len(one[0]) == 2)
    loose = chain.scenario().with_rules(quotas=(SiteQuota("district", at_most=2),))
    (cost,) = rule_costs(Outcome.of(loose, worst))
    assert (cost.binds, cost.change.demand, cost.proven) == (False, 0, False)
    assert rule_costs(solved(chain.scenario())) == []
    outcome = solved(chain.scenario().with_status(best[0], "forbidden"))
    answer = why_not(outcome, best[0])
    assert (answer.plan, answer.was_forbidden) == (best, True)
    assert answer.change.demand == pytest.approx(top - chain.best(lambda plan: best[0] not in plan)[1]) != top - least
    assert (answer.demand, answer.adds) == pytest.approx((demands(chain, best)[best[0]], top - chain.gain(best[1:])))
    with pytest.raises(InputError, match="does not open 'S9'"):
        explain_sites(outcome, "S9")
    with pytest.raises(InputError, match="no candidate site has that id"):
        why_not(outcome, "S9")


def test_a_rule_that_cannot_be_lifted_for_lack_of_a_cost_is_named_and_the_others_are_costed():
    chain = Chain.random(3)
    scenario = chain.scenario().set_column("sites", "cost", 1, ["S1", "S2", "S3", "S4", "S5", "S6"])
    outcome = solved(scenario.with_status("S0", "forbidden").with_rules(budget=1))
    costs = {cost.rule: cost for cost in rule_costs(outcome)}
    assert "unknown. A budget needs the cost" in costs["S0 is forbidden"].text(outcome)
    assert costs["The budget of 1.00"].change.demand == pytest.approx(
        chain.best(lambda plan: "S0" not in plan)[1] - outcome.net_gain
    )


def test_own_stores_before_and_after():
    network, plan = Network.random(0), Plan(["S0"], {"S0": "Small"}, ["E1"], {"E0": "Large"})
    outcome = Outcome.of(network.scenario(), plan)
    table = outcome.own_stores().set_index("id").loc[["E0", "E1", "E2"]]
    for what, chain in (("demand", network.everything), ("revenue", network._spending)):
        before, after = (demands(chain, network.open_rows(one)) for one in (Plan(), plan))
        assert table[f"{what}_before"].tolist() == pytest.approx(before[["E0", "E1", "E2"]].tolist())
        assert table[f"{what}_after"].tolist() == pytest.approx([after["E0 Large"], 0, after["E2"]])
    assert (table["action"].tolist(), table["change"]["E1"]) == (["enlarge", "close", ""], -1)
    dearer = outcome.relabelled(outcome.scenario.with_money(spending=7))
    assert dearer.own_stores()["revenue_before"].tolist() == pytest.approx(
        (7 * dearer.own_stores()["demand_before"]).tolist()
    )
