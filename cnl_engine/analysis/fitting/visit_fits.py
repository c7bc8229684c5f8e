"""MNL, NL and CNL, each fitted to the visits."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from cnl_engine.analysis.fitting.fit_model import Vector
from cnl_engine.analysis.fitting.likelihood import Likelihood
from cnl_engine.analysis.fitting.maximum import Cancel, Search, limits_of
from cnl_engine.analysis.fitting.observed_visits import MOST_WHOLE, VisitPairs, Visits
from cnl_engine.analysis.fitting.visit_estimates import Estimate, estimates_at
from cnl_engine.analysis.how_sure.comparison import model_label
from cnl_engine.brief import Brief
from cnl_engine.errors import InputError
from cnl_engine.model.utility import Floats, sums_by
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.parameters.declared import DecayOffset

MOST_WORK = 500_000_000_000  # pairs × the square of the parameters, in a thinned market
_NO_INFORMATION = 1e-10  # for each visit, on a relative change of the parameter
_LARGEST_FLOWS = 10_000


@dataclass(frozen=True, eq=False)
class Fit(Brief):
    """One model's fit to the visits."""

    model: str
    estimates: tuple[Estimate, ...]
    log_likelihood: float
    n_parameters: int
    converged: bool
    by_facility: Floats  # the predicted visits
    largest_flows: Floats  # a row of observed visits and one of predicted, with the largest of either first
    table: Floats | Callable[[], Floats] = field(repr=False)  # see `predicted`
    family: str = ""  # the nests that NL keeps, where it has a choice: those that fit best
    covariance: Floats | None = None  # of the estimates, where the attributes' are logarithms
    thinning_error: float = 0.0  # by what part of itself the log likelihood is off, on a sample of the origins

    @cached_property
    def predicted(self) -> Floats:
        """Visits, by origin and facility. In a large market they are worked out when they are first asked for."""
        return self.table() if callable(self.table) else self.table

    @property
    def label(self) -> str:
        return model_label(self.model, self.family)

    @property
    def aic(self) -> float:
        return 2 * self.n_parameters - 2 * self.log_likelihood


