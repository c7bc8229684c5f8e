"""Whether the first row of a table is its header, or already data."""

import re
from collections.abc import Sequence
from typing import Literal

from cnl_engine.io.reading.headers import known_names

NUMBER = re.compile(r"[-+−$€£(]?\s?\d[\d.,'’\s]*([eE][-+]?\d+)?[)%°€]?")
NO_VALUE = re.compile(r"(?i)\W*(x|n/?a|nan|null|none|unknown|tbd|missing|suppressed|value|error|not found)?\W*")
_PERIOD = re.compile(r"(19|20)\d\d([.,]?[0-5]\d)?|(\d\d?\.){1,2}(19|20)\d\d")
_COORDINATE = re.compile(r"\d[.,]\d{3}|\d°")
# What the US Census Bureau's batch geocoder writes. The last four come only with its geographies.
_GEOCODER = (
    *("id", "address", "match", "match type", "matched address", "lon, lat", "TIGER line id", "side"),
    *("state", "county", "tract", "block code"),
)
_Rows = Sequence[Sequence[str]]


def first_row_is(rows: _Rows) -> Literal["header", "data", "unclear"]:
    """It is data if it is like the rows below it, column by column."""
    first, others = rows[0], [row for row in rows[1:] if row != rows[0]]
    columns = [(text, [row[place] for row in others if row[place]]) for place, text in enumerate(first) if text]
    numbers = [text for text in first if NUMBER.fullmatch(text)]
    are_periods = bool(numbers) and all(map(_PERIOD.fullmatch, numbers))
    names = known_names(text for text in first if len(text) > 1)  # Y and N are answers too
    may_be_data = names < 2 and not are_periods and not known_names(first[:1])
    if may_be_data and any(_is_coordinate(*column) for column in columns):
        return "data"
    is_matrix = not first[0] and all(row[0] for row in others)
    if names > 1 or is_matrix or not others:
        return "header"
    if list(first) == [str(place) for place in range(len(first))]:  # as pandas numbers its columns
        return "header" if any(_is_heading(*column) for column in columns) else "unclear"
    headings = [text for text, below in columns if _is_heading(text, below) or (names and known_names([text]))]
    # Past the first column, numbers may be years or the ids of a wide table.
    alike = [text for text, below in columns if (text not in numbers or text == first[0]) and _is_like(text, below)]
    if len(alike) >= max(len(headings), 1):
        return "data"
    if names or not numbers or headings not in ([], [first[0]]) or (are_periods and len(set(numbers)) > 1):
        return "header"
    are_labels = all(text.removesuffix(".0").isdigit() for text in numbers) and len(set(numbers)) == len(columns) - 1
    if headings:
        return "header" if are_periods or (are_labels and len(numbers) > 1) else "unclear"
    are_amounts = all(_is_of_their_size(text, below) for text, below in columns if text in numbers)
    return "unclear" if are_labels and (are_periods or (len(numbers) > 1 and not are_amounts)) else "data"


def geocoder_header(rows: _Rows, width: int) -> tuple[str, ...] | None:
    is_its_output = width <= len(_GEOCODER) and all(row[2:3] in (("Match",), ("No_Match",), ("Tie",)) for row in rows)
    return _GEOCODER[:width] if is_its_output else None


def pattern_of(text: str) -> str:
    """The same for S1 and S25."""
    return re.sub(r"\d+", "0", text)


def _is_coordinate(text: str, below: list[str]) -> bool:
    is_like = [bool(_COORDINATE.search(other)) and _letters(other) == _letters(text) for other in below]
    return bool(_COORDINATE.search(text)) and (2 * sum(is_like) > len(below) if below else _letters(text) <= 2)


def _letters(text: str) -> int:
    return sum(map(str.isalpha, text))


def _is_heading(text: str, below: list[str]) -> bool:
    """A word above numbers or numbered ids, or a number above words."""
    numbers = sum(bool(NUMBER.fullmatch(other)) for other in below)
    if NUMBER.fullmatch(text):
        return not numbers and not all(map(NO_VALUE.fullmatch, below))
    if NO_VALUE.fullmatch(text) or not below or text in below:
        return False
    patterns = set(map(pattern_of, below))
    return 2 * numbers > len(below) or (len(patterns) == 1 and "0" in patterns.pop() and "0" not in pattern_of(text))


def _is_of_their_size(text: str, below: list[str]) -> bool:
    """Of a whole number. Small ones are as likely ids above minutes."""
    return len(text) > 3 and text.isdigit() and any(other.isdigit() and len(other) == len(text) for other in below)


def _is_like(text: str, below: list[str]) -> bool:
    return text in below or ("0" in pattern_of(text) and pattern_of(text) in map(pattern_of, below))
