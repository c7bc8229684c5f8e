"""The look that all charts share. The colours are Okabe and Ito's, which colour-blind users can tell apart."""

import plotly.graph_objects as go
import streamlit as st

BLUE, ORANGE, GREEN, PINK, SKY, RED, GREY = "#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#8C939B"
MODEL_COLOURS = {"CNL": BLUE, "MNL": ORANGE, "NL": PINK}
CONFIG = {"displayModeBar": False, "responsive": True}


def styled(figure: go.Figure, height: int = 300) -> go.Figure:
    figure.update_layout(
        height=height,
        margin={"l": 8, "r": 8, "t": 8, "b": 8},
        legend={"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "title": None, "traceorder": "normal"},
        dragmode=False,
    )
    return figure.update_xaxes(automargin=True).update_yaxes(automargin=True)


def show_chart(figure: go.Figure, key: str) -> None:
    st.plotly_chart(figure, key=key, config=CONFIG)
