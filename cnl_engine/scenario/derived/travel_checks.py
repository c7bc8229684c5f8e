"""A travel table held against the straight lines between its places, which expose wrong units and wrong ids."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cnl_engine.model.utility import Floats, Ints
from cnl_engine.scenario.cache import Cache
from cnl_engine.scenario.derived.travel_costs import TravelCosts, places_of
from cnl_engine.scenario.distance import Places
from cnl_engine.scenario.layer import FACILITY_ROLES, ROLE_NAMES, Layer, Role, counted, listed
from cnl_engine.scenario.units import travel_unit

_SAMPLE = 5000
_FEWEST_PAIRS, _FEWEST_OF_A_LAYER = 6, 30
_APART_KM, _FAR_APART_KM = 0.5, 2.0  # closer places may share a road's end, and so a trip of 0
UNRELATED = 0.5  # rank correlation; trips by road have 0.8 or more
_SLOWEST_KMH, _FASTEST_KMH = 1, 200
_LEAST_DETOUR, _MOST_DETOUR = 0.85, 30

_FINDINGS: Cache[tuple[list[str], float]] = Cache()


@dataclass(frozen=True, eq=False)
class _Sample:
    """Some of the table's trips."""

    travel_costs: TravelCosts
    origin: Ints  # rows of the demand
    facility: Ints  # in the market's order
    values: Floats

    def part(self, kept: np.ndarray) -> "_Sample":
        return _Sample(self.travel_costs, self.origin[kept], self.facility[kept], self.values[kept])

    @property
    def ends(self) -> tuple[Places, Places]:
        return places_of(self.travel_costs.demand)[self.origin], self.travel_costs.facilities.places[self.facility]

    @property
    def km(self) -> Floats:
        start, end = self.ends
        return np.linalg.norm(start.xyz - end.xyz, axis=1)

    def to_layer(self, role: Role) -> np.ndarray:
        rows = self.travel_costs.facilities.rows(role)
        return (self.facility >= rows.start) & (self.facility < rows.stop)

    @property
    def agreement(self) -> float:
        return rank_agreement(self.km, self.values)


def rank_agreement(km: Floats, values: Floats) -> float:
    """The rank correlation of trips with their straight lines; NaN if either side does not vary."""
    if len(km) < _FEWEST_PAIRS or np.ptp(km) < _APART_KM or not np.ptp(values):
        return np.nan
    return float(np.corrcoef(pd.Series(km).rank(), pd.Series(values).rank())[0, 1])


def is_clearly_better(agreement: float, other: float, trips: int) -> bool:
    """Whether one reading of a table fits the map well, and over halfway closer to perfectly than another."""
    return agreement > 0.8 and 1 - agreement < (1 - other) / 2 - 1 / trips


def travel_doubts(travel_costs: TravelCosts) -> list[str]:
    return _findings(travel_costs)[0]


def cost_of_a_km(travel_costs: TravelCosts) -> float:
    """The table's usual value for each km of straight line; NaN if unknown."""
    return _findings(travel_costs)[1]


def _findings(travel_costs: TravelCosts) -> tuple[list[str], float]:
    if (table := travel_costs.travel) is None or travel_costs.are_utilities:
        return [], np.nan

    def find() -> tuple[list[str], float]:
        is_zero = table.values == 0
        sample = _sampled(travel_costs, np.flatnonzero(~is_zero))
        return [*_zeros(travel_costs, np.flatnonzero(is_zero), is_zero.all()), *_doubts(sample)], _per_km(sample)

    return _FINDINGS.get(travel_costs.demand, (travel_costs.key, travel_costs.unit), find)


def _sampled(travel_costs: TravelCosts, pairs: Ints) -> _Sample:
    table = travel_costs.travel
    assert table is not None
    picked = np.random.default_rng(0).choice(pairs, min(len(pairs), _SAMPLE), replace=False)
    facility_of = np.full(len(table.destinations), -1)
    for role in FACILITY_ROLES:
        rows = travel_costs.matched(role).column
        facility_of[rows >= 0] = rows[rows >= 0] + travel_costs.facilities.rows(role).start
    row_of = travel_costs.demand.position
    origin = np.array([row_of.get(table.origins[at], -1) for at in table.origin[picked]], dtype=np.intp)
    sample = _Sample(travel_costs, origin, facility_of[table.destination[picked]], table.values[picked])
    return sample.part((sample.origin >= 0) & (sample.facility >= 0))


def _zeros(travel_costs: TravelCosts, pairs: Ints, are_all: bool) -> Iterator[str]:
    sample = _sampled(travel_costs, pairs)
    apart = sample.part(sample.km > (_APART_KM if are_all else _FAR_APART_KM))
    if len(apart.values) and are_all:
        yield "Every trip in the travel table is 0, though the places are km apart. Compute the table again."
    elif len(apart.values):
        count = round(len(apart.values) * max(1, len(pairs) / _SAMPLE))
        start, end = travel_costs.demand.ids[apart.origin[0]], travel_costs.facilities.everyone[apart.facility[0]].id
        yield (
            f"The travel table has 0 for {'about ' if len(pairs) > _SAMPLE else ''}{counted(count, 'trip')} between "
            f"places over {_FAR_APART_KM:g} km apart, as from '{start}' to '{end}'. If 0 stands for no route, empty "
            "those cells: here they are the shortest trips of all."
        )


def _doubts(sample: _Sample) -> Iterator[str]:
    yield from _same_from_everywhere(sample)
    # Each layer's trips may come from a table of its own.
    parts = {f"trips to {ROLE_NAMES[role]}s": sample.part(sample.to_layer(role)) for role in FACILITY_ROLES}
    parts = {"trips": sample} | {what: part for what, part in parts.items() if len(part.values) >= _FEWEST_OF_A_LAYER}
    for check in (_wrong_scale, _wrong_ids):
        found = (f"The travel table's {what} {fault}" for what, part in parts.items() if (fault := check(part)))
        if first := next(found, None):
            yield first


