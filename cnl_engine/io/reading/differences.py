"""What is new, moved, changed and gone when a newer file updates a layer."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cnl_engine.brief import shortened
from cnl_engine.scenario.businesses import cost_text
from cnl_engine.scenario.derived.store_names import store_names
from cnl_engine.scenario.edits.carrying import counterpart
from cnl_engine.scenario.edits.matching import SAME_SPOT_KM, km_moved
from cnl_engine.scenario.edits.rows import place_columns
from cnl_engine.scenario.edits.updating import Layers, Update
from cnl_engine.scenario.layer import ROLE_NAMES, Facility, Layer, Role, counted, joined, listed

_CHANGES = ("new", "gone", "changed side", "moved", "changed")
_COLUMNS = ("change", "layer", "id", "name", "km", "column", "before", "after")
_STORES: dict[str, Role] = {ROLE_NAMES["existing"]: "existing", ROLE_NAMES["competitors"]: "competitors"}
_Row = tuple[str, str, str, str, float, str, str, str]


@dataclass(frozen=True, eq=False)
class Differences:
    """How a newer file differs from the places that a scenario had: what is new, gone, moved and changed."""

    rows: tuple[_Row, ...]
    counts: Mapping[str, tuple[int, int]]  # of each layer's places, before and after
    new_columns: tuple[str, ...] = ()
    doubt: str = ""  # that the file covers only a part of the layer
    demand: tuple[float, float] | None = None  # its total, before and after

    def __repr__(self) -> str:
        return f"Differences({shortened(self.summary())})"

    def table(self) -> pd.DataFrame:
        """A row for each place that is new, gone, on the other side or moved (by `km`), and for each changed cell."""
        return pd.DataFrame(list(self.rows), columns=list(_COLUMNS))

    def summary(self) -> str:
        """The counts, in a sentence for each layer."""
        places: dict[tuple[str, str], set[str]] = defaultdict(set)
        for change, layer, id_, *_, before, _ in self.rows:
            if change == "changed side":
                places[layer, f"from the {before}s"].add(id_)
                places[before, f"to the {layer}s"].add(id_)
            else:
                places[layer, change].add(id_)
        sentences = []
        for layer, (had, has) in self.counts.items():
            parts = [f"{len(ids):,} {change}" for (its_layer, change), ids in places.items() if its_layer == layer]
            total = f"{had:,} before, {has:,} now" if had != has else f"{has:,} as before"
            sentences.append(f"{layer.capitalize()}s: {total}; {joined(parts) or 'no changes'}.")
        if self.demand and not np.isclose(*self.demand, rtol=1e-9):
            sentences.append("The demand goes from {:,.10g} to {:,.10g}.".format(*self.demand))
        if self.new_columns:
            sentences.append(f"The file adds {counted(len(self.new_columns), 'column')}: {listed(self.new_columns)}.")
        return " ".join(sentences)

    def lines(self, most: int = 5) -> list[str]:
        """A line for each kind of change in each layer, which names the first few places."""
        entries: dict[tuple[str, str], list[str]] = defaultdict(list)
        for change, layer, _, name, km, column, before, after in self.rows:
            details = {
                "moved": f" by {cost_text(km, 'km')}" if change == "moved" else "",
                "changed side": f" (was {'an' if before.startswith('o') else 'a'} {before})",
                "changed": f" ({column}: {before or 'empty'} → {after or 'empty'})",
            }
            entries[change, layer].append(f"'{name}'{details.get(change, '')}")
        return [
            f"{change.capitalize()}, of the {layer}s: {', '.join(named[:most])}"
            + f" and {len(named) - most:,} more" * (len(named) > most)
            + "."
            for (change, layer), named in entries.items()
        ]


def differences(held: Layers, update: Update, demand: Layer, doubt: str = "") -> Differences:
    rows: list[_Row] = []
    new_columns: list[str] = []
    pairs: dict[tuple[Role, Role], dict[str, str]] = defaultdict(dict)
    for was, now in update.successors.items():
        pairs[was.role, now.role][was.id] = now.id
    for role, new in update.layers.items():
        old = held[role]
        rows += [_row("new", role, new, id_) for id_ in update.newcomers[role]]
        rows += [_row("gone", role, old, id_) for id_ in old.ids if Facility(role, id_) not in update.successors]
        if role in update.covered and pairs.get((role, role)):
            had = {counterpart(old, column, new) for column in old.own_columns}
            had |= {name for name in new.own_columns for other in update.covered if held[other].column_like(name)}
            new_columns += [name for name in _compared(new) if name not in had]
    for (was_role, role), new_ids in pairs.items():
        rows += _of_the_same_places(was_role, held[was_role], role, update.layers[role], new_ids)
    rows = [_told_apart(row, held if row[0] == "gone" else update.layers, demand) for row in rows]
    order = [ROLE_NAMES[role] for role in ("demand", "existing", "competitors", "sites")]
    rows.sort(key=lambda row: (_CHANGES.index(row[0]), order.index(row[1])))
    counts = {ROLE_NAMES[role]: (len(held[role]), len(layer)) for role, layer in update.layers.items()}
    totals = [float(layers["demand"].weights.sum()) for layers in (held, update.layers) if "demand" in layers]
    return Differences(
        tuple(rows), counts, tuple(dict.fromkeys(new_columns)), doubt, (totals[0], totals[1]) if totals else None
    )


def _of_the_same_places(was_role: Role, old: Layer, role: Role, new: Layer, new_ids: dict[str, str]) -> Iterator[_Row]:
    ids = list(new_ids.values())
    if was_role != role:
        yield from (
            _row("changed side", role, new, id_, np.nan, "", ROLE_NAMES[was_role], ROLE_NAMES[role]) for id_ in ids
        )
    moves = km_moved(old, new, new_ids) if old.has_places and new.has_places else {}
    far = sorted((id_ for id_, km in moves.items() if km > SAME_SPOT_KM), key=lambda id_: -moves[id_])
    yield from (_row("moved", role, new, new_ids[id_], round(moves[id_], 3)) for id_ in far)
    old_rows, new_rows = [old.position[id_] for id_ in new_ids], [new.position[id_] for id_ in ids]
    columns = {theirs: column for column in _compared(old) if (theirs := counterpart(old, column, new))}
    for theirs, column in columns.items():
        before, after = (
            np.array(layer.texts(name), dtype=object)[at]
            for layer, name, at in ((old, column, old_rows), (new, theirs, new_rows))
        )
        for at in np.flatnonzero(before != after):
            yield _row("changed", role, new, ids[at], np.nan, theirs, before[at], after[at])


def _told_apart(row: _Row, layers: Layers, demand: Layer) -> _Row:
    """A store gets the name that the other pages give it."""
    if (role := _STORES.get(row[1])) is None:
        return row
    return (*row[:3], store_names(layers[role], demand)[layers[role].position[row[2]]], *row[4:])


def _compared(layer: Layer) -> list[str]:
    spare = {layer.columns.id, *place_columns(layer)}
    return [name for name in layer.own_columns if name not in spare]


def _row(
    change: str, role: Role, layer: Layer, id_: str, km: float = np.nan, column: str = "", was: str = "", now: str = ""
) -> _Row:
    return change, ROLE_NAMES[role], id_, layer.names[layer.position[id_]], km, column, was, now
