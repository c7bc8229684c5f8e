"""A table of figures joined to its boundaries or points by an id, with a report of what did not match."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cnl_engine.errors import InputError
from cnl_engine.io.reading.headers import chosen_columns, folded, usual_columns
from cnl_engine.io.reading.interpreting import evidence
from cnl_engine.io.reading.interpreting.choices import CHOSEN, Answer, Choice, settled
from cnl_engine.io.reading.interpreting.place_columns import PLACE_MEANINGS, PlaceNeeded, choose_place
from cnl_engine.io.reading.matching import Ids, id_key, sample_of
from cnl_engine.io.reading.numbers import NumberReader
from cnl_engine.io.reading.options import ReadOptions
from cnl_engine.io.reading.source import MOST_LAYER_ROWS, JoinedColumns, Table, check_shape
from cnl_engine.io.reading.tables import read_table
from cnl_engine.scenario.layer import cell_texts, listed

JOIN_MEANINGS = ("key", "table_key")  # the id's column among the places, and in the table
# The US Census Bureau often gives an area's id in pieces.
_CENSUS_PIECES = {r"state(fp\d*)?": 2, r"county(fp\d*)?": 3, r"tract(ce\d*)?": 6, r"blkgrpce\d*|blockgroup": 1}
_CENSUS_BLOCK = {r"block(ce\d*)?": 4}  # it begins with its block group
# Eurostat puts an id last in "A,NR,DE300", Nomis first in "E01000001 : City", and the ABS last in "POA2000".
_WITHIN_A_CELL = (r"^.*,([^,\s]+)$", r"^(\S+) [:-] ", r"^[A-Za-z]+_?(\d+)$")
_ROW_KEYS = ("objectid", "fid", "oid", "ogcfid", "index")  # a program numbers each file's rows anew
_MOST_KEYS = 40
_CLOSE = 0.9


@dataclass(frozen=True)
class JoinReport:
    places: str  # the two files
    table: str
    key: str  # the id's column in each
    table_key: str
    matched: int
    places_without_row: tuple[str, ...]  # their ids
    rows_without_place: tuple[str, ...]
    demand_without_place: float | None = None

    def __str__(self) -> str:
        total = self.matched + len(self.places_without_row)
        text = (
            f"{self.matched:,} of {total:,} places were found in {self.table}, by '{self.key}' and '{self.table_key}'."
        )
        if self.places_without_row:
            text += f" Not found: {listed(self.places_without_row, 3)}."
        if lost := self.rows_without_place:
            amount = (
                "" if self.demand_without_place is None else f", with a demand of {self.demand_without_place:,.10g},"
            )
            text += f" {len(lost):,} of its rows{amount} have no place and are not used: {listed(lost, 3)}."
        return text


@dataclass(frozen=True, eq=False)
class _Link:
    key: str
    table_key: str
    rows: np.ndarray  # each place's position in the table, or -1
    is_chance: bool  # any two files share their running numbers

    @property
    def count(self) -> int:
        return len(np.unique(self.rows[self.rows >= 0]))

    def answer(self) -> Answer:
        columns = {"key": self.key, "table_key": self.table_key}
        return Answer(f"{self.key} = {self.table_key}", f"{self.count:,} match", {"columns": columns})


def has_places(table: Table, options: ReadOptions) -> bool:
    named = {meaning: name for meaning, name in options.columns.items() if meaning in PLACE_MEANINGS}
    try:
        choose_place(table, NumberReader(table), chosen_columns(table, named, PLACE_MEANINGS), options.crs)
    except InputError as error:
        return not isinstance(error, PlaceNeeded) and not named
    return True


def joined(first: Table, kind: str, options: ReadOptions) -> tuple[Table, Choice]:
    """The places with the table's columns beside theirs. Either file may be the one that has the places."""
    assert options.join is not None
    source, its_options = options.join if isinstance(options.join, tuple) else (options.join, ReadOptions())
    second = read_table(source, its_options.sheet, its_options.encoding)
    is_turned = not has_places(first, options) and has_places(second, options)
    places, table = (second, first) if is_turned else (first, second)
    notes = [
        *places.notes,
        *(
            f"{note.removesuffix('.')} of {table.name}."
            if note.startswith("Left out as")
            else f"In {table.name}: {note}"
            for note in table.notes
        ),
    ]
    places, table = _with_whole_ids(places), _with_whole_ids(table)
    link, choice = _chosen_link(places, _with_bare_ids(table), options)
    table = table if link.table_key in table.cells else _with_bare_ids(table)
    _check_once(places, table, link, kind)
    names = joined_names(places, table)
    del names[link.table_key]
    check_shape(places.name, len(places.cells), len(places.cells.columns) + len(names), MOST_LAYER_ROWS)
    rows = pd.Series(np.where(link.rows >= 0, table.cells.index[link.rows], np.nan), places.cells.index)
    added = table.cells[list(names)].reindex(rows).set_axis(places.cells.index).rename(columns=names)
    whole = replace(
        places,
        cells=pd.concat([places.cells, added], axis=1),
        notes=notes,
        labels={**places.labels, **{new: table.labels[name] for name, new in names.items() if name in table.labels}},
        joined=JoinedColumns(table, {new: name for name, new in names.items()}, rows),
    )
    return whole, choice


