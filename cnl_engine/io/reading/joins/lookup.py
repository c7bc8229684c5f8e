"""Stores without coordinates, placed by a lookup of postcodes or towns. A row of the lookup is no store."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from cnl_engine.errors import InputError
from cnl_engine.io.reading.coordinates import PLACE_MEANINGS
from cnl_engine.io.reading.headers import chosen_columns, folded, usual_columns
from cnl_engine.io.reading.interpreting.choices import Answer, Choice, Question, settled
from cnl_engine.io.reading.interpreting.join_keys import JOIN_MEANINGS, Link, key_columns
from cnl_engine.io.reading.interpreting.place_columns import choose_place
from cnl_engine.io.reading.matching import Ids
from cnl_engine.io.reading.numbers import NumberReader
from cnl_engine.io.reading.options import ReadOptions
from cnl_engine.io.reading.postcodes import found_among, names_a_postcode, postcode_keys
from cnl_engine.io.reading.source import JoinedColumns, Table
from cnl_engine.scenario.layer import cell_texts, counted, listed
from cnl_engine.scenario.looked_up import PLACED_BY
from cnl_engine.scenario.sales.headers import names_sales

_AN_AREA = re.compile(r"city|town|ort|stadt|gemeinde|municipality|commune|ville|address|adresse|tract|[lm]soa\w*")
# A British postcode's district, the digits of a Dutch one, and a code within an address.
_WITHIN_A_CELL = (
    r"^([A-Za-z]{1,2}\d[A-Za-z\d]?) ?\d[A-Za-z]{2}$",
    r"^(\d{4}) ?[A-Za-z]{2}$",
    r".*\b(\d{4,6})\b(?: |-\d{4}|$)",
)
_MOST_KEYS = 8
_ONE_POSTCODE = {True: 0.25, False: 25_000}  # how far its rows may lie apart: in degrees, and in metres


def link_by_postcode(stores: Table, lookup: Table, options: ReadOptions, by_any_column: bool = False) -> Link | None:
    """Each store's row in the lookup. None unless the stores have postcodes, and the lookup most of them.

    `by_any_column` also tries those that no header calls postcodes, but never the stores' own ids.
    """
    # The user may have named the two columns either way round.
    chosen = [name for meaning in JOIN_MEANINGS if (name := options.columns.get(meaning))]
    key = next((name for name in chosen if name in stores.cells), None)
    table_key = next((name for name in reversed(chosen) if name in lookup.cells), None)
    if chosen and not (key or table_key):
        return None
    ours, named = ([name for name in table.cells.columns if names_a_postcode(name)] for table in (stores, lookup))
    tried = ours or _other_keys(stores) if by_any_column or _is_bare(lookup) else ours
    links = []
    for other in (
        [table_key] if table_key else named or (key_columns(lookup)[:_MOST_KEYS] if ours else _other_keys(lookup))
    ):
        known = postcode_keys(lookup.cells[other]) if tried else None
        for own in tried if not key else [key] * (key in tried):
            rows = _rows_of(stores.cells[own], known)
            if (rows >= 0).mean() >= (0.01 if named and ours else 0.5):
                links.append(Link(own, other, rows, False))
    best = max(links, key=lambda link: (link.rows >= 0).sum(), default=None)
    if best is None and ours and named and not chosen and _is_bare(lookup):
        best = Link(ours[0], named[0], np.full(len(stores.cells), -1), False)  # its row numbers are no stores' ids
    return None if best is None or _are_the_same_stores(stores, lookup, best) else best


def is_lookup(stores: Table, places: Table, link: Link, is_given_first: bool) -> bool:
    """Whether `places` only says where some areas are. Else it lists the stores, and `stores` adds columns to them.

    `is_given_first` says that the user gave the table without places as the layer.
    """
    is_area = any(names_a_postcode(name) or _AN_AREA.fullmatch(folded(name)) for name in (link.key, link.table_key))
    has_own_ids = any(name != link.key for one in ("id", "name") for name in usual_columns(stores, one))
    has_repeats = link.count < (link.rows >= 0).sum()
    if is_given_first:
        return is_area or _is_bare(places, 1) or (has_own_ids and link.key not in usual_columns(stores, "id"))
    describes_stores = usual_columns(places, "size") or any(
        names_sales(name) or folded(name) in ("brand", "format", "storeid", "storename") for name in places.cells
    )
    is_mostly_found, has_more = (link.rows >= 0).mean() >= 0.5 or _is_bare(places), link.count < len(places.cells)
    is_unnamed = not usual_columns(places, "name") and not usual_columns(places, "id")
    is_plain = is_unnamed or (has_more and names_a_postcode(link.table_key))
    is_area |= _is_bare(places) and link.key not in usual_columns(stores, "id")
    is_plain |= _is_bare(places) and has_more
    return is_area and is_mostly_found and is_plain and not describes_stores and (has_own_ids or has_repeats)


def looks_up(stores: Table, other: Table) -> bool:
    """Whether a file with places is a lookup for the postcodes of one that lacks some, by their content alone."""
    link = link_by_postcode(stores, other, ReadOptions())
    return link is not None and is_lookup(stores, other, link, False)


def looked_up(stores: Table, lookup: Table, link: Link, options: ReadOptions) -> tuple[Table, Choice]:
    """The stores, with the lookup's place for each that has none."""
    columns = _place_columns(lookup, options, is_settled=True)
    if not lookup.has_header and not any(meaning in options.columns for meaning in columns):
        lookup = replace(lookup, cells=lookup.cells.rename(columns={name: one for one, name in columns.items()}))
        columns = {meaning: meaning for meaning in columns}
    own = {one: usual[0] for one in ("lat", "lon") if (usual := list(usual_columns(stores, one)))}
    lacks = stores.cells[list(own.values())].isna().any(axis=1).to_numpy() if own else np.ones(len(link.rows), bool)
    positions = np.where(lacks, _central_rows(lookup, link, columns), -1)
    _ask_about(stores, lookup, link, lacks & (positions < 0), options)
    found = positions >= 0
    rows = pd.Series(np.where(found, lookup.cells.index[positions], np.nan), stores.cells.index)
    used = lookup.rows(lookup.cells.index.isin(rows))
    note = (
        f"{counted(found.sum(), 'row')} got the place of {'its' if found.sum() == 1 else 'their'} '{link.key}' in "
        f"{lookup.name}, which may be some way from the real one. The other rows of that file are not used."
    )
    whole = replace(stores, notes=[*stores.notes, note])
    if lacks.all():
        names = {
            name: f"{name} (joined)" if name in stores.cells and name not in own.values() else name
            for name in columns.values()
        }
        added = used.cells[list(names)].reindex(rows).set_axis(rows.index).rename(columns=names)
        shapes = None if used.shapes is None else used.shapes.reindex(rows).set_axis(rows.index)
        cells = pd.concat([stores.cells.drop(columns=list(own.values())), added], axis=1)
        joined = JoinedColumns(used, {new: name for name, new in names.items()}, rows)
        whole = replace(whole, cells=cells, shapes=shapes, crs=lookup.crs, joined=joined)
    elif own.keys() == columns.keys() == {"lat", "lon"}:
        ours, theirs = NumberReader(stores, options.decimal), NumberReader(used, options.decimal)
        for axis, name in own.items():
            fillers = theirs.lenient(columns[axis], degrees=True)[0].reindex(rows).set_axis(rows.index)
            whole = replace(
                whole, cells=whole.cells.assign(**{name: ours.lenient(name, degrees=True)[0].mask(lacks, fillers)})
            )
    else:
        raise InputError(
            f"{stores.name} has coordinates in some rows only. To fill in the others, {lookup.name} needs the columns "
            "lat and lon too."
        )
    placed_by = pd.Series(link.key, stores.cells.index, dtype=str).where(found)
    whole = replace(whole, cells=whole.cells.assign(**{PLACED_BY: placed_by}))
    return whole, Choice("join", replace(link.answer(), evidence=f"{found.sum():,} places were looked up"))


