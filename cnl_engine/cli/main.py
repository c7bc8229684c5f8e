"""The commands, and how their errors end: a message and an exit code, never a traceback for bad input."""

import sys
from concurrent.futures import CancelledError
from typing import Annotated

import typer

from cnl_engine import __version__
from cnl_engine.analysis import ANALYSES
from cnl_engine.cli import appraising, calibrating, dashboard, explaining, planning, roads, solving, white_space
from cnl_engine.cli.asking import command_for
from cnl_engine.cli.help import ShortHelp, example_of
from cnl_engine.errors import InputError, SolverError

_BY_HAND = {
    "solve": solving.solve,
    "explain": explaining.explain,
    "report": explaining.report,
    "white-space": white_space.white_space,
    "appraise": appraising.appraise,
    "curve": planning.curve,
    "sweep": planning.sweep,
    "calibrate": calibrating.calibrate,
    "travel": roads.travel,
    "areas": roads.areas,
    "places": roads.places,
}
_WITHIN_THOSE = ("sites", "why-not", "rule-costs", "target", "sales", "calibration")
# Every other analysis gets the plain command.
COMMANDS = _BY_HAND | {one.name: command_for(one) for one in ANALYSES if one.name not in (*_BY_HAND, *_WITHIN_THOSE)}


def _show_version(is_asked: bool) -> None:
    if is_asked:
        print(f"cnl-planner {__version__}")
        raise typer.Exit


def _before_any(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Provably best sites against competitors, under the cross-nested logit model."""


def _commands(first_word: str, all_flags: bool = False) -> typer.Typer:
    """Just the one that is named, if one is: Typer takes a quarter of a second to set up the options of all."""
    commands = typer.Typer(
        callback=_before_any, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
    )
    commands.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})(dashboard.app)
    for name in [first_word] if first_word in COMMANDS else COMMANDS:
        commands.command(name, cls=None if all_flags else ShortHelp, epilog=example_of(name))(COMMANDS[name])
    return commands


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a name that the console cannot show must not lose a plan
    given = sys.argv[1:] if arguments is None else arguments
    commands = _commands("".join(given[:1]), "--help-all" in given)
    if "--help-all" in given:
        arguments = ["--help" if word == "--help-all" else word for word in given]
    try:
        commands(arguments, prog_name="cnl-planner")
    except (InputError, SolverError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except CancelledError:
        sys.exit("It was stopped before it had anything to show.")
    except MemoryError:
        sys.exit("Error: this computer ran out of memory. Use fewer demand points or candidate sites.")


if __name__ == "__main__":
    main()
