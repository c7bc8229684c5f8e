"""Stores that their own file calls closed. Directories and licence registers keep them."""

import re
from collections.abc import Iterator
from datetime import date

import numpy as np
from numpy.typing import NDArray

from cnl_engine.scenario.cache import once_a_layer
from cnl_engine.scenario.facilities import Facilities
from cnl_engine.scenario.layer import ROLE_NAMES, Layer, Role, listed
from cnl_engine.scenario.sales.date_columns import date_columns, in_years
from cnl_engine.scenario.sales.dates import dates_of
from cnl_engine.scenario.units import header_words
from cnl_engine.scenario.warnings.mendable import MendableWarning, Remedy

_CLOSED = re.compile(
    r"((permanently|temporarily|dauerhaft) )?(closed|geschlossen|ferme|cerrado|gesloten)( (permanently|temporarily|"
    r"down|for good|(in |since )?\d[\d ]*))?|inactive|out of business|vacant|disused|defunct|ceased( trading)?|revoked"
)
_IN_A_NAME = re.compile(r"(?i)(^|[(\[*–-] ?)(permanently )?(closed|geschlossen) ?([)\]*:–-]|$)")
_CLOSED_HEADER = re.compile(
    r"(is |permanently |date )?(closed|geschlossen|disused( \w+)?)( on| at| date)?|clos(e|ing|ure) date|date closed"
)
_OPEN_HEADER = re.compile(r"(is )?(open|active|trading|operational)")
# Other columns say "closed" of a Sunday or a drive-through, and "vacant" of what was there before.
_STATUS_HEADER = re.compile(r"status|\b(state|zustand|betrieb|operat\w*|shop|notes?|remarks?|comments?|bemerkung)\b")
_A_DATE = re.compile(r"\b(19|20)\d\d[-/.]\d|\d[-/. ](19|20)\d\d\b|^(19|20)\d{6}$")
_YES, _NO = ("1", "true", "t", "yes", "y", "x", "ja"), ("0", "false", "f", "no", "n", "nein")
_MOST_COLUMNS = 300
_KEEP_FOR_A_FIT = (
    "A fit to past openings and closures needs those with a closing date. Remove them once the fit is applied, or now "
    "if you fit none."
)


def marked_closed(facilities: Facilities) -> Iterator[MendableWarning]:
    yield from _in_layer(facilities.existing, "existing")
    yield from _in_layer(facilities.competitors, "competitors")


def _in_layer(layer: Layer, role: Role) -> Iterator[MendableWarning]:
    now = in_years(date.today())
    column, is_closed = _closed_rows(layer, now)
    if count := int(is_closed.sum()):
        first = layer.texts(column)[int(is_closed.argmax())].removesuffix(" 00:00:00")
        advice = _KEEP_FOR_A_FIT if (dates_of(layer).closed <= now).any() else "Remove it if it is gone."
        yield MendableWarning(
            f"{count:,} of the {len(layer):,} {ROLE_NAMES[role]}s {'is' if count == 1 else 'are'} marked closed "
            f"('{column}' is '{first}'): {listed((layer.names[row] for row in np.flatnonzero(is_closed)), 3)}. "
            f"A closed store draws customers here like an open one. {advice}",
            Remedy(f"Remove the closed {ROLE_NAMES[role]}s", lambda: {role: layer.subset(np.flatnonzero(~is_closed))}),
        )


@once_a_layer
def _closed_rows(layer: Layer, now: float) -> tuple[str, NDArray[np.bool_]]:
    """The column that marks the first closed row, and all the rows that any column marks."""
    marks = {}
    for column in layer.own_columns[:_MOST_COLUMNS]:
        header = " ".join(header_words(column))
        is_flag = _CLOSED_HEADER.fullmatch(header) or _OPEN_HEADER.fullmatch(header)
        if is_flag or _STATUS_HEADER.search(header) or "name" in header:
            texts = layer.texts(column)
            if closed := {text for text in set(texts) if text and _says_closed(header, text)}:
                marks[column] = np.array([text in closed for text in texts])
    has_closed = dates_of(layer).closed <= now
    for dated in date_columns(layer.table):
        if dated.is_closing:  # a date that is still to come marks nothing
            rows = list(dated.times)
            marks.setdefault(dated.name, np.zeros(len(layer), dtype=bool))[rows] = has_closed[rows]
    marks = {column: is_marked for column, is_marked in marks.items() if is_marked.any()}
    if not marks:
        return "", np.zeros(len(layer), dtype=bool)
    return min(marks, key=lambda column: marks[column].argmax()), np.any(list(marks.values()), axis=0)


def _says_closed(header: str, text: str) -> bool:
    word = text.casefold()
    if _CLOSED_HEADER.fullmatch(header):
        return word in _YES or (header.startswith("disused") and word not in _NO) or bool(_A_DATE.search(word))
    if word in _NO:
        return bool(_OPEN_HEADER.fullmatch(header))
    if len(word) > 80 or not re.search("clos|schlos|ferm|cerr|gesl|inact|out.of|vacan|disus|defun|ceas|revok", word):
        return False
    return bool(_CLOSED.fullmatch(" ".join(header_words(text))) or ("name" in header and _IN_A_NAME.search(text)))
