"""Dates, flags and remarks that mark a store as one that opened or closed during the year."""

import re
from datetime import date, timedelta

import pandas as pd

from cnl_engine.scenario.layer import cell_texts
from cnl_engine.scenario.sales.periods import YEAR, Period, days_of, mention_in, periods_of
from cnl_engine.scenario.units import header_words

_ON = r"(store|shop|date|datum|fecha|data|dt|on|at|am|de|di|d|year|jahr|month|day|in|seit|since|grand)"
_OPENED = (
    r"(re)?open(ed|ing|s)?(date|sdatum)?|(open|trading) since|established|launch(ed)?|start(ed)?|go live|geopend"
    r"|first (order|sale|trading)|(neu)?eroe?ff(net|nung\w*)|ouverture|ouvert|apertura|abertura|inaugura\w+|otwarci[ae]"
)
_CLOSED = r"clos(ed?|es|ing|ure)(date)?|last trading|geschlossen|schliessung\w*|fermeture|cierre|chiusura|gesloten"
_AN_EVENT = re.compile(rf"({_ON} )*({_OPENED}|(?P<closed>{_CLOSED}))( {_ON})*")
_A_FLAG = re.compile(
    r"(is |open |traded )?((?P<part>part(ial)? ?year|rumpfjahr|teiljahr|non comp)"
    r"|(full|whole|all) ?year|lfl|like for like|comp(arable)?|same store)( (status|store|flag))?"
)
_A_REMARK = re.compile(r"(store )?(status|notes?|remarks?|comments?|bemerkung(en)?|kommentar)")
_YES = ("1", "true", "t", "yes", "y", "x", "ja", "comp", "lfl")
_NO = ("0", "false", "f", "no", "n", "nein", "non-comp", "non comp", "non-lfl", "new")
_A_FORTNIGHT = 0.04  # of a year
_FISCAL_SHIFT = 0.75  # years, by which a fiscal year may lie before or after the calendar year of its name
_EXCELS_DAY_0 = date(1899, 12, 30)


def by_dates(table: pd.DataFrame, last: Period | None, is_fiscal: bool) -> dict[int, str]:
    """By row, the stores that opened or closed in the year that ends with `last`. An unnamed year is a recent one."""
    now = _in_years(date.today())
    start, end = (last.end - 1, last.end) if last and last.year else (now - 2, now)
    if is_fiscal and last and last.kind == YEAR:
        start, end = start - _FISCAL_SHIFT, end + _FISCAL_SHIFT
    reasons = {}
    for name in table.columns:
        of_column = _AN_EVENT.fullmatch(_text(name))
        texts = cell_texts(table[name]) if of_column or _A_REMARK.fullmatch(_text(name)) else ()
        for row, (earliest, latest, words) in _times(texts).items():
            event = of_column or _AN_EVENT.fullmatch(words)
            if event and latest > start + _A_FORTNIGHT and earliest < end - _A_FORTNIGHT * bool(event["closed"]):
                reasons[row] = f"'{name}' is {texts[row].removesuffix(' 00:00:00')}"
    return reasons


def by_flags(table: pd.DataFrame) -> dict[int, str]:
    """By row, the stores that a column such as `part_year` or `LFL` marks."""
    return {
        row: f"'{name}' is {text}"
        for name in table.columns
        if (flag := _A_FLAG.fullmatch(_text(name)))
        and {*map(str.casefold, cell_texts(table[name]))} <= {"", *_YES, *_NO}
        for row, text in enumerate(cell_texts(table[name]))
        if text.casefold() in (_YES if flag["part"] else _NO)
    }


def is_a_date_of_trading(header: str) -> bool:
    return bool(_AN_EVENT.fullmatch(_text(header)))


def may_mark(header: str) -> bool:
    return any(form.fullmatch(_text(header)) for form in (_AN_EVENT, _A_FLAG, _A_REMARK))


def _text(header: str) -> str:
    return " ".join(header_words(header))


def _in_years(day: date) -> float:
    return day.year + (day.timetuple().tm_yday - 1) / 365


def _times(texts: tuple[str, ...]) -> dict[int, tuple[float, float, str]]:
    """By row, the earliest and the latest time that a cell can mean, in years; and its other words."""
    plain = (str(_EXCELS_DAY_0 + timedelta(int(one))) if re.fullmatch(r"[2-5]\d{4}", one) else one for one in texts)
    found = {row: mention_in(header_words(text)) for row, text in enumerate(plain) if text}
    dated = {row: mention.days for row, (mention, _) in found.items() if mention and mention.days}
    times = {row: (_in_years(day),) * 2 for row, day in zip(dated, days_of(list(dated.values())), strict=True)}
    for row, (mention, _) in found.items():
        if mention and mention.year and (period := periods_of([mention])[0]):
            times[row] = period.end - 1 / period.kind, period.end
    return {row: (earliest, latest, " ".join(found[row][1])) for row, (earliest, latest) in times.items()}
