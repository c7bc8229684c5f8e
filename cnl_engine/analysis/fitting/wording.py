"""A fit in the analyst's words."""

from collections.abc import Sequence
from typing import Any

from cnl_engine.analysis.fitting.applying import is_edited_since, was_set
from cnl_engine.analysis.fitting.made_columns import AGE
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.fitted import Fitted, FittedValue, TermTrial
from cnl_engine.scenario.parameters.declared import LocalSpending, parameter_of

ESTIMATES_HELP = "± is one standard error. A sigma near 0 makes a nest's stores interchangeable; at 1 it has no effect."
TERMS_HELP = (
    "Each row is judged on stores that neither the fit nor the choice has seen. A term is kept unless it clearly does "
    "harm, but all go again if the plain model does better. A gain or loss of under twice its ± may be chance. "
    "The last row also pays for the choices that went wrong."
)


def fit_notes(scenario: Scenario, record: Fitted) -> list[str]:
    """Of the fit that is in force."""
    edited = "The demand, the stores, their nests or the sales have been edited since the fit."
    return [*record.notes, *[edited] * is_edited_since(scenario, record)]


def estimate_rows(scenario: Scenario, record: Fitted) -> list[dict[str, Any]]:
    """`scenario` has the fit applied."""

    def number(value: float, digits: int) -> str:
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{float(f'{value:.{digits}g}'):g}"

    def fate(one: FittedValue) -> str:
        return "Fitted" if one.identified else "Rough" if was_set(record, one) else "Left as it was"

    rows: list[dict[str, Any]] = [
        {
            "Parameter": "Appeal: twice as old" if one.names == (AGE,) else parameter_of(one).title(scenario),
            "Value": number(one.value, 3) + (f" ± {number(one.standard_error, 2)}" if one.standard_error else ""),
            "Meaning": parameter_of(one).meaning(scenario, one.value),
            "Result": f"{fate(one)}. {one.note}".strip(),
        }
        for one in record.estimates
    ]
    if record.patches and record.source == "sales":
        meaning = LocalSpending().meaning(scenario, record.patches)
        rows.append({"Parameter": LocalSpending.heading, "Value": "", "Meaning": meaning, "Result": "Fitted."})
    return rows


def term_rows(terms: Sequence[TermTrial], error: float, naive_error: float) -> list[dict[str, str]]:
    """Of a fit to sales: the rule of thumb, each model that was tried, and the chosen one."""
    rows = []
    for one in terms:
        before = naive_error if one.before is None else one.before
        doubt = "" if one.standard_error is None else f" ± {100 * one.standard_error:.1f}"
        bought = f"{100 * (before - one.error):+.1f}{doubt} points".replace("-0.0", "+0.0").replace("-", "−")
        rows.append(
            {
                "Model": one.term,
                "Typical miss": f"{one.error:.1%}",
                "Bought": bought,
                "Kept": "yes" if one.is_kept else "no",
            }
        )
    ends = (("A rule of thumb", naive_error), ("The chosen model", error))
    first, last = ({"Model": title, "Typical miss": f"{x:.1%}", "Bought": "", "Kept": ""} for title, x in ends)
    return [first, *rows, last] if rows else []
