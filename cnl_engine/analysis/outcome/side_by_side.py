"""Generated sites that a plan puts next to each other. The model allows that, and few chains would."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cnl_engine.scenario import Facility, MendableWarning, Plan, Remedy, Scenario
from cnl_engine.scenario.businesses import cost_text
from cnl_engine.scenario.edits.members import is_generated
from cnl_engine.scenario.spreading.widths import HALVINGS, auto_widths

_NEXT_DOOR, _FURTHEST_KM = 0.5, 1.0  # halving distances; and the most that is ever called close


def side_by_side(scenario: Scenario, plan: Plan) -> Iterator[MendableWarning]:
    sites = [one for id_ in plan if is_generated(one := Facility("sites", id_))]
    if len(sites) < 2 or scenario.site_rules.min_distance:
        return
    facilities = scenario.derived.facilities
    halving = auto_widths(scenario.demand, facilities, scenario.utility, scenario.roads)[0] / HALVINGS
    close, places = min(_NEXT_DOOR * halving, _FURTHEST_KM), facilities.where(*sites)
    km = places.km_to(places) + np.diag(np.full(len(sites), np.inf))
    if km.min() >= close:
        return
    first, second = (scenario.label(sites[at]) for at in np.unravel_index(km.argmin(), km.shape))
    apart = float(f"{2 * close:.1g}")
    rules = replace(scenario.site_rules, min_distance=apart)
    advice = "" if scenario.nests else " Nests would make your stores compete harder with each other."
    yield MendableWarning(
        f"The sites '{first}' and '{second}' are only {cost_text(float(km.min()), 'km')} apart. If you would not open "
        f"both, set a minimum distance.{advice}",
        Remedy(f"Keep new sites {cost_text(apart, 'km')} apart", lambda: {"site_rules": rules}),
    )
