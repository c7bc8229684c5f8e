"""Runs a command. Its errors end with a message and an exit code, never a traceback for bad input."""

import json
import sys
from concurrent.futures import CancelledError
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from cnl_engine import __version__
from cnl_engine.cli import dashboard
from cnl_engine.cli.help import ShortHelp, example_of
from cnl_engine.errors import InputError, SolverError
from cnl_engine.starting import lasting_imports

# What each command is for, so that the list of them need not wait for the engine. `docs.generate_reference` writes it.
SUMMARIES = Path(__file__).with_name("summaries.json")


def _show_version(is_asked: bool) -> None:
    if is_asked:
        print(f"cnl-planner {__version__}")
        raise typer.Exit


def _before_any(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Provably best sites against competitors, under the cross-nested logit model."""


def _with_the_dashboard() -> typer.Typer:
    commands = typer.Typer(
        callback=_before_any, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
    )
    commands.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})(dashboard.app)
    return commands


def _commands(first_word: str, all_flags: bool = False) -> typer.Typer:
    """Just the one that is named, if one is: Typer takes a quarter of a second to set up the options of all."""
    from cnl_engine.cli.commands import COMMANDS

    commands = _with_the_dashboard()
    for name in [first_word] if first_word in COMMANDS else COMMANDS:
        commands.command(name, cls=None if all_flags else ShortHelp, epilog=example_of(name))(COMMANDS[name])
    return commands


def _overview() -> typer.Typer:
    """The other commands are only listed."""
    commands = _with_the_dashboard()
    for name, summary in json.loads(SUMMARIES.read_text("utf-8")).items():
        commands.command(name, help=summary)(lambda: None)
    return commands


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a name that the console cannot show must not lose a plan
    given = sys.argv[1:] if arguments is None else arguments
    first_word = "".join(given[:1])
    is_light = first_word in ("", "--help", "--help-all", "--version", "app")
    with lasting_imports() if arguments is None else nullcontext():
        commands = _overview() if is_light else _commands(first_word, "--help-all" in given)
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
