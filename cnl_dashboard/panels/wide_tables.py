"""A table with too many columns for a laptop's screen, as several that fit it."""

import pandas as pd
import streamlit as st

from cnl_dashboard.tables import FULL_WIDTH, column_width, show_table
from cnl_dashboard.text import markdown_text


def show_wide_table(table: pd.DataFrame, room: int = FULL_WIDTH) -> None:
    """A table in as many parts as its room asks for. Each repeats the first column."""
    for widths in parts_that_fit(table, room):
        first, last = next(iter(widths)), next(reversed(widths))
        if last != first and column_width(table[last]) > widths[last]:  # only a plain table breaks its lines
            texts = table[list(widths)].astype(str).map(markdown_text).rename(columns=markdown_text)
            st.table(texts.set_index(texts.columns[0]))
            continue
        columns = {name: st.column_config.Column(width=width) for name, width in widths.items()}
        show_table(table[list(widths)], column_config=columns)


def parts_that_fit(table: pd.DataFrame, room: int = FULL_WIDTH) -> list[dict[str, int]]:
    """The columns of each part, with their widths."""
    (first, first_width), *others = ((name, column_width(table[name])) for name in table)
    first_width = min(first_width, room // 4)
    parts = [{first: first_width}]
    for name, wanted in others:
        width = min(wanted, room - first_width)
        if sum(parts[-1].values()) + width > room:
            parts.append({first: first_width})
        parts[-1][name] = width
    return parts
