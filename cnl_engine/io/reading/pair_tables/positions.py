"""A table of pairs that gives places by their position, as arrays and data frames do, and not by their id."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from cnl_engine.errors import InputError
from cnl_engine.io.reading.interpreting.choices import CHOSEN, Answer, Choice, Question
from cnl_engine.io.reading.interpreting.pair_ends import End, Spot
from cnl_engine.io.reading.matching import Labels, position_in
from cnl_engine.model.utility import Floats, Ints
from cnl_engine.scenario.derived.travel_checks import UNRELATED, is_clearly_better, rank_agreement
from cnl_engine.scenario.distance import Places
from cnl_engine.scenario.layer import joined, listed

_Counting = dict["_Numbers", int | None]  # the number that stands for the first row; None if the numbers are ids
# What the numbers of one end show by themselves.
_IDS, _LIKELY_IDS, _UNCLEAR, _LIKELY_POSITIONS, _POSITIONS = range(5)


class Sample(NamedTuple):
    """Some trips, by the numbers of their labels. Their values should grow with the distance."""

    origin: Ints
    destination: Ints
    values: Floats


@dataclass(frozen=True, eq=False)
class _Numbers:
    """The labels at one end that are whole numbers, and the rows that they may count."""

    side: int  # 0 for the origins
    end: End
    at: list[int]  # among the labels
    values: list[int]
    as_ids: list[str | None]
    are_marked: bool  # as R's V1, V2, which are no ids

    @cached_property
    def span(self) -> tuple[int, int]:
        return min(self.values), max(self.values)

    @property
    def are_all_there(self) -> bool:
        return len(set(self.values)) == len(self.end.rows) == self.span[1] - self.span[0] + 1

    def counted_from(self, first: int) -> list[Spot | None]:
        rows = self.end.rows
        return [rows[value - first] if 0 <= value - first < len(rows) else None for value in self.values]

    def can_count_from(self, first: int) -> bool:
        """Only row numbers stay right in a layer that has lost rows since the table was made."""
        low, high = self.span
        return low >= first and (high - first < len(self.end.rows) or (self.end.is_numbered and low == first))

    @cached_property
    def are_mostly_ids(self) -> bool:
        return 2 * sum(map(bool, self.as_ids)) > len(self.as_ids)

    @cached_property
    def verdict(self) -> int:
        (low, high), count, end = self.span, len(self.end.rows), self.end
        if self.are_marked:
            return _POSITIONS if len(end.layers) == 1 or end.is_numbered else _UNCLEAR
        has_stray_zero = any(value == 0 and not id_ for value, id_ in zip(self.values, self.as_ids, strict=True))
        if end.is_numbered and has_stray_zero:
            return _POSITIONS if self.are_all_there else _LIKELY_POSITIONS if high < count else _UNCLEAR
        if not (self.can_count_from(0) or self.can_count_from(1)):
            return _IDS
        if not has_stray_zero and (self.are_mostly_ids or end.is_numbered or self._are_their_own_rows):
            is_complete = len(set(self.as_ids) - {None}) >= count
            return _IDS if is_complete or high >= count or self._agree_with(0) else _LIKELY_IDS
        is_plain = low == 0 and self.are_all_there and len(end.layers) == 1 and not any(self.as_ids)
        return _POSITIONS if is_plain else _UNCLEAR

    @property
    def _are_their_own_rows(self) -> bool:
        return any(self.as_ids) and self._agree_with(1)

    def _agree_with(self, first: int) -> bool:
        return all(
            spot and spot.id == id_ for spot, id_ in zip(self.counted_from(first), self.as_ids, strict=True) if id_
        )

    def likeliest(self) -> int | None:
        if self.are_marked:
            return self.span[0]
        return None if self.verdict < _UNCLEAR else self.as_told(min(self.span[0], 1), True)

    def as_told(self, first: int, was_asked: bool) -> int | None:
        """To a question, 1 also answers that the numbers are ids as they stand."""
        if self.are_marked:
            return self.span[0]
        keeps_ids = first == 1 and (self.end.is_numbered or (was_asked and self.are_mostly_ids))
        return first if self.can_count_from(first) and not keeps_ids else None

    def seen(self) -> str:
        low, high = self.span
        end = self.end
        if end.is_numbered:
            theirs = f"the rows of {end.source} are numbered 1 to {len(end.rows):,}"
        else:
            theirs = f"the {len(end.rows):,} rows of {end.source} have ids such as {listed(end.layers[0].ids[:2])}"
        return f"its {end.name}s run from {low:,} to {high:,}, while {theirs}"

    def meaning(self, first: int | None) -> str:
        if first is None:
            return f"the {self.end.name}s are ids as they stand"
        through = ", and the count runs on through " + joined(self.end.nouns[1:]) if len(self.end.layers) > 1 else ""
        return f"{self.end.name} {first} is the first row of {self.end.nouns[0]}{through}"


@dataclass(frozen=True, eq=False)
class _MapFit:
    """How well each way of counting agrees with the straight lines."""

    ends: Sequence[End]
    labels: Sequence[Labels]
    trips: Sample | None

    def __call__(self, counting: _Counting) -> float:
        return np.nan if self.trips is None else agreement(self.ends, _relabelled(self.labels, counting), self.trips)

    def prefers(self, counting: _Counting, other: _Counting) -> bool:
        return self.trips is not None and is_clearly_better(self(counting), self(other), len(self.trips.values))


def by_position(
    name: str,
    ends: Sequence[End],
    labels: Sequence[Labels],
    count_from: int | None,
    sample: Callable[[], Sample] | None,
) -> tuple[list[Labels], Choice | None]:
    """The labels with the places that they count. Raises Question unless the evidence, or `count_from`, settles it."""
    if count_from not in (None, 0, 1):
        raise InputError(f"{name}: positions count from 0 or 1, not from {count_from!r} (option: count_from).")
    found = [one for side in (0, 1) for one in _numbers_at(side, ends[side], labels[side], count_from is not None)]
    for one in found:
        _check_count(name, one)
    if count_from is None and all(one.verdict == _IDS for one in found):
        return list(labels), None
    fit = _MapFit(ends, labels, sample() if sample else None)
    counting: _Counting = {one: one.likeliest() for one in found}
    unsettled = _unsettled(counting, fit)
    if count_from is not None:
        asked = unsettled or [one for one in found if one.verdict == _LIKELY_IDS]
        counting |= {one: one.as_told(count_from, bool(asked)) for one in asked or found}
    elif unsettled:
        by_the_map = _by_the_map(counting, unsettled, fit)
        if by_the_map is None:
            raise _question(name, counting, unsettled, fit)
        counting = by_the_map
    if not (counted := [one for one in found if counting[one] is not None]):
        return list(labels), None
    why = "; ".join(one.seen() for one in counted if not one.are_marked) or "it has no ids for them"
    how = "; ".join(one.meaning(counting[one]) for one in counted)
    note = f"The places were taken by position, since {why}. So {how}."
    answer = Answer(how, why if count_from is None else CHOSEN)
    return _relabelled(labels, counting), Choice("positions", answer, note=note)


def at_first_sight(ends: Sequence[End], labels: Sequence[Labels]) -> list[Labels]:
    """By the likeliest reading of each end on its own."""
    found = [one for side in (0, 1) for one in _numbers_at(side, ends[side], labels[side], False)]
    return _relabelled(labels, {one: one.likeliest() for one in found})


def agreement(ends: Sequence[End], labels: Sequence[Labels], trips: Sample) -> float:
    """Of the trips with the straight lines between the places that the labels name; NaN if it cannot be told."""
    points = []
    for end, own, codes in zip(ends, labels, (trips.origin, trips.destination), strict=True):
        lon, lat = np.array([end.point_of(own.roles[code], own.ids[code]) for code in codes.tolist()]).reshape(-1, 2).T
        points.append(Places.of(lon, lat).xyz)
    km = np.linalg.norm(points[0] - points[1], axis=1)
    is_known = np.isfinite(km) & np.isfinite(trips.values)
    return rank_agreement(km[is_known], trips.values[is_known])


def _numbers_at(side: int, end: End, labels: Labels, is_told: bool) -> list[_Numbers]:
    if not is_told and len(labels.ids) >= sum(map(len, end.layers)) and all(labels.ids):
        return []
    parsed = {at: found for at, text in enumerate(labels.texts) if (found := position_in(text))}
    if not parsed:
        return []
    prefixes = [prefix for prefix, _ in parsed.values()]
    prefix = max(set(prefixes), key=lambda one: (prefixes.count(one), not one))
    numbers = {at: value for at, (own, value) in parsed.items() if own == prefix and not (own and labels.ids[at])}
    named = {id_ for at, id_ in enumerate(labels.ids) if id_ and at not in numbers}
    layers = [place for place, layer in enumerate(end.layers) if len(layer) and named.isdisjoint(layer.ids)]
    if not numbers or not layers:
        return []

    def part(ats: list[int], places: Sequence[int]) -> _Numbers:
        own = end.only(places)
        as_ids = [labels.ids[at] if labels.ids[at] in own.ids.spellings else None for at in ats]
        return _Numbers(side, own, ats, [numbers[at] for at in ats], as_ids, bool(prefix))

    if any(labels.roles):
        groups = {place: [at for at in numbers if labels.roles[at] == end.roles[place]] for place in layers}
        parts = sorted((part(ats, [place]) for place, ats in groups.items() if ats), key=lambda one: one.span)
        if len(parts) < 2 or parts[1].span[0] <= max(parts[0].span[1], 1):
            return parts
        # One count runs through all the layers.
        return [part([at for one in parts for at in one.at], [end.roles.index(one.end.roles[0]) for one in parts])]
    whole = part(list(numbers), layers)
    if whole.end.is_numbered or len(layers) == 1 or whole.are_all_there:
        return [whole]
    # A layer without ids can be named by numbers only.
    numbered = [place for place in layers if end.only([place]).is_numbered]
    own = part(list(numbers), numbered) if len(numbered) == 1 else whole
    return [whole if own.span[1] - min(own.span[0], 1) >= len(own.end.rows) and whole.can_count_from(0) else own]


def _check_count(name: str, numbers: _Numbers) -> None:
    end = numbers.end
    if numbers.are_marked and not numbers.are_all_there:
        raise InputError(
            f"{name} has {len(numbers.values):,} {end.name}s without ids, but {end.source} has {len(end.rows):,} rows. "
            "Give their ids, or one for each row."
        )
    if numbers.span[0] == 0 and not any(numbers.as_ids) and numbers.verdict == _IDS:
        raise InputError(
            f"{name} seems to give positions, but not those of these rows: {numbers.seen()}. Give their ids, or load "
            "the places that the table was made from."
        )


def _unsettled(counting: _Counting, fit: _MapFit) -> list[_Numbers]:
    from_zero = [one for one, first in counting.items() if first == 0 and one.verdict >= _LIKELY_POSITIONS]

    may_hold_a_zero = any(one.span[0] == first == 0 or one.verdict == _UNCLEAR for one, first in counting.items())
    sparse = [one for one in counting if one.verdict == _LIKELY_IDS]
    shifted = max(_ways(counting, sparse), key=fit) if sparse else counting

    def is_open(one: _Numbers) -> bool:
        if one.verdict == _LIKELY_IDS:  # a sparse table may lack just its 0
            return may_hold_a_zero or (shifted[one] == 0 and fit.prefers(shifted, counting))
        if one.verdict == _LIKELY_POSITIONS:  # a lone 0 may stand for "unknown"
            return len(from_zero) < 2
        if one.verdict == _POSITIONS:  # the rows may have been sorted since
            return not one.end.is_numbered and fit(counting) < UNRELATED
        return one.verdict == _UNCLEAR

    return list(filter(is_open, counting))


def _ways(counting: _Counting, unsettled: list[_Numbers]) -> list[_Counting]:
    each = product((None, 0), repeat=len(unsettled))
    return [counting | dict(zip(unsettled, firsts, strict=True)) for firsts in each]


def _by_the_map(counting: _Counting, unsettled: list[_Numbers], fit: _MapFit) -> _Counting | None:
    """Between row numbers from 0 and from 1, in a table that holds a 0."""
    if not all(one.end.is_numbered for one in unsettled) or all(one.span[0] for one in counting):
        return None
    tried = _ways(counting, unsettled)
    best = max(tried, key=fit)
    return best if all(fit.prefers(best, other) for other in tried if other is not best) else None


def _question(name: str, counting: _Counting, unsettled: list[_Numbers], fit: _MapFit) -> Question:
    answers, earlier = [], None
    for first in (0, 1):
        told = {one: one.as_told(first, True) for one in unsettled}
        if told != earlier and all(start is not None or any(one.as_ids) for one, start in told.items()):
            evidence = "; ".join(one.meaning(start) for one, start in told.items())
            if np.isfinite(found := fit(counting | told)):
                evidence += f"; a rank correlation of {found:.2f} with the straight lines"
            answers.append(Answer(f"Count from {first}", evidence, {"count_from": first}))
            earlier = told
    seen = "; ".join(one.seen() for one in counting if one in unsettled or counting[one] is not None)
    if all(one.end.is_numbered for one in unsettled):
        problem = f"{name} may count positions from 0, and so be shifted by one row: {seen}."
    else:
        problem = f"{name} may give positions in place of ids: {seen}."
    if any(len(one.end.layers) > 1 for one in unsettled):
        problem += " If it has one layer only, or another order, give a table for each layer (option: layer)."
    return Question(problem, "positions", tuple(answers))


def _relabelled(labels: Sequence[Labels], counting: _Counting) -> list[Labels]:
    result = list(labels)
    for one, first in counting.items():
        if first is not None:
            own = result[one.side]
            texts, ids, roles = list(own.texts), list(own.ids), list(own.roles)
            for at, spot in zip(one.at, one.counted_from(first), strict=True):
                is_found = spot is not None and roles[at] in ("", spot.role)
                ids[at], roles[at] = (spot.id, spot.role) if spot and is_found else (None, roles[at])
                texts[at] += " "  # or one that was not found might pass for an id
            result[one.side] = replace(own, texts=texts, ids=ids, roles=roles, notes=())
    return result
