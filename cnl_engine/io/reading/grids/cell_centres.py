"""Grids give a corner of each cell, in its id or in two columns. Distances are measured from the cell's centre."""

import re
from collections.abc import Iterable

import numpy as np
import shapely

from cnl_engine.errors import InputError
from cnl_engine.io.reading.grids import cell_ids
from cnl_engine.io.reading.headers import Side, cell_side, folded, usual_columns
from cnl_engine.io.reading.interpreting.choices import Answer, Question
from cnl_engine.io.reading.numbers import NumberReader
from cnl_engine.io.reading.source import Table

_METRES_A_DEGREE = 111_200
_LARGEST_IN_DEGREES = 5  # a larger size is in metres
_BEYOND_CHANCE = 5  # so many cells of a finer grid would hardly all lie on a coarser one
_IN_A_HEADER = re.compile(r"(?i)(?<![\d.])(\d+) ?(k?m)(?![a-z\d²])|28992r(\d+)")
_SWISS_HECTARES = {"RELI", "E_KOORD", "N_KOORD"}, {"RELI", "X_KOORD", "Y_KOORD"}


def may_need_a_size(table: Table) -> bool:
    return bool(cell_ids.columns_of_cells(table)) or any(_side(table, name) for name in table.cells.columns[:300])


def from_ids(table: Table, column: str, size: float | None) -> np.ndarray:
    """A point for each row, with NaN in it where the cell is no id."""
    if cell_ids.are_hexagons(table.cells[column]):
        return shapely.points(*cell_ids.hexagon_centres(table.cells[column]))
    found = cell_ids.squares(table.cells[column])
    side: np.ndarray | float = found.side
    if np.isnan(side).all():
        side, why = _size(table, [column], found.east, found.north, size)
        table.notes.append(f"Its cells were taken to be {side:g} m wide, {why} (option: cell_size).")
    return shapely.points(found.east + side / 2, found.north + side / 2)


def from_corners(
    numbers: NumberReader, columns: tuple[str, str], axes: list[np.ndarray], metres: float | None, size: float | None
) -> list[np.ndarray]:
    """`axes` as they are, unless `columns` are a corner's. `metres` is the length of their unit; None for degrees."""
    table = numbers.table
    first, second = (_side(table, column) for column in columns)
    if size and first is None and second is None:  # the user says that they are cells
        first, second = Side("lon", 1), Side("lat", 1)
    if first is None or second is None or size == 0:
        return axes
    named = f"'{columns[0]}' and '{columns[1]}'"
    sides = {cell_side(name): name for name in table.cells.columns}
    opposite = [sides.get(Side(side.axis, -side.inward)) for side in (first, second)]
    if opposite[0] and opposite[1] and size is None:
        table.notes.append(f"Each place is the middle between {named} and '{opposite[0]}' and '{opposite[1]}'.")
        others = (numbers.lenient(str(name), metres is None)[0].to_numpy() for name in opposite)
        return [(own + other) / 2 for own, other in zip(axes, others, strict=True)]
    side, why = _size(table, columns, axes[0], axes[1], size, metres)
    is_in_degrees = metres is None and side <= _LARGEST_IN_DEGREES
    table.notes.append(
        f"{named} are corners of cells, so each place was moved to its cell's centre. The cells were taken to be "
        f"{side:g}{'°' if is_in_degrees else ' m'} wide, {why} (option: cell_size)."
    )
    north = side if is_in_degrees else side / (metres or _METRES_A_DEGREE)
    east = north if is_in_degrees or metres else north / np.cos(np.radians(axes[1]))
    return [axes[0] + first.inward * east / 2, axes[1] + second.inward * north / 2]


def _side(table: Table, column: str) -> Side | None:
    if any(column in names and names <= set(table.cells.columns) for names in _SWISS_HECTARES):
        return Side("", 1)
    side = cell_side(column)
    # East and north are more often plain coordinates.
    return None if side and side.inward < 0 and folded(column).startswith(("east", "north")) else side


def _size(
    table: Table,
    columns: Iterable[str],
    east: np.ndarray,
    north: np.ndarray,
    stated: float | None,
    metres: float | None = 1.0,
) -> tuple[float, str]:
    """A cell's side in metres, or in degrees for a grid of degrees; and what shows it."""
    if stated is not None:
        if not 0 <= stated < np.inf:
            raise InputError(f"{table.name}: a cell's size must be 0 or more, not {stated:g} (option: cell_size).")
        return stated, "as you said"
    if any(names <= set(table.cells.columns) for names in _SWISS_HECTARES):
        return 100.0, "as in the Swiss statistics of hectares"
    for name in cell_ids.columns_of_cells(table)[:1]:
        ids = table.cells[name].head(100)
        if not cell_ids.are_hexagons(ids) and np.isfinite(sides := cell_ids.squares(ids).side).any():
            return float(np.nanmedian(sides)), f"by the ids in '{name}'"
    for name in (*columns, *usual_columns(table, "id")):
        if found := _IN_A_HEADER.search(name):
            return float(found[1] or found[3]) * (1000 if len(found[2] or "") == 2 else 1), f"by the header '{name}'"
    known = np.isfinite(east + north)
    step = _spacing(east[known], north[known]) * (metres or 1.0)
    if step and len(np.unique(east[known] + 1j * north[known])) >= _BEYOND_CHANCE:
        return step, "by their spacing"
    unit = " m" if metres else "°"
    sizes = dict.fromkeys(size for size in (step, *((1000, 500, 200, 100) if metres else ())) if size)
    answers = [
        Answer(f"{size:g}{unit}", "their spacing" if size == step else "a usual size", {"cell_size": size})
        for size in sizes
        if not step or size <= step
    ]
    raise Question(
        f"{table.name}: it gives a corner of each cell, and does not show how large the cells are (option: cell_size).",
        "size of a cell",
        (*answers, Answer("No cells", "measure from the corners themselves", {"cell_size": 0})),
        answers[0] if step else None,
    )


def _spacing(east: np.ndarray, north: np.ndarray) -> float:
    """The step of the grid that all corners lie on; 0 if they lie on none."""
    gaps = np.concatenate([np.diff(np.unique(values.round(7))) for values in (east, north)])
    if not gaps.size:
        return 0.0
    if (gaps.round(4) % 1 == 0).all():
        step = float(np.gcd.reduce(gaps.round().astype(np.int64)))
        return step if gaps.min() <= 3 * step else 0.0
    steps = gaps / gaps.min()
    return float(f"{gaps.sum() / steps.round().sum():.6g}") if np.allclose(steps, steps.round(), 0.01, 0.02) else 0.0
