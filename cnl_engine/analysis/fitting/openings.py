"""Did the own stores lose and gain what the model says, when stores near them opened and closed?"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from cnl_engine.analysis.contract import Analysis, Controls, Finding, Row, option, records
from cnl_engine.analysis.fitting.openings_changes import FEWEST_FOR_A_TREND, TOUCHED, event_changes, yearly_changes
from cnl_engine.analysis.fitting.openings_events import events_of, replay
from cnl_engine.analysis.fitting.openings_multiple import Multiple, pooled_multiple
from cnl_engine.analysis.fitting.today import as_today
from cnl_engine.analysis.outcome.wording import place_names
from cnl_engine.errors import InputError
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.cache import Cache
from cnl_engine.scenario.derived.growth import housing_of
from cnl_engine.scenario.layer import counted, joined
from cnl_engine.scenario.sales.choosing import chosen_sales
from cnl_engine.scenario.sales.latest import usual_sales
from cnl_engine.scenario.sales.past import Past, notes_on_dates, past_of

_MOST_ROWS = 20
_WIDEST_MARGIN = 0.5  # beyond it, the sales agree with a model that is off by half
_EVENT_WORDS = {"opening": "opened", "closure": "closed", "takeover": "was taken over"}
_PASTS: Cache[Past | None] = Cache()


@dataclass(frozen=True, eq=False, repr=False)
class Openings(Finding):
    """What past openings and closures did to the own stores, beside what the model says.

    `changes` has a row for each store and year. Its `forecast` and `real` are changes of ln sales since the year
    before, the real one less the trend of the untouched stores.
    """

    events: pd.DataFrame
    changes: pd.DataFrame
    fitted_years: tuple[int, ...]  # those of `years` whose changes the applied fit saw
    notes: tuple[str, ...] = ()

    @cached_property
    def multiple(self) -> Multiple:
        """The real change over the forecast one."""
        return pooled_multiple([self.changes])

    @classmethod
    def pooled(cls, findings: Sequence["Openings"]) -> Multiple:
        """One `multiple` for several chains."""
        return pooled_multiple(found.changes for found in findings)

    @property
    def years(self) -> tuple[int, ...]:
        """Those whose change from the year before was compared."""
        return tuple(sorted(set(self.changes["year"].tolist())))

    def table(self) -> pd.DataFrame:
        """A row for each event, the largest forecast first. Its changes are of the neighbours' sales in a year."""
        return self.events.copy()

    def rows(self, most: int | None = _MOST_ROWS) -> Sequence[Row]:
        """The largest events."""

        def change(amount: float, before: float) -> str:
            return f"{amount:+,.0f} ({amount / before:+.1%})"

        return [
            {
                "Store": one["name"],
                "Event": f"{'Own store' if one['role'] == 'existing' else 'Competitor'} {_EVENT_WORDS[one['event']]}",
                "Compared": f"{one['year_before']} with {one['year_after']}",
                "Stores touched": one["neighbours"],
                "Their books": change(one["whole_change"], one["sales_before"]),
                "The model says": change(one["forecast_change"], one["sales_before"]),
                "Put down to it": change(one["real_change"], one["sales_before"]),
                "Shared with": counted(one["other_events"], "other event") if one["other_events"] else "",
            }
            for one in self.events.iloc[:most].to_dict("records")
        ]

    def summary(self) -> str:
        multiple, touched = self.multiple, self.changes["id"][self.changes["is_touched"]].nunique()
        error = f" (standard error {multiple.standard_error:.2f})" * multiple.is_known
        return (
            f"Where stores opened or closed nearby, your stores' sales changed by {multiple.value:.2f} times what the "
            f"model says{error}. That is from {counted(touched, 'own store')} in {_years_text(self.years)}. "
            f"{self._verdict()} {self._on_the_fit()}"
        )

    def caveats(self) -> list[str]:
        return list(self.notes)

    def lines(self) -> list[str]:
        if not len(self.events):
            return [*super().lines(), "No single event has a whole year before it and after it, so none is listed."]
        listed = f"The table has the {_MOST_ROWS} largest of {len(self.events):,} events."
        return [*super().lines(), *[listed] * (len(self.events) > _MOST_ROWS)]

    def as_json(self) -> dict[str, Any]:
        multiple = self.multiple
        return super().as_json() | {
            "multiple": multiple.value,
            "standard_error": multiple.standard_error if multiple.is_known else None,
            "years": self.years,
            "fitted_years": self.fitted_years,
            "changes": records(self.changes),
            "notes": self.notes,
        }

    def _verdict(self) -> str:
        value, margin = self.multiple.value, self.multiple.margin
        if not self.multiple.is_known:
            return "It rests on little more than one store or one event, so it may be chance."
        if value + margin < 1:
            return "So the model overstates how much stores take from their neighbours."
        if value - margin > 1:
            return "So the model understates how much stores take from their neighbours."
        if margin > _WIDEST_MARGIN:
            return "That is too uncertain to tell whether the model is right."
        return "That agrees with the model, within chance."

    def _on_the_fit(self) -> str:
        if not self.fitted_years:
            return "The model was not fitted to these changes, so this is a fair test."
        if unseen := [year for year in self.years if year not in self.fitted_years]:
            return (
                f"The model was fitted to the changes of {_years_text(self.fitted_years)}, so only "
                f"{_years_text(unseen)} would be a fair test."
            )
        return "The model was fitted to these changes, so this is no independent test."


