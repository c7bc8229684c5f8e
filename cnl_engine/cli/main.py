"""The commands, and how their errors end: a message and an exit code, never a traceback for bad input."""

import sys

import typer

from cnl_engine.cli import calibrating, dashboard, explaining, planning, roads, scouting, solving
from cnl_engine.errors import InputError, SolverError

commands = typer.Typer(
    help="Provably best sites against competitors, under the cross-nested logit model.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
commands.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})(dashboard.app)
for command in (
    solving.solve,
    explaining.explain,
    explaining.report,
    solving.compare,
    scouting.white_space,
    planning.curve,
    planning.alternatives,
    planning.sweep,
    calibrating.calibrate,
    roads.travel,
    roads.areas,
    roads.places,
):
    commands.command()(command)


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a name that the console cannot show must not lose a plan
    try:
        commands(arguments, prog_name="cnl-planner")
    except (InputError, SolverError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        sys.exit("Error: this computer ran out of memory. Use fewer demand points or candidate sites.")


if __name__ == "__main__":
    main()
