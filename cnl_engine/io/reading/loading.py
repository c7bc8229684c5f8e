"""Put a file into a scenario."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from cnl_engine.errors import InputError
from cnl_engine.io.reading.layers import LAYER_MEANINGS, Reading, ReadOptions, read_layers
from cnl_engine.io.reading.pairs import PAIR_MEANINGS, read_pairs, travel_table, visit_table
from cnl_engine.io.reading.source import Source, Table
from cnl_engine.scenario import Layer, Scenario
from cnl_engine.scenario.layer import ROLE_NAMES, ROLES, listed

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


def load_file(
    scenario: Scenario, kind: str, source: Source | Table, options: ReadOptions | None = None, *, add: bool = False
) -> Loaded:
    """The scenario with this file in it. A travel table for one layer (`options.role`) joins that of the others.

    With `add`, a layer's rows or the visits join those that are there, in place of replacing them.
    """
    options = options or ReadOptions()
    if kind not in KINDS:
        raise InputError(f"The kind of file must be one of {listed(KINDS, 9)}, not {kind!r}.")
    changes: dict[str, Any] = {}
    if kind in LAYER_MEANINGS:
        layers = read_layers(source, kind, options, scenario.demand)
        if add:
            return _added(scenario, layers)
        changes.update(layers.layers.items())
        columns, notes = layers.columns, layers.notes
    else:
        pairs = read_pairs(source, scenario, kind, options)
        columns, notes = pairs.columns, pairs.notes
        if kind == "visits":
            changes["visits"] = pd.concat([scenario.visits if add else None, visit_table(pairs)], ignore_index=True)
        else:
            travel = travel_table(pairs, "cost" if kind == "travel" else "utility", options.unit)
            if options.role and scenario.travel is not None:
                travel = scenario.travel.without(options.role).joined(travel)
            changes["travel"] = travel
    scenario = scenario.replace(**changes)
    kept = {part: note for part, note in scenario.notes.items() if part not in changes}
    added = {next(iter(changes)): " ".join(notes)} if notes else {}
    return Loaded(replace(scenario, notes=kept | added), columns, notes)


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
            notes.append(
                f"{layer.source}: {is_same.sum():,} {kind}s are there already, by id and place, and were left out."
            )
        if not is_same.all():
            scenario = scenario.add_rows(role, layer.subset(np.flatnonzero(~is_same)))
        if renamed := [id_ for id_ in scenario.layer(role).ids[len(held) :] if id_ not in layer.position]:
            notes.append(
                f"{layer.source}: {len(renamed):,} ids were taken by other {kind}s, and became {listed(renamed, 3)}."
            )
    if scenario is before:
        raise InputError(f"{layer.source} adds nothing: all its rows are there already.")
    part = next(iter(reading.layers))
    kept: dict[str, str] = {role: before.notes[role] for role in reading.layers if role in before.notes}
    kept |= {part: " ".join([kept.get(part, ""), *notes]).strip()} if notes else {}
    return Loaded(replace(scenario, notes={**scenario.notes, **kept}), reading.columns, notes)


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
