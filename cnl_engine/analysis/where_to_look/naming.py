"""What to call generated sites."""

from collections import Counter

from cnl_engine.scenario import Scenario
from cnl_engine.scenario.derived.travel_costs import places_of
from cnl_engine.scenario.distance import Places


def site_names(scenario: Scenario, places: Places) -> list[str]:
    """After the nearest demand point, if those have names."""
    demand, used, names = scenario.demand, Counter(scenario.sites.names), []
    for row in places.nearest(places_of(demand))[1].tolist():
        name = stem = demand.names[row] if demand.columns.name else ""
        while name and used[name]:
            used[stem] += 1
            name = f"{stem} {used[stem]}"
        used[name] += 1
        names.append(name)
    return names
