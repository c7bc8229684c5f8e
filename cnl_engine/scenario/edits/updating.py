"""The layers after a newer file. Each of its rows updates its old self, in whichever layer that is by now."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from cnl_engine.scenario.edits import rows
from cnl_engine.scenario.edits.carrying import Ancestors, Carried, with_old_cells
from cnl_engine.scenario.edits.matching import Pairing, are_row_numbers, pair_up
from cnl_engine.scenario.edits.members import MADE_UP_PREFIXES
from cnl_engine.scenario.edits.own_brand import OwnBrand, cell_of, own_brand
from cnl_engine.scenario.layer import Facility, Layer, Role, label_key

Layers = Mapping[Role, Layer]
_OTHER_SIDE: dict[Role, Role] = {"existing": "competitors", "competitors": "existing"}
_GENERATED = "generated"  # the source of such rows


@dataclass(frozen=True, eq=False)
class Update:
    layers: dict[Role, Layer]  # those that change
    successors: dict[Facility, Facility]  # of all their rows that stay
    unlisted: list[Facility]  # the old rows that the file should have had, whether they go or not
    known: int  # how many of the file's rows were there before
    covered: tuple[Role, ...]  # the layers that the file is a list of
    added_here: list[Facility] = field(default_factory=list)  # old rows from no file, which stay
    lists_both_sides: bool = False  # the own stores and the competitors, as one list
    brand: OwnBrand | None = None
    carried: dict[Role, Carried] = field(default_factory=dict)

    @cached_property
    def newcomers(self) -> dict[Role, list[str]]:
        """For each layer that changes, the ids of the rows that were not there before."""
        known = set(self.successors.values())
        return {
            role: [id_ for id_ in layer.ids if Facility(role, id_) not in known] for role, layer in self.layers.items()
        }


def updated(
    held: Layers,
    file: Layers,
    usual_size: Callable[[Role], float | None],
    *,
    by_id_alone: bool = False,
    keeps_unlisted: bool = False,
    role_column: str | None = None,
) -> Update:
    """`held` are the layers in which a row of the file may be."""
    covered = {role: role for role in file} | _other_side_listed(held, file)
    origins = _origins(held, file, covered, by_id_alone)
    brand = _brand(held, file, covered, origins)
    arriving: dict[Role, list[Facility]] = defaultdict(list)
    for row in (Facility(role, id_) for role, layer in file.items() for id_ in layer.ids):
        arriving[_layer_for(row, origins.get(row), held, file, covered, brand, role_column)].append(row)

    found = set(origins.values())
    rest = [one for role in covered for id_ in held[role].ids if (one := Facility(role, id_)) not in found]
    # A file without one known row is no newer version of the layer, but another list in its place.
    added_here = [one for one in rest if origins and is_from_no_file(one)]
    unlisted = [one for one in rest if not (origins and is_from_no_file(one))]
    leaving = found if keeps_unlisted else found | set(unlisted)
    update = Update({}, {}, unlisted, len(origins), tuple(covered), added_here, len(covered) > len(file), brand)
    for role in (role for role in held if role in arriving or any(one.role == role for one in leaving)):
        old, told = held[role], update.carried.setdefault(role, Carried())
        new = arriving.get(role, [])
        ancestors = _ancestors(held, role, [origins.get(row) for row in new])
        size = usual_size(role)
        listed = with_old_cells(_rows_of(file, new, size), role, ancestors, size, told) if new else Layer.empty()
        kept = [id_ for id_ in old.ids if Facility(role, id_) not in leaving]
        layer, new_ids, kept_ids = _together(listed, _subset(old, kept), role in covered, size)
        successors = {Facility(role, was): Facility(role, now) for was, now in zip(kept, kept_ids, strict=True)}
        successors |= {
            origins[row]: Facility(role, now) for row, now in zip(new, new_ids, strict=True) if row in origins
        }
        layer = _in_old_order(layer, role, old, successors) if kept else layer
        update.layers[role] = replace(layer, source=_source(old, file, role, kept, new))
        update.successors.update(successors)
    return update


def is_from_no_file(place: Facility) -> bool:
    return place.role != "demand" and place.id.startswith(MADE_UP_PREFIXES) and place.id.rpartition("-")[2].isdigit()


def _other_side_listed(held: Layers, file: Layers) -> dict[Role, Role]:
    """The own stores if the file of competitors lists them too, or the reverse; with the file's layer that does."""
    for role, other in _OTHER_SIDE.items():
        if role not in file or other in file or not len(held[other]):
            continue
        own, theirs = Pairing(held[role], file[role]), Pairing(held[other], file[role])
        pair_up([own, theirs], only_unmoved=True)
        same = {was: now for was, now in theirs.found.items() if not theirs.differ(was, now)}
        were_one_file = bool(_files(held[other]) & _files(held[role]))
        # Another publisher's list of our stores must not overwrite their ids and sizes.
        has_their_ids = theirs.has_places and 2 * sum(was == now for was, now in same.items()) > len(same)
        count = sum(not is_from_no_file(Facility(other, id_)) for id_ in held[other].ids)
        if not same or not (were_one_file or has_their_ids or are_row_numbers(file[role])):
            continue
        if 2 * len(same) >= count:
            return {other: role}
        # It is a part of the file of all stores, unless the few of ours that it lists have been sold.
        if other == "existing" and theirs.has_places:
            if (brand := own_brand(held[other], held[role], file[role], ())) is None:
                return {other: role} if _files(held[other]) == _files(held[role]) else {}
            if any(brand.is_ours(cell_of(file[role], now, brand.column)) for now in same.values()):
                return {other: role}
    return {}


