"""A raster as the demand points: which band, whether it is a density, and what the user must be told."""

import re
from dataclasses import replace

import geopandas as gpd
import numpy as np

from cnl_engine.errors import InputError
from cnl_engine.io.reading.grids.raster_cells import RasterCells, read_cells
from cnl_engine.io.reading.headers import chosen_column, chosen_columns
from cnl_engine.io.reading.interpreting.choices import CHOSEN, Answer, Choice, Interpretation, Question
from cnl_engine.io.reading.interpreting.layer_columns import LAYER_MEANINGS
from cnl_engine.io.reading.layers import Reading
from cnl_engine.io.reading.options import ReadOptions
from cnl_engine.io.reading.source import Table
from cnl_engine.io.reading.tables import explaining_damage
from cnl_engine.scenario.distance import Places
from cnl_engine.scenario.layer import WGS84, Columns, Layer, counted
from cnl_engine.scenario.units import header_words

MARGIN_KM = 25.0
MOST_POINTS = 100_000
LOAD_AGAIN = "If you add stores elsewhere, load it again."
# How each is written, and the factor that makes it an amount per km².
RASTER_UNITS = {
    "per cell": (r"\b(per (grid )?(cell|pixel)|counts?|ppp)\b", None),
    "per km2": (r"\b(km 2|sq ?km|square k(m|ilomet\w+)|qkm)\b", 1.0),
    "per ha": (r"\b(ha|hectares?|pph)\b", 100.0),
    "per mi2": (r"\b(mi 2|sq ?mi|square miles?)\b", 1 / 2.589988110336),
}
_DENSITY = r"dens|dichte|\bpd\b"


def read_raster_demand(table: Table, options: ReadOptions, stores: Places) -> Reading:
    """`table` is the raster as `open_table` gives it."""
    assert table.raster is not None
    if options.join is not None:
        raise InputError(f"{table.name} is a raster, so no table can be joined to it.")
    margin = MARGIN_KM if options.around is None else options.around
    if not margin > 0:
        raise InputError(f"{table.name}: the km around the stores must be above 0, not {margin:g} (option: around).")
    band = _band(table, options)
    unit = _unit(table, band.taken.label, options.from_unit)
    with explaining_damage(table.name):
        cells = read_cells(
            table.name,
            table.raster,
            MOST_POINTS,
            band=list(table.cells.columns).index(band.taken.label) + 1,
            near=stores,
            margin_km=margin,
            per_km2=RASTER_UNITS[unit.taken.label][1],
            crs=options.crs,
        )
    is_cut = bool(len(stores.lon)) and margin < np.inf
    if not len(cells.amounts):
        where = f" within {margin:g} km of a store. Check that it covers them (options: around, crs)" * is_cut
        raise InputError(f"{table.name} has no cell with a value above 0{where}.")
    notes = [*table.notes, *_notes(cells, unit.taken.label, margin if is_cut else None, bool(len(stores.lon)))]
    interpretation = Interpretation(table.name, (band, unit))
    return Reading({"demand": _layer(table.name, cells)}, interpretation, replace(table, notes=notes).named_notes)


def _band(table: Table, options: ReadOptions) -> Choice:
    bands = list(table.cells.columns)
    wanted = options.columns.get("demand") or (options.sheet if not table.parts else None)
    chosen_columns(table, dict.fromkeys(options.columns), LAYER_MEANINGS["demand"])
    if wanted and wanted.isdigit() and wanted not in bands and 0 < int(wanted) <= len(bands):
        wanted = bands[int(wanted) - 1]
    if len(bands) == 1 and not options.columns.get("demand"):
        return Choice("demand", Answer.column("demand", bands[0], "its only band"))
    if wanted:
        return Choice("demand", Answer.column("demand", chosen_column(table, wanted), CHOSEN))
    answers = tuple(Answer.column("demand", name, f"band {place}") for place, name in enumerate(bands, start=1))
    raise Question(f"{table.name}: it has {len(bands)} bands, and each could be the demand.", "demand", answers)


def _unit(table: Table, band: str, stated: str | None) -> Choice:
    def named_in(text: str) -> str | None:
        words = " ".join(header_words(text))
        return next((name for name, (form, _) in RASTER_UNITS.items() if re.search(form, words)), None)

    def answer(name: str, evidence: str) -> Answer:
        return Answer(name, evidence, {"from_unit": name})

    if stated:
        if (unit := named_in(f"per {stated}")) is None:
            known = ", ".join(f"'{name}'" for name in RASTER_UNITS)
            raise InputError(f"{table.name}: a raster's values can be {known}, not '{stated}' (option: from_unit).")
        return Choice("unit", answer(unit, CHOSEN))
    if unit := named_in(table.labels[band]):
        return Choice("unit", answer(unit, "the file names it"))
    # A name is only a hint: some files of counts are called densities, and 1km2 may be the size of a cell.
    about = " ".join(header_words(f"{table.name} {table.title} {band} {table.labels[band]}"))
    hinted = named_in(about)
    if not re.search(rf"{_DENSITY}|\bper (?!grid|cell|pixel)|\bpph\b", about) and named_in(band) in (None, "per cell"):
        return Choice("unit", answer("per cell", "nothing speaks of a density"))
    answers = {name: answer(name, "a density" if factor else "a count") for name, (_, factor) in RASTER_UNITS.items()}
    problem = f"{table.name}: its name or description speaks of a density, and it does not state its unit."
    raise Question(problem, "unit", tuple(answers.values()), answers[hinted or "per km2"])


def _notes(cells: RasterCells, unit: str, margin: float | None, has_stores: bool) -> list[str]:
    def length(km: float) -> str:
        return f"{km:,.3g} km" if km > 0.9995 else f"{1000 * km:.3g} m"

    notes = [f"Each of its cells with people is a demand point. They are about {length(cells.cell_km)} wide."]
    if cells.merged > 1:
        notes = [
            f"Its cells of about {length(cells.cell_km)} were summed {cells.merged} by {cells.merged}, to cells of "
            f"{length(cells.merged * cells.cell_km)}, so that there are at most {MOST_POINTS:,} demand points. "
            "The total is kept, and each point lies at the centre of its cell's people."
        ]
    if margin is not None:
        notes.append(f"Only cells within {margin:g} km of a site or store were read (option: around). {LOAD_AGAIN}")
    elif not has_stores:
        notes.append(f"All of it was read, since there are no stores yet to cut it to. {LOAD_AGAIN}")
    if RASTER_UNITS[unit][1]:
        notes.append(
            f"Its values were taken as a density {unit}, and multiplied by each cell's area (option: from_unit)."
        )
    if cells.negative:
        notes.append(f"Left out as missing values: {counted(cells.negative, 'cell')} below 0.")
    return [" ".join(notes)]


def _layer(name: str, cells: RasterCells) -> Layer:
    """An id says where its cell is, so it is the same however the raster was cut, and differs between tiles."""
    ids = [
        f"{'NS'[lat < 0]}{abs(lat):.6f}{'EW'[lon < 0]}{abs(lon):.6f}"
        for lon, lat in zip(cells.lon.tolist(), cells.lat.tolist(), strict=True)
    ]
    points = gpd.points_from_xy(cells.lon, cells.lat, crs=WGS84)
    table = gpd.GeoDataFrame({"id": ids, "population": cells.amounts}, geometry=points)
    return Layer.build(table, Columns(id="id", demand="population"), name, ids=ids)
