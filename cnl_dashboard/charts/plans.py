"""Charts of one plan."""

from collections.abc import Sequence

import pandas as pd
import plotly.graph_objects as go

from cnl_dashboard.charts.style import bars, styled
from cnl_dashboard.colours import BLUE, GREEN, GREY, ORANGE, PINK
from cnl_engine.analysis import Outcome
from cnl_engine.solvers import Progress
from cnl_engine.solvers.result import percent_of

_MOST_BARS = 12


def ranked_sites(outcome: Outcome) -> pd.DataFrame:
    """`Outcome.sites`, ordered and numbered as on the map."""
    table = outcome.sites().sort_values("captured_demand", ascending=False, kind="stable", ignore_index=True)
    return table.assign(name=[f"{rank}. {name}" for rank, name in enumerate(table["name"], start=1)])


def site_demand(outcome: Outcome) -> go.Figure:
    table = ranked_sites(outcome).head(2 * _MOST_BARS)
    series = {"From competitors": (table["from_competitors"], ORANGE)}
    for name, column, colour in (("From own stores", "from_own_stores", PINK), ("New demand", "new_demand", GREEN)):
        if table[column].sum() > 1e-9 * table["captured_demand"].sum():
            series[name] = table[column], colour
    largest = f" (the {len(table)} largest of {len(outcome.ids):,} sites)" if len(table) < len(outcome.ids) else ""
    return bars(table["name"], series, f"Demand{largest}")


def losses(outcome: Outcome, column: str | None) -> go.Figure:
    table = outcome.losses(column).head(_MOST_BARS)
    is_own = table["role"] == "existing"
    series = {"Competitors": (table["lost"].mask(is_own), GREY)}
    if is_own.any():
        series["Own stores"] = table["lost"].where(is_own), PINK
    return bars(
        table["name"], series, f"Lost demand (the {_MOST_BARS} largest)" if len(table) == _MOST_BARS else "Lost demand"
    )


def nest_demand(outcome: Outcome) -> go.Figure:
    table = outcome.nests().sort_values("ours", ascending=False).head(2 * _MOST_BARS)
    return bars(table["nest"], {"Ours": (table["ours"], ORANGE), "Competitors": (table["competitors"], GREY)}, "Demand")


def closing_bound(history: Sequence[Progress], height: int = 260) -> go.Figure:
    seconds, baseline = [step.seconds for step in history], history[-1].baseline
    gains, bounds = [step.net_gain for step in history], [step.bound - baseline for step in history]
    figure, best = go.Figure(), gains[-1]
    for name, values, colour in (("No plan is above", bounds, BLUE), ("Best plan", gains, ORANGE)):
        figure.add_scatter(x=seconds, y=values, name=name, mode="lines", line={"shape": "hv", "color": colour})
    # The first bound can be the whole market, which would flatten the rest.
    top = max([bound for bound in bounds if bound < 2 * best] or bounds[-1:])
    margin = 0.15 * max(top - best, 1e-3 * best)
    figure.update_yaxes(range=[min(gains[0], best) - margin, top + margin])
    return styled(figure, height, "Seconds", percent_of(baseline).capitalize())
