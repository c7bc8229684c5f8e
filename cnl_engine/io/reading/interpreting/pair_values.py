"""Which column of a travel table holds the trips, and in which unit."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from cnl_engine.errors import InputError
from cnl_engine.io.reading.headers import ColumnNeeded, folded, usual_columns
from cnl_engine.io.reading.interpreting import evidence
from cnl_engine.io.reading.interpreting.choices import CHOSEN, Answer, Choice
from cnl_engine.io.reading.numbers import NumberReader
from cnl_engine.io.reading.options import ReadOptions
from cnl_engine.io.reading.source import Table
from cnl_engine.scenario.layer import listed
from cnl_engine.scenario.units import KM, METRES, TIME_WORDS, TRAVEL_UNITS, header_words, travel_unit, usual_unit

_PLAIN_WORDS = {"total", "travel", "drive", "driving", "road", "network", "trip", "in", "dist", "distance", *TIME_WORDS}
_NO_TRIP = re.compile(r"\b(depart\w*|arriv\w*|stamp|speed|shape|lat(itude)?|lon(g|gitude)?|lng|x|y)\b|^(start|end) ")
_A_DEPARTURE = re.compile(
    r"\b(depart(?![ae]?ment)\w*|dep|leave|abfahrt\w*|abf|start ?(time|zeit)|uhrzeit|salida|partida|saida"
    r"|partenza|vertrek\w*|avgang\w*|afgang\w*|odjazd\w*|odjezd\w*|lahto\w*|draws?|iteration|iter|replicat\w*"
    r"|simulation|ziehung|tirage|seed)\b|^(run|sample|rep)( (id|no|number))?$"
)
_OF_A_PERCENTILE = re.compile(r"(.*?) ?\b(?:(?:p|q|pct|percentile) (\d+)|(\d+) (?:th )?percentile|(median))\b(.*)")
_MOST_OFFERED = 9
_ROUNDING = 0.02
_TO_KM = ("m", "metres", "meters")  # as `unit`, these name what the table holds


@dataclass(frozen=True)
class _Contender:
    column: str
    dimension: str | None
    is_plain: bool  # "duration_min" is, and "wait_time" is not


@dataclass(frozen=True)
class Conversion:
    choice: Choice | None
    unit: str = ""
    factor: float = 1.0


def choose_value(
    table: Table, numbers: NumberReader, kind: str, taken: Collection[str | None], options: ReadOptions
) -> Choice:
    usual = usual_columns(table, "value")
    free = [name for name in table.cells.columns[:200] if name not in taken]
    free = [name for name in free if name in usual or _could_be_trips(table, numbers, name)]
    everyone = [_contender(name, name in usual) for name in free if numbers.holds_numbers(name)]
    everyone.sort(key=lambda one: (not one.is_plain, one.dimension != "time", one.dimension is None))
    fit = [one for one in everyone if kind == "utilities" and folded(one.column) == "utility"] or everyone
    if wanted := travel_unit(options.from_unit or options.unit):
        fit = [one for one in fit if one.dimension == wanted.dimension and one.is_plain] or fit
    if (empty := [name for name in free if name in usual]) and not any(one.is_plain or one.dimension for one in fit):
        return Choice("value", Answer.column("value", empty[0], "a usual name"))  # reading it names the fault
    if not fit:
        raise ColumnNeeded.of(table, "the value beyond doubt", "Choose it (option: value).")
    if median := _median_among([one.column for one in fit], [one.column for one in fit if one.is_plain]):
        others = [one.column for one in fit if one.column != median]
        answers = [Answer.column("value", name, evidence.median_of(numbers, name)) for name in (median, *others)]
        note = f"'{median}' is the median, and was taken as the value in place of {listed(others)} (option: value)."
        return Choice("value", answers[0], tuple(answers[1:_MOST_OFFERED]), note=note)
    best = fit[0]
    rivals = [one for one in fit[1:] if not _give_the_same(numbers, best.column, one.column)]
    is_open = any(one.is_plain or not best.is_plain for one in rivals)
    question = "no column holds the value beyond doubt: these would give different plans." if is_open else ""
    note = f"'{best.column}' was taken as the value, and not {listed(one.column for one in rivals)} (option: value)."
    shown = [best, *(one for one in everyone if one is not best)][:_MOST_OFFERED]
    answers = [Answer.column("value", one.column, evidence.median_of(numbers, one.column)) for one in shown]
    return Choice("value", answers[0], tuple(answers[1:]), question, note if rivals else "")


def names_trips(header: str) -> bool:
    """As the corner of a wide table may: "duration (s)"."""
    return _contender(header, False).is_plain


def names_a_departure(header: str) -> bool:
    """Or one of a router's random draws."""
    return bool(_A_DEPARTURE.search(" ".join(header_words(header))))


