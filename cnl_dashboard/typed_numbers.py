"""Numbers as an analyst types them: 4.5, 4,5, 2.000.000, 3M or 1 250 €.

A browser's own number box drops the marks that it does not expect, so that 4,5 becomes 45.
"""

import math
import re
from typing import Literal, NamedTuple

import pandas as pd

from cnl_engine.errors import InputError
from cnl_engine.scenario.amounts import FORMS, as_floats, undecorated

# A "number" is small, as a factor or a percentage is. An "amount" is money, a size or metres.
Kind = Literal["number", "amount", "count"]
_UNIT = re.compile(r"\s*%\s*$")
_MULTIPLES = {"k": 1e3, "m": 1e6, "bn": 1e9}
# As the pages write money. A small m could be metres.
_SHORT = re.compile(r"[$€£¥]?\s*(\d[\d.,]*)\s*([kK]|M|bn)\s*[$€£¥]?")


class Typed(NamedTuple):
    """A number as it was read."""

    value: float | None
    remark: str = ""  # how it was read, if there are two ways


def typed_number(label: str, text: str | None, kind: Kind = "number") -> Typed:
    """Reads a number in any of the usual notations. Nothing typed gives None."""
    if not (text := (text or "").strip()):
        return Typed(None)
    if kind == "amount" and (short := _SHORT.fullmatch(text)):
        value, remark = typed_number(label, short[1])
        return Typed(None if value is None else float(f"{value * _MULTIPLES[short[2].lower()]:.12g}"), remark)
    tidy = undecorated(pd.Series([_UNIT.sub("", text)], dtype=str))
    readings = {float(as_floats(tidy, mark).iloc[0]) for mark, form in FORMS.items() if tidy.str.fullmatch(form).all()}
    if not readings or not all(map(math.isfinite, readings)):
        raise InputError(f"{label}: “{text[:40]}” is not a number. Type one such as 4.5, 4,5 or 2 000 000.")
    small, large = min(readings, key=abs), max(readings, key=abs)
    value, other = (small, large) if kind == "number" else (large, small)
    if kind == "count":
        if not value.is_integer():
            raise InputError(f"{label}: “{text}” is not a whole number.")
        return Typed(int(value))
    if value == other or (kind == "number") == ("." in text):  # as these pages write numbers themselves
        return Typed(value)
    way = number_text(other, kind=kind)
    other_way = f"If you mean {number_text(other)}, type {way}." if kind == "amount" else f"Or type {way}."
    return Typed(value, f"{label}: “{text}” was taken as {number_text(value)}. {other_way}")


def number_text(value: float | None, pattern: str = "%.12g", kind: Kind = "number") -> str:
    """A number for a box, without marks between thousands, which deleting a digit would turn into decimal marks."""
    text = "" if value is None or math.isnan(value) else pattern % value
    looks_like_thousands = kind == "amount" and re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text)
    return f"{text}0" if looks_like_thousands else text
