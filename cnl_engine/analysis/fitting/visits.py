"""Fit decay, the attractiveness exponent, the sigmas and the attributes to observed visits, by maximum likelihood."""

from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import sparse

from cnl_engine.analysis.contract import Analysis, Controls, Finding
from cnl_engine.analysis.fitting.applying import with_fit
from cnl_engine.analysis.fitting.fit_model import Vector
from cnl_engine.analysis.fitting.observed_visits import VisitPairs, Visits, only_layer_visited
from cnl_engine.analysis.fitting.stamp import places_hash, stamp
from cnl_engine.analysis.fitting.today import as_today
from cnl_engine.analysis.fitting.visit_estimates import Estimate
from cnl_engine.analysis.fitting.visit_fits import Fit, VisitsModel
from cnl_engine.analysis.fitting.visit_terms import FEWEST_ORIGINS, ModelChoice, chosen_model, with_kinds, without_terms
from cnl_engine.model.utility import Floats
from cnl_engine.scenario import ROLE_NAMES, Outlook, Role, Scenario
from cnl_engine.scenario.derived.attributes import attribute_levels
from cnl_engine.scenario.fitted import Fitted
from cnl_engine.scenario.layer import counted
from cnl_engine.scenario.parameters.declared import FITTED, parameter_of, parameters_of, with_values

__all__ = ["Calibration", "Estimate", "Fit", "FitVisits", "calibrate", "coverage_warning"]

_PLAIN = "trips"  # whose factors are not fitted as logarithms, so that a decay of 0 can be found


class _Table:
    """A field that reads as an array. It may be given as a sparse one, since a whole country's takes gigabytes."""

    def __get__(self, calibration: object, owner: type | None = None) -> Floats:
        if calibration is None:
            raise AttributeError("observed")  # so the field has no default
        if sparse.issparse(held := vars(calibration)["observed"]):
            held = vars(calibration)["observed"] = held.toarray()
        return held

    def __set__(self, calibration: object, table: Floats | sparse.csr_array) -> None:
        vars(calibration)["observed"] = table


@dataclass(frozen=True, eq=False)
class Calibration(Finding):
    """The parameters that fit the observed visits, in each of the three models."""

    fits: dict[str, Fit]  # MNL, NL and CNL
    observed: _Table = _Table()  # visits, by origin and facility
    facility_names: tuple[str, ...]  # type: ignore[misc]  # `observed` has no default either
    warning: str = ""  # why this fit should not be applied
    among: Role | None = None  # the layer within which the choice was fitted, if it was
    basis: tuple[str, str] = field(default=("", ""), repr=False)  # the stamp and the places of the fitted scenario
    choice: ModelChoice | None = None  # if the model was chosen. Each fit then has just the terms that were kept
    notes: tuple[str, ...] = ()  # on how it was fitted

    def applied(self, scenario: Scenario) -> Scenario:
        """The scenario with the CNL fit's parameters. One that is not `identified` keeps its value.

        "Buy nothing" moves with the size exponent, as in `Scenario.with_size_exponent`. A chosen model brings its
        terms, and takes out those that were tried and not kept.
        """
        fit = self.fits["CNL"]
        estimates = tuple(one.recorded for one in fit.estimates)
        covariance = np.zeros((len(estimates),) * 2) if fit.covariance is None else fit.covariance.copy()
        for place, one in enumerate(estimates):
            if (fitting := parameter_of(one).fitting).is_factor and fitting.acts_on == _PLAIN:
                covariance[place] /= one.value or np.inf  # the record has every factor as a logarithm
                covariance[:, place] /= one.value or np.inf
        notes = self._source, *self.choice_lines(), *self._rough
        record = Fitted("visits", "", estimates, tuple(map(tuple, covariance.tolist())), notes=notes)
        record = replace(record, parameters=self.basis[0], places=self.basis[1])
        if self.choice:
            scenario = with_kinds(without_terms(scenario)[0], self.choice.kinds)
            record = replace(record, terms=self.choice.terms)
        return with_fit(scenario, record, (one for one in estimates if one.identified))

    def table(self) -> pd.DataFrame:
        """The estimates of the CNL fit."""
        columns = ["parameter", "names", "value", "standard_error", "identified", "note"]
        return pd.DataFrame((vars(one.recorded) for one in self.fits["CNL"].estimates), columns=columns)

    def summary(self) -> str:
        if self.choice:
            return " ".join([self._source, *self.choice_lines()])
        best = min(self.fits.values(), key=lambda fit: fit.aic)
        return f"{self._source} {best.label} fits best for its number of parameters: it has the lowest AIC."

    def choice_lines(self) -> list[str]:
        """What the choice of the model found; nothing if it was not chosen."""
        return [text for text in (self.choice.summary(), self.choice.nests_sentence) if text] if self.choice else []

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
            "notes": list(self.notes),
            "choice": self.choice and self.choice.as_json(),
        }

    @property
    def _source(self) -> str:
        within = f", as a choice among the {ROLE_NAMES[self.among]}s" if self.among else ""
        counts = vars(self)["observed"]
        visits, points = counted(round(counts.sum()), "visit"), counted(counts.shape[0], "demand point")
        return f"Fitted to {visits} from {points}{within}."

    def models(self) -> pd.DataFrame:
        """The models side by side. The lowest AIC fits best for its number of parameters."""
        rows = [(fit.model, fit.log_likelihood, fit.n_parameters, fit.aic, fit.converged) for fit in self.fits.values()]
        return pd.DataFrame(rows, columns=["model", "log_likelihood", "parameters", "aic", "converged"])

    def by_facility(self) -> pd.DataFrame:
        """Observed visits, and each model's prediction."""
        predicted = {model: fit.by_facility for model, fit in self.fits.items()}
        observed = vars(self)["observed"].sum(axis=0)
        return pd.DataFrame({"facility": self.facility_names, "observed": observed, **predicted})


