"""How the analyst wants a scenario solved and examined. None of it changes which plan is the best."""

import warnings
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from cnl_engine.errors import InputError
from cnl_engine.scenario import values
from cnl_engine.scenario.layer import listed
from cnl_engine.scenario.part import Part
from cnl_engine.solvers import METHODS
from cnl_engine.solvers.result import BEST_GAP

LOOSEST_GAP = 0.5
FACTOR_LIMITS = (0.2, 2.0)
MOST_PLANS = 100
_FOR_SOLVING = ("method", "gap", "time_limit", "solver", "submodular_cuts")


@dataclass(frozen=True)
class Settings(Part):
    """The dashboard's choices of how to solve and examine. The library and the commands go by their arguments."""

    method: str = "auto"
    gap: float = BEST_GAP
    time_limit: float | None = None
    solver: str | None = None  # None: CBC
    submodular_cuts: bool = True
    curve_up_to: int = 10
    curve_losses: bool = True
    target_share: float = 0.5
    sigma_factors: tuple[float, float] = (0.7, 1.4)  # the two ends of a sweep
    decay_factors: tuple[float, float] = (0.75, 1.25)
    strength_factors: tuple[float, float] = (0.8, 1.2)
    swept_plan: str | None = None  # the name of a kept plan; None: the best
    plan_count: int = 5
    differ_by: int = 1
    loss_column: str | None = None  # of the competitors, to sum their losses by; "": none; None: the brand
    access_limit: float | None = None  # the trip beyond which people count as far from a facility

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"The method must be one of {listed(METHODS, 20)}, not {self.method!r}.")
        values.number("The gap", self.gap, 0, LOOSEST_GAP)
        values.optional_number("The time limit", self.time_limit)
        values.optional_number("The longest acceptable trip", self.access_limit, above=True)
        values.number("The target share", self.target_share, 1e-4, 1)
        values.number("The largest number of sites", self.curve_up_to, 1)
        values.number("The number of plans", self.plan_count, 2, MOST_PLANS)
        values.number("The number of sites that must differ", self.differ_by, 1)
        for name in ("sigma_factors", "decay_factors", "strength_factors"):
            ends = (values.number("A factor of the sweep", end, *FACTOR_LIMITS) for end in getattr(self, name))
            vars(self)[name] = tuple(sorted(ends))

    @property
    def for_solving(self) -> dict[str, Any]:
        """For `scenario.solve(**scenario.settings.for_solving)`."""
        return {name: getattr(self, name) for name in _FOR_SOLVING}

    def warn_of_unused(self, given: Collection[str]) -> None:
        """To the caller of `Scenario.solve`, whose arguments were these."""
        usual = Settings().for_solving
        unused = {name: value for name, value in self.for_solving.items() if name not in given and value != usual[name]}
        if unused:
            shown = ", ".join(f"{name}={value!r}" for name, value in unused.items())
            warnings.warn(
                f"solve() goes by its arguments, and does not use the scenario's settings ({shown}). "
                f"To use them, call solve({shown}) or solve(**scenario.settings.for_solving).",
                stacklevel=3,
            )

    def fingerprint(self) -> str:
        return ""
