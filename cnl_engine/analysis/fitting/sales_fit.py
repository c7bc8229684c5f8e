"""What a fit to sales found, and the range that it gives a forecast."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from cnl_engine.analysis.contract import Finding, Row, records
from cnl_engine.analysis.fitting.accuracy import COVERED_IN_10, covering, lead_that_holds, typical_error
from cnl_engine.analysis.fitting.applying import fit_in_force, with_record
from cnl_engine.analysis.fitting.estimates import held_in
from cnl_engine.analysis.fitting.starting import before_the_fit, with_estimates
from cnl_engine.analysis.fitting.wording import estimate_rows, term_rows
from cnl_engine.model.utility import Floats
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.fitted import Fitted, FittedValue

_NORMAL_8_IN_10 = 1.28  # standard errors


@dataclass(frozen=True)
class SalesFit(Finding):
    """The parameters that fit the own stores' sales, and how far the model then misses a store."""

    record: Fitted
    # As they were asked for. None in a fit from a saved file, whose record alone tells them.
    hold: tuple[str, ...] | None = field(default=None, compare=False)
    leave_out: tuple[str, ...] | None = field(default=None, compare=False)
    # By id, what each own store sells today once the fit is applied. Empty in a fit from a saved file.
    forecasts: Mapping[str, float] = field(default_factory=dict, compare=False)

    @classmethod
    def of(cls, scenario: Scenario) -> "SalesFit | None":
        """The one that was applied, unless the model has been changed since."""
        record = fit_in_force(scenario)
        return cls(record).relabelled(scenario) if record and record.stores else None

    @property
    def estimates(self) -> tuple[FittedValue, ...]:
        return self.record.estimates

    @property
    def notes(self) -> tuple[str, ...]:
        return self.record.notes

    def applied(self, scenario: Scenario) -> Scenario:
        """With the chosen terms, the identified parameters, and this fit for ranges, sweeps and the report."""
        start = before_the_fit(scenario, self.hold or held_in(self.estimates))
        return with_record(start, with_estimates(start, self.record), self.record)

    def table(self) -> pd.DataFrame:
        """The estimates."""
        return pd.DataFrame(map(vars, self.estimates))

    def rows(self) -> Sequence[Row]:
        """The estimates in the analyst's words."""
        return estimate_rows(self.applied(self.scenario), self.record)

    def caveats(self) -> list[str]:
        return list(self.notes)

    def as_json(self) -> dict[str, Any]:
        found = {"estimates": list(map(asdict, self.estimates)), "stores": records(self.stores()), "notes": self.notes}
        errors = {"error": self.error, "naive_error": self.naive_error, "naive_rule": self.record.naive_rule}
        errors |= {"typical_error": self.typical_error, "naive_typical_error": self.naive_typical_error}
        for name, forecast in (("log_error", "held_out"), ("naive_log_error", "naive")):
            errors[name] = float(np.abs(self._misses(forecast)).mean())
        trust = {
            "beats_the_rule": self.beats_the_rule,
            "range": self.forecast_range(1.0),
            "lead_that_holds": self._lead[0],
        }
        choice = {"terms": list(map(asdict, self.record.terms)), "on_the_nests": self.record.on_the_nests}
        return found | errors | trust | choice | {"years": self.record.years, "forecasts": dict(self.forecasts)}

    def terms(self) -> list[dict[str, str]]:
        """What each term bought, if the model was chosen."""
        return term_rows(self.record.terms, self.typical_error, self.naive_typical_error)

    def stores(self) -> pd.DataFrame:
        """The largest miss first. `miss` is predicted / actual − 1; `held_out` and `naive` did not see the store."""
        table = pd.DataFrame(map(vars, self.record.stores))
        table["miss"] = table["predicted"] / table["actual"] - 1
        return table.sort_values("miss", key=lambda miss: -np.abs(np.log1p(miss)), kind="stable", ignore_index=True)

    @property
    def error(self) -> float:
        """The mean of |forecast / actual − 1| over the stores, each left out of the fit that forecasts it."""
        return self._mean_miss("held_out")

    @property
    def naive_error(self) -> float:
        return self._mean_miss("naive")

    @property
    def typical_error(self) -> float:
        """How far the forecast for a store that is left out usually misses: 0.3 is a factor of 1.3, either way.

        Unlike `error`, no single store can rule it. Every page shows this one.
        """
        return typical_error(self._misses("held_out"))

    @property
    def naive_typical_error(self) -> float:
        """The same for the rule of thumb."""
        return typical_error(self._misses("naive"))

    @property
    def beats_the_rule(self) -> bool:
        """Whether the model forecasts the stores that are left out better than the rule of thumb does."""
        return self.typical_error < self.naive_typical_error

    def forecast_range(self, revenue: float) -> tuple[float, float]:
        """A new store's sales fall in it 8 times in 10, if it is missed as the left-out stores were."""
        factor = math.exp(covering(self._misses("held_out")))
        return revenue / factor, revenue * factor

    def picked_range(self, revenue: float) -> tuple[float, float]:
        """The same for a site that was picked for its high forecast, and so is likelier to fall short.

        Of its lead over the usual store, it expects as much as came true for the stores that were left out.
        """
        usual = float(np.median([store.held_out for store in self.record.stores]))
        lead, (holds, doubt) = math.log(max(revenue / usual, 1.0)), self._lead
        expected = revenue * math.exp((holds - 1) * lead)
        factor = math.exp(math.hypot(covering(self._misses("held_out")), _NORMAL_8_IN_10 * doubt * lead))
        return expected / factor, max(expected * factor, revenue)

    def summary(self) -> str:
        low, high = self.forecast_range(1.0)
        return (
            f"Fitted to the sales of {len(self.record.stores):,} stores. For a store that is left out of the fit, the "
            f"forecast typically misses by {self.typical_error:.1%}. A rule of thumb ({self.record.naive_rule}) misses "
            f"by {self.naive_typical_error:.1%}. {COVERED_IN_10} in 10 stores sell from {1 - low:.0%} below their "
            f"forecast to {high - 1:.0%} above it. {self.record.on_the_nests}"
        ).strip()

    @property
    def _lead(self) -> tuple[float, float]:
        actual = np.log([store.actual for store in self.record.stores])
        return lead_that_holds(actual - self._misses("held_out"), actual)

    def _misses(self, forecast: str) -> Floats:
        return np.log([store.actual / getattr(store, forecast) for store in self.record.stores])

    def _mean_miss(self, forecast: str) -> float:
        return float(np.mean([abs(getattr(store, forecast) / store.actual - 1) for store in self.record.stores]))


def distrust(scenario: Scenario) -> str:
    """What a recommendation says first, if the applied fit does not beat the rule of thumb; else ""."""
    if (fit := SalesFit.of(scenario)) is None or fit.beats_the_rule:
        return ""
    return (
        "Do not trust this ranking of the sites: the model forecasts your stores no better than a rule of thumb. It "
        f"typically misses by {fit.typical_error:.1%}, and the rule by {fit.naive_typical_error:.1%}."
    )