def has_rows_without_place(table: Table) -> bool:
    names = [name for axis in ("lat", "lon") for name in list(usual_columns(table, axis))[:1]]
    return table.shapes is None and len(names) == 2 and bool(table.cells[names].isna().any(axis=None))


def _other_keys(table: Table) -> list[str]:
    own = {name for meaning in ("id", "name") for name in usual_columns(table, meaning)}
    return [name for name in key_columns(table) if name not in own][:_MOST_KEYS]


def _is_bare(places: Table, keys: int = 2) -> bool:
    """Whether it has nothing but its places and so many further columns."""
    return len(places.cells.columns) <= keys + len(_place_columns(places, ReadOptions()))


def _rows_of(cells: pd.Series, keys: pd.Series) -> np.ndarray:
    """The first position of each cell's postcode, or -1. Where most are not found, a part of each may be."""
    firsts = np.flatnonzero(~keys.duplicated())
    known, texts = pd.Index(keys.iloc[firsts]), pd.Series(cell_texts(cells), dtype=str)
    found = found_among(cells, known, True)
    for form in _WITHIN_A_CELL if 2 * (found >= 0).sum() < len(found) else ():
        found = np.where(found >= 0, found, found_among(texts.str.extract(form)[0].fillna(""), known, True))
    return np.where(found >= 0, firsts[found], -1)


