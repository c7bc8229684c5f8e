"""For how much of a year each store traded. A store that was open for eight months is not a weak store."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cnl_engine.model.utility import Floats
from cnl_engine.scenario.layer import cell_texts
from cnl_engine.scenario.sales.headers import sales_columns
from cnl_engine.scenario.sales.periods import NOUNS, Period

ENOUGH = 5 / 6 - 1e-9  # of the year, to tell the rest from
_TOKEN = 0.1  # of a store's usual sales: less only trickles in. A larger share would flag stores that order unevenly
_BY_ITS_CELLS = -1  # a header that leaves the unit to cells such as "8 months"
_SPANS = {
    _BY_ITS_CELLS: "period|time|duration",
    1: "share|fraction|proportion|%|pct|anteil",
    12: r"months|mths|mos|\w*monate|mois|meses|mesi|\w*maanden|miesiace|manader",
    52: r"weeks|wks|\w*wochen|semaines|semanas|settimane|weken",
    365: r"days|\w*(?<!s)tage|(offnungs|oeffnungs|verkaufs|betriebs)tage|jours|dias|giorni|\w*dagen",
}
_OPEN = (
    r"open(ed|ing)?|trad(ed?|ing)|active|operat\w+|business|sales|data|report\w+|geoe?ffnet|offen|ouver\w+|activite"
    r"|abiert\w+|apert\w+|actividad|operacion|geopend|n|no|nr|num(ber)?|nb|count|anzahl|with|year|d"
)
_SHUT = r"closed|shut|geschlossen|fermes?|fermeture|cerrados?|chius\w+|gesloten"


@dataclass(frozen=True, eq=False)
class Trading:
    """What some columns tell of each store."""

    factors: Floats  # that make a whole year of its sales; NaN where it traded too little to tell
    reasons: dict[int, str]  # by row, for the stores that missed a part

    def before(self, other: "Trading") -> "Trading":
        """The other counts for the stores of which this tells nothing."""
        is_told = np.isin(np.arange(len(self.factors)), list(self.reasons))
        return Trading(np.where(is_told, self.factors, other.factors), other.reasons | self.reasons)


def in_periods(figures: Floats, kind: int) -> Trading:
    """From the periods without sales. What a store missed is filled in by the other stores' seasons."""
    sold = np.nan_to_num(figures).clip(0)
    # Not so a week in which nearly the whole chain is shut.
    counts = 4 * (sold > 0).sum(axis=0) > sold.any(axis=1).sum()
    seasons = counts.astype(float)
    if counts.any() and (is_whole := (sold[:, counts] > 0).all(axis=1)).any():
        seasons *= np.median(sold[is_whole] / sold[is_whole].sum(axis=1, keepdims=True), axis=0)
    level = sold / np.where(counts, seasons, np.inf)
    is_missed = counts & (level <= _TOKEN * np.quantile(level, 0.8, axis=1, keepdims=True)) & ~(figures < 0)
    # The periods in which it opened and closed are only parts themselves.
    beside = np.pad(is_missed, ((0, 0), (1, 1)))
    is_sound = ~(is_missed | beside[:, :-2] | beside[:, 2:])
    factors, reasons = np.ones(len(sold)), {}
    for row in np.flatnonzero(is_missed.any(axis=1) & sold.any(axis=1)):
        traded, total = int((counts & ~is_missed[row]).sum()), np.nansum(figures[row])
        reasons[int(row)] = f"{traded} of {counts.sum()} {NOUNS[kind]}s"
        is_enough = traded >= ENOUGH * counts.sum() and total > 0 and seasons[is_sound[row]].any()
        whole = (
            figures[row, is_sound[row] & counts].sum() * seasons.sum() / seasons[is_sound[row]].sum()
            if is_enough
            else np.nan
        )
        factors[row] = max(whole / total, 1) if is_enough else np.nan
    return Trading(factors, reasons)


