"""The options that say which market a command works on. Every command but `app` takes them."""

import functools
import inspect
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Annotated, Any

import typer

from cnl_engine.errors import InputError
from cnl_engine.io import SAMPLES
from cnl_engine.scenario import BUSINESSES
from cnl_engine.scenario.parameters.declared import PARAMETERS
from cnl_engine.solvers import METHODS


def _in(panel: str) -> Callable[..., Any]:
    return lambda text, *names: typer.Option(*names, help=text, rich_help_panel=panel, show_default=False)


_file, _read, _model, _rule = map(_in, ("Files", "Reading files", "Model", "Rules"))
_roads, _trips, _people = map(_in, ("Roads", "Trips", "Where the people are"))
_look, _close, _format, _money = map(_in, ("Where to look", "Close or move", "Formats", "Money"))
_years = _in("Over the years")

LIKELY_METRES = 100  # a halving distance of so many km

Method = Annotated[str, typer.Option(help=f"One of {', '.join(METHODS)}.")]
Gap = Annotated[float, typer.Option(help="Stop once no plan can gain more by over this fraction.")]
TimeLimit = Annotated[float | None, typer.Option(help="Seconds for each solve.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
SolveAnew = Annotated[bool, typer.Option("--solve", help="Take the best plan, and not the one saved in the file.")]
Workers = Annotated[int | None, typer.Option(help="Local processes; by default one a core.")]
Scheduler = Annotated[str | None, typer.Option(help="The address of a Dask scheduler, in place of local processes.")]
Many = list[str] | None
_FLAGS = {name: kind.flag for name, kind in PARAMETERS.items() if kind.flag}


@dataclass(frozen=True)
class MarketOptions:
    scenario: Annotated[str | None, typer.Argument(help="A saved scenario, or a sample's name after --sample.")] = None
    sample: Annotated[bool, _file(f"Use a sample: {', '.join(SAMPLES)}.", "--sample")] = False
    demand: Annotated[
        Path | None, _file("Where people live, and how many. With --trips, its zones.", "--demand", "--zones")
    ] = None
    more_demand: Annotated[
        Many,
        _file(
            "Workers or visitors, as workers=FILE. Add any of ,spending=600,halves-every=0.3,weight=0.25 for one of "
            "them. The reading flags know the file by that name. workers=none removes them."
        ),
    ] = None
    sites: Annotated[Path | None, _file("Candidate sites.")] = None
    competitors: Annotated[Path | None, _file("The other stores of the market.")] = None
    existing: Annotated[Path | None, _file("Your own open stores.")] = None
    own: Annotated[Many, _file("COLUMN=VALUE, as brand=Lidl: those competitors are your own stores.")] = None
    facilities: Annotated[Path | None, _file("All facilities in one table, with a role column.")] = None
    travel: Annotated[Many, _file("A table of travel costs: FILE, or LAYER=FILE once for each layer.")] = None
    utilities: Annotated[Many, _file("A table of ready-made utilities, as --travel.")] = None
    visits: Annotated[Path | None, _file("Observed visits, for calibrate.")] = None
    join: Annotated[Many, _file("A table to join to the demand by id, or LAYER=FILE for another, or for visits.")] = (
        None
    )
    save: Annotated[Path | None, _file("Save the scenario here, for the dashboard too.")] = None

    spread: Annotated[str | None, _people("Spread each area's people over it: auto, a width in km, or none.")] = None
    spread_by: Annotated[Path | None, _people("A finer layer to follow: blocks, a grid, a raster or buildings.")] = None
    study_area: Annotated[Many, _people("Polygons, or COLUMN=VALUE as district=Mitte, to plan inside; or none.")] = None

    roads: Annotated[Path | None, _roads("An OpenStreetMap extract (.osm.pbf), for drive times in place of km.")] = None
    mode: Annotated[str | None, _roads("car, bike or walk; by default car.")] = None
    speed_factor: Annotated[float | None, _roads("On every speed, as 0.7 for traffic.")] = None
    road_distance: Annotated[float | None, _roads("The most km from a place to its road; by default 1.")] = None

    trips: Annotated[Path | None, _trips("Origins, destinations and numbers of trips, as the demand.")] = None
    to_site: Annotated[str | None, _trips("The leg to a site: km/h on straight lines, roads, or a table.")] = None
    onward: Annotated[str | None, _trips("The leg from the site to the destination, likewise.")] = None
    direct: Annotated[str | None, _trips("The trip without a site, likewise.")] = None
    go_directly: Annotated[bool | None, _trips("Whether that competes.", "--go-directly/--must-stop")] = None
    detour: Annotated[bool | None, _trips("Count only the detour, as for fuel or charging.")] = None
    wait: Annotated[Many, _trips("Minutes at a site: a column or none, and a number for those without.")] = None
    fee: Annotated[Many, _trips("At a site, likewise.")] = None
    direct_wait: Annotated[float | None, _trips("Minutes that going directly takes more, as to park.")] = None
    direct_fee: Annotated[float | None, _trips("Of going directly.")] = None
    hour_worth: Annotated[float | None, _trips("What a traveller would pay to save an hour.")] = None

    column: Annotated[Many, _read("FILE.MEANING=COLUMN, as demand.lat=Breite; no COLUMN for none.")] = None
    crs: Annotated[Many, _read("The coordinate system, as EPSG:25833 or sites=EPSG:25833.")] = None
    sheet: Annotated[Many, _read("The sheet, layer, KML folder or file in a zip, as demand=Zones.")] = None
    encoding: Annotated[Many, _read("The text encoding, as cp1250 or sites=cp1250.")] = None
    decimal: Annotated[Many, _read("The decimal mark, where 1,234 is ambiguous.")] = None
    missing: Annotated[Many, _read("The value of a demand or size that is blank or -1, as demand=0.")] = None
    missing_code: Annotated[Many, _read("A cell that means no value, as demand=-5; repeat for more.")] = None
    skip_bad_rows: Annotated[bool, _read("Leave out rows without a usable place or value.", "--skip-bad-rows")] = False
    unit: Annotated[str | None, _read("The unit that trips and decay count in; m is converted to km.")] = None
    from_unit: Annotated[Many, _read("What a file's values are in, as travel=seconds, sites=sqft or demand=km2.")] = (
        None
    )
    gone: Annotated[Many, _read("The places that a newer file lacks: keep or remove, as sites=keep.")] = None
    count_from: Annotated[Many, _read("Where a table's row numbers start, as travel=0.")] = None
    cell_size: Annotated[Many, _read("Metres, of a grid that gives its cells' corners, as demand=100.")] = None
    around: Annotated[float | None, _read("Km around the stores that a raster is cut to; by default 25.")] = None
    set_column: Annotated[Many, _read("LAYER.COLUMN=VALUE for a whole layer, as sites.format=discounter.", "--set")] = (
        None
    )

    # By kind. Each declared parameter with a flag has an option here.
    parameters: Mapping[str, float] = field(default_factory=dict)
    business: Annotated[str | None, _model(f"Assumed starting values for: {', '.join(BUSINESSES)}.")] = None
    halves_every: Annotated[
        float | None, _model("How many km halve a store's appeal, as 0.7 for 700 m. By road, minutes.")
    ] = None
    tenth_at: Annotated[
        float | None, _model("How many km leave a tenth of it, for a fall that slows down. By road, minutes.")
    ] = None
    elsewhere: Annotated[
        str | None, _model("The part of today's spending that goes to none of the stores, as 30%; or none.")
    ] = None
    spending_by: Annotated[
        Many,
        _model("COLUMN:POWER of the demand that spending rises with, as income:0.5. income:none or none takes out."),
    ] = None
    local_factor: Annotated[
        bool, _model("Whether to keep a fit's local factor on spending.", "--local-factor/--no-local-factor")
    ] = True
    attribute: Annotated[
        Many,
        _model(
            "A further column of appeal: parking, parking/100:1.2 or brand=Aldi:1.3. A column of text, as format, "
            "gives each value a factor.",
            "--attribute",
            "--trait",
        ),
    ] = None
    form: Annotated[str | None, _model("exponential, or power as in Huff's model.")] = None
    nests: Annotated[
        Many,
        _model(
            "Group similar stores by a column, which the sites need too (--set sites.format=discounter). "
            "In format=0.4, a lower number (sigma) means more alike."
        ),
    ] = None
    segment: Annotated[Many, _model("NAME=DECAY for a customer segment, or NAME:NEST=SIGMA.")] = None
    convention: Annotated[str | None, _model("paper or biogeme.")] = None
    separate: Annotated[bool | None, _model("Competitors in nests of their own.", "--separate/--shared")] = None

    open_sites: Annotated[int | None, _rule("The most sites to open.", "--open")] = None
    require: Annotated[Many, _rule("A site's id; repeat for more.")] = None
    forbid: Annotated[Many, _rule("A site's id; repeat for more.")] = None
    budget: Annotated[float | None, _rule("The most that the new sites may cost.")] = None
    min_distance: Annotated[float | None, _rule("Km between new sites.")] = None
    apart_from_existing: Annotated[bool | None, _rule("Keep that distance from own stores too.")] = None
    max_impact: Annotated[
        Many, _rule("The most of its demand that an own store may lose, as 10%; a column of the stores; both; or none.")
    ] = None
    quota: Annotated[Many, _rule("COLUMN:MIN:MAX or COLUMN=GROUP:MIN:MAX; 'nest' as COLUMN means nests.")] = None

    generate: Annotated[str | None, _look("Add candidates: anywhere, peaks, hexagons, grid or demand.")] = None
    peaks: Annotated[int, _look("The most peaks; by default 100.")] = 100
    store_size: Annotated[float | None, _look("Of the new store; by default that of your stores.")] = None
    store_format: Annotated[Many, _look("A listed format, or a nest; by default those of your stores.")] = None
    spacing: Annotated[float | None, _look("Km between places.")] = None
    near: Annotated[float | None, _look("Km from demand beyond which land is empty.")] = None
    within: Annotated[Path | None, _look("Polygons to stay inside.")] = None

    close: Annotated[str | None, _close("How many own stores close: 5, MIN:MAX as 0:5, or any.")] = None
    move: Annotated[int | None, _close("Move up to so many stores, in place of --open.")] = None
    closable: Annotated[Many, _close("The id of a store that may close; by default all may.")] = None
    keep: Annotated[Many, _close("The id of a store that must stay.")] = None

    formats: Annotated[
        Many, _format("As Large:size=1500,cost=4e6,nest=discounter; also yearly_cost, enlarging_cost.", "--format")
    ] = None
    site_formats: Annotated[Many, _format("ID=FORMAT,FORMAT: all that this site can take.")] = None
    enlarge: Annotated[Many, _format("FORMAT to offer it to each smaller own store, or ID=FORMAT.")] = None

    spending: Annotated[str | None, _money("A year, for each unit of demand: a number or a column.")] = None
    margin: Annotated[str | None, _money("The part of revenue that is left, as 25% or 0.25.")] = None
    yearly_cost: Annotated[Many, _money("Of a site or store: a column, a number for those without, or both.")] = None
    investment: Annotated[float | None, _money("For a site without a cost.")] = None
    years: Annotated[
        float | None,
        _money("Let profit bear each investment, spread over these years. With --discount, those that count."),
    ] = None
    currency: Annotated[str | None, _money("As EUR.")] = None
    profit: Annotated[bool | None, _money("Maximise profit; without --open, with any number of sites.")] = None

    year: Annotated[str | None, _years("Plan for the market of this year, as 2030; or today.")] = None
    growth: Annotated[str | None, _years("Of the demand each year, as 2%; a column of such rates; or none.")] = None
    counted_in: Annotated[int | None, _years("The year of the demand's figures; by default this one.")] = None
    discount: Annotated[str | None, _years("A year, as 8%, for the net present value over --years; or none.")] = None
    ramp_up: Annotated[str | None, _years("The part of its sales that a new store makes at first, as 60%,85%.")] = None
    closing_cost: Annotated[float | None, _years("Paid once for each store that a plan closes.")] = None
    end_value: Annotated[str | None, _years("The part of an investment that is left at the end, as 30%.")] = None
    roll_out: Annotated[str | None, _years("The most new sites in each year, as 2028=2,2029=3; or none.")] = None
    yearly_budget: Annotated[str | None, _years("A roll-out's investment in each year, as 2028=4e6,2029=6e6.")] = None

    @property
    def decay(self) -> float | None:
        return self.parameters.get("decay")

    @property
    def offset(self) -> float | None:
        return self.parameters.get("decay_offset")

    @property
    def cutoff(self) -> float | None:
        return self.parameters.get("cutoff")


def given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def number(flag: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{flag} needs a number, not '{text}'.") from None


def fraction(flag: str, text: str, if_all: str) -> float:
    """Of "25%" or "0.25". `if_all` says what a plain 1 or more would do."""
    value = number(flag, text.removesuffix("%"))
    if value >= 1 and not text.endswith("%"):
        raise InputError(f"{flag} {text} would {if_all} or more. For a percentage write {text}%.")
    return value / 100 if text.endswith("%") else value


def number_or_text(text: str) -> float | str:
    return float(text) if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", text, re.IGNORECASE) else text


def file_of(options: MarketOptions, kind: str) -> Path | list[str] | None:
    """What was given for a kind of file. A leg may be a speed or the roads instead."""
    value = getattr(options, kind)
    if isinstance(value, str):
        return None if value == "roads" or isinstance(number_or_text(value), float) else Path(value)
    return value


def market_flags() -> Iterator[inspect.Parameter]:
    """One for each field of MarketOptions, and for each declared parameter with a flag."""
    for option in inspect.signature(MarketOptions).parameters.values():
        if option.name != "parameters":
            yield option
            continue
        for name, flag in _FLAGS.items():
            annotation = Annotated[float | None, _model(flag.help, *flag.names.split())]
            yield option.replace(name=name, default=None, annotation=annotation)


def with_market_options(command: Callable[..., None]) -> Callable[..., None]:
    """Turn a command's first parameter, a MarketOptions, into one command-line option for each field."""
    names = [entry.name for entry in fields(MarketOptions) if entry.name != "parameters"]

    @functools.wraps(command)
    def run(**typed: Any) -> None:
        numbers = given(**{name: typed.pop(name) for name in _FLAGS})
        command(MarketOptions(**{name: typed.pop(name) for name in names}, parameters=numbers), **typed)

    parameters = [*market_flags(), *list(inspect.signature(command).parameters.values())[1:]]
    vars(run)["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
