"""Checks of the single values that an analyst sets."""

import math
from numbers import Real

from cnl_engine.errors import InputError
from cnl_engine.model.checks import SMALLEST_DISSIMILARITY, is_whole


def number(what: str, value: object, low: float = 0, high: float = math.inf, *, above: bool = False) -> float:
    """`value` as a finite float from `low` (or `above` it) to `high`."""
    if isinstance(value, Real) and not isinstance(value, bool):
        found = float(value)
        if math.isfinite(found) and low <= found <= high and not (above and found == low):
            return found
    if high < math.inf:
        allowed = f"a number from {low:g} to {high:g}"
    elif low > -math.inf:
        allowed = f"a number above {low:g}" if above else f"a number of {low:g} or more"
    else:
        allowed = "a finite number"
    raise InputError(f"{what} must be {allowed}, not {_shown(value)}.")


def optional_number(what: str, value: object, low: float = 0, *, above: bool = False) -> float | None:
    return None if value is None else number(what, value, low, above=above)


def count(what: str, value: int) -> int:
    if not is_whole(value) or value < 0:
        raise InputError(f"{what} must be a whole number of 0 or more, not {_shown(value)}.")
    return int(value)


def year(what: str, value: int) -> int:
    if not is_whole(value) or not 1900 <= value <= 2200:
        raise InputError(f"{what} must be a year such as 2030, not {_shown(value)}.")
    return int(value)


def sigma(nest: str, value: object) -> float:
    try:
        return number(f"The sigma of the nest '{nest}'", value, SMALLEST_DISSIMILARITY, 1)
    except InputError as error:
        if isinstance(value, Real) and 1 < float(value) <= 1 / SMALLEST_DISSIMILARITY:
            mu = float(value)
            raise InputError(f"{error} If that is Biogeme's mu {mu:g}, give 1 / mu: sigma {1 / mu:.4g}.") from None
        raise


def title(what: str, value: object) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{what} needs a name.")
    return value.strip()


def _shown(value: object) -> str:
    return f"{float(value):g}" if isinstance(value, Real) and not isinstance(value, bool) else repr(value)
