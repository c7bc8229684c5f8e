"""The views that more than one page shows."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from cnl_dashboard.colours import BLUE, ORANGE, RED
from cnl_dashboard.maps.view import Look, MapView, Shading
from cnl_engine.analysis import Outcome
from cnl_engine.scenario import Facility, Scenario

CHOSEN = Look(colour=ORANGE, radius=10)
FADED = Look(faded=True)
_CROWD = 200  # more competitors than this would hide the plan and the demand, so they fade


def nest_view(scenario: Scenario, active: str | None = None, selected: Facility | None = None) -> MapView:
    """Each facility as a pie of its memberships. With an active nest, those outside it fade."""
    nests = scenario.nests
    column = next((place for place, nest in enumerate(nests) if nest.name == active and nest.members), None)

    def look(shares: np.ndarray, pull: float) -> Look:
        inside = np.flatnonzero(shares)
        notes = [f"{nests[place].name}: {shares[place]:.0%}" for place in inside] or ["In no nest"]
        notes += [f"The split raises its pull by {pull - 1:.0%}"] if pull > 1.005 else []
        slices = tuple((nests[place].colour, round(float(shares[place]), 3)) for place in inside)
        return Look(slices=slices, faded=column is not None and not shares[column], notes=tuple(notes))

    distinct: dict[bytes, Look] = {}
    looks = {}
    for facility, shares, pull in zip(scenario.facilities, scenario.memberships, scenario.pull_factors, strict=True):
        key = shares.tobytes()
        looks[facility] = distinct.get(key) or distinct.setdefault(key, look(shares, pull))
    if selected is not None and selected in looks:
        looks[selected] = replace(looks[selected], ring=RED, faded=False)
    return MapView(scenario, looks, None, {nest.name: Look(colour=nest.colour) for nest in nests})


def site_looks(scenario: Scenario, ids: Iterable[str], others: Look = FADED) -> dict[Facility, Look]:
    chosen = set(ids)
    crowd = scenario.competitors.ids if len(scenario.competitors) > _CROWD else ()
    looks = {Facility("competitors", id_): FADED for id_ in crowd}
    return looks | {Facility("sites", id_): CHOSEN if id_ in chosen else others for id_ in scenario.sites.ids}


def plan_view(outcome: Outcome, selected: Facility | None = None, others: Look = FADED) -> MapView:
    """The new sites sized by demand and numbered from the largest, over the captured share or one catchment."""
    scenario, demands = outcome.scenario, outcome.site_demand()
    looks, most = site_looks(scenario, (), others=others), max(demands.values(), default=0) or 1.0
    for rank, (id_, demand) in enumerate(demands.items(), start=1):
        radius = max(round(17 * float(np.sqrt(demand / most)), 1), 7)
        looks[Facility("sites", id_)] = replace(
            CHOSEN, radius=radius, label=str(rank), notes=(f"Demand: {demand:,.0f}",)
        )
    shares, title = outcome.customer_shares, "Captured share"
    if selected is not None:
        looks[selected] = replace(looks.get(selected, Look()), ring=BLUE, faded=False)
        shares, title = outcome.catchment(selected), f"Share of {scenario.label(selected)}"
    unserved = scenario.unserved()
    title += " (hollow: unserved)" if unserved.any() else ""
    shading = Shading(np.where(unserved, np.nan, shares), title)
    return MapView(scenario, looks, shading, {"Chosen, sized by demand": Look(colour=ORANGE)})


def difference_view(scenario: Scenario, plans: Sequence[tuple[str, str, Iterable[str]]]) -> MapView:
    """Plans as (name, colour, site ids). A site has a slice for each plan that holds it."""
    looks, held = site_looks(scenario, ()), [(name, colour, set(ids)) for name, colour, ids in plans]
    for id_ in set().union(*(ids for *_, ids in held)):
        having = [(name, colour) for name, colour, ids in held if id_ in ids]
        looks[Facility("sites", id_)] = Look(
            slices=tuple((colour, 1.0) for _, colour in having),
            radius=8 if len(having) == len(held) else 13,
            notes=tuple(f"In {name}" for name, _ in having),
        )
    legend = {name: Look(colour=colour) for name, colour, _ in held}
    if len(held) > 1:
        legend["In every plan (smaller)"] = Look(slices=tuple((colour, 1.0) for _, colour, _ in held))
    return MapView(scenario, looks, None, legend)
