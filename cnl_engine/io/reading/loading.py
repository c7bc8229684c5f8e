"""Put a file into a scenario."""

import warnings
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from cnl_engine.analysis.fitting.applying import fit_after_new_data
from cnl_engine.brief import shortened
from cnl_engine.errors import InputError
from cnl_engine.io.reading.changing_costs import with_fitting_costs, with_leg_table
from cnl_engine.io.reading.differences import Differences
from cnl_engine.io.reading.grids.raster_demand import LOAD_AGAIN, read_raster_demand
from cnl_engine.io.reading.interpreting.choices import Interpretation
from cnl_engine.io.reading.interpreting.layer_columns import LAYER_MEANINGS, STORE_KINDS
from cnl_engine.io.reading.interpreting.pair_columns import PAIR_MEANINGS
from cnl_engine.io.reading.interpreting.trip_columns import TRIP_MEANINGS
from cnl_engine.io.reading.joining import JoinReport
from cnl_engine.io.reading.layers import Reading, read_layers
from cnl_engine.io.reading.newer_file import newer_residents, with_newer_facilities
from cnl_engine.io.reading.options import ReadOptions
from cnl_engine.io.reading.pairs import read_pairs, travel_table, visit_table
from cnl_engine.io.reading.sales import with_usual_sales
from cnl_engine.io.reading.source import Source, Table
from cnl_engine.io.reading.tables import open_table, read_table
from cnl_engine.io.reading.trips import all_zones, read_leg, read_trips
from cnl_engine.scenario import Layer, Scenario
from cnl_engine.scenario.distance import Places
from cnl_engine.scenario.edits.kind_rows import with_residents
from cnl_engine.scenario.edits.matching import same_places
from cnl_engine.scenario.edits.size_units import first_size_unit, in_size_unit, size_unit
from cnl_engine.scenario.journeys import LEGS
from cnl_engine.scenario.layer import FACILITY_ROLES, ROLE_NAMES, ROLES, Role, counted, joined, listed

# In the order in which they must be loaded: tables of pairs are matched to the layers.
KINDS = ("demand", "trips", "facilities", "sites", "competitors", "existing", "travel", "utilities", *LEGS, "visits")
MEANINGS = LAYER_MEANINGS | PAIR_MEANINGS | {"trips": TRIP_MEANINGS} | dict.fromkeys(LEGS, PAIR_MEANINGS["travel"])
_BESIDE_OTHER_KINDS = {
    "demand": "The file replaces the residents. The {} stay.",
    "visits": "These count as the residents' visits. The {} have no part in a fit to them.",
}
# The raster behind a layer of demand, so that stores which are loaded later get their cells too.
_RASTERS: WeakKeyDictionary[Layer, tuple[Table, ReadOptions]] = WeakKeyDictionary()


class ReadingWarning(UserWarning):
    """The warning that something in a file was assumed or left out."""


@dataclass(frozen=True)
class Loaded:
    """What `load_file` gives: the new scenario, and how the file was understood."""

    scenario: Scenario
    columns: dict[str, str]  # the column that was taken for each meaning
    notes: list[str]  # all that was assumed or left out
    interpretation: Interpretation = field(default_factory=Interpretation)
    totals: str = ""  # such as "540 demand points, with a demand of 3,755,251"
    join: JoinReport | None = None
    consequences: tuple[str, ...] = ()  # what else changed in the scenario
    differences: Differences | None = None  # from the places that the scenario had, if the file updates a layer

    def __repr__(self) -> str:
        compared = [self.differences.summary()] if self.differences else []
        told = " ".join([f"{self.interpretation.source!r}: {self.totals}.", *compared, *self.notes, *self.consequences])
        return f"Loaded({shortened(told)})"


