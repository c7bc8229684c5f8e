"""The own stores' real changes of sales against the forecast ones."""

import numpy as np
import plotly.graph_objects as go

from cnl_dashboard.charts.style import styled
from cnl_dashboard.colours import BLUE, GREY
from cnl_dashboard.text import plotly_text
from cnl_engine.analysis import Openings

_MOST_DOTS = 3000


def real_and_forecast(found: Openings) -> go.Figure:
    """A dot for each touched store and year. On the dotted line the model is right."""
    changes = found.changes[found.changes["is_touched"]]
    changes = changes.loc[changes["forecast"].abs().nlargest(_MOST_DOTS).index]
    span = np.linspace(min(changes["forecast"].min(), 0), max(changes["forecast"].max(), 0), 20)
    lines = {
        "If the model were right": (1.0, GREY, "dot"),
        "What happened, on the whole": (found.multiple.value, BLUE, "solid"),
    }
    figure = go.Figure()
    for name, (multiple, colour, dash) in lines.items():
        line = {"color": colour, "dash": dash}
        figure.add_scatter(
            x=np.expm1(span), y=np.expm1(multiple * span), name=name, mode="lines", line=line, hoverinfo="skip"
        )
    figure.add_scatter(
        x=np.expm1(changes["forecast"]),
        y=np.expm1(changes["real"]),
        text=[f"{plotly_text(name)}, {year}" for name, year in zip(changes["name"], changes["year"], strict=True)],
        mode="markers",
        marker={"color": BLUE, "size": 7, "opacity": 0.5},
        hovertemplate="%{text}<br>The model says %{x:+.1%}, really %{y:+.1%}<extra></extra>",
        showlegend=False,
    )
    figure.update_xaxes(tickformat="+.0%").update_yaxes(tickformat="+.0%")
    return styled(figure, 330, "The model says", "Really, against the trend")
