"""What the times of a network rest on that its user should know."""

from collections.abc import Iterator

import numpy as np
import osmium
from numpy.typing import NDArray

from cnl_engine.roads.extract import Extract
from cnl_engine.roads.links import Links
from cnl_engine.roads.ways import Ways

_MANY_WAYS = 5000


def notes_on(extract: Extract, ways: Ways, links: Links, is_main: NDArray[np.bool_]) -> Iterator[str]:
    """`is_main` is of each link."""
    with extract.reading():
        if len(ways.ids) > _MANY_WAYS and not any(True for _ in extract.objects(osmium.osm.RELATION)):
            yield f"{extract.name} has no relations, so no turn restriction is known. It may be filtered or cut short."
    if count := extract.outdated:
        yield f"The extract holds {_so_many(count, 'object', 'objects')} in several versions. The newest was used."
    is_guessed = (ways.of_each("is_ferry") > 0) & (ways.of_each("seconds") == 0) & _lands_twice(ways, links)
    if (guessed := is_guessed[links.way]).any():
        metres = np.bincount(links.way[guessed], links.metres[guessed])
        longest, count = metres.argmax(), int(is_guessed.sum())
        kmh = max(ways.of_each("forward")[longest], ways.of_each("backward")[longest])
        which = "it is a guess. Its" if count == 1 else "them is a guess. The longest one's"
        yield (
            f"The extract gives no duration for {_so_many(count, 'ferry', 'ferries')}, so any time by way of {which} "
            f"{metres[longest] / 1000:,.1f} km count as {0.06 * metres[longest] / kmh:,.0f} minutes, at {kmh:.0f} km/h."
        )
    count = len(np.unique(links.way[is_main & (ways.of_each("is_seasonal")[links.way] > 0)]))
    gates = [node for node, barrier in ways.barriers.items() if barrier.is_seasonal]
    if count := count + int(np.isin(gates, links.node[links.head[is_main.repeat(2)]]).sum()):
        yield (
            f"The extract has {_so_many(count, 'seasonal road or ferry', 'seasonal roads or ferries')}, closed for "
            "part of the year. Only trips to or from a place that has no other access use such a way."
        )


def _lands_twice(ways: Ways, links: Links) -> NDArray[np.bool_]:
    """Of each way, whether it meets others at two junctions. A ferry that only leaves the extract does not."""
    junction, way = np.divmod(np.unique(links.head * len(ways.ids) + links.way.repeat(2)), len(ways.ids))
    return np.bincount(way[np.bincount(junction)[junction] > 1], minlength=len(ways.ids)) > 1


def _so_many(count: int, one: str, several: str) -> str:
    return f"{count:,} {one if count == 1 else several}"
