"""Names that tell stores apart."""

import itertools
from collections import Counter

from cnl_engine.scenario.cache import Cache
from cnl_engine.scenario.derived.travel_costs import places_of
from cnl_engine.scenario.layer import Layer

_NAMES: Cache[list[str]] = Cache()


def store_names(stores: Layer, demand: Layer) -> list[str]:
    """A chain's stores often share one name. Those get the nearest demand point's too, and then a number."""

    def names() -> list[str]:
        where, count = list(stores.ids), Counter(stores.names)
        if demand.columns.name and len(demand) and len(count) < len(stores):
            where = [demand.names[row] for row in places_of(stores).nearest(places_of(demand))[1]]
        told = [name if count[name] == 1 else f"{name} {at}" for name, at in zip(stores.names, where, strict=True)]
        count, numbers = Counter(told), {name: itertools.count(1) for name in told}
        return [name if count[name] == 1 else f"{name} ({next(numbers[name])})" for name in told]

    return _NAMES.get(stores, demand, names)
