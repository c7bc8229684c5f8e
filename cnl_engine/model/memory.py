"""Figures of areas, kept under a digest of all that they rest on. So an edit costs only the areas that it touches."""

from collections.abc import Callable
from typing import Any, TypeVar

_Value = TypeVar("_Value")
KEPT = 3  # versions of a figure, such as today's, the best plan's, and that of a plan which is being tried


class AreaMemory:
    """Any thread may use it."""

    def __init__(self) -> None:
        self._kept: dict[tuple[str, int], dict[bytes, Any]] = {}

    def get(self, figure: str, area: int, digest: bytes, compute: Callable[[], _Value], most: int) -> _Value:
        kept = self._kept.get((figure, area), {})
        value = kept[digest] if digest in kept else compute()
        others = [entry for entry in kept.items() if entry[0] != digest]
        self._kept[figure, area] = dict([(digest, value), *others][:most])
        return value

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """It is not worth sending to another process."""
        return AreaMemory, ()
