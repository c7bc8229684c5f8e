"""The own stores' sales in the real `Market`, against which the quick model of a large market is corrected."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from cnl_engine.analysis.fitting.fit_model import TINY
from cnl_engine.analysis.fitting.guesses import Guesses
from cnl_engine.analysis.fitting.regression import Regression
from cnl_engine.analysis.fitting.sales_model import spent_by_customer
from cnl_engine.analysis.outcome.site_totals import site_totals
from cnl_engine.model.utility import Floats
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.parameters.base import Parameter
from cnl_engine.scenario.parameters.declared import Spending, with_values

_NEGLIGIBLE, _MOST_ROUNDS = 0.01, 2  # the mean miss of the quick model


def market_sales(scenario: Scenario) -> Floats:
    """Of each own store, today."""
    stores, spent = scenario.site_indices(()), Spending().value(scenario) * spent_by_customer(scenario)
    return np.maximum(site_totals(scenario.market(), stores, spent[None])[0, list(stores)], TINY)


def correction(start: Scenario, regression: Regression, guesses: Guesses, added: Collection[Parameter]) -> Floats:
    """What each store's log sales lack in the quick model, at the plain fit. It is 0 where that is next to nothing."""
    model, found = regression.model, np.zeros(len(start.existing))
    if model.is_whole:
        return found
    solution = guesses.best_fit(regression)
    for _ in range(_MOST_ROUNDS):
        values = zip(model.vector.parameters, model.vector.values(model.vector_of(solution.state)), strict=True)
        fitted = with_values(start, {one: float(value) for one, value in values if one not in added})
        lacking = np.where(model.is_reached, np.log(market_sales(fitted)) - model.evaluated(solution.state)[0], 0.0)
        if np.abs(lacking - found)[regression.rows].mean() < _NEGLIGIBLE:
            break
        found = lacking
        solution = replace(regression, correction=found).fitted(solution.state, solution.priors)
    return found
