"""A further file of demand, such as workers or visitors."""

import math
from dataclasses import replace

from cnl_engine.errors import InputError
from cnl_engine.io.reading.loading import Loaded, read_places
from cnl_engine.io.reading.options import ReadOptions
from cnl_engine.io.reading.source import Source, Table
from cnl_engine.io.reading.tables import open_table
from cnl_engine.scenario import Layer, Scenario
from cnl_engine.scenario.edits.kinds import why_no_more_kinds
from cnl_engine.scenario.layer import counted, label_key


def load_customers(scenario: Scenario, name: str, source: Source | Table, options: ReadOptions | None = None) -> Loaded:
    """As `load_file`, for `Scenario.with_customers`. A column that is called `name` is taken as their number."""
    if reason := why_no_more_kinds(scenario):
        raise InputError(reason)
    options = options or ReadOptions()
    table = open_table(source, options.sheet, options.encoding)
    tables = [one for one in (table, options.join) if isinstance(one, Table) and one.raster is None]
    if named := [column for one in tables for column in one.cells.columns if label_key(column) == label_key(name)]:
        options = replace(options, columns={"demand": named[0], **options.columns})
    reading = read_places(scenario, "demand", table, options)
    people = reading.layers["demand"]
    notes = [*reading.notes, *_doubts(scenario.demand, name, people)]
    replaced = [f"These take the place of the {held.name}."] if (held := scenario.kinds.named(name)) else []
    totals = f"{people.weights.sum():,.0f} {name} at {counted(len(people), 'place')}"
    understood = reading.interpretation
    added = scenario.with_customers(name, people)
    added = replace(added, notes={**added.notes, added.kinds.names[-1]: " ".join(notes)}) if notes else added
    return Loaded(added, understood.columns, notes, understood, totals, reading.join, tuple(replaced))


def _doubts(demand: Layer, name: str, people: Layer) -> list[str]:
    doubts = {
        f"Each row counts as one of the {name}, since no column gives their number (option: demand).": (
            people.demand is None
        ),
        f"These are the residents' own numbers. Choose the column that counts the {name} (option: demand).": (
            people.demand is not None and math.isclose(people.demand.sum(), demand.weights[demand.resident_rows].sum())
        ),
        f"The column '{people.columns.segment}' is not used, since all {name} are one segment.": (
            people.columns.segment is not None
        ),
    }
    return [f"{people.source}: {doubt}" for doubt, holds in doubts.items() if holds]
