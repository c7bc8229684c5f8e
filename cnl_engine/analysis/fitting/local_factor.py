"""Where a fit may learn that people spend more or less than the model expects: patches round the own stores."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from cnl_engine.model.utility import Floats, Ints
from cnl_engine.scenario import Scenario, SpendingPatch
from cnl_engine.scenario.derived.spending_factors import bells
from cnl_engine.scenario.derived.travel_costs import places_of
from cnl_engine.scenario.distance import Places

# For districts and for regions: a patch's spread in usual trips, and how far the logarithm of spending may well differ
_SCALES = ((2.0, 0.1), (7.0, 0.2))
_MOST_PATCHES, _MOST_CELLS = 120, 15_000_000  # of each scale; and those × demand points
_NO_EFFECT = 0.002


@dataclass(frozen=True, eq=False)
class Patches:
    centres: Places
    km: Floats
    doubt: Floats  # of the logarithm of each one's factor

    @classmethod
    def of(cls, scenario: Scenario, usual_km: float) -> "Patches":
        stores = places_of(scenario.existing)
        stores = stores[np.lexsort((stores.lat, stores.lon))]  # so that the order of the rows has no say
        most, found = min(_MOST_PATCHES, _MOST_CELLS // len(scenario.demand)), []
        for trips, doubt in _SCALES:
            km = trips * usual_km
            while len(rows := _apart(stores, km)) > max(most, 1):
                km *= 1.25
            overlap = np.sqrt((bells(stores[rows], stores[rows], km) ** 2).sum(axis=1))
            found.append((rows, np.full(len(rows), float(f"{km:.3g}")), doubt / overlap))
        rows, widths, doubts = map(np.concatenate, zip(*found, strict=True))
        return cls(stores[rows], widths, doubts)

    def levels(self, scenario: Scenario) -> Floats:
        """(demand points, patches)"""
        return bells(places_of(scenario.demand), self.centres, self.km)

    def with_factors(self, logs: Floats) -> tuple[SpendingPatch, ...]:
        each = zip(self.centres.lon.tolist(), self.centres.lat.tolist(), self.km.tolist(), logs, strict=False)
        return tuple(
            SpendingPatch(lon, lat, km, round(float(np.exp(log)), 4))
            for lon, lat, km, log in each
            if abs(log) > _NO_EFFECT
        )


def _apart(places: Places, km: float) -> Ints:
    """Some of the places, of which one is within `km` of each of the others."""
    tree, is_covered, rows = KDTree(places.xyz), np.zeros(len(places.xyz), dtype=bool), []
    for row, place in enumerate(places.xyz):
        if not is_covered[row]:
            rows.append(row)
            is_covered[tree.query_ball_point(place, km)] = True
    return np.array(rows)
