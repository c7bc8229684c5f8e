"""`fit_sales`: from a column of the own stores to parameters, and an honest measure of the model's error."""

from collections.abc import Callable, Collection, Iterable
from concurrent.futures import CancelledError
from dataclasses import dataclass, replace
from itertools import compress
from typing import Self

import numpy as np
from threadpoolctl import threadpool_limits

from cnl_engine.analysis.contract import Analysis, Controls
from cnl_engine.analysis.fitting.applying import is_edited_since
from cnl_engine.analysis.fitting.choosing import NESTS, Procedure, heard
from cnl_engine.analysis.fitting.competitor_sales import absurd_competitors
from cnl_engine.analysis.fitting.estimates import HELD, SILENT, VAGUE, estimates_of, held_in, rounded
from cnl_engine.analysis.fitting.fit_model import TINY
from cnl_engine.analysis.fitting.guesses import Guesses
from cnl_engine.analysis.fitting.held_out import HeldOut, shift_to_the_total
from cnl_engine.analysis.fitting.priors import assumed_priors
from cnl_engine.analysis.fitting.real_market import correction, market_sales, sales_then, traded
from cnl_engine.analysis.fitting.regression import Regression, Years
from cnl_engine.analysis.fitting.richer import Richer, years_to_fit
from cnl_engine.analysis.fitting.sales_fit import SalesFit
from cnl_engine.analysis.fitting.sales_model import SalesModel
from cnl_engine.analysis.fitting.sales_notes import (
    doubts,
    on_a_flat_decay,
    on_age,
    on_buying_elsewhere,
    on_closed_stores,
    on_convergence,
    on_kinds,
    on_lost_terms,
)
from cnl_engine.analysis.fitting.stamp import growth_at_the_sales, places_hash, stamp
from cnl_engine.analysis.fitting.starting import before_the_fit, with_estimates
from cnl_engine.analysis.fitting.today import as_today
from cnl_engine.analysis.outcome.wording import place_name, place_names
from cnl_engine.digest import digest
from cnl_engine.errors import InputError
from cnl_engine.model.utility import Floats, Ints
from cnl_engine.scenario import Facility, Layer, Scenario
from cnl_engine.scenario.cache import once_a_layer
from cnl_engine.scenario.fitted import Fitted, StoreSales
from cnl_engine.scenario.layer import counted, listed
from cnl_engine.scenario.parameters.declared import CHOSEN, FITTED, Sigma, Spending
from cnl_engine.scenario.part import check_store_ids
from cnl_engine.scenario.plan import several
from cnl_engine.scenario.sales.past import notes_on_dates, past_of, trading_during
from cnl_engine.scenario.sales.year import YearOfSales, year_of_sales

FEWEST_STORES = 4  # fewer give no range that holds 8 times in 10
HOLDABLE = {kind.fitting.hold: kind for kind in (*FITTED, *CHOSEN)}
_MOST_COLUMNS = 200


@dataclass(frozen=True)
class FitSales(Analysis[SalesFit]):
    """Which parameters fit a year's sales in a column of the own stores? `fit_sales` describes the options."""

    column: str
    hold: tuple[str, ...] = ()
    leave_out: tuple[str, ...] = ()
    choose_model: bool = False

    name = "sales"
    solves = needs_count = False

    def __post_init__(self) -> None:
        vars(self).update(hold=several(self.hold), leave_out=several(self.leave_out))

    @classmethod
    def giving(cls, fit: SalesFit, scenario: Scenario) -> Self:
        """The question that this fit answers. For one from a saved file, its record has to tell."""
        column, seen = fit.record.column, {store.id for store in fit.record.stores}
        is_chosen = bool(fit.record.terms)
        if fit.hold is not None and fit.leave_out is not None:
            return cls(column, fit.hold, fit.leave_out, is_chosen).within(scenario)
        if fit.record.left_out is not None:
            return cls(column, held_in(fit.estimates), fit.record.left_out, is_chosen).within(scenario)
        # Once the data is edited, a store that the fit did not see may as well be new.
        unseen = set() if is_edited_since(scenario, fit.record) else set(scenario.existing.ids) - seen
        try:
            with_sales = compress(scenario.existing.ids, store_sales(scenario, column, unseen).amounts > 0)
            left_out = tuple(id_ for id_ in with_sales if id_ in unseen)
        except InputError:
            left_out = ()
        return cls(column, held_in(fit.estimates), left_out, is_chosen).within(scenario)

    def within(self, scenario: Scenario) -> Self:
        """With just the choices that this scenario offers, in its order."""
        hold = tuple(name for name in holdable(scenario) if name in self.hold)
        return replace(self, hold=hold, leave_out=tuple(id_ for id_ in scenario.existing.ids if id_ in self.leave_out))

    def answer(self, scenario: Scenario, controls: Controls) -> SalesFit:
        return fit_sales(scenario, **vars(self), progress=controls.step, cancel=controls.cancel)

    def inputs(self, scenario: Scenario) -> object:
        """Of money, only the spending counts: no margin or cost changes a fit."""
        scenario = as_today(scenario)
        names = [nest.name for nest in scenario.nests], [attribute.names for attribute in scenario.utility.attributes]
        spending = scenario.money.spending
        own_column = scenario.demand.column_like(spending) if isinstance(spending, str) else None
        money = Spending().stamped(scenario), own_column and scenario.demand.texts(own_column)
        layers = (scenario.demand, scenario.existing, scenario.competitors) if self.choose_model else ()
        trading = trading_during(scenario, self.column)
        return (
            scenario.market_fingerprint,
            names,
            money,
            places_hash(scenario, self.column),
            trading,
            growth_at_the_sales(scenario, self.column),
            [*map(_cells, layers)],
        )


