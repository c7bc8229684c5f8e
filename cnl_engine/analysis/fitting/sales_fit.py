"""What a fit to sales found, and the range that it gives a forecast."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from cnl_engine.analysis.contract import Finding, Row, records
from cnl_engine.analysis.fitting.applying import fit_in_force, with_fit
from cnl_engine.analysis.fitting.wording import estimate_rows
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.fitted import Fitted, FittedValue

COVERED_IN_10 = 8


@dataclass(frozen=True)
class SalesFit(Finding):
    """The parameters that fit the own stores' sales, and how far the model then misses a store."""

    record: Fitted
    # As they were asked for. None in a fit from a saved file, whose record alone tells them.
    hold: tuple[str, ...] | None = field(default=None, compare=False)
    leave_out: tuple[str, ...] | None = field(default=None, compare=False)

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
        """With the identified parameters, and this fit for the ranges, the sweep and the report."""
        return with_fit(scenario, self.record, (one for one in self.estimates if one.identified))

    def table(self) -> pd.DataFrame:
        """The estimates."""
        return pd.DataFrame(map(vars, self.estimates))

    def rows(self) -> Sequence[Row]:
        """The estimates in the analyst's words."""
        return estimate_rows(self.scenario, self.record)

    def caveats(self) -> list[str]:
        return list(self.notes)

    def as_json(self) -> dict[str, Any]:
        found = {"estimates": list(map(asdict, self.estimates)), "stores": records(self.stores()), "notes": self.notes}
        errors = {"error": self.error, "naive_error": self.naive_error, "naive_rule": self.record.naive_rule}
        return found | errors | {"range": self.forecast_range(1.0)}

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

    def forecast_range(self, revenue: float) -> tuple[float, float]:
        """A new store's sales fall in it 8 times in 10, if it is missed as the left-out stores were."""
        misses = sorted(abs(math.log(store.actual / store.held_out)) for store in self.record.stores)
        # One more store is as likely to take any rank among these, hence the + 1.
        rank = math.ceil((len(misses) + 1) * COVERED_IN_10 / 10)
        factor = math.exp(misses[min(rank, len(misses)) - 1])
        return revenue / factor, revenue * factor

    def summary(self) -> str:
        low, high = self.forecast_range(1.0)
        return (
            f"Fitted to the sales of {len(self.record.stores):,} stores. For a store that is left out of the fit, the "
            f"forecast misses by {self.error:.1%} on average. A rule of thumb ({self.record.naive_rule}) misses by "
            f"{self.naive_error:.1%}. {COVERED_IN_10} in 10 stores sell from {1 - low:.0%} below their forecast to "
            f"{high - 1:.0%} above it."
        )

    def _mean_miss(self, forecast: str) -> float:
        return float(np.mean([abs(getattr(store, forecast) / store.actual - 1) for store in self.record.stores]))
