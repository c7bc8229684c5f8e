"""What speaks against a column being an amount: words in its header, and patterns in its values."""

import re

import numpy as np
import pandas as pd

from cnl_engine.io.reading.headers import cell_side
from cnl_engine.io.reading.numbers import NumberReader
from cnl_engine.io.reading.source import Table
from cnl_engine.scenario.layer import cell_texts
from cnl_engine.scenario.units import header_words

CODE, COORDINATE, RUNNING_NUMBER, SHARES = "a code", "a coordinate", "a running number", "shares"
RANKS, CONSTANT = "ranks", "a constant"
BEYOND_CHANCE = 12  # rows; fewer can run 1, 2, 3 and still be amounts
_A_PERIOD = (
    r"(hour|day|week|month|quarter|year|yr|annum|tag|woche|monat|jahr|[ady]"
    r"|20\d\d|site|store|zone|cell)\b"
)
_OF_AN_ID = (
    "site|store|shop|zone|tract|geo|object|grid|cell|block|area|point|cust(omer)?|user|row|unique|osm|place|loc(ation)?"
    "|resp(ondent)?|person|hh|household|trip|record|node|parcel|case|visit|survey|facility|g?l?u|uu|[gfop]"
)
_BY_NAME = {
    "a margin of error": r"\b(moe|margin of error|std ?err|standard error)\b|\b(\d{5} \d{3}|dp \d\d \d{4}) p?m$",
    "a share": r"%|\b(pct|perc|percent(age)?|share|anteil|prozent|proportion|fraction)\b|\bdp \d\d \d{4} pe$",
    "a rate": rf"\b(per|pro|je)\b(?! {_A_PERIOD})|\bdens\b|pop ?dens?\b|densi|dichte\b"
    r"|\b(rate|ratio|index|growth|change|log|ln)\b",
    "a rank": r"rank(ing)?\b|\b(rang|order$|sequence|seq|(de|quin|quar|percen)(c|t)?ile)\b",
    CODE: rf"\b(({_OF_AN_ID})?id|fips|zip|plz|key|(post|zip|ansi)?code|class|category|type|band|\w*flag|phone|date)"
    r"( \d+)?$"
    r"|^(id|code|addr) |^(year|no|nr|number|row|unnamed \d+|column 1|(state|county)(fp)?|tract(ce)?|blkgrpce)( \d+)?$"
    r"|^(respondent|resp|row|case|record|serial|interview|person|customer|household|lfd)( (no|nr|num|number))?$",
}
_SURFACE = r"\b(km ?2|sq ?(km|mi)|qkm|mi ?2|ha|hectares?|acres?)\b"
_LAND = r"^(aland|awater|shape|st area|perimeter)|^(land )?area( (km|m|sq\w*)( ?2)?| ha)?$"
_COORDINATE = r"(^|\b|intpt)(lat(itude)?|lon(g|gitude)?|lng|[xy]|easting|northing)( \d\d)?$|^[xy] "
_OF_A_TRIP = r"percentile|\d km per h"  # a trip may be the median of many, or assume a speed
_AVERAGE = r"\bmedian\b|\b(avg|average|mean)\b.*\b(size|age|income|dist(ance)?|time)\b"
_A_GROUP = (
    r"\b(males?|females?|men|women|[mf]|mannlich|weiblich|(?<!all )age[ds]?|under|over|unter|plus|adults?"
    r"|child(ren)?)\b|\b\d\d? (to )?\d\d?\b|\b[3-9]\d$"
)
_LONG_NUMBER = 10**8


def doubt_of_name(table: Table, column: str, meaning: str) -> str:
    """Why the header, or the label below it, is not that of an amount; "" if nothing speaks against it."""
    header = table.joined.columns.get(column, column) if table.joined else column
    for text in filter(None, (header, table.labels.get(column))):
        words = " ".join(header_words(re.sub(r"(?<=[\w(])\s?/\s?(?=[^\W\d])", " per ", text)))
        for doubt, pattern in _BY_NAME.items():
            if re.search(pattern, words) and not (meaning == "value" and re.search(_OF_A_TRIP, words)):
                return doubt
        if meaning != "value" and (re.search(_COORDINATE, words) or cell_side(text)):
            return COORDINATE
        if meaning == "demand" and re.search(_LAND, words):
            return "an area"
        if meaning == "demand" and re.search(_SURFACE, words):
            return "a rate or an area"
        if meaning in ("demand", "count") and re.search(_AVERAGE, words):
            return "an average"
    return ""


def is_of_a_group(table: Table, column: str) -> bool:
    """Whether a header speaks of some of the people only, as pop_65 does and POP20 does not."""
    text = re.sub(r"\d+ ?k?m\b", "", f"{column} {table.labels.get(column, '')}")
    return bool(re.search(_A_GROUP, " ".join(header_words(text))))


def doubt_of_values(table: Table, numbers: NumberReader, column: str) -> str:
    values = numbers.sample(column).dropna().to_numpy()
    if len(values) < 3:
        return ""
    if not np.ptp(values):
        return CONSTANT
    is_whole = bool((values % 1 == 0).all())
    if not is_whole:
        adds_up = len(table.cells) == len(values) and abs(values.sum() - 100) < 0.1
        return SHARES if values.min() >= 0 and (values.max() <= 1 or adds_up) else ""
    if any(re.fullmatch(r"0\d+", text) for text in cell_texts(table.cells[column].head(200))):
        return CODE
    is_distinct = len(np.unique(values)) == len(values)
    if is_distinct and np.ptp(values) < len(table.cells) and _runs(numbers.lenient(column)[0]):
        return RUNNING_NUMBER if (np.diff(values) == 1).all() or len(values) >= BEYOND_CHANCE else RANKS
    return CODE if is_distinct and values.min() >= _LONG_NUMBER and values.max() < 2 * values.min() else ""


def total_of(numbers: NumberReader, column: str) -> str:
    values = numbers.lenient(column, guess=True)[0]
    return f"total {values[values > 0].sum():,.10g}" if values.notna().any() else "no values"


def median_of(numbers: NumberReader, column: str) -> str:
    values = numbers.sample(column).dropna()
    return f"typically {values.median():,.6g}" if len(values) else "no values"


def are_alike(first: pd.Series, second: pd.Series, factor: float = 1.0, tolerance: float = 1e-9) -> bool:
    return bool(np.allclose(first * factor, second, rtol=tolerance, atol=0, equal_nan=True))


def _runs(values: pd.Series) -> bool:
    return values.is_unique and values.max() - values.min() == values.count() - 1
