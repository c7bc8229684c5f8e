"""Any analysis as a command."""

import inspect
from collections.abc import Callable
from dataclasses import fields
from typing import Annotated, Any, TypeVar, get_type_hints

import typer

from cnl_engine.analysis import Analysis, Controls, Finding
from cnl_engine.analysis.outcome.among import among_text
from cnl_engine.cli.display import Display, print_finding, showing_progress
from cnl_engine.cli.doubts import warn_of_doubts
from cnl_engine.cli.inputs import build_scenario
from cnl_engine.cli.options import AsJson, Gap, MarketOptions, Method, TimeLimit, with_market_options
from cnl_engine.cli.preparing import checked, search
from cnl_engine.errors import InputError
from cnl_engine.scenario import Scenario

_Finding = TypeVar("_Finding", bound=Finding)


def scenario_for(
    analysis: Analysis[Any], options: MarketOptions, display: Display, controls: Controls, count: int | None = None
) -> Scenario:
    """`count` is the number of sites to find places for, where the analysis does not go by the scenario's."""
    if not analysis.solves and options.generate == "anywhere":
        raise InputError("--generate anywhere solves for a plan, so it goes with a command such as solve.")
    needs_count = analysis.needs_count and count is None
    scenario = build_scenario(options, display, needs_count=needs_count)
    if not analysis.solves:
        return scenario
    found = search(scenario, options, display, controls, count=count)
    ready = checked(found.scenario if found else scenario, display, needs_count)
    display.say(among_text(ready))
    return ready if count is None else ready.replace(open_sites=scenario.open_sites)


def ask(analysis: Analysis[_Finding], options: MarketOptions, controls: Controls) -> _Finding:
    with showing_progress() as display:
        found = display.run(analysis, scenario_for(analysis, options, display, controls), controls)
    warn_of_doubts(found)
    return found


def command_for(kind: type[Analysis[Any]]) -> Callable[..., None]:
    """It has a flag for each field that is an `option`, and prints the finding's rows and summary."""

    def command(
        options: MarketOptions,
        method: Method = "auto",
        gap: Gap = 1e-4,
        time_limit: TimeLimit = None,
        as_json: AsJson = False,
        **own: Any,
    ) -> None:
        print_finding(ask(kind(**own), options, Controls(method=method, gap=gap, time_limit=time_limit)), as_json)

    *usual, _ = inspect.signature(command).parameters.values()
    flags = [
        inspect.Parameter(
            one.name,
            inspect.Parameter.POSITIONAL_OR_KEYWORD,
            default=one.default,
            annotation=Annotated[get_type_hints(kind)[one.name], typer.Option(help=one.metadata["help"])],
        )
        for one in fields(kind)
        if "help" in one.metadata
    ]
    vars(command)["__signature__"] = inspect.Signature([usual[0], *flags, *usual[1:]])
    command.__doc__ = kind.__doc__
    return with_market_options(command)
