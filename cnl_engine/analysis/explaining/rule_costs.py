"""What does each rule cost? The best plan without it."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from cnl_engine.analysis.outcome.change import Change, change_range_text, change_text
from cnl_engine.analysis.outcome.outcome import Outcome
from cnl_engine.analysis.outcome.wording import FEW_NAMES, plan_difference
from cnl_engine.analysis.proof import Found, Range, is_finished, room_above
from cnl_engine.errors import InputError
from cnl_engine.scenario import Facility, Plan, Scenario, SiteRules
from cnl_engine.scenario.layer import counted
from cnl_engine.solvers import Result, Status

_MOST_SITES_APART = 5  # more required or forbidden ones count as one rule
_ROUNDING = 1e-9


@dataclass(frozen=True)
class RuleCost:
    rule: str
    binds: bool
    plan: Plan  # the best without it
    change: Change  # from the given plan to that one
    proven: bool
    obstacle: str = ""  # why it cannot be lifted, as for forbidden sites whose cost is unknown
    cost_range: Range | None = None  # of the true gain from lifting it, in what the scenario maximises


def obstacle_to(scenario: Scenario) -> str:
    """Why it cannot be solved, as when a site of unknown cost is no longer forbidden."""
    try:
        scenario.rules(), scenario.objective()
    except InputError as error:
        return str(error)
    return ""


def rule_costs(outcome: Outcome, on_rule: Callable[[str], None] | None = None, **options: Any) -> Found[RuleCost]:
    """For each rule, the best plan without it alone; the dearest first. Last, if there are several, without all.

    `options` go to `Scenario.solve`. After a cancel the list has the rules that were done, and is not `is_finished`.
    """
    scenario, costs, is_finished = outcome.scenario, [], True
    lifted = dict(lifted_rules(scenario))
    for rule, without in [*lifted.items(), *([("All of these together", _free(scenario))] if len(lifted) > 1 else [])]:
        if on_rule:
            on_rule(rule)
        if obstacle := obstacle_to(without):
            costs.append(RuleCost(rule, False, outcome.plan, Change.between(outcome, outcome), False, obstacle))
            continue
        result = without.solve(start=scenario.site_indices(outcome.plan), **options)
        if result.status == Status.CANCELLED:
            is_finished = False
            break
        other = Outcome.of(without, result)
        change = Change.between(outcome, other)
        keeps_it = not scenario.violations(other.plan)
        # A better plan that keeps the rule is the luck of a longer search, and no cost of the rule.
        binds = change.value(scenario) > _ROUNDING * abs(result.value) and not keeps_it
        cost_range = _cost_range(outcome, result, change.value(scenario), keeps_it)
        proven = result.proven_best and outcome.result is not None and outcome.result.proven_best
        plan, change = (other.plan, change) if binds else (outcome.plan, Change.between(outcome, outcome))
        costs.append(RuleCost(rule, binds, plan, change, proven, cost_range=cost_range))
    return Found(sorted(costs, key=lambda cost: (cost.rule not in lifted, -cost.change.value(scenario))), is_finished)


def _cost_range(outcome: Outcome, without: Result, gain: float, keeps_the_rule: bool) -> Range | None:
    """The best plan without a rule, less the best with it. Either may be better than the one in hand."""
    if outcome.scenario.violations(outcome.plan):
        return Range(0.0, room_above(without)) if keeps_the_rule else None
    if keeps_the_rule:
        return Range(0.0, max(min(gain, 0.0) + room_above(without), 0.0))
    least = max(gain - room_above(outcome.result), 0.0) if outcome.result else 0.0
    return Range(least, max(gain + room_above(without), least))


def lifted_rules(scenario: Scenario) -> Iterator[tuple[str, Scenario]]:
    """Each rule in words, and the scenario without it. How many sites open, or move, is the question and no rule."""
    rules, closures = scenario.site_rules, scenario.closures
    if rules.budget is not None:
        yield f"The budget of {scenario.money.text(rules.budget)}", scenario.with_rules(budget=None)
    if rules.min_distance:
        also = " and own stores" if rules.distance_from_existing and len(scenario.existing) else ""
        yield f"At least {rules.min_distance:g} km from other new sites{also}", scenario.with_rules(min_distance=None)
    for quota in rules.quotas:
        text = quota.describe()
        yield text[0].upper() + text[1:], scenario.with_rules(quotas=tuple(one for one in rules.quotas if one != quota))
    namesakes = Counter(scenario.sites.names)
    for status in ("required", "forbidden"):
        ids = [id_ for id_, its in zip(scenario.sites.ids, scenario.statuses, strict=True) if its == status]
        if len(ids) > _MOST_SITES_APART:
            yield f"The {counted(len(ids), f'{status} site')}", scenario.with_status(ids, "candidate")
            continue
        for id_ in ids:
            name = scenario.label(Facility("sites", id_))
            name += f" [{id_}]" * (namesakes[name] > 1)
            yield f"{name} is {status}", scenario.with_status([id_], "candidate")
    if closures.at_least:
        yield (
            f"Close at least {counted(closures.at_least, 'store')}",
            scenario.replace(closures=replace(closures, at_least=0)),
        )
    if closures.at_most:
        yield (
            f"Close at most {counted(closures.at_most, 'store')}",
            scenario.replace(closures=replace(closures, at_most=None)),
        )
    if closures.at_most != 0 and (staying := len(scenario.existing) - len(closures.ids(scenario.existing))):
        yield f"{counted(staying, 'store')} must stay", scenario.replace(closures=replace(closures, closable=None))


def _free(scenario: Scenario) -> Scenario:
    closures = scenario.closures
    if closures.at_most != 0:
        closures = replace(closures, at_least=0, at_most=None, closable=None)
    rules = SiteRules(dict.fromkeys(scenario.sites.ids, "candidate"), scenario.site_rules.cost)
    return scenario.replace(site_rules=rules, closures=closures)


def rule_cost_text(outcome: Outcome, cost: RuleCost) -> str:
    if cost.obstacle:
        return f"unknown. {cost.obstacle}"
    if is_free(cost):
        return "no gain."
    scenario = outcome.scenario
    difference = plan_difference(scenario, cost.plan, outcome.plan, most=FEW_NAMES)
    if cost.proven:
        return f"{change_text(cost.change, scenario)}. The best plan then {difference}."
    gain = change_range_text(cost.cost_range, scenario) if cost.cost_range else "unknown"
    return f"{gain}, since a plan is not proven best." + f" The best found then {difference}." * cost.binds


def is_free(cost: RuleCost) -> bool:
    """Whether it is proven that lifting the rule gains nothing."""
    return not cost.binds and (cost.proven or cost.cost_range == (0, 0))


def rule_cost_caveats(costs: Sequence[RuleCost]) -> list[str]:
    return [] if is_finished(costs) else ["The search was stopped, so some rules are missing."]