def load_file(
    scenario: Scenario, kind: str, source: Source | Table, options: ReadOptions | None = None, *, add: bool = False
) -> Loaded:
    """Put one file into a scenario, and say how it was read. The new scenario is the result's `scenario`.

    `kind` is what the file holds: "demand", "sites", "competitors", the own stores' "sales", or a further keyword of
    `read_scenario`. A file of places updates those that the scenario has, also where they were moved to another layer.
    `differences` then says what is new, moved, changed and gone, and `consequences` what follows from that. With `add`,
    a layer's rows or the visits join those that are there. A travel table for one layer (`options.role`) joins that of
    the others. Raises Question if the file can be read in several ways, and InputError if it cannot be used.

    A raster of demand is cut to the area of the stores, and cut anew when stores are loaded after it.
    """
    options = options or ReadOptions()
    if kind not in (*KINDS, "sales"):
        raise InputError(f"The kind of file must be one of {listed((*KINDS, 'sales'), 20)}, not {kind!r}.")
    if kind == "sales":
        table = read_table(source, options.sheet, options.encoding)
        after, name, notes = with_usual_sales(scenario, table, options)
        totals = f"the sales of {ROLE_NAMES['existing']}s"
        return _finished(scenario, kind, Loaded(after, {"sales": name}, notes, Interpretation(table.name), totals))
    return _finished(scenario, kind, _loaded(scenario, kind, source, options, add))


def load_layers(scenario: Scenario, kind: str, layers: dict[Role, Layer], options: ReadOptions) -> Loaded:
    """As `load_file`, for the rows of several files that were read already."""
    reading = Reading(layers, Interpretation(next(iter(layers.values())).source), [])
    return _finished(scenario, kind, _loaded(scenario, kind, reading, options, add=False))


def _finished(before: Scenario, kind: str, loaded: Loaded) -> Loaded:
    loaded = _with_raster_cut_anew(loaded) if kind in STORE_KINDS else loaded
    fit = fit_after_new_data(before, loaded.scenario)
    return replace(loaded, consequences=(*loaded.consequences, fit)) if fit else loaded


def loading_order(demand: Source | Table | None) -> tuple[str, ...]:
    """KINDS, but a raster comes after the stores that it is cut to. It is known as one once `open_table` has it."""
    if isinstance(demand, Table) and demand.raster is not None:
        return (*STORE_KINDS, *(kind for kind in KINDS if kind not in STORE_KINDS))
    return KINDS


def _loaded(scenario: Scenario, kind: str, source: Source | Table | Reading, options: ReadOptions, add: bool) -> Loaded:
    changes: dict[str, Any] = {}
    join = newer = None
    if isinstance(source, Reading) or kind in LAYER_MEANINGS:
        layers = source if isinstance(source, Reading) else read_places(scenario, kind, source, options)
        layers = _in_one_size_unit(layers, scenario, add)
        if add:
            return _added(scenario, layers)
        changes.update(layers.layers.items())
        interpretation, notes, join = layers.interpretation, layers.notes, layers.join
        totals = _totals(layers.layers)
    elif kind == "trips":
        if add:
            raise InputError("Give all trips in one file. Their zones are loaded as demand points.")
        zones = all_zones(scenario)
        trips = read_trips(source, zones, options)
        changes["demand"] = trips.layers["demand"]
        changes["zones"] = zones if len(zones) else None
        interpretation, notes = trips.interpretation, trips.notes
        totals = f"{counted(len(changes['demand']), 'pair')}, with {counted(changes['demand'].weights.sum(), 'trip')}"
    else:
        pairs = (
            read_leg(source, scenario, kind, options) if kind in LEGS else read_pairs(source, scenario, kind, options)
        )
        interpretation, notes = pairs.interpretation, pairs.notes
        if kind == "visits":
            visits = visit_table(pairs)
            totals = counted(visits["count"].sum(), "visit")
            changes["visits"] = pd.concat([scenario.visits if add else None, visits], ignore_index=True)
        else:
            travel = travel_table(pairs, "utility" if kind == "utilities" else "cost")
            totals = f"{counted(len(travel), 'trip')}, typically {np.median(travel.values):,.4g} {travel.unit}".strip()
            held = scenario.leg_tables.get(kind) if kind in LEGS else scenario.travel
            if options.role and held is not None and kind not in ("onward", "direct"):
                travel = held.without(options.role).joined(travel)
            changes |= with_leg_table(scenario, kind, travel) if kind in LEGS else {"travel": travel}
    parts = [kind] if kind in LEGS else list(changes)
    if kind == "demand" and len(scenario.demand) and not scenario.demand.are_trips:
        read = changes["demand"]
        changes, newer = newer_residents(scenario, read, options.gone)
        if read in _RASTERS:
            _RASTERS[changes["demand"]] = _RASTERS[read]
    if "demand" in changes:
        changes["demand"] = with_residents(scenario.demand, scenario.kinds, changes["demand"])
    changes, consequences = with_fitting_costs(scenario, changes)
    if scenario.kinds and (effect := _BESIDE_OTHER_KINDS.get(kind)):
        consequences.append(effect.format(joined(scenario.kinds.names)))
    if any(role in changes and len(scenario.layer(role)) for role in FACILITY_ROLES):
        file = {role: changes.pop(role) for role in FACILITY_ROLES if role in changes}
        newer = with_newer_facilities(scenario, file, options.gone, interpretation.columns.get("role"))
        scenario = newer.scenario
        totals = counted(sum(map(len, file.values())), "place") if newer.lists_both_sides else totals
    consequences += newer.consequences if newer else []
    scenario = scenario.replace(**changes)
    kept = {part: note for part, note in scenario.notes.items() if part not in parts}
    added = {parts[0]: " ".join(notes)} if notes else {}
    scenario = replace(scenario, notes=kept | added)
    compared = newer.differences if newer else None
    return Loaded(scenario, interpretation.columns, notes, interpretation, totals, join, tuple(consequences), compared)


