"""What it costs to insist on a site, and what each rule costs. Every answer is a solve."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from cnl_engine.analysis.explanation import Change
from cnl_engine.analysis.outcome import Outcome
from cnl_engine.errors import InputError
from cnl_engine.scenario import Facility, Plan, Scenario, SiteRules
from cnl_engine.scenario.layer import counted
from cnl_engine.scenario.part import check_site_ids
from cnl_engine.scenario.scenario import trips_of
from cnl_engine.solvers import RulesConflict, Status

_MOST_SITES_APART = 5  # more required or forbidden ones count as one rule
_ROUNDING = 1e-9


@dataclass(frozen=True)
class WhyNot:
    """The best plan that has a candidate. It is None, and `conflict` says why, where the rules allow none."""

    id: str
    plan: Plan | None
    change: Change | None  # from the given plan to this one; a loss is negative
    demand: float = 0.0  # of the candidate in this plan
    adds: float = 0.0  # the demand that this plan would lose without it
    proven: bool = False
    was_forbidden: bool = False  # that rule was lifted for the answer
    conflict: str = ""


@dataclass(frozen=True)
class RuleCost:
    rule: str
    binds: bool
    plan: Plan  # the best without it
    change: Change  # from the given plan to that one
    proven: bool
    obstacle: str = ""  # why it cannot be lifted, as for forbidden sites whose cost is unknown


def why_not(outcome: Outcome, id_: str, **options: Any) -> WhyNot:
    """`options` go to `Scenario.solve`."""
    scenario = outcome.scenario
    check_site_ids("The question", [id_], trips_of(scenario).facilities)
    was_forbidden = scenario.statuses[scenario.sites.position[id_]] == "forbidden"
    insisting = scenario.with_status([id_], "required")
    try:
        result = insisting.solve(start=scenario.site_indices(outcome.plan), **options)
    except RulesConflict as conflict:
        return WhyNot(id_, None, None, was_forbidden=was_forbidden, conflict=str(conflict))
    other = Outcome.of(insisting, result)
    row = other.additions().set_index("id").loc[id_]
    figures = float(row["demand"]), float(row["adds"])
    return WhyNot(id_, other.plan, Change.between(outcome, other), *figures, result.proven_best, was_forbidden)


def rule_costs(outcome: Outcome, on_rule: Callable[[str], None] | None = None, **options: Any) -> list[RuleCost]:
    """For each rule, the best plan without it alone; the dearest first. Last, if there are several, without all.

    `options` go to `Scenario.solve`. After a cancel the list has the rules that were done.
    """
    scenario, costs = outcome.scenario, []
    lifted = dict(lifted_rules(scenario))
    for rule, without in [*lifted.items(), *([("All of these together", _free(scenario))] if len(lifted) > 1 else [])]:
        if on_rule:
            on_rule(rule)
        try:
            without.rules(), without.objective()
        except InputError as error:
            costs.append(RuleCost(rule, False, outcome.plan, Change.between(outcome, outcome), False, str(error)))
            continue
        result = without.solve(start=scenario.site_indices(outcome.plan), **options)
        if result.status == Status.CANCELLED:
            break
        other = Outcome.of(without, result)
        change = Change.between(outcome, other)
        # A better plan that keeps the rule is the luck of a longer search, and no cost of the rule.
        binds = change.value(scenario) > _ROUNDING * abs(result.value) and bool(scenario.violations(other.plan))
        proven = result.proven_best and outcome.result is not None and outcome.result.proven_best
        plan, change = (other.plan, change) if binds else (outcome.plan, Change.between(outcome, outcome))
        costs.append(RuleCost(rule, binds, plan, change, proven))
    return sorted(costs, key=lambda cost: (cost.rule not in lifted, -cost.change.value(scenario)))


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
    for status in ("required", "forbidden"):
        ids = [id_ for id_, its in zip(scenario.sites.ids, scenario.statuses, strict=True) if its == status]
        if len(ids) > _MOST_SITES_APART:
            yield f"The {counted(len(ids), f'{status} site')}", scenario.with_status(ids, "candidate")
            continue
        for id_ in ids:
            name = scenario.label(Facility("sites", id_))
            yield f"{name}{'' if name == id_ else f' [{id_}]'} is {status}", scenario.with_status([id_], "candidate")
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
