"""What the model implies that each competitor sells. A fit sees only the own stores, so this checks the rest."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cnl_engine.analysis.contract import Analysis, Controls, Finding, Row
from cnl_engine.analysis.fitting.competitor_doubts import Doubt, Sellers, doubts_of, floor_areas, formats_of
from cnl_engine.analysis.fitting.today import as_today
from cnl_engine.analysis.outcome.wording import amount, place_names
from cnl_engine.errors import InputError
from cnl_engine.model.market import reweighted
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.derived.sizes import are_near_demand
from cnl_engine.scenario.layer import counted

_MOST_ROWS = 20


@dataclass(frozen=True, eq=False, repr=False)
class ImpliedSales(Finding):
    """Each competitor's sales in a year by the model, or its demand where there is no spending."""

    competitors: pd.DataFrame
    measure: str  # "sales" or "demand"
    unit: str  # of the floor areas; "" without any
    typical_own: float  # NaN without own stores
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def table(self) -> pd.DataFrame:
        """The absurd ones first, and then the largest. `is_judged` marks those that trade near the demand."""
        return self.competitors.copy()

    def shown(self) -> pd.DataFrame:
        """`table` under the analyst's headers."""
        title = self.scenario.money.header("Sales") if self.measure == "sales" else "Demand"
        headers, is_absurd = {"name": "Competitor", self.measure: title}, self.competitors["is_absurd"]
        if self.unit:
            size = f"Size ({self.unit})" if "²" in self.unit else "Size"
            headers |= {"size": size, f"{self.measure}_for_size": f"For each {self.unit}"}
        table = self.competitors[list(headers)].rename(columns=headers)
        return table.assign(Doubt=np.where(is_absurd, "too high", "")) if is_absurd.any() else table

    def rows(self) -> Sequence[Row]:
        """The first of them."""
        first = self.shown().head(_MOST_ROWS)
        return first.astype(object).where(first.notna(), "").to_dict("records")

    def summary(self) -> str:
        is_judged = self.competitors["is_judged"]
        table = self.competitors[is_judged | ~is_judged.any()]
        text, verb = (self.scenario.money.text, "sells") if self.measure == "sales" else (amount, "has a demand of")
        top, year = table.loc[table[self.measure].idxmax()], " a year" * (self.measure == "sales")
        own = f", and your typical store {text(self.typical_own)}" if np.isfinite(self.typical_own) else ""
        return (
            f"By the model, the typical competitor {verb} {text(table[self.measure].median())}{year}{own}. "
            f"The largest is '{top['name']}', with {text(top[self.measure])}."
        )

    def caveats(self) -> list[str]:
        return [*self.warnings, *self.notes]

    def lines(self) -> list[str]:
        listed = f"The table has {_MOST_ROWS} of the {len(self.competitors):,} competitors."
        return [*super().lines(), *[listed] * (len(self.competitors) > _MOST_ROWS)]

    def as_json(self) -> dict[str, Any]:
        return super().as_json() | {"warnings": self.warnings, "notes": self.notes}


@dataclass(frozen=True)
class CompetitorSales(Analysis[ImpliedSales]):
    """List what the model implies each competitor sells today, and warn of the absurd."""

    name = "competitor-sales"
    title = "What the competitors sell, by the model"
    solves = needs_count = False

    def answer(self, scenario: Scenario, controls: Controls) -> ImpliedSales:
        if not len(scenario.competitors):
            raise InputError("There are no competitors. Load them first.")
        if not (is_trading := _is_trading(scenario)[len(scenario.existing) :]).any():
            raise InputError("By their dates and their status, none of the competitors trades today.")
        controls.step_or_stop("Valuing today's market")
        own, rivals, unit = _sellers(scenario := as_today(scenario))
        measure = "sales" if _has_money(scenario) else "demand"
        doubts = _doubts(scenario, own, rivals, unit)
        table = pd.DataFrame({"id": scenario.competitors.ids, "name": rivals.names, measure: rivals.sales})
        if unit:
            table["size"], table[f"{measure}_for_size"] = rivals.areas, rivals.for_area
        table["is_judged"] = rivals.is_judged
        table["is_absurd"] = np.isin(table.index, [row for doubt in doubts for row in doubt.rows])
        table = table[is_trading].sort_values(["is_absurd", measure], ascending=False, kind="stable", ignore_index=True)
        typical = float(np.median(own.sales[own.is_judged])) if own.is_judged.any() else np.nan
        return ImpliedSales(table, measure, unit, typical, tuple(one.message for one in doubts), _notes(scenario))

    def inputs(self, scenario: Scenario) -> object:
        scenario = as_today(scenario)
        layers = scenario.existing, scenario.competitors
        names = list(place_names(scenario, "competitors")), [list(formats_of(layer)) for layer in layers]
        real = [(store.id, store.actual) for store in scenario.fitted.stores]
        further = [_is_trading(scenario), floor_areas(*layers)[2], scenario.money.currency]
        return scenario.market_fingerprint, scenario.derived.accounts.weights, names, real, further


def absurd_competitors(scenario: Scenario) -> list[str]:
    """At most two warnings about competitors' sales that cannot be right. It values the market once."""
    if not len(scenario.competitors) or not len(scenario.existing):
        return []
    scenario = as_today(scenario)
    return [doubt.message for doubt in _doubts(scenario, *_sellers(scenario))]


def _has_money(scenario: Scenario) -> bool:
    return len(scenario.derived.accounts.weights) > 1


def _doubts(scenario: Scenario, own: Sellers, rivals: Sellers, unit: str) -> list[Doubt]:
    def text(sold: float) -> str:
        return f"sells {scenario.money.text(sold)}" if _has_money(scenario) else f"has a demand of {amount(sold)}"

    return doubts_of(own, rivals, unit, text, scenario.utility)


def _sellers(scenario: Scenario) -> tuple[Sellers, Sellers, str]:
    """The own stores have their real sales where a fit recorded them, and then only those count."""
    derived, stores, count = scenario.derived, scenario.site_indices(()), len(scenario.existing)
    market = scenario.market()
    totals = reweighted(market, derived.accounts.weights[-1]).facility_demand(stores)
    ours, theirs = totals[list(stores)], totals[market.n_sites :][: len(scenario.competitors)]
    is_judged = are_near_demand(derived.travel_costs, scenario.utility)[len(scenario.sites) :] & _is_trading(scenario)
    real = {store.id: store.actual for store in scenario.fitted.stores}
    if _has_money(scenario) and not real.keys().isdisjoint(scenario.existing.ids):
        ours = np.array([real.get(id_, 0.0) for id_ in scenario.existing.ids])
    own_areas, areas, unit = floor_areas(scenario.existing, scenario.competitors)
    own_names, names = (np.array(place_names(scenario, role), dtype=object) for role in ("existing", "competitors"))
    own = Sellers(own_names, ours, own_areas, formats_of(scenario.existing), is_judged[:count] & (ours > 0))
    return own, Sellers(names, theirs, areas, formats_of(scenario.competitors), is_judged[count:]), unit


def _is_trading(scenario: Scenario) -> np.ndarray:
    """The own stores and then the competitors, today."""
    return scenario.derived.timeline.lives.trading(None)


def _notes(scenario: Scenario) -> tuple[str, ...]:
    if not (count := int((~_is_trading(scenario)[len(scenario.existing) :]).sum())):
        return ()
    return (f"Not listed: {counted(count, 'competitor')} that {'does' if count == 1 else 'do'} not trade today.",)
