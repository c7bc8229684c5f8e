"""What a report says, apart from how it is written. All text is raw; the writers escape it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from markupsafe import Markup

from cnl_engine.analysis.outcome.wording import amount
from cnl_engine.scenario import Money
from cnl_engine.scenario.money.earnings import years

Stages = Callable[[str, float], object]  # is told what is being done, and the part of that which is
Unit = Literal["count", "amount", "money", "percent", "share", "points", "years", "year"]


class Figure(NamedTuple):
    """A number that stays one in a spreadsheet. A percentage has one decimal, and a share two."""

    value: float | None
    unit: Unit = "amount"
    signed: bool = False

    @property
    def is_number(self) -> bool:
        return self.value is not None and math.isfinite(self.value)

    def __str__(self) -> str:
        if self.unit == "years":
            return years(self.value)
        if self.value is None or not self.is_number:
            return "–"
        size = abs(self.value)
        text = {
            "count": f"{size:,.0f}",
            "year": f"{size:.0f}",
            "amount": amount(round(size, 3)),
            "money": Money().text(size),
            "percent": f"{size:.1%}",
            "share": f"{size:.2%}",
            "points": f"{100 * size:.2f} points",
        }[self.unit]
        is_zero = not text.strip("0.% points")
        return text if is_zero else f"−{text}" if self.value < 0 else "+" * self.signed + text


Cell = str | Figure


class Point(str):
    """A paragraph under a label, which a page sets in bold."""

    label: str
    text: str

    @classmethod
    def of(cls, label: str, text: str) -> "Point":
        point = cls(f"{label}: {text}")
        point.label, point.text = label, text
        return point


@dataclass(frozen=True)
class Table:
    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    printed: int | None = None  # the first so many rows; the workbook has all

    @classmethod
    def of(cls, title: str, rows: Sequence[dict[str, Cell]], printed: int | None = None) -> "Table":
        return cls(title, list(rows[0]) if rows else [], [list(row.values()) for row in rows], printed)


@dataclass(frozen=True)
class Card:
    title: str
    figures: dict[str, str]
    sentences: Sequence[str]
    picture: Markup


@dataclass(frozen=True)
class Section:
    title: str
    sheet: str
    sentences: Sequence[str] = ()
    tables: Sequence[Table] = ()
    picture: Markup = field(default_factory=Markup)
    cards: Sequence[Card] = ()  # on the page they stand for the first table
    footnote: str = ""


@dataclass(frozen=True)
class Document:
    title: str
    date: str
    sections: Sequence[Section]
