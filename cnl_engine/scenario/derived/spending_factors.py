"""The factor that a pattern of spending puts on each point's demand."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from cnl_engine.errors import InputError
from cnl_engine.model.utility import Floats, customer_chunks
from cnl_engine.scenario.amounts import column_amounts
from cnl_engine.scenario.cache import once_a_layer
from cnl_engine.scenario.distance import Places
from cnl_engine.scenario.layer import Layer, listed
from cnl_engine.scenario.spending_pattern import SpendingColumn, SpendingPatch, SpendingPattern

_ODD = 0.01  # of the points at either end, whose values are held at the next one's


def spending_factors(demand: Layer, pattern: SpendingPattern) -> Floats:
    """For each demand point. Raises InputError if a column is gone, or holds no numbers."""
    logs = sum((one.power * column_levels(demand, one) for one in pattern.columns), log_local(demand, pattern.patches))
    return pattern.scale * np.exp(logs)


def column_troubles(demand: Layer, pattern: SpendingPattern) -> dict[SpendingColumn, str]:
    """The columns that cannot be read, each with the reason."""
    troubles = {}
    for column in pattern.columns if len(demand) else ():
        try:
            _amounts(demand, column.column)
        except InputError as error:
            troubles[column] = f"{error} Mend the demand, or take '{column.column}' out of what spending rests on."
    return troubles


def with_the_total_kept(demand: Layer, pattern: SpendingPattern) -> SpendingPattern:
    """A column that cannot be read has no say, so that the others can still be changed or taken out."""
    troubles = column_troubles(demand, pattern)
    usable = replace(pattern, columns=tuple(one for one in pattern.columns if one not in troubles), scale=1.0)
    total = float(demand.weights @ spending_factors(demand, usable)) if len(demand) else 0.0
    return replace(pattern, scale=float(demand.weights.sum()) / total if pattern and total else 1.0)


def column_levels(demand: Layer, column: SpendingColumn) -> Floats:
    """What its power multiplies in the logarithm of each point's factor."""
    return np.nan_to_num(np.log(_amounts(demand, column.column).clip(column.low, column.high) / column.typical))


def part_out_of_range(demand: Layer, column: SpendingColumn) -> float:
    """Of the residents' demand, where the column is empty or is held at one of its ends."""
    amounts, people = (one[demand.resident_rows] for one in (_amounts(demand, column.column), demand.weights))
    return float(people[~((column.low <= amounts) & (amounts <= column.high))].sum() / (people.sum() or 1))


def new_spending_column(demand: Layer, name: str, power: float) -> SpendingColumn:
    amounts = _amounts(demand, name)
    if not (known := amounts[(amounts > 0) & (demand.weights > 0)]).size:
        raise InputError(f"The column '{name}' has no number above 0, so spending cannot rest on it.")
    low, typical, high = np.quantile(known, [_ODD, 0.5, 1 - _ODD]).tolist()
    return SpendingColumn(demand.column_like(name) or name, power, typical, low, high)


@once_a_layer
def log_local(demand: Layer, patches: Sequence[SpendingPatch]) -> Floats:
    """The logarithm of each point's local factor."""
    logs = np.zeros(len(demand))
    if patches:
        lon, lat, km, factor = np.array([[one.lon, one.lat, one.km, one.factor] for one in patches]).T
        points, centres = Places.of(demand.lon, demand.lat), Places.of(lon, lat)
        for chunk in customer_chunks(len(demand), len(patches)):
            logs[chunk] = bells(points[chunk], centres, km) @ np.log(factor)
    logs.flags.writeable = False
    return logs


def bells(points: Places, centres: Places, km: Floats | float) -> Floats:
    """(points, centres): how much of a patch at each centre holds at each point."""
    return np.exp(-0.5 * np.minimum(cdist(points.xyz, centres.xyz, "sqeuclidean") / np.square(km), 200))


def _amounts(demand: Layer, name: str) -> Floats:
    if (column := demand.column_like(name)) is None:
        raise InputError(
            f"Spending should rest on a column '{name}', but the demand points have {listed(demand.own_columns, 20)}."
        )
    return demand.cached(("spending", column), None, lambda: column_amounts(demand, column, "value"))
