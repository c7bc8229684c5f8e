"""The commands, and how their errors end: a message and an exit code, never a traceback for bad input."""

import sys

import typer

from cnl_engine.cli import calibrating, dashboard, explaining, planning, roads, solving, white_space
from cnl_engine.errors import InputError, SolverError

_ON_A_MARKET = (
    solving.solve,
    explaining.explain,
    explaining.report,
    solving.compare,
    white_space.white_space,
    planning.curve,
    planning.alternatives,
    planning.sweep,
    calibrating.calibrate,
    roads.travel,
    roads.areas,
    roads.places,
)


def _commands(first_word: str) -> typer.Typer:
    """Just the one that is named, if one is: Typer takes a quarter of a second to set up the options of all."""
    commands = typer.Typer(
        help="Provably best sites against competitors, under the cross-nested logit model.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    commands.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})(dashboard.app)
    for command in [one for one in _ON_A_MARKET if one.__name__.replace("_", "-") == first_word] or _ON_A_MARKET:
        commands.command()(command)
    return commands


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a name that the console cannot show must not lose a plan
    try:
        _commands("".join((sys.argv[1:] if arguments is None else arguments)[:1]))(arguments, prog_name="cnl-planner")
    except (InputError, SolverError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        sys.exit("Error: this computer ran out of memory. Use fewer demand points or candidate sites.")


if __name__ == "__main__":
    main()
