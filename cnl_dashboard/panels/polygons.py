"""A file of polygons, for nests or for an area to look in."""

from functools import partial

import streamlit as st

from cnl_dashboard.panels.read_options import in_dashboard_words
from cnl_dashboard.panels.review import answered
from cnl_dashboard.panels.uploads import opened, uploader
from cnl_engine.errors import InputError
from cnl_engine.io.reading.layers import read_layers
from cnl_engine.scenario import Layer


def polygon_upload(label: str, hint: str) -> Layer | None:
    if not (files := uploader(label, "areas", hint)):
        return None
    file = files[0] if len(files) == 1 else st.selectbox("Build from", files, format_func=lambda one: one.name)
    with st.expander("Options"):
        table, options = opened("areas", file)
    if isinstance(table, InputError):
        st.error(in_dashboard_words(table), icon=":material/error:")
        return None
    if (reading := answered(partial(read_layers, table, "areas"), options, [table], "areas")) is None:
        return None
    for note in reading.notes:
        st.caption(in_dashboard_words(note))
    return reading.layers["demand"]
