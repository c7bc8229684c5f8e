"""The plan that `explain` and `report` are about: the one in a saved file, or else the best."""

from collections.abc import Iterable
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
from cnl_engine.cli.inputs import build_scenario, opened_scenario
from cnl_engine.cli.options import MarketOptions
from cnl_engine.cli.preparing import checked, search
from cnl_engine.scenario import Plan, Scenario
from cnl_engine.scenario.part import check_site_ids


def plan_in_question(
    options: MarketOptions, display: Display, controls: Controls, solve_anew: bool, ids: Iterable[str] = ()
) -> Outcome:
    """A saved plan is proven only if a solve ends at it. `ids` are the candidates that --why-not names."""
    opened = opened_scenario(options)
    scenario = build_scenario(options, display, opened=opened)
    is_anew = solve_anew or options.generate == "anywhere" or scenario.derived.lacks_market
    saved = None if is_anew else _saved_plan(opened, scenario, display)
    found = search(scenario, options, display, controls) if saved is None else None
    scenario = checked(found.scenario if found else scenario, display)
    check_site_ids("--why-not", ids, scenario.derived.facilities)
    if found:
        return found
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
