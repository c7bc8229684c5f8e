"""The interpretation of a table of places."""

from collections.abc import Collection, Mapping
from dataclasses import replace

from cnl_engine.errors import InputError
from cnl_engine.io.reading.coordinates import PLACE_MEANINGS
from cnl_engine.io.reading.headers import ColumnNeeded, chosen_columns, folded, usual_columns
from cnl_engine.io.reading.interpreting.amount_columns import AmountColumns
from cnl_engine.io.reading.interpreting.choices import CHOSEN, Answer, Choice, Interpretation, settled
from cnl_engine.io.reading.interpreting.id_columns import id_columns
from cnl_engine.io.reading.interpreting.place_columns import choose_crs, choose_place
from cnl_engine.io.reading.interpreting.role_columns import choose_role, choose_status, is_esri_type
from cnl_engine.io.reading.matching import are_ids
from cnl_engine.io.reading.numbers import NumberReader
from cnl_engine.io.reading.options import ReadOptions
from cnl_engine.io.reading.source import Table
from cnl_engine.scenario.layer import FACILITY_ROLES, cell_texts
from cnl_engine.scenario.units import AREA_UNITS, area_unit

_PLACE = ("id", "name", *PLACE_MEANINGS)
_SITE = (*_PLACE, "size", "cost", "role", "status")
# What each kind of file can hold. "facilities" is one table with a role column; "areas" are polygons for nests.
LAYER_MEANINGS = {
    "demand": (*_PLACE, "demand", "segment"),
    "sites": _SITE,
    "competitors": (*_PLACE, "size", "role"),
    "existing": (*_PLACE, "size", "role"),
    "facilities": _SITE,
    "areas": _PLACE,
}
STORE_KINDS = ("facilities", *FACILITY_ROLES)
AMOUNTS = ("demand", "size", "cost")


def interpret_layer(table: Table, numbers: NumberReader, kind: str, options: ReadOptions) -> Interpretation:
    """Raises Question at the first choice that the user must settle."""
    meanings = LAYER_MEANINGS[kind]
    chosen = chosen_columns(table, options.columns, meanings)
    place = settled(table.name, choose_place(table, numbers, chosen, options.crs))
    place, crs = choose_crs(table, numbers, place, options.crs)
    choices: dict[str, Choice | None] = {"place": settled(table.name, place)}
    for meaning in sorted((one for one in meanings if one not in PLACE_MEANINGS), key=AMOUNTS.__contains__):
        taken = {*chosen.values(), *(name for one in choices.values() if one for name in _columns_of(one))}
        if meaning in chosen:
            choice: Choice | None = Choice(meaning, Answer.column(meaning, chosen[meaning], CHOSEN))
        elif meaning in AMOUNTS:
            choice = _choose_amount(table, numbers, meaning, taken, choices)
        elif meaning == "role":
            choice = choose_role(table, kind, taken)
        elif meaning == "status":
            choice = choose_status(table, taken, _column(choices, "role") if kind == "facilities" else None)
        else:
            cell = place.taken.columns.get("cell")  # it is an id as well as a place
            choice = _choose_text(table, meaning, taken - {cell} if meaning == "id" else taken, kind)
            choice = choice or (_unnamed_id(table, place, taken) if meaning == "id" else None)
        choices[meaning] = choice and settled(table.name, choice)
    if kind == "facilities" and not _column(choices, "role"):
        raise ColumnNeeded.of(table, "the role", "Add a column 'role', or choose it (option: role).")
    order = ("id", "name", "place", *meanings)
    known = [choice for meaning in dict.fromkeys(order) if (choice := choices.get(meaning))]
    unit = _choose_size_unit(table, _column(choices, "size"), options.from_unit)
    return Interpretation(table.name, (*known, *filter(None, (unit, crs))))


def _columns_of(choice: Choice) -> list[str | None]:
    """Another pair of coordinates is no amount either."""
    answers = (choice.taken, *choice.runners_up) if choice.subject == "place" else (choice.taken,)
    return [name for answer in answers for name in answer.columns.values()]


