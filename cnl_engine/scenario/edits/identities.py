"""When facilities change their layer or id, what speaks of them follows."""

from collections.abc import Mapping

import pandas as pd

from cnl_engine.scenario.layer import Facility


def visits_to(visits: pd.DataFrame | None, successors: Mapping[Facility, Facility]) -> pd.DataFrame | None:
    if visits is None:
        return None
    ends = [successors.get(end, end) for end in map(Facility, visits["role"], visits["facility"])]
    return visits.assign(role=[end.role for end in ends], facility=[end.id for end in ends])
