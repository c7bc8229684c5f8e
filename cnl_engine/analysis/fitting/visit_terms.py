"""The choice of a model for the visits, by how well it forecasts origins that it has not seen.

The terms are tried in turn, and each stays if it helps beyond doubt. That choice is repeated without each fold of the
origins, so the error that is reported comes from origins which neither a fit nor a choice has seen.
"""

from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import asdict, dataclass, field, replace
from functools import cache
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.special import xlogy

from cnl_engine.analysis.fitting.fit_model import Vector
from cnl_engine.analysis.fitting.likelihood import Likelihood
from cnl_engine.analysis.fitting.maximum import Cancel, Peak, Search
from cnl_engine.analysis.fitting.observed_visits import VisitPairs, Visits
from cnl_engine.analysis.fitting.terms import store_kinds
from cnl_engine.analysis.fitting.visit_fits import VisitsModel, dispersion
from cnl_engine.brief import Brief
from cnl_engine.model.utility import Floats, sums_by
from cnl_engine.scenario import Attribute, Scenario
from cnl_engine.scenario.fitted import TermTrial
from cnl_engine.scenario.layer import joined
from cnl_engine.scenario.parameters.base import Parameter
from cnl_engine.scenario.parameters.declared import AttributeFactor, DecayOffset, Sigma
from cnl_engine.scenario.utility import MOST_ATTRIBUTES

FOLDS, FEWEST_ORIGINS = 5, 15
_MOST_WHOLE, _MOST_CUSTOMERS = 500_000, 4_000  # a larger market is thinned; and sampled
_SURE = 2.0  # standard errors, among origins, by which a term must lower the divergence
_LEAST_GAIN, _ROUNDING = 0.002, 1e-6  # as a part of the divergence; and for each visit
_TOLERANCE = 1e-7  # of a fit that is only judged, for each visit


class Term(NamedTuple):
    name: str
    kind: Literal["offset", "kinds", "nests"]
    parameters: tuple[Parameter, ...]


@dataclass(frozen=True)
class ModelChoice(Brief):
    """The terms that were tried on the visits, and how well the chosen ones forecast.

    An error is the divergence of the observed visits from the forecast, for each visit: the mean of
    ln(observed share / forecast share). It is 0 for a perfect forecast.
    """

    terms: tuple[TermTrial, ...]
    error: float  # of the choice and the fit together, on origins that neither has seen
    plain_error: float  # of the plain model, on the same origins
    n_origins: int  # on which the terms were tried
    nests_sentence: str
    kinds: tuple[Attribute, ...] = field(default=(), repr=False)  # those that were kept, with a factor of 1

    def summary(self) -> str:
        kept = [one.term[0].lower() + one.term[1:] for one in self.terms[1:] if one.is_kept]
        chosen = f"The chosen model adds {joined(kept)}." if kept else "No further term improves the forecasts."
        change = self.error / self.plain_error - 1 if self.plain_error > _ROUNDING else 0.0
        against = f"{abs(change):.1%} {'more' if change > 0 else 'less'} than" if abs(change) >= 5e-4 else "the same as"
        return (
            f"{chosen} At origins that neither the fit nor the choice has seen, the forecasts diverge from the visits "
            f"by {self.error:.3f}. That is {against} the {self.plain_error:.3f} of the {self.terms[0].term.lower()}."
        )

    def rows(self) -> list[dict[str, str]]:
        """What each term bought, against the model of the kept ones above it."""
        plain, *others = self.terms
        rows, before = [(plain.term, f"{plain.error:.4f}", "", "")], plain.error
        for one in others:
            change = f"{one.error / before - 1:+.1%}" if before > _ROUNDING else ""
            rows.append((f"+ {one.term}", f"{one.error:.4f}", change, "yes" if one.is_kept else "no"))
            before = one.error if one.is_kept else before
        return [dict(zip(("Term", "Divergence", "Change", "Kept"), row, strict=True)) for row in rows]

    def as_json(self) -> dict[str, Any]:
        figures = {name: getattr(self, name) for name in ("error", "plain_error", "n_origins", "nests_sentence")}
        return {"terms": list(map(asdict, self.terms)), **figures}