def _origins(held: Layers, file: Layers, covered: Mapping[Role, Role], by_id_alone: bool) -> dict[Facility, Facility]:
    """The old self of each row of the file that has one."""
    pairs = [(role, listed_as, False) for role, listed_as in covered.items()]
    for role in file:
        kin = (
            other
            for other in held
            if other in file or other == _OTHER_SIDE.get(role) or _files(held[other]) & _files(held[role])
        )
        pairs += [(other, role, True) for other in kin if covered.get(other) != role]
    pairings = [
        Pairing(held[was], file[now], by_id_alone, is_strict, _has_rows_of(held[was], held[now]))
        for was, now, is_strict in pairs
    ]
    pair_up(pairings)
    origins: dict[Facility, Facility] = {}
    for (was, now, is_strict), pairing in zip(pairs, pairings, strict=True):
        is_kin = not is_strict or was in file or _files(held[was]) & _files(held[now])
        origins |= {
            Facility(now, new): Facility(was, old) for old, new in pairing.found.items() if is_kin or old == new
        }
    return origins


def _brand(
    held: Layers, file: Layers, covered: Mapping[Role, Role], origins: Mapping[Facility, Facility]
) -> OwnBrand | None:
    """Only for a file that lists both sides as one."""
    listed_as = covered.get("existing")
    if listed_as is None or listed_as != covered.get("competitors"):
        return None
    ours = [row.id for row, was in origins.items() if was.role == "existing" and row.role == listed_as]
    return own_brand(held["existing"], held["competitors"], file[listed_as], ours)


def _layer_for(
    row: Facility,
    was: Facility | None,
    held: Layers,
    file: Layers,
    covered: Mapping[Role, Role],
    brand: OwnBrand | None,
    role_column: str | None,
) -> Role:
    """A place stays in its layer until the cell that tells its side changes."""

    def has_changed(column: str) -> bool:
        now = label_key(cell_of(file[row.role], row.id, column))
        return was is None or now not in ("", label_key(cell_of(held[was.role], was.id, column)))

    if was is not None and was.role != row.role and role_column and has_changed(role_column):
        return row.role
    if brand and row.role in _OTHER_SIDE and (was is None or was.role in _OTHER_SIDE) and has_changed(brand.column):
        return "existing" if brand.is_ours(cell_of(file[row.role], row.id, brand.column)) else "competitors"
    if was is None:
        return row.role
    is_told = covered.get(was.role) == row.role or role_column or "sites" in (was.role, row.role)
    return was.role if is_told or _has_rows_of(held[was.role], held[row.role]) else row.role


def _ancestors(held: Layers, role: Role, origins: list[Facility | None]) -> list[Ancestors]:
    found: dict[Role, dict[int, int]] = {role: {}}
    for row, was in enumerate(origins):
        if was is not None:
            found.setdefault(was.role, {})[row] = held[was.role].position[was.id]
    return [Ancestors(held[its_role], old_rows) for its_role, old_rows in found.items()]


def _rows_of(file: Layers, wanted: list[Facility], size: float | None) -> Layer:
    """They are in the file's order."""
    layer = Layer.empty()
    for role, whole in file.items():
        if ids := [one.id for one in wanted if one.role == role]:
            layer = rows.joined(layer, _subset(whole, ids), size or 1.0)
    return layer


def _subset(layer: Layer, ids: list[str]) -> Layer:
    if not ids:
        return Layer.empty()
    return layer if tuple(ids) == layer.ids else layer.subset(np.array([layer.position[id_] for id_ in ids]))


def _together(
    listed: Layer, kept: Layer, is_covered: bool, size: float | None
) -> tuple[Layer, tuple[str, ...], tuple[str, ...]]:
    """With the ids that each part has there. The file's ids and headers go first in a layer that it is a list of."""
    first, second = (listed, kept) if is_covered else (kept, listed)
    layer = rows.joined(first, second, size or 1.0) if len(second) else first
    ids = layer.ids[: len(first)], layer.ids[len(first) :]
    return (layer, *ids) if is_covered else (layer, ids[1], ids[0])


def _in_old_order(layer: Layer, role: Role, old: Layer, successors: Mapping[Facility, Facility]) -> Layer:
    """So that a file which changes nothing leaves the layer as it was."""
    stayed = [now.id for id_ in old.ids if (now := successors.get(Facility(role, id_))) and now.role == role]
    return _subset(layer, list(dict.fromkeys([*stayed, *layer.ids])))


def _files(layer: Layer) -> set[str]:
    return set(layer.source.split(" + ")) - {"", _GENERATED} if len(layer) else set()


def _has_rows_of(layer: Layer, other: Layer) -> bool:
    """Whether rows were moved to it from the other layer, beside those from a file of its own."""
    return bool(_files(other)) and _files(layer) > _files(other)


def _source(old: Layer, file: Layers, role: Role, kept: list[str], new: list[Facility]) -> str:
    """The files that its rows are from. The next update tells by them which layers belong together."""
    parts = [part for one in new[:1] for part in file[one.role].source.split(" + ")]
    before = old.source.split(" + ")
    if any(not is_from_no_file(Facility(role, id_)) for id_ in kept):
        parts = [*before, *parts]
    elif kept:
        parts += [part for part in before if part == _GENERATED]
    return " + ".join(dict.fromkeys(filter(None, parts)))
