"""The rules that a scenario's market brings with it."""

from collections import defaultdict

from cnl_engine.model import Market
from cnl_engine.model.market import origin_of
from cnl_engine.solvers.rules.declared import Rules


def standing_rules(market: Market) -> Rules:
    """Own stores are open and no candidates, and a place has one format. A market from arrays has neither."""
    sites = origin_of(market).sites
    places: dict[tuple[str, str], list[int]] = defaultdict(list)
    for site, (role, id_, _) in enumerate(sites):
        places[role, id_].append(site)
    return Rules(
        existing=[place[0] for (role, _), place in places.items() if role == "existing"],
        variants=[place for place in places.values() if len(place) > 1],
    )
