"""A quicker start for the planner's own processes."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager

_NEW_OBJECTS = 20_000  # between searches for garbage, where Python's own figure is 700


@contextmanager
def lasting_imports() -> Iterator[None]:
    """What is made meanwhile lives as long as the process. To search it for garbage takes 0.2 s each time."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.set_threshold(_NEW_OBJECTS)
        gc.enable()
        atexit.register(gc.freeze)
