"""A solution as the record of a fit: each parameter's value, its standard error, and what the sales said of it."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

import numpy as np

from cnl_engine.analysis.fitting.priors import Prior
from cnl_engine.analysis.fitting.regression import Solution
from cnl_engine.analysis.fitting.sales_model import SalesModel
from cnl_engine.model.utility import Floats
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.fitted import FittedValue
from cnl_engine.scenario.parameters.base import Parameter
from cnl_engine.scenario.parameters.declared import Spending, parameter_of

SILENT, VAGUE, HELD = "The sales say nothing about it.", "The sales cannot pin it down.", "You asked to keep it."


def estimates_of(
    scenario: Scenario,
    model: SalesModel,
    solution: Solution,
    state: Floats,
    kept: Mapping[tuple[int, ...], str],
    added: Collection[Parameter],
) -> tuple[tuple[FittedValue, ...], Floats]:
    """At `state`, in the order of the vector; and their covariance. `kept` says why some places keep their values.

    `scenario` has the values that the fit started from. A term that was added and then left is not listed.
    """
    parameters, priors = model.vector.parameters, {one.places: one for one in solution.priors}
    values = model.vector.values(model.vector_of(state))
    moved = {places for places in priors if places[0] < len(parameters)}
    groups = sorted(places for places in {*moved, *kept} if places not in kept or parameters[places[0]] not in added)
    # How each estimate moves with each unknown: a tied parameter moves with two.
    moves = np.zeros((len(parameters), len(priors)))
    for column, places in enumerate(priors):
        moves[:, column] = model.vector_of(np.isin(np.arange(len(parameters)), places).astype(float))
    moves = moves[[places[0] for places in groups]]
    covariance, estimates = moves @ solution.covariance @ moves.T, []
    for places, variance in zip(groups, np.diag(covariance), strict=True):
        first = parameters[places[0]]
        parameter = replace(first, names=tuple(name for place in places for name in parameters[place].names))
        start = None if first in added or first == Spending() else first.value(scenario)
        if places in kept and state[places[0]] == model.assumed[places[0]]:
            estimates.append(parameter.found(parameter.value(scenario), None, False, kept[places]))
            continue
        value, error = rounded(first, values[places[0]]), float(np.sqrt(variance))
        note = kept.get(places) or _note(scenario, first, priors[places], state[places[0]], error)
        found = parameter.found(value, error * (value if first.fitting.is_factor else 1) or None, True, note)
        estimates.append(replace(found, start=start, is_added=first in added))
    return tuple(estimates), covariance


def held_in(estimates: Iterable[FittedValue]) -> tuple[str, ...]:
    """What a fit was asked to keep as it is, as far as its record tells."""
    return tuple(parameter_of(one).fitting.hold for one in estimates if one.note.startswith(HELD))


def rounded(parameter: Parameter, value: float) -> float:
    """To as many digits as an analyst can read."""
    return float(f"{value:.{6 if isinstance(parameter, Spending) else 4}g}")


def _note(scenario: Scenario, parameter: Parameter, prior: Prior, value: float, error: float) -> str:
    if min(value - prior.low, prior.high - value) < 1e-3:
        return "It lies at the limit of what is tried."
    is_rough = error > parameter.fitting.tolerance / parameter.usual_step(scenario)
    return "Rough: partly its starting value." * is_rough
