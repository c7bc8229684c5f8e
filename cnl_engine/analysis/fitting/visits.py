"""Fit decay, the attractiveness exponent, the sigmas and the attributes to observed visits, by maximum likelihood."""

from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from cnl_engine.analysis.contract import Analysis, Controls, Finding
from cnl_engine.analysis.fitting.applying import LOWEST_SIGMA, Parameter, parameter_value, with_fit
from cnl_engine.analysis.fitting.likelihood import VisitModel, only_layer_visited
from cnl_engine.analysis.fitting.stamp import places_hash, stamp
from cnl_engine.analysis.how_sure.comparison import model_label
from cnl_engine.model.utility import Floats, Ints
from cnl_engine.scenario import ROLE_NAMES, Role, Scenario
from cnl_engine.scenario.fitted import Fitted, FittedValue, Kind
from cnl_engine.scenario.layer import counted

_NO_INFORMATION = 1e-10  # for each visit, on a relative change of the parameter
_COLLINEAR = 1e-7  # the smallest eigenvalue of the information's correlation matrix
_LARGEST_LOG_FACTOR = 20.0


@dataclass(frozen=True)
class Estimate:
    parameter: Kind  # "decay", "attractiveness_exponent", "sigma" or "trait"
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
class Fit:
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
        covariance[0] /= estimates[0].value or np.inf  # the record has the decay as a logarithm too
        covariance[:, 0] /= estimates[0].value or np.inf
        record = Fitted("visits", "", estimates, tuple(map(tuple, covariance.tolist())), notes=(self._source,))
        record = replace(record, parameters=self.basis[0], places=self.basis[1])
        return with_fit(scenario, record, (one for one in estimates if one.identified))

    def table(self) -> pd.DataFrame:
        """The estimates of the CNL fit."""
        return pd.DataFrame(vars(one.recorded) for one in self.fits["CNL"].estimates)

    def summary(self) -> str:
        best = min(self.fits.values(), key=lambda fit: fit.aic)
        return f"{self._source} {best.label} fits best for its number of parameters: it has the lowest AIC."

    def caveats(self) -> list[str]:
        rough = "" if self.fits["CNL"].converged else "The fit did not converge. Treat its values as rough."
        return [text for text in (self.warning, rough) if text]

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
        attributes = tuple(replace(attribute, factor=2) for attribute in scenario.utility.attributes)
        neutral = scenario.with_utility(decay=1, attractiveness_exponent=1, attributes=attributes, buy_nothing=None)
        neutral = neutral.replace(nests=tuple(replace(nest, sigma=1) for nest in scenario.nests))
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
    visits, utility = VisitModel.of(scenario, layer), scenario.utility
    sigmas, attributes = (
        [nest.sigma for nest in scenario.nests],
        [np.log(attribute.factor) for attribute in utility.attributes],
    )
    current = np.array([utility.decay, utility.attractiveness_exponent, *sigmas, *attributes])
    # A start at which a typical trip costs about one unit of utility, whatever the unit of distance.
    neutral = np.array([1 / (float(np.abs(visits.trip).mean()) or 1.0), 1.0, *[0.7] * len(sigmas)])
    neutral = np.append(neutral, 0.01 / np.abs(visits.attribute_levels).max(axis=0).clip(1e-9))
    everything = np.arange(len(current))

    def fitted(model: str, version: VisitModel, starts: list[Floats]) -> Fit:
        if progress:
            progress(f"Fitting {model}")
        free = everything[np.diag(version.information(neutral, everything)) * neutral**2 > _no_information(version)]
        tried = [_maximised(version, np.where(np.isin(everything, free), s, current), free, cancel) for s in starts]
        best, converged = max(tried, key=lambda attempt: version.log_likelihood(attempt[0]))
        return _fit(scenario, model, version, best, free, converged)

    mnl = fitted("MNL", visits.simplified("MNL"), [neutral])
    # The likelihood of a nested model can have several peaks.
    found = [one.value for one in mnl.estimates]
    starts = [np.array([*found[:2], *[sigma] * len(sigmas), *np.log(found[2:])]) for sigma in (1.0, 0.5)]
    nested = (
        replace(fitted("NL", visits.simplified("NL", rank), starts), family=family)
        for family, rank in scenario.derived.nesting.tie_breaks.items()
    )
    fits = {"MNL": mnl, "NL": min(nested, key=lambda fit: fit.aic), "CNL": fitted("CNL", visits, starts)}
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


def _no_information(visits: VisitModel) -> float:
    return _NO_INFORMATION * float(visits.counts.sum())


