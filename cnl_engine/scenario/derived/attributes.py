"""What the own brand and the facilities' further columns add to their utility."""

import hashlib
from collections.abc import Hashable, Iterator

import numpy as np

from cnl_engine.errors import InputError
from cnl_engine.model.utility import Floats
from cnl_engine.scenario.amounts import column_amounts
from cnl_engine.scenario.cache import Cache
from cnl_engine.scenario.derived.market_sites import MarketSites
from cnl_engine.scenario.facilities import Facilities
from cnl_engine.scenario.formats import Format
from cnl_engine.scenario.layer import FACILITY_ROLES, Layer, counted, label_key, listed
from cnl_engine.scenario.utility import MOST_ATTRIBUTES, Attribute, Utility

_CELLS: Cache[dict[tuple[str, ...], Floats]] = Cache()
_COUNTS: Cache[dict[str, dict[str, int]]] = Cache()


def attribute_levels(facilities: Facilities, attribute: Attribute) -> Floats:
    """How often the attribute's factor applies to each facility.

    A number counts from the median of the open stores, so the usual store keeps its appeal against "buy nothing". A
    candidate with an empty cell is like the usual own store, or their average where most of them share no value. An
    open store with one has the median, or lacks the value.
    """
    cells = attribute_cells(facilities, attribute)
    sites, stores = facilities.rows("sites"), facilities.rows("existing")
    if attribute.value is None:
        cells = (cells - _median(cells[sites.stop :], _median(cells, 0.0))) / attribute.per
        like_ours = _median(cells[stores], 0.0)
    elif _are_mixed(facilities.existing, attribute.column):
        like_ours = float(np.nansum(cells[stores])) / len(facilities.existing)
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


def format_appeal(market_sites: MarketSites, utility: Utility) -> Floats:
    """For each of the market's sites, what its format adds to `further_appeal` by being a value of a column."""
    facilities, added = market_sites.facilities, np.zeros(len(market_sites))
    for attribute in utility.attributes if market_sites.formats.listed else ():
        if attribute.value is None:
            continue
        levels = attribute_levels(facilities, attribute)
        for one in market_sites.formats.listed:
            if named := format_values(facilities, one, attribute.column):
                sites, has_it = market_sites.in_format(one), label_key(attribute.value) in named
                added[sites] += np.log(attribute.factor) * (has_it - levels[market_sites.rows[sites]])
    return added


def format_key(market_sites: MarketSites, utility: Utility) -> tuple[Hashable, ...]:
    """Empty where the formats change no attribute."""
    return _key(format_appeal(market_sites, utility))


def format_values(facilities: Facilities, format_: Format, column: str) -> set[str]:
    """The keys of the column's values that a store built in this format has: its name, or else its nests' names."""
    layers = map(facilities.layer, FACILITY_ROLES)
    known = {label_key(value) for layer in layers for value in _counts(layer, column)}
    return known & {label_key(format_.name)} or known & set(map(label_key, format_.nests))


def appeal_key(facilities: Facilities, utility: Utility) -> tuple[Hashable, ...]:
    """Empty where nothing but size counts."""
    return _key(further_appeal(facilities, utility))


def _key(appeal: Floats) -> tuple[Hashable, ...]:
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


def attribute_gaps(market_sites: MarketSites, attribute: Attribute) -> str:
    """What stands in for the candidates' empty cells; "" if there are none."""
    facilities, formats = market_sites.facilities, market_sites.formats.listed
    if attribute.value is None:
        usual = "your usual store" if len(facilities.existing) else "the usual store"
    elif formats and all(format_values(facilities, one, attribute.column) for one in formats):
        return ""
    elif _are_mixed(facilities.existing, attribute.column):
        usual = "the average of your stores"
    else:
        usual = "your usual store" if len(facilities.existing) else "lacking it"
    blank = int(np.isnan(attribute_cells(facilities, attribute)[facilities.rows("sites")]).sum())
    return f"{counted(blank, 'candidate')} without a value: counted as {usual}" if blank else ""


def new_attribute(
    facilities: Facilities, column: str, value: str | None, factor: float, per: float | None
) -> Attribute:
    """Checked against the layers. By default a number's step is the power of ten next below its spread."""
    name = _column_named(facilities, column)
    if value is None and holds_text(facilities, name):
        raise InputError(
            f"The column '{name}' holds text, so a factor needs one of its values: "
            f"{listed(attribute_values(facilities, name), 20)}."
        )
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


def attributes_for_each_value(facilities: Facilities, utility: Utility, column: str) -> tuple[Attribute, ...]:
    """The utility's, and a factor of 1 for each value that has none. Of too many values, for the commonest."""
    name = _column_named(facilities, column)
    if not (counts := _value_counts(facilities, name)):
        raise InputError(f"The column '{name}' is empty.")
    wanted = [one for value in counts if not utility.attribute_like(one := Attribute(name, 1.0, value))]
    if len(wanted) > (room := MOST_ATTRIBUTES - len(utility.attributes)):
        if max(counts.values()) == 1:
            raise InputError(f"No two places have the same {name}, so it says nothing of their kind. Choose another.")
        if not room:
            raise InputError(f"Appeal can rest on up to {MOST_ATTRIBUTES} columns and values. Remove some first.")
        wanted = [one for one in wanted if counts[str(one.value)] > 1][:room]
    return (*utility.attributes, *wanted)


def attribute_values(facilities: Facilities, column: str) -> list[str]:
    """Those in a column of any layer, the most common first."""
    return list(_value_counts(facilities, column))


def holds_text(facilities: Facilities, column: str) -> bool:
    """By most of its cells, so that a column of numbers with a spoiled one is still refused for that."""
    counts = _value_counts(facilities, column)
    return 2 * sum(count for value, count in counts.items() if value[0].isalpha()) > sum(counts.values())


def _column_named(facilities: Facilities, column: str) -> str:
    layers = [facilities.layer(role) for role in FACILITY_ROLES]
    if not (name := next(filter(None, (layer.column_like(column) for layer in layers)), None)):
        known = dict.fromkeys(name for layer in layers for name in layer.own_columns)
        raise InputError(f"No store or site has a column '{column}'. Their columns are {listed(known, 20)}.")
    return name


def _value_counts(facilities: Facilities, column: str) -> dict[str, int]:
    counts: dict[str, tuple[str, int]] = {}
    for layer in map(facilities.layer, FACILITY_ROLES):
        for value, more in _counts(layer, column).items():
            spelling, count = counts.get(label_key(value), (value, 0))
            counts[label_key(value)] = spelling, count + more
    return dict(sorted(counts.values(), key=lambda entry: -entry[1]))


def _counts(layer: Layer, column: str) -> dict[str, int]:
    known = _COUNTS.get(layer, None, dict)
    if column not in known:
        groups = layer.groups(name) if (name := layer.column_like(column)) else {}
        known[column] = {value: len(rows) for value, rows in groups.items()}
    return known[column]


def _are_mixed(stores: Layer, column: str) -> bool:
    """Whether neither a value nor the lack of one is that of most stores."""
    counts = _counts(stores, column).values()
    return bool(counts) and 2 * max(*counts, len(stores) - sum(counts)) <= len(stores)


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