def by_count(table: pd.DataFrame, year: int) -> Trading | None:
    """From a column such as `months_open`: one of that year, or else one that names none."""
    columns = list(_count_columns(table))
    fitting = [one for one in columns if one[-1] in (0, year) or (not year and len(columns) == 1)]
    for name, span, is_shut, _ in sorted(fitting, key=lambda one: -one[-1]):
        counts = _counts(table[name], span)
        if found := _by_counts(span - counts if is_shut else counts, span, f"'{name}' is", cell_texts(table[name])):
            return found
    return None


def by_counts_in(table: pd.DataFrame, periods: Sequence[Period | None]) -> Trading | None:
    """From a count of trading days for each of these periods."""
    columns = sales_columns(tuple(table.columns)).values()
    names = [one.name for one in columns if one.period in periods and span_counted(one.measure) == 365]
    if len(names) != len(periods):
        return None
    days = np.nansum([_counts(table[name], 365) for name in names], axis=0)
    return _by_counts(days, 365, "its trading days are", [f"{count:g}" for count in days])


def has_count_of(table: pd.DataFrame, year: int) -> bool:
    return any(its_year == year for *_, its_year in _count_columns(table))


def part_counted(table: pd.DataFrame, year: int) -> Floats:
    """The part of this year in which each store traded, by a count that names the year. NaN without one."""
    for name, span, is_shut, its_year in _count_columns(table):
        if its_year == year:
            parts = np.minimum(_counts(table[name], span) / span, 1)
            return 1 - parts if is_shut else parts
    return np.full(len(table), np.nan)


def left_out(stores: int, reasons: dict[int, str]) -> Trading:
    return Trading(np.where(np.isin(np.arange(stores), list(reasons)), np.nan, 1), reasons)


def span_counted(measure: str) -> int | None:
    """12 for a count of the months that a store traded or was shut, 52 for weeks, 365 for days and 1 for a share."""
    others = [word for word in measure.split() if not re.fullmatch(f"{_OPEN}|{_SHUT}", word)]
    span = next((span for span, word in _SPANS.items() if len(others) == 1 and re.fullmatch(word, others[0])), None)
    # A share or a period may be of anything.
    is_of_trading = re.search(r"\b(open|trad(ed|ing)|geoe?ffnet)\b", measure)
    return span if span and (span > 1 or is_of_trading) else None


def _counts(cells: pd.Series, span: int) -> Floats:
    texts = pd.Series(cell_texts(cells), dtype=str).str.replace(",", ".")
    counts = pd.to_numeric(texts.str.extract(r"^([\d.]+) ?(?:%|[^\W\d]+\.?)?$")[0], errors="coerce").to_numpy(float)
    return counts / 100 if span == 1 and (counts > 1).any() else counts


def _by_counts(counts: Floats, span: int, what: str, texts: Sequence[str]) -> Trading | None:
    counts = np.minimum(counts, span)
    if not (known := counts[counts > 0]).size or (span == 365 and known.max() <= 31):
        return None
    # Stores keep different holidays and Sundays, so days count against those of the others.
    is_part = counts < 0.97 * (np.quantile(known, 0.25, method="higher") if span == 365 else span)
    whole = np.median(counts[~is_part & (counts > 0)]) if span == 365 else span
    is_enough = counts >= ENOUGH * (whole if span == 365 else known.max())
    factors = np.where(is_part, whole / np.where(is_enough, counts, np.nan), 1)
    return Trading(factors, {row: f"{what} {texts[row]}" for row in np.flatnonzero(is_part).tolist()})


def _count_columns(table: pd.DataFrame) -> Iterator[tuple[str, int, bool, int]]:
    for column in sales_columns(tuple(table.columns)).values():
        span = span_counted(column.measure)
        if span == _BY_ITS_CELLS:
            units = " ".join(word for text in cell_texts(table[column.name].head(20)) for word in text.split()[1:2])
            span = span_counted(" ".join(set(units.casefold().split())))
        if span and span > 0 and (column.period is None or column.period.kind == 1):
            is_shut = bool(re.search(rf"\b({_SHUT})\b", column.measure))
            yield column.name, span, is_shut, column.period.year if column.period else 0