def _column(choices: Mapping[str, Choice | None], meaning: str) -> str | None:
    choice = choices.get(meaning)
    return choice.taken.columns.get(meaning) if choice else None


def _choose_amount(
    table: Table,
    numbers: NumberReader,
    meaning: str,
    taken: Collection[str | None],
    so_far: Mapping[str, Choice | None],
) -> Choice | None:
    columns = AmountColumns(table, numbers, meaning)
    choice = columns.choose(taken)
    if choice and (choice.question or choice.taken.columns[meaning]):
        return choice
    weight = next((name for name in table.cells.columns if folded(name) == "weight"), None)
    if meaning == "size" and weight and is_esri_type(_column(so_far, "role")) and numbers.holds_numbers(weight):
        if numbers.sample(weight).nunique() > 1:
            note = f"'{weight}' was taken as the size, as in Esri's tables of facilities (option: size)."
            return Choice(meaning, Answer.column(meaning, weight, "Esri's name for it"), note=note)
        return None  # Esri fills it with 1
    if filled := [name for name in columns.without_numbers(taken) if table.cells[name].notna().any()]:
        note = f"The column '{filled[0]}' holds no {meaning} that can be used, so it is only carried along."
        choice = choice or Choice(meaning, Answer.column(meaning, None, "no column of numbers"))
        return replace(choice, note=f"{note} {choice.note}".strip())
    return choice


def _choose_text(table: Table, meaning: str, taken: Collection[str | None], kind: str) -> Choice | None:
    named = id_columns(table, kind, taken) if meaning == "id" else usual_columns(table, meaning)
    if not (ranks := [name for name in named if name not in taken]):
        return None
    best, *others = ranks
    note = ""
    if meaning == "id" and others and kind != "facilities" and not are_ids(cell_texts(table.cells[best])):
        better = next((name for name in others if are_ids(cell_texts(table.cells[name]))), None)
        if better and table.cells[best].nunique() <= len(table.cells) / 2:  # a type code, and no id with a slip
            note = f"'{better}' was taken as the id, since '{best}' does not tell the rows apart."
            best, others = better, [name for name in ranks if name != better]
    twins = [name for name in others if _is_twin(table, best, name)]
    answers = [Answer.column(meaning, name, _example(table, name)) for name in (best, *(twins or others))]
    question = f"it has more than one column named '{best}', and they differ." if twins else ""
    return Choice(meaning, answers[0], tuple(answers[1:]), question, note)


def _unnamed_id(table: Table, place: Choice, taken: Collection[str | None]) -> Choice | None:
    """A grid cell's id, or the first column of a table without a header."""
    column = place.taken.columns.get("cell")
    if column is None and not table.has_header and (first := table.cells.columns[0]) not in taken:
        column = first if are_ids(cell_texts(table.cells[first])) else None
    return Choice("id", Answer.column("id", column, _example(table, column))) if column else None


def _is_twin(table: Table, column: str, other: str) -> bool:
    is_named_alike = folded(other) == folded(column) or other.rpartition(" #")[0] == column
    return is_named_alike and cell_texts(table.cells[column]) != cell_texts(table.cells[other])


def _example(table: Table, column: str) -> str:
    first = cell_texts(table.cells[column].dropna().head(1))
    return f"such as {first[0][:40]}" if first else "empty"


def _choose_size_unit(table: Table, column: str | None, stated: str | None) -> Choice | None:
    if column is None or not (stated or area_unit(column)):
        return None
    unit = area_unit(stated or column)
    if unit is None:
        known = " or ".join(one.name for one in AREA_UNITS)
        raise InputError(f"{table.name}: sizes can be in {known} (sqm, sqft), not in '{stated}' (option: from_unit).")
    return Choice("unit", Answer(unit.name, CHOSEN if stated else "the header names it", {"from_unit": unit.name}))
