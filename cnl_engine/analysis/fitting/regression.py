"""The most likely parameters, given the logarithms of some stores' sales and a prior for each parameter.

The misses follow Student's distribution, so that an odd store counts for little. Their scale is found along the way:
the less noise the sales have, the less the priors matter.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy
from scipy.linalg import cho_factor, cho_solve

from cnl_engine.analysis.fitting.priors import Prior
from cnl_engine.analysis.fitting.sales_model import SalesModel
from cnl_engine.errors import InputError
from cnl_engine.model.utility import Floats, Ints

FREEDOM = 4.0  # of Student's distribution
_LEAST_NOISE, _FLAT = 1e-4, 1e-8
_MOST_EVALUATIONS = 120
_SETTLED = 0.03  # of a step's square, in standard errors
_LONGEST_STEP = 1.0


class Years(NamedTuple):
    """Earlier years, whose changes of sales are fitted too."""

    trading: Floats  # (years, own stores and competitors)
    log_sales: Floats  # (years, own stores); NaN where a year was not whole


@dataclass(frozen=True, eq=False)
class Solution:
    state: Floats
    priors: tuple[Prior, ...]
    forecast: Floats  # of the log sales of every own store
    slopes: Floats  # of those: (own stores, the state)
    misses: Floats  # of the stores that were fitted
    left_out: Floats  # the same, had each been left out; by the slopes, without fitting again
    weights: Floats  # 1 / the variance of each miss
    covariance: Floats  # of the unknowns
    converged: bool


class _Rows(NamedTuple):
    """What is fitted, at one point: the stores' sales, and then their changes."""

    forecast: Floats
    misses: Floats
    slopes: Callable[[], tuple[Floats, Floats]]  # of the forecast by the state, and of the rows by the unknowns


class _Linear(NamedTuple):
    """The best step, were the slopes to hold."""

    step: Floats
    weights: Floats
    pull: Floats  # of each prior
    noise: Floats  # of each row
    covariance: Floats
    leverage: Floats


@dataclass(frozen=True, eq=False)
class Regression:
    """Of the `log_sales` of the own stores in `rows`. `on_step` is called often, and may raise to stop the fit."""

    model: SalesModel
    log_sales: Floats  # of every own store
    rows: Ints
    trading: Floats | None  # in the year of the sales
    on_step: Callable[[], None]
    correction: Floats | float = 0.0  # added to the model's log sales

    def fitted(self, start: Floats, priors: Sequence[Prior], years: Years | None = None) -> Solution:
        """What has no prior stays as in `start`."""
        problem = _Problem(self, start, priors, years)
        values = problem.first_values
        rows = problem.at(values)
        if not np.isfinite(rows.misses).all():
            raise InputError("The fit failed: the model's sales cannot be computed. Look for extreme sizes or trips.")
        (by_state, slopes), radius, converged = rows.slopes(), _LONGEST_STEP, False
        linear = problem.linear(values, rows.misses, slopes, radius, None)
        for _ in range(_MOST_EVALUATIONS):
            before = problem.loss(values, rows.misses, linear)
            hoped = before - problem.loss(values + linear.step, rows.misses - slopes @ linear.step, linear)
            if converged := bool(hoped < _SETTLED):
                break
            tried = problem.at(values + linear.step)
            gained = before - problem.loss(values + linear.step, tried.misses, linear)
            if gained > 0:
                values, rows = values + linear.step, tried
                by_state, slopes = rows.slopes()
            length = float(np.abs(linear.step / problem.reach).max())
            radius = (
                min(2 * radius, _LONGEST_STEP) if gained > hoped / 2 else radius if gained > hoped / 4 else length / 3
            )
            linear = problem.linear(values, rows.misses, slopes, radius, linear)
        count, unknowns = len(self.rows), slice(len(priors))
        left_out = rows.misses[:count] / (1 - linear.leverage[:count]).clip(1e-3)
        covariance = problem.covariance(rows.misses, slopes, linear)[unknowns, unknowns]
        found = rows.forecast, by_state, rows.misses[:count], left_out, linear.weights[:count], covariance
        return Solution(problem.state(values), tuple(priors), *found, converged)


def by_unknown(slopes: Floats, priors: Sequence[Prior]) -> Floats:
    """From the slopes by each place of the state."""
    found = slopes[:, [one.first for one in priors]]
    for column, one in enumerate(priors):
        if len(one.places) > 1:
            found[:, column] = slopes[:, list(one.places)].sum(axis=1)
    return found


