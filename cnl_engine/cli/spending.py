"""The options for who spends more, and for the spending that goes elsewhere."""

from cnl_engine.cli.display import Display
from cnl_engine.cli.options import MarketOptions, fraction, number
from cnl_engine.errors import InputError
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.edits.spending_wording import counted_by_spending
from cnl_engine.scenario.layer import listed
from cnl_engine.scenario.parameters.declared import BuyNothing

_REMOVE = "none"


def with_spending_pattern(scenario: Scenario, options: MarketOptions, display: Display) -> Scenario:
    if not options.local_factor and scenario.spending_pattern.patches:
        scenario = scenario.with_spending_pattern(patches=())
    for text in options.spending_by or ():
        scenario = scenario.with_spending_pattern(columns=()) if text == _REMOVE else _with_column(scenario, text)
    if counting := counted_by_spending(scenario.spending_pattern):
        display.say(counting)
    if lost := [one.column for one in scenario.spending_pattern.columns if not scenario.demand.column_like(one.column)]:
        display.say(f"The demand lacks {listed(lost)}. To go on without, add --spending-by {lost[0]}:{_REMOVE}.")
    return scenario


def _with_column(scenario: Scenario, text: str) -> Scenario:
    column, colon, power = text.rpartition(":")
    if not (column and colon) or scenario.demand.column_like(text):
        raise InputError(
            f"--spending-by {text} needs a power, as income:0.5. At 1, twice the value spends twice as much."
        )
    if power != _REMOVE:
        return scenario.with_spending_column(column, number("The power in --spending-by", power))
    if not scenario.spending_pattern.column_like(column):
        held = listed(one.column for one in scenario.spending_pattern.columns) or "no column"
        raise InputError(f"Spending does not rest on '{column}', but on {held}.")
    return scenario.with_spending_column(column, None)


def with_elsewhere(scenario: Scenario, options: MarketOptions, display: Display) -> Scenario:
    """Once all is known that today's spending rests on."""
    if (text := options.elsewhere) is None:
        return scenario
    if BuyNothing.kind in options.parameters:
        raise InputError("--elsewhere and --buy-nothing set the same thing. Give one of them.")
    part = None if text == _REMOVE else fraction("--elsewhere", text, "send away all of the spending")
    if (utility := (scenario := scenario.with_elsewhere(part)).utility.buy_nothing) is not None:
        display.say(f"Today {BuyNothing().meaning(scenario, utility)}, as with --buy-nothing {utility:.4g}.")
    return scenario
