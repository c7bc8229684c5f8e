"""The plan that `explain` and `report` are about: the one in a saved file, or else the best."""

from dataclasses import replace

from cnl_engine.analysis import (
    BestPlan,
    Change,
    Controls,
    Outcome,
)
from cnl_engine.analysis.outcome.change import change_text
from cnl_engine.analysis.outcome.wording import breaks_text, plan_difference
from cnl_engine.cli.display import Display
from cnl_engine.scenario import Plan, Scenario


def plan_in_question(
    opened: Scenario, scenario: Scenario, display: Display, controls: Controls, solve_anew: bool
) -> Outcome:
    """`opened` is the scenario before the options were applied. A saved plan is proven only if a solve ends at it."""
    saved = None if solve_anew else _saved_plan(opened, scenario, display)
    start = None if saved is None else scenario.site_indices(saved)
    best = BestPlan().run(scenario, replace(controls, start=start))
    if saved is None:
        return best
    display.say("This is about the plan saved in the file.")
    if best.plan == saved:
        return best
    outcome = Outcome.of(scenario, saved)
    if (change := Change.between(outcome, best)).value(scenario) > 0:
        difference, gain = plan_difference(scenario, best.plan, saved), change_text(change, scenario)
        display.say(f"Warning: A better plan {difference}: {gain}. Add --solve to take that one.")
    return outcome


def _saved_plan(opened: Scenario, scenario: Scenario, display: Display) -> Plan | None:
    if opened.solved.ids is None:
        return None
    if scenario.solved.ids is None or opened.derived.lacks_market or opened.fingerprint != scenario.fingerprint:
        display.say("The options change the question, so the saved plan is set aside and a new one is solved for.")
        return None
    if broken := scenario.violations(scenario.solved.plan):
        display.say(f"{breaks_text(broken, 'The saved plan')} A new one is solved for.")
        return None
    return scenario.derived.market_sites.in_full(scenario.solved.plan)
