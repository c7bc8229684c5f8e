"""Real changes of sales as a multiple of the forecast ones."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from cnl_engine.brief import Brief
from cnl_engine.model.utility import Floats, Ints

_ORDINARY = 1.5  # standard deviations, beyond which a miss counts in proportion and not by its square
_OF_AN_EFFECT = 0.5  # a new store's strength is a guess, so it is not odd to miss its effect by this part
_MEDIAN_TO_DEVIATION = 1.4826
_LEAST_DEVIATION = 1e-6
_ROUNDS = 30


@dataclass(frozen=True)
class Multiple(Brief):
    """1 is right, and 0.5 means that the model forecasts twice the real change."""

    value: float
    standard_error: float  # infinite if it all rests on one store or one event
    margin: float  # on either side, for 95%

    @property
    def is_known(self) -> bool:
        return bool(np.isfinite(self.standard_error))


def pooled_multiple(changes: Iterable[pd.DataFrame]) -> Multiple:
    """From the `changes` of one chain or of several: a robust slope, with a trend for each chain and year.

    The misses of one store hang together, and so do those after one event. The larger of the two errors counts.
    """
    table = pd.concat([one.assign(chain=place) for place, one in enumerate(changes)], ignore_index=True)
    year, store = (table.groupby(["chain", name]).ngroup().to_numpy() for name in ("year", "id"))
    event = pd.factorize(table["main_event"])[0]
    event = np.where(event < 0, len(table) + np.arange(len(table)), event)
    forecast, real = table["forecast"].to_numpy(float), table["real"].to_numpy(float)
    weights = np.ones(len(table))
    for _ in range(_ROUNDS):
        x, y = _less_trend(forecast, weights, year), _less_trend(real, weights, year)
        if not (spread := weights @ x**2) > 1e-12:
            return Multiple(np.nan, np.inf, np.inf)
        slope = float(weights @ (x * y) / spread)
        misses = y - slope * x
        usual = max(_MEDIAN_TO_DEVIATION * float(np.median(np.abs(misses))), _LEAST_DEVIATION)
        weights = 1 / np.hypot(1, misses / (_ORDINARY * np.hypot(usual, _OF_AN_EFFECT * x)))
    # The loss is √(1 + miss²), whose first and second derivatives these are.
    errors = [_jackknife(weights * misses * x, weights**3 * x**2, groups) for groups in (store, event)]
    return Multiple(slope, max(error for error, _ in errors), max(margin for _, margin in errors))


def _less_trend(values: Floats, weights: Floats, year: Ints) -> Floats:
    return values - (np.bincount(year, weights * values) / np.bincount(year, weights))[year]


def _jackknife(scores: Floats, stiffness: Floats, groups: Ints) -> tuple[float, float]:
    """The standard error and the margin, from how far the slope moves without each group."""
    score, own = np.bincount(groups, scores), np.bincount(groups, stiffness)
    count = own.sum() ** 2 / (own**2).sum()  # of the groups that matter: a few large events often decide
    if count < 1.5:
        return np.inf, np.inf
    error = float(np.sqrt(((score / (own.sum() - own)) ** 2).sum()))
    return error, error * float(stdtrit(count, 0.975))
