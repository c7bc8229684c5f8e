"""Put a file into a scenario."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

from cnl_engine.errors import InputError
from cnl_engine.io.reading.layers import LAYER_MEANINGS, ReadOptions, read_layers
from cnl_engine.io.reading.pairs import PAIR_MEANINGS, read_pairs, travel_table, visit_table
from cnl_engine.io.reading.source import Source, Table
from cnl_engine.scenario import Layer, Scenario
from cnl_engine.scenario.layer import ROLES, listed

# In the order in which they must be loaded: tables of pairs are matched to the layers.
KINDS = ("demand", "facilities", "sites", "competitors", "existing", "travel", "utilities", "visits")
MEANINGS = LAYER_MEANINGS | PAIR_MEANINGS


class ReadingWarning(UserWarning):
    """Something in a file was assumed or left out."""


@dataclass(frozen=True)
class Loaded:
    scenario: Scenario
    columns: dict[str, str]  # the column that was taken for each meaning
    notes: list[str]  # all that was assumed or left out


def load_file(scenario: Scenario, kind: str, source: Source | Table, options: ReadOptions | None = None) -> Loaded:
    """The scenario with this file in it. A travel table for one layer (`options.role`) joins that of the others."""
    options = options or ReadOptions()
    if kind not in KINDS:
        raise InputError(f"The kind of file must be one of {listed(KINDS, 9)}, not {kind!r}.")
    changes: dict[str, Any] = {}
    if kind in LAYER_MEANINGS:
        layers = read_layers(source, kind, options, scenario.demand)
        changes.update(layers.layers.items())
        columns, notes = layers.columns, layers.notes
    else:
        pairs = read_pairs(source, scenario, kind, options)
        columns, notes = pairs.columns, pairs.notes
        if kind == "visits":
            changes["visits"] = visit_table(pairs)
        else:
            travel = travel_table(pairs, "cost" if kind == "travel" else "utility", options.unit)
            if options.role and scenario.travel is not None:
                travel = scenario.travel.without(options.role).joined(travel)
            changes["travel"] = travel
    scenario = scenario.replace(**changes)
    kept = {part: note for part, note in scenario.notes.items() if part not in changes}
    added = {next(iter(changes)): " ".join(notes)} if notes else {}
    return Loaded(replace(scenario, notes=kept | added), columns, notes)


def read_scenario(
    demand: Source, sites: Source | None = None, competitors: Source | None = None, **more: Any
) -> Scenario:
    """A scenario from files or data frames: also `existing`, `facilities`, `travel`, `utilities` and `visits`.

    Each is a source, or a pair of a source and its ReadOptions. What was assumed is raised as a ReadingWarning.
    """
    given = {"demand": demand, "sites": sites, "competitors": competitors, **more}
    if unknown := given.keys() - set(KINDS):
        raise InputError(f"There is no kind of file {listed(unknown)}. Choose from {listed(KINDS, 9)}.")
    scenario = Scenario()
    for kind in KINDS:
        if (entry := given.get(kind)) is not None:
            loaded = load_file(scenario, kind, *(entry if isinstance(entry, tuple) else (entry,)))
            scenario = loaded.scenario
            _warn(loaded.notes)
    return scenario


def read_layer(source: Source, role: str, options: ReadOptions | None = None) -> Layer:
    """One layer: demand, sites, competitors or existing."""
    if role not in ROLES:
        raise InputError(f"The role must be one of {listed(ROLES)}, not {role!r}.")
    reading = read_layers(source, role, options)
    _warn(reading.notes)
    return next(iter(reading.layers.values()))


def _warn(notes: list[str]) -> None:
    for note in notes:
        warnings.warn(note, ReadingWarning, stacklevel=3)
