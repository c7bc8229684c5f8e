"""What the own brand and the facilities' further columns add to their utility."""

import hashlib
from collections.abc import Hashable, Iterator

import numpy as np

from cnl_engine.errors import InputError
from cnl_engine.model.utility import Floats
from cnl_engine.scenario.amounts import column_amounts
from cnl_engine.scenario.cache import Cache
from cnl_engine.scenario.facilities import Facilities
from cnl_engine.scenario.layer import FACILITY_ROLES, Layer, counted, label_key, listed
from cnl_engine.scenario.utility import Attribute, Utility

_CELLS: Cache[dict[tuple[str, ...], Floats]] = Cache()


def attribute_levels(facilities: Facilities, attribute: Attribute) -> Floats:
    """How often the attribute's factor applies to each facility.

    A number counts from the median of the open stores, so the usual store keeps its appeal against "buy nothing". A
    candidate with an empty cell is like the usual own store; an open store with one has the median, or lacks the value.
    """
    cells = attribute_cells(facilities, attribute)
    sites, stores = facilities.rows("sites"), facilities.rows("existing")
    if attribute.value is None:
        cells = (cells - _median(cells[sites.stop :], _median(cells, 0.0))) / attribute.per
        like_ours = _median(cells[stores], 0.0)
    else:
        like_ours = float(2 * np.nansum(cells[stores]) > len(facilities.existing))
    cells[sites] = np.nan_to_num(cells[sites], nan=like_ours)
    return np.nan_to_num(cells)


def attribute_cells(facilities: Facilities, attribute: Attribute) -> Floats:
    """Each facility's number, or 1 and 0 for a value; NaN where its cell is empty."""
    return np.concatenate([_cells(facilities.layer(role), attribute) for role in FACILITY_ROLES])


def further_appeal(facilities: Facilities, utility: Utility) -> Floats:
    """For each facility, beside that of its size."""
    appeal = np.zeros(len(facilities))
    appeal[: facilities.n_ours] = np.log(utility.own_brand)
    if not attribute_troubles(facilities, utility):
        appeal += sum(
            np.log(attribute.factor) * attribute_levels(facilities, attribute) for attribute in utility.attributes
        )
    return appeal


def appeal_key(facilities: Facilities, utility: Utility) -> tuple[Hashable, ...]:
    """Empty where nothing but size counts."""
    appeal = further_appeal(facilities, utility)
    return (hashlib.sha256(appeal.tobytes()).hexdigest(),) if appeal.any() else ()


def attribute_troubles(facilities: Facilities, utility: Utility) -> list[str]:
    troubles = []
    for attribute in utility.attributes:
        try:
            attribute_cells(facilities, attribute)
        except InputError as error:
            troubles.append(f"{error} Mend it, or take '{attribute.column}' out of what makes a store appealing.")
    return troubles


def attribute_doubts(facilities: Facilities, utility: Utility) -> Iterator[str]:
    for attribute in utility.attributes:
        cells = attribute_cells(facilities, attribute)
        if np.isnan(cells).all():
            yield f"Appeal should rest on '{attribute.column}', but no place has a value there. It has no effect."
        elif attribute.value is not None and not np.nansum(cells):
            yield f"Appeal should rest on '{attribute.label}', but no place has that value. It has no effect."


def attribute_gaps(facilities: Facilities, attribute: Attribute) -> str:
    """What stands in for the candidates' empty cells; "" if there are none."""
    blank = int(np.isnan(attribute_cells(facilities, attribute)[facilities.rows("sites")]).sum())
    usual = (
        "your usual store"
        if len(facilities.existing)
        else "the usual store"
        if attribute.value is None
        else "lacking it"
    )
    return f"{counted(blank, 'candidate')} without a value: counted as {usual}" if blank else ""


def new_attribute(
    facilities: Facilities, column: str, value: str | None, factor: float, per: float | None
) -> Attribute:
    """Checked against the layers. By default a number's step is the power of ten next below its spread."""
    layers = [facilities.layer(role) for role in FACILITY_ROLES]
    if not (name := next(filter(None, (layer.column_like(column) for layer in layers)), None)):
        known = dict.fromkeys(name for layer in layers for name in layer.own_columns)
        raise InputError(f"No store or site has a column '{column}'. Their columns are {listed(known, 20)}.")
    cells = attribute_cells(facilities, Attribute(name, value=value))
    if np.isnan(cells).all():
        raise InputError(f"The column '{name}' is empty.")
    if value is not None and not np.nansum(cells):
        raise InputError(
            f"No store or site has the {name} '{value}'. There are {listed(attribute_values(facilities, name), 20)}."
        )
    if per is None:
        per = 1.0 if value is not None else 10.0 ** np.floor(np.log10(2 * np.nanstd(cells) or 1.0))
    return Attribute(name, factor, value, per)


def attribute_values(facilities: Facilities, column: str) -> list[str]:
    """Those in a column of any layer, the most common first."""
    counts: dict[str, tuple[str, int]] = {}
    for layer in map(facilities.layer, FACILITY_ROLES):
        for value, rows in layer.groups(name).items() if (name := layer.column_like(column)) else ():
            spelling, count = counts.get(label_key(value), (value, 0))
            counts[label_key(value)] = spelling, count + len(rows)
    return [spelling for spelling, _ in sorted(counts.values(), key=lambda entry: -entry[1])]


def _cells(layer: Layer, attribute: Attribute) -> Floats:
    known = _CELLS.get(layer, None, dict)
    if attribute.names not in known:
        known[attribute.names] = _read(layer, attribute)
    return known[attribute.names]


def _read(layer: Layer, attribute: Attribute) -> Floats:
    if (column := layer.column_like(attribute.column)) is None:
        return np.full(len(layer), np.nan)
    if attribute.value is None:
        return column_amounts(layer, column, "value")
    wanted, texts = label_key(attribute.value), layer.texts(column)
    cells = np.array([label_key(text) == wanted if text else np.nan for text in texts], dtype=np.float64)
    for value, rows in layer.groups(column).items():
        if label_key(value) == wanted:
            cells[rows] = 1.0
    return cells


def _median(cells: Floats, otherwise: float) -> float:
    return otherwise if np.isnan(cells).all() else float(np.nanmedian(cells))
