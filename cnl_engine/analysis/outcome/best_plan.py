"""Which sites are best? And the base of the questions about that plan."""

import warnings
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from cnl_engine.analysis.contract import Analysis, Controls, Finding
from cnl_engine.analysis.outcome.outcome import Outcome
from cnl_engine.scenario import FACILITY_ROLES, Scenario
from cnl_engine.solvers import Result

_Finding = TypeVar("_Finding", bound=Finding)


class PlanWarning(UserWarning):
    """The warning that the data may have misled a plan, which is the best for that data all the same."""


@dataclass(frozen=True)
class BestPlan(Analysis[Outcome]):
    """Find the best sites. `earlier` is a stopped result to go on from; its time and history then count too."""

    name = "solve"

    solver: str | None = field(default=None, compare=False)
    submodular_cuts: bool = field(default=True, compare=False)
    earlier: Result | None = field(default=None, compare=False)

    def answer(self, scenario: Scenario, controls: Controls) -> Outcome:
        options = controls.for_solve(solver=self.solver, submodular_cuts=self.submodular_cuts)
        result = scenario.solve(start=self.earlier or controls.start, **options)
        return Outcome.of(scenario, _after(self.earlier, result) if self.earlier else result)


def best_plan(scenario: Scenario, **options: Any) -> Outcome:
    """The best sites of a scenario, with their ids, their table and their map. `options` are those of `Controls`.

    Each of the plan's `doubts` comes as a PlanWarning.
    """
    return warned(BestPlan().run(scenario, Controls(**options)))


def warned(outcome: Outcome) -> Outcome:
    for doubt in outcome.doubts() if outcome.is_finished else ():
        warnings.warn(doubt.message, PlanWarning, stacklevel=3)
    return outcome


def _after(earlier: Result, result: Result) -> Result:
    if not result.proven and result.most_to_gain > earlier.most_to_gain:  # stopped before it could take up the search
        return earlier
    news = (step for step in result.history if step.most_to_gain <= max(earlier.most_to_gain, result.most_to_gain))
    later = (replace(step, seconds=earlier.seconds + step.seconds) for step in news)
    history = (*earlier.history, *later)
    vars(result).update(seconds=earlier.seconds + result.seconds, history=history)  # `replace` would drop the search
    return result


def outcome_of(given: Outcome | Scenario, **options: Any) -> Outcome:
    """A scenario stands for its best plan. `options` go to `Scenario.solve`."""
    return Outcome.of(given, given.solve(**options)) if isinstance(given, Scenario) else given


@dataclass(frozen=True)
class PlanAnalysis(Analysis[_Finding]):
    """A question about one plan. Without an `outcome`, `run` solves for the best plan first."""

    outcome: Outcome | None = field(default=None, compare=False, repr=False, kw_only=True)

    def run(self, scenario: Scenario, controls: Controls | None = None) -> _Finding:
        outcome = self.outcome or BestPlan().run(scenario, controls)
        return Analysis.run(replace(self, outcome=outcome), scenario, controls)

    def outcome_in(self, scenario: Scenario) -> Outcome:
        assert self.outcome is not None
        return self.outcome.relabelled(scenario)

    def inputs(self, scenario: Scenario) -> object:
        """Its finding may hold money and the names of places."""
        names = [scenario.layer(role).names for role in FACILITY_ROLES]
        return scenario.fingerprint, scenario.derived.accounts.digest, scenario.money.currency, names

    def has_the_plan_of(self, other: Analysis[Any]) -> bool:
        """A question without a plan is about whichever a solve gives."""
        assert self.outcome is not None
        if (theirs := getattr(other, "outcome", None)) is None:
            return self.outcome.result is not None
        return (theirs.plan, theirs.verdict) == (self.outcome.plan, self.outcome.verdict)


class PlanFinding(Finding):
    """What a `PlanAnalysis` found."""

    analysis: PlanAnalysis[Any]

    @property
    def outcome(self) -> Outcome:
        """The plan that it is about."""
        return self.analysis.outcome_in(self.scenario)

    def caveats(self) -> list[str]:
        result = self.outcome.result
        if result is None or result.proven_best:
            return super().caveats()
        return [*super().caveats(), f"This is about a plan that is not proven best. {result.verdict}."]