def joined_names(places: Table, table: Table) -> dict[str, str]:
    """What the table's columns are called once they are joined."""
    taken = set(map(folded, places.cells.columns))
    # A second id, name or place would only raise a question that has no bearing on the plan.
    seconds = {name for one in ("id", "name", "lat", "lon", "geometry") for name in usual_columns(table, one)}
    names: dict[str, str] = {}
    for name in table.cells.columns:
        new = f"joined {name}" if name in seconds and folded(name) in taken else name
        while new in places.cells or (new != name and new in table.cells):
            new += " (joined)"
        names[name] = new
    return names


def join_report(whole: Table, choice: Choice, demand: str | None, options: ReadOptions) -> tuple[Table, JoinReport]:
    """Places without a row are left out if the table gives the demand, unless there is a value for blanks."""
    assert whole.joined is not None
    table, is_found = whole.joined.table, whole.joined.rows.notna().to_numpy()
    key, table_key = (str(choice.taken.columns[meaning]) for meaning in JOIN_MEANINGS)
    unused, lost = ~table.cells.index.isin(whole.joined.rows), None
    if demand and demand in whole.joined.columns:
        values = NumberReader(table, options.decimal).lenient(whole.joined.columns[demand], guess=True)[0]
        lost = float(values[unused & (values > 0)].sum())
    ids = cell_texts(whole.cells[key][~is_found]), cell_texts(table.cells[table_key][unused])
    report = JoinReport(whole.name, table.name, key, table_key, int(is_found.sum()), *ids, lost)
    leaves_out = lost is not None and options.missing is None and not is_found.all()
    if unused.any() or not is_found.all():
        whole.notes.append(f"{report}" + " The places that were not found are left out (option: missing)." * leaves_out)
    return whole.rows(is_found) if leaves_out else whole, report


def _with_whole_ids(table: Table) -> Table:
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


def _with_bare_ids(table: Table) -> Table:
    """With a further column for the id that stands within each cell of one of the first columns."""
    bare = {}
    for name in table.cells.columns[:5]:
        first = pd.Series(cell_texts(table.cells[name].head(20)), dtype=str)
        if pattern := next((one for one in _WITHIN_A_CELL if first.str.extract(one)[0].notna().mean() > 0.5), None):
            bare[f"id in {name}"] = table.cells[name].astype(str).str.extract(pattern)[0]
    return replace(table, cells=table.cells.assign(**bare))


