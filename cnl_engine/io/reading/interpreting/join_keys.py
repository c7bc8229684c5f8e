"""Which columns hold the id that a table shares with its boundaries."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cnl_engine.errors import InputError
from cnl_engine.io.reading.headers import chosen_column, folded, usual_columns
from cnl_engine.io.reading.interpreting import evidence
from cnl_engine.io.reading.interpreting.choices import CHOSEN, Answer, Choice, settled
from cnl_engine.io.reading.matching import Ids, id_key, sample_of
from cnl_engine.io.reading.numbers import NumberReader
from cnl_engine.io.reading.options import ReadOptions
from cnl_engine.io.reading.source import Table
from cnl_engine.scenario.layer import cell_texts, listed
from cnl_engine.scenario.sales.choosing import holds_sales
from cnl_engine.scenario.sales.headers import sales_columns

JOIN_MEANINGS = ("key", "table_key")  # the id's column among the places, and in the table
# The US Census Bureau often gives an area's id in pieces.
_CENSUS_PIECES = {r"state(fp\d*)?": 2, r"county(fp\d*)?": 3, r"tract(ce\d*)?": 6, r"blkgrpce\d*|blockgroup": 1}
_CENSUS_BLOCK = {r"block(ce\d*)?": 4}  # it begins with its block group
# Eurostat puts an id last in "A,NR,DE300", Nomis first in "E01000001 : City", and the ABS last in "POA2000".
_WITHIN_A_CELL = (r"^.*,([^,\s]+)$", r"^(\S+) [:-] ", r"^[A-Za-z]+_?(\d+)$")
_ROW_KEYS = ("objectid", "fid", "oid", "ogcfid", "index")  # a program numbers each file's rows anew
_MOST_KEYS = 40
_CLOSE = 0.9


class NoIdInCommon(InputError):
    """No column of the one file has the ids of the other."""


@dataclass(frozen=True, eq=False)
class Link:
    key: str
    table_key: str
    rows: np.ndarray  # each place's position in the table, or -1
    is_chance: bool  # any two files share their running numbers

    @property
    def count(self) -> int:
        return len(np.unique(self.rows[self.rows >= 0]))

    def repeated_id(self, table: Table) -> pd.Series:
        """By row, the cells of the first id that joins a place and stands in the table more than once. Mostly none."""
        ids = pd.Series(cell_texts(table.cells[self.table_key]), table.cells.index)
        repeats = ids[ids.duplicated() & ids.isin(ids.iloc[self.rows[self.rows >= 0]])]
        return ids[ids.isin(repeats.head(1))]

    def answer(self) -> Answer:
        columns = {"key": self.key, "table_key": self.table_key}
        return Answer(f"{self.key} = {self.table_key}", f"{self.count:,} match", {"columns": columns})


def with_whole_ids(table: Table) -> Table:
    pieces, wanted = [], list(_CENSUS_PIECES.items())
    if any(re.fullmatch(pattern, folded(name)) for pattern in _CENSUS_BLOCK for name in table.cells.columns):
        wanted[-1:] = _CENSUS_BLOCK.items()
    for pattern, digits in wanted:
        name = next((name for name in table.cells.columns if re.fullmatch(pattern, folded(name))), None)
        if name is None or not all(text.isdigit() for text in sample_of(table.cells[name])):
            break
        pieces.append([text.zfill(digits) for text in cell_texts(table.cells[name])])
    if len(pieces) < 2 or any(re.fullmatch(r"geoid\d*", folded(name)) for name in table.cells.columns):
        return table
    ids = pd.Series(list(map("".join, zip(*pieces, strict=True))), index=table.cells.index, dtype=str)
    return replace(table, cells=table.cells.assign(GEOID=ids))


def with_bare_ids(table: Table) -> Table:
    """With a further column for the id that stands within each cell of one of the first columns."""
    bare = {}
    for name in table.cells.columns[:5]:
        first = pd.Series(cell_texts(table.cells[name].head(20)), dtype=str)
        if pattern := next((one for one in _WITHIN_A_CELL if first.str.extract(one)[0].notna().mean() > 0.5), None):
            bare[f"id in {name}"] = table.cells[name].astype(str).str.extract(pattern)[0]
    return replace(table, cells=table.cells.assign(**bare))


def linked(
    places: Table, table: Table, options: ReadOptions, times: Collection[str] = ()
) -> tuple[Table, Link, Choice]:
    """As `chosen_link`, with the table that has the linking column. That may be an id within a cell."""
    bare = with_bare_ids(table)
    link, choice = chosen_link(places, bare, options, times)
    return table if link.table_key in table.cells else bare, link, choice


def reversed_link(table: Table, places: Table, options: ReadOptions) -> Link | None:
    """Each row's place, where several rows may share one. None if that is not clear."""
    keys = {"key": options.columns.get("table_key"), "table_key": options.columns.get("key")}
    try:
        return chosen_link(table, places, replace(options, columns=keys))[0]
    except InputError:
        return None


