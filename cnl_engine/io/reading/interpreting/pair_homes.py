"""Which columns of a table of visits say where the customers live, and which say where the store is."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from cnl_engine.io.reading import coordinates
from cnl_engine.io.reading.headers import ColumnNeeded
from cnl_engine.io.reading.interpreting.choices import Choice
from cnl_engine.io.reading.interpreting.pair_ends import End, choose_end
from cnl_engine.io.reading.interpreting.place_columns import choose_place
from cnl_engine.io.reading.numbers import NumberReader
from cnl_engine.io.reading.source import Table
from cnl_engine.scenario.layer import cell_texts
from cnl_engine.scenario.units import header_words

_OF_A_HOME = re.compile(r"\b(home|cust(omer)?|client|member|card|origin|from|resid\w*|kunden?\w*|wohn\w*|domicil\w*)\b")
_OF_A_STORE = re.compile(r"\b(store|shop|site|branch|outlet|facility|dest(ination)?|to|poi|filial\w*|markt|magasin)\b")
_MOST_PLACES = 4
_SAMPLE = 5000


def store_column(table: Table, stores: End, chosen: str | None = None) -> str | None:
    """The column that names the stores, if one seems to."""
    found = choose_end(table, stores, chosen, None)
    return found and found[0].taken.columns["destination"]


def of_the_homes(table: Table, names: Iterable[str], store: str | None) -> list[str]:
    """Those of the columns that are not about the store. Any that say "home" put the rest out."""
    names = [name for name in names if not _is_the_stores(table, [name], [cell_texts(_head(table).cells[name])], store)]
    return [name for name in names if _says(_OF_A_HOME, [name])] or names


def home_place(
    table: Table, store: str | None, chosen: Mapping[str, str | None], crs: str | None, decimal: str | None
) -> tuple[Choice | None, list[str]]:
    """The customers' coordinates, if the table has them; and all columns of coordinates, the stores' too."""
    found, rest = [], _head(table)
    for _ in range(_MOST_PLACES):
        try:
            columns = choose_place(rest, NumberReader(rest, decimal), {}, crs).taken.columns
        except ColumnNeeded:
            break
        names = list(filter(None, columns.values()))
        shapes = coordinates.shapes_of(rest, columns, NumberReader(rest, decimal), crs)[0]
        found.append((names, _is_the_stores(table, names, list(coordinates.centres(shapes)), store)))
        rest = _without(rest, [names])
    every = [name for names, _ in found for name in names]
    if not any(chosen.values()):
        homes = [names for names, is_the_stores in found if not is_the_stores]
        if not (homes := [names for names in homes if _says(_OF_A_HOME, names)] or homes) or chosen:
            return None, every
        table = _without(table, [names for names, _ in found if names not in homes])
    return choose_place(table, NumberReader(table, decimal), chosen, crs), every


def _head(table: Table) -> Table:
    return table.rows(np.arange(len(table.cells)) % (len(table.cells) // _SAMPLE + 1) == 0)


def _without(table: Table, places: list[list[str]]) -> Table:
    """A place without columns is the file's own geometry."""
    table = replace(table, cells=table.cells.drop(columns=[name for names in places for name in names]))
    return table if all(places) else replace(table, shapes=None, shape_faults={})


def _says(words: re.Pattern[str], names: list[str]) -> bool:
    return any(words.search(" ".join(header_words(name))) for name in names)


def _is_the_stores(table: Table, names: list[str], values: list, store: str | None) -> bool:
    """By its header, or because each store's customers would all live in one place."""
    if _says(_OF_A_HOME, names) or _says(_OF_A_STORE, names):
        return not _says(_OF_A_HOME, names)
    if store is None:
        return False
    rows = pd.DataFrame(dict(enumerate([cell_texts(_head(table).cells[store]), *values]))).replace("", np.nan).dropna()
    return len(rows) > 1 and rows[0].nunique() == len(rows.drop_duplicates())
