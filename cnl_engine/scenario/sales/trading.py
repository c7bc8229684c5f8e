"""For how much of a year each store traded. A store that was open for eight months is not a weak store."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from cnl_engine.model.utility import Floats
from cnl_engine.scenario.layer import cell_texts
from cnl_engine.scenario.sales.headers import sales_columns
from cnl_engine.scenario.sales.periods import NOUNS, Mention, Period, days_of, mention_in, periods_of
from cnl_engine.scenario.units import header_words

ENOUGH = 5 / 6 - 1e-9  # of the year, to tell the rest from
_TOKEN = 0.1  # of a store's usual sales: less is what trickles in while it is shut
_SPANS = {
    12: r"months|mths|mos|\w*monate|mois|meses|mesi|\w*maanden|miesiace|manader",
    52: r"weeks|wks|\w*wochen|semaines|semanas|settimane|weken",
    365: r"days|\w*(?<!s)tage|(offnungs|oeffnungs|verkaufs|betriebs)tage|jours|dias|giorni|\w*dagen",
}
_OPEN = (
    r"open(ed|ing)?|trad(ed?|ing)|active|operat\w+|business|sales|data|report\w+|geoe?ffnet|offen|ouver\w+|activite"
    r"|abiert\w+|apert\w+|actividad|operacion|geopend|n|no|nr|num(ber)?|nb|count|anzahl|with|year|d"
)
_SHUT = r"closed|shut|geschlossen|fermes?|fermeture|cerrados?|chius\w+|gesloten"
_ON = r"(store|shop|date|datum|fecha|data|dt|on|at|am|de|di|d|year|jahr|month)"
_OPENED = re.compile(
    rf"({_ON} )*(open(ed|ing|s)?(date|sdatum)?|(open|trading) since|established|launch(ed)?|start(ed)?"
    rf"|first (order|sale)|eroe?ff(net|nung\w*)|ouverture|apertura|abertura|inauguracion|geopend)( {_ON})*"
)
_CLOSED = re.compile(
    rf"({_ON} )*(clos(ed?|es|ing|ure)(date)?|geschlossen|schliessung\w*|fermeture|cierre|chiusura|gesloten)( {_ON})*"
)
_A_FLAG = re.compile(r"(is |open |traded )?(?:(?P<part>part(ial)? ?year|rumpfjahr|teiljahr)|(full|whole|all) ?year)")
_YES, _NO = ("1", "true", "t", "yes", "y", "x", "ja"), ("0", "false", "f", "no", "n", "nein")
_A_FORTNIGHT = 0.04  # of a year


@dataclass(frozen=True, eq=False)
class Trading:
    """What some columns tell of each store."""

    factors: Floats  # that make a whole year of its sales; NaN where it traded too little to tell
    reasons: dict[int, str]  # by row, for the stores that missed a part


def in_periods(figures: Floats, kind: int) -> Trading:
    """From the periods without sales. What a store missed is filled in by the other stores' seasons."""
    sold = np.nan_to_num(figures).clip(0)
    seasons = np.ones(sold.shape[1])
    if (is_whole := (sold[:, sold.any(axis=0)] > 0).all(axis=1)).any():
        seasons = np.median(sold[is_whole] / sold[is_whole].sum(axis=1, keepdims=True), axis=0)
    counts = seasons > 0  # not so a week in which the whole chain is shut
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
        factors[row] = whole / total if is_enough else np.nan
    return Trading(factors, reasons)


def by_count(table: pd.DataFrame, year: int) -> Trading | None:
    """From a column such as `months_open`: one of that year, or else one that names none."""
    columns = list(_count_columns(table))
    for name, span, is_shut, its_year in sorted(columns, key=lambda one: -one[3]):
        if its_year not in (0, year) and (year or len(columns) > 1):
            continue
        counts = pd.to_numeric(pd.Series(cell_texts(table[name])).str.replace(",", "."), errors="coerce").to_numpy(
            float
        )
        counts = np.minimum(span - counts if is_shut else counts, span)
        if not (known := counts[counts > 0]).size or (span == 365 and known.max() <= 31):
            continue
        # Stores keep different holidays and Sundays, so days count against those of the others.
        year_long = 0.97 * np.quantile(known, 0.25, method="higher") if span == 365 else span - (span == 52)
        is_part = counts < year_long
        whole = np.median(counts[counts >= year_long]) if span == 365 else span
        is_enough = counts >= ENOUGH * (whole if span == 365 else known.max())
        factors = np.where(is_part, np.where(is_enough, whole / np.where(is_enough, counts, 1), np.nan), 1)
        reasons = {int(row): f"'{name}' is {cell_texts(table[name])[row]}" for row in np.flatnonzero(is_part)}
        return Trading(factors, reasons)
    return None


