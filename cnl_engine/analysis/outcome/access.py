"""How many people are far from any facility, without the plan and with it."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from cnl_engine.analysis.contract import Controls, Row, option
from cnl_engine.analysis.outcome.best_plan import PlanAnalysis, PlanFinding
from cnl_engine.analysis.outcome.wording import amount, goal_of
from cnl_engine.errors import InputError
from cnl_engine.model.utility import Floats, customer_chunks
from cnl_engine.scenario import Plan, Role, Scenario, values
from cnl_engine.scenario.businesses import cost_text
from cnl_engine.scenario.derived.travel_costs import places_of

_USUALLY_WITHIN = 0.9  # of the people, where no limit is chosen


@dataclass(frozen=True)
class Access(PlanFinding):
    """The people who are over `limit` from any facility, and from any of yours: without the plan, and with it."""

    limit: float  # in the scenario's `cost_unit`
    people: float  # all who count: the residents of the study area, or else of the map
    from_any: tuple[float, float]
    from_yours: tuple[float, float]

    def table(self) -> pd.DataFrame:
        rows = [("any facility", *self.from_any), ("any of yours", *self.from_yours)]
        return pd.DataFrame(rows, columns=["from", "before", "after"])

    def rows(self) -> list[Row]:
        def people(count: float) -> str:
            return f"{amount(count)} ({count / self.people:.1%})"

        return [
            {f"People over {self._limit} from": start, "Without the plan": people(before), "With it": people(after)}
            for start, before, after in self.table().itertuples(index=False)
        ]

    def summary(self) -> str:
        before, after = map(amount, self.from_any)
        return (
            f"Without the plan {before} people are over {self._limit} from any facility, and with it {after}. "
            f"The plan maximises your {goal_of(self.scenario.money, 'share')}, and not access: it goes where it wins "
            "the most, which is often where people are served already."
        )

    def as_json(self) -> dict[str, Any]:
        return super().as_json() | {"limit": self.limit, "unit": self.scenario.cost_unit, "people": self.people}

    @property
    def _limit(self) -> str:
        return cost_text(self.limit, self.scenario.cost_unit)


@dataclass(frozen=True)
class MeasureAccess(PlanAnalysis[Access]):
    """Count the people who are far from any facility, without the plan and with it."""

    name = "access"
    title = "Who is far from any facility"

    over: float | None = option(None, "Minutes by road, or km. By default, what 9 in 10 people have without the plan.")

    def answer(self, scenario: Scenario, controls: Controls) -> Access:
        if scenario.demand.are_trips or scenario.derived.travel_costs.are_utilities:
            raise InputError("Access is the way from home to a facility, which trips and ready-made utilities lack.")
        limit = values.optional_number("The longest acceptable trip", self.over, above=True)
        if limit and (cutoff := scenario.utility.cutoff) and scenario.roads and limit > cutoff:
            raise InputError(
                f"Times by road are known up to the longest trip, {cost_text(cutoff, 'min')}. Ask for less."
            )
        controls.step_or_stop("Finding everyone's nearest facility")
        people, rivals = _residents(scenario), _nearest(scenario, "competitors", Plan())
        yours = [
            np.minimum(_nearest(scenario, "sites", plan), _nearest(scenario, "existing", plan))
            for plan in (Plan(), self.outcome_in(scenario).plan)
        ]
        anyone = [np.minimum(rivals, ours) for ours in yours]
        limit = limit or _usual_limit(anyone, people)
        (before, after), (ours_before, ours_after) = (
            [float(people @ (x > limit)) for x in one] for one in (anyone, yours)
        )
        return Access(limit, float(people.sum()), (before, after), (ours_before, ours_after))

    def as_set(self, scenario: Scenario) -> Self:
        return replace(self, over=scenario.settings.access_limit)


def _residents(scenario: Scenario) -> Floats:
    """At each of the market's customers. They count as people, whatever they spend; workers live somewhere too."""
    derived, counts = scenario.derived, np.zeros(len(scenario.demand))
    counts[scenario.demand.resident_rows] = 1.0
    counts *= scenario.study_area.holds(scenario.demand) * derived.growth
    if not (people := derived.customers.layer.weights * derived.customers.of_areas(counts)).any():
        raise InputError("Access is that of residents, and there are none here.")
    return people


def _nearest(scenario: Scenario, role: Role, plan: Plan) -> Floats:
    """Each customer's trip to the nearest of a layer that is open under this plan; inf for none."""
    derived, layer = scenario.derived, scenario.layer(role)
    is_open = derived.travel_costs.is_trading[derived.facilities.rows(role)]
    if role != "competitors":
        is_open = is_open & np.isin(
            layer.ids, list(plan.places(role) if role == "sites" else plan.closed), invert=role != "sites"
        )
    costs, columns = derived.travel_costs.of_customers, np.flatnonzero(is_open)
    if not len(columns):
        return np.full(len(costs.demand), np.inf)
    if costs.are_straight:
        return places_of(costs.demand).nearest(places_of(layer)[columns])[0]
    cells = (costs.costs_to(role).cells(rows, columns) for rows in customer_chunks(len(costs.demand), len(columns)))
    return np.concatenate([np.fmin.reduce(part, axis=1, initial=np.inf) for part in cells])


def _usual_limit(trips: list[Floats], people: Floats) -> float:
    """A round figure. Where nothing is open yet, it goes by the plan."""
    for costs in trips:
        if (is_known := np.isfinite(costs) & (people > 0)).any():
            usual = np.quantile(costs[is_known], _USUALLY_WITHIN, weights=people[is_known], method="inverted_cdf")
            return float(f"{usual:.1g}") or 1.0
    return 1.0
