"""Parts of a page that are computed only while they are open."""

from collections.abc import Callable, Iterable

import streamlit as st
from streamlit.delta_generator import DeltaGenerator


def open_tab(place: DeltaGenerator, names: Iterable[str], key: str) -> tuple[str, DeltaGenerator]:
    """Draws tabs in this place. Returns the name of the open one, and its container."""
    names = list(names)
    tabs = list(zip(names, place.tabs(names, key=key, on_change="rerun"), strict=True))
    return next(((name, tab) for name, tab in tabs if tab.open), tabs[0])


def on_demand(label: str, draw: Callable[[], object]) -> None:
    """An expander for what is slow to draw."""
    if (expander := st.expander(label, key=f"expander {label}", on_change="rerun")).open:
        with expander:
            draw()
