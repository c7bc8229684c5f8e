"""A table with too many columns for a laptop's screen, as several that fit it."""

import pandas as pd
import streamlit as st

from cnl_dashboard.tables import show_table

PAGE_WIDTH = 1020  # pixels beside the sidebar of a screen 1366 wide, less a scroll bar
_LETTER, _PADDING, _NARROWEST = 6.6, 22, 50


def show_wide_table(table: pd.DataFrame) -> None:
    """Each part repeats the first column."""
    for widths in parts_that_fit(table):
        columns = {name: st.column_config.Column(width=width) for name, width in widths.items()}
        show_table(table[list(widths)], column_config=columns)


def parts_that_fit(table: pd.DataFrame) -> list[dict[str, int]]:
    """The columns of each part, with their widths."""
    (first, first_width), *others = ((name, _width(table[name])) for name in table)
    parts = [{first: first_width}]
    for name, wanted in others:
        width = min(wanted, PAGE_WIDTH - first_width)
        if sum(parts[-1].values()) + width > PAGE_WIDTH:
            parts.append({first: first_width})
        parts[-1][name] = width
    return parts


def _width(column: pd.Series) -> int:
    letters = max(len(str(cell)) for cell in (column.name, *column))
    return max(round(_LETTER * letters + _PADDING), _NARROWEST)