def _limits(visits: VisitModel, count: int, free: Ints) -> tuple[Floats, Floats]:
    kinds = [free < 2, free >= count - visits.attribute_levels.shape[1]]
    return np.select(kinds, [0.0, -_LARGEST_LOG_FACTOR], LOWEST_SIGMA), np.select(
        kinds, [np.inf, _LARGEST_LOG_FACTOR], 1.0
    )


def _maximised(visits: VisitModel, start: Floats, free: Ints, cancel: Callable[[], bool] | None) -> tuple[Floats, bool]:
    from scipy.optimize import minimize  # a slow import

    if not free.size:
        return start, True
    total, (low, high) = float(visits.counts.sum()), _limits(visits, len(start), free)
    scale = np.sqrt(np.diag(visits.information(start, free)) / total).clip(0.01)  # about equal curvature each way

    def full(scaled: Floats) -> Floats:
        parameters = start.copy()
        parameters[free] = (scaled / scale).clip(low, high)
        return parameters

    def stop_if_cancelled(_: Floats) -> None:
        if cancel and cancel():
            raise StopIteration

    answer = minimize(
        lambda scaled: -visits.log_likelihood(full(scaled)) / total,
        start[free].clip(low, high) * scale,
        method="L-BFGS-B",
        jac="3-point",
        bounds=list(zip(low * scale, high * scale, strict=True)),
        callback=stop_if_cancelled,
        options={"ftol": 1e-14, "gtol": 1e-7, "maxiter": 300, "maxcor": 30},
    )
    best = full(answer.x)
    inside = (best[free] > low + 1e-9) & (best[free] < high - 1e-9)
    return best, bool(answer.success or np.abs(answer.jac[inside]).max(initial=0.0) < 1e-5)


def _fit(scenario: Scenario, model: str, visits: VisitModel, best: Floats, free: Ints, converged: bool) -> Fit:
    low, high = _limits(visits, len(best), free)
    at_limit = free[(best[free] <= low + 1e-6) | (best[free] >= high - 1e-6)]
    errors, rank, covariance = _standard_errors(visits, best, free)
    labels: list[tuple[Kind, str | None, tuple[str, ...]]] = [
        ("decay", None, ()),
        ("attractiveness_exponent", None, ()),
    ]
    labels += [("sigma", nest.name, ()) for nest in scenario.nests]
    labels += [("trait", None, attribute.names) for attribute in scenario.utility.attributes]
    estimates = []
    for place, (parameter, nest, attribute) in enumerate(labels):
        if nest and model == "MNL":
            continue
        error, value = errors.get(place), float(best[place])
        if attribute:
            value = float(np.exp(value))
            error = error and error * value
        before = parameter_value(scenario, Parameter(parameter, (nest,) if nest else attribute))
        identified = False
        if place not in free:
            note = "The visits say nothing about it, so it keeps its value."
        elif error is None:
            note = "The visits cannot tell it apart from other parameters, so it keeps its value."
        elif 2 * error <= (0.5 if nest else max(value, 1e-9)):
            identified, note = True, ""
        elif abs(best[place] - (np.log(before) if attribute else before)) > 2 * errors[place]:
            identified, note = True, "Rough, but the visits rule out the value that it had."
        else:
            note = "The visits hardly pin it down, so it keeps its value. More visits, or more varied ones, are needed."
        if place in at_limit and error is not None:
            error, note = None, f"It lies at its limit of {value:.2g}, so it has no standard error. {note}".strip()
        estimates.append(Estimate(parameter, nest, value, error, identified, note, attribute))
    predicted = visits.counts.sum(axis=1, keepdims=True) * np.exp(visits.log_probabilities(best))
    return Fit(model, tuple(estimates), visits.log_likelihood(best), rank, converged, predicted, "", covariance)


def _standard_errors(visits: VisitModel, best: Floats, free: Ints) -> tuple[dict[int, float], int, Floats]:
    """From the inverse information, for the parameters that are no part of a flat direction.

    Then its rank, and the covariance of all parameters, with 0 for the others.
    """
    information = visits.information(best, free)
    spread = np.sqrt(np.diag(information)).clip(1e-150)
    values, vectors = np.linalg.eigh(information / spread / spread[:, None])
    flat = values < _COLLINEAR
    known = (vectors[:, flat] ** 2).sum(axis=1) < 1e-4
    root, covariance = (
        vectors[known][:, ~flat] / np.sqrt(values[~flat]) / spread[known, None],
        np.zeros((len(best),) * 2),
    )
    covariance[np.ix_(free[known], free[known])] = root @ root.T
    return {at: float(np.sqrt(covariance[at, at])) for at in free[known].tolist()}, int((~flat).sum()), covariance