def chosen_link(places: Table, table: Table, options: ReadOptions, times: Collection[str] = ()) -> tuple[Link, Choice]:
    """`times` are the columns that give the table's rows a period, so that its ids may repeat."""
    key = chosen_column(places, options.columns.get("key"))
    table_key = chosen_column(table, options.columns.get("table_key"))
    keys = [key] if key else key_columns(places)
    table_keys = [table_key] if table_key else [name for name in key_columns(table) if name not in times]
    links = sorted(_links(places, table, keys, table_keys, bool(times)), key=lambda link: (link.is_chance, -link.count))
    if not links:
        examples = (
            listed(cell_texts(one.cells[names[0]].head(2))) + f" in '{names[0]}'" if names else "no ids"
            for one, names in ((places, keys), (table, table_keys))
        )
        firsts = (text for name in table_keys[:3] for text in cell_texts(table.cells[name].head(2)))
        if rounded := next((text for text in firsts if re.fullmatch(r"\d[.,]\d+E\+\d\d", text)), None):
            raise InputError(
                f"{table.name} has ids such as '{rounded}', whose last digits a spreadsheet has dropped. Use the file "
                "as it was downloaded."
            )
        raise NoIdInCommon(
            f"{places.name} and {table.name} have no id in common: the first has {next(examples)}, and the second "
            f"{next(examples)}. Check that both are of the same kind of area, or choose the columns "
            "(options: key, table_key)."
        )
    best = links[0]
    if key and table_key:
        return best, Choice("join", replace(best.answer(), evidence=CHOSEN))
    rivals = [link for link in links[1:] if _disagree(best, link) and link.count >= _CLOSE * best.count]
    ids = _own_ids(places), _own_ids(table)
    if times and best.key in ids[0] and not table.cells[best.table_key].is_unique:
        rivals = []  # in a history, one year's amounts match the stores' own column of them too
    question = "several pairs of columns could join the two files, and they pair the rows differently."
    question = question if any(link.is_chance == best.is_chance for link in rivals) else ""
    if best.is_chance and (folded(best.key) != folded(best.table_key) or folded(best.key) in _ROW_KEYS):
        question = "the two files share only running numbers, which may pair the rows by chance."
    elif all(ids) and best.key not in ids[0] and best.table_key.removeprefix("id in ") not in ids[1]:
        question = f"the ids '{ids[0][0]}' and '{ids[1][0]}' do not match, so the files may be of different areas."
    has_best_guess = bool(rivals) and not best.is_chance
    others = tuple(one.answer() for one in rivals[:5])
    return best, settled(places.name, Choice("join", best.answer(), others, question, has_best_guess=has_best_guess))


def _own_ids(table: Table) -> list[str]:
    names = [*usual_columns(table, "id"), *(name for name in table.cells.columns if folded(name) == "fips")]
    return [name for name in names if folded(name) not in _ROW_KEYS]


def key_columns(table: Table) -> list[str]:
    """Those that could hold ids, the likeliest first. Amounts and coordinates do not."""
    amounts = {name for one in ("demand", "size", "cost", "lat", "lon") for name in usual_columns(table, one)}
    amounts |= {name for name, column in sales_columns(tuple(table.cells.columns)).items() if holds_sales(column)}
    ids = usual_columns(table, "id")
    others = [name for name in table.cells.columns if name not in amounts and name not in ids]
    return [*ids, *sorted(others, key=lambda name: not folded(name).endswith(("id", "code", "key")))][:_MOST_KEYS]


def _links(places: Table, table: Table, keys: list[str], table_keys: list[str], may_repeat: bool) -> Iterator[Link]:
    is_free = len(keys) > 1 or len(table_keys) > 1
    samples = {key: set(map(id_key, sample_of(places.cells[key]))) - {""} for key in keys}
    for table_key in table_keys:
        head = cell_texts(table.cells[table_key].head(2000))
        if is_free and not may_repeat and table_key != table_keys[0] and len(set(head)) < len(head) / 2:
            continue
        texts = cell_texts(table.cells[table_key])
        first = {text: str(row) for row, text in reversed(list(enumerate(texts))) if text}
        known, spelled = Ids(first), set(map(id_key, first))
        for key in (key for key in keys if not samples[key].isdisjoint(spelled)):
            rows = np.array([int(row or -1) for row in known.find(cell_texts(places.cells[key]))])
            is_chance = {folded(key), folded(table_key)} & {*_ROW_KEYS} or (
                _runs(places, key) and _runs(table, table_key)
            )
            link = Link(key, table_key, rows, bool(is_chance))
            # A few shared values between columns that are not named as ids are a coincidence.
            are_ids = key in usual_columns(places, "id") and table_key in usual_columns(table, "id")
            is_named = not is_free or are_ids or folded(key) == folded(table_key)
            if link.count >= (1 if is_named else max(2, min(len(rows), len(first)) / 2)):
                yield link


def _runs(table: Table, column: str) -> bool:
    numbers = NumberReader(table)
    is_running = evidence.doubt_of_values(table, numbers, column) in (evidence.RUNNING_NUMBER, evidence.RANKS)
    return is_running and numbers.sample(column).min() <= 1


def _disagree(first: Link, second: Link) -> bool:
    return bool(((first.rows != second.rows) & (first.rows >= 0) & (second.rows >= 0)).any())
