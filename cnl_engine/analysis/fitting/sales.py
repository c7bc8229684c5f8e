"""`fit_sales`: from a column of the own stores to parameters, and an honest measure of the model's error."""

from collections.abc import Callable, Collection, Iterable
from concurrent.futures import CancelledError
from dataclasses import dataclass, replace
from itertools import compress
from typing import Self

import numpy as np

from cnl_engine.analysis.contract import Analysis, Controls
from cnl_engine.analysis.fitting import regression as chosen
from cnl_engine.analysis.fitting.fit_model import TINY
from cnl_engine.analysis.fitting.regression import Group, Regression
from cnl_engine.analysis.fitting.sales_fit import SalesFit
from cnl_engine.analysis.fitting.sales_model import SalesModel
from cnl_engine.analysis.fitting.stamp import places_hash, stamp
from cnl_engine.analysis.outcome.site_totals import site_totals
from cnl_engine.analysis.outcome.wording import place_name, place_names
from cnl_engine.errors import InputError
from cnl_engine.model.utility import Floats, Ints
from cnl_engine.scenario import Facility, Scenario
from cnl_engine.scenario.edits.kinds import decay_of, spending_of
from cnl_engine.scenario.fitted import Fitted, FittedValue, StoreSales
from cnl_engine.scenario.layer import counted, joined, listed
from cnl_engine.scenario.parameters.base import Parameter
from cnl_engine.scenario.parameters.declared import FITTED, Spending, parameter_of, with_values
from cnl_engine.scenario.part import check_store_ids
from cnl_engine.scenario.plan import several
from cnl_engine.scenario.sales.year import YearOfSales, year_of_sales

FEWEST_STORES = 4  # fewer give no range that holds 8 times in 10
HOLDABLE = {kind.fitting.hold: kind for kind in FITTED}
_FOLDS = 10
_WHY_KEPT = {
    chosen.SILENT: "The sales say nothing about it.",
    chosen.TOO_FEW: "Too few stores to fit it.",
    chosen.VAGUE: "The sales cannot pin it down.",
    chosen.HELD: "You asked to keep it.",
}


@dataclass(frozen=True)
class FitSales(Analysis[SalesFit]):
    """Which parameters fit a year's sales in a column of the own stores? `fit_sales` describes the options."""

    column: str
    hold: tuple[str, ...] = ()
    leave_out: tuple[str, ...] = ()

    name = "sales"
    solves = needs_count = False

    def __post_init__(self) -> None:
        vars(self).update(hold=several(self.hold), leave_out=several(self.leave_out))

    @classmethod
    def giving(cls, fit: SalesFit, scenario: Scenario) -> Self:
        """The question that this fit answers. For one from a saved file, its record has to tell."""
        column, seen = fit.record.column, {store.id for store in fit.record.stores}
        if fit.hold is not None and fit.leave_out is not None:
            return cls(column, fit.hold, fit.leave_out).within(scenario)
        held = (parameter_of(one) for one in fit.estimates if one.note.startswith(_WHY_KEPT[chosen.HELD]))
        unseen = set(scenario.existing.ids) - seen
        try:
            with_sales = compress(scenario.existing.ids, store_sales(scenario, column, unseen).amounts > 0)
            left_out = tuple(id_ for id_ in with_sales if id_ in unseen)
        except InputError:
            left_out = ()
        return cls(column, tuple(one.fitting.hold for one in held), left_out).within(scenario)

    def within(self, scenario: Scenario) -> Self:
        """With just the choices that this scenario offers, in its order."""
        hold = tuple(name for name in holdable(scenario) if name in self.hold)
        return replace(self, hold=hold, leave_out=tuple(id_ for id_ in scenario.existing.ids if id_ in self.leave_out))

    def answer(self, scenario: Scenario, controls: Controls) -> SalesFit:
        return fit_sales(scenario, **vars(self), progress=controls.step, cancel=controls.cancel)

    def inputs(self, scenario: Scenario) -> object:
        """Of money, only the spending counts: no margin or cost changes a fit."""
        names = [nest.name for nest in scenario.nests], [attribute.names for attribute in scenario.utility.attributes]
        spending = scenario.money.spending
        own_column = scenario.demand.column_like(spending) if isinstance(spending, str) else None
        money = Spending().stamped(scenario), own_column and scenario.demand.texts(own_column)
        return scenario.market_fingerprint, names, money, places_hash(scenario, self.column)


