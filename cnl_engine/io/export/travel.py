"""A scenario's minutes as a long CSV table, quickly enough for fifty million rows."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from cnl_engine.io.export.sheets import csv_text
from cnl_engine.model.utility import customer_chunks
from cnl_engine.scenario import FACILITY_ROLES, Scenario
from cnl_engine.threads import mapped_ahead

_PARTS = 1000  # of a minute


def travel_csv(scenario: Scenario) -> Iterator[tuple[bytes | memoryview, int]]:
    """Pieces of the file, each with its count of trips. A trip that cannot be made, or is too long, has no row.

    Where two layers share an id, a further column tells them apart.
    """
    facilities, costs = scenario.facilities, scenario.derived.travel_costs.costs_to(*FACILITY_ROLES)
    has_roles = len({one.id for one in facilities}) < len(facilities)
    origins = _texts([f"{csv_text(id_)}," for id_ in scenario.demand.ids])
    destinations = _texts([f"{csv_text(one.id)},{f'{one.role},' * has_roles}" for one in facilities])
    fractions, longest = _texts([f".{part:03}\n" for part in range(_PARTS)]), scenario.utility.cutoff or np.inf

    def lines(customers: slice) -> tuple[memoryview, int]:
        """Each is four texts from one list, and Arrow keeps those that it takes side by side."""
        minutes = costs.cells(customers, np.arange(len(facilities)))
        is_made = minutes <= longest
        parts = np.rint(np.where(is_made, minutes, 0) * _PARTS).astype(np.int32)
        whole = parts // _PARTS
        lists = [origins[customers], destinations, pa.array(range(whole.max() + 1)).cast(pa.string()), fractions]
        starts, picks = np.cumsum([0, *map(len, lists)]).tolist(), np.empty((*minutes.shape, 4), dtype=np.int32)
        for column, places in enumerate((*np.ogrid[: len(minutes), : len(facilities)], whole, parts - _PARTS * whole)):
            picks[..., column] = starts[column] + places
        picks = picks.reshape(-1, 4) if is_made.all() else picks.reshape(-1, 4).compress(is_made.ravel(), axis=0)
        _, ends, text = pa.concat_arrays(lists).take(picks.ravel()).buffers()
        return memoryview(text or b"")[: np.frombuffer(ends, np.int32)[picks.size]], len(picks)

    is_plain = all(id_.isascii() for id_ in (*scenario.demand.ids, *(one.id for one in facilities)))
    yield f"origin,destination,{'role,' * has_roles}minutes\n".encode("utf-8" if is_plain else "utf-8-sig"), 0
    yield from mapped_ahead(lines, customer_chunks(len(scenario.demand), len(facilities)))


def _texts(texts: list[str]) -> pa.Array:
    return pa.array([text.encode(errors="replace") for text in texts], pa.string())
