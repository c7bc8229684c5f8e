"""From when until when each own store and competitor trades, by its dates and its status."""

from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import NDArray

from cnl_engine.model.utility import Floats
from cnl_engine.scenario.cache import Cache
from cnl_engine.scenario.facilities import Facilities
from cnl_engine.scenario.layer import Layer
from cnl_engine.scenario.sales.date_columns import in_years
from cnl_engine.scenario.sales.dates import stated_dates
from cnl_engine.scenario.sales.statuses import statuses_of

Mask = NDArray[np.bool_]
_A_DAY = 1 / 365
_LIVES: "Cache[Lives]" = Cache()


@dataclass(frozen=True, eq=False)
class Lives:
    """The own stores and then the competitors. Times are in years, as those of `Dates`."""

    today: date
    first: Floats
    until: Floats
    shut: Floats  # (2, stores): from when until when one is shut before it reopens; NaN for most
    is_undated: Mask  # planned, without a date. Such a store counts from next year

    def when(self, year: int | None) -> float:
        """A year is judged at its middle, and None is today."""
        return in_years(self.today) if year is None else year + 0.5

    def trading(self, year: int | None) -> Mask:
        when = self.when(year)
        return (self.first <= when) & (when < self.until) & ~((self.shut[0] <= when) & (when < self.shut[1]))

    def overlap(self, one: int, other: int) -> bool:
        """Whether two of them ever trade at the same time."""
        return bool(max(self.first[one], self.first[other]) < min(self.until[one], self.until[other]))


def lives_of(existing: Layer, competitors: Layer) -> Lives:
    today = date.today()
    return _LIVES.get(competitors, (existing, today), lambda: _lives(existing, competitors, today))


def trading_today(facilities: Facilities) -> Mask:
    """For the own stores and then the competitors."""
    return lives_of(facilities.existing, facilities.competitors).trading(None)


def _lives(existing: Layer, competitors: Layer, today: date) -> Lives:
    """Both layers together, since a store may pass from one to the other. For today, a status overrules the dates."""
    dates, now = stated_dates(existing).followed_by(stated_dates(competitors)), in_years(today)
    ours, theirs = statuses_of(existing), statuses_of(competitors)
    is_planned, is_closed = np.append(ours.is_planned, theirs.is_planned), np.append(ours.is_closed, theirs.is_closed)
    # Registers also call a store closed or inactive that has yet to open, or to reopen.
    is_closed &= (dates.opened <= now) & ~(dates.shut[1] > now)
    is_undated = is_planned & np.isinf(dates.opened)
    first = np.where(is_undated, today.year + 1.0, dates.opened)
    first = np.where(is_planned, np.maximum(first, now + _A_DAY), first)
    until = np.where(is_closed, np.minimum(dates.until, now), dates.until)
    return Lives(today, first, until, dates.shut, is_undated)
