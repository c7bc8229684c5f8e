"""The text of a place's name: none from a code, only the street from an address, or its coordinates."""

import re

_DIGIT = re.compile(r"\d")
_NUMBERED = re.compile(
    r"\b(tract|block|group|cell|zone|area|point|grid|hex|hexagon|sector|[lm]soa|oa|taz|zcta5?|zip|plz|id|row)\W*\w?\d",
    re.IGNORECASE,
)
_WORD = re.compile(r"(?<![\w-])(?:[A-Za-z][a-z]|[A-Za-z]{3})[A-Za-z'.-]*(?![\w-])")
_SERIAL = re.compile(r" \d{3}[A-Z]?$")  # the census calls an area of Leeds "Leeds 012A"
_CAPITALS = frozenset(("NE", "NW", "SE", "SW", "US", "II", "III", "IV"))
_BLANKS = frozenset(("n/a", "na", "none", "null", "nan", "unknown", "other", "tbd", "total"))
_HOUSE = r"\d+ ?[A-Da-d]?(?: ?[-/] ?\d+[A-Za-z]?)?"
_HOUSE_FIRST, _HOUSE_LAST = re.compile(rf"{_HOUSE} +(\S.*)"), re.compile(r"(.*?[^\d\s]) *\d+ ?[A-Za-z]?(?: ?[-/].*)?")
_UNIT = re.compile(
    r"(?:\b(?:units?|suite|ste|shop|floor|apt|bldg|(?:p\.? ?o\.? )?box)\b\.?|#) *\w?\d\S*", re.IGNORECASE
)
_POSTCODE = re.compile(r"\d{4,5} \D+|[A-Z]{1,2}\d\w? \d[A-Z]{2}|[A-Z]{2} \d{5}\S*")
_NUMBERED_ROAD = re.compile(r"(?:.* )?(?:highway|hwy|route|rte|us|county road)\.? \d+", re.IGNORECASE)


def name_in(text: str) -> str:
    """Empty for a code, such as E01000001, an H3 cell or "Census Tract 101"."""
    text = " ".join(text.split())
    if _DIGIT.search(text):
        if _NUMBERED.search(text):
            return ""
        text = _SERIAL.sub("", text)
    has_word = _WORD.search(text) if text.isascii() else any(not x.isascii() and x.isalpha() for x in text)
    return _in_usual_case(text) if has_word and text.casefold() not in _BLANKS else ""


def street_in(address: str) -> str:
    """Without the house number, so that it is nobody's address."""
    first, *others = (" ".join(_UNIT.sub("", part).split()) for part in re.split(r"[,;\n]", address))
    parts = [part for part in (first, *(part for part in others if not _POSTCODE.fullmatch(part))) if part]
    for part in parts:
        if house := _HOUSE_FIRST.fullmatch(part):
            return _street(house[1])
        if _NUMBERED_ROAD.fullmatch(part):
            return _street(part)
        if house := _HOUSE_LAST.fullmatch(part):
            return _street(house[1])
    return _street(parts[0]) if parts else ""


def coordinates_text(lon: float, lat: float, decimals: int) -> str:
    return f"{degrees_text(lat, 'NS', decimals)} {degrees_text(lon, 'EW', decimals)}"


def degrees_text(degrees: float, sides: str, decimals: int) -> str:
    """With a letter in place of the sign, since a spreadsheet takes a leading minus for a formula."""
    return f"{abs(degrees):.{decimals}f}°{sides[degrees < 0]}"


def _street(text: str) -> str:
    is_street = re.search(r"[^\W\d_]{2}", text) and text.casefold() not in _BLANKS
    return _in_usual_case(text) if is_street else ""


def _in_usual_case(text: str) -> str:
    """ "E 47TH ST" gives "E 47th St"."""
    if not text.isupper():
        return text
    return re.sub(r"\w+(?:'S\b)?", lambda word: word[0] if word[0] in _CAPITALS else word[0].capitalize(), text)
