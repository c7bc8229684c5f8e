"""Plans in which own stores may close or be enlarged."""

from typing import TYPE_CHECKING

import numpy as np

from cnl_engine.solvers.search.state import Search

if TYPE_CHECKING:
    from cnl_engine.solvers.cuts.gains import Gains


def undo_idle_changes(gains: "Gains", search: Search) -> None:
    """Of equally good plans, a chain wants the one that leaves its stores alone."""
    constraints = search.constraints
    if constraints.today and constraints.allows(constraints.today):
        _take_if_no_worse(gains, search, list(constraints.today))
    for store in np.setdiff1d(constraints.today, search.plan).tolist():
        if constraints.allows(plan := [*search.plan, store]):
            _take_if_no_worse(gains, search, plan)


def _take_if_no_worse(gains: "Gains", search: Search, plan: list[int]) -> None:
    if (gain := gains.value(plan)) >= search.gain:
        search.plan, search.gain = plan, gain