def fit_sales(
    scenario: Scenario,
    column: str,
    *,
    hold: Iterable[str] = (),
    leave_out: Iterable[str] = (),
    progress: Callable[[str], None] | None = None,
    cancel: Callable[[], bool] | None = None,
) -> SalesFit:
    """Fit the model to a year's sales in a column of the own stores.

    `column` may also name a history, as "sales" does for "Sales Jan" to "Sales Dec". Its latest year then counts.
    What the sales cannot identify keeps its value, as does what `hold` names: any of spending, decay, exponent,
    own-brand, traits (the attributes) and sigmas. The stores in `leave_out` stay open, but their sales do not count.
    Raises CancelledError once `cancel()` is true.
    """
    say = progress or (lambda _: None)
    _check_held(scenario, hold := several(hold))
    year = store_sales(scenario, column, leave_out := several(leave_out))
    check_store_ids("The list of stores to leave out", leave_out, scenario.derived.facilities)
    column, sales = year.name, year.amounts

    def on_step() -> None:
        if cancel and cancel():
            raise CancelledError

    say("Measuring the trips")
    scenario.market()  # says what it lacks
    weights = _weights(scenario)
    model = SalesModel(scenario, weights)
    parameters, spending = model.vector.parameters, model.spending
    rows, notes = _usable(scenario, year, model.is_reached, leave_out)
    regression = Regression(scenario, model, rows, sales[rows], on_step)

    def in_the_market(vector: Floats) -> Floats:
        values, moved = model.vector.values(vector), np.flatnonzero(vector != regression.assumed)
        fitted = with_values(scenario, {parameters[at]: _rounded(parameters[at], values[at]) for at in moved})
        return values[spending] * np.maximum(_market_sales(fitted, weights)[rows], TINY)

    def correct(vector: Floats) -> None:
        if not model.is_whole:
            regression.offset += np.log(in_the_market(vector)) - regression.predicted(vector)

    say("Fitting")
    groups = chosen.candidates(scenario, parameters)
    kept = {group: chosen.HELD for group in groups if parameters[group[0]].fitting.hold in hold}
    vector, free, left = chosen.identified(regression, [group for group in groups if group not in kept], correct)
    held_out, naive, rule = _held_out(scenario, regression, vector, free, say)
    doubted = [group for group, why in left.items() if why != chosen.SILENT]
    covariance, predicted = regression.covariance(vector, free, doubted), in_the_market(vector)
    if (spending,) in free:  # a fit to logarithms aims at the median, and the books show the sum
        factor = sales[rows].sum() / predicted.sum()
        vector[spending], predicted = vector[spending] + np.log(factor), predicted * factor

    estimates, covariance = _estimates(scenario, regression, vector, [*free, *doubted], covariance, kept | left)
    ids = [scenario.existing.ids[row] for row in rows]
    stores = tuple(
        StoreSales(id_, place_name(scenario, Facility("existing", id_)), *map(float, figures))
        for id_, *figures in zip(ids, sales[rows], predicted, held_out, naive, strict=True)
    )
    notes += _on_kinds(scenario, estimates[0])
    record = Fitted("sales", column, estimates, tuple(map(tuple, covariance.tolist())), stores, rule)
    record = replace(record, parameters=stamp(scenario, "sales"), places=places_hash(scenario, column))
    fit = SalesFit(
        replace(record, notes=(*regression.caveats(), *year.notes, *notes, *_doubts(scenario, SalesFit(record)))),
        hold,
        leave_out,
    )
    return FitSales(column, hold, leave_out).bind(fit, scenario)


def holdable(scenario: Scenario) -> list[str]:
    """What a fit can keep as it is. A spending must be there first."""
    return [name for name, kind in HOLDABLE.items() if kind is not Spending or Spending().is_used(scenario)]


def store_sales(scenario: Scenario, column: str, leave_out: Collection[str] = ()) -> YearOfSales:
    if not len(scenario.existing):
        raise InputError("A fit to sales needs your own stores. Load them, or pick them from the competitors.")
    return year_of_sales(scenario.existing, column, place_names(scenario, "existing"), leave_out)


def _check_held(scenario: Scenario, hold: tuple[str, ...]) -> None:
    if unknown := [name for name in hold if name not in HOLDABLE]:
        raise InputError(f"A fit can hold {listed(HOLDABLE, 9)}, not {listed(unknown)}.")
    if not set(hold) <= set(holdable(scenario)):
        raise InputError("There is no spending to hold yet. Give it, or let the fit find it.")


def _weights(scenario: Scenario) -> Floats:
    """What the fitted spending multiplies: demand, times whatever the spending varies by."""
    money, customers = scenario.money, scenario.derived.customers
    if not money.spending_varies:
        return customers.layer.weights
    if money.spending is None:
        raise InputError(
            f"The {joined(list(money.kind_spending))} have a spending, and the residents have none. Give the "
            "residents' too, even a rough one: the fit keeps the proportion between them, and finds the level."
        )
    spending = customers.of_areas(scenario.derived.accounts.spending)
    return customers.layer.weights * spending / Spending().value(scenario)


def _market_sales(scenario: Scenario, weights: Floats) -> Floats:
    stores = scenario.site_indices(())
    return site_totals(scenario.market(), stores, weights[None])[0, list(stores)]


