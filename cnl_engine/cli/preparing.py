"""A scenario that is ready to solve. Where it has no candidates, a search anywhere finds them."""

from cnl_engine.analysis import BestPlanAnywhere, Controls, Outcome
from cnl_engine.analysis.where_to_look.anywhere import ANY_NUMBER, needs_search
from cnl_engine.cli.display import Display
from cnl_engine.cli.options import MarketOptions
from cnl_engine.errors import InputError
from cnl_engine.io import save_scenario
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.businesses import cost_text
from cnl_engine.scenario.derived.problems import NO_CANDIDATES, NO_CANDIDATES_INSIDE
from cnl_engine.scenario.layer import counted


def search(
    scenario: Scenario,
    options: MarketOptions,
    display: Display,
    controls: Controls,
    asked: BestPlanAnywhere | None = None,
    count: int | None = None,
) -> Outcome | None:
    """The best plan anywhere, if that is what the options ask. `count` replaces the number of sites."""
    has_no_count = scenario.roll_out.most_sites is None if scenario.roll_out else options.profit
    is_unlimited = has_no_count and options.open_sites is None and options.move is None
    if count is not None:
        scenario = scenario.replace(open_sites=count)
    elif is_unlimited and (options.generate or not len(scenario.sites)):
        scenario = scenario.replace(open_sites=ANY_NUMBER)
    if not _is_anywhere(scenario, options):
        if scenario.open_sites and not len(scenario.sites) and not scenario.derived.has_nothing_to_decide:
            display.say("Warning: There are no candidate sites, so none opens. To find some, add --generate anywhere.")
        return None
    found = display.run(asked or BestPlanAnywhere(), scenario, controls)
    spacing = cost_text(found.scenario.white_space.searched_spacing or 0, "km")
    display.say(f"Searched a {spacing} grid, and kept {counted(len(found.scenario.sites), 'candidate site')}.")
    if options.save and count is None:
        save_scenario(found.scenario, options.save)
    return found


def _is_anywhere(scenario: Scenario, options: MarketOptions) -> bool:
    return options.generate == "anywhere" if options.generate else needs_search(scenario)


def checked(scenario: Scenario, display: Display, needs_count: bool = True) -> Scenario:
    """Refuses one that cannot be solved, and says what is doubtful."""
    problems = (scenario if needs_count else scenario.replace(open_sites=len(scenario.sites))).problems()
    if blocking := [problem.message for problem in problems if problem.blocking]:
        remedy = " Add --sites FILE." * (NO_CANDIDATES in blocking)
        remedy += " Or add --generate anywhere." * (NO_CANDIDATES_INSIDE in blocking)
        raise InputError(" ".join(blocking) + remedy)
    for problem in problems:
        display.say(f"Warning: {problem.message}")
    scenario.market(display.step)
    return scenario
