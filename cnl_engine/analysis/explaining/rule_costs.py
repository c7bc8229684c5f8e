"""What does each rule cost? The best plan without it."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from cnl_engine.analysis.contract import Controls, Found
from cnl_engine.analysis.outcome.best_plan import PlanAnalysis, PlanFinding, outcome_of
from cnl_engine.analysis.outcome.change import Change, change_range_text, change_text
from cnl_engine.analysis.outcome.outcome import Outcome
from cnl_engine.analysis.outcome.wording import (
    FEW_NAMES,
    plan_difference,
)
from cnl_engine.analysis.proof import Range, room_above
from cnl_engine.brief import Brief
from cnl_engine.errors import InputError
from cnl_engine.scenario import Facility, Plan, Scenario, SiteRules
from cnl_engine.scenario.layer import counted
from cnl_engine.solvers import Result, Status

_MOST_SITES_APART = 5  # more required or forbidden ones count as one rule
_ROUNDING = 1e-9


@dataclass(frozen=True)
class RuleCost(Brief):
    """What the best plan would gain if one rule were lifted."""

    rule: str
    binds: bool
    plan: Plan  # the best without it
    change: Change  # from the given plan to that one
    proven: bool
    obstacle: str = ""  # why it cannot be lifted, as for forbidden sites whose cost is unknown
    cost_range: Range | None = None  # of the true gain from lifting it, in what the scenario maximises

    @property
    def is_free(self) -> bool:
        """Whether it is proven that lifting the rule gains nothing."""
        return not self.binds and (self.proven or self.cost_range == (0, 0))

    def text(self, outcome: Outcome) -> str:
        """What follows the rule's name."""
        if self.obstacle:
            return f"unknown. {self.obstacle}"
        if self.is_free:
            return "no gain."
        scenario = outcome.scenario
        difference = plan_difference(scenario, self.plan, outcome.plan, most=FEW_NAMES)
        if self.proven:
            return f"{change_text(self.change, scenario)}. The best plan then {difference}."
        gain = change_range_text(self.cost_range, scenario) if self.cost_range else "unknown"
        return f"{gain}, since a plan is not proven best." + f" The best found then {difference}." * self.binds


class RuleCosts(PlanFinding, Found[RuleCost]):
    """What each rule costs, as a list with the dearest first."""

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "rule": one.rule,
                "binds": one.binds,
                **one.change.figures("added"),
                "proven": one.proven,
                "sites": one.plan,
            }
            for one in self
        )

    def summary(self) -> str:
        lines = [f"{cost.rule}: {cost.text(self.outcome)}" for cost in self]
        return "\n".join([*["Without each rule:"] * bool(lines), *lines, *self.caveats()]) or "There are no rules."

    def caveats(self) -> list[str]:
        return [] if self.is_finished else ["The search was stopped, so some rules are missing."]


@dataclass(frozen=True)
class LiftRules(PlanAnalysis[RuleCosts]):
    """Find what each rule costs."""

    name = "rule-costs"
    title = "What the rules cost"

    def answer(self, scenario: Scenario, controls: Controls) -> RuleCosts:
        options = controls.for_solve(progress=None)  # or it would hide which rule is in hand
        return rule_costs(self.outcome_in(scenario), lambda rule: controls.step(f"Solving without: {rule}"), **options)


def obstacle_to(scenario: Scenario) -> str:
    """Why it cannot be solved, as when a site of unknown cost is no longer forbidden."""
    try:
        scenario.rules(), scenario.objective()
    except InputError as error:
        return str(error)
    return ""


def rule_costs(outcome: Outcome | Scenario, on_rule: Callable[[str], None] | None = None, **options: Any) -> RuleCosts:
    """What does each rule cost? The best plan without it alone; last, if there are several, without them all.

    A scenario stands for its best plan.
    `options` go to `Scenario.solve`. After a cancel the list has the rules that were done, and is not `is_finished`.
    """
    outcome = outcome_of(outcome, **options)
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
    costs.sort(key=lambda cost: (cost.rule not in lifted, -cost.change.value(scenario)))
    return LiftRules(outcome=outcome).bind(RuleCosts(costs, is_finished), scenario)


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
    if (text := rules.cap_text()) and len(scenario.existing):
        yield text[0].upper() + text[1:], scenario.with_rules(max_impact=None, max_impact_column=None)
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
    if closures.at_most != 0:
        any_may_close = scenario.replace(closures=replace(closures, closable=None))
        if staying := len(any_may_close.derived.closable) - len(scenario.derived.closable):
            yield f"{counted(staying, 'store')} must stay", any_may_close


def _free(scenario: Scenario) -> Scenario:
    closures = scenario.closures
    if closures.at_most != 0:
        closures = replace(closures, at_least=0, at_most=None, closable=None)
    rules = SiteRules(dict.fromkeys(scenario.sites.ids, "candidate"), scenario.site_rules.cost)
    return scenario.replace(site_rules=rules, closures=closures)
