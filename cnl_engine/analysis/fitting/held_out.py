"""Each store's sales as the other stores forecast them: by the model, and by rules of thumb."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from cnl_engine.analysis.fitting.accuracy import are_odd, typical_error
from cnl_engine.analysis.fitting.choosing import CLEAR, NESTS, PLAIN_AGAIN, Chosen, Procedure, gain
from cnl_engine.analysis.fitting.regression import Regression, Solution
from cnl_engine.model.utility import Floats
from cnl_engine.scenario.fitted import TermTrial

_FOLDS, _MOST_THREADS = 10, 4
_MOST_WIDENING = 4.0  # of a variance


@dataclass(frozen=True, eq=False)
class HeldOut:
    """All sales here are logarithms, of the stores that are fitted."""

    whole: Chosen  # from all of them
    rounds: tuple[Chosen, ...]  # each from all but one fold
    regression: Regression

    @classmethod
    def of(cls, procedure: Procedure, regression: Regression, say: Callable[[str], None]) -> "HeldOut":
        fold = _folds(len(regression.rows))
        parts = [replace(regression, rows=regression.rows[fold != one]) for one in range(fold.max() + 1)]
        with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as threads:
            runs = [threads.submit(procedure.run, one) for one in (regression, *parts)]
            try:
                whole, rounds = runs[0].result(), []
                for number, run in enumerate(runs[1:], start=1):
                    say(f"Forecasting stores that are left out: round {number} of {len(parts)}")
                    rounds.append(run.result())
            finally:
                threads.shutdown(cancel_futures=True)
        return cls(whole, tuple(rounds), regression)

    @property
    def actual(self) -> Floats:
        return self.regression.log_sales[self.regression.rows]

    def forecasts(
        self, to_the_total: bool = False, of: Callable[[Chosen], Solution] = lambda one: one.solution
    ) -> Floats:
        fold, found = _folds(len(self.actual)), np.empty(len(self.actual))
        for number, chosen in enumerate(self.rounds):
            forecast, is_out = of(chosen).forecast[self.regression.rows], fold == number
            found[is_out] = forecast[is_out] + to_the_total * shift_to_the_total(
                self.actual[~is_out], forecast[~is_out]
            )
        return found

    def uncertainty(self) -> Solution:
        """Of the vague too. The slopes alone understate it where the stores are few.

        So it is widened to the jackknife's: by how far the values differ among the rounds that chose the same model.
        """
        whole = self.whole.with_the_vague
        firsts, unknowns = [one.first for one in whole.priors], [one.places for one in whole.priors]
        rounds = (one.with_the_vague for one in self.rounds)
        values = np.array([one.state[firsts] for one in rounds if [its.places for its in one.priors] == unknowns])
        widening = 1.0
        if firsts and len(values) > 2:
            jackknife = (len(self.rounds) - 1) * values.var(axis=0)
            widening = float(np.clip(np.mean(jackknife / np.diag(whole.covariance)), 1, _MOST_WIDENING))
        # Keeping a value that the sales lean away from biases the others, by what freeing it would move them.
        shift = (whole.state - self.whole.solution.state)[firsts]
        return replace(whole, covariance=widening * whole.covariance + np.outer(shift, shift))

    def by_rule_of_thumb(self, size: Floats) -> tuple[Floats, str]:
        """By the better of two, and its name."""
        fold = _folds(len(size))
        rules: dict[str, Floats] = {"the median of the other stores": np.ones(len(size))}
        if size.min() > 0 and np.ptp(size) > 0:
            rules["the other stores' median sales for their size"] = size
        sales = np.exp(self.actual)
        found = {
            rule: np.log(measure * np.array([np.median((sales / measure)[fold != one]) for one in range(_FOLDS)])[fold])
            for rule, measure in rules.items()
        }
        best = min(rules, key=lambda rule: typical_error(self.actual - found[rule]))
        return found[best], best

    def terms(self, naive: Floats) -> tuple[TermTrial, ...]:
        """`naive` has the rule of thumb's forecasts, which the first model is compared with."""
        trials, found = self.whole.trials, []
        before: Floats = self.actual - naive
        undone = next((at for at, one in enumerate(trials) if one.title == PLAIN_AGAIN and one.is_kept), 0)
        for place, trial in enumerate(trials):
            error = typical_error(misses := self._misses_of(place))
            before = self._misses_with_nests() if trial.title == NESTS else before
            doubt = (1 + error) * float(np.std(np.abs(misses) - np.abs(before), ddof=1)) / len(misses) ** 0.5
            if trial.title != PLAIN_AGAIN or trial.is_kept:
                found.append(
                    TermTrial(
                        trial.title, error, trial.is_kept and not 0 < place < undone, typical_error(before), doubt
                    )
                )
            before = misses if trial.is_kept else before
        return tuple(found)

    def on_the_nests(self, has_nests: bool) -> str:
        """Whether the sales support them; "" for a plain fit."""
        trials = self.whole.trials
        if not trials:
            return ""
        if trials[-1].title != NESTS:
            return (
                "The sales say nothing of the nests." if has_nests else "The model has no nests, so none were tested."
            )
        without, nested = self._misses_of(-1), self._misses_with_nests()
        rise = 100 * (typical_error(without) - typical_error(nested))
        errors = f"without them the typical miss is {abs(rise):.1f} points {'higher' if rise >= 0 else 'lower'}"
        if trials[-1].is_kept:
            return f"The sales speak against the nests: {errors}. So each sigma is set to 1."
        if (lead := gain(without, nested)) > CLEAR:
            return f"The sales support the nests: {errors}."
        if lead < -CLEAR:
            return f"The sales do not support the nests: {errors}."
        return f"The sales neither support the nests nor rule them out: {errors}, which may be chance."

    def _misses_with_nests(self) -> Floats:
        """Of the model from which each fold took the nests out."""
        return self.actual - self.forecasts(of=lambda one: [x for x in one.trials[:-1] if x.is_kept][-1].solution)

    def _misses_of(self, place: int) -> Floats:
        return self.actual - self.forecasts(of=lambda one: one.trials[place].solution)


def shift_to_the_total(actual: Floats, forecast: Floats) -> float:
    """A fit to logarithms aims at the median, and the books show the sum. The odd stores have no say in that either."""
    is_usual = ~are_odd(actual - forecast)
    return float(np.log(np.exp(actual[is_usual]).sum() / np.exp(forecast[is_usual]).sum()))


def _folds(count: int) -> np.ndarray:
    return np.arange(count) % _FOLDS
