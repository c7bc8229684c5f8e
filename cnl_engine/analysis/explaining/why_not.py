"""Why not this site? The best plan that has it, and what that costs."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from cnl_engine.analysis.contract import Controls
from cnl_engine.analysis.explaining.rule_costs import obstacle_to
from cnl_engine.analysis.outcome.best_plan import PlanAnalysis, PlanFinding, outcome_of
from cnl_engine.analysis.outcome.change import Change, change_range_text, change_text
from cnl_engine.analysis.outcome.outcome import Outcome
from cnl_engine.analysis.outcome.wording import (
    amount,
    plan_difference,
)
from cnl_engine.analysis.proof import Range, room_above
from cnl_engine.scenario import Plan, Scenario
from cnl_engine.scenario.part import check_site_ids
from cnl_engine.solvers import RulesConflict, Status
from cnl_engine.solvers.rules import RuleRef


@dataclass(frozen=True)
class WhyNot(PlanFinding):
    """The best plan that has a candidate. It is None, and `conflict` says why, where the rules allow none.

    Unless `proven` it is the best plan found, and only `change_range` holds for the best.
    """

    id: str
    plan: Plan | None
    change: Change | None  # from the given plan to this one; a loss is negative
    demand: float = 0.0  # of the candidate in this plan
    adds: float = 0.0  # the demand that this plan would lose without it
    proven: bool = False
    was_forbidden: bool = False  # that rule was lifted for the answer
    conflict: str = ""
    change_range: Range | None = None  # of the true change, in what the scenario maximises
    is_in_plan: bool = False  # the given one
    is_finished: bool = True

    def table(self) -> pd.DataFrame:
        figures = {"demand": self.demand, "adds": self.adds, **self.change.figures("change_in")} if self.change else {}
        return pd.DataFrame([{"id": self.id, "sites": self.plan, **figures, "proven": self.proven}])

    def summary(self) -> str:
        return " ".join(self.sentences())

    def sentences(self) -> list[str]:
        """The summary, a sentence at a time."""
        scenario, outcome = self.scenario, self.outcome
        if self.is_in_plan:
            return ["It is in the plan already."]
        lines = ["A rule forbids it. That rule is lifted for this answer."] * self.was_forbidden
        if self.plan is None or self.change is None:
            return [*lines, f"No plan can include it. {self.conflict}"]
        difference = plan_difference(scenario, self.plan, outcome.plan)
        if not self.proven:
            how = "ended without a proof" if self.is_finished else "was stopped"
            lines.append(f"The search {how}, so the best plan with it is not known.")
            if self.change_range:
                lines.append(f"Against this plan it would bring {change_range_text(self.change_range, scenario)}.")
            return [*lines, f"The best found so far {difference}."]
        lines.append(f"The best plan with it {difference}.")
        lines.append(f"Against this plan that is {change_text(self.change, scenario)}.")
        shifted = f", of which {amount(self.demand - self.adds)} would come to you without it" * (
            self.demand - self.adds > 0.005 * self.demand
        )
        return [*lines, f"It would draw a demand of {amount(self.demand)}{shifted}."]


@dataclass(frozen=True)
class WhyNotSite(PlanAnalysis[WhyNot]):
    """Find the best plan that has a candidate, and what that costs."""

    name = "why-not"

    id: str

    def answer(self, scenario: Scenario, controls: Controls) -> WhyNot:
        return why_not(self.outcome_in(scenario), self.id, **controls.for_solve())


def why_not(outcome: Outcome | Scenario, id_: str, **options: Any) -> WhyNot:
    """Why is this candidate not in the plan? A scenario stands for its best plan. `options` go to `Scenario.solve`."""
    outcome = outcome_of(outcome, **options)
    return WhyNotSite(id_, outcome=outcome).bind(_insisting_on(outcome, id_, options), outcome.scenario)


def _insisting_on(outcome: Outcome, id_: str, options: dict[str, Any]) -> WhyNot:
    scenario = outcome.scenario
    check_site_ids("The question", [id_], scenario.derived.facilities)
    was_forbidden = scenario.statuses[scenario.sites.position[id_]] == "forbidden"
    insisting = scenario.with_status([id_], "required")
    known: dict[str, Any] = {"was_forbidden": was_forbidden, "is_in_plan": id_ in outcome.plan}
    if was_forbidden and (obstacle := obstacle_to(insisting)):
        return WhyNot(id_, None, None, conflict=obstacle, **known)
    try:
        result = insisting.solve(start=scenario.site_indices(outcome.plan), **options)
    except RulesConflict as conflict:
        return WhyNot(id_, None, None, conflict=_in_the_way(insisting, id_, conflict), **known)
    other = Outcome.of(insisting, result)
    row, change = other.additions().set_index("id").loc[id_], Change.between(outcome, other)
    least = change.value(scenario)
    most = least + room_above(result)
    if outcome.result and not was_forbidden:  # insisting on a site cannot beat the best plan
        most = max(min(most, room_above(outcome.result)), least)
    known |= {"change_range": Range(least, most), "is_finished": result.status != Status.CANCELLED}
    return WhyNot(id_, other.plan, change, float(row["demand"]), float(row["adds"]), result.proven_best, **known)


def _in_the_way(insisting: Scenario, id_: str, conflict: RulesConflict) -> str:
    """The analyst's own rules in a conflict. That the site is required is the question, and none of those."""
    place, quotas = set(insisting.derived.market_sites.at_row[insisting.sites.position[id_]]), insisting.rules().quotas

    def is_the_question(rule: RuleRef) -> bool:
        if rule.kind == "at_least":  # how a site with several formats is required
            return quotas[rule.index].at_least == 1 and set(quotas[rule.index].sites) == place
        return rule.kind == "required" and rule.index in place

    rules = [rule for rule in conflict.rules if not is_the_question(rule)] or conflict.rules
    reworded = insisting.derived.rulebook.reworded(RulesConflict("", rules), insisting.open_sites)
    taken = _taken_alone(insisting, place, [rule.index for rule in rules if rule.kind == "max_impact"])
    return f"{taken}With it the rules cannot all hold. In its way: {str(reworded).partition(': ')[2]}"


def _taken_alone(scenario: Scenario, place: set[int], stores: list[int]) -> str:
    """A sentence on the first of these stores that the place takes too much from, in every format."""
    if not stores:
        return ""
    rulebook, today = scenario.derived.rulebook, scenario.site_indices(())
    losses = [rulebook.over_their_caps([*today, site], scenario.market()) for site in place]
    for store in stores:
        if all(store in one for one in losses):
            amounts = {rulebook.loss_text(store, one[store]) for one in losses}
            least = "at least " * (len(amounts) > 1) + rulebook.loss_text(store, min(one[store] for one in losses))
            return f"By itself it would take {least} of the demand of {scenario.derived.market_sites.name(store)}. "
    return ""
