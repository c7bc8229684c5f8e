"""A warning with its remedies."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Remedy:
    """Apply it with `scenario.replace(**remedy.changes())`."""

    label: str
    changes: Callable[[], dict[str, Any]]


@dataclass(frozen=True)
class MendableWarning:
    message: str
    remedy: Remedy | None = None  # the one that the data points to
    other_remedies: tuple[Remedy, ...] = ()
