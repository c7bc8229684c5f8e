"""A finer layer of people, which says where in each area of the demand they are."""

import re
from dataclasses import replace

from cnl_engine.io.reading.grids.raster_demand import LOAD_AGAIN, read_raster_demand
from cnl_engine.io.reading.layers import Reading, read_layers
from cnl_engine.io.reading.options import ReadOptions
from cnl_engine.io.reading.source import Source, Table
from cnl_engine.io.reading.tables import open_table
from cnl_engine.scenario import Layer
from cnl_engine.scenario.derived.travel_costs import places_of
from cnl_engine.scenario.spreading.dots import Ground

_ABOUT_THE_CUT = rf" Only cells within .*{re.escape(LOAD_AGAIN)}"  # which speaks of stores


def read_finer_layer(source: Source | Table, demand: Layer, options: ReadOptions) -> Reading:
    """As demand is read, but a raster is cut to the demand's areas."""
    table = open_table(source, options.sheet, options.encoding)
    if table.raster is None:
        return read_layers(table, "demand", options)
    reach = float(Ground.of(demand).across.max(initial=0.0))
    reading = read_raster_demand(table, replace(options, around=max(reach, 1.0)), places_of(demand))
    return replace(reading, notes=[re.sub(_ABOUT_THE_CUT, "", note) for note in reading.notes])
