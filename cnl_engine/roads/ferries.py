"""Whom a ferry takes, and for how long."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from cnl_engine.roads.access import VEHICLES, Tags, is_invited

ROUTES = ("ferry", "shuttle_train")
_FOR_PASSENGERS = {"footway", "pedestrian", "path", "cycleway", "bridleway", "steps"}
_FIRST_METRES, _FIRST_KMH, _SHIP_KMH = 1000, 5, 25  # of a ferry without a duration
_UNITS = {"d": 86400, "h": 3600, "m": 60, "s": 1}
_AMOUNT = r"(\d{1,5}(?:[.,]\d+)?) ?(d(?:ays?)?|h(?:ours?|rs?)?|m(?:in(?:ute)?s?)?|s(?:ec(?:ond)?s?)?|$)\.? ?"


class Route(NamedTuple):
    """A ferry's relation."""

    seconds: float  # over all its ways; 0 if it does not say
    ways: tuple[int, ...]
    is_open: bool  # to the mode, by its own tags


def takes_cars(tags: Tags) -> bool:
    """Where no tag forbids them. A ferry that names only walkers or cyclists is for passengers."""
    if any(key in tags for key in VEHICLES["car"]):
        return True
    if tags.get("ferry", "yes") != "yes":
        return tags["ferry"] not in _FOR_PASSENGERS
    return tags.get("hgv") == "yes" or not (is_invited(tags, "walk") or is_invited(tags, "bike"))


def duration_seconds(text: str) -> float:
    """From MM, HH:MM, HH:MM:SS, ISO 8601 or words such as "1 h 30 min"; 0 if it is none. Of a range, the first."""
    text = re.sub(r"(?<=\d) ?[-–] ?[\d:]+|;.*", "", text.strip().lower())
    if found := re.fullmatch(r"(\d{1,3}):(\d\d?)(?::(\d\d?))?(?: ?h)?", text):
        return sum(int(part or 0) * size for part, size in zip(found.groups(), (3600, 60, 1), strict=True))
    text = re.sub(r"^p(?:0y)?(?:0m(?=\d+d))?(\d+d)?t?", r"\1", text)
    if not re.fullmatch(f"(?:{_AMOUNT}){{1,4}}", text):
        return 0.0
    return sum(float(count.replace(",", ".")) * _UNITS[unit[:1] or "m"] for count, unit in re.findall(_AMOUNT, text))


def from_routes(metres: dict[int, float], stated: dict[int, float], routes: Iterable[Route]) -> dict[int, float]:
    """The seconds of the ways that state none: what is left of their route's, shared by length.

    `metres` has the ways that the extract holds whole. Of several routes over one way the quickest counts.
    """
    found: dict[int, float] = {}
    for route in routes:
        if all(way in metres for way in route.ways):
            left = route.seconds - sum(stated.get(way, 0.0) for way in route.ways)
            untimed = [way for way in route.ways if way not in stated]
            if left > 0 and (length := sum(metres[way] for way in untimed)):
                found |= {way: min(left * metres[way] / length, found.get(way, left)) for way in untimed}
    return found


def guessed_kmh(metres: float) -> float:
    """A short crossing is mostly casting off and landing, and has OSRM's speed. A long one nears that of a ship."""
    if metres <= _FIRST_METRES:
        return _FIRST_KMH
    return metres / (_FIRST_METRES / _FIRST_KMH + (metres - _FIRST_METRES) / _SHIP_KMH)