@dataclass(frozen=True, eq=False)
class VisitsModel:
    """What is to be fitted. The sigmas that are `dropped` are 1, and `pull` draws some parameters toward 0."""

    scenario: Scenario
    vector: Vector
    pairs: VisitPairs
    is_chosen: bool = False
    dropped: tuple[int, ...] = ()
    pull: Floats | float = 0.0

    def fits(self, progress: Callable[[str], object], cancel: Cancel) -> dict[str, Fit]:
        self._check_work()
        sigmas = list(self.vector.acting_on("nests"))
        progress("Fitting MNL")
        mnl, found = self._fitted("MNL", [self.start], cancel)
        starts = [found.copy(), found.copy()]  # the likelihood of a nested model can have several peaks
        starts[0][sigmas], starts[1][sigmas] = 1.0, 0.5
        nested = []
        for family, rank in self.scenario.derived.nesting.tie_breaks.items():
            progress("Fitting NL")
            nested.append(replace(self._fitted("NL", starts, cancel, rank)[0], family=family))
        progress("Fitting CNL")
        return {"MNL": mnl, "NL": min(nested, key=lambda fit: fit.aic), "CNL": self._fitted("CNL", starts, cancel)[0]}

    @cached_property
    def start(self) -> Floats:
        """It owes nothing to the assumed values of what is fitted."""
        return self._neutral(self.pairs.made_trip)

    @cached_property
    def limits(self) -> Floats:
        limits = limits_of(self.vector)
        if DecayOffset() in self.vector.parameters:  # beyond these it is as the power or the exponential form
            tried = DecayOffset().tried(self.scenario, self.pairs.made_trip)
            limits[:, self.vector.place(DecayOffset())] = np.log(tried)
        return limits

    def is_heard(self, likelihood: Likelihood) -> np.ndarray:
        """For each parameter, whether visits fit it and these say anything about it."""
        neutral = self._neutral(self.pairs.usual_trip)  # a gentle decay, at which far facilities have their say
        step = np.where(
            [one.fitting.acts_on == "trips" for one in self.vector.parameters] & self.vector.is_log, 1, neutral
        )
        is_heard = np.diag(likelihood.information(neutral)) * step**2 > _NO_INFORMATION * likelihood.total
        return is_heard & [one.fitting.by_visits for one in self.vector.parameters]

    def _neutral(self, trip: float) -> Floats:
        """Each parameter has an effect there; that of a factor on appeal is slight."""
        vector = self.vector
        neutral = vector.of([one.start(trip) for one in vector.parameters])
        for place, one in vector.acting_on("appeal").items():
            if vector.is_log[place]:
                neutral[place] = 0.01 / (np.abs(one.levels(self.scenario)).max() or 1.0)
        return np.where([one.fitting.by_visits for one in vector.parameters], neutral, vector.assumed)

    def _fitted(
        self, model: str, starts: list[Floats], cancel: Cancel, rank: Sequence[int] | None = None
    ) -> tuple[Fit, Floats]:
        pairs, likelihood = self.pairs, Likelihood(self.scenario, self.vector, self.pairs, model, rank)
        is_free, kept = self.is_heard(likelihood), self.vector.assumed.copy()
        is_free[list(self.dropped)], kept[list(self.dropped)] = False, 1.0
        search = Search(likelihood, np.flatnonzero(is_free), self.limits, self.pull)
        distinct = np.unique(np.where(is_free, starts, kept), axis=0)
        peak = max((search.peak(start, cancel) for start in distinct), key=lambda peak: peak.log_likelihood)
        best, spread = peak.vector, dispersion(search, peak.vector) if self.is_chosen else None
        estimates, covariance, count = estimates_at(search, best, model != "MNL", spread, self.dropped)
        predicted, width = likelihood.predicted(best), len(pairs.visits.facilities)
        sizes = np.maximum(pairs.seen, predicted)
        largest = np.argpartition(-sizes, min(_LARGEST_FLOWS, len(sizes) - 1))[:_LARGEST_FLOWS]
        flows = np.array([pairs.seen, predicted])[:, largest[np.argsort(-sizes[largest])]]
        whole = partial(_whole, self.scenario, self.vector, model, rank)
        table: Floats | Callable[[], Floats] = partial(_table_in_pieces, self.scenario, whole, pairs.visits, best)
        error = 0.0
        if pairs.is_whole:
            table = _table(pairs, predicted)
        else:
            rows = self._sample()
            exact = whole(pairs.visits.only(rows)).by_origin(best).sum()
            error = float(likelihood.by_origin(best)[rows].sum() / exact - 1) if exact else 0.0
        by_facility = sums_by(pairs.facility, predicted, width)
        found = estimates, peak.log_likelihood, count, peak.converged
        return Fit(model, *found, by_facility, flows, table, "", covariance, error), best

    def _sample(self) -> np.ndarray:
        """As many origins as can be held with every facility."""
        visits = self.pairs.visits
        order = visits.shuffled(self.scenario)
        pairs = visits.parts(self.scenario)[order].cumsum() * len(visits.facilities)
        return order[: max(int(np.searchsorted(pairs, MOST_WHOLE)), 1)]

    def _check_work(self) -> None:
        n_pairs, count = len(self.pairs.flow), len(self.vector.parameters)
        if not self.pairs.is_whole and n_pairs * count**2 > MOST_WORK:
            n_sigmas = len(self.vector.acting_on("nests"))
            raise InputError(
                f"With so many visits a fit takes up to {math.isqrt(MOST_WORK // n_pairs) - count + n_sigmas:,} "
                f"sigmas, not {n_sigmas:,}. Choose the model, which fits one to each family of nests, or use the "
                "visits of a sample of the origins."
            )


def dispersion(search: Search, best: Floats) -> float:
    """How many times more the origins disagree about the parameters than they would if visits were independent."""
    likelihood, free = search.likelihood, search.free
    weights = np.ones(len(likelihood.sent)) if search.weights is None else search.weights
    found = weights @ likelihood.slopes_by_origin(best)[:, free] ** 2
    expected = np.diag(likelihood.information(best, weights))[free]
    return max(float(np.mean(found / expected.clip(1e-300))), 1.0) if free.size else 1.0


def _whole(scenario: Scenario, vector: Vector, model: str, rank: Sequence[int] | None, visits: Visits) -> Likelihood:
    return Likelihood(scenario, vector, VisitPairs.of(scenario, visits, math.inf), model, rank)


def _table(pairs: VisitPairs, predicted: Floats) -> Floats:
    table = np.zeros(pairs.visits.counts.shape)
    table[pairs.origin, pairs.facility] = predicted
    return table


def _table_in_pieces(scenario: Scenario, whole: Callable[[Visits], Likelihood], visits: Visits, best: Floats) -> Floats:
    table = np.empty(visits.counts.shape)
    pieces = math.ceil(visits.parts(scenario).sum() * len(visits.facilities) / MOST_WHOLE)
    for rows in np.array_split(np.arange(len(table)), min(pieces, len(table))):
        likelihood = whole(visits.only(rows))
        table[rows] = _table(likelihood.pairs, likelihood.predicted(best))
    return table
