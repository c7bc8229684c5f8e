"""The stops of a GTFS feed. It lists a station's platforms and entrances too, which are no places of their own."""

import numpy as np

from cnl_engine.io.reading.source import Table
from cnl_engine.scenario.layer import cell_texts


def without_parts_of_stations(table: Table) -> Table:
    if not {"stop_id", "stop_lat", "parent_station"} <= set(table.cells.columns):
        return table
    stops = set(cell_texts(table.cells["stop_id"]))
    is_part = np.array([parent in stops for parent in cell_texts(table.cells["parent_station"])])
    if not is_part.any() or is_part.all():
        return table
    table.notes.append(f"Left out: {is_part.sum():,} platforms and entrances, since their stations stand for them.")
    return table.rows(~is_part)