def has_count_of(table: pd.DataFrame, year: int) -> bool:
    return any(its_year == year for *_, its_year in _count_columns(table))


def by_dates(table: pd.DataFrame, last: Period | None) -> dict[int, str]:
    """By row, the stores that opened or closed in the year that ends with `last`. An unnamed year is a recent one."""
    today = date.today()
    now = today.year + today.timetuple().tm_yday / 366
    start, end = (last.end - 1, last.end) if last and last.year else (now - 2, now)
    reasons = {}
    for name in filter(is_a_date_of_trading, table.columns):
        texts = cell_texts(table[name])
        for row, (earliest, latest) in _times(texts).items():
            if latest > start + _A_FORTNIGHT and earliest < end - _A_FORTNIGHT * (not _OPENED.fullmatch(_text(name))):
                reasons[row] = f"'{name}' is {texts[row].removesuffix(' 00:00:00')}"
    return reasons


def by_flags(table: pd.DataFrame) -> dict[int, str]:
    """By row, the stores that a column such as `part_year` or `full_year` marks."""
    return {
        row: f"'{name}' is {text}"
        for name in table.columns
        if (flag := _A_FLAG.fullmatch(_text(name)))
        and {*map(str.casefold, cell_texts(table[name]))} <= {"", *_YES, *_NO}
        for row, text in enumerate(cell_texts(table[name]))
        if text.casefold() in (_YES if flag["part"] else _NO)
    }


def is_a_flag_of_trading(header: str) -> bool:
    return bool(_A_FLAG.fullmatch(_text(header)))


def left_out(stores: int, reasons: dict[int, str]) -> Trading:
    return Trading(np.where(np.isin(np.arange(stores), list(reasons)), np.nan, 1), reasons)


def is_a_date_of_trading(header: str) -> bool:
    return bool(_OPENED.fullmatch(_text(header)) or _CLOSED.fullmatch(_text(header)))


def span_counted(measure: str) -> int | None:
    """12 for a count of the months that a store traded or was shut, 52 for weeks and 365 for days."""
    others = [word for word in measure.split() if not re.fullmatch(f"{_OPEN}|{_SHUT}", word)]
    return next((span for span, word in _SPANS.items() if len(others) == 1 and re.fullmatch(word, others[0])), None)


def _text(header: str) -> str:
    return " ".join(header_words(header))


def _count_columns(table: pd.DataFrame) -> Iterator[tuple[str, int, bool, int]]:
    for column in sales_columns(tuple(table.columns)).values():
        if (span := span_counted(column.measure)) and (column.period is None or column.period.kind == 1):
            is_shut = bool(re.search(rf"\b({_SHUT})\b", column.measure))
            yield column.name, span, is_shut, column.period.year if column.period else 0


def _times(texts: tuple[str, ...]) -> dict[int, tuple[float, float]]:
    """By row, the earliest and the latest time that a cell can mean, in years."""
    mentions: dict[int, Mention] = {
        row: found for row, text in enumerate(texts) if (found := mention_in(header_words(text))[0])
    }
    dated = {row: one.days for row, one in mentions.items() if one.days}
    days = dict(zip(dated, days_of(list(dated.values())), strict=True))
    times = {row: (day.year + (day.timetuple().tm_yday - 1) / 365,) * 2 for row, day in days.items()}
    for row, one in mentions.items():
        if one.year and (period := periods_of([one])[0]):
            times[row] = period.end - 1 / period.kind, period.end
    return times
