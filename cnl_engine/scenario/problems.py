"""What stands in the way of solving a scenario, and what the analyst should know before trusting the answer."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cnl_engine.errors import InputError
from cnl_engine.scenario.distance import Places
from cnl_engine.scenario.layer import FACILITY_ROLES, ROLE_NAMES, Role, listed

if TYPE_CHECKING:
    from cnl_engine.scenario.scenario import Scenario

# Demand points × sites, and demand points × nests, are held in memory at 8 bytes each; the solver adds its own tables.
MOST_SITE_PAIRS = 200_000_000
MOST_COMPETITOR_PAIRS = 5_000_000_000
_FAR_KM = 300.0
_UNEVEN_PULL = 1.15


class Problem(NamedTuple):
    message: str
    blocking: bool = False


def find_problems(scenario: "Scenario") -> list[Problem]:
    if blocking := list(market_blockers(scenario)):
        return [Problem(message, True) for message in blocking]
    problems = []
    try:
        scenario.check_rules()
    except InputError as error:
        problems.append(Problem(str(error), True))
    for find in (_competition, _uneven_splits, _counts, _sizes, _segments, _trips, _steepness, _unserved):
        problems += map(Problem, find(scenario))
    return problems


def market_blockers(scenario: "Scenario") -> Iterator[str]:
    demand = scenario.demand
    if not len(demand):
        yield "There are no demand points yet. Load a demand layer."
    elif demand.demand is not None and not demand.demand.any():
        yield "The demand is 0 everywhere, so there is nothing to capture. Check the demand column."
    if not len(scenario.sites):
        yield "There are no candidate sites yet. Load a layer of candidate sites."
    if scenario.travel is None:
        yield from misplaced_layers(scenario)
    for count, what, most in (
        (len(scenario.sites) + len(scenario.existing), "sites", MOST_SITE_PAIRS),
        (len(scenario.market_nests), "nests", MOST_SITE_PAIRS),
        (len(scenario.competitors), "competitors", MOST_COMPETITOR_PAIRS),
    ):
        if len(demand) * count > most:
            yield (
                f"{len(demand):,} demand points × {count:,} {what} is over the limit of {most:,} pairs. "
                f"Merge the demand points into larger areas, or use fewer {what}."
            )


def misplaced_layers(scenario: "Scenario") -> Iterator[str]:
    """Layers so far from all demand that their coordinates must be wrong."""
    demand = scenario.demand
    if not len(demand):
        return
    sample = slice(None, None, len(demand) // 50 + 1)
    origins = Places.of(demand.lon[sample], demand.lat[sample])
    too_far = max(_FAR_KM, 10 * float(np.median(origins.km_to(origins))))
    for role in FACILITY_ROLES:
        layer = scenario.layer(role)
        lon, lat = (values[:: len(layer) // 200 + 1] for values in (layer.lon, layer.lat))
        if len(layer) and (km := origins.km_to(Places.of(lon, lat)).min()) > too_far:
            swapped = np.abs(lon).max() <= 90 and origins.km_to(Places.of(lat, lon)).min() < km / 10
            cause = "Latitude and longitude look swapped in one" if swapped else "Check the coordinate system of each"
            yield (
                f"The {ROLE_NAMES[role]}s ({layer.source}) lie {km:,.0f} km from the demand points ({demand.source}). "
                f"{cause} of the two files."
            )


def _steepness(scenario: "Scenario") -> Iterator[str]:
    travel, utility = scenario.travel, scenario.utility
    if travel is not None and travel.kind == "cost" and len(travel) and utility.form == "exponential":
        typical = float(np.median(travel.values[:: len(travel) // 10_000 + 1]))
        if typical * utility.decay > 200:
            yield (
                f"A typical trip is {typical:,.0f} {scenario.cost_unit} and the decay is {utility.decay:g} for each, "
                "so everyone goes to the nearest facility. If the table is in metres or seconds, convert it or lower "
                "the decay."
            )


def _competition(scenario: "Scenario") -> Iterator[str]:
    if not len(scenario.competitors) and scenario.utility.buy_nothing is None:
        yield (
            'There is no competitor and no "buy nothing", so any plan captures everything that it can reach, '
            'however far away. Add competitors, or switch on "buy nothing", to tell good sites from bad ones.'
        )


def _uneven_splits(scenario: "Scenario") -> Iterator[str]:
    if len(scenario.competitors):
        factors = scenario.pull_factors
        ours, theirs = factors[: len(scenario.sites)].mean(), factors[-len(scenario.competitors) :].mean()
        if max(ours / theirs, theirs / ours) > _UNEVEN_PULL:
            yield (
                f"Under the paper's convention, being in several nests raises the competitors' pull by "
                f"{theirs - 1:.0%} on average and the candidate sites' by {ours - 1:.0%}, which tilts the share. "
                "Put both in the same kinds of nest, or use Biogeme's convention."
            )


def _counts(scenario: "Scenario") -> Iterator[str]:
    allowed = len(scenario.sites) - scenario.statuses.count("forbidden")
    if scenario.open_sites > allowed:
        which = "exist" if allowed == len(scenario.sites) else "are not forbidden"
        yield f"{scenario.open_sites:,} sites are asked for, but only {allowed:,} {which}. No plan opens more."
    if scenario.demand.demand is None:
        yield "The demand points have no demand column, so each counts as 1."


def _sizes(scenario: "Scenario") -> Iterator[str]:
    utility = scenario.utility
    if utility.attractiveness_exponent == 0 or (scenario.travel is not None and scenario.travel.kind == "utility"):
        return
    layers = {role: scenario.layer(role) for role in FACILITY_ROLES if len(scenario.layer(role))}
    mixed = len({layer.attractiveness is None for layer in layers.values()}) == 2
    for role, layer in layers.items():
        if layer.attractiveness is None and mixed and utility.default_attractiveness is None:
            yield (
                f"The {ROLE_NAMES[role]}s have no size, so each gets {scenario.attractiveness(role)[0]:,.6g}, the "
                "median of the other facilities. Give them a size column or set the default attractiveness."
            )
        elif layer.attractiveness is not None and not layer.attractiveness.all():
            empty = [layer.ids[row] for row in np.flatnonzero(layer.attractiveness == 0)]
            yield f"Nobody chooses a {ROLE_NAMES[role]} of size 0: {listed(empty)}."


def _segments(scenario: "Scenario") -> Iterator[str]:
    demand = scenario.demand
    present = demand.cached("segment names", None, lambda: set(demand.segments or ()))
    if unused := [segment.name for segment in scenario.utility.segments if segment.name not in present]:
        yield f"No demand point is in the segment {listed(unused)}. Check the demand layer's segment column."


def _trips(scenario: "Scenario") -> Iterator[str]:
    travel, utility = scenario.travel, scenario.utility
    if travel is None:
        return
    if travel.kind == "utility" and (
        utility.competitor_strength != 1 or utility.cutoff or any(part.decay is not None for part in utility.segments)
    ):
        yield "Ready-made utilities are used as given: decay, size, competitor strength and the cut-off do not apply."
    for role in FACILITY_ROLES:
        yield from _missing_trips(scenario, role)


def _missing_trips(scenario: "Scenario", role: Role) -> Iterator[str]:
    demand, layer, travel = scenario.demand, scenario.layer(role), scenario.travel
    if travel is None or not len(layer):
        return
    key = (travel.digest, layer.digest)
    given = demand.cached(("trip counts", role), key, lambda: travel.matched(demand, layer, role).trips_to_each())
    pairs = len(demand) * len(layer)
    if missing := pairs - int(given.sum()):
        absent = [layer.ids[row] for row in np.flatnonzero(given == 0)]
        yield (
            f"The travel table lacks {missing:,} of the {pairs:,} trips to {ROLE_NAMES[role]}s. They count as "
            "unreachable." + (f" It has no trip at all to {listed(absent)}: check the ids." if absent else "")
        )


def _unserved(scenario: "Scenario") -> Iterator[str]:
    demand, rows = scenario.demand, np.flatnonzero(scenario.unserved())
    if rows.size:
        amount = "" if demand.demand is None else f", with a demand of {demand.demand[rows].sum():,.10g},"
        subject = "demand point" if rows.size == 1 else "demand points"
        yield (
            f"{rows.size:,} {subject}{amount} can reach no facility and will be unserved in every plan: "
            f"{listed(demand.ids[row] for row in rows)}."
        )
