"""The openings and closures of a history, and what the model says that each did to the own stores."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from cnl_engine.analysis.fitting.openings_market import Lives, sales_in_states
from cnl_engine.model.periods import with_absent
from cnl_engine.model.utility import Floats
from cnl_engine.scenario import Scenario
from cnl_engine.scenario.sales.past import Past


class Event(NamedTuple):
    time: float
    kind: Literal["closure", "takeover", "opening"]
    row: int  # of `Past.trading`; in a takeover, that of the store which went


@dataclass(frozen=True, eq=False)
class Replay:
    """The model's own history."""

    events: list[Event]
    effects: Floats  # (events, own stores): the step in ln sales at the moment of each event
    sales: Floats  # (own stores, years), in any unit


def events_of(past: Past) -> list[Event]:
    """Those within its years, the earliest first."""
    dates = past.dates
    found = [
        Event(float(time), "closure", row) if heir < 0 else Event(float(dates.opened[heir]), "takeover", row)
        for row, (time, heir) in enumerate(zip(dates.closed, dates.successor, strict=True))
    ]
    heirs = set(dates.successor.tolist())
    found += [Event(float(time), "opening", row) for row, time in enumerate(dates.opened) if row not in heirs]
    inside = (event for event in found if past.ends[0] - 1 < event.time < past.ends[-1])
    # A store that came and went on one date opens first. Other ties go by place, so that the rows' order has no say.
    places = np.nan_to_num(dates.xyz).tolist()
    return sorted(inside, key=lambda event: (event.time, event.kind != "opening", places[event.row]))


def replay(scenario: Scenario, past: Past, on_step: Callable[[float], None]) -> Replay:
    """Each year's sales are the mean over its days, each day with the stores that traded then.

    The demand is that of the last year throughout, so that only the stores' coming and going makes a change.
    """
    events, start = events_of(past), past.ends[0] - 1
    own = np.array(scenario.site_indices(()), dtype=np.intp)
    derived, everyone = scenario.derived, with_absent(scenario.market(), ())
    weights = derived.accounts.weights_of(derived.market_demand_with(derived.timeline.growth_at(past.ends[-1] - 0.5)))[
        -1
    ]
    in_states = sales_in_states(everyone, own, weights, _lives(past, events), len(events) + 1, on_step)
    edges, ends = np.array([start, *(event.time for event in events), past.ends[-1]]), np.array(past.ends)[:, None]
    lengths = (np.minimum(edges[1:], ends) - np.maximum(edges[:-1], ends - 1)).clip(0)
    logs = np.log(np.where(in_states > 0, in_states, np.nan))
    return Replay(events, np.nan_to_num(np.diff(logs, axis=0)), (lengths @ in_states).T)


def _lives(past: Past, events: list[Event]) -> Lives:
    dates, start, states = past.dates, past.ends[0] - 1, len(events) + 1
    first, stop = np.where(dates.opened <= start, 0, states), np.where(dates.until <= start, 0, states)
    for state, event in enumerate(events, start=1):
        (first if event.kind == "opening" else stop)[event.row] = state
        if event.kind == "takeover":
            first[dates.successor[event.row]] = state
    return Lives(first, stop)