def read_places(scenario: Scenario, kind: str, source: Source | Table, options: ReadOptions) -> Reading:
    if kind == "demand" and (source := open_table(source, options.sheet, options.encoding)).raster is not None:
        layers = [layer for role in FACILITY_ROLES if (layer := scenario.layer(role)).has_places]
        lon, lat = (np.concatenate([[], *(getattr(layer, axis) for layer in layers)]) for axis in ("lon", "lat"))
        reading = read_raster_demand(source, options, Places.of(lon, lat))
        _RASTERS[reading.layers["demand"]] = source, options
        return reading
    return read_layers(source, kind, options, scenario.demand)


def _with_raster_cut_anew(loaded: Loaded) -> Loaded:
    """After stores were loaded. A table of pairs goes by the demand's ids, which then must stay as they are."""
    scenario = loaded.scenario
    if LOAD_AGAIN not in scenario.notes.get("demand", ""):
        return loaded
    name = scenario.demand.source
    told = f"The demand was read from {name} before these places. If they lie elsewhere, load that raster again."
    if scenario.demand in _RASTERS and scenario.travel is None and scenario.visits is None:
        with suppress(InputError):  # the file is gone, or does not cover them
            again = _loaded(scenario, "demand", *_RASTERS[scenario.demand], add=False)
            scenario, told = again.scenario, f"{name} was cut to the stores again: {again.totals}."
    return replace(loaded, scenario=scenario, consequences=(*loaded.consequences, told))


def _totals(layers: dict[Role, Layer]) -> str:
    counts = ", ".join(counted(len(layer), ROLE_NAMES[role]) for role, layer in layers.items())
    demand = layers["demand"].demand if "demand" in layers else None
    return counts if demand is None else f"{counts}, with a demand of {demand.sum():,.10g}"


def _in_one_size_unit(reading: Reading, scenario: Scenario, add: bool) -> Reading:
    """That of the facilities that are there already, unless the file takes the place of them all."""
    own = first_size_unit(reading.layers.values())
    if all(size_unit(scenario.layer(role)) in (None, own) for role in FACILITY_ROLES) or own is None:
        return reading
    replaced = [role for role, new in reading.layers.items() if not add and not same_places(scenario.layer(role), new)]
    unit = first_size_unit(scenario.layer(role) for role in FACILITY_ROLES if role not in replaced)
    if unit is None or own == unit:
        return reading
    note = f"{reading.interpretation.source}: Its sizes were converted from {own.name} to {unit.name}, like the others."
    layers = {role: in_size_unit(layer, unit) for role, layer in reading.layers.items()}
    return replace(reading, layers=layers, notes=[*reading.notes, note])


