"""A file of places that is none of the project's layers: polygons, or a finer layer of people."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from cnl_dashboard.panels.read_options import in_dashboard_words
from cnl_dashboard.panels.review import answered
from cnl_dashboard.panels.uploads import opened, uploader
from cnl_engine.errors import InputError
from cnl_engine.io import ReadOptions
from cnl_engine.io.reading.layers import Reading, read_layers
from cnl_engine.io.reading.source import Table
from cnl_engine.scenario import Layer


def polygon_upload(label: str, hint: str) -> Layer | None:
    return layer_upload(label, "areas", hint, read_polygons)


def read_polygons(table: Table, options: ReadOptions) -> Reading:
    return read_layers(table, "areas", options)


def layer_upload(label: str, slot: str, hint: str, read: Callable[[Table, ReadOptions], Reading]) -> Layer | None:
    """`slot` tells a page's uploads apart."""
    if not (files := uploader(label, slot, hint)):
        return None
    file = files[0] if len(files) == 1 else st.selectbox("Build from", files, format_func=lambda one: one.name)
    with st.expander("Options"):
        table, options = opened("areas" if read is read_polygons else "demand", file)
    if isinstance(table, InputError):
        st.error(in_dashboard_words(table), icon=":material/error:")
        return None
    if (reading := answered(partial(read, table), options, [table], slot)) is None:
        return None
    if read is not read_polygons and (summary := reading.interpretation.summary()):
        st.caption(in_dashboard_words(f"Read as {summary}."))
    for note in reading.notes:
        st.caption(in_dashboard_words(note))
    return reading.layers["demand"]
