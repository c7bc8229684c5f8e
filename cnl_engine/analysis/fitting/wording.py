"""A fit in the analyst's words."""

from typing import Any

from cnl_engine.analysis.fitting.applying import is_edited_since, was_set
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.fitted import Fitted, FittedValue
from cnl_engine.scenario.parameters.declared import parameter_of

ESTIMATES_HELP = "± is one standard error. A sigma near 0 makes a nest's stores interchangeable; at 1 it has no effect."


def fit_notes(scenario: Scenario, record: Fitted) -> list[str]:
    """Of the fit that is in force."""
    edited = "The demand, the stores, their nests or the sales have been edited since the fit."
    return [*record.notes, *[edited] * is_edited_since(scenario, record)]


def estimate_rows(scenario: Scenario, record: Fitted) -> list[dict[str, Any]]:
    def number(value: float, digits: int) -> str:
        return f"{value:,.0f}" if value >= 1000 else f"{float(f'{value:.{digits}g}'):g}"

    def fate(one: FittedValue) -> str:
        return "Fitted" if one.identified else "Rough" if was_set(record, one) else "Left as it was"

    return [
        {
            "Parameter": parameter_of(one).title(scenario),
            "Value": number(one.value, 3) + (f" ± {number(one.standard_error, 2)}" if one.standard_error else ""),
            "Meaning": parameter_of(one).meaning(scenario, one.value),
            "Result": f"{fate(one)}. {one.note}".strip(),
        }
        for one in record.estimates
    ]
