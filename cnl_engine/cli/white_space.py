"""`cnl-planner white-space`"""

from pathlib import Path
from typing import Annotated

import typer

from cnl_engine.analysis import (
    Controls,
    FindWhiteSpace,
)
from cnl_engine.cli.asking import scenario_for
from cnl_engine.cli.display import print_json, print_rows, showing_progress
from cnl_engine.cli.inputs import check_output
from cnl_engine.cli.options import AsJson, MarketOptions, with_market_options
from cnl_engine.files import write_atomically
from cnl_engine.io.export.places import checked_place_suffix, export_places


@with_market_options
def white_space(
    options: MarketOptions,
    out: Annotated[Path | None, typer.Option(help="Write every place: .geojson, .kml, .gpkg, .xlsx or .csv.")] = None,
    as_json: AsJson = False,
) -> None:
    """Show where one new store would gain the most. It needs no candidate sites."""
    if out is not None:
        checked_place_suffix(out.suffix)
        check_output(out, options)
    with showing_progress() as display:
        scenario = scenario_for(FindWhiteSpace(), options, display, Controls())
        space = display.run(FindWhiteSpace(), scenario, Controls())
        for warning in (*space.notes, *(warning.message for warning in scenario.mendable_warnings())):
            display.say(f"Warning: {warning}")
    if as_json:
        print_json(space.as_json(options.peaks))
    else:
        print(f"The best peaks among {len(space.lon):,} places, {space.spacing:g} km apart:")
        print_rows(space.rows(options.peaks))
    if out is not None:
        write_atomically(out, export_places(space.table(), out.suffix))
