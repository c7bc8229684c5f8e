"""New stops that count as having no wait or no fee, beside others that have one."""

from collections.abc import Iterator

from cnl_engine.scenario.derived.itinerary import Itinerary
from cnl_engine.scenario.derived.travel_costs import TravelCosts
from cnl_engine.scenario.edits.members import is_generated
from cnl_engine.scenario.layer import FACILITY_ROLES, Facility, listed
from cnl_engine.scenario.warnings.mendable import MendableWarning


def free_stops(travel_costs: TravelCosts) -> Iterator[MendableWarning]:
    """Only for sites from the map or the white space. In a file an empty cell may well mean none."""
    if (itinerary := travel_costs.itinerary) is None:
        return
    sites = travel_costs.facilities.sites
    for what in unset_charges(itinerary):
        charges = zip(sites.ids, sites.names, itinerary.charges("sites", what), strict=True)
        if free := [name for id_, name, charge in charges if not charge and is_generated(Facility("sites", id_))]:
            yield MendableWarning(
                f"There is no {what} at {listed(free, 3)}, although other sites have one, so too many stop there. "
                f"Set the {what} where blank, on the Travel page."
            )


def unset_charges(itinerary: Itinerary | None) -> list[str]:
    """Of "wait" and "fee", those that a new site would get as 0, although some sites have one."""
    if itinerary is None or itinerary.troubles:
        return []
    unset = (what for what in ("wait", "fee") if not getattr(itinerary.journeys, what))
    return [what for what in unset if any(itinerary.charges(role, what).any() for role in FACILITY_ROLES)]
