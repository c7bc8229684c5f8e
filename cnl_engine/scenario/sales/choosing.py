"""Which columns a name such as "sales" or "sales 2024" stands for, and the names that some columns offer."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from cnl_engine.errors import InputError
from cnl_engine.scenario.layer import label_key, listed
from cnl_engine.scenario.sales.headers import SalesColumn, histories, is_real, names_sales, sales_columns
from cnl_engine.scenario.sales.marks import is_a_date_of_trading, may_mark
from cnl_engine.scenario.sales.periods import NOUNS, YEAR
from cnl_engine.scenario.sales.trading import span_counted
from cnl_engine.scenario.units import header_words

_Columns = tuple[SalesColumn, ...]


@dataclass(frozen=True)
class ChosenSales:
    name: str
    asked: str
    columns: _Columns  # one column, or a history whose latest year counts
    is_history: bool = False
    relatives: _Columns = ()  # the history of the same measure
    possible_parts: tuple[_Columns, ...] = ()  # runs of months that one column may be the total of
    newer: str = ""  # the name of sales that may be more recent


def sales_choices(headers: tuple[str, ...]) -> list[str]:
    """A history stands as its years. The likeliest come first, and of those the newest."""
    columns, summed = sales_columns(headers), _summed(headers)
    parts = {column.name for own in summed.values() for column in own if column.kind != YEAR or column.is_to_date}
    years = {name: column.period.end if column.period else 0 for name, column in columns.items() if name not in parts}
    singles = sorted((name for name in years if not tells_of_trading(columns[name])), key=lambda name: -years[name])
    return sorted([*summed, *singles], key=lambda name: (not _are_sales(name, columns), not is_real(name)))


def likeliest_sales(headers: tuple[str, ...]) -> str | None:
    """What to preselect. For years, the caller learns from `year_of_sales` whether the newest is finished."""
    first = next(iter(sales_choices(headers)), None)
    return first if first and _are_sales(first, sales_columns(headers)) and is_real(first) else None


def chosen_sales(headers: tuple[str, ...], name: str) -> ChosenSales:
    columns, summed = sales_columns(headers), _summed(headers)
    by_measure = histories(columns.values())
    alike = [header for header in (*headers, *summed) if label_key(header) == label_key(name)]
    own = min(alike, key=name.__ne__) if alike else _meant(headers, name)
    if own in summed or own not in columns:
        taken = summed.get(own) or tuple(by_measure[own])
        return ChosenSales(own, name, taken, True, tuple(by_measure[taken[0].measure]))
    column = columns[own]
    relatives = tuple(by_measure.get(column.measure, ()))
    runs = tuple(run for history in by_measure.values() for run in _runs(history))
    return ChosenSales(own, name, (column,), False, relatives, runs, _newer(column, relatives, summed))


def columns_behind(headers: tuple[str, ...], name: str) -> list[str]:
    """All that belong to these sales: their history, and what tells when the stores traded."""
    choice = chosen_sales(headers, name)
    parts = (column for run in choice.possible_parts for column in run if holds_sales(column))
    own = {column.name for column in (*choice.columns, *choice.relatives, *parts)}
    return [
        header
        for header, column in sales_columns(headers).items()
        if header in own or tells_of_trading(column) or may_mark(header)
    ]


def holds_sales(column: SalesColumn) -> bool:
    """A header that is only a period, such as "Jan 2025", counts."""
    return names_sales(column.measure or "sales" * bool(column.period)) and not tells_of_trading(column)


def tells_of_trading(column: SalesColumn) -> bool:
    return bool(span_counted(column.measure)) or is_a_date_of_trading(column.name)


def _are_sales(name: str, columns: dict[str, SalesColumn]) -> bool:
    return holds_sales(columns[name]) if name in columns else names_sales(name)


def _summed(headers: tuple[str, ...]) -> dict[str, _Columns]:
    """The years that must be added up, by the name that selects each."""
    found = {}
    by_measure = histories(sales_columns(headers).values())
    for measure, history in by_measure.items():
        finest = max(column.kind for column in history)
        title = _as_spelled(measure, history[-1].name) or ("figures" if "sales" in by_measure else "sales")
        if history[-1].is_to_date and history[-1].period and history[-1].period.kind != YEAR:
            found[f"{title}, latest year"] = tuple(history)
        if finest == YEAR or span_counted(measure):
            continue
        found[f"{title}, latest {finest} {NOUNS[finest]}s"] = tuple(history)
        for run in reversed(_runs(history)):
            period = run[0].period
            if period and period.year and run[0].kind == finest <= len(run) < len(history):
                found[f"{title}, {NOUNS[finest]}s of {period.year}"] = run
    return found


def _as_spelled(measure: str, header: str) -> str:
    """With the capitals and accents of a header, as far as its words stand apart there."""
    spelled = {" ".join(header_words(word)): word for word in re.findall(r"[^\W\d_]+", header)}
    return " ".join(spelled.get(word, word) for word in measure.split())


def _runs(history: Sequence[SalesColumn]) -> list[_Columns]:
    """The months of each calendar year, and likewise its weeks and quarters."""
    groups = groupby(history, lambda column: column.period and (column.period.kind, column.period.year))
    return [run for _, members in groups if len(run := tuple(members)) > 1 and run[0].kind != YEAR]


def _newer(column: SalesColumn, relatives: _Columns, summed: dict[str, _Columns]) -> str:
    if not relatives:
        return ""
    if history := next((name for name, own in summed.items() if own == relatives), ""):
        return history
    return relatives[-1].name if relatives[-1] != column else ""


def _meant(headers: tuple[str, ...], name: str) -> str:
    """The column, the summed year or the measure of a history that a name without a column of its own can only mean."""
    columns, summed, wanted = sales_columns(headers), _summed(headers), sales_columns((name,))[name]
    by_measure = histories(columns.values())
    measures = {column.measure for column in columns.values()} & {wanted.measure}
    if not measures and holds_sales(wanted) and len(wanted.measure.split()) < 2:
        sold = (
            column for column in columns.values() if holds_sales(column) and (is_real(column.name) or column.is_to_date)
        )
        measures = {column.measure for column in sold if column.measure in by_measure}
    own = [column for column in columns.values() if column.measure in measures and len(measures) == 1]
    if wanted.period and wanted.period.kind == YEAR:
        own = [column for column in own if column.period and column.period.year == wanted.period.year]
    elif wanted.period:
        own = []
    if len(own) == 1:
        return own[0].name
    fitting = (title for title, run in summed.items() if set(run) <= set(own))
    if own and (found := next(fitting, None)):
        return found
    if own and not wanted.period and own[0].measure in by_measure:
        return own[0].measure
    parts = {column.name for run in summed.values() for column in run}
    known = [*(header for header in headers if header not in parts), *summed]
    raise InputError(f"The own stores have no column '{name}'. Theirs are {listed(known, 20)}.")