def _same_from_everywhere(sample: _Sample) -> Iterator[str]:
    """A short constant only: a long one is how tables mark what is out of reach."""
    if not len(sample.values):
        return
    by_facility = pd.DataFrame({"value": sample.values, "km": sample.km}).groupby(sample.facility)
    low, high = by_facility.min(), by_facility.max()
    is_flat = (by_facility.size() >= _FEWEST_PAIRS) & (low["value"] == high["value"])
    is_flat &= (high["km"] - low["km"] > _FAR_APART_KM) & (high["value"] <= np.median(sample.values))
    if is_flat.any():
        ids = (sample.travel_costs.facilities.everyone[place].id for place in low.index[is_flat])
        yield f"The travel table has one value for all trips to {listed(ids, 3)}, from near and far. Check them."


def _per_km(sample: _Sample) -> float:
    km = sample.km
    return float(np.median(sample.values[km > _APART_KM] / km[km > _APART_KM])) if (km > _APART_KM).any() else np.nan


def _wrong_scale(sample: _Sample) -> str | None:
    per_km, unit = _per_km(sample), travel_unit(sample.travel_costs.unit)
    if np.isnan(per_km):
        return None
    start, end = sample.ends
    degrees = np.hypot(start.lon - end.lon, start.lat - end.lat)
    if np.median(np.abs(sample.values - degrees) / sample.values) < 0.05:
        return "are distances in degrees, which are no unit of length. Compute them in km, or use no table."
    if unit is None:
        is_tiny = per_km < 0.05
        return f"are only {per_km:.2g} for each km. If they are in degrees or hours, convert them." if is_tiny else None
    if unit.dimension == "time" and not _SLOWEST_KMH <= (speed := 60 / (per_km * unit.size)) <= _FASTEST_KMH:
        return f"would mean {speed:,.3g} km/h along the straight line, so they can hardly be in {unit.name}."
    if unit.dimension == "distance" and not _LEAST_DETOUR <= (detour := per_km * unit.size) <= _MOST_DETOUR:
        return f"are {detour:,.3g} times as long as the straight lines, so they can hardly be in {unit.name}."
    return None


def _wrong_ids(sample: _Sample) -> str | None:
    """Neighbours in a file are often neighbours on the map, so a shift shows only beside the right reading."""
    agreement = sample.agreement
    if np.isnan(agreement):
        return None
    better = {
        cause: fit
        for cause, other in _other_readings(sample)
        if is_clearly_better(fit := other.agreement, agreement, len(other.values))
    }
    if better:
        cause = max(better, key=better.__getitem__)
        return (
            f"fit the straight lines better if {cause} (a rank correlation of {better[cause]:.2f} against "
            f"{agreement:.2f}). Check its ids."
        )
    if agreement < UNRELATED:
        return (
            f"are unrelated to the straight lines between their places (a rank correlation of {agreement:.2f}). Check "
            "that it holds your ids and no row numbers, that they are not shifted, and that the right column was read."
        )
    return None


def _other_readings(sample: _Sample) -> Iterator[tuple[str, _Sample]]:
    travel_costs, facilities = sample.travel_costs, sample.travel_costs.facilities
    for cause, rows_of in _SLIPS.items():
        origin = rows_of(travel_costs.demand)[sample.origin]
        moved = {role: rows_of(facilities.layer(role)) for role in FACILITY_ROLES}
        in_market = [np.where(rows < 0, -1, rows + facilities.rows(role).start) for role, rows in moved.items()]
        facility = np.concatenate(in_market)[sample.facility]
        readings = {"origins": (origin, sample.facility), "destinations": (sample.origin, facility)}
        readings["origins and destinations"] = origin, facility
        for role in FACILITY_ROLES:
            readings[f"{ROLE_NAMES[role]}s"] = sample.origin, np.where(sample.to_layer(role), facility, sample.facility)
        for what, (start, end) in readings.items():
            kept = (start >= 0) & (end >= 0)
            if kept.mean() >= 0.5 and ((start != sample.origin) | (end != sample.facility))[kept].any():
                yield f"its {what} {cause}", _Sample(travel_costs, start, end, sample.values).part(kept)


def _within(layer: Layer, rows: np.ndarray) -> Ints:
    return np.where((rows >= 0) & (rows < len(layer)), rows, -1).astype(np.intp)


def _numbers(layer: Layer) -> np.ndarray:
    """Each id as a number, or -9 where it is none."""
    return np.array([int(id_) if id_.isdecimal() and len(id_) < 10 else -9 for id_ in layer.ids], dtype=np.intp)


def _shifted_ids(layer: Layer, step: int) -> Ints:
    numbers = _numbers(layer)
    row_of = {number: row for row, number in enumerate(numbers.tolist()) if number >= 0}
    return np.array([row_of.get(number + step, -1) for number in numbers.tolist()], dtype=np.intp)


# For each row of a layer, the row that the table may really mean by its id; -1 for none.
_SLIPS: dict[str, Callable[[Layer], Ints]] = {
    "are shifted by one row": lambda layer: _within(layer, np.arange(len(layer)) + 1),
    "are shifted back by one row": lambda layer: _within(layer, np.arange(len(layer)) - 1),
    "are one less than your ids": lambda layer: _shifted_ids(layer, 1),
    "are one more than your ids": lambda layer: _shifted_ids(layer, -1),
    "are row numbers, counted from 1": lambda layer: _within(layer, _numbers(layer) - 1),
    "are row numbers, counted from 0": lambda layer: _within(layer, _numbers(layer)),
}
