"""One store that counts twice: in two layers, as from a file of all stores, or in one, as a point and a building."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from cnl_engine.scenario.cache import once_a_layer
from cnl_engine.scenario.derived.travel_costs import places_of
from cnl_engine.scenario.edits.identities import visits_to
from cnl_engine.scenario.edits.places import without
from cnl_engine.scenario.facilities import Facilities
from cnl_engine.scenario.layer import FACILITY_ROLES, ROLE_NAMES, Facility, Layer, Role, label_key, listed
from cnl_engine.scenario.looked_up import are_looked_up
from cnl_engine.scenario.sales.lives import lives_of
from cnl_engine.scenario.units import header_words
from cnl_engine.scenario.warnings.mendable import MendableWarning, Remedy
from cnl_engine.scenario.warnings.piled_up import piles

_SAME_PLACE_KM = 0.02
_SAME_NAME_KM = 0.15  # two sources may put one store at its door and at its car park
_SAME_SHOP_KM = 0.06  # within one file; a chain may have two stores in one street
_SAME_SPOT_KM = 0.001
_NEIGHBOURS = 8
# Branches are often named after their town, so the owner must agree too.
_OWNER_COLUMNS = {"brand", "brands", "retailer", "fascia", "banner", "chain"}
_NAME_WORDS = {"name", "location", "place", "poi", "business", "dba", "shop", "trade", "company"}


def own_among_competitors(facilities: Facilities, visits: pd.DataFrame | None) -> Iterator[MendableWarning]:
    own, competitors = facilities.existing, facilities.competitors
    lives = lives_of(own, competitors)  # a store that changed hands is in both layers, one after the other
    twins = {row: ours for row, ours in _twins(own, competitors).items() if lives.overlap(ours, len(own) + row)}
    if not twins:
        return
    merged = partial(_merged, facilities, visits, "competitors", "existing", twins)
    yield MendableWarning(
        f"{len(twins):,} of your {len(own):,} own stores seem to be among the competitors too: "
        f"{listed((competitors.names[row] for row in sorted(twins)), 3)}. What a new site takes from them then "
        "counts as a gain. Remove them from the competitors.",
        Remedy("Remove them from the competitors", merged),
    )


def twice_in_a_layer(facilities: Facilities, visits: pd.DataFrame | None) -> Iterator[MendableWarning]:
    for role in FACILITY_ROLES:
        doubles = _doubles(layer := facilities.layer(role), role)
        if role != "sites":
            lives, at = (
                lives_of(facilities.existing, facilities.competitors),
                facilities.rows(role).start - len(facilities.sites),
            )
            doubles = {row: first for row, first in doubles.items() if lives.overlap(at + row, at + first)}
        if doubles:
            merged = partial(_merged, facilities, visits, role, role, doubles)
            yield MendableWarning(_message(layer, role, doubles), Remedy(f"Keep each {ROLE_NAMES[role]} once", merged))


def _merged(
    facilities: Facilities, visits: pd.DataFrame | None, role: Role, into: Role, rows: dict[int, int]
) -> dict[str, Any]:
    """Each of these rows goes, and its visits count for its row in the layer `into`."""
    ids, kept_ids = facilities.layer(role).ids, facilities.layer(into).ids
    successors = {Facility(role, ids[gone]): Facility(into, kept_ids[kept]) for gone, kept in rows.items()}
    return without(facilities, successors) | {"visits": visits_to(visits, successors)}


def _message(layer: Layer, role: Role, doubles: dict[int, int]) -> str:
    row, first = next(iter(doubles.items()))
    example = f"'{layer.ids[first]}' and '{layer.ids[row]}'"
    if layer.names[first] != layer.ids[first]:
        example = f"'{layer.names[first]}' at {layer.lat[first]:.4f}, {layer.lon[first]:.4f}"
    return (
        f"{len(doubles):,} of the {len(layer):,} {ROLE_NAMES[role]}s {'seems' if len(doubles) == 1 else 'seem'} to be "
        f"listed twice, with the same name and place as another, such as {example}. "
        "Each row draws customers as a store of its own."
    )


@once_a_layer
def _doubles(layer: Layer, role: Role) -> dict[int, int]:
    """The first row of the same store, for each later one."""
    if len(layer) < 2 or not layer.has_places:
        return {}
    xyz = places_of(layer).xyz
    km, others = KDTree(xyz).query(xyz, k=_NEIGHBOURS, distance_upper_bound=_SAME_SHOP_KM)
    headers = {column: set(header_words(column)) for column in layer.own_columns}
    name = layer.columns.name or next(
        (column for column, words in headers.items() if "name" in words and words <= _NAME_WORDS), None
    )
    owners = [column for column, words in headers.items() if len(words) == 1 and words <= _OWNER_COLUMNS]
    labels = [layer.texts(column) for column in (name, *owners) if column]
    doubles: dict[int, int] = {}
    is_earlier = others < np.arange(len(layer))[:, None]
    for pile, _ in piles(layer, role):  # stores that a geocoder put on one point are not one store
        is_earlier[pile] = False
    is_earlier[are_looked_up(layer)] = False
    for row, place in np.argwhere(is_earlier).tolist():
        other, apart = int(others[row, place]), km[row, place]
        alike = [_are_alike(texts[row], texts[other], apart) for texts in labels if texts[row] and texts[other]]
        if role == "sites":  # one plot may be offered twice on purpose, in two sizes
            sizes = layer.attractiveness
            is_same = bool(alike) and all(alike) and (sizes is None or sizes[row] == sizes[other])
        else:
            is_same = all(alike) if alike else apart <= _SAME_SPOT_KM
        if is_same:
            doubles.setdefault(row, doubles.get(other, other))
    return doubles


def _are_alike(first: str, second: str, km: float) -> bool:
    """At one place, "Lidl" is also "Lidl Berlin Mitte"."""
    shorter, longer = sorted((label_key(first), label_key(second)), key=len)
    return shorter == longer or (km <= _SAME_PLACE_KM and longer.startswith(f"{shorter} "))


@once_a_layer
def _twins(own: Layer, competitors: Layer) -> dict[int, int]:
    """The own store's row for each competitor's row that is the same store."""
    if not len(own) or not len(competitors):
        return {}
    trees = [KDTree(places_of(layer).xyz) for layer in (own, competitors)]
    close = trees[0].sparse_distance_matrix(trees[1], _SAME_NAME_KM, output_type="ndarray").tolist()
    pairs = [(not _words(own, ours) & _words(competitors, theirs), km, ours, theirs) for ours, theirs, km in close]
    # Rivals share shopping centres, so the place alone tells only when it holds for most stores.
    most_coincide = 2 * len({ours for _, km, ours, _ in pairs if km <= _SAME_PLACE_KM}) > len(own)
    most_coincide &= not are_looked_up(own).any()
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