@dataclass(frozen=True)
class FitVisits(Analysis[Calibration]):
    """Which parameters fit the observed visits? `calibrate` describes the options."""

    among: Role | Literal["all"] | None = None
    choose_model: bool = False

    name = "calibration"
    solves = needs_count = False

    def answer(self, scenario: Scenario, controls: Controls) -> Calibration:
        progress, cancel = controls.step_or_stop, controls.cancel
        calibration = calibrate(
            scenario, among=self.among, choose_model=self.choose_model, progress=progress, cancel=cancel
        )
        if controls.is_cancelled:
            raise CancelledError
        return calibration

    def inputs(self, scenario: Scenario) -> object:
        """The fitted parameters are none; nor is "buy nothing", which moves with one of them; nor a chosen term."""
        kinds, scenario = [], as_today(scenario).replace(outlook=Outlook())
        if self.choose_model:
            scenario, offered = without_terms(scenario)
            kinds = [(one.names, attribute_levels(scenario.derived.facilities, one)) for one in offered]
        fitted = parameters_of(scenario, [kind for kind in FITTED if kind.fitting.by_visits])
        neutral = with_values(scenario.with_utility(buy_nothing=None), dict.fromkeys(fitted, 0.5))
        visits = scenario.visits
        rows = None if visits is None else int(pd.util.hash_pandas_object(visits, index=False).sum())
        return neutral.market_fingerprint, [(nest.name, nest.source) for nest in scenario.nests], rows, kinds


def calibrate(
    scenario: Scenario,
    *,
    among: Role | Literal["all"] | None = None,
    choose_model: bool = False,
    progress: Callable[[str], None] | None = None,
    cancel: Callable[[], bool] | None = None,
) -> Calibration:
    """Fit MNL, NL and CNL to `scenario.visits`. Memberships, the distance factor and segments' own values stay.

    Where the visits go to own stores alone, as loyalty cards do, or to competitors alone, the choice among those is
    fitted. `among` names such a layer, or "all" to count the others as never visited.

    With `choose_model` it tries an offset to the distance, a weight for each format or brand, and each family of nests.
    It keeps those that forecast other origins better. A cancel during that choice raises CancelledError.
    """
    layer = None if among == "all" else among or only_layer_visited(scenario)
    visits, step, choice = Visits.of(scenario, layer), progress or (lambda activity: None), None
    if choose_model and len(visits.origins) >= FEWEST_ORIGINS:
        choice, model = chosen_model(scenario, visits, step, cancel)
    else:
        model = VisitsModel(scenario, Vector(scenario, _PLAIN), VisitPairs.of(scenario, visits))
    fits, names = model.fits(step, cancel), tuple(map(scenario.label, visits.facilities))
    basis = stamp(model.scenario, "visits"), places_hash(model.scenario, "")
    warning = "" if layer else coverage_warning(scenario)
    notes = tuple(_notes(model, fits, choose_model, choice))
    calibration = Calibration(fits, visits.counts, names, warning, layer, basis, choice, notes)
    return FitVisits(among, choose_model).bind(calibration, scenario)


def _notes(model: VisitsModel, fits: dict[str, Fit], choose_model: bool, choice: ModelChoice | None) -> Iterator[str]:
    has_traded = model.pairs.visits.is_trading
    if left_out := int((~has_traded).sum()):
        yield f"Left out of the fit: {counted(left_out, 'store')} without visits and not trading today."
    if gone := int((has_traded & ~model.scenario.derived.timeline.lives.trading(None)).sum()):
        yield f"Counted as open in the fit: {counted(gone, 'store')} with visits, but not trading today."
    n_origins = len(model.pairs.visits.origins)
    if choose_model and not choice:
        yield f"To choose a model takes visits from {FEWEST_ORIGINS} demand points, so yours was fitted as it is."
    if choice and choice.n_origins < n_origins:
        yield f"The terms were tried on {choice.n_origins:,} of the {n_origins:,} demand points, then fitted to all."
    if not model.pairs.is_whole:
        error = max(abs(fit.thinning_error) for fit in fits.values())
        yield (
            "The market is large, so some of the far facilities that an origin has not visited stood for the others. "
            f"On a sample of the origins, that changed the log likelihoods by up to {100 * error:.2g}%."
        )


def coverage_warning(scenario: Scenario) -> str:
    if (role := only_layer_visited(scenario)) is None:
        return ""
    visited, others = (ROLE_NAMES[one] for one in (role, "competitors" if role == "existing" else "existing"))
    return (
        f"The visits go to {visited}s only. A fit among all stores takes that to mean that nobody goes to the "
        f"{others}s, which distorts every parameter. Fit the choice among the {visited}s alone, or add visits to the "
        f"{others}s."
    )
