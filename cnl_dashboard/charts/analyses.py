"""Charts across models, numbers of sites and parameters."""

from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from cnl_dashboard.charts.style import bars, styled
from cnl_dashboard.colours import BLUE, GREY, MODEL_COLOURS, ORANGE
from cnl_engine.analysis import Calibration, Comparison, CurvePoint

_MOST_DOTS = 3000


def model_losses(comparison: Comparison) -> go.Figure:
    losses = comparison.losses
    figure = bars(
        [loss.model for loss in losses], {"Loss": ([loss.loss_percent / 100 for loss in losses], BLUE)}, "", ".2%"
    )
    figure.update_traces(marker_color=[MODEL_COLOURS[loss.model] for loss in losses], texttemplate="%{x:.2%}")
    return figure.update_layout(height=130)


def promised_and_real(comparison: Comparison) -> go.Figure:
    cnl, losses = comparison.cnl, comparison.losses
    series = {
        "By its own model": ([cnl.captured, *(loss.result.captured for loss in losses)], GREY),
        "Under CNL": ([cnl.captured, *(loss.captured for loss in losses)], BLUE),
    }
    return bars(["CNL plan", "MNL plan", "NL plan"], series, "", stacked=False)


def share_curve(points: Sequence[CurvePoint]) -> go.Figure:
    counts, results = [point.open_sites for point in points], [point.result for point in points]
    figure = go.Figure()
    symbols = ["circle" if result.proven_best else "circle-open" for result in results]
    figure.add_scatter(
        x=counts,
        y=[result.share for result in results],
        mode="lines+markers",
        marker={"color": BLUE, "symbol": symbols, "size": 9},
        text=[result.verdict for result in results],
        hovertemplate="%{x} sites: %{y:.2%}<br>%{text}<extra></extra>",
    )
    return _by_count(figure, "Captured share", "~%")


def further_gain(points: Sequence[CurvePoint]) -> go.Figure:
    figure = go.Figure(go.Bar(x=[p.open_sites for p in points], y=[p.gain for p in points], marker_color=ORANGE))
    return _by_count(figure, "Added demand", None)


def losses_along(points: Sequence[CurvePoint]) -> go.Figure:
    figure, counts = go.Figure(), [point.open_sites for point in points]
    for place, model in enumerate(("MNL", "NL")):
        lost = [point.comparison.losses[place].loss_percent / 100 for point in points if point.comparison]
        figure.add_scatter(x=counts, y=lost, name=model, mode="lines+markers", marker_color=MODEL_COLOURS[model])
    return _by_count(figure, "Loss", ".1%")


def observed_and_predicted(calibration: Calibration) -> go.Figure:
    observed, predicted = calibration.observed.ravel(), calibration.fits["CNL"].predicted.ravel()
    shown = np.argsort(-np.maximum(observed, predicted))[:_MOST_DOTS]
    top = float(max(observed.max(), predicted.max()))
    figure = go.Figure(
        go.Scatter(x=[0, top], y=[0, top], mode="lines", line={"color": GREY, "dash": "dot"}, hoverinfo="skip")
    )
    dots = {"color": BLUE, "size": 5, "opacity": 0.4}
    figure.add_scatter(x=observed[shown], y=predicted[shown], mode="markers", marker=dots, name="")
    return styled(figure.update_layout(showlegend=False), 330, "Observed visits", "Predicted by CNL")


def visits_by_facility(calibration: Calibration) -> go.Figure:
    table = calibration.by_facility().nlargest(6, "observed")
    series = {"Observed": (table["observed"], GREY)} | {m: (table[m], colour) for m, colour in MODEL_COLOURS.items()}
    return bars(table["facility"], series, "Visits", stacked=False).update_layout(height=330)


def _by_count(figure: go.Figure, title: str, form: str | None) -> go.Figure:
    figure.update_xaxes(dtick=max(len(figure.data[0].x) // 12, 1)).update_yaxes(tickformat=form, rangemode="tozero")
    return styled(figure, 270, "New sites", title)
