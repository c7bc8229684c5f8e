"""New stops that count as having no wait or no fee, beside others that have one."""

from collections.abc import Iterator

from cnl_engine.scenario.derived.itinerary import Itinerary
from cnl_engine.scenario.derived.trips import Trips
from cnl_engine.scenario.edits.members import is_generated
from cnl_engine.scenario.layer import FACILITY_ROLES, Facility, listed
from cnl_engine.scenario.traps.trap import Trap


def free_stops(trips: Trips) -> Iterator[Trap]:
    """Only for sites from the map or the white space. In a file an empty cell may well mean none."""
    if (itinerary := trips.itinerary) is None:
        return
    sites = trips.facilities.sites
    for what in unset_charges(itinerary):
        charges = zip(sites.ids, sites.names, itinerary.charges("sites", what), strict=True)
        if free := [name for id_, name, charge in charges if not charge and is_generated(Facility("sites", id_))]:
            yield Trap(
                f"There is no {what} at {listed(free, 3)}, although other sites have one, so too many stop there. "
                f"Set the {what} where blank, on the Travel page."
            )


def unset_charges(itinerary: Itinerary | None) -> list[str]:
    """Of "wait" and "fee", those that a new site would get as 0, although some sites have one."""
    if itinerary is None or itinerary.troubles:
        return []
    unset = (what for what in ("wait", "fee") if not getattr(itinerary.journeys, what))
    return [what for what in unset if any(itinerary.charges(role, what).any() for role in FACILITY_ROLES)]
