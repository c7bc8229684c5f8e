"""Least squares on the logarithms of sales, and the choice of the parameters that they can identify."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import lru_cache

import numpy as np
from scipy.optimize import least_squares
from scipy.special import fdtrc

from cnl_engine.analysis.fitting.sales_model import SalesModel
from cnl_engine.errors import InputError
from cnl_engine.model.utility import Floats, Ints
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.parameters.base import Parameter
from cnl_engine.scenario.parameters.declared import Decay, Sigma, SizeExponent

Group = tuple[int, ...]  # places in the vector that share one value
SILENT, TOO_FEW, VAGUE, HELD = "silent", "too few", "vague", "held"  # why a group keeps its value

STORES_A_PARAMETER = 4
_REJECTED = 2.0  # standard errors; an assumed value further off than this is replaced, however vague the estimate
_SPLIT_LEVEL = 0.01  # of the F test that gives a family's nests sigmas of their own
_ANCHOR = 0.02  # a pull toward the assumed values, which keeps a search from wandering along a flat direction
_NO_SLOPE = 1e-7
_TRIAL_EVALUATIONS, _MOST_EVALUATIONS = 60, 300  # for an anchored fit, which only prepares, and for one that counts


class Regression:
    """Of the `sales` of the stores in `rows`. `on_step` is called often, and may raise to stop the fit."""

    def __init__(self, scenario: Scenario, model: SalesModel, rows: Ints, sales: Floats, on_step: Callable[[], None]):
        self.model, self.rows, self.log_sales, self.on_step = model, rows, np.log(sales), on_step
        self.offset = np.zeros(len(rows))  # what the whole market's log sales differ by from the model's
        self.converged = True  # of the latest fit to all stores
        self.refits_converged: list[bool] = []  # of each fit to some of them
        # The sales and their slopes are asked for at one vector in turn.
        self._evaluated = lru_cache(maxsize=1)(lambda *vector: model.evaluated(np.array(vector)))
        vector, parameters = model.vector, model.vector.parameters
        self.assumed, self.decay = vector.assumed, vector.place(Decay())
        step = np.array([one.usual_step(scenario) for one in parameters])
        self.low, self.high = (
            vector.of(np.transpose([one.tried(scenario, model.usual_trip) for one in parameters])) / step
        )
        self.tolerance = np.array([one.fitting.tolerance for one in parameters]) / step
        self.doubt = np.array([one.fitting.doubt for one in parameters]) / step

    def predicted(self, vector: Floats) -> Floats:
        """Log sales."""
        return self._evaluated(*vector)[0][self.rows] + self.offset

    def slopes(self, vector: Floats) -> Floats:
        return self._evaluated(*vector)[1]()[self.rows]

    def squares(self, vector: Floats) -> float:
        return float(((self.predicted(vector) - self.log_sales) ** 2).sum())

    def fitted(
        self, start: Floats, free: Sequence[Group], among: Ints | slice = slice(None), anchor: float = 0.0
    ) -> Floats:
        """The best vector for the stores `among` those with sales. What is not free has its assumed value."""
        firsts = [group[0] for group in free]
        low, high, pull = self.low[firsts], self.high[firsts], anchor / self.doubt[firsts]
        centre = self.assumed[firsts].clip(low, high)

        def whole(values: Floats) -> Floats:
            vector = self.assumed.copy()
            for group, value in zip(free, values, strict=True):
                vector[list(group)] = value
            return vector

        def misses(values: Floats) -> Floats:
            self.on_step()
            return np.append((self.predicted(whole(values)) - self.log_sales)[among], pull * (values - centre))

        def slopes(values: Floats) -> Floats:
            return np.vstack([_summed(self.slopes(whole(values))[among], free), np.diag(pull)])

        if not free:
            self._record(among, True)
            return self.assumed.copy()
        scale = np.minimum(self.doubt[firsts], 0.5)
        precision = 1e-4 if anchor else 1e-6
        first = start[firsts].clip(low + 1e-3 * scale, high - 1e-3 * scale)
        if not np.isfinite(misses(first)).all():
            raise InputError("The fit failed: the model's sales cannot be computed. Look for extreme sizes or trips.")
        answer = least_squares(
            misses,
            first,
            slopes,
            (low, high),
            x_scale=scale,
            ftol=precision,
            xtol=precision,
            max_nfev=_TRIAL_EVALUATIONS if anchor else _MOST_EVALUATIONS,
        )
        self._record(among, bool(answer.success))
        return whole(answer.x)

    def _record(self, among: Ints | slice, converged: bool) -> None:
        if isinstance(among, slice):
            self.converged = converged
        else:
            self.refits_converged.append(converged)

    def caveats(self) -> Iterator[str]:
        """On the fits that ended before they had found their best values."""
        if not self.converged:
            yield (
                "The fit did not converge, so its values and their errors are not to be trusted. Keep some parameters "
                "as they are, and fit again."
            )
        if failed := self.refits_converged.count(False):
            yield (
                f"{failed} of the {len(self.refits_converged)} fits without some stores did not converge, so the "
                "forecasts may miss by more than is stated."
            )

    def first_guess(self, free: Collection[Group]) -> Floats:
        """The best of a wide range of decays, so that the assumed one has no say."""
        guess, decay, spending = self.assumed.copy(), self.decay, self.model.spending
        if (exponent := self.model.vector.place(SizeExponent()),) in free:
            guess[exponent] = 0.8

        def spread_at(log_decay: float) -> float:
            self.on_step()
            guess[decay] = log_decay
            return float(np.var(self.predicted(guess) - self.log_sales))

        if (decay,) in free:
            guess[decay] = min(np.linspace(self.low[decay] + 1.5, self.high[decay] - 1, 10), key=spread_at)
        if (spending,) in free:
            guess[spending] += np.mean(self.log_sales - self.predicted(guess))
        return guess

    def covariance(self, vector: Floats, free: Sequence[Group], doubted: Sequence[Group] = ()) -> Floats:
        """Of `free` and then `doubted`, which are not fitted but may be off by as much as the sales allow."""
        groups = [*free, *doubted]
        doubt = self.doubt[[group[0] for group in groups]]
        noise = max(self.squares(vector) / max(len(self.rows) - len(free), 1), 1e-10)
        slopes = _summed(self.slopes(vector), groups)
        prior = np.where(np.arange(len(groups)) < len(free), 1e-4, 1.0) / np.minimum(doubt, 10) ** 2
        covariance = np.linalg.inv(slopes.T @ slopes / noise + np.diag(prior))
        if not doubted:
            return covariance
        # Keeping a value that the sales lean away from biases the others, by about what freeing it would move them.
        shift = covariance @ slopes.T @ (self.log_sales - self.predicted(vector)) / noise
        return covariance + np.outer(shift, shift)


def _summed(slopes: Floats, groups: Sequence[Group]) -> Floats:
    return np.array([slopes[:, list(group)].sum(axis=1) for group in groups]).reshape(len(groups), len(slopes)).T


def candidates(scenario: Scenario, parameters: Sequence[Parameter]) -> list[Group]:
    """In the order in which scarce stores are spent on them. Nests of one source and sigma start out sharing it."""
    families: dict[Parameter, object] = {Sigma((nest.name,)): (nest.source, nest.sigma) for nest in scenario.nests}
    groups: dict[object, list[int]] = defaultdict(list)
    for place, one in sorted(enumerate(parameters), key=lambda entry: entry[1].fitting.turn):
        groups[families.get(one, one)].append(place)
    return list(map(tuple, groups.values()))


def identified(
    regression: Regression, groups: Sequence[Group], correct: Callable[[Floats], None]
) -> tuple[Floats, list[Group], dict[Group, str]]:
    """The best vector, the groups that were fitted, and why each other one was not.

    `correct(vector)` renews the regression's offset.
    """
    most = len(regression.rows) // STORES_A_PARAMETER + 1
    left: dict[Group, str] = {}
    vector = regression.first_guess(groups)
    has_slope = np.abs(regression.slopes(vector)).max(axis=0) > _NO_SLOPE
    free = []
    for group in groups:
        heard, silent = (tuple(place for place in group if has_slope[place] == wanted) for wanted in (True, False))
        left |= {silent: SILENT} if silent else {}
        free += [heard] if heard else []
    left |= dict.fromkeys(free[most:], TOO_FEW)
    free = free[:most]
    vector = regression.fitted(vector, free, anchor=_ANCHOR)
    correct(vector)
    vector = regression.fitted(vector, free, anchor=_ANCHOR)
    for family in [group for group in free if len(group) > 1]:
        vector, free = _split_if_it_pays(regression, vector, free, family, most)
    while vaguest := _vaguest(regression, vector, free):
        left[vaguest], free = VAGUE, [group for group in free if group != vaguest]
        vector = regression.fitted(vector, free, anchor=_ANCHOR)
    for _ in range(1 if regression.model.is_whole else 2):
        correct(vector)
        vector = regression.fitted(vector, free)
    return vector, free, left


def _split_if_it_pays(
    regression: Regression, vector: Floats, free: list[Group], family: Group, most: int
) -> tuple[Floats, list[Group]]:
    apart = [*(group for group in free if group != family), *((place,) for place in family)]
    if len(apart) > most:
        return vector, free
    split = regression.fitted(vector, apart, anchor=_ANCHOR)
    before, after, spare = regression.squares(vector), regression.squares(split), len(regression.rows) - len(apart)
    ratio = (before - after) / (len(family) - 1) / max(after / spare, 1e-6)
    return (split, apart) if fdtrc(len(family) - 1, spare, max(ratio, 0.0)) < _SPLIT_LEVEL else (vector, free)


def _vaguest(regression: Regression, vector: Floats, free: list[Group]) -> Group | None:
    """The decay goes last, since giving up another parameter may pin it down."""
    firsts = [group[0] for group in free]
    errors = np.sqrt(np.diag(regression.covariance(vector, free)))
    vagueness = errors / regression.tolerance[firsts]
    is_rejected = np.abs(vector[firsts] - regression.assumed[firsts]) > _REJECTED * errors
    vague = [place for place in range(len(free)) if vagueness[place] > 1 and not is_rejected[place]]
    return free[max(vague, key=lambda place: (firsts[place] != regression.decay, vagueness[place]))] if vague else None