def _chosen_link(places: Table, table: Table, options: ReadOptions) -> tuple[_Link, Choice]:
    key, table_key = (
        chosen_columns(one, {meaning: options.columns.get(meaning)}, JOIN_MEANINGS)[meaning]
        for one, meaning in zip((places, table), JOIN_MEANINGS, strict=True)
    )
    keys, table_keys = [key] if key else _key_columns(places), [table_key] if table_key else _key_columns(table)
    links = sorted(_links(places, table, keys, table_keys), key=lambda link: (link.is_chance, -link.count))
    if not links:
        examples = (
            listed(cell_texts(one.cells[names[0]].head(2))) + f" in '{names[0]}'" if names else "no ids"
            for one, names in ((places, keys), (table, table_keys))
        )
        raise InputError(
            f"{places.name} and {table.name} have no id in common: the first has {next(examples)}, and the second "
            f"{next(examples)}. Check that both are of the same kind of area, or choose the columns "
            "(options: key, table_key)."
        )
    best = links[0]
    if key and table_key:
        return best, Choice("join", replace(best.answer(), evidence=CHOSEN))
    rivals = [link for link in links[1:] if _disagree(best, link) and link.count >= _CLOSE * best.count]
    question = "several pairs of columns could join the two files, and they pair the rows differently."
    question = question if any(link.is_chance == best.is_chance for link in rivals) else ""
    ids = _own_ids(places), _own_ids(table)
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


def _key_columns(table: Table) -> list[str]:
    """Those that could hold ids, the likeliest first. Amounts and coordinates do not."""
    amounts = {name for one in ("demand", "size", "cost", "lat", "lon") for name in usual_columns(table, one)}
    ids = usual_columns(table, "id")
    others = [name for name in table.cells.columns if name not in amounts and name not in ids]
    return [*ids, *sorted(others, key=lambda name: not folded(name).endswith(("id", "code", "key")))][:_MOST_KEYS]


def _links(places: Table, table: Table, keys: list[str], table_keys: list[str]) -> Iterator[_Link]:
    is_free = len(keys) > 1 or len(table_keys) > 1
    samples = {key: set(map(id_key, sample_of(places.cells[key]))) - {""} for key in keys}
    for table_key in table_keys:
        head = cell_texts(table.cells[table_key].head(2000))
        if is_free and table_key != table_keys[0] and len(set(head)) < len(head) / 2:
            continue
        texts = cell_texts(table.cells[table_key])
        first = {text: str(row) for row, text in reversed(list(enumerate(texts))) if text}
        known, spelled = Ids(first), set(map(id_key, first))
        for key in (key for key in keys if not samples[key].isdisjoint(spelled)):
            rows = np.array([int(row or -1) for row in known.find(cell_texts(places.cells[key]))])
            is_chance = {folded(key), folded(table_key)} & {*_ROW_KEYS} or (
                _runs(places, key) and _runs(table, table_key)
            )
            link = _Link(key, table_key, rows, bool(is_chance))
            # A few shared values between columns that are not named as ids are a coincidence.
            are_ids = key in usual_columns(places, "id") and table_key in usual_columns(table, "id")
            is_named = not is_free or are_ids or folded(key) == folded(table_key)
            if link.count >= (1 if is_named else max(2, min(len(rows), len(first)) / 2)):
                yield link


def _runs(table: Table, column: str) -> bool:
    numbers = NumberReader(table)
    is_running = evidence.doubt_of_values(table, numbers, column) in (evidence.RUNNING_NUMBER, evidence.RANKS)
    return is_running and numbers.sample(column).min() <= 1


def _disagree(first: _Link, second: _Link) -> bool:
    return bool(((first.rows != second.rows) & (first.rows >= 0) & (second.rows >= 0)).any())


def _check_once(places: Table, table: Table, link: _Link, kind: str) -> None:
    ids = pd.Series(cell_texts(table.cells[link.table_key]), table.cells.index)
    if (repeats := ids.duplicated() & ids.isin(ids.iloc[link.rows[link.rows >= 0]])).any():
        raise InputError(
            f"{table.where(ids.index[ids == ids[repeats].iloc[0]], link.table_key)}: the id '{ids[repeats].iloc[0]}' "
            "is repeated, so it is unclear which row to join. Keep one row for each area, such as one year's."
        )
    rows = pd.Series(link.rows, places.cells.index)
    if kind == "demand" and (repeats := rows.duplicated() & (rows >= 0)).any():
        shared = rows.index[rows == rows[repeats].iloc[0]]
        raise InputError(
            f"{places.where(shared, link.key)}: these places share one row of {table.name}, whose demand would count "
            "for each. Merge them into one, or choose other columns (options: key, table_key)."
        )
