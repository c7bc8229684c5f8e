"""What the visits say of each parameter, and how surely."""

from dataclasses import dataclass

import numpy as np

from cnl_engine.analysis.fitting.fit_model import Vector
from cnl_engine.analysis.fitting.maximum import Search
from cnl_engine.brief import Brief
from cnl_engine.model.utility import Floats, Ints
from cnl_engine.scenario.fitted import FittedValue
from cnl_engine.scenario.parameters.declared import AttributeFactor, Sigma

_COLLINEAR = 1e-7  # the smallest eigenvalue of the information's correlation matrix
_SILENT = "The visits say nothing about it, so it keeps its value."
_UNSUPPORTED = "These nests do not improve the forecasts, so they are given no effect."


@dataclass(frozen=True)
class Estimate(Brief):
    """One parameter as the visits have it."""

    parameter: str  # its kind, such as "decay", "attractiveness_exponent", "sigma" or "trait"
    nest: str | None
    value: float
    standard_error: float | None  # None where the data cannot tell, or the value is at a limit
    identified: bool
    note: str = ""
    trait: tuple[str, ...] = ()  # an attribute's column, and its value if it has one
    shared_with: tuple[str, ...] = ()  # the other nests that have this sigma

    @property
    def recorded(self) -> FittedValue:
        names = (self.nest, *self.shared_with) if self.nest else self.trait
        return FittedValue(self.parameter, names, self.value, self.standard_error, self.identified, self.note)

    @property
    def label(self) -> str:
        if self.trait:
            return f"Factor for {' '.join(self.trait)}"
        if self.nest:
            return f"Sigma of {self.nest}" + f" and {len(self.shared_with):,} more" * bool(self.shared_with)
        return self.parameter.replace("_", " ").capitalize()


def estimates_at(
    search: Search, best: Floats, has_sigmas: bool, dispersion: float | None = None, dropped: tuple[int, ...] = ()
) -> tuple[tuple[Estimate, ...], Floats, int]:
    """The estimates, their covariance, in which the attributes' are logarithms, and how many the visits tell apart.

    A chosen model has a `dispersion`, by which its variances are multiplied, and may have `dropped` some sigmas. All
    its values count, however rough, since its error on other origins is that of just these.
    """
    vector, free, (low, high) = search.likelihood.vector, search.free, search.limits[:, search.free]
    at_limit = free[(best[free] <= low + 1e-6) | (best[free] >= high - 1e-6)]
    information = search.likelihood.information(best) + search.pull * np.eye(len(best))
    errors, rank, covariance = _standard_errors(information / (dispersion or 1.0), free)
    values, stretch, estimates = vector.values(best).tolist(), vector.stretch(best), {}
    attributes_last = sorted(enumerate(vector.parameters), key=lambda entry: isinstance(entry[1], AttributeFactor))
    for place, parameter in attributes_last:
        is_sigma = isinstance(parameter, Sigma)
        if not parameter.fitting.by_visits or (is_sigma and not has_sigmas):
            continue
        value, error = values[place], float(errors[place] * stretch[place]) if place in errors else None
        if place in dropped:
            identified, note = True, _UNSUPPORTED
        elif place not in free:
            identified, note = False, _SILENT
        else:
            identified, note = _verdict(vector, best, place, errors.get(place))
            if dispersion and (note or not identified):
                identified, note = True, "Rough, but part of the chosen model."
        if place in at_limit and error is not None:
            error, note = None, f"It lies at its limit of {value:.2g}, so it has no standard error. {note}".strip()
        nest, trait, others = (parameter.names[0], (), parameter.names[1:]) if is_sigma else (None, parameter.names, ())
        estimates[place] = Estimate(parameter.kind, nest, value, error, identified, note, trait, others)
    stretch[list(vector.acting_on("appeal"))] = 1.0
    return tuple(estimates.values()), (covariance * stretch * stretch[:, None])[np.ix_(*[list(estimates)] * 2)], rank


def _verdict(vector: Vector, best: Floats, place: int, error: float | None) -> tuple[bool, str]:
    """Whether a free parameter is identified, and the note on it. The `error` is that in the vector."""
    if error is None:
        return False, "The visits cannot tell it apart from other parameters, so it keeps its value."
    widest = 0.5 if isinstance(vector.parameters[place], Sigma) else max(vector.values(best)[place], 1e-9)
    if 2 * error * vector.stretch(best)[place] <= widest:
        return True, ""
    if abs(best[place] - vector.assumed[place]) > 2 * error:
        return True, "Rough, but the visits rule out the value that it had."
    return False, "The visits hardly pin it down, so it keeps its value. More visits, or more varied ones, are needed."


def _standard_errors(information: Floats, free: Ints) -> tuple[dict[int, float], int, Floats]:
    """From the inverse information, for the free parameters that are no part of a flat direction.

    Then its rank, and the covariance of all parameters, with 0 for the others.
    """
    covariance, information = np.zeros_like(information), information[np.ix_(free, free)]
    spread = np.sqrt(np.diag(information)).clip(1e-150)
    values, vectors = np.linalg.eigh(information / spread / spread[:, None])
    flat = values < _COLLINEAR
    known = (vectors[:, flat] ** 2).sum(axis=1) < 1e-4
    root = vectors[known][:, ~flat] / np.sqrt(values[~flat]) / spread[known, None]
    covariance[np.ix_(free[known], free[known])] = root @ root.T
    return {at: float(np.sqrt(covariance[at, at])) for at in free[known].tolist()}, int((~flat).sum()), covariance
