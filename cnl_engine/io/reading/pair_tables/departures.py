"""A travel table with several rows for a trip: one for each departure, draw or percentile of a transit router."""

import re

import numpy as np
import pandas as pd

from cnl_engine.errors import InputError
from cnl_engine.io.reading.interpreting.pair_values import names_a_departure, names_trips
from cnl_engine.io.reading.source import Table
from cnl_engine.model.utility import Ints
from cnl_engine.scenario.layer import cell_texts, counted, joined
from cnl_engine.scenario.units import header_words

_MOMENT = re.compile(r"(?i)(.*[ t])?\d\d?[:h]\d\d(\D.*)?|\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4}|\d\d? ?[ap]m")
_PERIOD = re.compile(r"(time|hour|minute|day|date|zeit|stunde|heure|hora|ora)( of day)?|time (slot|step|window)")
_PERCENTILE = re.compile(r"p[eo]r[cz]entil|quantil|^(pctl?|p|q)$")
_MEDIAN = re.compile(r"(?i)[pq]?0?50(\.0*)?(%|th)?|0?[.,]50*|median")
_MODE = re.compile(r"\b(mod[eo]|modus|profile?|verkehrsmittel|scenario)\b")
_LEG = re.compile(r"(segment|leg)( (id|index|no|number))?")
_MOST_JUDGED = 50
_FIRST_HOUR = 3600  # a smaller number is hardly the seconds since midnight


def one_for_each_trip(table: Table, pairs: pd.DataFrame, used: set[str], may_combine: bool) -> pd.DataFrame:
    """Each trip's median. Raises InputError for repeats that no column of departures explains.

    `used` are the columns that the pairs came from. A trip without a route has NaN.
    """
    trip = np.zeros(len(pairs), dtype=np.int64)
    for name in ("origin", "destination", "role"):
        trip = trip * len(pairs[name].cat.categories) + pairs[name].cat.codes.to_numpy()
    in_order = np.sort(trip)
    if not (in_order[1:] == in_order[:-1]).any():
        return pairs
    trip, rows = pd.factorize(trip)[0], table.cells.index.get_indexer(pairs.index)
    values = np.nan_to_num(pairs["value"].to_numpy(), nan=np.inf, posinf=np.inf, neginf=np.inf)
    outcome = pd.factorize(values)[0]
    free = [name for name in table.cells.columns[:_MOST_JUDGED] if name not in used]
    codes = {name: pd.factorize(table.cells[name].astype(str), use_na_sentinel=False)[0][rows] for name in free}
    trips = trip.max() + 1
    codes = {name: own for name, own in codes.items() if _joint(trip, own).max() >= trips}  # it varies within a trip

    def explains(*names: str) -> bool:
        key = _joint(trip, *(codes[name] for name in names))
        return bool(key.max() == _joint(key, outcome).max())

    times = _departure_columns(table, trip, codes) if may_combine else []
    legs = [name for name in codes if _LEG.fullmatch(_words(name))]
    if times and not legs and explains(*times):
        moment = _joint(*(codes[name] for name in times))
        # Each mode may leave at a time of its own. Then the times only seem to explain the repeats.
        others = [name for name in codes if name not in times and _is_a_kind(table, name, trip, codes[name])]
        if _are_shared(trip, moment):
            others = [name for name in others if _MODE.search(_words(name))]
        if not any(map(explains, others)):
            is_first = ~pd.Series(_joint(trip, moment)).duplicated().to_numpy()
            pairs = pairs.assign(value=values, trip=trip, moment=moment)[is_first]
            return _medians(table, pairs, times)
    has_route = np.isfinite(values)
    # Two legs may take equally long.
    is_kept = has_route & ~pd.Series(_joint(trip, outcome, *(codes[name] for name in legs))).duplicated().to_numpy()
    if not (repeats := pd.Series(trip[is_kept]).duplicated().to_numpy()).any():
        return pairs[is_kept]
    first, kinds = pairs[is_kept][repeats].iloc[0], [name for name in codes if name not in times]
    kinds.sort(key=lambda name: (not _is_a_kind(table, name, trip, codes[name]), codes[name].max()))
    telling = legs or [name for name in kinds if codes[name].max() + 1 < len(pairs) and explains(name, *times)]
    fix = "Keep one."
    if telling:
        cells = ", ".join(f"'{text}'" for text in list(dict.fromkeys(cell_texts(table.cells[telling[0]][:999])))[:3])
        what = "Add up each journey's legs" if legs else "Keep the rows of just one"
        fix = f"The column '{telling[0]}' tells such rows apart ({cells}). {what}."
    raise InputError(
        f"{table.name}, row {first.name}: the trip from '{first['origin']}' to '{first['destination']}' "
        f"already has another value. {fix}"
    )


