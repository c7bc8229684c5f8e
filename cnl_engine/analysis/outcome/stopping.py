"""A solve that ends early never takes a better plan away."""

from contextlib import suppress

from cnl_engine.analysis.outcome.outcome import Outcome
from cnl_engine.errors import InputError
from cnl_engine.scenario import Plan
from cnl_engine.solvers import Status
from cnl_engine.solvers.objective import value_of

_ROUNDING = 1e-12


def is_a_step_back(new: Outcome, current: Outcome | None, saved: tuple[str, ...] | None) -> bool:
    """`current` is the last answer to the same question. `saved` is the project's plan, which may answer another."""
    result, scenario = new.result, new.scenario
    if result is None or result.status not in (Status.CANCELLED, Status.TIME_LIMIT):
        return False
    rounding = _ROUNDING * abs(result.value)
    if current is not None and (known := current.result) is not None:
        is_no_better = result.value <= known.value + rounding
        return result.value < known.value - rounding or (is_no_better and result.most_to_gain > known.most_to_gain)
    if result.status == Status.CANCELLED and new.plan == Plan():  # stopped before it had tried anything
        return True
    with suppress(InputError):
        if saved is not None and not scenario.violations(saved):
            return (
                result.value
                < value_of(scenario.market(), scenario.site_indices(saved), scenario.objective()) - rounding
            )
    return False
