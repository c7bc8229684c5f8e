"""An offer to enlarge a store that would not make it larger. It stays, since the size may be a slip."""

from collections.abc import Iterator

from cnl_engine.scenario.derived.travel_costs import TravelCosts
from cnl_engine.scenario.edits.formats import not_larger, without_enlargements
from cnl_engine.scenario.formats import Formats
from cnl_engine.scenario.layer import Facility, listed
from cnl_engine.scenario.utility import Utility
from cnl_engine.scenario.warnings.mendable import MendableWarning, Remedy


def shrinking(travel_costs: TravelCosts, utility: Utility, formats: Formats) -> Iterator[MendableWarning]:
    if idle := not_larger(travel_costs, utility, formats):
        stores = sorted({travel_costs.facilities.label(Facility("existing", id_)) for id_, _ in idle})
        yield MendableWarning(
            f"A format that is no larger is on offer as an enlargement of {listed(stores, 3)}, so no plan takes it. "
            "Take that offer back, or check the sizes.",
            Remedy("Take the offer back", lambda: {"formats": without_enlargements(formats, idle)}),
        )