def without_terms(scenario: Scenario) -> tuple[Scenario, list[Attribute]]:
    """The scenario without what a choice may add, so that an earlier one has no say; and the kinds of store to try."""
    if scenario.derived.travel_costs.are_utilities:
        return scenario, []
    offered, own = store_kinds(scenario.with_utility(attributes=())), scenario.utility.attributes
    others = tuple(one for one in own if one.key not in {kind.key for kind in offered})
    return scenario.with_utility(decay_offset=None, attributes=others), offered[: MOST_ATTRIBUTES - len(others)]


def with_kinds(scenario: Scenario, kinds: tuple[Attribute, ...]) -> Scenario:
    return scenario.with_utility(
        attributes=tuple({one.key: one for one in (*scenario.utility.attributes, *kinds)}.values())
    )


def chosen_model(
    scenario: Scenario, visits: Visits, progress: Callable[[str], object], cancel: Cancel
) -> tuple[ModelChoice, VisitsModel]:
    """The choice, and the model to fit to all the visits. After a cancel it raises CancelledError."""
    progress("Choosing the model")
    bare, kinds = without_terms(scenario)
    pairs, order = VisitPairs.of(bare, visits), visits.shuffled(bare)
    sample = order[: max(int(np.searchsorted(visits.parts(bare)[order].cumsum(), _MOST_CUSTOMERS)), FEWEST_ORIGINS)]
    trials = _Trials(bare, tuple(kinds), VisitPairs.of(bare, visits.only(sample), _MOST_WHOLE), cancel)
    kept, tried = trials.choice(frozenset(), progress)
    of_choice, of_plain = np.zeros((2, len(sample)))
    for fold in range(FOLDS):
        progress(f"Testing the choice on other origins, {fold + 1} of {FOLDS}")
        unseen, is_its = frozenset({fold}), trials.fold == fold
        of_choice[is_its] = trials.divergences(trials.choice(unseen)[0], unseen)[is_its]
        of_plain[is_its] = trials.divergences((), unseen)[is_its]
    total = float(trials.sent.sum())
    plain = TermTrial(_plain_name(bare), float(of_plain.sum()) / total, True)
    terms = plain, *(TermTrial(one.term.name, one.error, one.term in kept) for one in tried)
    kept_kinds = tuple(one for one in kinds if any(AttributeFactor(one.names) in term.parameters for term in kept))
    sentence = _nests_sentence(bare, [one for one in tried if one.term.kind == "nests"], kept)
    choice = ModelChoice(terms, float(of_choice.sum()) / total, plain.error, len(sample), sentence, kept_kinds)
    model = _model(with_kinds(bare, kept_kinds), pairs, any(term.kind == "offset" for term in kept))
    dropped = [one for term in trials.terms if term.kind == "nests" and term not in kept for one in term.parameters]
    dropped = [one for one in dropped if one in trials.heard]
    pull = _pull(model.vector, kept_kinds) * trials.dispersion(frozenset())
    return choice, replace(model, dropped=tuple(map(model.vector.place, dropped)), pull=pull)


class _Tried(NamedTuple):
    term: Term
    error: float
    before: float  # the error without it


