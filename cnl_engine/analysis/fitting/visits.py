"""Fit decay, the attractiveness exponent, the sigmas and the attributes to observed visits, by maximum likelihood."""

from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from cnl_engine.analysis.contract import Analysis, Controls, Finding
from cnl_engine.analysis.fitting.applying import with_fit
from cnl_engine.analysis.fitting.fit_model import Vector
from cnl_engine.analysis.fitting.likelihood import Likelihood, Visits, only_layer_visited
from cnl_engine.analysis.fitting.stamp import places_hash, stamp
from cnl_engine.analysis.how_sure.comparison import model_label
from cnl_engine.brief import Brief
from cnl_engine.model.utility import Floats, Ints
from cnl_engine.scenario import ROLE_NAMES, Role, Scenario
from cnl_engine.scenario.fitted import Fitted, FittedValue
from cnl_engine.scenario.layer import counted
from cnl_engine.scenario.parameters.declared import (
    FITTED,
    AttributeFactor,
    Sigma,
    parameter_of,
    parameters_of,
    with_values,
)

_NO_INFORMATION = 1e-10  # for each visit, on a relative change of the parameter
_COLLINEAR = 1e-7  # the smallest eigenvalue of the information's correlation matrix
_LARGEST_LOG_FACTOR = 20.0
_PLAIN = "trips"  # whose factors are not fitted as logarithms, so that a decay of 0 can be found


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

    @property
    def recorded(self) -> FittedValue:
        names = (self.nest,) if self.nest else self.trait
        return FittedValue(self.parameter, names, self.value, self.standard_error, self.identified, self.note)

    @property
    def label(self) -> str:
        if self.trait:
            return f"Factor for {' '.join(self.trait)}"
        return f"Sigma of {self.nest}" if self.nest else self.parameter.replace("_", " ").capitalize()


@dataclass(frozen=True, eq=False)
class Fit(Brief):
    """One model's fit to the visits."""

    model: str
    estimates: tuple[Estimate, ...]
    log_likelihood: float
    n_parameters: int
    converged: bool
    predicted: Floats  # visits, by origin and facility
    family: str = ""  # the nests that NL keeps, where it has a choice: those that fit best
    covariance: Floats | None = None  # of the estimates, where the attributes' are logarithms

    @property
    def label(self) -> str:
        return model_label(self.model, self.family)

    @property
    def aic(self) -> float:
        return 2 * self.n_parameters - 2 * self.log_likelihood


@dataclass(frozen=True, eq=False)
class Calibration(Finding):
    """The parameters that fit the observed visits, in each of the three models."""

    fits: dict[str, Fit]  # MNL, NL and CNL
    observed: Floats  # visits, by origin and facility
    facility_names: tuple[str, ...]
    warning: str = ""  # why this fit should not be applied
    among: Role | None = None  # the layer within which the choice was fitted, if it was
    basis: tuple[str, str] = field(default=("", ""), repr=False)  # the stamp and the places of the fitted scenario

    def applied(self, scenario: Scenario) -> Scenario:
        """The scenario with the CNL fit's parameters. One that is not `identified` keeps its value.

        "Buy nothing" moves with the size exponent, as in `Scenario.with_size_exponent`.
        """
        fit = self.fits["CNL"]
        estimates = tuple(one.recorded for one in fit.estimates)
        covariance = np.zeros((len(estimates),) * 2) if fit.covariance is None else fit.covariance.copy()
        for place, one in enumerate(estimates):
            if (fitting := parameter_of(one).fitting).is_factor and fitting.acts_on == _PLAIN:
                covariance[place] /= one.value or np.inf  # the record has every factor as a logarithm
                covariance[:, place] /= one.value or np.inf
        notes = self._source, *self._rough
        record = Fitted("visits", "", estimates, tuple(map(tuple, covariance.tolist())), notes=notes)
        record = replace(record, parameters=self.basis[0], places=self.basis[1])
        return with_fit(scenario, record, (one for one in estimates if one.identified))

    def table(self) -> pd.DataFrame:
        """The estimates of the CNL fit."""
        return pd.DataFrame(vars(one.recorded) for one in self.fits["CNL"].estimates)

    def summary(self) -> str:
        best = min(self.fits.values(), key=lambda fit: fit.aic)
        return f"{self._source} {best.label} fits best for its number of parameters: it has the lowest AIC."

    def caveats(self) -> list[str]:
        simpler = " and ".join(fit.model for fit in self.fits.values() if fit.model != "CNL" and not fit.converged)
        unfair = simpler and f"The fit of {simpler} did not converge, so the comparison of the models may be wrong."
        return [text for text in (self.warning, *self._rough, unfair) if text]

    @property
    def _rough(self) -> tuple[str, ...]:
        return () if self.fits["CNL"].converged else ("The fit did not converge. Treat its values as rough.",)

    def as_json(self) -> dict[str, Any]:
        return {
            "models": self.models().to_dict("records"),
            "estimates": {model: list(map(asdict, fit.estimates)) for model, fit in self.fits.items()},
            "nl_family": self.fits["NL"].family,
            "facilities": self.by_facility().to_dict("records"),
            "warning": self.warning,
            "among": self.among,
        }

    @property
    def _source(self) -> str:
        within = f", as a choice among the {ROLE_NAMES[self.among]}s" if self.among else ""
        visits, points = counted(round(self.observed.sum()), "visit"), counted(len(self.observed), "demand point")
        return f"Fitted to {visits} from {points}{within}."

    def models(self) -> pd.DataFrame:
        """The models side by side. The lowest AIC fits best for its number of parameters."""
        rows = [(fit.model, fit.log_likelihood, fit.n_parameters, fit.aic, fit.converged) for fit in self.fits.values()]
        return pd.DataFrame(rows, columns=["model", "log_likelihood", "parameters", "aic", "converged"])

    def by_facility(self) -> pd.DataFrame:
        """Observed visits, and each model's prediction."""
        predicted = {model: fit.predicted.sum(axis=0) for model, fit in self.fits.items()}
        return pd.DataFrame({"facility": self.facility_names, "observed": self.observed.sum(axis=0), **predicted})


