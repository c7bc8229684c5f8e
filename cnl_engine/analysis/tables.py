"""Rows that the command line and the dashboard both show, so that their figures and labels cannot differ."""

from collections.abc import Callable, Iterable, Sequence

from cnl_engine.analysis.alternatives import behind_the_best
from cnl_engine.analysis.curve import CurvePoint
from cnl_engine.solvers import Result

Row = dict[str, object]


def amount(demand: float) -> str:
    return f"{demand:,.0f}" if abs(demand) >= 100 else f"{demand:.3g}"


def on_net_gain(header: str, baseline: float) -> str:
    """The header of a column of `net_shortfall`s."""
    return f"{header} (of net gain)" if baseline else header


def net_gain_cell(net_gain: float, baseline: float) -> dict[str, str]:
    """Only where own stores make it differ from the captured demand."""
    return {"Net gain": amount(net_gain)} if baseline else {}


def curve_rows(points: Sequence[CurvePoint], names: Callable[[Iterable[int]], str]) -> list[Row]:
    rows = []
    for point in points:
        result = point.result
        row: Row = {"Sites": point.open_sites, "Share": f"{result.share:.2%}"}
        row |= {**net_gain_cell(result.net_gain, result.baseline), "Gain of this site": amount(point.gain)}
        for loss in point.comparison.all_losses if point.comparison else ():
            caveat = "" if loss.proven else " (unproven)"
            row[on_net_gain(f"{loss.label} loses", result.baseline)] = f"{loss.loss_percent:.2f}%{caveat}"
        rows.append(row | {"Verdict": result.verdict, "Plan": names(result.sites)})
    return rows


def ranked_rows(plans: Sequence[Result]) -> list[Row]:
    return [
        {
            "Rank": rank,
            "Share": f"{plan.share:.2%}",
            **net_gain_cell(plan.net_gain, plan.baseline),
            on_net_gain("Behind the best", plan.baseline): f"{behind:.2%}",
            "Rank proven": "yes" if plan.proven_best else "no",
        }
        for rank, (plan, behind) in enumerate(zip(plans, behind_the_best(plans), strict=True), start=1)
    ]
