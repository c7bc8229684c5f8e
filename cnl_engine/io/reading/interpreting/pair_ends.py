"""Which columns of a table of pairs hold the demand points and the facilities."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from cnl_engine.io.reading.headers import folded, usual_columns
from cnl_engine.io.reading.interpreting import evidence
from cnl_engine.io.reading.interpreting.choices import CHOSEN, Answer, Choice
from cnl_engine.io.reading.matching import Ids, sample_of
from cnl_engine.io.reading.source import Table
from cnl_engine.scenario.layer import Layer, cell_texts

_ANOTHER_ID = re.compile(r".*(id|key|code|ref|nr|no|number)")
_MOST_JUDGED = 50


@dataclass(frozen=True, eq=False)
class End:
    """The layers at one end of the trips."""

    name: str  # "origin" or "destination"
    layers: Sequence[Layer]

    @cached_property
    def ids(self) -> Ids:
        return Ids.of(id_ for layer in self.layers for id_ in layer.ids)

    @cached_property
    def _other_spellings(self) -> list[Ids]:
        """Routing tools write the names, or a column that was not taken as the id."""
        others = []
        for by, column_of in (("name", lambda layer: layer.columns.name), ("other id", _another_id)):
            columns = [column_of(layer) for layer in self.layers]
            pairs = [
                pair
                for layer, column in zip(self.layers, columns, strict=True)
                for pair in zip(layer.texts(column) if column else layer.ids, layer.ids, strict=True)
            ]
            counts = Counter(text for text, _ in pairs)
            if any(columns):
                spellings = {text: id_ for text, id_ in pairs if text and counts[text] == 1}
                others.append(Ids(spellings, next(filter(None, columns), by)))
        return others

    def reading(self, cells: pd.Series) -> tuple[Ids, float]:
        """The way of naming places that fits a column best, and the share of its cells that it finds."""
        best = self.ids, self.ids.share(cells)
        if best[1] < 1:
            best = max([best, *((ids, ids.share(cells)) for ids in self._other_spellings)], key=lambda one: one[1])
        return best


def choose_end(table: Table, end: End, chosen: str | None, taken: str | None) -> tuple[Choice, Ids] | None:
    if chosen:
        return Choice(end.name, Answer.column(end.name, chosen, CHOSEN)), end.reading(table.cells[chosen])[0]
    halves = [name for name in table.cells.columns if name.endswith(f": {end.name}")]
    named = [name for name in (*usual_columns(table, end.name), *halves) if name != taken]
    readings = {name: reading for name in named if (reading := end.reading(table.cells[name]))[1]}
    is_by_name = bool(readings)
    if not is_by_name:
        readings = {name: end.reading(table.cells[name]) for name in _unnamed(table, taken)}
        readings = {name: reading for name, reading in readings.items() if reading[1] > 0.5}
    if not readings:
        return (Choice(end.name, Answer.column(end.name, named[0], "a usual name")), end.ids) if named else None
    best = max(readings, key=lambda name: readings[name][1])
    found = {name: ids.find(sample_of(table.cells[name])) for name, (ids, _) in readings.items()}
    rivals = [name for name in readings if readings[name][1] > readings[best][1] / 2]
    rivals = [name for name in rivals if any(a and b and a != b for a, b in zip(found[name], found[best], strict=True))]
    question = note = ""
    # Esri numbers the places anew, and keeps the user's ids as names.
    names = [name for name in (best, *rivals) if name in halves or folded(name) == f"{end.name}name"]
    if rivals and len(names) == 1 and readings[names[0]][1] >= readings[best][1] and len(rivals) == 1:
        best, passed = names[0], best if best != names[0] else rivals[0]
        note = f"'{best}' was taken as the {end.name}, and not '{passed}', which disagrees and looks like Esri's own."
    elif rivals:
        question = f"'{best}' and '{rivals[0]}' could each be the {end.name}, and they disagree."
    answers = {name: Answer.column(end.name, name, f"{share:.0%} are known") for name, (_, share) in readings.items()}
    taken_answer = answers.pop(best)
    return Choice(end.name, taken_answer, tuple(answers.values()), question, note), readings[best][0]


def _unnamed(table: Table, taken: str | None) -> list[str]:
    """Small whole numbers are ids by chance, so columns that are known to be something else do not count."""
    others = {name for meaning in ("value", "count") for name in usual_columns(table, meaning)}
    return [
        name
        for name in table.cells.columns[:_MOST_JUDGED]
        if name != taken
        and name not in others
        and folded(name) not in ("objectid", "fid", "oid")
        and evidence.doubt_of_name(table, name, "value") in ("", evidence.CODE)
    ]


def _another_id(layer: Layer) -> str | None:
    names = (name for name in layer.own_columns if name != layer.columns.id and _ANOTHER_ID.fullmatch(folded(name)))
    return next((name for name in names if len(set(cell_texts(layer.table[name]))) == len(layer)), None)
