"""`cnl-planner white-space`"""

from pathlib import Path
from typing import Annotated

import typer

from cnl_engine.analysis.outcome.change_tables import with_headers
from cnl_engine.cli.decisions import white_space_of
from cnl_engine.cli.display import print_frame, print_json, records, showing_progress
from cnl_engine.cli.inputs import build_scenario, check_output
from cnl_engine.cli.options import AsJson, MarketOptions, with_market_options
from cnl_engine.files import write_atomically
from cnl_engine.io.export.places import checked_place_suffix, export_places


@with_market_options
def white_space(
    options: MarketOptions,
    out: Annotated[Path | None, typer.Option(help="Write every place: .geojson, .gpkg, .xlsx or .csv.")] = None,
    as_json: AsJson = False,
) -> None:
    """Show where one new store would gain the most. It needs no candidate sites."""
    if out is not None:
        checked_place_suffix(out.suffix)
        check_output(out, options)
    with showing_progress() as display:
        scenario = build_scenario(options, display, needs_count=False, to_solve=False)
        space = white_space_of(scenario, display)
        for warning in (*space.notes, *(warning.message for warning in scenario.mendable_warnings())):
            display.say(f"Warning: {warning}")
    peaks = space.table().drop(columns="geometry").iloc[space.peaks(options.peaks)]
    if as_json:
        print_json({"places": len(space.lon), "spacing": space.spacing, "peaks": records(peaks)})
    else:
        print(f"The best peaks among {len(space.lon):,} places, {space.spacing:g} km apart:")
        shown = with_headers(peaks, scenario.money)
        shown.insert(0, "Lat, lon", [f"{lat:.5f}, {lon:.5f}" for lat, lon in zip(peaks.lat, peaks.lon, strict=True)])
        print_frame(shown)
    if out is not None:
        write_atomically(out, export_places(space.table(), out.suffix))
