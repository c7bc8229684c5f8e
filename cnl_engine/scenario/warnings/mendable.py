"""A warning with its remedies."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from cnl_engine.brief import Brief, shortened


@dataclass(frozen=True)
class Remedy(Brief):
    """An edit that mends a warning. Apply it with `scenario.replace(**remedy.changes())`."""

    label: str
    changes: Callable[[], dict[str, Any]] = field(repr=False)


@dataclass(frozen=True)
class MendableWarning:
    """Something that may mislead although the scenario solves, with the edits that would mend it."""

    message: str
    remedy: Remedy | None = None  # the one that the data points to
    other_remedies: tuple[Remedy, ...] = ()

    def __repr__(self) -> str:
        return f"MendableWarning({shortened(f'{self.message!r}, remedy={self.remedy!r}')})"