class _Problem:
    """Its values are the unknowns, and then the chain's own growth in each year whose changes are fitted."""

    def __init__(self, regression: Regression, start: Floats, priors: Sequence[Prior], years: Years | None) -> None:
        self._regression, self._start, self._priors, self._years = regression, start, priors, years
        rows = regression.rows
        changes = np.zeros((0, len(rows))) if years is None else np.diff(years.log_sales[:, rows], axis=0)
        self._year, store = np.nonzero(np.isfinite(changes))
        self._store, self._changes = rows[store], changes[self._year, store]
        self._growth = np.eye(len(changes))[self._year]
        self._is_change = np.arange(len(rows) + len(store)) >= len(rows)
        every = [*priors, *[Prior((), 0.0, np.inf)] * len(changes)]
        table = np.array([one[1:6] for one in every], dtype=np.float64).reshape(len(every), 5)
        self._centre, self._spread, self._low, self._high, self._is_firm = table.T
        self.reach = np.where(np.isinf(self._spread), np.inf, 1.5 * self._spread)  # of one step
        growth = [np.median(row[np.isfinite(row)]) if np.isfinite(row).any() else 0.0 for row in changes]
        self.first_values = np.append(start[[one.first for one in priors]], growth).clip(self._low, self._high)

    def state(self, values: Floats) -> Floats:
        state = self._start.copy()
        for one, value in zip(self._priors, values, strict=False):
            state[list(one.places)] = value
        return state

    def at(self, values: Floats) -> _Rows:
        regression, state, year, store = self._regression, self.state(values), self._year, self._store
        regression.on_step()
        forecast, now = regression.model.evaluated(state, regression.trading)
        forecast = forecast + regression.correction
        misses = (regression.log_sales - forecast)[regression.rows]
        past = [regression.model.evaluated(state, row) for row in self._years.trading] if self._years else []
        if past:
            changes = np.diff([logs for logs, _ in past], axis=0)[year, store]
            misses = np.append(misses, self._changes - changes - self._growth @ values[len(self._priors) :])

        def slopes() -> tuple[Floats, Floats]:
            by_state = now()
            found = by_unknown(by_state[regression.rows], self._priors)
            if not past:
                return by_state, found
            changes = np.diff([by_unknown(its(), self._priors) for _, its in past], axis=0)[year, store]
            return by_state, np.block([[found, np.zeros((len(found), self._growth.shape[1]))], [changes, self._growth]])

        return _Rows(forecast, misses, slopes)

    def loss(self, values: Floats, misses: Floats, linear: _Linear) -> float:
        return float(linear.weights @ misses**2 + linear.pull @ (values - self._centre) ** 2)

    def linear(self, values: Floats, misses: Floats, slopes: Floats, radius: float, last: _Linear | None) -> _Linear:
        """The step, the weights and the noise depend on each other, so they are found in turn."""
        noise = last.noise if last else self._by_kind(lambda rows: 1.2 * np.median(np.abs(misses[rows])))
        weights = last.weights if last else _students_weight((misses / noise) ** 2) / noise**2
        pull = last.pull if last else self._pull((values - self._centre) ** 2)
        low, high = (
            np.maximum(self._low - values, -radius * self.reach),
            np.minimum(self._high - values, radius * self.reach),
        )
        for turn in range(6):
            curvature = slopes.T @ (weights[:, None] * slopes) + np.diag(pull + _FLAT)
            step, covariance = _best_step(
                curvature, slopes.T @ (weights * misses) - pull * (values - self._centre), low, high
            )
            doubt = ((slopes @ covariance) * slopes).sum(axis=1)
            found = _Linear(step, weights, pull, noise, covariance, doubt * weights)
            squares = (misses - slopes @ step) ** 2 + doubt
            parts = _students_weight(squares / noise**2)
            noise = self._by_kind(lambda rows: np.sqrt(parts[rows] @ squares[rows] / parts[rows].sum()))  # noqa: B023
            weights = _students_weight(squares / noise**2) / noise**2
            pull = self._pull((values + step - self._centre) ** 2 + np.diag(covariance))
            if turn and np.abs(np.log(weights / found.weights)).max() < 0.05:
                break
        return found

    def covariance(self, misses: Floats, slopes: Floats, linear: _Linear) -> Floats:
        """By Huber's formula, which holds for any distribution of the misses. Few stores leave the noise in doubt."""
        squares = (misses / linear.noise) ** 2
        influence = _students_weight(squares) * misses
        bend = (FREEDOM + 1) * (FREEDOM - squares) / (FREEDOM + squares) ** 2

        def noise(rows: np.ndarray) -> float:
            spare = max(float((1 - linear.leverage[rows]).sum()) - 2, 0.5)
            return float(np.sqrt(influence[rows] @ influence[rows] / spare) / max(bend[rows].mean(), 0.3))

        scaled = slopes / self._by_kind(noise)[:, None]
        pull = linear.pull * np.where(self._is_firm, 1.0, 1 - 2 / FREEDOM)  # Student's variance exceeds its scale
        return np.linalg.inv(scaled.T @ scaled + np.diag(pull + _FLAT))

    def _pull(self, squares: Floats) -> Floats:
        return np.where(self._is_firm, 1.0, _students_weight(squares / self._spread**2)) / self._spread**2

    def _by_kind(self, noise_of: Callable[[np.ndarray], float]) -> Floats:
        """Sales and their changes each have a noise of their own."""
        noise = np.empty(len(self._is_change))
        for rows in (~self._is_change, self._is_change):
            noise[rows] = max(noise_of(rows), _LEAST_NOISE) if rows.any() else 0.0
        return noise


def _students_weight(squares: Floats) -> Floats:
    return (FREEDOM + 1) / (FREEDOM + squares)


def _best_step(curvature: Floats, slope: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Of a quadratic loss, within limits; and the inverse of its curvature."""
    if not len(slope):
        return slope, curvature
    scale = np.sqrt(np.diag(curvature))
    factor = cho_factor(curvature / scale / scale[:, None] + 1e-12 * np.eye(len(scale)), check_finite=False)
    inverse = cho_solve(factor, np.eye(len(scale)), check_finite=False) / scale / scale[:, None]
    step = inverse @ slope
    if (step < low).any() or (step > high).any():
        root, limits = np.triu(factor[0]), (low * scale, np.maximum(high, low + 1e-12) * scale)
        step = (scipy.optimize.lsq_linear(root, root @ (step * scale), limits, method="bvls").x / scale).clip(low, high)
    return step, inverse
