"""The own stores' sales in the real `Market`, against which the quick model of a large market is corrected."""

from dataclasses import replace

import numpy as np

from cnl_engine.analysis.fitting.choosing import Procedure
from cnl_engine.analysis.fitting.fit_model import TINY
from cnl_engine.analysis.fitting.regression import Regression
from cnl_engine.analysis.fitting.richer import Richer
from cnl_engine.analysis.fitting.sales_model import spent_by_customer
from cnl_engine.analysis.outcome.site_totals import site_totals
from cnl_engine.model.periods import with_absent
from cnl_engine.model.utility import Floats
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.parameters.declared import Spending, with_values

_NEGLIGIBLE, _MOST_ROUNDS = 0.01, 2  # the mean miss of the quick model


def market_sales(scenario: Scenario) -> Floats:
    """Of each own store, today."""
    timeline = scenario.derived.timeline
    return sales_then(scenario, timeline.lives.trading(None), timeline.growth(None))


def sales_then(scenario: Scenario, is_trading: np.ndarray, growth: Floats) -> Floats:
    """Of each own store, with these own stores and competitors, and this growth of the demand."""
    stores, spent = scenario.site_indices(()), Spending().value(scenario) * spent_by_customer(scenario, growth)
    market = with_absent(scenario.market(), scenario.derived.timeline.absent_unless(is_trading))
    return np.maximum(site_totals(market, stores, spent[None])[0, list(stores)], TINY)


def traded(scenario: Scenario, regression: Regression) -> np.ndarray:
    """The own stores and competitors that traded for any part of the year of the sales."""
    everyone = np.ones(len(scenario.existing) + len(scenario.competitors), dtype=bool)
    return everyone if regression.trading is None else regression.trading > 0


def correction(richer: Richer, regression: Regression, procedure: Procedure) -> Floats:
    """What each store's log sales lack in the quick model. It is 0 where that is next to nothing.

    It depends on the decay, so it is taken at the model that all the stores choose.
    """
    model, found = regression.model, np.zeros(len(richer.scenario.existing))
    if model.is_whole:
        return found
    solution, is_trading = procedure.run(regression).solution, traded(richer.scenario, regression)
    for _ in range(_MOST_ROUNDS):
        state = solution.state[: len(model.assumed)]  # the local factor hardly changes what is lacking
        values = dict(zip(model.vector.parameters, model.vector.values(model.vector_of(state)).tolist(), strict=True))
        fitted = {model.vector.parameters[one.first] for one in solution.priors if one.is_switched_on}
        values |= dict.fromkeys(one for one in richer.added if not one.names and one not in fitted)
        real = sales_then(with_values(richer.scenario, values), is_trading, model.growth)
        quick = model.evaluated(state, None if is_trading.all() else 1.0 * is_trading)[0]
        lacking = np.where(model.is_reached & is_trading[: len(found)], np.log(real) - quick, 0.0)
        if np.abs(lacking - found)[regression.rows].mean() < _NEGLIGIBLE:
            break
        found = lacking
        solution = replace(regression, correction=found).fitted(solution.state, solution.priors, procedure.years)
    return found