class _Trials:
    """Fits of some terms without some folds. The origins are shuffled, and each fit is made once."""

    def __init__(self, scenario: Scenario, kinds: tuple[Attribute, ...], pairs: VisitPairs, cancel: Cancel) -> None:
        self._scenario, self._kinds, self._pairs, self._cancel = with_kinds(scenario, kinds), kinds, pairs, cancel
        self.sent: Floats = pairs.visits.counts.sum(axis=1)
        self.fold = np.arange(len(self.sent)) % FOLDS
        self._perfect = sums_by(pairs.origin, xlogy(pairs.seen, pairs.seen / self.sent[pairs.origin]), len(self.sent))
        self._likelihood, self._peak = cache(self._new_likelihood), cache(self._new_peak)
        self.divergences, self.dispersion = cache(self._divergences), cache(self._dispersion)
        model, likelihood = self._likelihood(False, bool(scenario.nests))
        self.heard = {
            one for one, is_heard in zip(model.vector.parameters, model.is_heard(likelihood), strict=True) if is_heard
        }
        self.terms = [
            term for term in _terms(scenario, kinds) if term.kind == "offset" or self.heard & {*term.parameters}
        ]
        self.heard.add(DecayOffset())

    def choice(
        self, unseen: frozenset[int], progress: Callable[[str], object] | None = None
    ) -> tuple[tuple[Term, ...], list[_Tried]]:
        """The terms that are kept by a choice which does not see these folds, and all that it tried."""
        kept: tuple[Term, ...] = ()
        sent, before, tried = self.sent[~np.isin(self.fold, list(unseen))], self._left_out(kept, unseen), []
        waiting = list(self.terms)
        while waiting:
            found = {}
            for term in waiting:  # the best of a kind goes first, or a poorer one would get its credit
                if term.kind == waiting[0].kind:
                    if progress:
                        progress(f"Trying: {term.name}")
                    found[term] = self._left_out((*kept, term), unseen)
            term, after = min(found.items(), key=lambda entry: entry[1].sum())
            waiting.remove(term)
            tried.append(_Tried(term, float(after.sum() / sent.sum()), float(before.sum() / sent.sum())))
            if helps(before, after, sent):
                kept, before = (*kept, term), after
        return kept, tried

    def _left_out(self, terms: tuple[Term, ...], unseen: frozenset[int]) -> Floats:
        """The divergence of each origin outside the `unseen` folds, from a fit that lacks its own fold too."""
        found = np.zeros(len(self.sent))
        for fold in set(range(FOLDS)) - unseen:
            found[self.fold == fold] = self.divergences(terms, unseen | {fold})[self.fold == fold]
        return found[~np.isin(self.fold, list(unseen))]

    def _divergences(self, terms: tuple[Term, ...], without: frozenset[int]) -> Floats:
        """Of all of each origin's visits."""
        return self._perfect - self._of(terms)[1].by_origin(self._peak(terms, without).vector)

    def _dispersion(self, without: frozenset[int]) -> float:
        return dispersion(self._search((), without), self._peak((), without).vector)

    def _new_peak(self, terms: tuple[Term, ...], without: frozenset[int]) -> Peak:
        search = self._search(terms, without)
        if without:  # the peak of all folds is only where the search starts
            near = self._peak(terms, frozenset())
            peak = search.peak(near.vector, self._cancel, near.curvature, _TOLERANCE)
        else:
            peak = search.peak(self._start(terms, search), self._cancel, None, _TOLERANCE)
        if self._cancel and self._cancel():
            raise CancelledError
        return peak

    def _start(self, terms: tuple[Term, ...], search: Search) -> Floats:
        model = self._of(terms)[0]
        start = model.vector.assumed.copy()
        start[[model.vector.place(one) for term in self.terms if term.kind == "nests" for one in term.parameters]] = 1.0
        start[search.free] = model.start[search.free]
        if terms:
            earlier = self._of(terms[:-1])[0].vector.parameters, self._peak(terms[:-1], frozenset()).vector
            for one, value in zip(*earlier, strict=True):
                if one not in terms[-1].parameters:
                    start[model.vector.place(one)] = value
        return start

    def _search(self, terms: tuple[Term, ...], without: frozenset[int]) -> Search:
        model, likelihood = self._of(terms)
        left = {one for term in self.terms if term not in terms for one in term.parameters}
        free = np.flatnonzero([one in self.heard and one not in left for one in model.vector.parameters])
        has_kinds = any(term.kind == "kinds" for term in terms)
        pull = _pull(model.vector, self._kinds) * self.dispersion(without) if has_kinds else 0.0
        return Search(likelihood, free, model.limits, pull, 1.0 - np.isin(self.fold, list(without)))

    def _of(self, terms: tuple[Term, ...]) -> tuple[VisitsModel, Likelihood]:
        kinds = {term.kind for term in terms}
        has_nests = "nests" in kinds or any(one.sigmas for one in self._scenario.utility.segments)
        return self._likelihood("offset" in kinds, has_nests)

    def _new_likelihood(self, has_offset: bool, has_nests: bool) -> tuple[VisitsModel, Likelihood]:
        """Where every sigma is 1, CNL is MNL, which is quicker."""
        model = _model(self._scenario, self._pairs, has_offset)
        return model, Likelihood(model.scenario, model.vector, self._pairs, "CNL" if has_nests else "MNL")


