"""Which elements of an OpenStreetMap export are only parts of others, as a shop's doors are.

A query that fetches a building's corners also brings those that have tags of their own.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cnl_engine.io.reading.source import Table
from cnl_engine.scenario.layer import listed

Tags = Mapping[str, Any]
# The keys that say what kind of place an element is.
_KINDS = ("shop", "amenity", "leisure", "tourism", "office", "craft", "healthcare", "public_transport", "railway")
_DOORS = {"entrance", "door", "routing:entrance"}


def without_parts(table: Table, ids: Sequence[str], tags: Sequence[Tags], wholes: Mapping[int, list[Tags]]) -> Table:
    """`wholes` has the tags of the ways and relations that an element belongs to, by its place among the rows."""
    kinds = list(map(_kind, tags))
    wanted = {kind for place, kind in enumerate(kinds) if kind and place not in wholes}
    values = Counter(key for key, _ in wanted)

    def is_part(place: int) -> bool:
        own, kind = tags[place], kinds[place]
        if kind is None:
            return place in wholes or bool(wanted and _DOORS & own.keys())
        hosts = [whole for whole in wholes.get(place, ()) if _kind(whole)]
        if any(_kind(host) == kind and own.get("name") in (None, host.get("name")) for host in hosts):
            return True
        # Another shop may share the wall. It counts if the query seems to have asked for its kind.
        return bool(hosts) and kind not in wanted and values[kind[0]] < 2

    parts = np.array(list(map(is_part, range(len(tags)))), dtype=bool)
    if not parts.any() or parts.all():
        return table
    named = listed(id_ for id_, is_one in zip(ids, parts, strict=True) if is_one)
    table.notes.append(f"Left out as parts of other features, such as entrances: {named}.")
    return table.rows(~parts)


def _kind(tags: Tags) -> tuple[str, str] | None:
    return next(((key, str(tags[key])) for key in _KINDS if tags.get(key)), None)
