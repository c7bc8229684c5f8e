"""Sites that lose money, in a plan that was not chosen for its money."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from cnl_engine.scenario import Facility, MendableWarning, Remedy, Scenario
from cnl_engine.scenario.layer import listed
from cnl_engine.scenario.money.cash_flow import CashFlow


def not_paying(scenario: Scenario, flows: Mapping[Facility, CashFlow]) -> Iterator[MendableWarning]:
    names = [scenario.label(place) for place, flow in flows.items() if place.role == "sites" and flow.npv < 0]
    if names:
        yield MendableWarning(
            f"The net present value of {listed(names, 3)} is below 0. The plan was chosen for the most customers, and "
            "not for its value.",
            Remedy("Maximise the net present value", lambda: {"money": replace(scenario.money, maximise_profit=True)}),
        )
