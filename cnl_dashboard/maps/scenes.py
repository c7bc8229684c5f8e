"""The views that more than one page shows."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from cnl_dashboard.colours import BLUE, GREEN, ORANGE, RED
from cnl_dashboard.maps.flows import captured_flows
from cnl_dashboard.maps.view import Look, MapView, Shading
from cnl_engine.analysis import Outcome
from cnl_engine.analysis.outcome.wording import how_they_open, place_name
from cnl_engine.model.utility import Floats
from cnl_engine.scenario import Facility, Plan, Scenario
from cnl_engine.scenario.distance import distances_km, near_longitude

CHOSEN = Look(colour=ORANGE, radius=10)
FADED = Look(faded=True)
CLOSED = Look(colour=RED, label="×", radius=9)
ENLARGED = Look(colour=GREEN, label="+", radius=10)
ABSENT = Look(faded=True, radius=3)
_CROWD, _FEWEST_IN_FOCUS = 200, 12


def is_crowded(scenario: Scenario) -> bool:
    """Whether the competitors are so many that, drawn in full, they would hide what the map is about."""
    return len(scenario.competitors) > _CROWD


def not_trading(scenario: Scenario) -> str:
    year = scenario.derived.timeline.year
    return f"Does not trade {f'in {year}' if year else 'today'}"


def with_dates(view: MapView) -> MapView:
    """Fades the stores that do not trade in the plan's year, and says so in their tooltips and in the legend."""
    scenario = view.scenario
    if not len(rows := np.flatnonzero(~scenario.derived.travel_costs.is_trading)):
        return view
    looks, note = dict(view.looks), not_trading(scenario)
    for store in (scenario.facilities[row] for row in rows):
        look = looks.get(store, Look())
        looks[store] = replace(look, faded=True, radius=look.radius or ABSENT.radius, notes=(note, *look.notes))
    return replace(view, looks=looks, legend={**view.legend, note: ABSENT})


def nest_view(scenario: Scenario, active: str | None = None, selected: Facility | None = None) -> MapView:
    """Each facility as a pie of its memberships. With an active nest, those outside it fade."""
    nests = scenario.nests
    column = next((place for place, nest in enumerate(nests) if nest.name == active and nest.members), None)

    def look(shares: np.ndarray, pull: float) -> Look:
        inside = [(nests[place], float(shares[place])) for place in np.flatnonzero(shares > 0)]
        notes = [f"{nest.name}: {share:.0%}" for nest, share in inside] or ["In no nest"]
        notes += [f"The split raises its pull by {pull - 1:.0%}"] if pull > 1.005 else []
        slices = tuple((nest.colour, round(share, 3)) for nest, share in inside)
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
    """The markers of a plan: its sites stand out, and its closed and enlarged stores have a sign."""
    plan = Plan.of(ids)
    chosen = set(plan)
    facilities, rows = scenario.facilities, scenario.derived.facilities.rows
    looks = dict.fromkeys(facilities[rows("competitors")] if is_crowded(scenario) else (), FADED)
    looks |= {site: CHOSEN if site.id in chosen else others for site in facilities[rows("sites")]}
    stores = dict.fromkeys(plan.closed, (CLOSED, "Closes")) | {
        id_: (ENLARGED, f"Enlarged to {to}") for id_, to in plan.enlarged.items()
    }
    for id_, (look, note) in stores.items():
        looks[Facility("existing", id_)] = replace(look, notes=(note,))
    return looks