@dataclass(frozen=True)
class FitVisits(Analysis[Calibration]):
    """Which parameters fit the observed visits? `calibrate` describes the option."""

    among: Role | Literal["all"] | None = None

    name = "calibration"
    solves = needs_count = False

    def answer(self, scenario: Scenario, controls: Controls) -> Calibration:
        calibration = calibrate(scenario, among=self.among, progress=controls.step, cancel=controls.cancel)
        if controls.is_cancelled:
            raise CancelledError
        return calibration

    def inputs(self, scenario: Scenario) -> object:
        """The fitted parameters are none; nor is "buy nothing", which moves with one of them."""
        fitted = parameters_of(scenario, [kind for kind in FITTED if kind.fitting.by_visits])
        neutral = with_values(scenario.with_utility(buy_nothing=None), dict.fromkeys(fitted, 0.5))
        visits = scenario.visits
        rows = None if visits is None else int(pd.util.hash_pandas_object(visits, index=False).sum())
        return neutral.market_fingerprint, [nest.name for nest in scenario.nests], rows


def calibrate(
    scenario: Scenario,
    *,
    among: Role | Literal["all"] | None = None,
    progress: Callable[[str], None] | None = None,
    cancel: Callable[[], bool] | None = None,
) -> Calibration:
    """Fit MNL, NL and CNL to `scenario.visits`. Memberships, the distance factor and segments' own values stay.

    Where the visits go to own stores alone, as loyalty cards do, or to competitors alone, the choice among those is
    fitted. `among` names such a layer, or "all" to count the others as never visited.
    """
    layer = None if among == "all" else among or only_layer_visited(scenario)
    visits, vector = Visits.of(scenario, layer), Vector(scenario, _PLAIN)
    neutral, sigmas = _neutral(scenario, vector, visits), list(vector.acting_on("nests"))

    def fitted(model: str, starts: list[Floats], rank: Sequence[int] | None = None) -> tuple[Fit, Floats]:
        if progress:
            progress(f"Fitting {model}")
        likelihood = Likelihood(scenario, vector, visits, model, rank)
        is_heard = np.diag(likelihood.information(neutral)) * neutral**2 > _NO_INFORMATION * likelihood.total
        is_free = is_heard & [one.fitting.by_visits for one in vector.parameters]
        free = np.flatnonzero(is_free)
        tried = [_maximised(likelihood, np.where(is_free, start, vector.assumed), free, cancel) for start in starts]
        best = max(tried, key=lambda peak: peak.log_likelihood)
        return _fit(model, likelihood, best, free), best.vector

    mnl, found = fitted("MNL", [neutral])
    starts = [found.copy(), found.copy()]  # the likelihood of a nested model can have several peaks
    starts[0][sigmas], starts[1][sigmas] = 1.0, 0.5
    families = scenario.derived.nesting.tie_breaks.items()
    nested = (replace(fitted("NL", starts, rank)[0], family=family) for family, rank in families)
    fits = {"MNL": mnl, "NL": min(nested, key=lambda fit: fit.aic), "CNL": fitted("CNL", starts)[0]}
    names = tuple(map(scenario.label, visits.facilities))
    basis = stamp(scenario, "visits"), places_hash(scenario, "")
    calibration = Calibration(fits, visits.counts, names, "" if layer else coverage_warning(scenario), layer, basis)
    return FitVisits(among).bind(calibration, scenario)


