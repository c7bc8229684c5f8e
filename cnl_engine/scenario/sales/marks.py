"""Dates, flags and remarks that mark a store as one that opened or closed during the year."""

import re
from datetime import date

import pandas as pd

from cnl_engine.scenario.layer import cell_texts
from cnl_engine.scenario.sales.date_columns import AN_EVENT, date_columns, in_years, plain_header, times_in
from cnl_engine.scenario.sales.periods import YEAR, Period

_A_FLAG = re.compile(
    r"(is |open |traded )?((?P<part>part(ial)? ?year|rumpfjahr|teiljahr|non comp)"
    r"|(full|whole|all) ?year|lfl|like for like|comp(arable)?|same store)( (status|store|flag))?"
)
_A_REMARK = re.compile(r"(store )?(status|notes?|remarks?|comments?|bemerkung(en)?|kommentar)")
_YES = ("1", "true", "t", "yes", "y", "x", "ja", "comp", "lfl")
_NO = ("0", "false", "f", "no", "n", "nein", "non-comp", "non comp", "non-lfl", "new")
A_FORTNIGHT = 0.04  # of a year
FISCAL_SHIFT = 0.75  # years, by which a fiscal year may lie before or after the calendar year of its name


def by_dates(table: pd.DataFrame, last: Period | None, is_fiscal: bool) -> dict[int, str]:
    """By row, the stores that opened or closed in the year that ends with `last`. An unnamed year is a recent one."""
    now = in_years(date.today())
    start, end = (last.end - 1, last.end) if last and last.year else (now - 2, now)
    if is_fiscal and last and last.kind == YEAR:
        start, end = start - FISCAL_SHIFT, end + FISCAL_SHIFT
    reasons, dated = {}, {column.name: column.times for column in date_columns(table)}
    for name in table.columns:
        if name not in dated and not _A_REMARK.fullmatch(plain_header(name)):
            continue
        of_column, texts = AN_EVENT.fullmatch(plain_header(name)), cell_texts(table[name])
        for row, (earliest, latest, words) in (dated[name] if name in dated else times_in(texts)).items():
            event = of_column or AN_EVENT.fullmatch(words)
            if event and latest > start + A_FORTNIGHT and earliest < end - A_FORTNIGHT * bool(event["closed"]):
                reasons[row] = f"'{name}' is {texts[row].removesuffix(' 00:00:00')}"
    return reasons


def by_flags(table: pd.DataFrame) -> dict[int, str]:
    """By row, the stores that a column such as `part_year` or `LFL` marks."""
    return {
        row: f"'{name}' is {text}"
        for name in table.columns
        if (flag := _A_FLAG.fullmatch(plain_header(name)))
        and {*map(str.casefold, cell_texts(table[name]))} <= {"", *_YES, *_NO}
        for row, text in enumerate(cell_texts(table[name]))
        if text.casefold() in (_YES if flag["part"] else _NO)
    }


def is_a_date_of_trading(header: str) -> bool:
    return bool(AN_EVENT.fullmatch(plain_header(header)))


def may_mark(header: str) -> bool:
    return any(form.fullmatch(plain_header(header)) for form in (AN_EVENT, _A_FLAG, _A_REMARK))
