"""An offer to enlarge a store that would not make it larger. It stays, since the size may be a slip."""

from collections.abc import Iterator

from cnl_engine.scenario.derived.trips import Trips
from cnl_engine.scenario.edits.formats import not_larger, without_offers
from cnl_engine.scenario.formats import Formats
from cnl_engine.scenario.layer import Facility, listed
from cnl_engine.scenario.traps.trap import Remedy, Trap
from cnl_engine.scenario.utility import Utility


def shrinking(trips: Trips, utility: Utility, formats: Formats) -> Iterator[Trap]:
    if offers := not_larger(trips, utility, formats):
        stores = sorted({trips.facilities.label(Facility("existing", id_)) for id_, _ in offers})
        yield Trap(
            f"A format that is no larger is on offer as an enlargement of {listed(stores, 3)}, so no plan takes it. "
            "Take that offer back, or check the sizes.",
            Remedy("Take the offer back", lambda: {"formats": without_offers(formats, offers)}),
        )
