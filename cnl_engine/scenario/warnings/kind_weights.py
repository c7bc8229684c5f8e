"""A kind of customer that counts for more, or less, in the plan than it spends."""

from collections.abc import Iterator
from functools import partial

from cnl_engine.scenario.derived.travel_costs import TravelCosts
from cnl_engine.scenario.edits.kind_wording import implied_weights
from cnl_engine.scenario.edits.kinds import with_customers
from cnl_engine.scenario.inputs import Inputs
from cnl_engine.scenario.layer import counted
from cnl_engine.scenario.money.accounts import Accounts
from cnl_engine.scenario.warnings.mendable import MendableWarning, Remedy


def kind_weights(inputs: Inputs, travel_costs: TravelCosts, accounts: Accounts) -> Iterator[MendableWarning]:
    plain = Inputs(**inputs.__getstate__()) if inputs.kinds else inputs  # so that no remedy holds its own holder
    for kind, weight in implied_weights(inputs, accounts):
        change = partial(with_customers, plain, travel_costs, kind.name, None, ..., ..., weight)
        yield MendableWarning(
            f"Each of the {kind.name} counts as {counted(kind.weight, 'resident')} in the plan, but spends as much as "
            f"{weight:g}. Another plan may sell more.",
            Remedy(f"Give the {kind.name} the weight {weight:g}", change),
        )
