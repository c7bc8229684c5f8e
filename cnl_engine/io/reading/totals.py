"""Rows that repeat what other rows hold: totals, and the same place for several years or groups."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
import shapely

from cnl_engine.io.reading.coordinates import PLACE_MEANINGS
from cnl_engine.io.reading.headers import folded
from cnl_engine.io.reading.numbers import NumberReader
from cnl_engine.io.reading.source import Table, rows_text
from cnl_engine.scenario.layer import Layer, listed

TOTAL = r"(?i)\W*(grand |sub-?)?(totals?|totale|totaal|sum|summe|gesamt|insgesamt|合計|合计|итого)\b.{0,30}"
_A_DATE = r".*(year|jahr|annee|period|date|datum)|time"
_FEWEST_PARTS = 3  # one of three numbers is the sum of the others by chance


def without_totals(table: Table, columns: dict[str, str], numbers: NumberReader) -> Table:
    """A total is a row with two of: such a label, no place, the sum of the rest. Total is also a brand of fuel."""
    cells = table.cells
    if len(cells) < 2:
        return table
    place = next((columns[one] for one in PLACE_MEANINGS if one in columns), None)
    signs = np.array(cells[place].isna() if place else shapely.is_missing(np.array(table.shapes)), dtype=int)
    labels = {columns.get("id"), columns.get("name"), *cells.columns[:1]} - {None}
    signs += np.any([cells[name].astype(str).str.fullmatch(TOTAL).fillna(False) for name in labels], axis=0)
    if signs.any() and (amount := columns.get("demand") or columns.get("size")):
        values = numbers.lenient(amount)[0][cells.index].to_numpy()
        signs += np.isclose(2 * values, np.nansum(values), rtol=1e-6) & (len(cells) > 2) & (values != 0)
    is_empty = cells.isna().all(axis=1).to_numpy() & (signs > 0) & ~cells.index.isin(table.shape_faults)
    if (signs >= 2).any():
        table.notes.append(f"Left out as a total: {rows_text(cells.index[signs >= 2])}.")
    kept = (signs < 2) & ~is_empty
    return table if kept.all() or not kept.any() else table.rows(kept)


def counted_twice(layer: Layer) -> Iterator[str]:
    """Notes on demand that is probably there more than once."""
    if layer.demand is None or not layer.demand.any():
        return
    largest = int(layer.demand.argmax())
    if np.count_nonzero(layer.demand) > _FEWEST_PARTS and 2 * layer.demand[largest] == layer.demand.sum():
        yield f"'{layer.names[largest]}' has as much demand as all others together. If it is their total, delete it."
    shares_a_place = pd.Series(layer.lon + 1j * layer.lat).duplicated(keep=False).to_numpy()
    if shares_a_place.mean() > 0.5:
        for column in layer.own_columns[:50]:
            values = list(dict.fromkeys(layer.texts(column)))
            has_total = any(re.fullmatch(f"{TOTAL}|all( .*)?|t", text) for text in map(str.lower, values[:200]))
            if 1 < len(values) <= len(layer) / 2 and (has_total or re.fullmatch(_A_DATE, folded(column))):
                yield (
                    f"Each place has several rows, by '{column}' ({listed(values, 3)}), and all are added up. "
                    "Keep only the rows of one year, or of the total."
                )
                return
