"""The decay as distances that people understand: where appeal is halved, and where a tenth is left."""

import math
from dataclasses import replace

import scipy

from cnl_engine.errors import InputError
from cnl_engine.scenario import values
from cnl_engine.scenario.businesses import cost_text
from cnl_engine.scenario.utility import Utility

EXPONENTIAL_TENTH = math.log2(10)  # halving distances at which the exponential form leaves a tenth
_ROUNDING = 0.01  # of that distance, as someone types it
_LONGEST_TENTH = 1e6  # halving distances
_BEYOND_WORDS = 1e5  # km or minutes
_LARGEST_LOG = 200.0


def has_halving(utility: Utility) -> bool:
    """The plain power form has none: it is infinite at the door."""
    return utility.form == "exponential" or utility.decay_offset is not None


def power_of(utility: Utility, decay: float) -> float:
    """β in −β · ln(d + d₀)."""
    return decay if utility.form == "power" else decay * (utility.decay_offset or math.inf)


def cost_leaving(part: float, utility: Utility, decay: float | None = None) -> float:
    """The trip that leaves this part of the appeal at the door, under the utility's decay or a segment's."""
    if not (decay := utility.decay if decay is None else decay):
        return math.inf
    if utility.decay_offset is None:
        return -math.log(part) / decay
    return utility.decay_offset * math.expm1(min(-math.log(part) / power_of(utility, decay), _LARGEST_LOG))


def decay_for(halving: float, utility: Utility | None = None) -> float:
    """The decay that halves appeal there, under the utility's form and offset. Without one it is exponential."""
    halving = _checked(halving)
    if utility is None or utility.decay_offset is None:
        return math.log(2) / halving
    return math.log(2) / math.log1p(halving / utility.decay_offset) / power_of(utility, 1.0)


def with_distances(utility: Utility, halving: float, tenth: float | None, unit: str) -> Utility:
    """Segments with a decay of their own keep their halving distances."""
    offset = None if tenth is None else _offset_for(_checked(halving), tenth, unit)
    changed = replace(utility, form="exponential", decay_offset=offset)
    segments = utility.segments
    if has_halving(utility) and (changed.form, offset) != (utility.form, utility.decay_offset):
        segments = tuple(
            replace(one, decay=one.decay and decay_for(cost_leaving(0.5, utility, one.decay), changed))
            for one in segments
        )
    return replace(changed, decay=decay_for(halving, changed), segments=segments)


def decay_in_words(utility: Utility, unit: str, decay: float | None = None) -> str:
    """Of the utility's decay, or of a segment's."""
    if not (decay := utility.decay if decay is None else decay):
        return "distance does not matter"
    if not has_halving(utility):
        return f"{2**-decay:.0%} as likely at twice the distance"
    half, tenth = (cost_leaving(part, utility, decay) for part in (0.5, 0.1))
    if utility.decay_offset is None:
        return f"half as likely every {cost_text(half, unit)}"
    if half > _BEYOND_WORDS:
        return "distance hardly matters"
    further = "never as little as a tenth" if tenth > _BEYOND_WORDS else f"a tenth at {cost_text(tenth, unit)}"
    return f"half as likely at {cost_text(half, unit)}, {further}"


def _checked(halving: float) -> float:
    return values.number("The distance that halves a store's appeal", halving, above=True)


def _offset_for(halving: float, tenth: float, unit: str) -> float | None:
    """None where the exponential form has just these distances."""
    times = values.number("The distance that leaves a tenth of the appeal", tenth, above=True) / halving
    if abs(times / EXPONENTIAL_TENTH - 1) <= _ROUNDING:
        return None
    if times < EXPONENTIAL_TENTH:
        raise InputError(
            f"If appeal is halved at {cost_text(halving, unit)}, a tenth cannot come before "
            f"{cost_text(EXPONENTIAL_TENTH * halving, unit)}, which is {EXPONENTIAL_TENTH:.2f} times as far. "
            f"Give a longer distance for the tenth than {cost_text(tenth, unit)}, or none."
        )
    if times > _LONGEST_TENTH:
        raise InputError("The tenth is over a million times as far as the half. Give both in the same unit.")
    # With x = 1 / β, a part p is left at d₀ · (p⁻ˣ − 1).
    x = scipy.optimize.brentq(lambda x: math.expm1(x * math.log(10)) / math.expm1(x * math.log(2)) - times, 1e-6, 10)
    return halving / math.expm1(x * math.log(2))