def _are_the_same_stores(stores: Table, places: Table, link: Link) -> bool:
    """A geocoder's file has the stores' ids beside their postcodes, and the ids are the better key."""
    ours, theirs = (
        [name for one in ("id", "name") for name in usual_columns(table, one)] for table in (stores, places)
    )
    for own, other in ((own, other) for own in ours for other in theirs if folded(own) == folded(other)):
        codes = dict(zip(cell_texts(places.cells[other]), postcode_keys(places.cells[link.table_key]), strict=True))
        found = Ids.of(codes).find(cell_texts(stores.cells[own]))
        agrees = [
            codes.get(id_ or "") == code for id_, code in zip(found, postcode_keys(stores.cells[link.key]), strict=True)
        ]
        if own != link.key and np.mean(agrees) > 0.5:
            return True
    return False


def _place_columns(lookup: Table, options: ReadOptions, is_settled: bool = False) -> dict[str, str]:
    named = {meaning: name for meaning, name in options.columns.items() if meaning in PLACE_MEANINGS}
    place = choose_place(lookup, NumberReader(lookup), chosen_columns(lookup, named, PLACE_MEANINGS), options.crs)
    place = settled(lookup.name, place) if is_settled else place
    return {meaning: name for meaning, name in place.taken.columns.items() if name}


def _central_rows(lookup: Table, link: Link, columns: dict[str, str]) -> np.ndarray:
    """A postcode may have a row for each village in it."""
    keys = postcode_keys(lookup.cells[link.table_key]).reset_index(drop=True)
    shared = keys[keys.isin(keys[link.rows[link.rows >= 0]])].loc[lambda used: used.duplicated(keep=False)]
    if shared.empty:
        return link.rows
    numbers, rows = NumberReader(lookup.rows(keys.index.isin(shared.index))), link.rows.copy()
    axes = [numbers.lenient(columns[axis], degrees=True)[0].to_numpy() for axis in ("lat", "lon") if axis in columns]
    for members in shared.reset_index(drop=True).groupby(shared.to_numpy()).indices.values():
        points = np.column_stack(axes)[members] if axes else np.array([[np.nan]])
        away = np.linalg.norm(points - np.median(points, axis=0), axis=1)
        if not away.max() <= _ONE_POSTCODE[bool(np.abs(points).max() <= 360)]:
            cells = lookup.cells[link.table_key].iloc[shared.index[members]]
            raise InputError(
                f"{lookup.where(cells.index, link.table_key)}: '{cells.iloc[0]}' stands for places far apart. Keep "
                "one of them, such as those of one country."
            )
        rows[np.isin(link.rows, shared.index[members])] = shared.index[members[away.argmin()]]
    return rows


def _ask_about(stores: Table, lookup: Table, link: Link, is_lost: np.ndarray, options: ReadOptions) -> None:
    if not is_lost.any():
        return
    rows, codes = stores.cells.index[is_lost], dict.fromkeys(cell_texts(stores.cells[link.key][is_lost]))
    problem = f"{lookup.name} has no place for {listed(code or 'an empty cell' for code in codes)}"
    if is_lost.all():
        example = listed(cell_texts(lookup.cells[link.table_key].head(2)))
        raise InputError(f"{stores.name}: {problem}. Its '{link.table_key}' has {example}. Use a lookup of their area.")
    if options.skip_bad_rows:
        stores.notes.append(f"{problem}.")
        return
    leave_out = Answer("Leave them out", f"{is_lost.sum():,} of {len(is_lost):,} rows", {"skip_bad_rows": True})
    message = f"{stores.where(rows, link.key)}: {problem}. Correct it, or add it there."
    raise Question(message, "bad rows", (leave_out,), rows=tuple(rows[:5]))
