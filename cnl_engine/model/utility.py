"""Utilities that are computed a few customers at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Ints = NDArray[np.intp]

# Small enough for the processor's cache, large enough to hide Python's overhead.
_CHUNK_ENTRIES = 250_000


@dataclass(frozen=True, eq=False)
class LazyUtility:
    """A customers × facilities table too large to hold. `rows(slice)` returns the rows of those customers."""

    shape: tuple[int, int]
    rows: Callable[[slice], Floats]

    def __getitem__(self, customers: slice) -> Floats:
        return self.rows(customers)


def customer_chunks(n_customers: int, width: int) -> Iterator[slice]:
    """Split the customers so that an array with `width` entries a customer stays small."""
    step = max(1, _CHUNK_ENTRIES // max(width, 1))
    for first in range(0, n_customers, step):
        yield slice(first, min(first + step, n_customers))
