"""The columns that say when stores opened or closed, and the times in their cells."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import pandas as pd

from cnl_engine.scenario.layer import cell_texts
from cnl_engine.scenario.sales.headers import histories, names_sales, sales_columns
from cnl_engine.scenario.sales.periods import days_of, mention_in, periods_of
from cnl_engine.scenario.units import header_words

_ON = r"(store|shop|date|datum|fecha|data|dt|on|at|am|de|di|d|year|jahr|month|day|in|seit|since|grand|planned|expected)"
_BUSINESS = r"(order|sale|trading|trade|invoice|delivery|purchase|transaction)"
_OPENED = (
    r"(?P<again>re ?)?open(ed|ing|s)?(date|sdatum)?|(open|trading) since|established|launch(ed)?|start(ed)?|go live"
    r"|geopend|(neu)?eroe?ff(net|nung\w*)|ouverture|ouvert|apertura|abertura|inaugura\w+|otwarci[ae]"
    rf"|(?P<first>first {_BUSINESS})"
)
_CLOSED = (
    r"clos(ed?|es|ing|ure)(date)?|(trading|open) until|ceased( trading)?|geschlossen|schliessung\w*|fermeture"
    rf"|cierre|chiusura|gesloten|(?P<last>(last|latest|final) {_BUSINESS})"
)
AN_EVENT = re.compile(rf"({_ON} )*({_OPENED}|(?P<closed>{_CLOSED}))( {_ON})*")
_A_CLOCK = re.compile(r"(?i)[0-2]?\d([:.h][0-5]\d(:\d\d)?)? ?([ap]m|h|uhr)?")
_HOUR = r"[0-2]?\d([:.h][0-5]\d)? ?([ap]m|h)?"
_HOURS = re.compile(rf"(?i)\D*({_HOUR} ?(-|–|to|bis) ?{_HOUR}|[0-2]\d[03]0 ?[-–] ?[0-2]\d[03]0)(?![-/.\d]).*")
_A_BARE_CLOCK = re.compile(r"[0-2]?\d[03]0")  # 2000 may be eight in the evening
_CLOCKS_OR_YEARS = ("1930", "2000", "2030")
_NO_DATE = re.compile(r"(?i)\W*(n\W*a|nat|null|none|no|false|open|active|trading|0+)?\W*")
# What databases write in place of an empty date.
_A_FILLER = re.compile(r".*\b(9999|2999|1899|1753|0001|0000)\b.*|(19(00|70)\W01\W01|0?1\W0?1\W19(00|70))\b.*")
_OF_DATES = re.compile(r"dat(e|um)|fecha|year|jahr|since")  # other headers may be those of hours or of flags
_EXCELS_DAY_0 = date(1899, 12, 30)
_BETWEEN_ORDERS = 0.25  # years, for which a store that trades may order nothing


class Time(NamedTuple):
    """The earliest and the latest that a cell can mean, in years; and its other words."""

    earliest: float
    latest: float
    words: str


@dataclass(frozen=True, eq=False)
class DateColumn:
    name: str
    is_closing: bool
    is_reopening: bool
    times: dict[int, Time]  # by row
    unread: dict[int, str]  # by row, the cells that are no dates
    is_of_orders: bool = False  # the first or the last order, which only suggests an opening or a closure


def date_columns(table: pd.DataFrame) -> list[DateColumn]:
    """Without the first and last orders that only show where the data begin and end."""
    found = [(column, event) for column, event in _read(table) if column.times or _is_for_dates(column, event[0])]
    of_orders = [one for one, event in found if (event["first"] or event["last"]) and 2 * len(one.times) > len(table)]
    if not of_orders:
        return [column for column, _ in found]
    start, end = _span_of_data(table, of_orders)

    def inside(column: DateColumn) -> DateColumn:
        times = {
            row: time
            for row, time in column.times.items()
            if (time.latest < end - _BETWEEN_ORDERS if column.is_closing else time.earliest > start + _BETWEEN_ORDERS)
        }
        return replace(column, times=times)

    return [inside(column) if column in of_orders else column for column, _ in found]


def plain_header(header: str) -> str:
    return " ".join(header_words(header))


def in_years(day: date) -> float:
    return day.year + (day.timetuple().tm_yday - 1) / date(day.year, 12, 31).timetuple().tm_yday


def dates_in(texts: tuple[str, ...], is_closing: bool) -> dict[int, Time]:
    """`times_in` for a column of dates, unless it holds hours such as 2000 and 2200."""
    filled = [text for text in texts if text]
    clocks = [text for text in filled if _A_BARE_CLOCK.fullmatch(text)]
    if not set(clocks) <= set(_CLOCKS_OR_YEARS):
        return {} if 2 * len(clocks) > len(filled) else times_in(texts)
    # No store opens at 20:30, but most may close then.
    return {} if is_closing and len(clocks) == len(filled) and 2 * len(clocks) > max(len(texts), 2) else times_in(texts)


def unread_in(texts: tuple[str, ...], times: dict[int, Time]) -> dict[int, str]:
    """By row, the other cells that say something."""
    return {
        row: text
        for row, text in enumerate(texts)
        if text and row not in times and not _NO_DATE.fullmatch(text) and not _A_FILLER.fullmatch(text)
    }


@lru_cache(maxsize=16)
def times_in(texts: tuple[str, ...]) -> dict[int, Time]:
    """By row, for the cells that name a time. Opening hours are none."""
    found = {
        row: mention_in(header_words(text))
        for row, text in enumerate(map(_unformatted, texts))
        if text and not any(form.fullmatch(text) for form in (_A_CLOCK, _HOURS, _A_FILLER))
    }
    dated = {row: mention.days for row, (mention, _) in found.items() if mention and mention.days}
    times = {row: (in_years(day),) * 2 for row, day in zip(dated, days_of(list(dated.values())), strict=True)}
    for row, (mention, _) in found.items():
        if mention and mention.year and (period := periods_of([mention])[0]):
            times[row] = period.end - 1 / period.kind, period.end
    return {row: Time(earliest, latest, " ".join(found[row][1])) for row, (earliest, latest) in times.items()}


def _read(table: pd.DataFrame) -> Iterator[tuple[DateColumn, re.Match[str]]]:
    for name in table.columns:
        if event := AN_EVENT.fullmatch(plain_header(name)):
            texts = cell_texts(table[name])
            is_closing, of_orders = bool(event["closed"]), bool(event["first"] or event["last"])
            times = dates_in(texts, is_closing)
            yield DateColumn(name, is_closing, bool(event["again"]), times, unread_in(texts, times), of_orders), event


def _is_for_dates(column: DateColumn, header: str) -> bool:
    """Of one without any date. 'opens' and 'closes' are, unless they plainly hold hours."""
    if header not in ("opens", "closes"):
        return bool(_OF_DATES.search(header))
    cells = set(column.unread.values())
    are_hours = (any(form.fullmatch(text) for form in (_A_CLOCK, _HOURS, _A_BARE_CLOCK)) for text in cells)
    return cells <= set(_CLOCKS_OR_YEARS) or not any(are_hours)


def _unformatted(text: str) -> str:
    """Of a year or a date that a spreadsheet has saved as a number."""
    if days := re.fullmatch(r"([2-6]\d{4})([.,]\d+)?", text):
        return str(_EXCELS_DAY_0 + timedelta(int(days[1])))
    year = re.fullmatch(r"([12])[,. '\xa0\u202f]?([09]\d\d)([.,]0+)?", text)
    return year[1] + year[2] if year else text


def _span_of_data(table: pd.DataFrame, of_orders: list[DateColumn]) -> tuple[float, float]:
    """A history of sales may show that the data reach further than these stores' orders."""
    times = [time for column in of_orders for time in column.times.values()]
    columns = chain(*histories(sales_columns(tuple(table.columns)).values()).values())
    periods = [one.period for one in columns if one.period and one.period.year and names_sales(one.measure or "sales")]
    start = min([time.earliest for time in times] + [period.end for period in periods])
    end = max([time.latest for time in times] + [period.end - 1 / period.kind for period in periods])
    return start, end