def coverage_warning(scenario: Scenario) -> str:
    if (role := only_layer_visited(scenario)) is None:
        return ""
    visited, others = (ROLE_NAMES[one] for one in (role, "competitors" if role == "existing" else "existing"))
    return (
        f"The visits go to {visited}s only. A fit among all stores takes that to mean that nobody goes to the "
        f"{others}s, which distorts every parameter. Fit the choice among the {visited}s alone, or add visits to the "
        f"{others}s."
    )


class _Peak(NamedTuple):
    vector: Floats
    log_likelihood: float
    converged: bool


def _neutral(scenario: Scenario, vector: Vector, visits: Visits) -> Floats:
    """A start that owes nothing to the assumed values of what is fitted. A factor on appeal has a slight effect."""
    neutral = vector.of([one.start(visits.usual_trip) for one in vector.parameters])
    for place, one in vector.acting_on("appeal").items():
        if vector.is_log[place]:
            neutral[place] = 0.01 / np.abs(one.levels(scenario)).max().clip(1e-9)
    return np.where([one.fitting.by_visits for one in vector.parameters], neutral, vector.assumed)


def _limits(vector: Vector, free: Ints) -> Floats:
    """The lowest and the highest of each."""
    limits = np.transpose([one.fitting.limits for one in vector.parameters])
    return np.where(vector.is_log, vector.of(limits).clip(-_LARGEST_LOG_FACTOR, _LARGEST_LOG_FACTOR), limits)[:, free]


def _maximised(likelihood: Likelihood, start: Floats, free: Ints, cancel: Callable[[], bool] | None) -> _Peak:
    from scipy.optimize import minimize  # a slow import

    if not free.size:
        return _Peak(start, likelihood.with_slopes(start)[0], True)
    total, (low, high) = likelihood.total, _limits(likelihood.vector, free)
    scale = np.sqrt(np.diag(likelihood.information(start))[free] / total).clip(0.01)  # about equal curvature each way

    def full(scaled: Floats) -> Floats:
        vector = start.copy()
        vector[free] = (scaled / scale).clip(low, high)
        return vector

    def loss(scaled: Floats) -> tuple[float, Floats]:
        log_likelihood, slopes = likelihood.with_slopes(full(scaled))
        return -log_likelihood / total, -slopes[free] / scale / total

    def stop_if_cancelled(_: Floats) -> None:
        if cancel and cancel():
            raise StopIteration

    answer = minimize(
        loss,
        start[free].clip(low, high) * scale,
        method="L-BFGS-B",
        jac=True,
        bounds=list(zip(low * scale, high * scale, strict=True)),
        callback=stop_if_cancelled,
        options={"ftol": 1e-14, "gtol": 1e-7, "maxiter": 300, "maxcor": 30},
    )
    best = full(answer.x)
    inside = (best[free] > low + 1e-9) & (best[free] < high - 1e-9)
    converged = bool(answer.success or np.abs(answer.jac[inside]).max(initial=0.0) < 1e-5)
    return _Peak(best, likelihood.with_slopes(best)[0], converged)


def _fit(model: str, likelihood: Likelihood, peak: _Peak, free: Ints) -> Fit:
    vector, best = likelihood.vector, peak.vector
    low, high = _limits(vector, free)
    at_limit = free[(best[free] <= low + 1e-6) | (best[free] >= high - 1e-6)]
    errors, rank, covariance = _standard_errors(likelihood.information(best), free)
    values, stretch, estimates = vector.values(best).tolist(), vector.stretch(best).tolist(), {}
    attributes_last = sorted(enumerate(vector.parameters), key=lambda entry: isinstance(entry[1], AttributeFactor))
    for place, parameter in attributes_last:
        is_sigma = isinstance(parameter, Sigma)
        if not parameter.fitting.by_visits or (is_sigma and model == "MNL"):
            continue
        value, error, identified = values[place], errors[place] * stretch[place] if place in errors else None, False
        if place not in free:
            note = "The visits say nothing about it, so it keeps its value."
        elif error is None:
            note = "The visits cannot tell it apart from other parameters, so it keeps its value."
        elif 2 * error <= (0.5 if is_sigma else max(value, 1e-9)):
            identified, note = True, ""
        elif abs(best[place] - vector.assumed[place]) > 2 * errors[place]:
            identified, note = True, "Rough, but the visits rule out the value that it had."
        else:
            note = "The visits hardly pin it down, so it keeps its value. More visits, or more varied ones, are needed."
        if place in at_limit and error is not None:
            error, note = None, f"It lies at its limit of {value:.2g}, so it has no standard error. {note}".strip()
        nest, names = (parameter.names[0], ()) if is_sigma else (None, parameter.names)
        estimates[place] = Estimate(parameter.kind, nest, value, error, identified, note, names)
    found, covariance = tuple(estimates.values()), covariance[np.ix_(list(estimates), list(estimates))]
    return Fit(model, found, peak.log_likelihood, rank, peak.converged, likelihood.predicted(best), "", covariance)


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