def _medians(table: Table, pairs: pd.DataFrame, times: list[str]) -> pd.DataFrame:
    """`pairs` has a row for each "trip" and "moment", with infinity for no route."""
    for name in [name for name in times if _PERCENTILE.search(_words(name))]:
        cells = table.cells[name].loc[pairs.index].astype(str)
        if not (is_median := cells.str.fullmatch(_MEDIAN.pattern).to_numpy()).any():
            raise InputError(f"{table.name} has a row for each '{name}', and none for the median. Keep just one.")
        table.notes.append(f"Each trip has a row for each '{name}'. That of the median was taken.")
        pairs, times = pairs[is_median], [other for other in times if other != name]
    if not times:
        return pairs.drop(columns=["trip", "moment"])
    trip, moment = (pd.factorize(pairs[name])[0] for name in ("trip", "moment"))
    values, count = pairs["value"].to_numpy(), np.bincount(trip)
    # Some routers write no row for a departure without a route.
    total = np.full(len(count), moment.max() + 1) if _are_shared(trip, moment) else count
    ranked, start = np.append(values[np.lexsort((values, trip))], np.inf), np.cumsum(count) - count
    low, high = (ranked[np.where(rank < count, start + rank, -1)] for rank in ((total - 1) // 2, total // 2))
    medians = (low + high) / 2
    by = joined([f"'{name}'" for name in times])
    note = f"Each trip has up to {count.max():,} rows, one for each {by}. Their median was taken."
    if blank := int(np.isinf(values).sum() + (total - count).sum()):
        absent = " or without a row" * bool((total > count).any())
        note += f" Counted as never arriving: {counted(blank, 'departure')} without a route{absent}."
    if lost := int(np.isinf(medians).sum()):
        note += f" That leaves {counted(lost, 'trip')} unreachable."
    table.notes.append(note)
    return pairs.iloc[np.unique(trip, return_index=True)[1]].drop(columns=["trip", "moment"]).assign(value=medians)


def _departure_columns(table: Table, trip: Ints, codes: dict[str, Ints]) -> list[str]:
    """By their headers. Failing that by their cells, which look alike in any language."""
    named = [name for name in codes if names_a_departure(name) or _PERCENTILE.search(_words(name))]
    timed = [name for name in codes if name not in named and _holds_moments(table.cells[name])]
    periods = [name for name in codes if _PERIOD.fullmatch(_words(name))]
    shared = [name for name in dict.fromkeys(timed + periods) if _are_shared(trip, codes[name])]
    return named + shared or [name for name in timed if not names_trips(name)][:1]


def _holds_moments(cells: pd.Series) -> bool:
    texts = set(cell_texts(cells.dropna().head(2000)))
    if texts and all(text.isdecimal() for text in texts):  # seconds since midnight, or since 1970
        return all(int(text) >= _FIRST_HOUR and int(text) % 60 == 0 for text in texts)
    return bool(texts) and all(map(_MOMENT.fullmatch, texts))


def _are_shared(trip: Ints, moment: Ints) -> bool:
    """Whether the trips leave at the same times, as in a time window, and not each when its own bus does."""
    each = np.bincount(trip[~pd.Series(_joint(trip, moment)).duplicated().to_numpy()])
    return bool(each.max() == moment.max() + 1 and 2 * each.mean() >= each.max())


def _is_a_kind(table: Table, name: str, trip: Ints, codes: Ints) -> bool:
    """A few words that the trips share, such as modes."""
    words = table.cells[name].dropna().head(50).astype(str)
    return bool(words.str.contains(r"[A-Za-z]").all()) and _are_shared(trip, codes)


def _joint(first: Ints, *others: Ints) -> Ints:
    """A code from 0 for each combination."""
    for codes in others:
        first = pd.factorize(first.astype(np.int64) * (codes.max() + 1) + codes)[0]
    return first


def _words(header: str) -> str:
    return " ".join(header_words(header))
