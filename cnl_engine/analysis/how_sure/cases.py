"""The other assumptions that a sweep tries."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from cnl_engine.brief import Brief
from cnl_engine.errors import InputError
from cnl_engine.scenario import Scenario, Settings, values
from cnl_engine.scenario.parameters.declared import SWEPT

FACTOR_NAMES = {name: parameter.swept.words for name, parameter in SWEPT.items()}
DEFAULT_FACTORS = {name: tuple(sorted((1.0, *getattr(Settings(), f"{name}_factors")))) for name in FACTOR_NAMES}
MOST_CASES = 10_000


@dataclass(frozen=True)
class SweepCase(Brief):
    """Factors on the scenario's sigmas (which stay at most 1), decays and competitors' distance factor."""

    sigma: float = 1.0
    decay: float = 1.0
    strength: float = 1.0
    open_sites: int | None = None  # None: as in the scenario

    def __post_init__(self) -> None:
        for name in DEFAULT_FACTORS:
            vars(self)[name] = values.number(f"The factor on {name}", getattr(self, name), above=True)
        if self.open_sites is not None:
            values.count("The number of sites to open", self.open_sites)

    def factors(self, scenario: Scenario) -> dict[str, float | None]:
        """By how much this case multiplies each of the scenario's values; None where that is no one number."""
        return {name: getattr(self, name) for name in FACTOR_NAMES}

    def applied(self, scenario: Scenario) -> Scenario:
        """The scenario under these assumptions."""
        for name, parameter in SWEPT.items():
            scenario = parameter.scaled(scenario, getattr(self, name))
        return scenario if self.open_sites is None else scenario.replace(open_sites=self.open_sites)


def sweep_cases(
    sigma: Iterable[float] = DEFAULT_FACTORS["sigma"],
    decay: Iterable[float] = DEFAULT_FACTORS["decay"],
    strength: Iterable[float] = DEFAULT_FACTORS["strength"],
    open_sites: Iterable[int | None] = (None,),
) -> list[SweepCase]:
    """The cases for `sweep`: every combination of these factors and numbers of sites."""
    combinations = list(itertools.islice(itertools.product(sigma, decay, strength, open_sites), MOST_CASES + 1))
    if not 0 < len(combinations) <= MOST_CASES:
        raise InputError(f"A sweep needs from 1 to {MOST_CASES:,} cases. Give each factor one or a few values.")
    return list(dict.fromkeys(SweepCase(*combination) for combination in combinations))


def idle_factors(scenario: Scenario) -> dict[str, str]:
    """The factors that would change nothing in this scenario, each with the reason."""
    return {name: reason for name, parameter in SWEPT.items() if (reason := parameter.why_idle(scenario))}


def cases_to_solve(scenario: Scenario, cases: Sequence[SweepCase]) -> list[SweepCase]:
    """Ready-made utilities have no decay and no distances, so cases that differ in those alone are one."""
    if not scenario.derived.travel_costs.are_utilities:
        return list(dict.fromkeys(cases))
    distinct = list(dict.fromkeys(replace(case, decay=1, strength=1) for case in cases))
    has_nests = "sigma" not in idle_factors(scenario)
    if len(cases) > 1 and len({case if has_nests else replace(case, sigma=1) for case in distinct}) == 1:
        raise InputError(
            "These cases are all the same, since ready-made utilities have no decay or competitor distance to vary. "
            "Vary the sigmas of nests or the number of sites, or load travel costs in place of the utilities."
        )
    return distinct
