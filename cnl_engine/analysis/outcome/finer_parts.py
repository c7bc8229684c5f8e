"""How much of a plan's gain is owed to whole areas standing on one point: the plan, valued again on finer parts."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cnl_engine.analysis.outcome.wording import amount
from cnl_engine.model.utility import Floats
from cnl_engine.scenario import (
    FACILITY_ROLES,
    Facility,
    MendableWarning,
    Plan,
    Remedy,
    Scenario,
    SpendingPattern,
    Spread,
    StudyArea,
)
from cnl_engine.scenario.derived.customers import layer_of_parts
from cnl_engine.scenario.derived.sizes import usual_size
from cnl_engine.scenario.derived.travel_costs import places_of
from cnl_engine.scenario.edits.spread import spread_for
from cnl_engine.scenario.spread import PART_COLUMNS, Parts
from cnl_engine.scenario.spreading.dots import Ground
from cnl_engine.scenario.spreading.making import parts_of, why_not_spread
from cnl_engine.scenario.spreading.widths import count_of_parts

_MATTERS = 0.05  # of the demand that the plan moves
_FINER = 0.6  # of the width that the parts have, or that "auto" would give them
_LEFT_AS_IT_IS = 0.001  # of the demand that the plan moves
_NEAR_WIDTHS = 4  # round a site, an area counts however little its point gives
_MOST_PARTS, _MOST_PAIRS_BY_ROAD = 12_000, 10_000_000
_MOST_OFFERED = 100_000  # parts; more would slow every click


def gain_on_finer_parts(scenario: Scenario, plan: Plan, change: Floats) -> float | None:
    """`change` is the demand that the plan adds at each of the market's customers. None where that cannot be told."""
    demand, roads = scenario.demand, scenario.roads
    if why_not_spread(demand, scenario.travel) or (roads and not roads.is_at_hand) or not change.any():
        return None
    finer, customers = _finer(scenario), scenario.derived.customers
    by_area = np.bincount(customers.area, change)
    is_affected = _affected(scenario, plan, np.abs(by_area), finer.width)
    most = min(_MOST_PARTS, _MOST_PAIRS_BY_ROAD // len(scenario.facilities)) if roads else _MOST_PARTS
    parts, _ = parts_of(finer, demand, roads, is_affected, most)
    parts = Parts(*(getattr(parts, name)[is_affected[parts.area]] for name in PART_COLUMNS))
    if len(parts) <= is_affected[customers.area].sum():
        return None
    # With fewer people, other stores would be near them, and would set the size of those that have none.
    size = usual_size(scenario.derived.travel_costs, scenario.utility)
    utility = replace(scenario.utility, default_attractiveness=size)
    whole: dict[str, Any] = {"spread": None, "study_area": StudyArea(), "spending_pattern": SpendingPattern()}
    whole["outlook"] = replace(scenario.outlook, growth=None)
    counted = replace(demand, demand=scenario.derived.point_demand)
    market = replace(scenario, demand=layer_of_parts(counted, parts), **whole, utility=utility).market()
    gain = market.captured(scenario.site_indices(plan)) - market.captured(scenario.site_indices(()))
    return gain + float(by_area[~is_affected].sum())


def coarse_areas(scenario: Scenario, change: Floats, finer_gain: float | None) -> Iterator[MendableWarning]:
    gain = float(change.sum())
    if finer_gain is None or abs(gain - finer_gain) <= _MATTERS * np.abs(change).sum():
        return
    verb, size = "adds" if len(scenario.existing) else "wins", ""
    if min(gain, finer_gain) > 0:
        size = (
            f", so its figures are about {abs(gain / finer_gain - 1):.0%} too {'high' if gain > finer_gain else 'low'}"
        )
    found = f"the plan {verb} a demand of {amount(finer_gain)} and not {amount(gain)}{size}."
    spread, auto = scenario.spread, _auto(scenario)
    if spread is None:
        message = f"Each area's people stand on one point. With them spread over their areas, {found}"
        yield MendableWarning(f"{message} Other sites may then be better.", _remedy("Spread the people", auto))
        return
    better = auto if auto.width < _FINER * spread.width else Spread(_finer(scenario).width, by=spread.by)
    message = f"The areas' parts are wide for these customers. On finer parts, {found}"
    if count_of_parts(Ground.of(scenario.demand).km2, np.array(better.width)) > _MOST_OFFERED and not better.is_auto:
        yield MendableWarning(f"{message} Load a smaller region, whose parts can be finer.")
    else:
        yield MendableWarning(message, _remedy("Use finer parts", better))


def _remedy(label: str, spread: Spread) -> Remedy:
    def changes() -> dict[str, Any]:
        return {"spread": spread}

    return Remedy(label, changes)


def _auto(scenario: Scenario) -> Spread:
    auto = spread_for(
        scenario.derived.travel_costs, scenario.utility, "auto", scenario.spread.by if scenario.spread else None
    )
    assert auto is not None
    return auto


def _finer(scenario: Scenario) -> Spread:
    auto, now = _auto(scenario), scenario.spread

    def finer(width: float, segment: str = "") -> float:
        held = np.inf if now is None else now.segment_widths.get(segment, now.width)
        return max(float(f"{_FINER * min(width, held):.2g}"), 0.01)

    return Spread(finer(auto.width), True, {name: finer(km, name) for name, km in auto.segment_widths.items()}, auto.by)


def _affected(scenario: Scenario, plan: Plan, moved: Floats, width: float) -> NDArray[np.bool_]:
    """The areas that give nearly all of the change, and those whose land comes near a place that changes."""
    order, is_affected = np.argsort(moved), np.ones(len(moved), dtype=bool)
    is_affected[order[np.cumsum(moved[order]) <= _LEFT_AS_IT_IS * moved.sum()]] = False
    facilities = scenario.derived.facilities
    changed = facilities.where(*(Facility(role, id_) for role in FACILITY_ROLES for id_ in plan.places(role)))
    km = places_of(scenario.demand).nearest(changed)[0]
    is_near = km < Ground.of(scenario.demand).across + _NEAR_WIDTHS * width
    return np.asarray((is_affected | is_near) & (scenario.demand.weights > 0))
