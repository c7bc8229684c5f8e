"""A scenario before its fit to sales, and after it. A new fit starts from before, so that no sales reach it twice."""

from collections.abc import Collection, Iterable

from cnl_engine.analysis.fitting.applying import fitted_to
from cnl_engine.analysis.fitting.made_columns import with_made_column
from cnl_engine.scenario import Attribute, Scenario
from cnl_engine.scenario.fitted import Fitted, FittedValue
from cnl_engine.scenario.parameters.base import Parameter
from cnl_engine.scenario.parameters.declared import (
    AttributeFactor,
    Sigma,
    Spending,
    SpendingPower,
    parameter_of,
    with_values,
)


def before_the_fit(scenario: Scenario, hold: Collection[str] = ()) -> Scenario:
    """Without the terms that a fit to sales added, and with the values that it started from.

    What the analyst has changed since stays, as does what `hold` names. So does the spending, which no fit starts from.
    """
    record = scenario.fitted
    starts: dict[Parameter, float | None] = {}
    for one, parameter in from_sales(scenario):
        if parameter.fitting.hold not in hold and (one.is_added or one.start is not None):
            starts[parameter] = one.start
    gone = [one.names for one, start in starts.items() if start is None and isinstance(one, AttributeFactor)]
    scenario = with_values(
        scenario, {one: x for one, x in starts.items() if x is not None or not isinstance(one, AttributeFactor)}
    )
    if gone:
        scenario = scenario.with_utility(
            attributes=[one for one in scenario.utility.attributes if one.names not in gone]
        )
    held, learnt = scenario.spending_pattern.patches, set(record.patches)
    if SpendingPower.fitting.hold not in hold and learnt.intersection(held):
        scenario = scenario.with_spending_pattern(patches=[one for one in held if one not in learnt])
    return scenario


def from_sales(scenario: Scenario) -> list[tuple[FittedValue, Parameter]]:
    """The parameters, but for the spending, that still have the value which a fit to sales gave them."""
    found = []
    for one in scenario.fitted.estimates:
        each = [Sigma((name,)) for name in one.names] if one.parameter == Sigma.kind else [parameter_of(one)]
        found += [(one, its) for its in each if its != Spending() and fitted_to(scenario, its) == "sales"]
    return found


def with_estimates(start: Scenario, record: Fitted) -> Scenario:
    """With the terms and the values that a fit to sales found."""
    found = {parameter_of(one): one.value for one in record.estimates if one.identified}
    scenario = with_values(
        with_terms(start, map(parameter_of, (one for one in record.estimates if one.is_added))), found
    )
    if patches := [one for one in record.patches if one not in scenario.spending_pattern.patches]:
        scenario = scenario.with_spending_pattern(patches=(*scenario.spending_pattern.patches, *patches))
    return scenario


def with_terms(scenario: Scenario, terms: Iterable[Parameter]) -> Scenario:
    """With these attributes and columns of spending, each without effect as yet, and the columns that they need."""
    attributes = []
    for one in terms:
        if isinstance(one, SpendingPower) and one.value(scenario) is None:
            scenario = with_made_column(scenario, one.names[0]).with_spending_column(one.names[0])
        elif isinstance(one, AttributeFactor) and one.value(scenario) is None:
            scenario = with_made_column(scenario, one.names[0])
            attributes.append(Attribute(one.names[0], 1.0, *one.names[1:2]))  # type: ignore[arg-type]
    return scenario.with_utility(attributes=(*scenario.utility.attributes, *attributes)) if attributes else scenario
