"""`cnl-planner travel`, `areas` and `places`: what an OpenStreetMap extract gives."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from cnl_engine.analysis import time_areas
from cnl_engine.analysis.contract import records
from cnl_engine.cli.display import print_frame, print_json, print_table, showing_progress
from cnl_engine.cli.inputs import build_scenario, check_output
from cnl_engine.cli.options import AsJson, MarketOptions, number, with_market_options
from cnl_engine.errors import InputError
from cnl_engine.files import write_atomically
from cnl_engine.io.export.places import checked_place_suffix, export_places
from cnl_engine.io.export.travel import travel_csv
from cnl_engine.roads import CREDIT, read_places
from cnl_engine.scenario import Facility, Scenario
from cnl_engine.scenario.layer import listed


@with_market_options
def travel(options: MarketOptions, out: Annotated[Path | None, typer.Option(help="The CSV file.")] = None) -> None:
    """Write the minutes by road from each demand point to each facility, as origin,destination,minutes."""
    if out is None or out.suffix.lower() != ".csv":
        raise InputError("Say where to write the table, for example --out minutes.csv.")
    check_output(out, options)
    with showing_progress() as display:
        scenario, count = build_scenario(options, display, needs_count=False), 0
        if scenario.cost_unit != "min" or scenario.travel is not None:
            raise InputError("Give --roads: an OpenStreetMap extract (.osm.pbf) of the region.")
        if not (pairs := len(scenario.demand) * len(scenario.facilities)):
            raise InputError("Give --demand and --sites: the places to measure from and to.")
        for warning in scenario.derived.road_warnings:
            display.say(f"Warning: {warning}")

        def pieces() -> Iterator[bytes | memoryview]:
            nonlocal count
            for piece, trips in travel_csv(scenario):
                display.step(f"Writing {out}", (count := count + trips) / pairs)
                yield piece

        write_atomically(out, pieces())
    why = "cannot be made" if scenario.utility.cutoff is None else "cannot be made or are past the cut-off"
    print(f"Wrote {count:,} trips to {out}." + (f" The other {pairs - count:,} {why}." if count < pairs else ""))


@with_market_options
def areas(
    options: MarketOptions,
    site: Annotated[list[str] | None, typer.Option(help="A facility's id; by default the saved plan's sites.")] = None,
    minutes: Annotated[str, typer.Option(help="Parted by commas.")] = "5,10,15",
    out: Annotated[Path | None, typer.Option(help="Write the areas: .geojson, .kml, .gpkg, .xlsx or .csv.")] = None,
    as_json: AsJson = False,
) -> None:
    """Show the demand within so many minutes of a site, and write those areas."""
    limits = [number("--minutes", text) for text in minutes.split(",")]
    if out is not None:
        checked_place_suffix(out.suffix)
        check_output(out, options)
    with showing_progress() as display:
        scenario = build_scenario(options, display, needs_count=False)
        if not (wanted := [_facility(scenario, id_) for id_ in site or scenario.solved.plan]):
            raise InputError("Say round which place, for example --site C01.")
        for warning in scenario.derived.road_warnings:
            display.say(f"Warning: {warning}")
        display.step("Drawing the areas")
        table = time_areas(scenario, wanted, limits)
    figures = table[["id", "name", "minutes", "demand", "demand_points"]]
    if as_json:
        print_json({"areas": records(figures), "credit": CREDIT})
    else:
        print_frame(figures.rename(columns=lambda name: name.replace("_", " ").capitalize()))
    if out is not None:
        write_atomically(out, export_places(table, out.suffix))


def _facility(scenario: Scenario, id_: str) -> Facility:
    """A candidate before an own store, and that before a competitor."""
    if (found := next((one for one in scenario.facilities if one.id == id_), None)) is None:
        raise InputError(f"No facility has the id '{id_}'. There are {listed(one.id for one in scenario.facilities)}.")
    return found


def places(
    roads: Annotated[Path, typer.Option(help="An OpenStreetMap extract (.osm.pbf).")],
    kind: Annotated[list[str] | None, typer.Option(help="As supermarket; repeat for more. None lists them.")] = None,
    out: Annotated[Path | None, typer.Option(help="Write the places: .geojson, .kml, .gpkg, .xlsx or .csv.")] = None,
) -> None:
    """List or write the shops, clinics and stations of an extract."""
    if out is not None:
        checked_place_suffix(out.suffix)
        check_output(out, MarketOptions(roads=roads))
    with showing_progress() as display:
        display.step(f"Reading {roads}")
        table = read_places(roads, kind)
    if out is not None:
        write_atomically(out, export_places(table, out.suffix))
    if kind and out is None:
        print_frame(table[["id", "name", "brand", "kind"]])
    else:
        print_table(["Kind", "Places"], ([name, f"{count:,}"] for name, count in table["kind"].value_counts().items()))
    print(CREDIT)
