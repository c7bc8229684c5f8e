"""A place as people paste it: two numbers, degrees with minutes and seconds, or a link to a map."""

import re
from urllib.parse import unquote

from cnl_engine.brief import shortened
from cnl_engine.errors import InputError

_NUMBER = r"[+-]?\d{1,3}(?:\.\d+)?"
_PAIR = rf"({_NUMBER}),[ +]*({_NUMBER})(?![\d.])"
# A pin comes before the middle of the view, which may be streets away from it.
_IN_LINKS = (
    rf"!3d({_NUMBER})!4d({_NUMBER})",
    rf"[?&]mlat=({_NUMBER})&mlon=({_NUMBER})",
    rf"[?&](?:q|query|coordinate|destination|daddr)=(?:loc:)?{_PAIR}",
    rf"/(?:place|search)/{_PAIR}",
    rf"(?:@|[?&](?:ll|center)=|^geo:){_PAIR}",
    rf"#map=[\d.]+/({_NUMBER})/({_NUMBER})",
    rf"[?&]cp=({_NUMBER})~({_NUMBER})",
)
_DECIMAL = r"\d+(?:[.,]\d+)?"
_ANGLE = rf"([+-]?{_DECIMAL})(?:\s*°(?:\s*({_DECIMAL})\s*'(?:\s*({_DECIMAL})\s*\")?)?)?"
_BETWEEN = r"(?:\s*[,;/]\s*|\s+)"
_SIDE_LAST = re.compile(rf"{_ANGLE}\s*([NSEW]?){_BETWEEN}{_ANGLE}\s*([NSEW]?)")
_SIDE_FIRST = re.compile(rf"([NSEW])\s*{_ANGLE}{_BETWEEN}([NSEW])\s*{_ANGLE}")
_PLAIN_MARKS = str.maketrans("−–º′’″”", "--°''\"\"")


def pasted_place(text: str) -> tuple[float, float]:
    """The longitude and the latitude. In the text the latitude comes first, unless letters say otherwise."""
    tidy = text.strip().translate(_PLAIN_MARKS).replace("''", '"')
    if re.match(r"(?i)https?:|geo:|www\.|@|[\w.]+\.[a-z]{2,}/", tidy):
        found = next(filter(None, (re.search(form, unquote(tidy)) for form in _IN_LINKS)), None)
        if found is None:
            raise InputError(
                "That link holds no coordinates. Open it, right-click the place, and copy the two numbers."
            )
        return float(found[2]), float(found[1])
    tidy = tidy.strip("()[] ").upper()
    if found := _SIDE_FIRST.fullmatch(tidy):
        parts = [(*found.group(2, 3, 4), found[1]), (*found.group(6, 7, 8), found[5])]
    elif not re.fullmatch(r"[+-]?\d+,\d+(,\d+)?", tidy) and (found := _SIDE_LAST.fullmatch(tidy)):
        parts = [found.group(1, 2, 3, 4), found.group(5, 6, 7, 8)]
    else:
        raise _unreadable(text)
    lat, lon = parts[::-1] if parts[0][3] in ("E", "W") or parts[1][3] in ("N", "S") else parts
    if lat[3] in ("E", "W") or lon[3] in ("N", "S"):
        raise _unreadable(text)
    return _degrees(text, *lon), _degrees(text, *lat)


def _degrees(text: str, degrees: str, minutes: str | None, seconds: str | None, side: str) -> float:
    whole, *finer = (abs(float((part or "0").replace(",", "."))) for part in (degrees, minutes, seconds))
    if max(finer) >= 60 or whole > 180 or (side in ("N", "E") and degrees.startswith("-")):
        raise _unreadable(text)
    angle = whole + finer[0] / 60 + finer[1] / 3600
    return -angle if degrees.startswith("-") or side in ("S", "W") else angle


def _unreadable(text: str) -> InputError:
    return InputError(
        f"'{shortened(text.strip())}' cannot be read as a place. Give the latitude and the longitude in degrees, as "
        "52.52, 13.40, or a link to a map. Addresses are not looked up."
    )
