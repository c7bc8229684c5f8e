"""Who may use a way or pass a barrier, and whether all year."""

import re
from collections.abc import Mapping
from datetime import date
from enum import IntEnum
from functools import lru_cache

Tags = Mapping[str, str]

# The keys that speak of each mode, the most specific first.
VEHICLES = {"car": ("motorcar", "motor_vehicle", "vehicle"), "bike": ("bicycle", "vehicle"), "walk": ("foot",)}


class Right(IntEnum):
    PUBLIC = 0
    LOCAL = 1  # only for trips that start or end there
    PRIVATE = 2  # as local, and no short cut for those on local roads either
    NONE = 3


_RIGHTS = {
    word: right
    for right, words in {
        Right.PUBLIC: "yes permissive designated official",
        Right.LOCAL: "destination customers delivery",
        Right.PRIVATE: "private permit residents",
        Right.NONE: "no agricultural forestry military emergency restricted psv bus taxi hgv goods use_sidepath",
    }.items()
    for word in words.split()
}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DAY = rf"(?:(\d\d?) )?({'|'.join(_MONTHS)})[a-z]*(?: ?(\d\d?))?"
_SEASONS = {"winter", "spring", "summer", "autumn", "wet_season", "dry_season", "snow"}
_SEASON_DAYS = 28  # a shorter closure is passed over


def stated_right(tags: Tags, mode: str, side: str = "") -> Right | None:
    """None where the tags do not say. What is open for a season only counts as open: see `is_seasonal`."""
    for key in (*VEHICLES[mode], "access"):
        if (at_best := min(_in_seasons(tags.get(f"{key}:conditional")), default=Right.NONE)) < Right.PRIVATE:
            return at_best
        if value := tags.get(f"{key}:{side}") or tags.get(key):
            return _right_in(value)
    return None


def is_invited(tags: Tags, mode: str) -> bool:
    """By name, onto a kind of way that is not meant for this mode."""
    return any(_RIGHTS.get(tags.get(key, "")) in (Right.PUBLIC, Right.LOCAL) for key in VEHICLES[mode])


def is_seasonal(tags: Tags, mode: str) -> bool:
    """Whether it is closed to this mode for some months of every year."""
    is_all_year = {"spring", "summer", "autumn", "winter"} <= set(map(str.strip, tags.get("seasonal", "").split(";")))
    if not is_all_year and any(tags.get(key, "no") != "no" for key in ("seasonal", "winter_road", "ice_road")):
        return True
    if tags.get("seasonal:winter") == "no" or tags.get("seasonal:summer") == "no":
        return True
    rights: list[Right] = []
    for key in (*VEHICLES[mode], "access"):
        rights += _in_seasons(tags.get(f"{key}:conditional"))
        if key in tags:
            break
    is_closed = {right >= Right.PRIVATE for right in (*rights, _right_in(tags.get(key, "")) or Right.PUBLIC)}
    return len(is_closed) > 1


def _right_in(value: str) -> Right | None:
    """The widest of several."""
    rights = [_RIGHTS.get(word.strip()) for word in value.split(";")]
    return None if None in rights else min(right for right in rights if right is not None)


@lru_cache(1000)
def _in_seasons(conditional: str | None) -> tuple[Right, ...]:
    """The rights that depend on the time of year alone, as in "no @ (Nov-Apr)"."""
    return tuple(
        _RIGHTS[value]
        for value, condition in re.findall(r"(\w+)\s*@\s*(\([^)]*\)|[^;]*)", conditional or "")
        if value in _RIGHTS and sum(map(_days, re.split("[,;]", condition.strip("() ").lower()))) >= _SEASON_DAYS
    )


def _days(period: str) -> int:
    """0 for one that names hours, weekdays, years or a weight."""
    if (period := period.strip().removesuffix(" 00:00-24:00")) in _SEASONS:
        return 90
    if not (found := re.fullmatch(rf"{_DAY}(?: ?[-–] ?{_DAY})?", period)):
        return 0
    first, last = found.groups()[:3], found.groups()[3:] if found[5] else found.groups()[:3]
    start, end = (
        date(2001, _MONTHS.index(month) + 1, 1).toordinal() + int(before or after or usual)
        for (before, month, after), usual in ((first, 1), (last, 28))
    )
    return (end - start) % 365 + 1
