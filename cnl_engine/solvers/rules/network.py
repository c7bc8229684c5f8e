"""Today's stores among a market's sites, and what a plan changes about them."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple


class Changes(NamedTuple):
    """Site indices in rising order. `enlarged` holds the variants that take a store's place."""

    opened: tuple[int, ...]
    closed: tuple[int, ...]
    enlarged: tuple[int, ...]

    @property
    def total(self) -> int:
        return len(self.opened) + len(self.closed) + len(self.enlarged)


@dataclass(frozen=True)
class Network:
    existing: tuple[int, ...]
    closable: tuple[int, ...]
    variants: tuple[tuple[int, ...], ...]

    @cached_property
    def own(self) -> frozenset[int]:
        """The stores in any variant. Every other site is a new one."""
        return frozenset(site for store in self.existing for site in self.place(store))

    @cached_property
    def lasting(self) -> tuple[int, ...]:
        """The stores that every plan holds as they are."""
        closable = set(self.closable)
        return tuple(store for store in self.existing if store not in closable and len(self.place(store)) == 1)

    @property
    def may_change(self) -> bool:
        return len(self.lasting) < len(self.existing)

    def place(self, site: int) -> tuple[int, ...]:
        """The site and its variants."""
        return self._places.get(site, (site,))

    def at_places(self, sites: Iterable[int]) -> list[int]:
        return [variant for site in sites for variant in self.place(site)]

    def count_places(self, sites: Iterable[int]) -> int:
        return len({self.place(site)[0] for site in sites})

    def most_new(self, n_sites: int) -> int:
        return self.count_places(site for site in range(n_sites) if site not in self.own)

    def completed(self, sites: Iterable[int]) -> set[int]:
        """With the stores that may not close, where no variant of theirs is listed."""
        listed = set(sites)
        staying = set(self.existing).difference(self.closable)
        return listed | {store for store in staying if listed.isdisjoint(self.place(store))}

    def changes(self, sites: Iterable[int]) -> Changes:
        is_open = set(sites)
        return Changes(
            tuple(sorted(is_open - self.own)),
            tuple(store for store in self.closable if is_open.isdisjoint(self.place(store))),
            tuple(sorted((is_open & self.own).difference(self.existing))),
        )

    def marks(self, changes: Changes) -> tuple[list[int], list[int]]:
        """The sites of which a plan holds one for each of these openings and enlargements that it makes too, in any
        variant; and those of which it holds one for each of these closures that it does not make."""
        enlargements = set(self.at_places(changes.enlarged)).difference(self.existing)
        return [*self.at_places(changes.opened), *sorted(enlargements)], self.at_places(changes.closed)

    @cached_property
    def _places(self) -> dict[int, tuple[int, ...]]:
        return {site: place for place in self.variants for site in place}
