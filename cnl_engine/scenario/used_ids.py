"""The ids that a project has made up so far, such as "new-3", so that none is given to a second place."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

from cnl_engine.scenario import values
from cnl_engine.scenario.cache import once_a_layer
from cnl_engine.scenario.layer import Layer, Role
from cnl_engine.scenario.part import Part

_NUMBERED = re.compile(r"([a-z]+-)([0-9]{1,99})")


@dataclass(frozen=True)
class UsedIds(Part):
    """The highest number that each layer has had behind each prefix. The ids that it holds now count as well."""

    highest: Mapping[Role, Mapping[str, int]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for by_prefix in self.highest.values():
            for prefix, number in by_prefix.items():
                values.count(f"The last number behind '{prefix}'", number)

    def last(self, role: Role, layer: Layer, prefix: str) -> int:
        return max(self.highest.get(role, {}).get(prefix, 0), _highest_in(layer).get(prefix, 0))

    def fresh(self, role: Role, layer: Layer, prefix: str, count: int = 1) -> list[str]:
        first = self.last(role, layer, prefix) + 1
        return [f"{prefix}{number}" for number in range(first, first + count)]

    def was_given(self, role: Role, id_: str) -> bool:
        found = _NUMBERED.fullmatch(id_)
        return found is not None and 0 < int(found[2]) <= self.highest.get(role, {}).get(found[1], 0)

    def with_layer(self, role: Role, layer: Layer, prefixes: Iterable[str]) -> Self:
        """So that this layer's ids stay taken once its rows are gone."""
        held = _highest_in(layer)
        return self.joined(UsedIds({role: {prefix: held[prefix] for prefix in prefixes if prefix in held}}))

    def joined(self, other: "UsedIds") -> Self:
        highest = {role: dict(by_prefix) for role, by_prefix in self.highest.items()}
        for role, by_prefix in other.highest.items():
            for prefix, number in by_prefix.items():
                own = highest.setdefault(role, {})
                own[prefix] = max(number, own.get(prefix, 0))
        return self if highest == self.highest else replace(self, highest=highest)

    def fingerprint(self) -> str:
        return ""


@once_a_layer
def _highest_in(layer: Layer) -> dict[str, int]:
    highest: dict[str, int] = {}
    for found in filter(None, map(_NUMBERED.fullmatch, layer.ids)):
        highest[found[1]] = max(int(found[2]), highest.get(found[1], 0))
    return highest
