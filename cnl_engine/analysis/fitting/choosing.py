"""All that is done to the sales of some stores to get a model: the plain fit, and then each further term in turn.

Stores are forecast by going through all of it without them, so no choice here has seen a store that it is judged on.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from cnl_engine.analysis.fitting.guesses import Guesses, from_either_decay
from cnl_engine.analysis.fitting.priors import Prior
from cnl_engine.analysis.fitting.regression import Regression, Solution, Years, by_unknown
from cnl_engine.analysis.fitting.sales_model import SalesModel
from cnl_engine.model.utility import Floats
from cnl_engine.scenario.parameters.declared import Decay

NESTS, OPENINGS = "Without the nests", "Past openings and closures"
PLAIN_AGAIN = "Without all those further terms"
_STORES_A_SIGMA, _SPLIT_LEVEL = 4, 0.01  # for the F test that gives a family's nests sigmas of their own
_UNLEARNT, _UNMOVED = 0.9, 0.25  # of a prior's spread: a standard error and a move that show that nothing was learnt
_NO_SLOPE = 1e-7
CLEAR = 2.0  # standard errors. Dropping every term that does not help forecasts worse: the verdicts are mostly noise


class Term(NamedTuple):
    title: str
    priors: Callable[[Floats], Sequence[Prior]]  # at the state that it is added to
    tells_of_openings: bool = False  # then it is kept wherever past openings are fitted


class Trial(NamedTuple):
    title: str
    solution: Solution
    is_kept: bool


class Chosen(NamedTuple):
    solution: Solution
    with_the_vague: Solution  # before the unknowns that the sales cannot pin down went back to their values
    trials: tuple[Trial, ...] = ()  # the plain model first; none unless the model is chosen


@dataclass(frozen=True, eq=False)
class Procedure:
    guesses: Guesses  # of the plain model, with every further term switched off
    terms: tuple[Term, ...] | None = None  # None for a plain fit
    years: Years | None = None
    sigmas: tuple[int, ...] = ()  # the places of those that are tried at 1

    def run(self, regression: Regression) -> Chosen:
        best = self._plain(regression)
        if self.terms is None:
            return Chosen(_without_the_rough(regression, best), best)
        trials = [Trial("Distance, size, brand and nests" if self.sigmas else "Distance, size and brand", best, True)]
        for term in self.terms:
            added = term.priors(best.state)
            state = np.pad(best.state, (0, max(max(one.first for one in added) + 1 - len(best.state), 0)))
            state[[one.first for one in added]] = [one.centre for one in added]
            tried = from_either_decay(regression, state, [*best.priors, *added])
            is_kept = gain(best.left_out, tried.left_out) > -CLEAR or bool(term.tells_of_openings and self.years)
            trials.append(Trial(term.title, tried, is_kept))
            best = tried if is_kept else best
        if self.years:
            best = regression.fitted(best.state, best.priors, self.years)
            trials.append(Trial(OPENINGS, best, True))
        elif self.terms:  # terms that do no clear harm alone may do some together
            plain = trials[0].solution
            trials.append(Trial(PLAIN_AGAIN, plain, is_kept := gain(best.left_out, plain.left_out) > 0))
            best = plain if is_kept else best
        if self.sigmas:
            state, priors = best.state.copy(), [one for one in best.priors if one.first not in self.sigmas]
            state[list(self.sigmas)] = 1.0
            tried = regression.fitted(state, priors, self.years)
            # The nests too go only if they do clear harm, and never if they are to be kept as they are.
            is_kept = gain(best.left_out, tried.left_out) > CLEAR and len(priors) < len(best.priors)
            trials.append(Trial(NESTS, tried, is_kept))
            best = tried if is_kept else best
        untouched = [
            one
            for one, error, move in _learnt(regression, best)
            if error > _UNLEARNT * one.spread and move < _UNMOVED * one.spread
        ]
        return Chosen(_leaving(regression, best, untouched, self.years), best, tuple(trials))

    def _plain(self, regression: Regression) -> Solution:
        best = self.guesses.best_fit(regression)
        for family in (one for one in best.priors if len(one.places) > 1):
            apart = [family._replace(places=(place,)) for place in family.places]
            priors = [*(one for one in best.priors if one != family), *apart]
            if len(priors) <= len(regression.rows) // _STORES_A_SIGMA + 1 and _pays(regression, best, priors):
                best = regression.fitted(best.state, priors)
        return best


def _without_the_rough(regression: Regression, fitted: Solution) -> Solution:
    """A plain fit changes a value only if the sales pin it down, or rule out the one that it had.

    The decay goes last, since giving up another parameter may pin it down.
    """
    decay = regression.model.vector.place(Decay())
    while rough := [
        (one.first != decay, error / one.tolerance, one)
        for one, error, move in _learnt(regression, fitted)
        if error > one.tolerance and move < CLEAR * error
    ]:
        fitted = _leaving(regression, fitted, [max(rough)[-1]], None)
    return fitted


def _learnt(regression: Regression, fitted: Solution) -> Iterator[tuple[Prior, float, float]]:
    """Each parameter's unknown, its standard error, and how far it is from the value that it had."""
    assumed = regression.model.assumed
    for one, variance in zip(fitted.priors, np.diag(fitted.covariance), strict=True):
        if one.first < len(assumed) and not one.is_switched_on:
            yield one, float(np.sqrt(variance)), abs(fitted.state[one.first] - assumed[one.first])