@dataclass(frozen=True)
class PastOpenings(Analysis[Openings]):
    """Show what past openings and closures did to your stores' sales, beside what the model says."""

    name = "past-openings"
    title = "Past openings and closures"
    solves = needs_count = False

    sales: str | None = option(None, "The own stores' history of sales. By default, that of the applied fit.")
    first_year: int | None = option(None, "The first year whose change from the year before counts.")
    last_year: int | None = option(None, "The last such year.")

    def answer(self, scenario: Scenario, controls: Controls) -> Openings:
        past = self._checked_past(scenario := as_today(scenario))
        years = [year for year in past.years[1:] if (self.first_year or year) <= year <= (self.last_year or year)]
        if not years:
            raise InputError(f"The history has changes for {_years_text(past.years[1:])}. Choose among those years.")
        controls.step_or_stop("Measuring the trips")
        model = replay(scenario, past, lambda done: controls.step_or_stop("Replaying the past years", done))
        changes = yearly_changes(scenario, past, model, years)
        if changes.empty:
            raise InputError(
                f"To tell a change from the trend, at least {FEWEST_FOR_A_TREND + 1} own stores need sales for two "
                "whole years running."
            )
        if not changes["is_touched"].any() or np.isnan(pooled_multiple([changes]).value):
            raise InputError(
                f"By the model, no opening or closure changed an own store's sales by {TOUCHED:.0%} against the "
                f"others' in {_years_text(years)}. So there is nothing to compare."
            )
        fitted = tuple(year for year in scenario.fitted.years if year in set(changes["year"]))
        notes = (*past.notes, *_on_missing_dates(scenario, past), *_on_new_housing(scenario, past))
        return Openings(event_changes(scenario, past, model, years), changes, fitted, notes)

    def inputs(self, scenario: Scenario) -> object:
        past = self.past_in(scenario := as_today(scenario))
        history = past and (past.ends, past.sales, past.dates.opened, past.dates.closed, past.notes)
        names = [list(place_names(scenario, role)) for role in ("existing", "competitors")]
        weights = scenario.derived.accounts.weights[-1], housing_of(scenario.demand).opens
        return scenario.market_fingerprint, weights, history, names, scenario.fitted.years

    def past_in(self, scenario: Scenario) -> Past | None:
        """The history that it asks about, if there is one."""
        if not (column := self._column(scenario)):
            return None
        return _PASTS.get(scenario.existing, (column, scenario.competitors), lambda: past_of(scenario, column))

    def _column(self, scenario: Scenario) -> str | None:
        return self.sales or scenario.fitted.column or usual_sales(pd.DataFrame(scenario.existing.table))

    def _checked_past(self, scenario: Scenario) -> Past:
        if not len(scenario.existing):
            raise InputError("Past openings show at your own stores. Load them, or pick them from the competitors.")
        if (past := self.past_in(scenario)) is None:
            if column := self._column(scenario):
                chosen_sales(tuple(scenario.existing.own_columns), column)  # says if there is no such column
            raise InputError(
                "Past openings need the own stores' sales for at least two whole years, with the period in each "
                "header or row" + f", and '{column}' belongs to no such history" * bool(column) + "."
            )
        if not events_of(past):
            advice = "Give the own stores and the competitors the columns 'opens' and 'closes', with a year or a date."
            nothing = f"No store is known to have opened or closed in {_years_text(past.years)}."
            raise InputError(" ".join([nothing, advice, *notes_on_dates(scenario)]))
        return past


def _on_missing_dates(scenario: Scenario, past: Past) -> list[str]:
    rivals = slice(len(scenario.existing), None)
    if not len(scenario.competitors) or np.isfinite([past.dates.opened[rivals], past.dates.closed[rivals]]).any():
        return []
    return ["The competitors have no dates of opening or closing, so they all count as having traded throughout."]


def _on_new_housing(scenario: Scenario, past: Past) -> list[str]:
    opens = housing_of(scenario.demand).opens
    if not (count := int(((past.ends[0] - 1 < opens) & (opens < past.ends[-1])).sum())):
        return []
    return [
        f"Housing was completed at {counted(count, 'demand point')} in these years. The comparison keeps the last "
        "year's demand throughout, so stores near them may seem to have lost less than they did."
    ]


def _years_text(years: Sequence[int]) -> str:
    is_a_run = len(years) > 2 and years[-1] - years[0] == len(years) - 1
    return f"{years[0]} to {years[-1]}" if is_a_run else joined([str(year) for year in years])
