"""Work on many areas at once. Numpy lets other threads run while it computes."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from cnl_engine.model.utility import Customers
from cnl_engine.model.view import View

Fraction = Callable[[float], object]  # is told the part done
_Value = TypeVar("_Value")


def on_all_cores(
    view: View, areas: Iterable[Customers], compute: Callable[[Any], _Value], progress: Fraction | None = None
) -> Iterator[_Value]:
    """For each area in turn. `progress` may raise to stop the work."""
    view.rivals.before_threads()
    areas, pool = list(areas), ThreadPoolExecutor(os.cpu_count())
    try:
        for done, value in enumerate(pool.map(compute, areas) if len(areas) > 1 else map(compute, areas), start=1):
            yield value
            if progress:
                progress(done / len(areas))
    finally:
        pool.shutdown(cancel_futures=True)
