"""A market as its evaluator and the solvers see it: area by area, with just the facilities that matter there."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from cnl_engine.model.rivals import Rivals
from cnl_engine.model.sides import Pulls, Side
from cnl_engine.model.utility import Customers, Floats, Ints


@dataclass(frozen=True, eq=False)
class View:
    demand: Floats
    sites: Side
    rivals: Rivals
    _near_sites: dict[int, NDArray[np.bool_]] = field(default_factory=dict)  # by area

    @property
    def competitors(self) -> Side:
        return self.rivals.side

    @property
    def sigma(self) -> Floats:
        """(T, N)"""
        return self.rivals.sigma

    @property
    def order(self) -> Ints | None:
        """The customers with neighbours together, if the market knows where they are."""
        return self.rivals.order

    @property
    def width(self) -> int:
        """How many entries a customer's choice has at most."""
        return len(self.sites.everyone) + len(self.competitors.everyone) + self.sigma.shape[1]

    def areas(self, width: int) -> Iterator[Customers]:
        """All customers, in parts that stay small with `width` entries a customer."""
        return self.rivals.in_areas(width)

    def areas_near(self, sites: Ints, width: int) -> Iterator[Customers]:
        """Those of `areas` where anyone may choose one of these sites. Nothing need be worked out for the others."""
        is_everywhere = not self.sites.is_local
        areas = enumerate(self.areas(width) if len(sites) else ())
        return (customers for area, customers in areas if is_everywhere or self._sites_near(area)[sites].any())

    def near(self, side: Side, customers: Customers, facilities: Ints) -> Ints:
        """Those of the facilities that anyone in these customers' areas may choose."""
        if not side.is_local:
            return facilities
        in_area = self._sites_near if side is self.sites else self.rivals.near
        return facilities[np.any([in_area(area)[facilities] for area in self.rivals.areas_of(customers)], axis=0)]

    def near_pulls(self, side: Side, customers: Customers, facilities: Ints) -> Pulls:
        return side.pulls(customers, self.near(side, customers, facilities))

    def digest(self, customers: Customers, *some_sites: Ints) -> bytes:
        """Of those in each set of sites that these customers may choose."""
        if not self.competitors.is_local:  # then nothing is remembered
            return b""
        return b"".join(self.sites.digest(self.near(self.sites, customers, sites)) for sites in some_sites)

    def _sites_near(self, area: int) -> NDArray[np.bool_]:
        if area not in self._near_sites:
            ceiling = self.sites.log_ceiling(self.rivals.areas[area], self.sites.everyone)
            self._near_sites[area] = self.rivals.felt(area, ceiling)
        return self._near_sites[area]
