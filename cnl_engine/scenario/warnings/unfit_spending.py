"""A pattern of spending that does not suit the demand, as after that was replaced."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from cnl_engine.scenario.derived.spending_factors import (
    column_troubles,
    log_local,
    new_spending_column,
    part_out_of_range,
    with_the_total_kept,
)
from cnl_engine.scenario.layer import Layer, label_key
from cnl_engine.scenario.money.terms import Money
from cnl_engine.scenario.spending_pattern import SpendingColumn, SpendingPattern
from cnl_engine.scenario.warnings.mendable import MendableWarning, Remedy

_MOST_OUT_OF_RANGE = 0.75  # of the demand
_FELT = 1e-6  # in the logarithm of a local factor


def unfit_spending(demand: Layer, pattern: SpendingPattern, money: Money) -> Iterator[MendableWarning]:
    """That of a column which cannot be read has the words of its blocker, so that a page shows the remedy there."""
    if not pattern or not demand.weights.any():
        return
    troubles = column_troubles(demand, pattern)
    for column in pattern.columns:
        name, others = column.column, [one for one in pattern.columns if one is not column]
        take_out = Remedy(f"Take {name} out of the spending", partial(_changed, demand, pattern, columns=others))
        if column in troubles:
            yield MendableWarning(troubles[column], take_out)
        elif (part := part_out_of_range(demand, column)) > _MOST_OUT_OF_RANGE:
            anew = Remedy(f"Go by these values of {name}", partial(_measured_anew, demand, pattern, column))
            yield MendableWarning(
                f"Spending rests on '{name}' from {column.low:,.6g} to {column.high:,.6g}, but {part:.0%} of the "
                "demand has no value in that range. The column may be empty, or in another unit now.",
                anew if any(demand.texts(demand.column_like(name) or name)) else take_out,
            )
        elif isinstance(money.spending, str) and label_key(money.spending) == label_key(name) and column.power:
            yield MendableWarning(f"'{name}' is the spending column too, so revenue counts it twice.", take_out)
    has_effect = any(one.factor != 1 for one in pattern.patches)
    if has_effect and np.abs(log_local(demand, pattern.patches)).max() < _FELT:
        yield MendableWarning(
            "The local factor on spending is for another region: no demand lies near it. Remove it, or fit again.",
            Remedy("Remove the local factor", partial(_changed, demand, pattern, patches=())),
        )


def _changed(demand: Layer, pattern: SpendingPattern, **changes: Any) -> dict[str, Any]:
    return {"spending_pattern": with_the_total_kept(demand, replace(pattern, **changes))}


def _measured_anew(demand: Layer, pattern: SpendingPattern, column: SpendingColumn) -> dict[str, Any]:
    anew = new_spending_column(demand, column.column, column.power)
    return _changed(demand, pattern, columns=[anew if one is column else one for one in pattern.columns])
