"""Objects that print in a few lines, however much they hold."""

import dataclasses
import reprlib
import textwrap
from typing import Any

MOST_CHARACTERS = 600
_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 120


class Brief:
    """The base of a public dataclass. It prints the fields that differ from their defaults, and cuts long ones."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls.__repr__ = cls.__repr__  # type: ignore[method-assign]  # `dataclass` then writes none of its own

    def __repr__(self: Any) -> str:
        shown = (one for one in dataclasses.fields(self) if one.repr and not _is_default(one, getattr(self, one.name)))
        fields = ", ".join(f"{one.name}={_short(getattr(self, one.name))}" for one in shown)
        return f"{type(self).__name__}({shortened(fields)})"


def shortened(text: str) -> str:
    return text if len(text) <= MOST_CHARACTERS else textwrap.shorten(text, MOST_CHARACTERS, placeholder=" ...")


def _is_default(field: dataclasses.Field[Any], value: object) -> bool:
    default = field.default_factory() if callable(field.default_factory) else field.default
    return type(value) is type(default) and (value == default) is True


def _short(value: object) -> str:
    shape = getattr(value, "shape", ())
    return f"<{type(value).__name__} {' × '.join(map(str, shape))}>" if shape else _SHORT.repr(value)
