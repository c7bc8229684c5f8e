"""The rows of a layer's table that can be used, each with its role, place, amounts and id."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from cnl_engine.errors import InputError
from cnl_engine.io.reading import amounts, places
from cnl_engine.io.reading.bad_rows import BadRows
from cnl_engine.io.reading.interpreting.choices import Answer
from cnl_engine.io.reading.interpreting.layer_columns import AMOUNTS
from cnl_engine.io.reading.interpreting.role_columns import no_role, roles_in
from cnl_engine.io.reading.matching import are_ids
from cnl_engine.io.reading.numbers import NumberReader
from cnl_engine.io.reading.options import ReadOptions
from cnl_engine.io.reading.source import Table
from cnl_engine.scenario.layer import ROLE_NAMES, ROLES, Role, cell_texts


@dataclass(frozen=True, eq=False)
class Rows:
    table: Table
    shapes: gpd.GeoSeries  # in WGS84
    amounts: dict[str, pd.Series]  # by meaning, with NaN for a blank
    ids: tuple[str, ...] | None  # None for the row numbers


def usable_rows(numbers: NumberReader, kind: str, columns: dict[str, str], options: ReadOptions) -> dict[Role, Rows]:
    """By layer. Raises Question if some rows cannot be used and the options do not say what to do."""
    table, roles = _with_roles(numbers.table, kind, columns.get("role"))
    numbers = numbers.on(table)
    bad = BadRows(table)
    if column := columns.get("role"):
        bad.add(roles == "", lambda first: no_role(table.cells[column].iloc[first : first + 1]), column)
    own_shapes, faults = places.own_shapes(table, columns, numbers, options.crs, options.cell_size)
    read = {one: amounts.read_amounts(table, numbers, one, columns[one], options) for one in AMOUNTS if one in columns}
    values = {meaning: found for meaning, (found, _) in read.items()}
    if "demand" in values:
        is_idle = shapely.is_missing(own_shapes) & (values["demand"] == 0).to_numpy()
        bad.drop(is_idle & ~is_idle.all(), "as they have neither a place nor any demand")
    shapes = places.in_wgs84(own_shapes, faults, columns, options.crs, bad)
    for meaning, (_, report) in read.items():
        report(bad, roles == "sites" if meaning == "cost" else np.ones(len(roles), dtype=bool))
    members = {role: mask for role in ROLES if (mask := roles == role).any()}
    ids = {role: _ids(table, mask, columns, bad) for role, mask in members.items()}
    kept = bad.settle(options.skip_bad_rows, values.get("demand"))
    whole = Rows(table, shapes, values, None)
    return {role: _part(whole, mask, kept, ids[role]) for role, mask in members.items() if kept[mask].any()}


def _with_roles(table: Table, kind: str, column: str | None) -> tuple[Table, np.ndarray]:
    """The rows that are wanted, and the layer of each; "" where its cell is no role."""
    wanted = next((role for role in ROLES if role == kind), "demand")
    if column is None:
        return table, np.full(len(table.cells), wanted)
    roles = roles_in(table, column)
    is_other = (roles != kind) & (roles != "") & (kind != "facilities")
    if not is_other.any():
        return table, roles
    if not (roles == kind).any():
        raise InputError(f"{table.name}: by the column '{column}', no row is a {ROLE_NAMES[wanted]} (option: role).")
    rest = f"{is_other.sum():,} {'row has' if is_other.sum() == 1 else 'rows have'} another '{column}'"
    table.notes.append(f"Only {ROLE_NAMES[wanted]}s were taken; {rest} (option: role).")
    return table.rows(~is_other), roles[~is_other]


def _part(whole: Rows, members: np.ndarray, kept: np.ndarray, ids: tuple[str, ...] | None) -> Rows:
    if (rows := members & kept).all():
        return Rows(whole.table, whole.shapes, whole.amounts, ids)
    # Row numbers stay those of the file, since a travel table may use them.
    every_id = np.array(ids or [str(row + 1) for row in range(members.sum())], dtype=object)
    values = {meaning: found[rows] for meaning, found in whole.amounts.items()}
    return Rows(whole.table.rows(rows), whole.shapes[rows], values, tuple(every_id[kept[members]]))


def _ids(table: Table, members: np.ndarray, columns: dict[str, str], bad: BadRows) -> tuple[str, ...] | None:
    """Of one layer's rows. Another layer may have the same."""
    if "id" not in columns:
        names = cell_texts(table.cells[columns["name"]][members]) if "name" in columns else ("",)
        return names if are_ids(names) else None
    column = columns["id"]
    ids = cell_texts(table.cells[column][members])
    if not are_ids(ids):
        texts = pd.Series(cell_texts(table.cells[column])).where(members)
        no_ids = (Answer.column("id", None, "keep every row, known by its name or number"),)
        bad.add(texts == "", "the id is empty. Give one.", column, no_ids)
        if (repeats := (texts.mask(bad.mask).duplicated() & members & ~bad.mask).to_numpy()).any():
            repeated = texts[repeats].iloc[0]
            cause = f"the id '{repeated}' is repeated. Give every row its own id."
            bad.add(repeats, cause, column, no_ids, shown=(texts == repeated).to_numpy())
    return ids
