"""Who is left out today, who opens or closes later, and what only hints at either."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np

from cnl_engine.scenario.derived.growth import housing_of
from cnl_engine.scenario.derived.store_names import store_names
from cnl_engine.scenario.derived.timeline import Timeline
from cnl_engine.scenario.edits.places import without
from cnl_engine.scenario.layer import ROLE_NAMES, Facility, Role, counted, joined, listed
from cnl_engine.scenario.sales.dates import dates_of, stated_dates
from cnl_engine.scenario.sales.lives import Mask
from cnl_engine.scenario.sales.statuses import statuses_of
from cnl_engine.scenario.warnings.mendable import MendableWarning, Remedy

_STORES: tuple[Role, ...] = ("existing", "competitors")
_NAMED = 2


def dates_and_statuses(timeline: Timeline) -> Iterator[MendableWarning]:
    if notice := dates_text(timeline):
        yield MendableWarning(notice, _later_year(timeline))
    facilities = timeline.market_sites.facilities
    for role in _STORES:
        yield from _hinted(timeline, role)
        yield from map(MendableWarning, stated_dates(facilities.layer(role)).notes)
    yield from map(MendableWarning, housing_of(timeline.demand).notes)


def dates_text(timeline: Timeline) -> str:
    """In a few sentences; "" where everyone trades throughout."""
    lives, year, who = timeline.lives, timeline.year, partial(_who, timeline)
    now, is_open = lives.when(None), lives.trading(None)
    is_gone, opens = ~is_open & (lives.until <= now), housing_of(timeline.demand).opens
    sentences = [f"Closed, and so left out today: {who(is_gone)}."] * bool(is_gone.any())
    if year is None:
        closing = who(is_open & (np.isfinite(lives.until) | (lives.shut[0] > now)))
        lists = {"Not open yet, and so left out today": [who(~is_open & ~is_gone), _homes(timeline, opens > now)]}
        lists["Closing later"] = [closing]
    else:
        then, when = lives.trading(year), lives.when(year)
        lists = {
            f"In {year}, but not today": [who(then & ~is_open), _homes(timeline, (opens > now) & (opens <= when))],
            f"Today, but not in {year}": [who(is_open & ~then)],
            f"Not open yet in {year}": [
                who(~is_open & ~is_gone & ~then & (lives.until > when)),
                _homes(timeline, opens > when),
            ],
        }
    sentences += [f"{title}: {text}." for title, parts in lists.items() if (text := "; ".join(filter(None, parts)))]
    if undated := int(lives.is_undated.sum()):
        sentences.append(
            f"{counted(undated, 'planned store')} {'has' if undated == 1 else 'have'} no date in 'opens', and so "
            f"{'counts' if undated == 1 else 'count'} in any year from {lives.today.year + 1}."
        )
    return " ".join(sentences)


def _who(timeline: Timeline, is_meant: Mask) -> str:
    facilities, parts = timeline.market_sites.facilities, []
    for role, marks in zip(_STORES, np.split(is_meant, [len(facilities.existing)]), strict=True):
        if marks.any():
            names = listed(compress(store_names(facilities.layer(role), timeline.demand), marks), _NAMED)
            parts.append(f"{counted(int(marks.sum()), ROLE_NAMES[role])} ({names})")
    return joined(parts)


def _homes(timeline: Timeline, is_meant: Mask) -> str:
    if not is_meant.any():
        return ""
    demand, column = timeline.demand, housing_of(timeline.demand).column
    points = counted(int(is_meant.sum()), "demand point")
    return f"{points} with a demand of {demand.weights[is_meant].sum():,.0f} (by '{column}')"


def _later_year(timeline: Timeline) -> Remedy | None:
    """That in which all has opened, or else that of the next closure. A lease may run for decades."""
    lives, now = timeline.lives, timeline.lives.when(None)
    openings = np.concatenate([lives.first, lives.shut[1], housing_of(timeline.demand).opens])
    openings, closures = openings[openings > now], lives.until[(lives.until > now) & np.isfinite(lives.until)]
    if timeline.year is not None or not len(openings) + len(closures):
        return None
    year = int(np.ceil((openings.max() if len(openings) else closures.min()) - 0.5))
    return Remedy(f"Plan for {year}", lambda: {"outlook": replace(timeline.outlook, year=year)})


def _hinted(timeline: Timeline, role: Role) -> Iterator[MendableWarning]:
    facilities = timeline.market_sites.facilities
    layer, is_open = facilities.layer(role), timeline.is_trading(None)[facilities.rows(role)]
    hints = dict(statuses_of(layer).hints)
    by_orders = (dates_of(layer).closed <= timeline.lives.when(None)) & np.isinf(stated_dates(layer).closed)
    for row in np.flatnonzero(by_orders).tolist():
        hints.setdefault(row, dates_of(layer).last_order)
    if not (rows := sorted(row for row in hints if is_open[row])):
        return
    column, they = hints[rows[0]], "It counts" if len(rows) == 1 else "They count"
    cell = re.sub(" 00:00:00$", "", layer.texts(column)[rows[0]])
    yield MendableWarning(
        f"{len(rows):,} of the {len(layer):,} {ROLE_NAMES[role]}s may not be trading ('{column}' is '{cell}'): "
        f"{listed((layer.names[row] for row in rows), 3)}. {they} as open. If that is wrong, give the status 'closed' "
        "or 'planned', or a date in 'opens' or 'closes'.",
        Remedy(
            f"Remove {'that' if len(rows) == 1 else 'those'} {ROLE_NAMES[role]}{'s' * (len(rows) > 1)}",
            lambda: without(facilities, [Facility(role, layer.ids[row]) for row in rows]),
        ),
    )