def _median_among(columns: list[str], plain: list[str]) -> str | None:
    """Of one measure that has a column for each percentile, as r5's travel_time_p25 and travel_time_p50."""
    found = {name: one for name in columns if (one := _OF_A_PERCENTILE.fullmatch(" ".join(header_words(name))))}
    medians = [name for name, one in found.items() if one[4] or int(one[2] or one[3]) == 50]
    return medians[0] if len(found) > 1 and len(medians) == 1 and set(plain) <= set(found) else None


def choose_unit(name: str, header: str | None, options: ReadOptions, beside: str = "") -> Conversion:
    """`beside` is the unit of the table that this one is added to."""
    if options.from_unit and travel_unit(options.from_unit) is None:
        known = ", ".join(unit.name for unit in TRAVEL_UNITS)
        raise InputError(f"{name}: trips can be in {known}, not in '{options.from_unit}' (option: from_unit).")
    wanted, held = travel_unit(options.unit), travel_unit(options.from_unit or header)
    source = CHOSEN if options.from_unit else "the header names it"
    if (options.unit or "").lower() in _TO_KM:
        wanted, options = KM, replace(options, unit=KM.name)
        held, source = held if options.from_unit else METRES, CHOSEN
    if held is None or (options.unit and wanted is None):
        stated = options.unit or ""
        return Conversion(Choice("unit", Answer(stated, CHOSEN, {"unit": stated})) if stated else None, stated)
    if wanted and wanted.dimension != held.dimension:
        by_header = Answer(held.name, source, {"unit": usual_unit(held).name})
        as_asked = Answer(wanted.name, "the values stay as they are", {"from_unit": wanted.name})
        question = f"the values are in {held.name}, which cannot be converted to {wanted.name}."
        return Conversion(Choice("unit", by_header, (as_asked,), question))
    alongside = travel_unit(beside)
    if wanted:
        target, unit = wanted, str(options.unit)
    elif alongside and alongside.dimension == held.dimension:
        target, unit = alongside, beside
    else:
        target, unit = usual_unit(held), usual_unit(held).name
    if target == held:
        return Conversion(Choice("unit", Answer(unit, source, {"from_unit": held.name})), unit)
    spelled = "metres" if held == METRES else held.name
    note = f"The values were taken as {spelled}, and converted to {unit}. The decay and the cut-off count in {unit}."
    answer = Answer(f"{spelled}, converted to {unit}", source, {"from_unit": held.name})
    return Conversion(Choice("unit", answer, note="" if source == CHOSEN else note), unit, held.factor_to(target))


def _could_be_trips(table: Table, numbers: NumberReader, column: str) -> bool:
    if evidence.doubt_of_name(table, column, "value") or _NO_TRIP.search(" ".join(header_words(column))):
        return False
    if names_a_departure(column) or folded(column) in ("percentile", "quantile", "hour"):
        return False
    doubt = evidence.doubt_of_values(table, numbers, column)
    is_counter = doubt == evidence.RUNNING_NUMBER and len(table.cells) >= evidence.BEYOND_CHANCE
    return bool(_contender(column, False).dimension) or not (is_counter or doubt == evidence.CODE)


def _contender(column: str, is_usual: bool) -> _Contender:
    words, unit = header_words(column), travel_unit(column)
    by_word = "time" if TIME_WORDS & set(words) else "distance" if {"dist", "distance"} & set(words) else None
    dimension = unit.dimension if unit else by_word
    is_plain = dimension is not None and all(word in _PLAIN_WORDS or travel_unit(word) for word in words)
    return _Contender(column, dimension, is_usual or is_plain)


def _give_the_same(numbers: NumberReader, first: str, second: str) -> bool:
    """As one trip in seconds and in minutes does."""
    units = travel_unit(first), travel_unit(second)
    factor = units[1].factor_to(units[0]) if units[0] and units[1] and units[0].dimension == units[1].dimension else 1
    one, other = numbers.sample(first), numbers.sample(second) * factor
    tolerance = _ROUNDING * float(np.nan_to_num(one.abs().median())) if factor != 1 else 0
    return bool(np.allclose(one, other, rtol=1e-9, atol=tolerance, equal_nan=True))