def _usable(
    scenario: Scenario, year: YearOfSales, is_reached: np.ndarray, leave_out: tuple[str, ...]
) -> tuple[Ints, list[str]]:
    """The stores to fit, from west to east so that the order of the rows has no say; and notes on the others."""
    stores, sales, notes = scenario.existing, year.amounts, []
    is_part, names = np.isin(np.arange(len(stores)), list(year.part_year)), place_names(scenario, "existing")
    reasons = {
        "sales that you left out": np.isin(stores.ids, leave_out) & (sales > 0),
        "no sales figure": np.isnan(sales) & ~is_part,
        "sales of 0": sales == 0,
        "negative sales": sales < 0,
        "sales but no demand near it in the model": (sales > 0) & ~is_reached,
    }
    for reason, is_out in reasons.items():
        if is_out.any():
            count, which = counted(int(is_out.sum()), "store"), listed(compress(names, is_out))
            notes.append(f"Not fitted, but still open in the model: {count} with {reason} ({which}).")
    rows = np.flatnonzero(~np.any([is_part, *reasons.values()], axis=0))
    if len(rows) < FEWEST_STORES:
        need = f"A fit needs the sales of at least {FEWEST_STORES} own stores, and there are those of {len(rows)}."
        raise InputError(" ".join([need, *year.notes, *notes]))
    return rows[np.lexsort((sales[rows], stores.lat[rows], stores.lon[rows]))], notes


def _held_out(
    scenario: Scenario, regression: Regression, vector: Floats, free: list[Group], say: Callable[[str], None]
) -> tuple[Floats, Floats, str]:
    """Each store's sales as the other stores forecast them: by the model, and by the better of two rules of thumb."""
    sales, size = np.exp(regression.log_sales), scenario.attractiveness("existing")[regression.rows]
    rules: dict[str, Floats] = {"the median of the other stores": np.ones(len(sales))}
    if size.min() > 0 and np.ptp(size) > 0:
        rules["the other stores' median sales for their size"] = size
    count = min(_FOLDS, len(sales))
    by_model, by_rule = np.empty(len(sales)), {rule: np.empty(len(sales)) for rule in rules}
    for fold in range(count):
        say(f"Forecasting stores that are left out: round {fold + 1} of {count}")
        is_out = np.arange(len(sales)) % count == fold
        forecast = np.exp(regression.predicted(regression.fitted(vector, free, np.flatnonzero(~is_out))))
        level = sales[~is_out].sum() / forecast[~is_out].sum() if (regression.model.spending,) in free else 1.0
        by_model[is_out] = level * forecast[is_out]
        for rule, measure in rules.items():
            by_rule[rule][is_out] = measure[is_out] * np.median((sales / measure)[~is_out])
    best = min(rules, key=lambda rule: float(np.abs(by_rule[rule] / sales - 1).mean()))
    return by_model, by_rule[best], best


def _rounded(parameter: Parameter, value: float) -> float:
    """To as many digits as an analyst can read."""
    return float(f"{value:.{6 if isinstance(parameter, Spending) else 4}g}")


def _estimates(
    scenario: Scenario,
    regression: Regression,
    vector: Floats,
    uncertain: list[Group],
    covariance: Floats,
    kept: dict[Group, str],
) -> tuple[tuple[FittedValue, ...], Floats]:
    """In the order of the vector, and their covariance."""
    parameters, values = regression.model.vector.parameters, regression.model.vector.values(vector)
    groups, estimates = sorted({*uncertain, *kept}), []
    whole, places = np.zeros((len(groups), len(groups))), [groups.index(group) for group in uncertain]
    whole[np.ix_(places, places)] = covariance
    for group, variance in zip(groups, np.diag(whole), strict=True):
        at = group[0]
        parameter = replace(parameters[at], names=tuple(name for place in group for name in parameters[place].names))
        if group in kept:
            estimates.append(parameter.found(parameter.value(scenario), None, False, _WHY_KEPT[kept[group]]))
            continue
        value, error = _rounded(parameter, values[at]), float(np.sqrt(variance))
        if min(vector[at] - regression.low[at], regression.high[at] - vector[at]) < 1e-3:
            note = "It lies at the limit of what is tried."
        else:
            note = "Rough, but the sales rule out the value that it had." * bool(error > 2 * regression.tolerance[at])
        estimates.append(parameter.found(value, error * (value if parameter.fitting.is_factor else 1), True, note))
    return tuple(estimates), whole


def _on_kinds(scenario: Scenario, spending: FittedValue) -> Iterable[str]:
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


def _doubts(scenario: Scenario, fit: SalesFit) -> Iterable[str]:
    stores, spending = fit.stores(), fit.estimates[0]
    if fit.error >= fit.naive_error:
        yield (
            "The model forecasts your stores no better than the rule of thumb, so do not trust its ranking of sites. "
            "Check that the competitors and sizes are complete, or add what else draws customers."
        )
    misses = np.abs(np.log(stores["actual"] / stores["held_out"]))
    if (is_odd := misses > max(6 * misses.median(), np.log(1.5))).any():
        yield (
            f"Far off, and pulling the fit: {listed(stores['name'][is_odd])}. If a figure is not for a whole, ordinary "
            "year, leave that store out and fit again."
        )
    before = Spending().value(scenario)
    if scenario.money.spending is not None and not 0.2 < spending.value / before < 5:
        yield (
            f"The fitted spending is {spending.value / before:,.3g} times what you gave. Check that the sales are for "
            "a year, and in the same unit as your costs rather than in thousands."
        )
