"""The columns that say when stores opened or closed, and the times in their cells."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import pandas as pd

from cnl_engine.scenario.layer import cell_texts
from cnl_engine.scenario.sales.headers import histories, names_sales, sales_columns
from cnl_engine.scenario.sales.periods import days_of, mention_in, periods_of
from cnl_engine.scenario.units import header_words

_ON = r"(store|shop|date|datum|fecha|data|dt|on|at|am|de|di|d|year|jahr|month|day|in|seit|since|grand)"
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


def date_columns(table: pd.DataFrame) -> list[DateColumn]:
    """Without the first and last orders that only show where the data begin and end."""
    found = [(column, event) for column, event in _read(table) if column.times or _OF_DATES.search(event[0])]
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
        return DateColumn(column.name, column.is_closing, False, times, column.unread)

    return [inside(column) if column in of_orders else column for column, _ in found]


def plain_header(header: str) -> str:
    return " ".join(header_words(header))


def in_years(day: date) -> float:
    return day.year + (day.timetuple().tm_yday - 1) / date(day.year, 12, 31).timetuple().tm_yday


@lru_cache(maxsize=16)
def times_in(texts: tuple[str, ...]) -> dict[int, Time]:
    """By row, for the cells that name a time. Opening hours are none."""
    if 2 * sum(bool(_A_BARE_CLOCK.fullmatch(text)) for text in texts) > max(len(texts), 2):
        return {}
    plain = (str(_EXCELS_DAY_0 + timedelta(int(one))) if re.fullmatch(r"[2-5]\d{4}", one) else one for one in texts)
    found = {
        row: mention_in(header_words(text))
        for row, text in enumerate(plain)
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
            times = times_in(texts)
            unread = {
                row: text
                for row, text in enumerate(texts)
                if row not in times and not _NO_DATE.fullmatch(text) and not _A_FILLER.fullmatch(text)
            }
            yield DateColumn(name, bool(event["closed"]), bool(event["again"]), times, unread), event


def _span_of_data(table: pd.DataFrame, of_orders: list[DateColumn]) -> tuple[float, float]:
    """A history of sales may show that the data reach further than these stores' orders."""
    times = [time for column in of_orders for time in column.times.values()]
    columns = chain(*histories(sales_columns(tuple(table.columns)).values()).values())
    periods = [one.period for one in columns if one.period and one.period.year and names_sales(one.measure or "sales")]
    start = min([time.earliest for time in times] + [period.end for period in periods])
    end = max([time.latest for time in times] + [period.end - 1 / period.kind for period in periods])
    return start, end
