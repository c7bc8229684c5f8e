"""Which columns of an origin–destination table hold its two ends and the number of trips."""

import re
from collections.abc import Collection, Mapping

from cnl_engine.io.reading.headers import ColumnNeeded, folded
from cnl_engine.io.reading.interpreting import evidence
from cnl_engine.io.reading.interpreting.choices import CHOSEN, Answer, Choice, settled
from cnl_engine.io.reading.matching import Ids
from cnl_engine.io.reading.numbers import NumberReader
from cnl_engine.io.reading.source import Table

TRIP_MEANINGS = ("origin", "destination", "lat", "lon", "to_lat", "to_lon", "demand", "segment")
_FROM, _TO = (
    "(o|orig|origin|from|start|h|home|residence|source|pickup|pu)",
    "(d|dest|destination|to|end|w|work|workplace|target|dropoff|do)",
)
_LAT, _LON = "(lat|latitude|y|northing)", "(lon|lng|long|longitude|x|easting)"
_ZONE = "(zone|taz|tract|area|station|location|geo)?(id|code|no)?"
_NAMES = {
    "origin": f"{_FROM}{_ZONE}|{_ZONE}{_FROM}",
    "destination": f"{_TO}{_ZONE}|{_ZONE}{_TO}",
    "lat": f"{_FROM}{_LAT}|{_LAT}({_FROM}|1)?",
    "lon": f"{_FROM}{_LON}|{_LON}({_FROM}|1)?",
    "to_lat": f"{_TO}{_LAT}|{_LAT}({_TO}|2)",
    "to_lon": f"{_TO}{_LON}|{_LON}({_TO}|2)",
    "demand": "(n|num|numberof|total|daily)?(trips|journeys|commuters|workers|passengers|travell?ers)|(trip)?count|"
    "flows?|volume|demand|weight|n|s000",
}
_MOST_JUDGED, _MOST_OFFERED = 50, 8


def has_named_ends(table: Table) -> bool:
    return all(_named(table, end) for end in ("origin", "destination")) or bool(_named(table, "to_lat"))


def interpret_trips(numbers: NumberReader, chosen: Mapping[str, str | None], zones: Ids) -> list[Choice]:
    """Coordinates count before the ids of zones. Raises Question at the first choice that the user must settle."""
    table = numbers.table
    choices = {meaning: _by_name(table, meaning, chosen) for meaning in _NAMES if meaning != "demand"}
    axes = ("lat", "lon", "to_lat", "to_lon")
    if not all(_column(choices[axis]) for axis in axes):
        choices |= dict.fromkeys(axes)
        for end, other in (("origin", "destination"), ("destination", "origin")):
            choices[end] = choices[end] or _by_values(table, end, zones, _column(choices[other]))
        if not (_column(choices["origin"]) and _column(choices["destination"])):
            raise ColumnNeeded.of(
                table,
                "both ends of the trips",
                "Give origin_lat, origin_lon, destination_lat and destination_lon, or the ids of zones as origin and "
                "destination with the zones loaded as demand points (options: origin, destination, to_lat, to_lon).",
            )
    taken = {*map(_column, choices.values()), *chosen.values()}
    count = _by_name(table, "demand", chosen) or _unnamed_count(numbers, taken)
    return [choice for choice in (*choices.values(), count) if choice]


def _column(choice: Choice | None) -> str | None:
    return (choice and choice.taken.columns[choice.subject]) or None


def _named(table: Table, meaning: str) -> list[str]:
    return [name for name in table.cells.columns if re.fullmatch(_NAMES[meaning], folded(name))]


def _by_name(table: Table, meaning: str, chosen: Mapping[str, str | None]) -> Choice | None:
    if meaning in chosen:
        return Choice(meaning, Answer.column(meaning, chosen[meaning], CHOSEN))
    names = [name for name in _named(table, meaning) if name not in chosen.values()]
    return _among(table, meaning, [Answer.column(meaning, name, "a usual name") for name in names])


def _by_values(table: Table, end: str, zones: Ids, taken: str | None) -> Choice | None:
    shares = {name: zones.share(table.cells[name]) for name in table.cells.columns[:_MOST_JUDGED] if name != taken}
    counts = _named(table, "demand")
    fit = {name: share for name, share in shares.items() if share > 0.5 and name not in counts}
    return _among(table, end, [Answer.column(end, name, f"{share:.0%} are zones") for name, share in fit.items()])


def _among(table: Table, meaning: str, answers: list[Answer]) -> Choice | None:
    what = "number of trips" if meaning == "demand" else meaning
    question = f"more than one column could be the {what}." if len(answers) > 1 else ""
    return settled(table.name, Choice(meaning, answers[0], tuple(answers[1:]), question)) if answers else None


def _unnamed_count(numbers: NumberReader, taken: Collection[str | None]) -> Choice:
    table = numbers.table
    free = [name for name in table.cells.columns[:_MOST_JUDGED] if name not in taken and numbers.holds_numbers(name)]
    answers = [
        Answer.column("demand", name, evidence.median_of(numbers, name))
        for name in free
        if not evidence.doubt_of_name(table, name, "demand")
    ][:_MOST_OFFERED]
    answers.append(Answer.column("demand", None, "each row is one trip"))
    question = "no column is named as the number of trips." if len(answers) > 1 else ""
    return settled(table.name, Choice("demand", answers[0], tuple(answers[1:]), question))