def plan_view(outcome: Outcome, selected: Facility | None = None, others: Look = FADED) -> MapView:
    """The new sites, sized by demand and ranked by what they add, over the captured share or one catchment."""
    scenario, demands, plan = outcome.scenario, outcome.site_demand(), outcome.plan
    looks, most = site_looks(scenario, plan, others=others), max(demands.values(), default=0) or 1.0
    for rank, id_, demand, adds in outcome.additions()[["rank", "id", "demand", "adds"]].itertuples(index=False):
        radius = max(round(17 * float(np.sqrt(demand / most)), 1), 7)
        notes = (
            f"Adds {adds:,.0f} of its demand of {demand:,.0f}",
            *([f"Format: {plan.formats[id_]}"] if id_ in plan.formats else []),
            *([f"Opens in {plan.schedule[id_]}"] if id_ in plan.schedule else []),
        )
        looks[Facility("sites", id_)] = replace(CHOSEN, radius=radius, label=str(rank), notes=notes)
    shares, title, focus = outcome.customer_shares, "Captured share", None
    if selected is not None:
        looks[selected] = replace(looks.get(selected, Look()), ring=BLUE, faded=False)
    if selected is not None and selected.id in (
        plan if selected.role == "sites" else scenario.derived.timeline.ids(selected.role)
    ):
        shares, title = outcome.catchment(selected), f"Share of {place_name(scenario, selected)}"
        title += (
            f" {scenario.derived.timeline.baseline}"
            if selected.role == "existing" and selected.id in plan.closed
            else ""
        )
        focus = _round_the_catchment(scenario, selected, outcome.demand * shares)
        looks[selected] = replace(looks[selected], radius=9)  # or it would hide its nearest demand
    unserved = scenario.unserved()
    title += " (hollow: unserved)" if unserved.any() else ""
    shading = Shading(np.where(unserved, np.nan, shares), title, outcome.demand)
    legend = {"Chosen, ranked by what it adds": Look(colour=ORANGE)}
    legend |= {
        text: look
        for text, look, ids in (("Closes", CLOSED, plan.closed), ("Enlarged", ENLARGED, plan.enlarged))
        if ids
    }
    return MapView(scenario, looks, shading, legend, flows=captured_flows(outcome, selected), focus=focus)


def _round_the_catchment(scenario: Scenario, facility: Facility, drawn: Floats) -> tuple[float, float, float, float]:
    """The facility, the points that give nearly all its demand, and its nearest few."""
    demand, layer = scenario.demand, scenario.layer(facility.role)
    lon, lat = (float(axis[layer.position[facility.id]]) for axis in (layer.lon, layer.lat))
    order = np.argsort(distances_km(demand.lon, demand.lat, lon, lat)[:, 0])
    rows = order[: max(int(np.searchsorted(np.cumsum(drawn[order]), 0.95 * drawn.sum())) + 1, _FEWEST_IN_FOCUS)]
    lons, lats = np.append(near_longitude(demand.lon[rows], lon), lon), np.append(demand.lat[rows], lat)
    return lons.min(), lats.min(), lons.max(), lats.max()


def difference_view(scenario: Scenario, plans: Sequence[tuple[str, str, Iterable[str]]]) -> MapView:
    """Plans as (name, colour, plan). A place has a slice for each plan that opens, closes or enlarges it."""
    looks, held = (
        site_looks(scenario, ()),
        [(name, colour, _changes(Plan.of(plan), name)) for name, colour, plan in plans],
    )
    for place in set().union(*(changes for *_, changes in held)):
        having = [(colour, *changes[place]) for _, colour, changes in held if place in changes]
        looks[place] = Look(
            slices=tuple((colour, 1.0) for colour, *_ in having),
            radius=8 if len(having) == len(held) else 13,
            label=having[0][1] if len({sign for _, sign, _ in having}) == 1 else "±",
            notes=tuple(note for *_, note in having),
        )
    legend = {name: Look(colour=colour) for name, colour, _ in held}
    if len(held) > 1:
        legend["In every plan (smaller)"] = Look(slices=tuple((colour, 1.0) for _, colour, _ in held))
    signs = {sign for *_, changes in held for sign, _ in changes.values()}
    legend |= {
        text: Look(label=sign)
        for text, sign in (("Closed", CLOSED.label), ("Enlarged", ENLARGED.label))
        if sign in signs
    }
    return MapView(scenario, looks, None, legend)


def _changes(plan: Plan, name: str) -> dict[Facility, tuple[str, str]]:
    """Each place's sign and note."""
    formats = {id_: f" as {format_}" for id_, format_ in how_they_open(plan).items()}
    changes = {Facility("sites", id_): ("", f"In “{name}”{formats.get(id_, '')}") for id_ in plan}
    changes |= {Facility("existing", id_): (CLOSED.label, f"Closed in “{name}”") for id_ in plan.closed}
    return changes | {
        Facility("existing", id_): (ENLARGED.label, f"{to} in “{name}”") for id_, to in plan.enlarged.items()
    }
