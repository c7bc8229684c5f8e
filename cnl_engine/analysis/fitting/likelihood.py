"""The likelihood of observed visits, given that each went to one of the own stores or competitors."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise

import numpy as np
from scipy import sparse

from cnl_engine.analysis.fitting.fit_model import FitModel, Reach, Vector, open_membership
from cnl_engine.analysis.fitting.observed_visits import VisitPairs
from cnl_engine.model.pairs import in_one_nest
from cnl_engine.model.slopes import SlopedChoice, log_sums
from cnl_engine.model.utility import Floats, Ints, sums_by
from cnl_engine.scenario import ALONE, Scenario

_PAIRS_AT_ONCE, _SLOPES_AT_ONCE = 100_000, 8_000_000
_NEGLIGIBLE = 1e-20  # information, for each visit


class Likelihood:
    """Of the visits in MNL, NL or CNL. The first two are as `Market.as_mnl` and `Market.as_nl` make them.

    `weights` has a factor on each origin's visits, where 0 leaves it out.
    """

    def __init__(
        self, scenario: Scenario, vector: Vector, pairs: VisitPairs, model: str, rank: Sequence[int] | None = None
    ):
        membership: Floats
        if model == "MNL":
            membership, nests = np.ones((len(pairs.visits.facilities) + 2, 1)), [ALONE]
        else:
            membership, nests = open_membership(scenario), list(scenario.market_nests)
            membership = in_one_nest(membership, rank) if model == "NL" else membership
        self.vector, self.pairs = vector, pairs
        self.sent: Floats = pairs.visits.counts.sum(axis=1)  # from each origin
        self.total = float(self.sent.sum())
        model_of = partial(FitModel, scenario, vector, membership=sparse.csr_array(membership), nests=nests)
        origin = pairs.origin[pairs.flow]
        step = min(_PAIRS_AT_ONCE, _SLOPES_AT_ONCE // len(vector.parameters))
        edges = [*np.unique(origin[::step]).tolist(), len(self.sent)]
        ends = pairwise(np.searchsorted(origin, edges))
        self._parts = [
            _SomeOrigins(pairs, slice(*rows), slice(*theirs), model_of)
            for rows, theirs in zip(pairwise(edges), ends, strict=True)
        ]

    def with_slopes(self, vector: Floats, weights: Floats | None = None) -> tuple[float, Floats]:
        """The log likelihood, and its slope for each parameter."""
        value, slopes = 0.0, np.zeros(len(vector))
        for part, its in self._weighted(weights):
            by_origin, slopes_of = part.evaluated(vector)
            value, slopes = value + float(its @ by_origin), slopes + slopes_of(its, False)[0]
        return value, slopes

    def by_origin(self, vector: Floats) -> Floats:
        """The log likelihood of each origin's visits."""
        return np.concatenate([part.evaluated(vector)[0] for part in self._parts])

    def slopes_by_origin(self, vector: Floats) -> Floats:
        """(origins, parameters)"""
        return np.vstack([part.evaluated(vector)[1](its, True) for part, its in self._weighted(None)])

    def predicted(self, vector: Floats) -> Floats:
        """The visits of each flow."""
        return np.concatenate([part.predicted(vector) for part in self._parts])

    def information(self, vector: Floats, weights: Floats | None = None) -> Floats:
        """Fisher's expected information on the parameters: Σ visits · p · ∇log p ∇log pᵀ."""
        total = np.zeros((len(vector),) * 2)
        for part, its in self._weighted(weights):
            total += part.information(vector, its)
        return total

    def _weighted(self, weights: Floats | None) -> Iterator[tuple["_SomeOrigins", Floats]]:
        weights = np.ones(len(self.sent)) if weights is None else weights
        return ((part, weights[part.rows]) for part in self._parts)


