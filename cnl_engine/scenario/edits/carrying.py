"""The cells that a newer file's rows take over from their old selves: what was joined, typed or worked out here."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace

import numpy as np

from cnl_engine.scenario.edits import rows
from cnl_engine.scenario.edits.size_units import in_size_unit, size_unit
from cnl_engine.scenario.layer import Layer, Role
from cnl_engine.scenario.sales.choosing import holds_sales
from cnl_engine.scenario.sales.headers import sales_columns
from cnl_engine.scenario.sales.marks import may_mark

_CARRIED_MEANINGS = ("name", "demand", "attractiveness", "cost", "status", "segment")
_OF_CANDIDATES = ("cost", "status")


@dataclass(frozen=True, eq=False)
class Ancestors:
    """Rows of one old layer."""

    layer: Layer
    rows: dict[int, int]  # by the new row


@dataclass
class Carried:
    """What to tell the analyst."""

    lacking: list[str] = field(default_factory=list)  # the columns that the file does not have
    shared: dict[str, str] = field(default_factory=dict)  # the value that new rows got, since all the others have it
    refilled: dict[str, int] = field(default_factory=dict)  # how many empty cells of a column keep their value


def with_old_cells(
    layer: Layer, role: Role, ancestors: Sequence[Ancestors], usual_size: float | None, told: Carried
) -> Layer:
    """`layer` holds rows of the file. The first of the `ancestors` is the layer that they go to."""
    file, known = layer, {row for one in ancestors for row in one.rows}
    for place, one in enumerate(ancestors):
        old = in_size_unit(one.layer, size_unit(file))
        for column, meaning, theirs in _counterparts(old, file, role):
            cells = _cells(old, column, meaning, one.rows)
            if meaning == "demand" and len(cells) < len(file):  # no number can stand in for a new point's people
                continue
            if theirs is not None:
                cells = _for_blanks(file, theirs, meaning, cells)
                told.refilled |= {theirs: told.refilled.get(theirs, 0) + len(cells)} if cells else {}
            elif cells:
                told.lacking += [column] * (not place)
                newcomers = [row for row in range(len(file)) if row not in known]
                if not place and newcomers and _is_shared(old, column):
                    cells |= dict.fromkeys(newcomers, next(iter(cells.values())))
                    told.shared[column] = old.texts(column)[0]
            if cells:
                header = theirs or (meaning and getattr(layer.columns, meaning)) or layer.column_like(column) or column
                layer = _written(layer, header, meaning, cells, usual_size)
    return layer


def counterpart(old: Layer, column: str, new: Layer) -> str | None:
    """The column of the new layer that takes this one's place: by its meaning, its name, or its period of sales."""
    meaning = next((meaning for meaning, own in asdict(old.columns).items() if own == column), None)
    if found := (meaning and getattr(new.columns, meaning)) or new.column_like(column):
        return found
    sales = sales_columns(tuple(old.own_columns))[column]
    others = sales_columns(tuple(new.own_columns)).values() if holds_sales(sales) and sales.period else ()
    alike = (one for one in others if holds_sales(one) and one.period == sales.period)
    return next((one.name for one in alike if (one.measure or "sales") == (sales.measure or "sales")), None)


def _counterparts(old: Layer, file: Layer, role: Role) -> Iterator[tuple[str, str | None, str | None]]:
    """Each old column that may be carried, with the meaning that it then has, and the file's column in its place."""
    meanings, places = {column: meaning for meaning, column in asdict(old.columns).items()}, rows.place_columns(old)
    for column in old.own_columns:
        meaning, theirs = meanings.get(column), counterpart(old, column, file)
        if column in places or column == file.table.geometry.name or meaning == "id":
            continue
        if theirs in (file.columns.id, file.columns.demand) and theirs is not None:
            continue
        if meaning not in _CARRIED_MEANINGS or (role != "sites" and meaning in _OF_CANDIDATES):
            meaning = None
        if theirs is not None and theirs != (meaning and getattr(file.columns, meaning)):
            meaning = None  # the file was read without it
        yield column, meaning, theirs


def _cells(old: Layer, column: str, meaning: str | None, old_rows: dict[int, int]) -> dict[int, object]:
    """The filled ones, by the new row."""
    is_filled = old.table[column].notna().to_numpy()
    held = old.table[column].tolist()
    cells = {row: held[was] for row, was in old_rows.items() if is_filled[was] and held[was] != ""}
    if meaning == "status" and old.status is not None:
        return {row: old.status[was] for row, was in old_rows.items() if old.status[was] != "candidate"}
    if meaning in ("demand", "attractiveness", "cost"):
        amounts = getattr(old, meaning)
        return {row: float(amounts[old_rows[row]]) for row in cells if np.isfinite(amounts[old_rows[row]])}
    return cells


def _for_blanks(file: Layer, column: str, meaning: str | None, cells: dict[int, object]) -> dict[int, object]:
    """An empty size, or figure for a named period, is one that the file does not know. An empty mark says "none"."""
    if meaning in _OF_CANDIDATES or may_mark(column) or column in (file.columns.cost, file.columns.status):
        return {}
    if column == file.columns.attractiveness and meaning is None:
        return {}
    texts = file.texts(column)
    sales = sales_columns(tuple(file.own_columns))[column]
    is_unknown = meaning == "attractiveness" or (holds_sales(sales) and sales.period and sales.period.year)
    return {row: cell for row, cell in cells.items() if not texts[row]} if is_unknown or not any(texts) else {}


def _is_shared(old: Layer, column: str) -> bool:
    """As after `set_column` for a whole layer. Marks, dates and sales belong to one place."""
    is_its_own = may_mark(column) or holds_sales(sales_columns(tuple(old.own_columns))[column])
    return len(old) > 1 and not is_its_own and column != old.columns.status and len(set(old.texts(column))) == 1


def _written(layer: Layer, column: str, meaning: str | None, cells: dict[int, object], size: float | None) -> Layer:
    if meaning in ("demand", "attractiveness", *_OF_CANDIDATES):
        return rows.with_cells(layer, column, meaning, cells, size)
    held = layer.table[column].tolist() if column in layer.table else [None] * len(layer)
    table = layer.table.assign(**{column: rows.typed([cells.get(row, cell) for row, cell in enumerate(held)])})
    return replace(layer, table=table, columns=replace(layer.columns, **({meaning: column} if meaning else {})))
