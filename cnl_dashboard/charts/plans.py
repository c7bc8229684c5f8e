"""Charts of one plan."""

import itertools
from collections.abc import Sequence

import plotly.graph_objects as go

from cnl_dashboard.charts.style import bars, styled
from cnl_dashboard.colours import BLUE, GREEN, GREY, ORANGE, PINK
from cnl_engine.analysis import Outcome
from cnl_engine.analysis.outcome.change_tables import in_its_terms, ranked_sites, told_apart
from cnl_engine.analysis.outcome.wording import place_name
from cnl_engine.scenario import PALETTE, Facility
from cnl_engine.solvers import Progress

_MOST_BARS = 12


def site_demand(outcome: Outcome) -> go.Figure:
    """Each new site's demand, and how much of that it adds."""
    table = ranked_sites(outcome).head(2 * _MOST_BARS)
    series = {"Added demand": (table["added_demand"], ORANGE)}
    if (from_ours := table["captured_demand"] - table["added_demand"]).sum() > 1e-9 * table["captured_demand"].sum():
        series["Yours without it too"] = from_ours.clip(lower=0), PINK
    largest = f" (the first {len(table)} of {len(outcome.ids):,} sites)" if len(table) < len(outcome.ids) else ""
    return bars(table["name"], series, f"Demand{largest}")


def closed_customers(outcome: Outcome) -> go.Figure:
    """Where each closed store's customers go."""
    table = told_apart(outcome.scenario, outcome.closed()).nlargest(2 * _MOST_BARS, "demand_today")
    series = {"Your other stores": (table["to_own_stores"], PINK), "Competitors": (table["to_competitors"], GREY)}
    if table["to_nowhere"].sum() > 1e-9 * table["demand_today"].sum():
        series[in_its_terms(outcome.scenario, "To elsewhere")] = table["to_nowhere"], GREEN
    count = len(outcome.plan.closed)
    return bars(
        table["name"], series, "Demand" + f" (the {len(table)} largest of {count:,} stores)" * (len(table) < count)
    )


def losses(outcome: Outcome, column: str | None) -> go.Figure:
    """Who loses the most demand, by facility or summed by a column."""
    table = outcome.losses(column).head(_MOST_BARS).copy()
    is_own = table["role"] == "existing"
    if column is None:
        places = map(Facility, table["role"], table["id"])
        table["name"] = [place_name(outcome.scenario, place) for place in places]
    series = {"Competitors": (table["lost"].mask(is_own), GREY)}
    if is_own.any():
        series["Own stores"] = table["lost"].where(is_own), PINK
    return bars(
        table["name"], series, f"Lost demand (the {_MOST_BARS} largest)" if len(table) == _MOST_BARS else "Lost demand"
    )


def nest_demand(outcome: Outcome) -> go.Figure:
    """Our demand and the competitors' in each nest."""
    table = outcome.nests().sort_values("ours", ascending=False).head(2 * _MOST_BARS)
    return bars(table["nest"], {"Ours": (table["ours"], ORANGE), "Competitors": (table["competitors"], GREY)}, "Demand")


def year_colours(years: Sequence[int]) -> dict[int, str]:
    return dict(zip(years, itertools.cycle((ORANGE, *(one for one in PALETTE if one.lower() != ORANGE.lower())))))


def timeline(outcome: Outcome) -> go.Figure:
    """A bar for each site of a roll-out, from its opening to the year after the last."""
    table, years = ranked_sites(outcome).sort_values("year", kind="stable"), outcome.scenario.roll_out.years
    series = {
        str(year): ((years[-1] + 1 - table["year"]).where(table["year"] == year), colour)
        for year, colour in year_colours(years).items()
    }
    figure = bars(table["name"], series, "")
    figure.for_each_trace(lambda bar: bar.update(base=int(bar.name), hovertemplate="%{customdata}<extra></extra>"))
    figure.update_xaxes(range=[years[0], years[-1] + 1], tickvals=list(range(years[0], years[-1] + 1)), tickformat="d")
    return figure.update_layout(barmode="overlay", showlegend=False)


def closing_bound(history: Sequence[Progress], height: int = 260) -> go.Figure:
    """The best plan and the bound, as they meet during a search."""
    seconds = [step.seconds for step in history]
    gains, bounds = [step.change for step in history], [step.bound - step.value_today for step in history]
    figure, best = go.Figure(), gains[-1]
    for name, values, colour in (("No plan is above", bounds, BLUE), ("Best plan", gains, ORANGE)):
        figure.add_scatter(x=seconds, y=values, name=name, mode="lines", line={"shape": "hv", "color": colour})
    # The first bound can be the whole market, which would flatten the rest.
    size = max(abs(best), history[-1].least_change)
    top = max([bound for bound in bounds if bound < best + size] or bounds[-1:])
    margin = 0.15 * max(top - best, 1e-3 * size)
    figure.update_yaxes(range=[max(min(gains[0], best), best - size) - margin, top + margin])
    return styled(figure, height, "Seconds", history[-1].measure.capitalize())
