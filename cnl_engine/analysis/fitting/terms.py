"""The columns that a choice of the model may try."""

import re
from collections import Counter
from collections.abc import Collection

import numpy as np

from cnl_engine.errors import InputError
from cnl_engine.scenario import Attribute, Scenario
from cnl_engine.scenario.derived.spending_factors import column_levels, new_spending_column
from cnl_engine.scenario.edits.rows import place_columns
from cnl_engine.scenario.layer import label_key
from cnl_engine.scenario.spending_pattern import MOST_COLUMNS
from cnl_engine.scenario.units import header_words
from cnl_engine.scenario.utility import MOST_ATTRIBUTES

# By their headers, since another column of groups may grade the stores by the very sales that are forecast.
_KIND_OF_STORE = re.compile(
    r"((store|shop|outlet|branch) )?(format|brand|chain|retailer|fascia|banner|operator|type|category|concept|shop"
    r"|marke|kette|typ|vertriebs(linie|typ)|enseigne|marca|cadena|formato|tipo|merk|formule)( name)?"
)
_NO_AMOUNT = re.compile(
    r"\b(id|code|zip|postcode|plz|fips|geoid\d*|tract|block|year|x|y|lat\w*|lon\w*|moe|index|fid)\b"
)
_FEWEST_OF_A_KIND, _MOST_KINDS = 3, 10  # open stores; and values of one column
_MOST_SPENDING_COLUMNS, _MOST_READ = 5, 60
_LEAST_FILLED, _FEWEST_VALUES = 0.8, 8
_TWINS = 0.9  # the correlation at which a column says no more than another


def store_kinds(scenario: Scenario, but: Collection[str] = ()) -> list[Attribute]:
    """A weight of 1 for each common format and brand that has none yet. The columns in `but` are passed over."""
    layers, passed_over = (scenario.existing, scenario.competitors), set(map(label_key, but))
    names = {label_key(name): name for layer in reversed(layers) for name in layer.own_columns}
    found, seen = [], set()
    for name in (name for key, name in sorted(names.items()) if key not in passed_over):
        if not _KIND_OF_STORE.fullmatch(" ".join(header_words(name))):
            continue
        rows, spelling = _rows_by_value(scenario, name)
        counts = Counter({key: len(its) for key, its in sorted(rows.items()) if len(its) >= _FEWEST_OF_A_KIND})
        for key, count in counts.most_common(_MOST_KINDS):
            is_known = rows[key] in seen or rows[key] == tuple(range(len(scenario.existing)))  # that is the own brand
            attribute = Attribute(name, 1.0, spelling[key])
            seen.add(rows[key])
            if count < sum(map(len, layers)) and not is_known and not scenario.utility.attribute_like(attribute):
                found.append(attribute)
    return found[: MOST_ATTRIBUTES - len(scenario.utility.attributes)]


def _rows_by_value(scenario: Scenario, name: str) -> tuple[dict[str, tuple[int, ...]], dict[str, str]]:
    """Among the own stores and then the competitors; and each value's spelling."""
    rows: dict[str, tuple[int, ...]] = {}
    spelling: dict[str, str] = {}
    for first, layer in ((0, scenario.existing), (len(scenario.existing), scenario.competitors)):
        for value, its in layer.groups(own, "").items() if (own := layer.column_like(name)) else ():
            key = label_key(value)
            rows[key] = (*rows.get(key, ()), *(first + row for row in its))
            spelling.setdefault(key, value)
    return rows, spelling


def spending_columns(scenario: Scenario, but: Collection[str] = ()) -> list[str]:
    """The demand's columns of amounts that spending does not rest on yet, and that say something new."""
    demand, pattern = scenario.demand, scenario.spending_pattern
    taken = [*vars(demand.columns).values(), *place_columns(demand), scenario.money.spending, *but]
    keys = {label_key(name) for name in taken if isinstance(name, str)}
    rows = demand.resident_rows[demand.weights[demand.resident_rows] > 0]
    known = [np.log(demand.weights[rows]), *(column_levels(demand, one)[rows] for one in pattern.columns)]
    found = []
    for name in demand.own_columns[:_MOST_READ]:
        if label_key(name) in keys or pattern.column_like(name) or _NO_AMOUNT.search(" ".join(header_words(name))):
            continue
        try:
            column = new_spending_column(demand, name, 0.0)
        except InputError:
            continue
        levels, texts = column_levels(demand, column)[rows], np.array(demand.texts(name))[rows]
        is_a_code = column.high < 1.05 * column.low or len(np.unique(levels)) < _FEWEST_VALUES
        if is_a_code or np.mean(texts != "") < _LEAST_FILLED:
            continue
        if not any(np.ptp(other) and abs(np.corrcoef(levels, other)[0, 1]) > _TWINS for other in known):
            found.append(name)
            known.append(levels)
    return found[: min(_MOST_SPENDING_COLUMNS, MOST_COLUMNS - len(pattern.columns))]
