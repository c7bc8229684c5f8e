"""A site's best replacement keeps every rule."""

import pytest

from cnl_engine.analysis import Outcome, explain_sites
from cnl_engine.scenario import SiteQuota
from tests.chains import Chain, km

CHAIN = Chain.random(0, (20, 6, 2, 4))
SITES = CHAIN.tables["sites"].assign(area=["North", "South", "South", "Mid", "Mid", "South"], cost=[1, 2, 3, 4, 5, 6])
CHAIN = CHAIN.with_tables(sites=SITES)
BY_ID = SITES.set_index("id")


def count(plan, area):
    return (BY_ID["area"][list(plan)] == area).sum()


def quota(*arguments, **limits):
    return lambda s: s.with_rules(quotas=(SiteQuota("area", *arguments, **limits),))


def apart(plan):
    return km(BY_ID.loc[[min(plan)]], BY_ID.loc[[max(plan)]]).item()


RULES = {
    "the only site of its area": (quota("North", at_least=1), lambda plan: count(plan, "North")),
    "that site is required too": (
        lambda s: quota("North", at_least=1)(s).with_status("S0", "required"),
        lambda plan: count(plan, "North"),
    ),
    "at least": (quota("Mid", at_least=1), lambda plan: count(plan, "Mid")),
    "at most in each": (quota(at_most=1), lambda plan: BY_ID["area"][list(plan)].is_unique),
    "budget": (lambda s: s.with_rules(budget=6), lambda plan: BY_ID["cost"][list(plan)].sum() <= 6),
    "distance": (lambda s: s.with_rules(min_distance=4), lambda plan: apart(plan) >= 4),
    "forbidden": (lambda s: s.with_status(["S1", "S4"], "forbidden"), lambda plan: not {"S1", "S4"} & set(plan)),
    "a quota beside a budget that lacks a cost": (
        lambda s: quota("North", at_least=1)(s.set_cells("sites", "cost", {"S5": None})).with_rules(budget=99),
        lambda plan: count(plan, "North") and "S5" not in plan,
    ),
}


@pytest.mark.parametrize("rule", RULES)
def test_the_best_replacement_equals_enumeration(rule):
    with_rule, allows = RULES[rule]
    scenario, ranking = with_rule(CHAIN.scenario()), CHAIN.ranking(lambda plan: len(plan) == 2 and allows(plan))
    for plan in list(ranking)[:3]:
        for site in explain_sites(Outcome.of(scenario, plan)):
            (kept,) = set(plan) - {site.id}
            others = (set(one) - {kept} for one in ranking if kept in one and site.id not in one)
            assert (site.replacement and {site.replacement.id}) == next(others, None)
