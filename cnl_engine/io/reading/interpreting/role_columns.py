"""Columns that say what a facility is: its role and its status. Both words have other uses too."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from cnl_engine.errors import InputError
from cnl_engine.io.reading.headers import folded, usual_columns
from cnl_engine.io.reading.interpreting.choices import Answer, Choice
from cnl_engine.io.reading.source import Table
from cnl_engine.scenario.layer import STATUS_WORDS, Role, cell_texts, listed

_ALL = slice(None)
_ESRI_CODES = {"0", "1", "2", "3"}  # FacilityType: candidate, required, competitor, chosen
_ROLE_WORDS: dict[Role, tuple[str, ...]] = {
    "sites": ("0", "1", "3", "candidate", "candidates", "site", "sites", "chosen", "required", "forbidden"),
    "competitors": ("2", "competitor", "competitors", "competition"),
    "existing": ("existing", "own", "ownstore", "ours"),
}
ROLE_OF_WORD = {word: role for role, words in _ROLE_WORDS.items() for word in words}
_RULE_WORDS = {word for status in ("required", "forbidden") for word in STATUS_WORDS[status] if word.isalpha()}


def is_esri_type(column: str | None) -> bool:
    return (column or "").lower() in ("facilitytype", "facilityty")


def choose_role(table: Table, kind: str, taken: Collection[str | None]) -> Choice | None:
    named = [name for name in usual_columns(table, "role") if name not in taken and table.cells[name].notna().any()]
    for column in named:
        words = _words(table, column)
        if words.isdisjoint(ROLE_OF_WORD) or (kind != "facilities" and _are_the_users_own(column, words)):
            continue
        required = sum(text == "1" for text in cell_texts(table.cells[column])) if "1" in words else 0
        note = (
            f"'{column}' was read as Esri's codes, so its 1 makes {required:,} "
            f"{'site' if required == 1 else 'sites'} required. If they are your own, choose no role (option: role)."
        )
        choice = Answer.column("role", column, "Esri's codes" if words <= _ESRI_CODES else "its words are roles")
        return Choice("role", choice, note=note if required and kind in ("sites", "facilities") else "")
    return _carried_along("role", named)


def choose_status(table: Table, taken: Collection[str | None], roles: str | None = None) -> Choice | None:
    """In a table with a column of `roles`, the candidates' rows decide. A store may be "closed" or "pipeline"."""
    rows = roles_in(table, roles) == "sites" if roles else _ALL
    named = [name for name in usual_columns(table, "status") if name not in taken and table.cells[name].notna().any()]
    for column in named:
        words = _words(table, column, rows)
        if not words.isdisjoint(_RULE_WORDS | {"candidate"}):
            as_rules = Answer.column("status", column, "its words are rules")
            if strange := words - {word for spellings in STATUS_WORDS.values() for word in spellings}:
                raise InputError(
                    f"{table.name}, column '{column}': {listed(sorted(strange), 3)} is no status. Write required, "
                    "forbidden or nothing, or choose no status (option: status)."
                )
            return Choice("status", as_rules)
    return _carried_along("status", named)


def roles_in(table: Table, column: str) -> np.ndarray:
    """Each row's layer, or "" where its cell is no role."""
    codes, words = pd.factorize(pd.Series(cell_texts(table.cells[column])))
    return np.array([ROLE_OF_WORD.get(folded(word), "") for word in words])[codes]


def no_role(cells: pd.Series) -> str:
    return (
        f"'{cell_texts(cells)[0]}' is no role. Write candidate, required, forbidden, competitor or existing, or Esri's "
        "codes 0 to 3 (option: role)."
    )


def _are_the_users_own(column: str, words: set[str]) -> bool:
    """A shop's own type codes count from 1, while Esri's tables have candidates, which are 0, or Esri's spelling."""
    if all(word.isdigit() for word in words - {""}):
        return not (words - {""} <= _ESRI_CODES and ("0" in words or is_esri_type(column)))
    return folded(column) != "role" and not words - {""} <= ROLE_OF_WORD.keys()


def _words(table: Table, column: str, rows: np.ndarray | slice = _ALL) -> set[str]:
    return set(map(folded, set(cell_texts(table.cells[column].iloc[rows]))))


def _carried_along(meaning: str, named: list[str]) -> Choice | None:
    if not named:
        return None
    note = f"The column '{named[0]}' holds no {meaning} that can be used, so it is only carried along."
    others = tuple(Answer.column(meaning, name, "values of your own") for name in named)
    return Choice(meaning, Answer.column(meaning, None, "no column says it"), others, note=note)
