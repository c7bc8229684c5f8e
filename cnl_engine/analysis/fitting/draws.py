"""Cases for a sweep, drawn from the uncertainty of the fit."""

from dataclasses import dataclass

import numpy as np

from cnl_engine.analysis.fitting.applying import fit_in_force
from cnl_engine.analysis.fitting.real_market import market_sales
from cnl_engine.analysis.how_sure.cases import MOST_CASES, SweepCase
from cnl_engine.errors import InputError
from cnl_engine.model import checks
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.parameters.declared import PARAMETERS, SWEPT, Spending, with_values

USUAL_DRAWS = 20
_LARGEST_STEP = 5.0  # in a logarithm


@dataclass(frozen=True)
class FitCase(SweepCase):
    draw: int = 0  # its number, from 1
    values: tuple[tuple[str, tuple[str, ...], float], ...] = ()  # parameter, names and value, as in the fit
    keeps_sales: bool = False  # whether the spending is set so that the own stores sell today what they did

    def factors(self, scenario: Scenario) -> dict[str, float | None]:
        factors = super().factors(scenario)
        for name, swept in SWEPT.items():
            drawn = [
                (x, PARAMETERS[kind](names).value(scenario)) for kind, names, x in self.values if kind == swept.kind
            ]
            if drawn:
                (value, assumed), *others = drawn
                factors[name] = None if others or not assumed else getattr(self, name) * value / assumed
        return factors

    def applied(self, scenario: Scenario) -> Scenario:
        drawn = with_values(scenario, {PARAMETERS[kind](names): x for kind, names, x in self.values})
        if self.keeps_sales and len(scenario.existing):
            factor = market_sales(scenario).sum() / market_sales(drawn).sum()
            drawn = Spending().changed(drawn, float(factor) * Spending().value(drawn))
        return super().applied(drawn)


def can_draw(scenario: Scenario) -> bool:
    """Whether the fit in force leaves it uncertain where customers go. The spending alone does not."""
    if (record := fit_in_force(scenario)) is None:
        return False
    return any(
        one.parameter != Spending.kind and record.covariance[at][at] > 0 for at, one in enumerate(record.estimates)
    )


def fit_cases(scenario: Scenario, count: int = USUAL_DRAWS, seed: int = 0) -> list[SweepCase]:
    """Sets of parameters that the data of the applied fit allow. Those that move together there do so here."""
    if (record := fit_in_force(scenario)) is None:
        why = "The model has been changed since its fit." if scenario.fitted.source else "No fit has been applied."
        raise InputError(f"{why} Fit it to sales or visits, and apply that.")
    if not checks.is_whole(count) or not 1 <= count <= MOST_CASES:
        raise InputError(f"The number of draws must be a whole number from 1 to {MOST_CASES:,}, not {count!r}.")
    covariance = np.array(record.covariance)
    if not (varied := np.flatnonzero(np.diag(covariance) > 0)).size:
        raise InputError("The fit has no uncertainty to draw from: it set no parameter.")
    spread, axes = np.linalg.eigh(covariance[np.ix_(varied, varied)])
    root = axes * np.sqrt(spread.clip(0)) @ axes.T  # symmetric, so the signs of the axes have no say
    # A chosen model's spending trades off against its other terms along a curve, which a straight draw would leave.
    keeps_sales = record.source == "sales" and bool(record.terms) and record.estimates[0].identified
    cases: list[SweepCase] = []
    for draw, steps in enumerate(np.random.default_rng(seed).standard_normal((count, len(varied))) @ root, start=1):
        estimates = (record.estimates[place] for place in varied)
        values = (
            (one.parameter, one.names, _moved(one.parameter, one.value, step))
            for one, step in zip(estimates, steps, strict=True)
        )
        cases.append(FitCase(draw=draw, values=tuple(values), keeps_sales=keeps_sales))
    return cases


def _moved(kind: str, value: float, step: float) -> float:
    fitting = PARAMETERS[kind].fitting
    if fitting.is_factor:
        return float(value * np.exp(np.clip(step, -_LARGEST_STEP, _LARGEST_STEP)))
    low, high = fitting.limits
    return float(np.clip(value + step, min(low, value), high))