class _SomeOrigins:
    """Their part of a `Likelihood`. It is small enough for the processor's cache, and its slopes for the memory."""

    def __init__(self, pairs: VisitPairs, rows: slice, theirs: slice, model_of: Callable[[Reach], FitModel]) -> None:
        reach, flows = Reach._make(values[theirs] for values in pairs.reach), pairs.flow[theirs]
        own = slice(flows.min(), flows.max() + 1)
        self.rows, self._model = rows, model_of(reach)
        # For each flow; and then for each origin
        self._origin, self._seen = pairs.origin[own] - rows.start, pairs.seen[own]
        self._sent = sums_by(self._origin, self._seen, rows.stop - rows.start)
        # For each entry. An origin's probability of a facility is the mean over its parts.
        entries = self._model.entries
        self._flow, self._log_fraction = flows[entries.pair] - own.start, np.log(pairs.fraction[theirs])[entries.pair]
        self._visited = np.flatnonzero(self._seen[self._flow])
        self._seen_flows, self._seen_flow = np.unique(self._flow[self._visited], return_inverse=True)
        is_counted = pairs.visits.is_counted
        self._counted = slice(None) if is_counted.all() else np.flatnonzero(is_counted[entries.facility])
        # Where all facilities count, an origin's probabilities sum to its part that can reach any, whatever the vector.
        first = entries.first_entry[entries.first_cell[:-1]]
        reaching = sums_by(self._origin[self._flow[first]], np.exp(self._log_fraction[first]), len(self._sent))
        self._log_reaching = np.log(reaching) if is_counted.all() else None

    def evaluated(self, vector: Floats) -> tuple[Floats, Callable[[Floats, bool], Floats]]:
        """Each origin's log likelihood; and for weights, a function that gives the slopes, by origin or in one row."""
        choice, visited, n_origins = self._model.choice(vector), self._visited, len(self._sent)
        seen, origin = self._seen[self._seen_flows], self._origin[self._seen_flows]
        logs, part = log_sums(self._logs(choice, visited), self._seen_flow, len(seen))
        terms: list[tuple[Ints | slice, Floats, Ints]] = [
            (visited, seen[self._seen_flow] * part, origin[self._seen_flow])
        ]
        if (log_counted := self._log_reaching) is None:
            whose = self._origin[self._flow[self._counted]]
            log_counted, part = log_sums(self._logs(choice, self._counted), whose, n_origins)
            terms.append((self._counted, -self._sent[whose] * part, whose))

        def slopes(weights: Floats, by_origin: bool) -> Floats:
            count = n_origins if by_origin else 1
            return np.sum([choice.slopes(at, n * weights[of], of * by_origin, count) for at, n, of in terms], axis=0)

        return sums_by(origin, seen * (logs - log_counted[origin]), n_origins), slopes

    def predicted(self, vector: Floats) -> Floats:
        return self._sent[self._origin] * self._probabilities(self._model.choice(vector))[0]

    def information(self, vector: Floats, weights: Floats) -> Floats:
        choice, origin = self._model.choice(vector), self._origin
        probability, part = self._probabilities(choice)
        slopes = choice.slopes(self._counted, part, self._flow[self._counted], len(origin))
        if self._log_reaching is None:  # the choice is among the counted facilities
            mean = sparse.csr_array((probability, (origin, np.arange(len(origin)))), (len(weights), len(origin)))
            slopes -= (mean @ slopes)[origin]
        expected = (weights * self._sent)[origin] * probability
        information = np.diag(np.einsum("f,fp,fp->p", expected, slopes, slopes))
        # Of hundreds of sigmas, few matter to these origins.
        heard = np.flatnonzero(information.diagonal() > _NEGLIGIBLE * expected.sum())
        slopes = slopes[:, heard] * np.sqrt(expected)[:, None]
        information[np.ix_(heard, heard)] = slopes.T @ slopes
        return information

    def _probabilities(self, choice: SlopedChoice) -> tuple[Floats, Floats]:
        """Each flow's among the counted facilities, and each counted entry's part of its flow."""
        logs, part = log_sums(self._logs(choice, self._counted), self._flow[self._counted], len(self._origin))
        return log_sums(logs, self._origin, len(self._sent))[1], part

    def _logs(self, choice: SlopedChoice, entries: Ints | slice) -> Floats:
        return choice.log_probabilities(entries) + self._log_fraction[entries]