def _added(scenario: Scenario, reading: Reading) -> Loaded:
    notes, before = list(reading.notes), scenario
    for role, layer in reading.layers.items():
        held, kind = scenario.layer(role), ROLE_NAMES[role]
        rows = np.array([held.position.get(id_, -1) for id_ in layer.ids])
        is_taken = rows >= 0
        is_same = is_taken.copy()
        is_same[is_taken] = (
            np.hypot(held.lon[rows[is_taken]] - layer.lon[is_taken], held.lat[rows[is_taken]] - layer.lat[is_taken])
            < 1e-6
        )
        if is_same.any():
            are, were = ("is", "was") if is_same.sum() == 1 else ("are", "were")
            same = counted(is_same.sum(), kind)
            notes.append(f"{layer.source}: {same} {are} there already, by id and place, and {were} left out.")
        if not is_same.all():
            scenario = scenario.add_rows(role, layer.subset(np.flatnonzero(~is_same)))
        if renamed := [
            id_ for id_ in scenario.layer(role).ids if id_ not in held.position and id_ not in layer.position
        ]:
            taken = f"{len(renamed):,} ids were taken by other {kind}s"
            taken = f"1 id was taken by another {kind}" if len(renamed) == 1 else taken
            notes.append(f"{layer.source}: {taken}, and became {listed(renamed, 3)}.")
    if scenario is before:
        raise InputError(f"{layer.source} adds nothing: all its rows are there already.")
    part = next(iter(reading.layers))
    kept: dict[str, str] = {role: before.notes[role] for role in reading.layers if role in before.notes}
    kept |= {part: " ".join([kept.get(part, ""), *notes]).strip()} if notes else {}
    scenario = replace(scenario, notes={**scenario.notes, **kept})
    return Loaded(
        scenario, reading.interpretation.columns, notes, reading.interpretation, _totals(reading.layers), reading.join
    )


def read_scenario(
    demand: Source | None, sites: Source | None = None, competitors: Source | None = None, **more: Any
) -> Scenario:
    """Make a scenario from files or data frames: `read_scenario("people.csv", "sites.geojson", "rivals.xlsx")`.

    Further keywords are `existing` (your own stores), `facilities` (all of them in one table, with a column of roles),
    `travel` (times or distances), `utilities` and `visits`. With `trips`, the demand holds their zones or is None, and
    `to_site`, `onward` and `direct` are tables of minutes.

    Each is a path, an Upload or a data frame, or a pair of one and its ReadOptions. The format and the columns are
    recognised, and what was assumed comes as a ReadingWarning. Raises Question if a file can be read in several ways.
    """
    given = {"demand": demand, "sites": sites, "competitors": competitors, **more}
    if unknown := given.keys() - set(KINDS):
        raise InputError(f"There is no kind of file {listed(unknown)}. Choose from {listed(KINDS, 20)}.")
    files = {kind: one if isinstance(one, tuple) else (one,) for kind, one in given.items() if one is not None}
    if "demand" in files:
        source, options = files["demand"][0], next(filter(None, files["demand"][1:]), ReadOptions())
        files["demand"] = open_table(source, options.sheet, options.encoding), options
    scenario = Scenario()
    for kind in loading_order(files.get("demand", (None,))[0]):
        if kind in files:
            loaded = load_file(scenario, kind, *files[kind])
            scenario = loaded.scenario
            _warn(loaded.notes)
    return scenario


def read_layer(source: Source, role: str, options: ReadOptions | None = None) -> Layer:
    """Read one file or data frame of places, to give to `Scenario.replace` or `Scenario.with_layer`.

    `role` is "demand", "sites", "competitors" or "existing". What was assumed comes as a ReadingWarning.
    """
    if role not in ROLES:
        raise InputError(f"The role must be one of {listed(ROLES)}, not {role!r}.")
    reading = read_places(Scenario(), role, source, options or ReadOptions())
    _warn(reading.notes)
    return next(iter(reading.layers.values()))


def _warn(notes: list[str]) -> None:
    for note in notes:
        warnings.warn(note, ReadingWarning, stacklevel=3)
