"""What a format cannot hold, known before the export is built, so that a page can say so beside its button."""

from collections.abc import Container
from functools import partial

from cnl_engine.analysis.outcome.outcome import Outcome
from cnl_engine.io.cells import as_text, plain
from cnl_engine.io.export.sheets import CELL_CHARACTERS, fits_a_cell
from cnl_engine.scenario import ROLE_NAMES, Layer, Role
from cnl_engine.scenario.cache import Cache

# An Excel sheet's limit, and SQLite's on a table.
_MOST_COLUMNS = {".xlsx": ("an Excel sheet", 16_384), ".gpkg": ("a GeoPackage layer", 2_000)}
_ADDED_COLUMNS = 9  # at most: an id, six figures, and lon and lat or the row number and geometry
_FURTHER_COLUMNS = 17  # for formats, closures, money and years

_LONG_CELLS: Cache[dict[str, str]] = Cache()


def too_large_for(suffix: str, outcome: Outcome) -> str | None:
    if suffix not in _MOST_COLUMNS:
        return None
    plan = outcome.plan
    exported: dict[Role, Container[str]] = {"sites": plan, "demand": outcome.scenario.demand.position}
    exported |= {"existing": {*plan.closed, *plan.enlarged}} if plan.changes_stores else {}
    added = _ADDED_COLUMNS + _FURTHER_COLUMNS * bool(plan.details or outcome.scenario.money.spending)
    added += 2 * len(outcome.scenario.demand.rows_by_kind) * bool(outcome.scenario.kinds)  # demand and revenue
    added += bool(outcome.scenario.spending_pattern)
    holder, most = _MOST_COLUMNS[suffix]
    for role, ids in exported.items():
        layer = outcome.scenario.layer(role)
        if len(layer.own_columns) + added > most:
            return (
                f"The {ROLE_NAMES[role]}s have {len(layer.own_columns):,} columns, and {holder} holds {most:,} "
                "including our figures. Export CSV, or leave columns out of the file."
            )
        long_cells = _LONG_CELLS.get(layer, None, partial(_long_cells, layer)) if suffix == ".xlsx" else {}
        for id_, column in long_cells.items():
            if id_ in ids:
                return (
                    f"The column '{column}' of the {ROLE_NAMES[role]} '{id_}' is longer than the {CELL_CHARACTERS:,} "
                    "characters of an Excel cell. Export CSV or a GeoPackage, which keep it whole."
                )
    return None


def _long_cells(layer: Layer) -> dict[str, str]:
    """For each row that has one, by id, a column whose text is too long."""
    found: dict[str, str] = {}
    for name in layer.own_columns:
        column = layer.table[name]
        if column.dtype.kind == "O":
            texts = column if column.dtype == "str" else column.astype(object).map(lambda cell: as_text(plain(cell)))
            long = texts[texts.astype(str).str.len() * 2 > CELL_CHARACTERS]
            found |= {layer.ids[row]: name for row, text in long.items() if not fits_a_cell(text)}
    return found