def fit_sales(
    scenario: Scenario,
    column: str,
    *,
    hold: Iterable[str] = (),
    leave_out: Iterable[str] = (),
    choose_model: bool = False,
    progress: Callable[[str], None] | None = None,
    cancel: Callable[[], bool] | None = None,
) -> SalesFit:
    """Fit the model to a year's sales in a column of the own stores.

    `column` may also name a history, as "sales" does for "Sales Jan" to "Sales Dec". Its latest year then counts.
    `choose_model` also tries further terms from the columns at hand, and learns from past openings in such a history.
    The scenario's values are the priors, and after an applied fit those that it started from. What `hold` names keeps
    its value: any of spending, decay, exponent, own-brand, traits (the attributes), sigmas, offset, elsewhere and
    spending-columns. The stores in `leave_out` stay open, but their sales do not count.
    Raises CancelledError once `cancel()` is true.
    """
    say = progress or (lambda _: None)
    _check_held(scenario, hold := several(hold))
    year = store_sales(scenario, column, leave_out := several(leave_out))
    check_store_ids("The list of stores to leave out", leave_out, scenario.derived.facilities)

    def on_step() -> None:
        if cancel and cancel():
            raise CancelledError

    say("Measuring the trips")
    start = before_the_fit(as_today(scenario), hold)
    if start.derived.blockers:
        raise InputError(" ".join(start.derived.blockers))
    richer = Richer.of(start, hold) if choose_model else Richer(start)
    trading, further = trading_during(start, year.name), [one for one in CHOSEN if one.fitting.hold not in hold]
    years, fitted_years = years_to_fit(past_of(start, year.name) if choose_model else None)
    has_traded = (trading > 0) | (years.trading.any(axis=0) if years else False)
    if not (ours := trading[: len(start.existing)] > 0).any():
        raise InputError("By their dates and their status, none of your stores traded at the time of these sales.")
    growth = growth_at_the_sales(start, year.name)
    model = SalesModel(richer.scenario, further * choose_model, richer.patches, growth, has_traded)
    rows, on_unused = _usable(start, year, model.is_reached, ours, leave_out)
    trading[rows] = 1.0  # their sales are for a whole year
    with np.errstate(divide="ignore", invalid="ignore"):
        regression = Regression(model, np.log(year.amounts), rows, None if trading.min() == 1 else trading, on_step)
    on_step()
    procedure, kept = _procedure(richer, regression, hold, choose_model, years)

    say("Choosing the model" if choose_model else "Fitting")
    with threadpool_limits(1):  # the matrices are small, so BLAS's own threads would only slow the folds down
        regression = replace(regression, correction=correction(richer, regression, procedure))
        held_out = HeldOut.of(procedure, regression, say)
    say("Forecasting every store")
    record = _record(start, richer, held_out, kept)
    record = replace(record, column=year.name, years=fitted_years, parameters=stamp(start, "sales"), left_out=leave_out)
    to_the_total = not choose_model and record.estimates[0].identified
    record, forecasts = _in_the_market(start, record, held_out, year.amounts, to_the_total)
    fitted = SalesFit(record, hold).applied(start)
    notes = (
        *on_convergence(held_out),
        *on_lost_terms(scenario, record),
        *doubts(start, SalesFit(record)),
        *on_unused,
        *on_closed_stores(start, year.name, rows),
        *notes_on_dates(start),
        *on_kinds(start, record.estimates[0]),
        *on_age(fitted),
        *on_a_flat_decay(fitted, model.usual_trip),
        *on_buying_elsewhere(fitted),
        *absurd_competitors(fitted),
        *richer.notes,
        *year.notes,
    )
    record = replace(record, notes=notes, places=fitted.fitted.places)
    by_id = {id_: float(forecasts[start.existing.position[id_]]) for id_ in start.derived.timeline.ids("existing")}
    fit = SalesFit(record, hold, leave_out, by_id)
    return FitSales(year.name, hold, leave_out, choose_model).bind(fit, scenario)


