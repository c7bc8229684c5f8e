"""The own stores' real changes of sales beside the model's: from year to year, and round each event."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise

import numpy as np
import pandas as pd

from cnl_engine.analysis.fitting.openings_events import Event, Replay
from cnl_engine.analysis.outcome.wording import place_names
from cnl_engine.model.utility import Floats, Ints
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.sales.marks import A_FORTNIGHT
from cnl_engine.scenario.sales.past import Past

TOUCHED = 0.01  # the least change of a store's sales that counts as an effect
FEWEST_FOR_A_TREND = 3
_CHANGE_COLUMNS = ("id", "name", "year", "sales_before", "forecast", "real", "is_touched", "main_event")
_EVENT_COLUMNS = ("role", "id", "name", "event", "time", "year_before", "year_after", "neighbours", "sales_before")
_EVENT_FIGURES = ("forecast_change", "real_change", "other_events", "whole_change")


@dataclass(frozen=True, eq=False)
class _Span:
    """From one whole year to a later one, for the own stores that have both. Changes are in logarithms."""

    rows: Ints
    forecast: Floats
    real: Floats  # less the trend
    effects: Floats  # (events, rows): as much of each as came to pass between the two years


def yearly_changes(scenario: Scenario, past: Past, model: Replay, years: Sequence[int]) -> pd.DataFrame:
    """A row for each own store and each of `years` that it traded whole, as it did the year before."""
    ids, names = np.array(scenario.existing.ids), np.array(place_names(scenario, "existing"))
    labels = np.array(["{}: {} {}".format(event.kind, *_who(scenario, event)[:2]) for event in model.events], object)
    tables = []
    for before, after in pairwise(np.flatnonzero(~np.isnan(past.sales).all(axis=0)).tolist()):
        if past.years[after] in years and (span := _span(past, model, before, after)):
            is_touched = np.abs(span.effects).sum(axis=0) >= TOUCHED
            main = np.where(is_touched, labels[np.abs(span.effects).argmax(axis=0)], None)
            who = ids[span.rows], names[span.rows], past.years[after], past.sales[span.rows, before]
            columns = *who, span.forecast, span.real, is_touched, main
            tables.append(pd.DataFrame(dict(zip(_CHANGE_COLUMNS, columns, strict=True))))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=_CHANGE_COLUMNS)


def event_changes(scenario: Scenario, past: Past, model: Replay, years: Sequence[int]) -> pd.DataFrame:
    """A row for each event that touched own stores, and whose changes all fall in `years`. The largest come first.

    What a store's change misses the forecast by is shared among its events, in proportion to their forecast sizes.
    """
    ends, span_of, found = np.array(past.ends), cache(partial(_span, past, model)), []
    is_whole = ~np.isnan(past.sales).all(axis=0)
    for place, event in enumerate(model.events):
        earlier = np.flatnonzero(is_whole & (ends <= event.time + A_FORTNIGHT))
        later = np.flatnonzero(is_whole & (ends - 1 >= event.time - A_FORTNIGHT))
        if not len(earlier) or not len(later):
            continue
        before, after = int(earlier[-1]), int(later[0])
        if not set(past.years[before + 1 : after + 1]) <= set(years) or not (span := span_of(before, after)):
            continue
        if not (is_near := np.abs(span.effects[place]) >= TOUCHED).any():
            continue
        effect, sizes = span.effects[place, is_near], np.abs(span.effects[:, is_near])
        real = effect + (span.real - span.forecast)[is_near] * sizes[place] / sizes.sum(axis=0)
        sales, others = past.sales[span.rows[is_near], before], int((sizes >= TOUCHED).any(axis=1).sum()) - 1
        what = *_who(scenario, event), event.kind, event.time, past.years[before], past.years[after]
        changes = sales @ np.expm1(effect), sales @ np.expm1(real)
        whole = past.sales[span.rows[is_near], after].sum() - sales.sum()
        found.append((*what, len(sales), sales.sum(), *changes, others, whole))
    table = pd.DataFrame(found, columns=[*_EVENT_COLUMNS, *_EVENT_FIGURES])
    return table.sort_values("forecast_change", key=lambda change: -change.abs(), kind="stable", ignore_index=True)


def _who(scenario: Scenario, event: Event) -> tuple[str, str, str]:
    own = len(scenario.existing)
    if event.row < own:
        return "existing", scenario.existing.ids[event.row], place_names(scenario, "existing")[event.row]
    row = event.row - own
    return "competitors", scenario.competitors.ids[row], place_names(scenario, "competitors")[row]


def _span(past: Past, model: Replay, before: int, after: int) -> _Span | None:
    """None with too few stores to tell a trend from a change."""
    years = [before, after]
    rows = np.flatnonzero((past.sales[:, years] > 0).all(axis=1) & (model.sales[:, years] > 0).all(axis=1))
    if len(rows) <= FEWEST_FOR_A_TREND:
        return None
    real, forecast = (np.log(sales[rows, after] / sales[rows, before]) for sales in (past.sales, model.sales))
    times = np.array([event.time for event in model.events])
    felt_before, felt_after = ((past.ends[year] - times).clip(0, 1) for year in years)
    effects = model.effects[:, rows] * (felt_after - felt_before)[:, None]
    stir = np.abs(effects).sum(axis=0)
    # In a busy market few stores are untouched, so the least touched stand in, less what the model says of them.
    least = np.sort(stir)[max(FEWEST_FOR_A_TREND, len(rows) // 4) - 1]
    is_quiet = (stir < TOUCHED) | (stir <= least)
    return _Span(rows, forecast, real - np.median((real - forecast)[is_quiet]), effects)
