"""The look that all charts share."""

from collections.abc import Iterable, Mapping

import plotly.graph_objects as go
import streamlit as st
from numpy.typing import ArrayLike

from cnl_dashboard.text import plotly_text

CONFIG = {"displayModeBar": False, "responsive": True}
_LONGEST_LABEL = 28


def styled(figure: go.Figure, height: int = 280, x: str | None = None, y: str | None = None) -> go.Figure:
    """Gives a figure the margins, legend and axis titles of all others."""
    return figure.update_layout(
        height=height,
        margin={"l": 8, "r": 8, "t": 8, "b": 8},
        legend={"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "title": None, "traceorder": "normal"},
        dragmode=False,
        xaxis={"automargin": True, "title": x},
        yaxis={"automargin": True, "title": y},
    )


def bars(
    labels: Iterable[str],
    series: Mapping[str, tuple[ArrayLike, str]],
    axis: str,
    form: str = ",.0f",
    stacked: bool = True,
) -> go.Figure:
    """Horizontal bars, the first on top. `series` gives values and a colour by name. Labels may repeat."""
    labels = list(labels)
    places, texts = list(range(len(labels))), list(map(plotly_text, labels))
    figure = go.Figure()
    for name, (values, colour) in series.items():
        hover = f"%{{customdata}}: %{{x:{form}}}<extra>{name}</extra>"
        figure.add_bar(
            y=places, x=values, name=name, orientation="h", marker_color=colour, customdata=texts, hovertemplate=hover
        )
    short = [text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 1]}…" for text in labels]
    figure.update_yaxes(
        tickvals=places, ticktext=list(map(plotly_text, short)), autorange="reversed", showgrid=False, zeroline=False
    )
    figure.update_layout(barmode="stack" if stacked else "group", showlegend=len(series) > 1)
    figure.update_xaxes(tickformat="~%" if "%" in form else None, showgrid=True, rangemode="tozero")
    return styled(figure, 100 + len(labels) * (24 if stacked else 14 * len(series) + 6), x=axis)


def show_chart(figure: go.Figure, title: str) -> None:
    """A figure under its title."""
    st.markdown(f"**{title}**")
    st.plotly_chart(figure, key=f"chart {title}", config=CONFIG)
