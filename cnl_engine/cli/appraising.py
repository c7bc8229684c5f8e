"""`cnl-planner appraise`"""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from cnl_engine.analysis import Appraisal, AppraisePlots, Controls, with_plot_at, with_plots, with_plots_together
from cnl_engine.cli.asking import scenario_for
from cnl_engine.cli.display import Display, print_frame, print_json, showing_progress
from cnl_engine.cli.files import errors_with_flags, read_options, with_flags
from cnl_engine.cli.inputs import check_output
from cnl_engine.cli.options import AsJson, Many, MarketOptions, given, number, with_market_options
from cnl_engine.errors import InputError
from cnl_engine.files import write_atomically
from cnl_engine.io import appraisal_page, save_scenario
from cnl_engine.io.reading.plots import read_plots
from cnl_engine.scenario import Layer, Scenario
from cnl_engine.scenario.layer import counted

_KIND = "plots"  # the reading flags know the file by this name
_READING_FLAGS = ("column", "crs", "sheet", "encoding", "decimal", "missing", "missing_code", "from_unit")


@with_market_options
def appraise(
    options: MarketOptions,
    plots: Annotated[Path | None, typer.Option(help="A list of plots, laid out as a file of candidate sites.")] = None,
    at: Annotated[Many, typer.Option(help='A plot, as "52.52, 13.40" or a link to a map; repeat for more.')] = None,
    together: Annotated[Many, typer.Option(help="The ids of plots that are built together, as A,B; or all.")] = None,
    rival: Annotated[
        str | None, typer.Option(help="The brand that may open nearby; by default the largest there.")
    ] = None,
    rings: Annotated[str | None, typer.Option(help="Km to count people within, as 1,3,5. By road, minutes.")] = None,
    out: Annotated[Path | None, typer.Option(help="Write one printable page for each plot: .html.")] = None,
    as_json: AsJson = False,
) -> None:
    """Value each plot on offer alone, with one printable page for each. It needs no candidates and no solve."""
    _check_outputs(options, plots, out)
    settings = given(rival=rival, rings=rings and tuple(number("--rings", ring) for ring in rings.split(",")))
    with showing_progress() as display:
        listed = _read(plots, options, display) if plots else None
        scenario = _market(options, listed, display)
        scenario = with_plots(scenario, listed) if plots or at else scenario
        for place in at or ():
            scenario = with_plot_at(scenario, place)
        if not scenario.plots:
            raise InputError('Give the plots: --plots FILE, or --at "52.52, 13.40".')
        if together:
            groups = (scenario.plots.ids if text == "all" else _ids(text) for text in together)
            scenario = with_plots_together(scenario, *groups)
        scenario = scenario.replace(plot_settings=replace(scenario.plot_settings, **settings))
        found = display.run(AppraisePlots(), scenario, Controls())
        for warning in scenario.mendable_warnings():
            display.say(f"Warning: {warning.message}")
    if options.save:
        save_scenario(scenario, options.save)
    if out is not None:
        write_atomically(out, appraisal_page(found))
    print_json(found.as_json()) if as_json else _print(found)


def _check_outputs(options: MarketOptions, plots: Path | None, out: Path | None) -> None:
    if out is not None and out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out {out} must end in .html. Print that page for a PDF, or add --json for the figures.")
    for path in filter(None, (out, options.save)):
        check_output(path, options)
        if plots and path.resolve() == plots.resolve():
            raise InputError(f"Writing {path} would overwrite an input file. Choose another name.")


def _read(path: Path, options: MarketOptions, display: Display) -> Layer:
    with errors_with_flags(_KIND):
        reading = read_plots(path, read_options(options, _KIND))
    layer, summary = reading.layers["sites"], reading.interpretation.summary()
    display.say(f"Read plots from {path}: {f'{summary}. ' if summary else ''}That is {counted(len(layer), 'plot')}.")
    for note in reading.notes:
        display.say(f"Note: {with_flags(note, _KIND)}")
    return layer


def _market(options: MarketOptions, plots: Layer | None, display: Display) -> Scenario:
    """Less the flags about the plots. Their column of yearly costs may be one that no other file has."""
    changes: dict[str, Any] = {
        name: [text for text in getattr(options, name) or () if not (plots and text.startswith(("plots=", "plots.")))]
        for name in _READING_FLAGS
    }
    column = next((text for text in options.yearly_cost or () if plots and plots.column_like(text)), None)
    changes["yearly_cost"] = [text for text in options.yearly_cost or () if text != column]
    scenario = scenario_for(AppraisePlots(), replace(options, save=None, **changes), display, Controls())
    return scenario.replace(money=replace(scenario.money, yearly_cost_column=column)) if column else scenario


def _ids(text: str) -> list[str]:
    if len(ids := [id_.strip() for id_ in text.split(",")]) < 2:
        raise InputError(f"--together {text} must name at least two plots, as A,B; or all.")
    return ids


def _print(found: Appraisal) -> None:
    for table in found.side_by_side():
        print_frame(table)
        print()
    for line in found.lines():
        print(line)