def helps(before: Floats, after: Floats, sent: Floats) -> bool:
    """From each origin's divergence and its visits. Those of one origin are alike, so the doubt is among origins."""
    gain = float((before - after).sum() / sent.sum())
    doubt = np.linalg.norm(before - after - gain * sent) / sent.sum() * np.sqrt(len(sent) / (len(sent) - 1))
    return bool(gain > max(_SURE * doubt, _LEAST_GAIN * before.sum() / sent.sum(), _ROUNDING))


def _model(scenario: Scenario, pairs: VisitPairs, has_offset: bool) -> VisitsModel:
    scenario = scenario.with_utility(decay_offset=pairs.made_trip) if has_offset else scenario
    shared = [Sigma(tuple(names)) for source, names in _families(scenario).items() if source]
    return VisitsModel(scenario, Vector(scenario, "", [DecayOffset] * has_offset, shared), pairs, is_chosen=True)


def _terms(scenario: Scenario, kinds: tuple[Attribute, ...]) -> list[Term]:
    """The nests come last, so that they get no credit for what simpler terms explain.

    Those of a column share their sigma. One for each would mostly stand in for the appeal of its few stores.
    """
    terms = [Term("An offset to the distance", "offset", (DecayOffset(),))] * DecayOffset().is_used(scenario)
    for column in dict.fromkeys(one.column for one in kinds):
        factors = tuple(AttributeFactor(one.names) for one in kinds if one.column == column)
        terms.append(Term(f"A weight for each {column}", "kinds", factors))
    for source, names in _families(scenario).items():
        if source:
            terms.append(Term(f"The nests by {source}", "nests", (Sigma(tuple(names)),)))
        else:
            terms.append(Term("The nests made by hand", "nests", tuple(Sigma((name,)) for name in names)))
    return terms


def _families(scenario: Scenario) -> dict[str, list[str]]:
    families = defaultdict(list)
    for nest in scenario.nests:
        families[nest.source].append(nest.name)
    return dict(sorted(families.items()))


def _pull(vector: Vector, kinds: tuple[Attribute, ...]) -> Floats:
    """The precision of the prior that each kind's weight is 1."""
    factors = [AttributeFactor(one.names) for one in kinds]
    return np.array([one in factors for one in vector.parameters]) / AttributeFactor.fitting.doubt**2


def _plain_name(scenario: Scenario) -> str:
    return "Given utilities" if scenario.derived.travel_costs.are_utilities else f"Plain {scenario.utility.form} decay"


def _nests_sentence(scenario: Scenario, tried: list[_Tried], kept: tuple[Term, ...]) -> str:
    if not tried:
        return "The visits say nothing about the nests." if scenario.nests else ""
    sentences = []
    for term, error, before in tried:
        nests, gain = term.name[0].lower() + term.name[1:], 1 - error / max(before, _ROUNDING)
        if term in kept:
            sentences.append(f"The visits support {nests}: these lower the divergence by {gain:.1%}.")
        elif before > _ROUNDING and gain >= _LEAST_GAIN:
            sentences.append(
                f"The visits hardly support {nests}: these lower the divergence by {gain:.1%}, which may be chance."
            )
        else:
            sentences.append(f"The visits do not support {nests}: the forecasts are as good without them.")
    return " ".join(sentences)
