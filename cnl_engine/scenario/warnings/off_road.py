"""Places that get no times by road."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from cnl_engine.roads.modes import MODES
from cnl_engine.scenario.derived.off_road import CUT_OFF, FAR, OUTSIDE, OffRoad, off_road_places
from cnl_engine.scenario.derived.travel_costs import TravelCosts
from cnl_engine.scenario.edits.places import without_demand
from cnl_engine.scenario.layer import ROLE_NAMES, Layer, counted, listed, percent
from cnl_engine.scenario.roads import Roads
from cnl_engine.scenario.utility import Utility
from cnl_engine.scenario.warnings.mendable import MendableWarning, Remedy

_WIDER_KM = (2, 5, 10)


def off_road(travel_costs: TravelCosts, utility: Utility, visits: pd.DataFrame | None) -> Iterator[MendableWarning]:
    if (roads := travel_costs.roads) is not None:
        for group in off_road_places(travel_costs, utility):
            remedy = _remedy(travel_costs.demand, roads, group, visits)
            yield MendableWarning(_message(travel_costs.layer(group.role), roads, utility, group), remedy)


def _message(layer: Layer, roads: Roads, utility: Utility, group: OffRoad) -> str:
    is_demand, rows = group.role == "demand", group.rows
    subject = counted(len(rows), "pair" if layer.are_trips else ROLE_NAMES[group.role])
    if is_demand:
        weights, rows = layer.weights, rows[np.argsort(-layer.weights[rows], kind="stable")]
        share = weights[rows].sum() / weights.sum()
        subject += f", with a demand of {weights[rows].sum():,.10g} ({percent(share)}),"
    lie = "lies" if len(rows) == 1 else "lie"
    within = "" if utility.cutoff is None else " within the longest trip"
    lonely = "can reach no facility" if is_demand else "can be reached from no demand point"
    what, advice = {
        OUTSIDE: (f"{lie} outside {roads.source}", "Load a larger extract, or check the coordinates."),
        FAR: (f"{lie} over {roads.farthest:g} km from any road", "Check the coordinates, or allow a longer way to it."),
        CUT_OFF: (f"{lonely} {MODES[roads.mode]}{within}", "The roads there may be cut off from the rest."),
    }[group.cause]
    effect = "That demand is unserved in every plan." if is_demand else "Nobody goes there in any plan."
    advice = "" if group.cause == CUT_OFF and within else f" {advice}"
    return f"{subject} {what}: {listed(layer.names[row] for row in rows)}. {effect}{advice}"


def _remedy(demand: Layer, roads: Roads, group: OffRoad, visits: pd.DataFrame | None) -> Remedy | None:
    if group.cause == FAR and (wider := next((km for km in _WIDER_KM if km > roads.farthest), None)):
        return Remedy(f"Allow up to {wider} km to a road", lambda: {"roads": roads.with_settings(farthest=wider)})
    if group.cause == OUTSIDE and group.role == "demand" and len(group.rows) < len(demand):
        return Remedy("Leave that demand out", partial(without_demand, demand, group.rows, visits))
    return None
