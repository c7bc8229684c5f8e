"""Which demand points each segment holds."""

from collections.abc import Callable, Sequence

import numpy as np

from cnl_engine.model.utility import Floats, Ints
from cnl_engine.scenario.cache import Cache
from cnl_engine.scenario.layer import Layer, label_key
from cnl_engine.scenario.utility import Segment

_PLACES: Cache[Ints] = Cache()


def segment_places(demand: Layer, segments: Sequence[Segment]) -> Ints:
    """Each demand point's place in `segments`, or -1. Any spelling will do, since the rows decide the usual one."""
    names, labels = tuple(segment.name for segment in segments), demand.segments or ("",) * len(demand)

    def compute() -> Ints:
        by_key = {label_key(name): place for place, name in enumerate(names)}
        found = {at: names.index(at) if at in names else by_key.get(label_key(at), -1) for at in set(labels)}
        return np.array([found[label] for label in labels], dtype=np.intp)

    return _PLACES.get(demand, names, compute)


def by_segment(demand: Layer, segments: Sequence[Segment], row_of: Callable[[Segment], list[float]]) -> Floats:
    """A row for each demand point, or a single one where all segments agree."""
    rows = np.array([row_of(segment) for segment in (*segments, Segment("everyone else"))])
    if demand.segments is None or (rows == rows[-1]).all():
        return rows[-1]
    return rows[segment_places(demand, segments)]
