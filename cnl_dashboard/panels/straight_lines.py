"""Going back to straight lines, from roads or a travel table."""

from collections.abc import Callable

from cnl_dashboard.acts import attempt, button, tell
from cnl_dashboard.progress import converted
from cnl_dashboard.workspace import Workspace
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.edits.travel_units import what_was_carried


def straight_lines_button(workspace: Workspace, label: str, change: Callable[[Scenario], Scenario]) -> None:
    """A button that makes this change, and says how distances were converted."""

    def go_back() -> None:
        before = workspace.scenario
        if attempt(workspace, label, lambda scenario: converted(scenario, change(scenario))):
            after = workspace.scenario
            if carried := what_was_carried(before.utility, before.cost_unit, after.utility, after.cost_unit):
                tell(carried, ":material/swap_horiz:")

    button(label, go_back)
