"""What a fit to sales tells the analyst beside its figures."""

from collections.abc import Iterator

import numpy as np

from cnl_engine.analysis.fitting.accuracy import are_odd
from cnl_engine.analysis.fitting.held_out import HeldOut
from cnl_engine.analysis.fitting.made_columns import AGE
from cnl_engine.analysis.fitting.sales_fit import SalesFit
from cnl_engine.analysis.fitting.starting import from_sales
from cnl_engine.model.utility import Ints
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.amounts import column_amounts
from cnl_engine.scenario.decay import cost_leaving, decay_in_words
from cnl_engine.scenario.edits.kinds import decay_of, spending_of
from cnl_engine.scenario.fitted import Fitted, FittedValue
from cnl_engine.scenario.layer import joined, listed
from cnl_engine.scenario.parameters.declared import AttributeFactor, BuyNothing, Decay, OwnBrand, Spending, parameter_of
from cnl_engine.scenario.sales.past import time_of_sales

_ABSURD_BRAND, _MUCH_ELSEWHERE = 4.0, 0.6
_FLAT_TRIPS = 6.0  # usual trips that halve a store's appeal
_NOTABLE = 0.05  # of the chain's total


def on_convergence(held_out: HeldOut) -> Iterator[str]:
    if not held_out.whole.solution.converged:
        yield (
            "The fit did not converge, so its values and their errors are not to be trusted. Keep some parameters "
            "as they are, and fit again."
        )
    if failed := sum(not one.solution.converged for one in held_out.rounds):
        yield (
            f"{failed} of the {len(held_out.rounds)} fits without some stores did not converge, so the forecasts may "
            "miss by more than is stated."
        )


def on_closed_stores(scenario: Scenario, column: str, rows: Ints) -> Iterator[str]:
    """Of the fitted `rows`. Only a period would tell whether such a store still traded beside the others."""
    closed = rows[~scenario.derived.timeline.lives.trading(None)[rows]]
    if len(closed) and time_of_sales(scenario, column) is None:
        yield (
            f"Closed today, but counted as open in the fit for having sales: "
            f"{listed(scenario.existing.names[row] for row in closed)}. If those sales are older than the others, "
            "empty their cells. Or put the year in the header, as in 'sales 2024'."
        )


def on_kinds(scenario: Scenario, spending: FittedValue) -> Iterator[str]:
    """What the fit does to workers and visitors."""
    kinds, money, factor = scenario.kinds, scenario.money, spending.value / Spending().value(scenario)
    if kinds and spending.identified:
        own = ((kind.name, spending_of(money, kind)) for kind in kinds.listed)
        yield (
            f"The fit finds the level of all spending, and keeps the {joined(kinds.names)} in your proportion to the "
            "residents."
        ) + "".join(
            f" The {name} then spend {money.text(x * factor)} each, not {money.text(x)}." for name, x in own if x
        )
    if names := [kind.name for kind in kinds.listed if decay_of(scenario.utility, kind) is not None]:
        yield f"The {joined(names)} keep the distance that you gave them. It is not fitted."


def on_age(fitted: Scenario) -> Iterator[str]:
    """A forecast for a new site is of a store that has matured."""
    if (factor := AttributeFactor((AGE,)).value(fitted)) and fitted.existing.column_like(AGE):
        doublings = float(np.nanmedian(column_amounts(fitted.existing, AGE, "age")))
        yield (
            f"A store's age counts, so a new site is forecast at your usual store's age, {2**doublings:.0f} years. "
            f"At 2 years it has {factor ** (1 - doublings):.0%} of that appeal."
        )


def on_lost_terms(scenario: Scenario, record: Fitted) -> Iterator[str]:
    """A plain fit starts from before a chosen model, and so replaces it."""
    added = [parameter for one, parameter in from_sales(scenario) if one.is_added]
    kept = {parameter_of(one) for one in record.estimates}
    if not record.terms and (lost := list(dict.fromkeys(one.words for one in added if one not in kept))):
        yield f"This plain fit replaces the chosen model, and drops what that added: {joined(lost)}."


def on_a_flat_decay(fitted: Scenario, usual_trip: float) -> Iterator[str]:
    utility = fitted.utility
    is_fitted = any(one.parameter == Decay.kind and one.identified for one in fitted.fitted.estimates)
    if is_fitted and utility.form == "exponential" and cost_leaving(0.5, utility) > _FLAT_TRIPS * usual_trip:
        yield (
            f"Distance hardly counts in this fit: {decay_in_words(utility, fitted.cost_unit)}. That evens out the "
            "forecasts, and usually means that the model lacks something. Do not use it to choose between nearby sites."
        )


def on_buying_elsewhere(fitted: Scenario) -> Iterator[str]:
    record = fitted.fitted
    is_fitted = any(one.parameter == BuyNothing.kind and one.identified for one in record.estimates)
    if is_fitted and not record.years and (part := fitted.elsewhere or 0.0) > _MUCH_ELSEWHERE:
        yield (
            f"The fit lets {part:.0%} of spending go elsewhere, so in this model a new store takes little from your "
            "others. One year's sales can hardly tell that. Several years, with the stores' opening dates, can."
        )


def doubts(start: Scenario, fit: SalesFit) -> Iterator[str]:
    stores, spending = fit.stores(), fit.estimates[0]
    if not fit.beats_the_rule:
        yield (
            "The model forecasts your stores no better than the rule of thumb, so do not trust its ranking of sites. "
            + ("" if fit.record.terms else "Let the data choose the model. ")
            + "Check that the competitors and sizes are complete, or add what else draws customers."
        )
    is_odd = are_odd(np.log(stores["actual"] / stores["held_out"]).to_numpy())
    if is_odd.any():
        yield (
            f"Far off, and so given little weight in the fit: {listed(stores['name'][is_odd])}. Check whether those "
            "figures are for a whole, ordinary year, and what the model lacks about those stores."
        )
    if abs(gap := stores["predicted"].sum() / stores["actual"].sum() - 1) > _NOTABLE and spending.identified:
        yield (
            f"The model's total for these stores is {abs(gap):.0%} {'above' if gap > 0 else 'below'} your books. It "
            "forecasts the usual store at such a place, and a few exceptional ones move the total."
        )
    brand = next(one for one in fit.estimates if one.parameter == OwnBrand.kind)
    if brand.identified and not 1 / _ABSURD_BRAND < brand.value < _ABSURD_BRAND:
        yield (
            f"Your stores have {brand.value:.2g} times the appeal of an equal competitor. So large a gap is seldom the "
            "brand: it stands in for what the model lacks, such as sizes or formats. It also decides how much a new "
            "store takes from your others, so do not trust that figure."
        )
    before = Spending().value(start)
    if start.money.spending is not None and not 0.2 < spending.value / before < 5:
        yield (
            f"The fitted spending is {spending.value / before:,.3g} times what you gave. Check that the sales are for "
            "a year, and in the same unit as your costs rather than in thousands."
        )
    if earlier := list(dict.fromkeys(parameter.words for _, parameter in from_sales(start))):
        yield (
            f"This fit starts from an earlier fit's values for {joined(earlier)}. Those have seen the sales, so "
            "forecasts may miss by more than is stated."
        )
