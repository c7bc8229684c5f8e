"""A list of plots on offer, which is laid out as a file of candidate sites."""

from dataclasses import replace

from cnl_engine.io.reading.layers import Reading, read_layers
from cnl_engine.io.reading.options import ReadOptions
from cnl_engine.io.reading.source import Source, Table


def read_plots(source: Source | Table, options: ReadOptions) -> Reading:
    """Without the reader's note on blank sizes: such a plot is the usual new store, as its page says."""
    reading = read_layers(source, "sites", options)
    return replace(reading, notes=[note for note in reading.notes if "A blank size counts as" not in note])
