"""What a newer file would change, shown before it is used."""

import streamlit as st

from cnl_dashboard.text import markdown_text
from cnl_engine.io.reading.differences import Differences

_MOST_ROWS = 2000
_HEADERS = {"km": "Moved (km)", "before": "From", "after": "To"}


def show_differences(differences: Differences) -> None:
    st.markdown(f"**Compared with the project.** {markdown_text(differences.summary())}")
    if (table := differences.table()).empty:
        return
    if len(table) > _MOST_ROWS:
        st.caption(f"The first {_MOST_ROWS:,} of {len(table):,} differences.")
    shown = table.head(_MOST_ROWS).assign(km=lambda rows: rows["km"].map("{:,.2f}".format, na_action="ignore"))
    shown = shown.astype(object).fillna("")
    shown = shown.loc[:, (shown != "").any()].rename(columns=lambda name: _HEADERS.get(name, name.capitalize()))
    st.dataframe(shown, hide_index=True, row_height=28, height=min(320, 28 * len(shown) + 38))