def _procedure(
    richer: Richer, regression: Regression, hold: tuple[str, ...], choose_model: bool, years: Years | None
) -> tuple[Procedure, dict[tuple[int, ...], str]]:
    """And why some places of the state are not fitted."""
    model, parameters = regression.model, regression.model.vector.parameters
    state = richer.switched_off(model)
    priors, silent = heard(model, state, assumed_priors(richer.scenario, model, richer.added), regression.rows)
    sigmas = tuple(place for one in priors for place in one.places if isinstance(parameters[place], Sigma))
    held = [one for one in (*priors, *silent) if parameters[one.first].fitting.hold in hold]
    kept = {one.places: SILENT for one in silent} | {one.places: HELD for one in held}
    terms = tuple(richer.terms(model)) if choose_model else None
    free = tuple(one for one in priors if one not in held)
    return Procedure(Guesses.of(regression, state, free), terms, years, sigmas), kept


def _record(start: Scenario, richer: Richer, held_out: HeldOut, kept: dict[tuple[int, ...], str]) -> Fitted:
    """Of the parameters and the terms."""
    model, (final, solution, trials) = held_out.regression.model, held_out.whole
    state, kept = final.state, kept | {one.places: VAGUE for one in solution.priors if one not in final.priors}
    if trials and trials[-1].title == NESTS and trials[-1].is_kept:
        nested = next(one for one in reversed(trials[:-1]) if one.is_kept).solution.priors
        kept |= {
            one.places: "The forecasts are better without these nests." for one in nested if one not in solution.priors
        }
    estimates, covariance = estimates_of(richer.scenario, model, held_out.uncertainty(), state, kept, richer.added)
    patches = richer.patches.with_factors(state[len(model.assumed) :]) if richer.patches else ()
    record = Fitted("sales", "", estimates, tuple(map(tuple, covariance.tolist())), patches=patches)
    return replace(record, on_the_nests=held_out.on_the_nests(bool(start.nests)))


def _in_the_market(
    start: Scenario, record: Fitted, held_out: HeldOut, sales: Floats, to_the_total: bool
) -> tuple[Fitted, Floats]:
    """With the stores' figures; and each own store's sales today. Both come from the real market."""
    regression, spending = held_out.regression, record.estimates[0]
    rows, state = regression.rows, held_out.whole.solution.state
    fitted, is_trading, growth = with_estimates(start, record), traded(start, regression), regression.model.growth
    today = market_sales(fitted)
    is_as_today = (is_trading == start.derived.timeline.lives.trading(None)).all() and (
        growth == start.derived.growth
    ).all()
    predicted = (today if is_as_today else sales_then(fitted, is_trading, growth))[rows]
    if regression.trading is not None:  # some stores traded for only a part of the year of the sales
        parts, whole = (regression.model.evaluated(state, one)[0] for one in (regression.trading, 1.0 * is_trading))
        predicted = predicted * np.exp(parts - whole)[rows]
    if to_the_total:
        value = rounded(Spending(), spending.value * np.exp(shift_to_the_total(held_out.actual, np.log(predicted))))
        factor = value / spending.value
        spending = replace(spending, value=value, standard_error=factor * (spending.standard_error or 0.0))
        today, predicted = today * factor, predicted * factor
    naive, rule = held_out.by_rule_of_thumb(start.attractiveness("existing")[rows])
    figures = zip(
        sales[rows], predicted, np.exp(held_out.forecasts(to_the_total)).clip(TINY), np.exp(naive), strict=True
    )
    stores = tuple(
        StoreSales(id_ := start.existing.ids[row], place_name(start, Facility("existing", id_)), *map(float, its))
        for row, its in zip(rows, figures, strict=True)
    )
    return replace(
        record, estimates=(spending, *record.estimates[1:]), stores=stores, naive_rule=rule, terms=held_out.terms(naive)
    ), today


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


def _usable(
    scenario: Scenario, year: YearOfSales, is_reached: np.ndarray, has_traded: np.ndarray, leave_out: tuple[str, ...]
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
        if (is_out := is_out & has_traded).any():
            count, which = counted(int(is_out.sum()), "store"), listed(compress(names, is_out))
            notes.append(f"Not fitted, but still open in the model: {count} with {reason} ({which}).")
    if not has_traded.all():
        count, which = counted(int((~has_traded).sum()), "own store"), listed(compress(names, ~has_traded))
        notes.append(f"Left out of the fit: {count} that did not trade at the time of the sales ({which}).")
    rows = np.flatnonzero(has_traded & ~np.any([is_part, *reasons.values()], axis=0))
    if len(rows) < FEWEST_STORES:
        need = f"A fit needs the sales of at least {FEWEST_STORES} own stores, and there are those of {len(rows)}."
        raise InputError(" ".join([need, *year.notes, *notes]))
    return rows[np.lexsort((sales[rows], stores.lat[rows], stores.lon[rows]))], notes


@once_a_layer
def _cells(layer: Layer) -> str:
    return digest([(name, layer.texts(name)) for name in layer.own_columns[:_MOST_COLUMNS]])
