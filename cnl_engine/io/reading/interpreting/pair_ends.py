"""Which columns of a table of pairs hold the demand points and the facilities."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from cnl_engine.io.reading.headers import folded, usual_columns
from cnl_engine.io.reading.interpreting import evidence
from cnl_engine.io.reading.interpreting.choices import CHOSEN, Answer, Choice
from cnl_engine.io.reading.matching import Ids, position_in, sample_of
from cnl_engine.io.reading.source import Table
from cnl_engine.scenario.layer import ROLE_NAMES, Layer, Role, cell_texts, joined
from cnl_engine.scenario.units import header_words

_ANOTHER_ID = re.compile(r".*(id|key|code|ref|nr|no|number)")
_AN_INDEX = {
    "origin": re.compile(r"(origin|from|source|demand|zone)(index|idx|pos(ition)?)"),
    "destination": re.compile(r"(dest(ination)?|to|target|site|store|facility)(index|idx|pos(ition)?)"),
}
_A_CUSTOMER = re.compile(
    r"((loyalty|club) ?)?(card(holder)?|cust(omer)?|member(ship)?|loyalty|client|shopper|user|person|patient|account"
    r"|household|hh|respondent|visitor|guest|transaction|receipt|order|basket|kunden?(karten?)?|karten?|bon|carte|cliente"
    r"|tarjeta|klant|kaart|pas) ?(id|no|nr|num|number|nummer|code|key|ref)?"
    r"|(id|no|num|numero) (de )?(cliente?|carte|tarjeta)"
)
_MOST_JUDGED = 50


class Spot(NamedTuple):
    role: str
    id: str


@dataclass(frozen=True, eq=False)
class End:
    """The layers at one end of the trips."""

    name: str  # "origin" or "destination"
    layers: Sequence[Layer]
    roles: Sequence[Role] = ("demand",)
    noun: str = ""  # what to call a place, if not by its layer

    def only(self, places: Sequence[int]) -> "End":
        return End(self.name, [self.layers[at] for at in places], [self.roles[at] for at in places], self.noun)

    @property
    def nouns(self) -> list[str]:
        own = zip(self.layers, self.roles, strict=True)
        return ["the zones" if self.noun == "zone" else f"the {ROLE_NAMES[role]}s" for layer, role in own if len(layer)]

    @property
    def source(self) -> str:
        return joined(self.nouns)

    @property
    def sizes(self) -> set[int]:
        """How many places a whole table may have at this end: those of some of the layers."""
        sizes = {0}
        for layer in self.layers:
            sizes |= {size + len(layer) for size in sizes}
        return sizes - {0}

    @cached_property
    def is_numbered(self) -> bool:
        """Whether the ids are the rows' numbers from 1. A file without ids keeps them when rows are left out."""
        ids = [id_ for layer in self.layers for id_ in layer.ids]
        if not all(id_.isdecimal() and len(id_) < 8 for id_ in ids):
            return False
        steps, first = np.diff([0, *map(int, ids)]), self.layers[0]
        has_no_ids = len(self.layers) == 1 and first.source and not (first.columns.id or first.columns.name)
        return bool((steps > 0).all() if has_no_ids else (steps == 1).all())

    @cached_property
    def rows(self) -> list[Spot | None]:
        """The place at each position."""
        spots = [Spot(role, id_) for role, layer in zip(self.roles, self.layers, strict=True) for id_ in layer.ids]
        if not self.is_numbered:
            return list(spots)
        by_number = {int(spot.id): spot for spot in spots}
        return [by_number.get(number) for number in range(1, max(by_number) + 1)]

    def point_of(self, role: str, id_: str | None) -> tuple[float, float]:
        for own, layer in zip(self.roles, self.layers, strict=True):
            if role in ("", own) and id_ is not None and (row := layer.position.get(id_)) is not None:
                return layer.lon[row], layer.lat[row]
        return np.nan, np.nan

    def is_counted_by(self, cells: pd.Series) -> bool:
        """Whether a column holds every position, from 0 or from 1."""
        if not all(map(position_in, sample_of(cells))):
            return False
        numbers = pd.to_numeric(pd.Series(cells.unique()), errors="coerce")
        return len(numbers) in self.sizes and numbers.min() <= 1 and numbers.max() - numbers.min() == len(numbers) - 1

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


def fit_the_shape(ends: Sequence[End], height: int, width: int) -> bool:
    return any(height in rows.sizes and width in columns.sizes for rows, columns in (ends, ends[::-1]))


def names_a_customer(header: str) -> bool:
    """Or a card, or a purchase. Such numbers are the ids of places by chance."""
    return bool(_A_CUSTOMER.fullmatch(" ".join(header_words(header))))


def choose_end(table: Table, end: End, chosen: str | None, taken: str | None) -> tuple[Choice, Ids] | None:
    if chosen:
        return Choice(end.name, Answer.column(end.name, chosen, CHOSEN)), end.reading(table.cells[chosen])[0]
    halves = [name for name in table.cells.columns if name.endswith(f": {end.name}")]
    indices = [name for name in table.cells.columns[:_MOST_JUDGED] if _AN_INDEX[end.name].fullmatch(folded(name))]
    named = [name for name in (*usual_columns(table, end.name), *halves) if name != taken] or indices
    readings = {name: reading for name in named if (reading := end.reading(table.cells[name]))[1]}
    is_by_name = bool(readings)
    if not is_by_name:
        unnamed = _unnamed(table, taken)
        readings = {name: reading for name in unnamed if (reading := end.reading(table.cells[name]))[1] > 0.5}
        readings = {name: one for name, one in readings.items() if not names_a_customer(name)} or readings
        if by_position := _by_position(table, end, named or unnamed, readings):
            return by_position, end.ids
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
    known = {name: Answer.column(end.name, name, f"{share:.0%} are known") for name, (_, share) in readings.items()}
    taken_answer = known.pop(best)
    return Choice(end.name, taken_answer, tuple(known.values()), question, note), readings[best][0]


def _by_position(table: Table, end: End, names: list[str], readings: dict[str, tuple[Ids, float]]) -> Choice | None:
    """A column that counts the places over and over, unless one surely holds their ids."""
    whole = [name for name, (_, share) in readings.items() if share == 1]
    if any(not position_in(sample_of(table.cells[name])[0]) for name in whole):
        return None
    counters = [name for name in names if end.is_counted_by(table.cells[name]) and not table.cells[name].is_unique]
    counters = [name for name in counters if not names_a_customer(name)]
    if set(counters) <= set(whole):
        return None
    answers = [Answer.column(end.name, name, "it holds every position") for name in counters]
    question = f"'{counters[0]}' and '{counters[-1]}' could each be the {end.name}." if len(counters) > 1 else ""
    return Choice(end.name, answers[0], tuple(answers[1:]), question)


def _unnamed(table: Table, taken: str | None) -> list[str]:
    """Small whole numbers are ids by chance, so columns that are known to be something else do not count."""
    others = {name for meaning in ("value", "count") for name in usual_columns(table, meaning)}
    return [
        name
        for name in table.cells.columns[:_MOST_JUDGED]
        if name != taken
        and name not in others
        and folded(name) not in ("objectid", "fid", "oid")
        and (name == "index" or evidence.doubt_of_name(table, name, "value") in ("", evidence.CODE))
    ]


def _another_id(layer: Layer) -> str | None:
    names = (name for name in layer.own_columns if name != layer.columns.id and _ANOTHER_ID.fullmatch(folded(name)))
    return next((name for name in names if len(set(cell_texts(layer.table[name]))) == len(layer)), None)
