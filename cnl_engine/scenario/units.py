"""Units of time, distance and floor area, and how a header names them."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

Dimension = Literal["time", "distance", "area"]


@dataclass(frozen=True)
class Unit:
    name: str
    dimension: Dimension
    size: float  # in minutes, km or m²

    def factor_to(self, other: "Unit") -> float:
        return self.size / other.size


MINUTES, KM, METRES = Unit("min", "time", 1), Unit("km", "distance", 1), Unit("m", "distance", 0.001)
_SPELLINGS = {
    MINUTES: "min mins minute minutes minuten",
    Unit("seconds", "time", 1 / 60): "s sec secs second seconds sek sekunden",
    Unit("hours", "time", 60): "h hr hrs hour hours std stunden",
    KM: "km kms kilometer kilometers kilometre kilometres",
    METRES: "m meter meters metre metres",
    Unit("miles", "distance", 1.609344): "mi mile miles",
    Unit("feet", "distance", 0.0003048): "ft feet",
}
_BY_WORD = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
# These mean something else inside a header: the min distance, a rush hour time, the second leg.
_ONLY_AT_THE_END = ("s", "h", "m", "hour", "second")
# "At 8 h", "30 km/h" and "within 5 km" say how the trips were made, and not what they are measured in.
_A_SETTING = r"\b(\d+ )?km (per )?h(our|r)?\b|(?<!\bp )\b\d\d? (h|hrs?|km|mi|miles)\b"
_AREAS = {
    Unit("m²", "area", 1): r"\bm ?2\b|(sq ?m|qm)(trs?|t)?\b|\b(sq|square) ?met(er|re)s?\b",
    Unit("ft²", "area", 0.09290304): r"\bft ?2\b|(sq|square) ?(ft|feet|foot(age)?)\b|\b[gr]?sf\b",
}
_THOUSANDS = r"\b(thousands?|k|(1 ?)?000 ?s?)\b"
_GLUED = re.compile(r"(total|travel|drive|driving|walk|road|time|duration|distance|dist)+(?P<unit>.+)")
TRAVEL_UNITS, AREA_UNITS = tuple(_SPELLINGS), tuple(_AREAS)
TIME_WORDS = frozenset(("time", "duration", "zeit", "fahrzeit", "dauer", "traveltime", "drivetime", "walktime"))


def header_words(header: object) -> list[str]:
    """ "Total_TravelTime2 (m²)" gives total, travel, time, 2, m, 2."""
    text = "".join(
        letter for letter in unicodedata.normalize("NFKD", str(header)[:200]) if not unicodedata.combining(letter)
    )
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text)
    return re.findall(r"\d+|[^\W\d_]+|%", text.casefold())


def area_unit(header: str | None) -> Unit | None:
    text = " ".join(header_words(header or ""))
    named = [unit for unit, pattern in _AREAS.items() if re.search(pattern, text)]
    if len(named) != 1:
        return None
    unit = named[0]
    return Unit(f"1,000 {unit.name}", "area", 1000 * unit.size) if re.search(_THOUSANDS, text) else unit


def travel_unit(header: str | None) -> Unit | None:
    """The last unit that the header names."""
    text = " ".join(header_words(header or ""))
    words = re.sub(_A_SETTING, "", text).split() if len(text.split()) > 2 else text.split()
    words = [word for word in words if not word.isdigit()]
    is_time = bool(TIME_WORDS & set(words))
    for place, word in reversed(list(enumerate(words))):
        word = glued["unit"] if (glued := _GLUED.fullmatch(word)) and len(glued["unit"]) > 1 else word
        is_last = place == len(words) - 1
        if word in _BY_WORD and (is_last or not (word in _ONLY_AT_THE_END or (word, place) == ("min", 0))):
            return MINUTES if word == "m" and is_time else _BY_WORD[word]
    return None


def usual_unit(unit: Unit) -> Unit:
    return MINUTES if unit.dimension == "time" else KM
