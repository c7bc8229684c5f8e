"""Each store's sales as the other stores forecast them: by the model, and by rules of thumb."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from cnl_engine.analysis.fitting.accuracy import are_odd, typical_error
from cnl_engine.analysis.fitting.choosing import CLEAR, NESTS, Chosen, Procedure, gain
from cnl_engine.analysis.fitting.regression import Regression, Solution
from cnl_engine.model.utility import Floats
from cnl_engine.scenario.fitted import TermTrial

_FOLDS, _MOST_THREADS = 10, 4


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
        """Of the vague too. No standard error is less than the jackknife's, from how far the rounds' values differ.

        The slopes alone understate them where the stores are few.
        """
        whole, rounds = self.whole.with_the_vague, [one.with_the_vague for one in self.rounds]
        fitted = [{place for one in its.priors for place in one.places} for its in rounds]
        widths = []
        for one, variance in zip(whole.priors, np.diag(whole.covariance), strict=True):
            values = [its.state[one.first] for its, places in zip(rounds, fitted, strict=True) if one.first in places]
            jackknife = (len(rounds) - 1) * np.var(values) if values else 0.0
            widths.append(np.sqrt(max(min(jackknife, 2 * one.spread**2) / variance, 1.0)))
        # Keeping a value that the sales lean away from biases the others, by what freeing it would move them.
        shift = (whole.state - self.whole.solution.state)[[one.first for one in whole.priors]]
        return replace(whole, covariance=whole.covariance * np.outer(widths, widths) + np.outer(shift, shift))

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

    def terms(self) -> tuple[TermTrial, ...]:
        return tuple(
            TermTrial(trial.title, typical_error(self._misses_of(place)), trial.is_kept)
            for place, trial in enumerate(self.whole.trials)
        )

    def on_the_nests(self, has_nests: bool) -> str:
        """Whether the sales support them; "" for a plain fit."""
        trials = self.whole.trials
        if not trials:
            return ""
        if trials[-1].title != NESTS:
            return (
                "The sales say nothing of the nests." if has_nests else "The model has no nests, so none were tested."
            )
        without = self._misses_of(-1)
        nested = self.actual - self.forecasts(of=lambda one: [x for x in one.trials[:-1] if x.is_kept][-1].solution)
        errors = f"the typical miss is {typical_error(nested):.1%} with them and {typical_error(without):.1%} without"
        if trials[-1].is_kept:
            return f"The sales speak against the nests: {errors}. So each sigma is set to 1."
        if (lead := gain(without, nested)) > CLEAR:
            return f"The sales support the nests: {errors}."
        if lead < -CLEAR:
            return f"The sales do not support the nests: {errors}."
        return f"The sales neither support the nests nor rule them out: {errors}, which may be chance."

    def _misses_of(self, place: int) -> Floats:
        return self.actual - self.forecasts(of=lambda one: one.trials[place].solution)


def shift_to_the_total(actual: Floats, forecast: Floats) -> float:
    """A fit to logarithms aims at the median, and the books show the sum. The odd stores have no say in that either."""
    is_usual = ~are_odd(actual - forecast)
    return float(np.log(np.exp(actual[is_usual]).sum() / np.exp(forecast[is_usual]).sum()))


def _folds(count: int) -> np.ndarray:
    return np.arange(count) % _FOLDS
