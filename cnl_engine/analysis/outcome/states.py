"""The three states of a plan for a later year: today, doing nothing, and the plan."""

from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cnl_engine.analysis.outcome.wording import amount
from cnl_engine.model.periods import with_absent
from cnl_engine.model.utility import Floats
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.cache import Cache
from cnl_engine.scenario.money.earnings import is_priced

GAIN = "The plan's gain"
_SHARES: Cache[Floats] = Cache()


@dataclass(frozen=True)
class State:
    """The own stores and the new sites together, in one year."""

    stores: int
    demand: float  # that they capture
    share: float  # of the study area's demand, if there is a study area
    revenue: float | None = None
    profit: float | None = None


class States(NamedTuple):
    """A plan's gain is `plan` less `doing_nothing`."""

    year: int | None
    today: State
    doing_nothing: State
    plan: State

    def titles(self, scenario: Scenario) -> tuple[str, str, str]:
        ramped = ", ramped up" * bool(scenario.money.ramp_up)
        return "Today", f"Doing nothing in {self.year}", f"With the plan in {self.year}{ramped}"

    def record(self) -> dict[str, Any]:
        return {name: asdict(one) if isinstance(one, State) else one for name, one in self._asdict().items()}

    def figures(self, scenario: Scenario) -> list[tuple[str, str, tuple[float, ...]]]:
        """For each that is known: its title, its name in `State`, and its three values."""
        titles = figure_titles(scenario).items()
        rows = ((title, name, tuple(getattr(one, name) for one in self[1:])) for name, title in titles)
        return [row for row in rows if None not in row[2]]

    def shown(self, scenario: Scenario) -> pd.DataFrame:
        """As text, with the plan's gain over doing nothing."""

        def cells(name: str, values: tuple[float, ...]) -> list[str]:
            gain = values[2] - values[1]
            if name == "share":
                return [*(f"{x:.2%}" for x in values), f"{100 * gain:+.2f} points"]
            text = amount if name == "demand" else "{:,.0f}".format
            return [*map(text, values), "+" * (gain > 0) + text(gain)]

        rows = [[title, *cells(name, values)] for title, name, values in self.figures(scenario)]
        return pd.DataFrame(rows, columns=["", *self.titles(scenario), GAIN])


def figure_titles(scenario: Scenario) -> dict[str, str]:
    """By the fields of `State`."""
    return {
        "stores": "Stores",
        "demand": "Captured demand" + ", on the whole map" * bool(scenario.study_area),
        "share": f"Share of the {'study area' if scenario.study_area else 'market'}",
        "revenue": scenario.money.header("Revenue a year"),
        "profit": scenario.money.header("Profit a year"),
    }


def state_today(scenario: Scenario) -> State:
    """Whichever year the plan is for."""
    derived, stores = scenario.derived, scenario.site_indices(())
    accounts, timeline, absent = derived.accounts, derived.timeline, derived.timeline.absent(None)

    def compute() -> Floats:
        return with_absent(scenario.market(), absent).customer_shares(stores)

    demand = derived.market_demand_with(timeline.growth(None))
    count = int(timeline.is_trading(None)[derived.facilities.rows("existing")].sum())
    shares = _SHARES.get(scenario.demand, (scenario.market_fingerprint, absent), compute) if count else 0 * demand
    studied = demand * derived.customers.of_areas(scenario.study_area.holds(scenario.demand))
    revenue = float(accounts.weights_of(demand)[1] @ shares) if is_priced(accounts) else None
    profit = None
    if revenue is not None and scenario.money.margin is not None:
        profit = scenario.money.margin * revenue - float(np.sum(accounts.yearly_costs_in(None)[list(stores)]))
    return State(count, float(demand @ shares), float(studied @ shares / (studied.sum() or 1.0)), revenue, profit)
