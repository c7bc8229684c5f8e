"""Stores that their own file calls closed or planned. Directories, licence registers and pipelines list them."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cnl_engine.model.utility import Floats
from cnl_engine.scenario.cache import once_a_layer
from cnl_engine.scenario.layer import Layer
from cnl_engine.scenario.sales.date_columns import plain_header, times_in

_WHEN = r"( (in |since |for |from )?(q )?\d[\d ]*)?"
_CLOSED = re.compile(
    r"((permanently|dauerhaft) )?(closed|geschlossen|ferme|cerrado|gesloten)( (permanently|down|for good))?"
    rf"{_WHEN}|inactive|out of business|vacant|disused|defunct|ceased( trading)?"
)
_PLANNED = re.compile(
    r"(in (the )?)?pipeline( .*)?|(planned|proposed|announced|committed|future|upcoming)( (store|site|opening))?"
    rf"{_WHEN}|((under|in) )?(construction|development){_WHEN}|being built|in planning|(coming|opening|opens) soon"
    r"|(coming|opening|opens) (in )?(q )?\d[\d ]*|not (yet open(ed)?|open(ed)? yet)|pre ?opening|to open|geplant"
    r"|im bau|in planung|en (construction|projet|construccion)"
)
_PERHAPS = re.compile(r"temp(orarily)? closed|closed temp(orarily)?|vorubergehend geschlossen|revoked|suspended")
_WORTH_A_LOOK = re.compile(
    r"clos|schlos|ferm|cerr|gesl|inact|out.of|vacan|disus|defun|ceas|revok|suspen|pipel|plan|propos|announ|commit|futur"
    r"|coming|constru|develop|built|open|bau|projet"
)
_IN_A_NAME = re.compile(
    r"(?i)(^|[(\[*–-] ?)((permanently |temporarily )?(closed|geschlossen)|(coming|opening) soon|planned|pipeline"
    r"|under construction) ?([)\]*:–-]|$)"
)
# Only these are about the store as a whole. A 'refit status' or a 'pharmacy status' is not.
_PLAIN_HEADER = re.compile(
    r"((store|shop|business|trading|operating|operational|site|location|outlet|branch|facility|open|opening|current"
    r"|development|competitor) )?(status|state|stage)|zustand|betrieb|betriebsstatus"
)
# Other columns say "closed" of a Sunday or a drive-through, and "vacant" of what was there before.
_HINTING_HEADER = re.compile(
    r"status|name|\b(state|zustand|betrieb|operat\w*|shop|notes?|remarks?|comments?|bemerkung)\b"
)
_CLOSED_FLAG = re.compile(r"(is |permanently )?(closed|geschlossen)")
_PLANNED_FLAG = re.compile(r"(is |in )?(pipeline|planned|under construction|coming soon)")
_OPEN_FLAG = re.compile(r"(is )?(open|active|trading|operational)")
_YES, _NO = ("1", "true", "t", "yes", "y", "x", "ja"), ("0", "false", "f", "no", "n", "nein")
_MOST_COLUMNS = 300


@dataclass(frozen=True, eq=False)
class Statuses:
    """A row for each store."""

    is_closed: NDArray[np.bool_]
    is_planned: NDArray[np.bool_]
    times: Floats  # in years, where such a status has a date, as "closed 2021" has; else NaN
    hints: dict[int, str]  # by row, a column that suggests that the store does not trade, and does not say it plainly


@once_a_layer
def statuses_of(layer: Layer) -> Statuses:
    marked = {meaning: np.zeros(len(layer), dtype=bool) for meaning in ("closed", "planned")}
    times, hints = np.full(len(layer), np.nan), dict[int, str]()
    forms = (_PLAIN_HEADER, _CLOSED_FLAG, _PLANNED_FLAG, _OPEN_FLAG)
    for column in layer.own_columns[:_MOST_COLUMNS]:
        header = plain_header(column)
        if not (any(form.fullmatch(header) for form in forms) or _HINTING_HEADER.search(header) or "disused" in header):
            continue
        texts = layer.texts(column)
        meanings = {text: meaning for text in set(texts) if text and (meaning := _meaning(header, text))}
        rows = [row for row, text in enumerate(texts) if text in meanings] if meanings else []
        # A flag that would shut every store is likelier to mean something else.
        is_doubtful = len(rows) == len(layer) > 1 and not _PLAIN_HEADER.fullmatch(header)
        for row in rows:
            if is_doubtful or meanings[texts[row]] == "hint":
                hints.setdefault(row, column)
                continue
            marked[meanings[texts[row]]][row] = True
            if _PLAIN_HEADER.fullmatch(header) and (time := times_in((texts[row],)).get(0)):
                times[row] = (time.earliest + time.latest) / 2
    # A planned store is not active either.
    return Statuses(marked["closed"] & ~marked["planned"], marked["planned"], times, hints)


def _meaning(header: str, text: str) -> str:
    """One of "closed", "planned" and "hint", or none."""
    word = text.casefold()
    if header.startswith("disused"):
        return "hint" * (word not in _NO)
    for flag, answers, meaning in (
        (_CLOSED_FLAG, _YES, "closed"),
        (_PLANNED_FLAG, _YES, "planned"),
        (_OPEN_FLAG, _NO, "closed"),
    ):
        if flag.fullmatch(header) and word in answers:
            return meaning
    if len(word) > 80 or not _WORTH_A_LOOK.search(word):
        return ""
    words = plain_header(text)
    meaning = "closed" if _CLOSED.fullmatch(words) else "planned" if _PLANNED.fullmatch(words) else ""
    if meaning and (_PLAIN_HEADER.fullmatch(header) or _OPEN_FLAG.fullmatch(header)):
        return meaning
    if "name" in header:
        return "hint" * bool(_IN_A_NAME.search(text))
    is_near = _PLAIN_HEADER.fullmatch(header) and re.search(r"\b(closed|planned|construction|planning)\b", words)
    return "hint" * bool(meaning or is_near or _PERHAPS.fullmatch(words))
