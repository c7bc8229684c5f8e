"""Own stores that are among the competitors too, as when a file of all stores is loaded as the competitors."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from cnl_engine.scenario.derived.trips import places_of
from cnl_engine.scenario.edits.identities import visits_to
from cnl_engine.scenario.facilities import Facilities
from cnl_engine.scenario.layer import Facility, Layer, label_key, listed
from cnl_engine.scenario.traps.trap import Remedy, Trap

_SAME_PLACE_KM = 0.02
_SAME_NAME_KM = 0.15  # two sources may put one store at its door and at its car park


def own_among_competitors(facilities: Facilities, visits: pd.DataFrame | None) -> Iterator[Trap]:
    own, competitors = facilities.existing, facilities.competitors
    if not (twins := _twins(own, competitors)):
        return

    def without_twins() -> dict[str, Any]:
        successors = {
            Facility("competitors", competitors.ids[a]): Facility("existing", own.ids[b]) for a, b in twins.items()
        }
        kept = np.delete(np.arange(len(competitors)), list(twins))
        return {"competitors": competitors.subset(kept), "visits": visits_to(visits, successors)}

    yield Trap(
        f"{len(twins):,} of your {len(own):,} own stores seem to be among the competitors too: "
        f"{listed((competitors.ids[row] for row in sorted(twins)), 3)}. What a new site takes from them then counts as "
        "a gain. Remove them from the competitors.",
        Remedy("Remove them from the competitors", without_twins),
    )


def _twins(own: Layer, competitors: Layer) -> dict[int, int]:
    """The own store's row for each competitor's row that is the same store."""
    if not len(own) or not len(competitors):
        return {}
    trees = [KDTree(places_of(layer).xyz) for layer in (own, competitors)]
    close = trees[0].sparse_distance_matrix(trees[1], _SAME_NAME_KM, output_type="ndarray").tolist()
    pairs = [(not _words(own, ours) & _words(competitors, theirs), km, ours, theirs) for ours, theirs, km in close]
    # Rivals share shopping centres, so the place alone tells only when it holds for most stores.
    most_coincide = 2 * len({ours for _, km, ours, _ in pairs if km <= _SAME_PLACE_KM}) > len(own)
    twins: dict[int, int] = {}
    matched = set()
    for unlike, km, ours, theirs in sorted(pairs):
        if ours not in matched and theirs not in twins and (not unlike or (most_coincide and km <= _SAME_PLACE_KM)):
            twins[theirs] = ours
            matched.add(ours)
    return twins


def _words(layer: Layer, row: int) -> set[str]:
    """What a store is called. Running numbers say nothing, since every file has them."""
    brand = layer.column_like("brand")
    words = {layer.ids[row], layer.names[row], layer.texts(brand)[row] if brand else ""}
    return {label_key(word) for word in words if word and not (word.isdigit() and len(word) < 5)}
