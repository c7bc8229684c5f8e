"""Utilities that are computed a few customers at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cnl_engine.brief import Brief
from cnl_engine.model.memory import AreaMemory

Floats = NDArray[np.floating]
Ints = NDArray[np.intp]
Customers = slice | Ints

# Small enough for the processor's cache, large enough to hide Python's overhead.
_CHUNK_ENTRIES = 250_000


@dataclass(frozen=True, eq=False)
class LazyUtility(Brief):
    """A customers × facilities table too large to hold. `rows(slice)` returns the rows of those customers."""

    shape: tuple[int, int]
    rows: Callable[[slice], Floats]

    def __getitem__(self, customers: slice) -> Floats:
        return self.rows(customers)


class Makeup(NamedTuple):
    """All that a table is made of, by which the markets of edited scenarios recognise each other's work."""

    setting: str  # a digest of what holds for every facility
    facilities: Floats  # a row for each
    memory: AreaMemory  # one for all the tables of these customers


@dataclass(frozen=True, eq=False)
class LocalUtility(LazyUtility):
    """Such a table for customers on a map, of which only the cells for facilities near an area need be computed."""

    order: Ints  # the customers, with neighbours together
    cells: Callable[[Customers, Ints], Floats]  # of these customers and facilities
    ceiling: Callable[[Customers, Ints], Floats]  # for each of these facilities, at least its highest such cell
    makeup: Makeup | None = None


def without_columns(table: Floats | LazyUtility, columns: Sequence[int]) -> LazyUtility:
    """The table with these facilities unreachable."""
    is_gone = np.isin(np.arange(table.shape[1]), columns)
    rows = partial(_rows_without, table, is_gone)
    if isinstance(table, LocalUtility):
        cells, ceiling = (partial(_without, part, is_gone) for part in (table.cells, table.ceiling))
        if makeup := table.makeup:
            makeup = makeup._replace(facilities=np.where(is_gone[:, None], np.inf, makeup.facilities))
        return LocalUtility(table.shape, rows, table.order, cells, ceiling, makeup)
    return LazyUtility((table.shape[0], table.shape[1]), rows)


def _rows_without(table: Floats | LazyUtility, is_gone: NDArray[np.bool_], customers: slice) -> Floats:
    rows = np.array(table[customers], dtype=np.float64)
    rows[:, is_gone] = -np.inf
    return rows


def _without(
    part: Callable[[Customers, Ints], Floats], is_gone: NDArray[np.bool_], customers: Customers, columns: Ints
) -> Floats:
    return np.where(is_gone[columns], -np.inf, part(customers, columns))


def customer_chunks(n_customers: int, width: int) -> Iterator[slice]:
    """Split the customers so that an array with `width` entries a customer stays small."""
    step = max(1, _CHUNK_ENTRIES // max(width, 1))
    for first in range(0, n_customers, step):
        yield slice(first, min(first + step, n_customers))


def sums_by(places: Ints, values: Floats, length: int) -> Floats:
    """`np.bincount`, which gives integers when there are no values."""
    return np.bincount(places, values, length).astype(np.float64, copy=False)
