"""Linear functions of the sites, as sparse rows. SciPy's matrices cost more for each call than a small LP does."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cnl_engine.model.utility import Floats, Ints, sums_by


def first_of(counts: Ints) -> Ints:
    """Where runs of these lengths start, and where the last one ends."""
    first = np.zeros(len(counts) + 1, dtype=np.intp)
    np.cumsum(counts, out=first[1:])
    return first


def runs(starts: Ints, counts: Ints) -> Ints:
    """range(start, start + count) for each, joined."""
    first = first_of(counts)
    return np.arange(first[-1]) + np.repeat(starts - first[:-1], counts)


@dataclass(frozen=True, eq=False)
class Rows:
    """Each row is constant + Σ value · x[site] over the next `count` terms. Never changed, so it can be shared."""

    count: Ints
    site: Ints
    value: Floats
    constant: Floats

    @classmethod
    def none(cls) -> "Rows":
        return cls(np.zeros(0, dtype=np.intp), np.zeros(0, dtype=np.intp), np.zeros(0), np.zeros(0))

    def __len__(self) -> int:
        return len(self.count)

    def __add__(self, other: "Rows") -> "Rows":
        both = zip(vars(self).values(), vars(other).values(), strict=True)
        return Rows(*map(np.concatenate, both)) if len(self) else other

    @property
    def row(self) -> Ints:
        """Of each term."""
        return np.repeat(np.arange(len(self)), self.count)

    def only(self, is_kept: NDArray[np.bool_]) -> "Rows":
        terms = np.repeat(is_kept, self.count)
        return Rows(self.count[is_kept], self.site[terms], self.value[terms], self.constant[is_kept])

    def with_terms(self, is_kept: NDArray[np.bool_]) -> "Rows":
        kept = np.flatnonzero(is_kept)
        ends = np.searchsorted(kept, first_of(self.count))
        return Rows(ends[1:] - ends[:-1], self.site[kept], self.value[kept], self.constant)

    def renumbered(self, sites: Ints, n_sites: int) -> "Rows":
        """Over just these sites, numbered from 0."""
        place = np.full(n_sites, -1)
        place[sites] = np.arange(len(sites))
        return Rows(self.count, place[self.site], self.value, self.constant).with_terms(place[self.site] >= 0)

    def at(self, x: Floats) -> Floats:
        return self.constant + np.bincount(self.row, self.value * x[self.site], len(self))

    def mixed(self, weights: Floats, n_sites: int) -> "Linear":
        coefficients = sums_by(self.site, self.value * np.repeat(weights, self.count), n_sites)
        return Linear(float((weights * self.constant).sum()), coefficients)

    def split(self) -> list[tuple[Ints, Floats, float]]:
        """Row by row: the sites, their values and the constant."""
        first = first_of(self.count).tolist()
        return [
            (self.site[start:stop], self.value[start:stop], constant)
            for start, stop, constant in zip(first, first[1:], self.constant.tolist(), strict=False)
        ]


@dataclass(frozen=True, eq=False)
class Linear:
    """One dense row."""

    constant: float
    coefficients: Floats

    def towards(self, other: "Linear", step: float) -> "Linear":
        return Linear(
            self.constant + step * (other.constant - self.constant),
            self.coefficients + step * (other.coefficients - self.coefficients),
        )
