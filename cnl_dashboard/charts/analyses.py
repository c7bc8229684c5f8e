"""Charts across models, numbers of sites and parameters."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from cnl_dashboard.charts.style import bars, styled
from cnl_dashboard.colours import BLUE, GREEN, GREY, MODEL_COLOURS, ORANGE, RED
from cnl_dashboard.text import plotly_text
from cnl_engine.analysis import Calibration, Comparison, Curve, CurvePoint, ModelLoss, SalesFit
from cnl_engine.analysis.how_sure.comparison import model_title
from cnl_engine.analysis.proof import room_above
from cnl_engine.scenario import PALETTE

_MOST_DOTS = 3000


def loss_colours(comparison: Comparison) -> list[str]:
    """A colour for each of `all_losses`."""
    further = itertools.cycle((GREEN, RED, *PALETTE[7:]))
    return [MODEL_COLOURS["MNL"], MODEL_COLOURS["NL"], *(next(further) for _ in comparison.other_nl)]


def model_losses(comparison: Comparison) -> go.Figure:
    """What each simpler model's plan loses. A bar is as long as the loss is proven to be."""
    losses = comparison.all_losses
    least, most = zip(*map(_loss_ends, losses), strict=True)
    figure = bars([model_title(loss.label) for loss in losses], {"Loss": (np.nan_to_num(least), BLUE)}, "", ".2%")
    figure.update_traces(
        marker_color=loss_colours(comparison),
        text=[loss.loss_text for loss in losses],
        hovertemplate="%{customdata}: %{text}<extra></extra>",
        error_x=_whiskers(np.subtract(most, least)),
    )
    return figure.update_layout(height=60 + 35 * len(losses))


def _loss_ends(loss: ModelLoss) -> tuple[float, float]:
    """As fractions; NaN where the loss is unknown."""
    low, high = (loss.loss_percent, loss.loss_percent) if loss.proven else loss.loss_range or (np.nan, np.nan)
    return low / 100, high / 100


def _whiskers(room: ArrayLike) -> dict[str, Any]:
    """From a proven figure up to the most that it may be."""
    above = [float(one) if one > 0 else None for one in np.asarray(room)]
    return {"array": above, "arrayminus": [one and 0 for one in above], "color": GREY, "visible": any(above)}


def promised_and_real(comparison: Comparison) -> go.Figure:
    """What each proven plan gains by its own model, and by the user's."""
    cnl, losses = comparison.cnl, [loss for loss in comparison.all_losses if loss.result.proven_best]
    series = {
        "By its own model": ([cnl.change, *(loss.result.change for loss in losses)], GREY),
        "By your model": ([cnl.change, *(loss.value - cnl.value_today for loss in losses)], BLUE),
    }
    return bars(map(model_title, ["CNL", *(loss.label for loss in losses)]), series, "", stacked=False)


def shows_change(points: Sequence[CurvePoint]) -> bool:
    """Whether the curve shows the change from today, in place of the share."""
    return bool(points[0].result.baseline) or points[0].result.profit is not None


def share_curve(points: Sequence[CurvePoint], share_title: str = "Captured share") -> go.Figure:
    """The share by number of sites, or the change where it is for profit or own stores would flatten the line."""
    counts, results = [point.open_sites for point in points], [point.result for point in points]
    figure, is_net = go.Figure(), shows_change(points)
    symbols = ["circle" if result.proven_best else "circle-open" for result in results]
    room = [room_above(result) * (1 if is_net else result.share / (result.captured or 1)) for result in results]
    figure.add_scatter(
        error_y=_whiskers(room),
        x=counts,
        y=[result.change if is_net else result.share for result in results],
        mode="lines+markers",
        marker={"color": BLUE, "symbol": symbols, "size": 9},
        text=[result.verdict for result in results],
        hovertemplate=f"%{{x}} sites: %{{y:{',.6~r' if is_net else '.2%'}}}<br>%{{text}}<extra></extra>",
    )
    title, form = (results[0].measure.capitalize(), None) if is_net else (share_title, "~%")
    return _by_count(figure, title, form)


def further_gain(points: Sequence[CurvePoint]) -> go.Figure:
    """What each further site adds."""
    first = points[0].result
    shown = slice(1 if first.least_change else 0, None)  # the first is then mostly that of the closures
    counts, steps = [point.open_sites for point in points[shown]], Curve.of(points).steps()[shown]
    whiskers = _whiskers([step.high - step.low for step in steps])
    figure = go.Figure(go.Bar(x=counts, y=[step.low for step in steps], error_y=whiskers, marker_color=ORANGE))
    return _by_count(figure, f"Added {first.goal}", None)


def losses_along(points: Sequence[CurvePoint]) -> go.Figure:
    """What the simpler models lose, by number of sites."""
    figure, counts = go.Figure(), [point.open_sites for point in points]
    comparisons = [point.comparison for point in points if point.comparison]
    for place, colour in enumerate(loss_colours(comparisons[0])):
        least, most = zip(*(_loss_ends(comparison.all_losses[place]) for comparison in comparisons), strict=True)
        whiskers = _whiskers(np.subtract(most, least))
        name = plotly_text(model_title(comparisons[0].all_losses[place].label))
        figure.add_scatter(x=counts, y=least, error_y=whiskers, name=name, mode="lines+markers", marker_color=colour)
    return _by_count(figure, f"Loss of {points[0].result.measure}", ".1%")


def observed_and_predicted(calibration: Calibration) -> go.Figure:
    """The fit's visits against the observed ones."""
    observed, predicted = calibration.fits["CNL"].largest_flows[:, :_MOST_DOTS]
    ends = [0, float(max(observed.max(), predicted.max()))]
    dots = {"color": BLUE, "size": 5, "opacity": 0.4}
    return _on_the_diagonal(go.Scatter(x=observed, y=predicted, marker=dots), ends, "Observed visits")


def actual_and_predicted(fit: SalesFit) -> go.Figure:
    """The fit's sales against each store's own."""
    stores = fit.stores()
    ends = [end(stores[["actual", "predicted"]].to_numpy()) for end in (np.min, np.max)]
    dots = go.Scatter(
        x=stores["actual"],
        y=stores["predicted"],
        text=list(map(plotly_text, stores["name"])),
        marker={"color": BLUE, "size": 7, "opacity": 0.6},
        hovertemplate="%{text}<br>Actual %{x:,.0f}, predicted %{y:,.0f}<extra></extra>",
    )
    return _on_the_diagonal(dots, ends, "Actual sales")


def _on_the_diagonal(dots: go.Scatter, ends: list[float], observed: str) -> go.Figure:
    diagonal = go.Scatter(x=ends, y=ends, mode="lines", line={"color": GREY, "dash": "dot"}, hoverinfo="skip")
    figure = go.Figure([diagonal, dots.update(mode="markers", name="")], {"showlegend": False})
    return styled(figure, 330, observed, "Predicted")


def visits_by_facility(calibration: Calibration) -> go.Figure:
    """The most visited places, as observed and by each model."""
    table = calibration.by_facility().nlargest(6, "observed")
    series = {"Observed": (table["observed"], GREY)} | {
        model_title(m): (table[m], colour) for m, colour in MODEL_COLOURS.items()
    }
    return bars(table["facility"], series, "Visits", stacked=False).update_layout(height=330)


def _by_count(figure: go.Figure, title: str, form: str | None) -> go.Figure:
    figure.update_xaxes(dtick=max(len(figure.data[0].x) // 12, 1)).update_yaxes(tickformat=form, rangemode="tozero")
    return styled(figure, 270, "New sites", title)