def _leaving(regression: Regression, fitted: Solution, left: Sequence[Prior], years: Years | None) -> Solution:
    """With these unknowns at the values that they had."""
    if not left:
        return fitted
    state, places = fitted.state.copy(), [place for one in left for place in one.places]
    state[places] = regression.model.assumed[places]
    return regression.fitted(state, [one for one in fitted.priors if one not in left], years)


def heard(
    model: SalesModel, state: Floats, priors: Collection[Prior], rows: np.ndarray
) -> tuple[list[Prior], list[Prior]]:
    """The unknowns on which these stores' sales depend, and those on which they do not."""
    state = state.copy()
    for one in priors:
        if isinstance(model.vector.parameters[one.first], Decay):
            state[one.first] = np.clip(-np.log(model.usual_trip), one.low, one.high)
    has_slope = np.abs(model.evaluated(state)[1]()[rows]).max(axis=0) > _NO_SLOPE
    parts = [
        [
            one._replace(places=places)
            for one in priors
            if (places := tuple(at for at in one.places if has_slope[at] == wanted))
        ]
        for wanted in (True, False)
    ]
    return parts[0], parts[1]


def gain(before: Floats, after: Floats) -> float:
    """By how many standard errors the second misses are smaller than the first, of the same stores."""
    gains = np.abs(before) - np.abs(after)
    return float(gains.mean() / (gains.std(ddof=1) / np.sqrt(len(gains)) + 1e-4))


def _pays(regression: Regression, fitted: Solution, priors: Sequence[Prior]) -> bool:
    """Whether these unknowns, which are more, would fit better than by chance. It goes by the slopes."""
    root = np.sqrt(fitted.weights)

    def squares(unknowns: Sequence[Prior]) -> float:
        slopes = root[:, None] * by_unknown(fitted.slopes[regression.rows], unknowns)
        step = np.linalg.lstsq(slopes, root * fitted.misses, rcond=None)[0]
        return float(((root * fitted.misses - slopes @ step) ** 2).sum())

    before, after = squares(fitted.priors), squares(priors)
    more, spare = len(priors) - len(fitted.priors), len(root) - len(priors)
    return (
        before > 1 and fdtrc(more, spare, max((before - after) / more / max(after / spare, 1e-9), 0.0)) < _SPLIT_LEVEL
    )
