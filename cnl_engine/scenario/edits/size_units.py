"""Sizes in one unit. A layer's unit is the one that the header of its size column names."""

from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from cnl_engine.scenario.layer import Layer
from cnl_engine.scenario.units import Unit, area_unit


def size_unit(layer: Layer) -> Unit | None:
    return area_unit(layer.columns.attractiveness) if len(layer) else None


def first_size_unit(layers: Iterable[Layer]) -> Unit | None:
    return next(filter(None, map(size_unit, layers)), None)


def in_size_unit(layer: Layer, unit: Unit | None) -> Layer:
    """The converted sizes get a column of their own, and the user's column stays as it is."""
    own = size_unit(layer)
    if unit is None or own in (None, unit) or layer.attractiveness is None:
        return layer
    assert own is not None
    header, factor = f"size ({unit.name})", own.factor_to(unit)
    while layer.column_like(header):
        header += "_"
    given = pd.to_numeric(layer.table[layer.columns.attractiveness], errors="coerce").notna()
    sizes = layer.attractiveness * factor
    sizes.flags.writeable = False
    table = layer.table.assign(**{header: pd.Series(sizes).where(given).round(2)})
    return replace(layer, table=table, columns=replace(layer.columns, attractiveness=header), attractiveness=sizes)
