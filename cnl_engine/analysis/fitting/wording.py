"""A fit in the analyst's words."""

from collections.abc import Sequence

from cnl_engine.analysis.fitting.applying import is_edited_since, was_set
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.businesses import decay_in_words
from cnl_engine.scenario.fitted import Fitted, FittedValue
from cnl_engine.scenario.layer import counted, joined

ESTIMATES_HELP = "± is one standard error. A sigma near 0 makes a nest's stores interchangeable; at 1 it has no effect."


def likeness(sigma: float) -> str:
    if sigma > 0.995:
        return "no more alike than others"
    return "nearly interchangeable" if sigma < 0.3 else "close substitutes" if sigma < 0.65 else "somewhat alike"


def nests_title(scenario: Scenario, names: Sequence[str]) -> str:
    sources = {nest.source for nest in scenario.nests if nest.name in names}
    if len(names) > 2:
        return counted(len(names), "nest") + (f" by {source}" if len(sources) == 1 and (source := min(sources)) else "")
    return joined(names)


def parameter_title(scenario: Scenario, estimate: FittedValue) -> str:
    if estimate.parameter == "sigma":
        return f"How alike: {nests_title(scenario, estimate.names)} (sigma)"
    if estimate.parameter == "trait":
        labels = {attribute.names: attribute.label for attribute in scenario.utility.attributes}
        return f"Appeal: {labels.get(estimate.names) or ' '.join(estimate.names)}"
    by_column = isinstance(scenario.money.spending, str)
    return {
        "spending": "Factor on the spending column" if by_column else "Spending for each unit of demand",
        "decay": "Distance (decay)",
        "attractiveness_exponent": "Size (exponent)",
        "own_brand": "Your brand",
    }[estimate.parameter]


def parameter_meaning(scenario: Scenario, estimate: FittedValue) -> str:
    value, money = estimate.value, scenario.money
    if estimate.parameter == "spending":
        return f"{value:.3g} times the column" if isinstance(money.spending, str) else f"{money.text(value)} a year"
    return {
        "decay": lambda: decay_in_words(scenario.utility.form, value, scenario.cost_unit),
        "attractiveness_exponent": lambda: f"twice the size has {2**value:.2f} times the appeal",
        "own_brand": lambda: f"{value:.2f} times the appeal of an equal competitor",
        "trait": lambda: f"{value:.3g} times the appeal",
        "sigma": lambda: likeness(value),
    }[estimate.parameter]()


def fit_notes(scenario: Scenario, record: Fitted) -> list[str]:
    """Of the fit that is in force."""
    edited = "The demand, the stores, their nests or the sales have been edited since the fit."
    return [*record.notes, *[edited] * is_edited_since(scenario, record)]


def estimate_rows(scenario: Scenario, record: Fitted) -> list[dict[str, str]]:
    def number(value: float, digits: int) -> str:
        return f"{value:,.0f}" if value >= 1000 else f"{float(f'{value:.{digits}g}'):g}"

    def fate(one: FittedValue) -> str:
        return "Fitted" if one.identified else "Rough" if was_set(record, one) else "Left as it was"

    return [
        {
            "Parameter": parameter_title(scenario, one),
            "Value": number(one.value, 3) + (f" ± {number(one.standard_error, 2)}" if one.standard_error else ""),
            "Meaning": parameter_meaning(scenario, one),
            "Result": f"{fate(one)}. {one.note}".strip(),
        }
        for one in record.estimates
    ]
