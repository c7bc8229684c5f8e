"""Where the search for a fit to sales starts. From a decay that is far off it could settle on the wrong one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cnl_engine.analysis.fitting.priors import Prior
from cnl_engine.analysis.fitting.regression import FREEDOM, Regression, Solution, by_unknown
from cnl_engine.model.utility import Floats
from cnl_engine.scenario.parameters.declared import Decay, SizeExponent

_DECAYS_TRIED, _USUAL_EXPONENT = 7, 0.8
_APART = 1.2  # in the logarithm of the decay: a guess this far from the assumed one is tried beside it


class _Guess(NamedTuple):
    state: Floats
    forecast: Floats
    slopes: Floats  # by the unknowns


@dataclass(frozen=True, eq=False)
class Guesses:
    """The assumed values, and then a wide range of decays. They owe nothing to the sales, so all rounds share them."""

    priors: tuple[Prior, ...]
    each: tuple[_Guess, ...]

    @classmethod
    def of(cls, regression: Regression, start: Floats, priors: Sequence[Prior]) -> "Guesses":
        model, states = regression.model, [start.copy()]
        free = {model.vector.parameters[one.first]: one for one in priors}
        if decay := free.get(Decay()):
            states[0][decay.first] = np.clip(decay.centre, decay.low, decay.high)
            for value in np.linspace(decay.low + 2.5, decay.high - 0.7, _DECAYS_TRIED):
                states.append(start.copy())
                states[-1][decay.first] = value
                if exponent := free.get(SizeExponent()):
                    states[-1][exponent.first] = _USUAL_EXPONENT
        each = []
        for state in states:
            regression.on_step()
            forecast, slopes = model.evaluated(state, regression.trading)
            each.append(_Guess(state, forecast, by_unknown(slopes(), priors)))
        return cls(tuple(priors), tuple(each))

    def best_fit(self, regression: Regression) -> Solution:
        likeliest = min(self.each, key=lambda one: self._promise(regression, one))
        state, spending = likeliest.state.copy(), regression.model.spending
        if any(one.first == spending for one in self.priors):
            state[spending] += np.median((regression.log_sales - likeliest.forecast)[regression.rows])
        return from_either_decay(regression, state, self.priors)

    def _promise(self, regression: Regression, guess: _Guess) -> float:
        """The badness after one cautious step from there."""
        misses, slopes = (regression.log_sales - guess.forecast)[regression.rows], guess.slopes[regression.rows]
        noise = np.abs(misses - np.median(misses)).mean() + 1e-9
        misses = misses.clip(np.median(misses) - 3 * noise, np.median(misses) + 3 * noise)
        caution = np.diag([noise / one.spread for one in self.priors])
        step = np.linalg.lstsq(np.vstack([slopes, caution]), np.pad(misses, (0, len(caution))), rcond=None)[0]
        return _badness(self.priors, misses - slopes @ step, guess.state[[one.first for one in self.priors]] + step)


def from_either_decay(regression: Regression, start: Floats, priors: Sequence[Prior]) -> Solution:
    """The better of the fits from `start` and, if its decay is far from the assumed one, from that.

    A model that lacks a term may do best by ignoring distance, and would go on doing so once it has the term.
    """
    fits, place = [regression.fitted(start, priors)], regression.model.vector.place(Decay())
    decay = next((one for one in priors if one.first == place), None)
    if decay and abs(start[place] - decay.centre) > _APART:
        other = start.copy()
        other[place] = decay.centre
        fits.append(regression.fitted(other, priors))
    return min(fits, key=lambda one: _badness(priors, one.misses, one.state[[its.first for its in priors]]))


def _badness(priors: Sequence[Prior], misses: Floats, values: Floats) -> float:
    """About minus the logarithm of how likely these values are."""
    off = np.array([(value - one.centre) / one.spread for one, value in zip(priors, values, strict=True)])
    of_priors = (FREEDOM + 1) / 2 * np.log1p(off**2 / FREEDOM).sum()
    return float(len(misses) * np.log(np.abs(misses).mean() + 1e-9) + of_priors)
